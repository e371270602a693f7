(* The regret bound, and its corollaries: Theorem 7, the bound of tight and lazy, and that with no known pool. *)
From Certcb Require Export Listening Rademacher.
Open Scope R_scope.

Section Bounds.
Context {G : setting}.
Hypothesis valid : assumptions.

Lemma real_equation_8 n : Q2R (Rel n []) = charge * n + s * rademacher n.
Proof. rewrite (Qeq_eqR _ _ (equation_8 valid n)), Q2R_plus. now rewrite !(Q2R_mult charge), !(Q2R_mult s). Qed.

Lemma relaxation_le_bound n L a : covers L -> 0 < a -> Rel n [] <= charge * n + s * B L a n.
Proof.
  intros HL Ha. rewrite real_equation_8. apply Rplus_le_compat_l, Rmult_le_compat_l.
  - pose proof (Qle_Rle _ _ (enough_noise valid)) as Hs. rewrite Q2R_1 in Hs. lra.
  - now apply rademacher_bound_holds.
Qed.

Theorem regret_bound_holds : regret_bound.
Proof.
  intros pick Hpick%(fresh_regret_le valid)%Qle_Rle L a HL Ha. pose proof (relaxation_le_bound T L a HL Ha).
  unfold sharp. lra.
Qed.

Theorem persistent_bound_holds : persistent_bound.
Proof.
  intros pick Hpick%(persistent_regret_le valid)%Qle_Rle L a HL Ha. pose proof (relaxation_le_bound T L a HL Ha).
  unfold sharp. lra.
Qed.

Theorem theorem_7_holds : theorem_7.
Proof.
  intros [Hs%Qeq_eqR Hcharge%Qeq_eqR] pick L Hpick%(fresh_regret_le valid)%Qle_Rle HL HT.
  rewrite real_equation_8, Hs, Hcharge in Hpick. replace (Q2R 2) with 2 in Hpick by (unfold Q2R; cbn; lra).
  pose proof (theorem_6_holds valid L T HL HT). rewrite (Rmult_comm T K). lra.
Qed.

Theorem tight_bound_holds : tight_bound.
Proof.
  intros [Hs%Qeq_eqR Hcharge%Qeq_eqR] pick L a Hpick HL Ha. pose proof (K_large valid).
  rewrite Q2R_div, Q2R_mult, Q2R_minus in Hcharge by Lqa.lra. rewrite Q2R_1 in Hs, Hcharge.
  replace (_ + B L a T) with (sharp L a) by (unfold sharp; rewrite Hs, Hcharge; ring).
  apply Rmax_lub; [now apply regret_bound_holds | now apply persistent_bound_holds].
Qed.

Theorem unknown_pool_holds : unknown_pool.
Proof.
  intros N early playout pick L a _ Hrare Hearly Hplayout Hpick HL Ha.
  pose proof (Qle_Rle _ _ (listening_within valid N early playout pick Hrare Hearly Hplayout Hpick)) as H.
  rewrite !Q2R_plus, Q2R_1 in H. pose proof (relaxation_le_bound (T - N) L a HL Ha). lra.
Qed.

End Bounds.
