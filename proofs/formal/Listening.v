(* The bound with no known pool: N for listening, the bound of the other rounds, and 1 for a playout that overflows. *)
From Certcb Require Export Heard.

Section Listening.
Context {G : setting}.
Hypothesis valid : assumptions.

Definition after pick source n past := E final ~ play pick source n past, paid final - least (hindsight final).

Lemma dot_range q c : is_distribution q -> is_cost c -> 0 <= dot q c <= 1.
Proof.
  intros [Hq Hsum] Hc. split.
  - rewrite <- (Qmult_0_r K), <- sum_actions_const. apply sum_le. intros i Hi%in_actions%Hq. specialize (Hc i). nra.
  - rewrite <- Hsum. apply sum_le. intros i Hi%in_actions%Hq. specialize (Hc i). nra.
Qed.

Lemma mean_between {A} (d : law A) f low high : is_law d -> (forall a, low <= f a <= high) -> low <= mean d f <= high.
Proof.
  intros Hd H. rewrite <- (mean_const d low Hd) at 1. rewrite <- (mean_const d high Hd).
  split; apply mean_le; auto; apply H.
Qed.

(* Whatever its playout, the player pays from 0 to 1 a round, and the best policy's total does not depend on it. *)
Lemma after_range pick source n : picks_minimisers pick -> (forall n, is_law (source n)) -> forall past,
  0 <= after pick source n past - paid past + eventual n (hindsight past) <= n.
Proof.
  intros Hpick Hsource. induction n as [|n IH]; intros past; unfold after; cbn [play eventual].
  { rewrite mean_surely. change (count 0) with 0. lra. }
  unfold one_round. rewrite !mean_and_then, <- (mean_const pool (paid past)), <- mean_minus, <- mean_plus
    by apply valid.
  apply mean_between; [apply valid|]. intros x. set (c := cost (T - n) x).
  set (best := eventual n (fun p => hindsight past p + c (p x))).
  enough (paid past - best <= mean (rho <- source n;; outcome x rho (mixed (pick past rho x)) c)
    (fun r => after pick source n (r :: past)) <= paid past - best + S n) by (unfold after in *; lra).
  rewrite mean_and_then. apply mean_between; [apply Hsource|]. intros rho.
  pose proof (mixed_explores valid _ (proj1 (Hpick past rho x))) as Hq. set (q := mixed _) in *.
  assert (Hc : is_cost c) by apply valid. pose proof (dot_range q c (proj1 Hq) Hc).
  assert (Heach : forall y k,
    paid past - best <= after pick source n (Round x rho q c y k :: past) <= paid past - best + S n).
  { intros y k. set (r := Round x rho q c y k). specialize (IH (r :: past)). rewrite count_S.
    assert (paid (r :: past) == dot q c + paid past) by (unfold paid; now rewrite sum_cons).
    enough (best == eventual n (hindsight (r :: past))) by lra.
    apply Qle_antisym; apply (eventual_le valid); intros p; unfold hindsight; rewrite sum_cons; cbn [r c_t x_t]; lra. }
  pose proof (outcome_law valid x rho q c Hq Hc) as Hlaw.
  rewrite <- (mean_const _ (paid past - best) Hlaw) at 1. rewrite <- (mean_const _ (paid past - best + S n) Hlaw).
  split; apply (outcome_le valid); auto; apply Heach.
Qed.

(* What is known of the rounds that only listened. *)
Definition quiet past := estimates past = [] /\ paid past <= length past /\ forall p, 0 <= hindsight past p.

Lemma mean_listen early f g n : (forall past x, is_distribution (early past x)) -> forall past, quiet past ->
  (forall final, quiet final -> length final = (n + length past)%nat -> f final <= g (rev (map x_t final))) ->
  mean (listen early n past) f <= (E xs ~ draws n, g (rev (map x_t past) ++ xs)).
Proof.
  intros Hearly. induction n as [|n IH]; intros past Hquiet H.
  { cbn [listen draws]. rewrite !mean_surely, app_nil_r. now apply H. }
  cbn [listen]. rewrite mean_draws, mean_and_then. apply mean_le; [apply valid|]. intros x.
  pose proof (draw_law _ (Hearly past x)) as Hdraw.
  rewrite mean_and_then, <- (mean_const _ (mean (draws n) _) Hdraw). apply mean_le; [exact Hdraw|]. intros y.
  rewrite IH.
  - apply Qle_lteq. right. apply mean_eq. intros xs. cbn [map rev x_t]. now rewrite <- app_assoc.
  - destruct Hquiet as (Hnone & Hpaid & Hbest). pose proof (cost_range valid (S (length past)) x) as Hc.
    pose proof (dot_range _ _ (Hearly past x) Hc). split; [exact Hnone|]. unfold paid, hindsight in *. split.
    + cbn [length]. rewrite sum_cons, count_S. cbn [q_t c_t]. lra.
    + intros p. rewrite sum_cons. cbn [c_t x_t]. specialize (Hbest p). specialize (Hc (p x)). lra.
  - intros final Hfinal Hlength. apply H; [exact Hfinal | cbn [length] in Hlength; lia].
Qed.

Section Later.
Variables (pick : rule) (n : nat).
Hypothesis Hpick : picks_minimisers pick.
Let ideal rho := budget (expiring n rho) n [].

Lemma after_within_budget rho past : quiet past ->
  after pick (expiring n rho) n past + eventual n (hindsight past) <= paid past + ideal rho + eventual n (fun _ => 0).
Proof.
  intros (Hnone & _). unfold after. rewrite (below_ceiling valid) by (auto; intros; apply surely_law).
  rewrite Hnone. enough (eventual n (fun p => u * total [] p) <= eventual n (fun _ => 0)) by (unfold ideal; lra).
  apply (eventual_le valid). intros p. change (u * 0 <= 0). lra.
Qed.

Lemma after_listening rho past : quiet past -> after pick (expiring n rho) n past <= length past + ideal rho.
Proof.
  intros Hquiet. pose proof (after_within_budget rho past Hquiet). destruct Hquiet as (_ & Hpaid & Hbest).
  pose proof (eventual_le valid n _ _ Hbest). lra.
Qed.

(* With any other playout, it loses at most 1 more a round. *)
Lemma after_overflow other rho past : quiet past -> after pick (expiring n other) n past <= length past + n + ideal rho.
Proof.
  intros Hquiet. pose proof (after_listening rho past Hquiet).
  pose proof (after_range pick (expiring n rho) n Hpick (fun _ => surely_law _) past).
  pose proof (after_range pick (expiring n other) n Hpick (fun _ => surely_law _) past). lra.
Qed.
End Later.

Lemma listening_regret_le N early playout pick :
  (forall past x, is_distribution (early past x)) -> uses_heard N playout -> picks_minimisers pick ->
  listening_regret N early playout pick <= N + Rel (T - N) [] + (T - N)%nat * overflow N.
Proof.
  intros Hearly Hplayout Hpick. unfold listening_regret, overflow. set (n := (T - N)%nat).
  rewrite mean_swap, <- (filled_budget valid), <- (mean_const (shapes n) N), <- mean_scale, <- !mean_plus
    by now apply shapes_law.
  apply mean_le; [now apply shapes_law|]. intros sh. set (ideal := fun xs => budget (expiring n (filled sh xs)) n []).
  assert (Hstart : quiet []) by (repeat split; discriminate).
  destruct (Nat.leb_spec (entries sh) N) as [Henough | _].
  - destruct (Hplayout sh Henough) as (places & Hdistinct & <- & Hbelow & Hfilled).
    rewrite (mean_listen early _ (fun xs => N + ideal (map (fun k => nth k xs O) places))); auto.
    + cbn [map rev app]. rewrite mean_plus, mean_const, some_of_the_draws by auto using draws_law. lra.
    + intros final Hfinal Hlength. rewrite Nat.add_0_r in Hlength. rewrite Hfilled, <- Hlength.
      now apply after_listening.
  - rewrite (mean_listen early _ (fun _ => N + n + mean (draws (entries sh)) ideal)); auto.
    + rewrite mean_const by now apply draws_law. lra.
    + intros final Hfinal Hlength. rewrite Nat.add_0_r in Hlength. pose proof (draws_law valid (entries sh)) as Hlaw.
      rewrite <- (mean_const _ (N + n) Hlaw), <- mean_plus, <- (mean_const _ (mean (play _ _ _ _) _) Hlaw).
      apply mean_le; [exact Hlaw|]. intros xs. rewrite <- Hlength. now apply after_overflow.
Qed.

Lemma listening_within N early playout pick : T * overflow N <= 1 ->
  (forall past x, is_distribution (early past x)) -> uses_heard N playout -> picks_minimisers pick ->
  listening_regret N early playout pick <= N + Rel (T - N) [] + 1.
Proof.
  intros Hrare Hearly Hplayout Hpick. rewrite listening_regret_le by assumption.
  assert (0 <= overflow N <= 1) by (apply mean_between; [now apply shapes_law | intros sh; destruct Nat.leb; lra]).
  assert (count (T - N) <= T) by (unfold count; rewrite <- Zle_Qle; lia). nra.
Qed.

End Listening.
