(* Theorem 5, equation (2). Estimates are unbiased and a minimum is concave, so each may be swapped for its mean. *)
From Certcb Require Export Laws.

Section FinalStep.
Context {G : setting}.
Hypothesis valid : assumptions.

(* Lemma 10. *)
Lemma unbiased x c A p : In p policies -> (E A' ~ estimate x c A, u * total A' p) == u * total A p + c (p x).
Proof.
  intros Hp. rewrite mean_estimate. apply Qplus_inj_l.
  rewrite <- (sum_point (p x) (c (p x))) by now apply valid. apply sum_eq. intros i _.
  rewrite total_cons. pose proof (K_large valid). pose proof (gamma_range valid). unfold point, u.
  destruct (Nat.eqb_spec (p x) i) as [-> | _]; field; lra.
Qed.

Lemma least_concave {A} (d : law A) f g : is_law d ->
  (forall p, In p policies -> (E a ~ d, f a p) <= g p) -> (E a ~ d, least (f a)) <= least g.
Proof.
  intros Hd H. destruct (least_attained valid g) as (p & Hp & <-). rewrite <- (H p Hp).
  apply mean_le; [exact Hd|]. intros a. now apply least_le.
Qed.

Lemma Rel_at_the_end A : Rel 0 A == - least (fun p => u * total A p).
Proof.
  unfold Rel, potential. cbn [playouts]. pose proof (floor_facts valid).
  rewrite mean_surely, least_scale, (least_eq valid (query A []) (total A)); try (assumption || lra).
  - change (count 0) with 0. ring.
  - intros p. unfold query. change (total [] p) with 0. ring.
Qed.

Lemma redrawn_unbiased past : (forall r, In r past -> explores (q_t r) /\ is_cost (c_t r)) ->
  is_law (redrawn past) /\
  forall p, In p policies -> (E again ~ redrawn past, u * total (estimates again) p) == hindsight past p.
Proof.
  induction past as [|r past IH]; intros H; cbn [redrawn].
  { split; [apply surely_law|]. intros p _. rewrite mean_surely. apply Qmult_0_r. }
  destruct IH as [Hlaw IH]; [auto with datatypes|]. destruct (H r) as [Hq Hc]; [now left|].
  split; [auto 7 using and_then_law, outcome_law, surely_law|]. intros p Hp.
  rewrite mean_and_then, (mean_eq _ _ (fun new =>
    E again ~ redrawn past, u * total (estimates (new :: again)) p)), mean_swap
    by (intros; rewrite mean_and_then; apply mean_eq; intros; now rewrite mean_surely).
  rewrite (mean_eq _ _ (fun again => u * total (estimates again) p + c_t r (p (x_t r)))).
  - rewrite mean_plus, IH, mean_const by assumption. unfold hindsight. rewrite sum_cons. ring.
  - intros again. rewrite (outcome_estimates valid _ _ _ _ again (fun A => u * total A p) Hq). now apply unbiased.
Qed.

Theorem final_step_holds : final_step.
Proof.
  intros past [Hlaw Hmean]%redrawn_unbiased.
  rewrite (mean_eq _ _ (fun again => -1 * least (fun p => u * total (estimates again) p))), mean_scale.
  - enough ((E again ~ redrawn past, least (fun p => u * total (estimates again) p)) <= least (hindsight past)) by lra.
    apply least_concave; [exact Hlaw|]. intros p Hp. rewrite (Hmean p Hp). lra.
  - intros again. rewrite Rel_at_the_end. ring.
Qed.

(* In the game, contexts are still to come. This is the best policy's expected total, from the totals f so far. *)
Fixpoint eventual n (f : policy -> Q) : Q :=
  match n with O => least f | S n => E x ~ pool, eventual n (fun p => f p + cost (T - n) x (p x)) end.

Lemma eventual_concave {A} (d : law A) n f g : is_law d ->
  (forall p, In p policies -> (E a ~ d, f a p) <= g p) -> (E a ~ d, eventual n (f a)) <= eventual n g.
Proof.
  intros Hd. revert f g. induction n as [|n IH]; intros f g H; cbn [eventual]; [now apply least_concave|].
  rewrite mean_swap. apply mean_le; [apply valid|]. intros x. apply IH. intros p Hp.
  rewrite mean_plus, mean_const by exact Hd. now apply Qplus_le_l, H.
Qed.

Lemma eventual_le n f g : (forall p, f p <= g p) -> eventual n f <= eventual n g.
Proof.
  intros H. rewrite <- (mean_surely tt (fun _ => eventual n f)).
  apply eventual_concave; [apply surely_law|]. intros p _. now rewrite mean_surely.
Qed.

(* One estimate, swapped for its mean. *)
Lemma eventual_estimate n x c A : is_cost c ->
  (E A' ~ estimate x c A, eventual n (fun p => u * total A' p)) <= eventual n (fun p => u * total A p + c (p x)).
Proof.
  intros Hc. apply eventual_concave; [now apply estimate_law|]. intros p Hp. rewrite unbiased by exact Hp. lra.
Qed.

End FinalStep.
