(* The Rademacher bound B(n), from the exact moment generating function, and Theorem 6 from that. *)
From Certcb Require Import Laws.
From Certcb Require Export Analysis.
Open Scope R_scope.

Section Rademacher.
Context {G : setting}.
Hypothesis valid : assumptions.

Lemma real_facts : 2 <= K /\ 0 < gamma <= 1 /\ Q2R u = K / gamma /\ 0 < u.
Proof.
  destruct (gamma_range valid) as [Hlow Hhigh]. destruct (floor_facts valid) as (_ & _ & _ & Hu%Qlt_Rlt).
  pose proof (le_INR _ _ (two_actions valid)) as HK. rewrite <- (Q2R_count K) in HK. cbn [INR] in HK.
  assert (Q2R u = K / gamma) by (apply Q2R_div; Lqa.lra).
  apply Qlt_Rlt in Hlow. apply Qle_Rle in Hhigh. rewrite Q2R_0, Q2R_1 in *. lra.
Qed.

Definition moment (a : R) := 1 + (cosh a - 1) / u.

Lemma moment_ge_1 a : 1 <= moment a.
Proof.
  pose proof (cosh_ge_1 a). destruct real_facts as (_ & _ & _ & Hu%Rinv_0_lt_compat). unfold moment, Rdiv. nra.
Qed.

(* An entry falls on a given action with chance 1/u, and then has either sign. *)
Lemma noise_moment a x p : In p policies -> real_mean (noise x) (fun e => exp (a * total [e] p)) = moment a.
Proof.
  intros Hj%(policy_range valid p x). set (j := p x) in *. destruct real_facts as (HK & Hgamma & Hu & _).
  pose proof (K_large valid) as HKq.
  assert (HK0 : ~ (K == 0)%Q) by Lqa.lra.
  assert (Hlaw : is_law (draw (fun _ => 1 / K)%Q)).
  { apply draw_law. split; [intros; apply Qle_shift_div_l; Lqa.lra | rewrite sum_actions_const; now field]. }
  unfold noise. rewrite real_mean_and_then, (real_mean_eq _ _ (fun i => 1 + gamma * (cosh a - 1) * point j i)).
  - rewrite real_mean_plus, real_mean_const, real_mean_scale, <- Q2R_mean by exact Hlaw.
    rewrite (Qeq_eqR _ _ (mean_draw _ _)), (Qeq_eqR _ _ (sum_point j _ Hj)), Q2R_div, Q2R_1 by exact HK0.
    unfold moment. rewrite Hu. field. lra.
  - intros i. rewrite real_mean_and_then, real_mean_coin, !real_mean_and_then, !real_mean_coin, !real_mean_surely.
    rewrite !(Qeq_eqR _ _ (total_cons _ _ _ _ _)). change (total [] p) with 0%Q. fold j.
    rewrite !Q2R_plus, !Q2R_mult, Q2R_0, Q2R_1, !Rplus_0_r. replace (Q2R (-1)) with (-1) by (unfold Q2R; cbn; lra).
    replace (Q2R (1 # 2)) with (/ 2) by (unfold Q2R; cbn; lra). unfold point, cosh.
    destruct (Nat.eqb j i); rewrite ?Q2R_0, ?Q2R_1, ?Rmult_0_r, ?Rmult_1_r, ?Rmult_0_r, exp_0;
      [replace (a * -1) with (- a) by ring|]; field.
Qed.

(* The entries are independent, so their moments multiply. *)
Lemma playout_moment a p n : In p policies -> real_mean (playouts n) (fun rho => exp (a * total rho p)) = moment a ^ n.
Proof.
  intros Hp. induction n as [|n IH]; cbn [playouts pow].
  { rewrite real_mean_surely. change (total [] p) with 0%Q. now rewrite Q2R_0, Rmult_0_r, exp_0. }
  rewrite real_mean_and_then, <- (real_mean_const pool (_ * _)) by apply valid. apply real_mean_eq. intros x.
  rewrite real_mean_and_then, Rmult_comm, <- IH, <- (noise_moment a x p), <- real_mean_scale by exact Hp.
  apply real_mean_eq. intros e. rewrite real_mean_and_then, Rmult_comm, <- real_mean_scale. apply real_mean_eq.
  intros rho.
  rewrite real_mean_surely, <- exp_plus, <- Rmult_plus_distr_l, <- Q2R_plus. do 2 f_equal. apply Qeq_eqR.
  destruct e as [[y i] amount]. rewrite !total_cons. change (total [] p) with 0%Q. ring.
Qed.

Let sum_of_exps a (class : list policy) rho := fold_right (fun p rest => exp (a * total rho p) + rest) 0 class.

(* The greatest of the exponentials is at most their sum, whose mean is known. *)
Lemma greatest_le_sum a rho : exp (a * greatest (total rho)) <= sum_of_exps a policies rho.
Proof.
  destruct (least_attained valid (fun p => - total rho p)%Q) as (p & Hp & Hleast).
  rewrite (Qeq_eqR (greatest _) (total rho p)) by (unfold greatest; rewrite <- Hleast; ring). clear Hleast.
  assert (Hnonneg : forall class, 0 <= sum_of_exps a class rho).
  { induction class as [|r class IH]; cbn; [|pose proof (exp_pos (a * total rho r)); unfold sum_of_exps in IH]; lra. }
  induction policies as [|r class IH]; [easy|]. pose proof (exp_pos (a * total rho r)). specialize (Hnonneg class).
  unfold sum_of_exps in *. cbn [fold_right]. destruct Hp as [-> | Hp%IH]; lra.
Qed.

Lemma mean_sum_of_exps a n class : incl class policies ->
  real_mean (playouts n) (sum_of_exps a class) = INR (length class) * moment a ^ n.
Proof.
  unfold sum_of_exps. induction class as [|p class IH]; cbn [fold_right length].
  - intros _. rewrite real_mean_const by now apply playouts_law. cbn [INR]. ring.
  - intros [Hp Hclass]%incl_cons_inv. rewrite real_mean_plus, IH, playout_moment, S_INR by assumption. ring.
Qed.

Lemma size_ge_1 : 1 <= INR (length policies).
Proof. apply (le_INR 1). pose proof (some_policy valid). destruct policies; [easy | cbn; lia]. Qed.

(* Jensen's inequality, by the tangent to ln at the mean Z: ln y <= ln Z + y/Z - 1. *)
Theorem rademacher_bound_holds : rademacher_bound.
Proof.
  intros L a n HL Ha. unfold covers in HL. rewrite Q2R_count in HL. pose proof size_ge_1. pose proof (moment_ge_1 a).
  assert (0 < moment a ^ n) by (apply pow_lt; lra).
  set (Z := INR (length policies) * moment a ^ n). assert (HZ : 0 < Z) by (unfold Z; nra).
  assert (Hjensen : real_mean (playouts n) (fun rho => a * greatest (total rho)) <= ln Z).
  { apply Rle_trans with (real_mean (playouts n) (fun rho => ln Z - 1 + / Z * sum_of_exps a policies rho)).
    - apply real_mean_le; [now apply playouts_law|]. intros rho. pose proof (greatest_le_sum a rho).
      pose proof (exp_ineq1_le (a * greatest (total rho) + - ln Z)) as Htangent.
      rewrite exp_plus, exp_Ropp, exp_ln in Htangent by exact HZ. apply Rinv_0_lt_compat in HZ. nra.
    - rewrite real_mean_plus, real_mean_const, real_mean_scale by now apply playouts_law.
      rewrite mean_sum_of_exps by apply incl_refl. fold Z. rewrite Rinv_l; lra. }
  unfold Z in Hjensen. rewrite real_mean_scale, <- Q2R_mean, ln_mult, ln_pow in Hjensen by lra.
  unfold rademacher, B. fold (moment a). rewrite Q2R_mult, Q2R_count. unfold Rdiv. rewrite Rmult_assoc.
  apply Rmult_le_compat_l; [pose proof real_facts; lra|].
  apply Rmult_le_reg_r with a; [exact Ha|]. rewrite Rmult_assoc, Rinv_l; lra.
Qed.

Lemma covers_nonneg L : covers L -> 0 <= L.
Proof.
  unfold covers. rewrite Q2R_count. destruct size_ge_1 as [H%(ln_increasing 1 _ Rlt_0_1) | <-]; rewrite ln_1 in *; lra.
Qed.

Lemma B_le L a n : 0 < a -> a * a <= 2 -> B L a n <= u * L / a + INR n * a.
Proof.
  intros Ha Hsmall. destruct real_facts as (_ & _ & _ & Hu). pose proof (moment_ge_1 a). pose proof (pos_INR n).
  assert (u * ln (moment a) <= a * a).
  { apply Rle_trans with (u * (moment a - 1)); [apply Rmult_le_compat_l; [|apply ln_le_minus_1]; lra|].
    replace (u * _) with (cosh a - 1) by (unfold moment; field; lra). now apply cosh_le_square. }
  apply Rmult_le_reg_r with a; [exact Ha|]. unfold B. fold (moment a). rewrite Q2R_count.
  replace (_ / a * a) with (u * L + INR n * (u * ln (moment a))) by (field; lra).
  replace ((_ + _) * a) with (u * L + INR n * (a * a)) by (field; lra). nra.
Qed.

(* Take a^2 = uL/n, which the hypothesis keeps below 2. A class of one policy may have L = 0, and then a tends to 0. *)
Theorem theorem_6_holds : theorem_6.
Proof.
  intros L n HL Hn. destruct real_facts as (HK & Hgamma & Hunit & Hu). pose proof (covers_nonneg L HL) as HL0.
  assert (Hbound : forall a, 0 < a -> a * a <= 2 -> rademacher n <= u * L / a + INR n * a).
  { intros a Ha Hsmall. eapply Rle_trans; [apply rademacher_bound_holds | apply B_le]; eassumption. }
  rewrite (Q2R_count n) in *. replace (K * L / _) with (u * L / 2) in Hn by (rewrite Hunit; field; lra).
  replace (K * _ * L / gamma) with (INR n * (u * L)) by (rewrite Hunit; field; lra).
  assert (Hw : 0 <= u * L) by nra. revert Hn Hbound Hw. generalize (u * L), (INR n), (Q2R (rademacher n)).
  intros w m r Hn Hbound [Hw | <-].
  - assert (Hratio : 0 < w / m) by (apply Rdiv_lt_0_compat; lra).
    pose proof (sqrt_lt_R0 _ Hratio) as Ha. pose proof (sqrt_sqrt _ (Rlt_le _ _ Hratio)) as Hsquare.
    set (a := sqrt (w / m)) in *. assert (Hwm : w = m * (a * a)) by (rewrite Hsquare; field; lra).
    replace (m * w) with ((m * a) * (m * a)) by (rewrite Hwm; ring). rewrite sqrt_square by nra.
    replace (2 * _) with (w / a + m * a) by (rewrite Hwm at 1; field; lra). apply Hbound; [exact Ha|].
    apply Rmult_le_reg_l with m; lra.
  - rewrite Rmult_0_r, sqrt_0, Rmult_0_r. apply Rnot_lt_le. intros Hr.
    assert (Ha : 0 < r / (r + m)) by (apply Rdiv_lt_0_compat; lra). set (a := r / (r + m)) in *.
    assert (Hra : a * (r + m) = r) by (unfold a; field; lra). assert (a <= 1) by nra.
    specialize (Hbound a Ha ltac:(nra)). unfold Rdiv in Hbound. nra.
Qed.

End Rademacher.
