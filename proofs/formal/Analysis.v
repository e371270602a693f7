(* Means of real quantities, and two facts about cosh and ln. Nothing here is about bandits. *)
From Certcb Require Import Sums.
From Coq Require Export Reals Qreals Lra.
Open Scope R_scope.

Definition real_mean {A} (d : law A) (f : A -> R) := fold_right (fun o rest => Q2R (fst o) * f (snd o) + rest) 0 d.

Lemma Q2R_0 : Q2R 0 = 0.
Proof. unfold Q2R. cbn. lra. Qed.

Lemma Q2R_1 : Q2R 1 = 1.
Proof. unfold Q2R. cbn. lra. Qed.

Lemma Q2R_count n : Q2R (count n) = INR n.
Proof. rewrite INR_IZR_INZ. unfold Q2R, count. cbn. lra. Qed.

Lemma Q2R_mean {A} (d : law A) f : Q2R (mean d f) = real_mean d (fun a => Q2R (f a)).
Proof.
  induction d as [|[w a] d IH]; [apply Q2R_0|]. now rewrite (Qeq_eqR _ _ (mean_cons _ _ _ _)), Q2R_plus, Q2R_mult, IH.
Qed.

Lemma real_mean_eq {A} (d : law A) f g : (forall a, f a = g a) -> real_mean d f = real_mean d g.
Proof.
  intros H. induction d as [|o d IH]; [reflexivity|]. unfold real_mean in *. cbn [fold_right]. now rewrite IH, H.
Qed.

Lemma real_mean_plus {A} (d : law A) f g : real_mean d (fun a => f a + g a) = real_mean d f + real_mean d g.
Proof. unfold real_mean. induction d as [|o d IH]; cbn [fold_right]; [|rewrite IH]; ring. Qed.

Lemma real_mean_scale {A} (d : law A) c f : real_mean d (fun a => c * f a) = c * real_mean d f.
Proof. unfold real_mean. induction d as [|o d IH]; cbn [fold_right]; [|rewrite IH]; ring. Qed.

Lemma real_mean_const {A} (d : law A) c : is_law d -> real_mean d (fun _ => c) = c.
Proof.
  intros [_ H%Qeq_eqR]. rewrite Q2R_mean in H.
  rewrite (real_mean_eq d _ (fun _ => c * Q2R 1)), real_mean_scale, H; intros; rewrite Q2R_1; ring.
Qed.

Lemma real_mean_le {A} (d : law A) f g : is_law d -> (forall a, f a <= g a) -> real_mean d f <= real_mean d g.
Proof.
  intros [Hd _] H. unfold real_mean. induction d as [|o d IH]; cbn [fold_right]; [lra|].
  apply Rplus_le_compat; [|auto with datatypes].
  apply Rmult_le_compat_l; [|apply H]. rewrite <- Q2R_0. apply Qle_Rle, Hd. now left.
Qed.

Lemma real_mean_surely {A} (a : A) f : real_mean (surely a) f = f a.
Proof. unfold real_mean, surely. cbn [fold_right fst snd]. rewrite Q2R_1. ring. Qed.

Lemma real_mean_coin p f : real_mean (coin p) f = Q2R p * f true + (1 - Q2R p) * f false.
Proof. unfold real_mean, coin. cbn [fold_right fst snd]. rewrite Q2R_minus, Q2R_1. ring. Qed.

Lemma real_mean_and_then {A B} (d : law A) (next : A -> law B) f :
  real_mean (and_then d next) f = real_mean d (fun a => real_mean (next a) f).
Proof.
  unfold real_mean, and_then. induction d as [|o d IH]; [reflexivity|]. cbn [flat_map fold_right]. rewrite <- IH.
  induction (next (snd o)) as [|p e IHe]; cbn [map app fold_right fst snd]; [|rewrite IHe, Q2R_mult]; ring.
Qed.

Lemma ln_le_minus_1 x : 0 < x -> ln x <= x - 1.
Proof. intros H. pose proof (exp_ineq1_le (ln x)) as Hexp. rewrite exp_ln in Hexp; lra. Qed.

Lemma cosh_squared x : cosh x * cosh x = 1 + sinh x * sinh x.
Proof. unfold cosh, sinh. rewrite exp_Ropp. field. apply Rgt_not_eq, exp_pos. Qed.

Lemma cosh_ge_1 x : 1 <= cosh x.
Proof. unfold cosh. pose proof (exp_ineq1_le x). pose proof (exp_ineq1_le (- x)). lra. Qed.

(* With b = a/2, cosh a - 1 is 2 sinh^2 b. The mean value theorem gives sinh b <= b cosh b, and the rest is algebra. *)
Lemma cosh_le_square a : 0 < a -> a * a <= 2 -> cosh a - 1 <= a * a.
Proof.
  intros Ha Hsmall. set (b := a / 2). assert (Hb : 0 < b) by (unfold b; lra).
  assert (Hdouble : cosh a - 1 = 2 * (sinh b * sinh b)).
  { replace a with (b + b) by (unfold b; lra). unfold cosh, sinh. rewrite !exp_Ropp, exp_plus.
    field. apply Rgt_not_eq, exp_pos. }
  destruct (MVT_cor2 sinh cosh 0 b Hb (fun c _ => derivable_pt_lim_sinh c)) as (c & Hmean & Hc & Hcb).
  apply sinh_lt in Hc, Hcb. rewrite sinh_0 in Hc, Hmean.
  assert (Hsinh : sinh b * sinh b = b * b * (1 + sinh c * sinh c)).
  { rewrite <- cosh_squared. replace (sinh b) with (cosh c * b) by lra. ring. }
  assert (Hsquares : sinh c * sinh c <= sinh b * sinh b) by nra.
  assert (Hbb : a * a = 4 * (b * b)) by (unfold b; field). assert (0 < b * b) by nra.
  assert (0 <= sinh c * sinh c) by nra.
  rewrite Hdouble, Hbb in *. revert Hsinh Hsquares. generalize dependent (b * b). generalize (sinh b * sinh b).
  generalize dependent (sinh c * sinh c). intros C HC S B **. assert (C <= 1) by nra. nra.
Qed.
