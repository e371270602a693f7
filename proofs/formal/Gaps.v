(* An audit does not solve for each psi. It knows two gaps for each action, and that is enough. *)
From Certcb Require Export Minimisers.

Section Gaps.
Context {G : setting}.
Hypothesis valid : assumptions.

(* How far the best policy on one side is from the best of all. A gap of cap or more need only be a lower bound. *)
Definition is_gap (f : policy -> Q) cap (side : policy -> Prop) gap :=
  0 <= gap /\ (forall p, In p policies -> side p -> least f + gap <= f p) /\
  (cap <= gap \/ exists p, In p policies /\ side p /\ f p == least f + gap).

Lemma rise_from_gaps f x i cap gap rival d :
  is_gap f cap (fun p => p x = i) gap -> is_gap f cap (fun p => p x <> i) rival -> - cap <= d <= cap ->
  rise f x i d == Qmin (gap + d) rival.
Proof.
  intros (Hgap & Hown & Hown_met) (Hrival & Hother & Hother_met) Hd. unfold rise.
  assert (Hsides : forall p, In p policies ->
    p x = i /\ least f + gap <= f p /\ point (p x) i = 1 \/ least f + rival <= f p /\ point (p x) i = 0).
  { intros p Hp. destruct (Nat.eq_dec (p x) i) as [<- | Hne]; auto using point_same, point_other. }
  destruct (least_attained valid f) as (best & Hbest & Hf). pose proof (psi_le f x i d best Hbest) as Hle.
  assert (psi f x i d <= least f + gap + d).
  { destruct Hown_met as [Hcap | (p & Hp%(psi_le f x i d) & <- & Hmet)]; [|rewrite point_same in Hp; lra].
    destruct (Hsides best Hbest) as [(_ & ? & Hpoint) | (? & Hpoint)]; rewrite Hpoint in Hle; lra. }
  assert (psi f x i d <= least f + rival).
  { destruct Hother_met as [Hcap | (p & Hp%(psi_le f x i d) & Hne & Hmet)]; [|rewrite point_other in Hp by exact Hne;
    lra].
    destruct (Hsides best Hbest) as [(_ & ? & Hpoint) | (? & Hpoint)]; rewrite Hpoint in Hle; lra. }
  destruct (psi_attained valid f x i d) as (p & Hp & Hpsi). pose proof (Q.min_spec (gap + d) rival).
  destruct (Hsides p Hp) as [(_ & ? & Hpoint) | (? & Hpoint)]; rewrite Hpoint in Hpsi; lra.
Qed.

End Gaps.
