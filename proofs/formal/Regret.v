(* Lemma 3 and equation (8), for fresh playouts and for one persistent playout at once. *)
From Certcb Require Export Admissibility FinalStep.

Section Regret.
Context {G : setting}.
Hypothesis valid : assumptions.

(* The allowances of the last n rounds, and then the last relaxation. The learner does not enter into this. *)
Fixpoint budget (source : nat -> law table) n A : Q :=
  match n with
  | O => Rel 0 A
  | S n => E x ~ pool, (E rho ~ source n, allowance n A rho x (cost (T - n) x)) +
                       mean (estimate x (cost (T - n) x) A) (budget source n)
  end.

(* What the best policy will seem to cost by the estimates, less what it will cost. It starts at 0. *)
Let seeming n A := eventual n (fun p => u * total A p).
Let ceiling source n past :=
  paid past + budget source n (estimates past) + (seeming n (estimates past) - eventual n (hindsight past)).

(* The ceiling after a round, once its context and distribution are known. *)
Lemma ceiling_after source n past x rho q c : explores q -> is_cost c ->
  (E r ~ outcome x rho q c, ceiling source n (r :: past)) <=
  paid past + (dot q c + mean (estimate x c (estimates past)) (budget source n)) +
  (eventual n (fun p => u * total (estimates past) p + c (p x)) - eventual n (fun p => hindsight past p + c (p x))).
Proof.
  intros Hq Hc. set (known := paid past + dot q c - eventual n (fun p => hindsight past p + c (p x))).
  rewrite (outcome_le valid x rho q c _ (fun r => (fun A =>
    known + (budget source n A + seeming n A)) (estimates (r :: past))) Hq Hc).
  - rewrite (outcome_estimates valid x rho q c past (fun A => known + (budget source n A + seeming n A)) Hq).
    rewrite !mean_plus, mean_const by now apply estimate_law.
    pose proof (eventual_estimate valid n x c (estimates past) Hc). unfold known, seeming. lra.
  - intros y k. set (r := Round x rho q c y k).
    assert (paid (r :: past) == dot q c + paid past) by (unfold paid; now rewrite sum_cons).
    assert (eventual n (fun p => hindsight past p + c (p x)) <= eventual n (hindsight (r :: past))).
    { apply (eventual_le valid). intros p. unfold hindsight. rewrite sum_cons. cbn [r c_t x_t]. lra. }
    unfold ceiling, known. lra.
Qed.

(* The induction on the rounds left: the ceiling never rises in expectation, and it ends as the regret. *)
Lemma below_ceiling pick source n past : picks_minimisers pick -> (forall n, is_law (source n)) ->
  (E final ~ play pick source n past, paid final - least (hindsight final)) <= ceiling source n past.
Proof.
  intros Hpick Hsource. revert past. induction n as [|n IH]; intros past; cbn [play].
  { rewrite mean_surely. unfold ceiling, seeming. cbn [budget eventual]. rewrite (Rel_at_the_end valid). lra. }
  pose proof (cost_range valid (T - n)) as Hc. unfold ceiling, seeming. cbn [budget eventual].
  rewrite <- (one_round_le valid pick (source n) n past (cost (T - n))) by auto.
  rewrite <- (mean_const pool (paid past)), <- mean_minus, <- !mean_plus by apply valid.
  unfold one_round. rewrite !mean_and_then. apply mean_le; [apply valid|]. intros x.
  rewrite <- (mean_const (source n) (paid past)), <- (mean_const (source n) (_ - _)), <- !mean_plus by apply Hsource.
  rewrite mean_and_then. apply mean_le; [apply Hsource|]. intros rho.
  pose proof (mixed_explores valid _ (proj1 (Hpick past rho x))) as Hq.
  rewrite <- (ceiling_after source n past x rho) by auto. apply outcome_le; auto.
Qed.

Lemma regret_within_budget pick source : picks_minimisers pick -> (forall n, is_law (source n)) ->
  regret pick source <= budget source T [].
Proof.
  intros Hpick Hsource. unfold regret. rewrite below_ceiling by assumption. unfold ceiling. cbn [estimates].
  enough (seeming T [] <= eventual T (hindsight [])) by (change (paid []) with 0; lra).
  apply (eventual_le valid). intros p. change (u * 0 <= 0). lra.
Qed.

(* The budget adds over rounds. So only each round's own law matters, and not how the rounds' playouts are related. *)
Lemma mean_budget {Seed} rounds (seeds : law Seed) source : is_law seeds ->
  (forall n f, (n < rounds)%nat -> (E seed ~ seeds, mean (source seed n) f) == mean (playouts n) f) ->
  forall n A, (n <= rounds)%nat -> (E seed ~ seeds, budget (source seed) n A) == Rel n A.
Proof.
  intros Hseeds Hlaw. induction n as [|n IH]; intros A Hn; cbn [budget]; [now apply mean_const|].
  rewrite <- (mean_allowance n A (cost (T - n))), mean_swap. apply mean_eq. intros x.
  rewrite mean_plus, Hlaw by exact Hn. apply Qplus_inj_l. rewrite mean_swap. apply mean_eq. intros A'. apply IH. lia.
Qed.

Lemma fresh_regret_le pick : picks_minimisers pick -> fresh_regret pick <= Rel T [].
Proof.
  intros Hpick. rewrite <- (mean_budget T (surely tt) (fun _ => playouts)); auto using surely_law.
  - rewrite mean_surely. apply regret_within_budget; auto using playouts_law.
  - intros. apply (mean_surely tt (fun _ => _)).
Qed.

Definition expiring rounds (rho : table) n := surely (skipn (rounds - n) rho).

Lemma persistent_budget rounds : (E rho ~ playouts rounds, budget (expiring rounds rho) rounds []) == Rel rounds [].
Proof.
  apply (mean_budget rounds); auto using playouts_law.
  intros n f Hn. rewrite <- (playouts_tail valid (rounds - n) n f). replace (rounds - n + n)%nat with rounds by lia.
  apply mean_eq. intros rho. apply mean_surely.
Qed.

Lemma persistent_regret_le pick : picks_minimisers pick -> persistent_regret pick <= Rel T [].
Proof.
  intros Hpick. rewrite <- persistent_budget.
  apply mean_le; [now apply playouts_law|]. intros rho. apply regret_within_budget; auto using surely_law.
Qed.

Lemma total_negated rho p : total (negated rho) p == - total rho p.
Proof.
  induction rho as [|[[x i] amount] rho IH]; [reflexivity|].
  change (negated _) with ((x, i, - amount) :: negated rho). rewrite !total_cons, IH. ring.
Qed.

(* Signs are symmetric, so minus the least total has the law of the greatest. *)
Lemma equation_8 n : Rel n [] == charge * n + s * rademacher n.
Proof.
  unfold Rel, rademacher. rewrite <- (playouts_symmetric valid n (potential n [])).
  rewrite <- (mean_const (playouts n) (charge * n)), <- !mean_scale, <- mean_plus by now apply playouts_law.
  apply mean_eq. intros rho. unfold potential, greatest. pose proof (enough_noise valid).
  rewrite (least_eq valid _ (fun p => s * - total rho p)), least_scale; try (assumption || lra).
  intros p. unfold query. rewrite total_negated. change (total [] p) with 0. ring.
Qed.

Theorem lemma_3_holds : lemma_3.
Proof. split; [apply equation_8 | auto using fresh_regret_le, persistent_regret_le]. Qed.

End Regret.
