(* Finite sums and means over the rationals. Nothing here is about bandits. *)
From Coq Require Export List QArith Qminmax Lia Lqa Morphisms Setoid.
From Certcb Require Export Statement.
Export ListNotations.
Open Scope Q_scope.

(* So that a proof can rewrite with an inequality. *)
#[export] Instance Qle_preorder : PreOrder Qle := Build_PreOrder _ Qle_refl Qle_trans.

#[export] Instance Qplus_monotone : Proper (Qle ==> Qle ==> Qle) Qplus.
Proof. intros a b Hab c d Hcd. now apply Qplus_le_compat. Qed.

Lemma count_S n : count (S n) == count n + 1.
Proof. unfold count. rewrite Nat2Z.inj_succ. unfold Z.succ. now rewrite inject_Z_plus. Qed.

Lemma sum_nil {A} (f : A -> Q) : sum [] f == 0.
Proof. reflexivity. Qed.

Lemma sum_cons {A} (a : A) l f : sum (a :: l) f == f a + sum l f.
Proof. apply Qred_correct. Qed.

Arguments sum : simpl never.
Arguments count : simpl never.

Lemma sum_le {A} (l : list A) f g : (forall a, In a l -> f a <= g a) -> sum l f <= sum l g.
Proof.
  induction l as [|a l IH]; intros H; [discriminate|].
  rewrite !sum_cons. apply Qplus_le_compat; auto with datatypes.
Qed.

Lemma sum_eq {A} (l : list A) f g : (forall a, In a l -> f a == g a) -> sum l f == sum l g.
Proof. intros H. apply Qle_antisym; apply sum_le; intros a Ha; rewrite (H a Ha); lra. Qed.

#[export] Instance sum_proper {A} (l : list A) : Proper (pointwise_relation A Qeq ==> Qeq) (sum l).
Proof. intros f g H. apply sum_eq. intros a _. apply H. Qed.

Lemma sum_plus {A} (l : list A) f g : sum l (fun a => f a + g a) == sum l f + sum l g.
Proof. induction l as [|a l IH]; [reflexivity|]. rewrite !sum_cons, IH. ring. Qed.

Lemma sum_scale {A} (l : list A) c f : sum l (fun a => c * f a) == c * sum l f.
Proof. induction l as [|a l IH]; [rewrite !sum_nil | rewrite !sum_cons, IH]; ring. Qed.

Lemma sum_minus {A} (l : list A) f g : sum l (fun a => f a - g a) == sum l f - sum l g.
Proof. induction l as [|a l IH]; [reflexivity|]. rewrite !sum_cons, IH. ring. Qed.

Lemma sum_const {A} (l : list A) c : sum l (fun _ => c) == length l * c.
Proof. induction l as [|a l IH]; [reflexivity|]. cbn [length]. rewrite sum_cons, IH, count_S. ring. Qed.

Lemma sum_app {A} (l m : list A) f : sum (l ++ m) f == sum l f + sum m f.
Proof. induction l as [|a l IH]; cbn [app]; [rewrite sum_nil | rewrite !sum_cons, IH]; ring. Qed.

Lemma sum_map {A B} (g : A -> B) l f : sum (map g l) f == sum l (fun a => f (g a)).
Proof. induction l as [|a l IH]; [reflexivity|]. cbn [map]. now rewrite !sum_cons, IH. Qed.

(* Means. Most of these hold for any weights, and only the last few need a law. *)

Lemma mean_cons {A} w (a : A) d f : mean ((w, a) :: d) f == w * f a + mean d f.
Proof. unfold mean. now rewrite sum_cons. Qed.

#[export] Instance mean_proper {A} (d : law A) : Proper (pointwise_relation A Qeq ==> Qeq) (mean d).
Proof. intros f g H. apply sum_eq. intros o _. now rewrite (H (snd o)). Qed.

Lemma mean_eq {A} (d : law A) f g : (forall a, f a == g a) -> mean d f == mean d g.
Proof. apply mean_proper. Qed.

Lemma mean_plus {A} (d : law A) f g : (E a ~ d, f a + g a) == mean d f + mean d g.
Proof. unfold mean. rewrite <- sum_plus. apply sum_eq. intros. ring. Qed.

Lemma mean_minus {A} (d : law A) f g : (E a ~ d, f a - g a) == mean d f - mean d g.
Proof. unfold mean. rewrite <- sum_minus. apply sum_eq. intros. ring. Qed.

Lemma mean_scale {A} (d : law A) c f : (E a ~ d, c * f a) == c * mean d f.
Proof. unfold mean. rewrite <- sum_scale. apply sum_eq. intros. ring. Qed.

Lemma mean_surely {A} (a : A) f : mean (surely a) f == f a.
Proof. unfold surely. rewrite mean_cons. unfold mean. rewrite sum_nil. ring. Qed.

Lemma mean_coin p f : mean (coin p) f == p * f true + (1 - p) * f false.
Proof. unfold coin. rewrite !mean_cons. unfold mean. rewrite sum_nil. ring. Qed.

Lemma mean_and_then {A B} (d : law A) (next : A -> law B) f : mean (and_then d next) f == (E a ~ d, mean (next a) f).
Proof.
  induction d as [|[w a] d IH]; [reflexivity|].
  rewrite mean_cons, <- IH. unfold mean, and_then. cbn [flat_map].
  rewrite sum_app, sum_map, <- sum_scale. apply Qplus_inj_r, sum_eq. intros. cbn [fst snd]. ring.
Qed.

(* Independent draws may be made in either order. *)
Lemma mean_swap {A B} (d : law A) (e : law B) f : (E a ~ d, E b ~ e, f a b) == (E b ~ e, E a ~ d, f a b).
Proof.
  induction d as [|[w a] d IH].
  - rewrite (mean_eq e _ (fun _ => 0 * 0)), mean_scale by reflexivity. now rewrite Qmult_0_l.
  - rewrite mean_cons, IH, <- mean_scale, <- mean_plus. apply mean_eq. intros b. now rewrite mean_cons.
Qed.

Lemma mean_const {A} (d : law A) c : is_law d -> (E _ ~ d, c) == c.
Proof. intros [_ H]. rewrite (mean_eq d _ (fun _ => c * 1)), mean_scale, H; intros; ring. Qed.

Lemma mean_le {A} (d : law A) f g : is_law d -> (forall a, f a <= g a) -> mean d f <= mean d g.
Proof. intros [Hd _] H. apply sum_le. intros o Ho. specialize (Hd o Ho). specialize (H (snd o)). nra. Qed.

Lemma surely_law {A} (a : A) : is_law (surely a).
Proof. split; [intros o [<- | []]; discriminate | now rewrite mean_surely]. Qed.

Lemma coin_law p : 0 <= p <= 1 -> is_law (coin p).
Proof. intros H. split; [intros o [<- | [<- | []]]; cbn [fst] | rewrite mean_coin]; lra. Qed.

Lemma and_then_law {A B} (d : law A) (next : A -> law B) :
  is_law d -> (forall o, In o d -> is_law (next (snd o))) -> is_law (and_then d next).
Proof.
  intros [Hd Hsum] H. split.
  - intros r (o & Ho & (p & <- & Hp)%in_map_iff)%in_flat_map.
    apply Qmult_le_0_compat; [now apply Hd | now apply (H o Ho)].
  - rewrite mean_and_then. etransitivity; [|exact Hsum]. apply sum_eq. intros o Ho. now rewrite (proj2 (H o Ho)).
Qed.

Arguments mean : simpl never.
Arguments and_then : simpl never.
