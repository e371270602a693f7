(* Lemma 4. The minimisers of equation (6) are the distributions that give the leading action at least its eta. *)
From Certcb Require Export Laws.

Lemma excess_cases q eta : q <= eta /\ excess q eta == 0 \/ eta <= q /\ excess q eta == q - eta.
Proof. unfold excess. destruct (Q.max_spec 0 (q - eta)); [right | left]; lra. Qed.

Section Minimisers.
Context {G : setting}.
Hypothesis valid : assumptions.

(* The value is linear in each p i, so it is greatest at 0 or at gamma/K, by the sign of q i - eta i. *)
Theorem closed_form_holds : closed_form.
Proof.
  intros f x q allowed value top. destruct (floor_facts valid) as (Hfloor & _ & Hunit & Hu).
  assert (Hvalue : forall p, value p == sum actions (fun i => p i * u * (q i - rise f x i 1)) - u * least f).
  { intros p. unfold value, rise.
    rewrite (sum_eq _ (fun i => _ * (_ - (_ - _))) (fun i => p i * u * (q i - psi f x i 1) + u * least f * p i))
      by (intros; ring).
    rewrite sum_plus, sum_scale. ring. }
  split.
  - intros p Hp. rewrite Hvalue. apply Qplus_le_l, sum_le. intros i _. specialize (Hp i).
    assert (Hweight : 0 <= p i * u <= 1) by (split; nra). revert Hweight. generalize (p i * u). intros w Hw.
    destruct (excess_cases (q i) (rise f x i 1)) as [[? ->] | [? ->]]; nra.
  - exists (fun i => if Qlt_le_dec (q i) (rise f x i 1) then 0 else gamma / K). split.
    + intros i. destruct Qlt_le_dec; lra.
    + rewrite Hvalue. apply Qplus_inj_r, sum_eq. intros i _.
      destruct Qlt_le_dec; [|rewrite (Qmult_comm _ u), Hunit]; destruct (excess_cases (q i) (rise f x i 1)); lra.
Qed.

Lemma psi_le f x i d p : In p policies -> psi f x i d <= f p + d * point (p x) i.
Proof. apply (least_le (fun p => f p + d * point (p x) i)). Qed.

Lemma psi_attained f x i d : exists p, In p policies /\ f p + d * point (p x) i == psi f x i d.
Proof. apply (least_attained valid (fun p => f p + d * point (p x) i)). Qed.

(* Fix an optimal policy. Its action is the leader. *)
Section Leader.
Variables (f : policy -> Q) (x : context) (best : policy).
Hypotheses (in_class : In best policies) (optimal : f best == least f).
Notation leader := (best x).
Notation eta := (rise f x leader 1).
Let leader_range : (leader < K)%nat := policy_range valid best x in_class.

Lemma eta_range i : 0 <= rise f x i 1 <= point leader i.
Proof.
  unfold rise. pose proof (psi_le f x i 1 best in_class).
  destruct (psi_attained f x i 1) as (p & Hp%(least_le f) & ?). pose proof (point_range (p x) i). lra.
Qed.

Lemma leader_eta_range : 0 <= eta <= 1.
Proof. pose proof (eta_range leader) as H. now rewrite point_same in H. Qed.

(* Raising any other action leaves the optimum alone. *)
Lemma only_leader_rises i : rise f x i 1 == eta * point leader i.
Proof.
  pose proof (eta_range i) as H. unfold point in *. destruct (Nat.eqb_spec leader i) as [Heq | _]; [rewrite Heq|]; lra.
Qed.

Lemma worst_is q : is_distribution q -> worst f x q == 1 - q leader + excess (q leader) eta.
Proof.
  intros [Hq Hsum]. unfold worst.
  rewrite (sum_eq _ _ (fun i => q i + (excess (q leader) eta - q leader) * point leader i)).
  - rewrite sum_plus, sum_point, Hsum by exact leader_range. ring.
  - intros i Hi%in_actions%Hq. pose proof (only_leader_rises i) as H. unfold point in *.
    destruct (Nat.eqb_spec leader i) as [<- | _]; [ring|]. destruct (excess_cases (q i) (rise f x i 1)); lra.
Qed.

Lemma point_distribution : is_distribution (point leader).
Proof.
  split; [intros; apply point_range|].
  rewrite <- (sum_point leader 1 leader_range). apply sum_eq. intros. ring.
Qed.

Lemma minimiser_iff q : minimiser f x q <-> is_distribution q /\ eta <= q leader.
Proof.
  pose proof leader_eta_range. split; intros [Hq Hlead]; (split; [exact Hq|]).
  - specialize (Hlead _ point_distribution). rewrite !worst_is, point_same in Hlead by auto using point_distribution.
    destruct (excess_cases 1 eta), (excess_cases (q leader) eta); lra.
  - intros other Hother. rewrite !worst_is by assumption.
    destruct (excess_cases (other leader) eta), (excess_cases (q leader) eta); lra.
Qed.

Lemma leader_minimises : minimiser f x (point leader).
Proof. apply minimiser_iff. split; [apply point_distribution | rewrite point_same; apply leader_eta_range]. Qed.

(* Water-filling pours eta into the leader and nothing elsewhere, and then shares out the rest. *)
Lemma unfilled_is n : unfilled (fun i => rise f x i 1) n == if Nat.ltb leader n then 1 - eta else 1.
Proof.
  induction n as [|n IH]; [reflexivity|]. cbn [unfilled]. pose proof leader_eta_range.
  rewrite Q.max_l, IH, (only_leader_rises n) by apply eta_range. unfold point.
  destruct (Nat.ltb_spec leader n), (Nat.ltb_spec leader (S n)), (Nat.eqb_spec leader n);
    lia || (rewrite Q.min_l; lra).
Qed.

Lemma algorithm_2_is i : algorithm_2 f x i == eta * point leader i + (1 - eta) / K.
Proof.
  unfold algorithm_2. rewrite !unfilled_is, (proj2 (Nat.ltb_lt _ _) leader_range). unfold point.
  destruct (Nat.ltb_spec leader i), (Nat.ltb_spec leader (S i)), (Nat.eqb_spec leader i); lia || ring.
Qed.

Lemma water_filling_minimises : minimiser f x (algorithm_2 f x).
Proof.
  pose proof leader_eta_range. pose proof (K_large valid).
  assert (0 <= (1 - eta) / K) by (apply Qle_shift_div_l; lra).
  apply minimiser_iff. repeat split.
  - intros i _. rewrite algorithm_2_is. pose proof (point_range leader i). nra.
  - rewrite (sum_eq _ _ _ (fun i _ => algorithm_2_is i)), sum_plus, sum_point, sum_actions_const by exact leader_range.
    field. lra.
  - rewrite algorithm_2_is, point_same. lra.
Qed.
End Leader.

Theorem algorithm_2_minimises_holds : algorithm_2_minimises.
Proof. intros f x. destruct (least_attained valid f) as (p & Hp & Hf). exact (water_filling_minimises f x p Hp Hf). Qed.

Theorem optimal_policy_minimises_holds : optimal_policy_minimises.
Proof. exact leader_minimises. Qed.

End Minimisers.
