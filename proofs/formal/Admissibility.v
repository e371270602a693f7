(* Theorem 5, equation (9), by way of an inequality that holds for every single playout. *)
From Certcb Require Export Minimisers.

Section Admissibility.
Context {G : setting}.
Hypothesis valid : assumptions.

Let gain f x i := noise_gain (rise f x i s) (rise f x i (- s)).

(* An action's gain is at least what any two policies show, one for each sign of the noise. *)
Lemma gain_ge f x i up down : In up policies -> In down policies ->
  least f - (f up + f down + s * (point (up x) i - point (down x) i)) * (1 # 2) <= gain f x i.
Proof.
  intros Hup%(psi_le f x i s) Hdown%(psi_le f x i (- s)). unfold gain, noise_gain, rise. lra.
Qed.

(* Lemma 9. No gain is negative. If eta < 1 there is a runner-up, and it and the leader each gain (s - eta)/2. *)
Lemma noise_pays f x best : In best policies -> f best == least f ->
  1 - rise f x (best x) 1 <= sum actions (gain f x).
Proof.
  intros Hbest Hf. pose proof (enough_noise valid) as Hs.
  destruct (psi_attained valid f x (best x) 1) as (rival & Hrival & Hpsi).
  set (half := (1 - rise f x (best x) 1) * (1 # 2)).
  apply Qle_trans with (sum actions (fun i => half * point (best x) i + half * point (rival x) i)).
  { rewrite sum_plus, !sum_point by now apply valid. unfold half. lra. }
  apply sum_le. intros i _. unfold half, rise. rewrite <- Hpsi.
  pose proof (gain_ge f x i best best Hbest Hbest) as Hnever.
  pose proof (gain_ge f x i rival best Hrival Hbest) as Hleader.
  pose proof (gain_ge f x i best rival Hbest Hrival) as Hrunner.
  pose proof (least_le f rival Hrival). unfold point in *.
  destruct (Nat.eqb_spec (rival x) (best x)), (Nat.eqb_spec (rival x) i), (Nat.eqb_spec (best x) i); congruence || lra.
Qed.

(* Lemma 8. Mixing takes at most gamma (K - 1)/K from the leader, and the charge pays for that. *)
Theorem one_round_inequality_holds : one_round_inequality.
Proof.
  intros f x q Hq. destruct (least_attained valid f) as (best & Hbest & Hf).
  destruct (proj1 (minimiser_iff valid f x best Hbest Hf q) Hq) as [Hdistribution Hlead].
  rewrite (worst_is valid f x best Hbest Hf) by now apply mixed_explores.
  pose proof (noise_pays f x best Hbest Hf) as Hnoise. pose proof (leader_eta_range valid f x best Hbest Hf).
  pose proof (K_large valid). pose proof (gamma_range valid). pose proof (floor_facts valid).
  pose proof (enough_charge valid) as Hcharge.
  setoid_replace (gamma * (K - 1) / K) with (gamma - gamma / K) in Hcharge by (field; lra).
  change (sum actions _) with (sum actions (gain f x)).
  destruct (excess_cases (mixed q (best x)) (rise f x (best x) 1)) as [[_ ->] | [_ ->]]; unfold mixed; nra.
Qed.

(* What one more estimate, or one more entry of the playout, does to the potential. *)
Lemma potential_estimate n A rho x i :
  potential n ((x, i, 1) :: A) rho == potential n A rho - u * rise (query A rho) x i 1.
Proof.
  unfold potential, rise, psi.
  rewrite (least_eq valid (query (_ :: A) rho) (fun p => query A rho p + 1 * point (p x) i)); [ring|].
  intros p. unfold query. rewrite total_cons. ring.
Qed.

Lemma potential_noise n A rho x i sign d : d == s * sign ->
  potential (S n) A ((x, i, sign) :: rho) == potential n A rho + charge - u * rise (query A rho) x i d.
Proof.
  intros Hd. unfold potential, rise, psi.
  rewrite count_S, (least_eq valid (query A (_ :: rho)) (fun p => query A rho p + d * point (p x) i)); [ring|].
  intros p. unfold query. rewrite total_cons, Hd. ring.
Qed.

Lemma rise_zero f x i : rise f x i 0 == 0.
Proof. unfold rise, psi. rewrite (least_eq valid _ f); intros; ring. Qed.

(* The one-round inequality, as a statement about potentials. *)
Lemma one_playout n A rho x q c : minimiser (query A rho) x q -> is_cost c ->
  dot (mixed q) c + (E A' ~ estimate x c A, potential n A' rho) <= (E e ~ noise x, potential (S n) A (e :: rho)).
Proof.
  intros Hq%one_round_inequality_holds Hc. set (f := query A rho) in *.
  pose proof (K_large valid). pose proof (gamma_range valid).
  assert (Hright : (E e ~ noise x, potential (S n) A (e :: rho)) ==
    potential n A rho + charge + sum actions (gain f x)).
  { rewrite (mean_noise valid), (sum_eq _ _ (fun i => (potential n A rho + charge) / K + gain f x i)).
    - rewrite sum_plus, sum_actions_const. field. lra.
    - intros i _. rewrite (potential_noise _ _ _ _ _ 1 s), (potential_noise _ _ _ _ _ (-1) (- s)) by ring.
      rewrite (potential_noise _ _ _ _ _ 0 0), rise_zero by ring. unfold gain, noise_gain, f, u. field. lra. }
  assert (Hleft : dot (mixed q) c + (E A' ~ estimate x c A, potential n A' rho) ==
                  potential n A rho + sum actions (fun i => c i * (mixed q i - rise f x i 1))).
  { rewrite mean_estimate, Qplus_comm, <- Qplus_assoc. apply Qplus_inj_l. unfold dot. rewrite <- sum_plus.
    apply sum_eq. intros i _. rewrite potential_estimate. unfold f, u. field. lra. }
  assert (sum actions (fun i => c i * (mixed q i - rise f x i 1)) <= worst f x (mixed q)).
  { apply sum_le. intros i _. specialize (Hc i).
    destruct (excess_cases (mixed q i) (rise f x i 1)) as [[? ->] | [? ->]]; nra. }
  change (sum actions _) with (sum actions (gain f x)) in Hq. lra.
Qed.

(* So the learner pays at most this, which does not depend on the learner. *)
Definition allowance n A rho x c :=
  (E e ~ noise x, potential (S n) A (e :: rho)) - (E A' ~ estimate x c A, potential n A' rho).

(* Over a fresh context and playout, the allowance is just the fall in the relaxation. *)
Lemma mean_allowance n A c :
  (E x ~ pool, (E rho ~ playouts n, allowance n A rho x (c x)) + mean (estimate x (c x) A) (Rel n)) == Rel (S n) A.
Proof.
  unfold Rel at 2. rewrite mean_playouts. apply mean_eq. intros x. unfold allowance.
  rewrite mean_minus, (mean_swap _ (noise x)), (mean_swap _ (estimate _ _ _)). unfold Rel. ring.
Qed.

(* A round in which the learner pays its cost, and is then left with any function g of its estimates. *)
Lemma one_round_le pick playout n past c g : picks_minimisers pick -> is_law playout -> (forall x, is_cost (c x)) ->
  (E x ~ pool, E rho ~ playout, dot (mixed (pick past rho x)) (c x) + mean (estimate x (c x) (estimates past)) g) <=
  (E x ~ pool, (E rho ~ playout,
    allowance n (estimates past) rho x (c x)) + mean (estimate x (c x) (estimates past)) g).
Proof.
  intros Hpick Hlaw Hc. apply mean_le; [apply valid|]. intros x.
  rewrite mean_plus, mean_const by exact Hlaw. apply Qplus_le_l, mean_le; [exact Hlaw|]. intros rho.
  pose proof (one_playout n _ _ _ _ _ (Hpick past rho x) (Hc x)). unfold allowance. lra.
Qed.

Theorem admissibility_holds : admissibility.
Proof.
  intros pick n past c Hpick Hc.
  rewrite <- (mean_allowance n _ c), <- (one_round_le pick) by auto using playouts_law.
  apply Qle_lteq. right. unfold one_round. rewrite mean_and_then. apply mean_eq. intros x.
  rewrite mean_and_then. apply mean_eq. intros rho.
  pose proof (mixed_explores valid _ (proj1 (Hpick past rho x))).
  now rewrite mean_plus, outcome_cost, (outcome_estimates valid _ _ _ _ past (Rel n)).
Qed.

End Admissibility.
