(* The game's parts, one at a time: sums over actions, the least total, playouts, and the law of an estimate. *)
From Certcb Require Export Sums.

Section Laws.
Context {G : setting}.
Hypothesis valid : assumptions.

Lemma K_large : 2 <= K.
Proof. unfold count. change 2 with (inject_Z 2). rewrite <- Zle_Qle. pose proof (two_actions valid). lia. Qed.

(* The least chance of an action, gamma/K, is 1/u. *)
Lemma floor_facts : 0 < gamma / K /\ K * (gamma / K) == gamma /\ u * (gamma / K) == 1 /\ 0 < u.
Proof.
  pose proof K_large. pose proof (gamma_range valid). unfold u.
  repeat split; try (field; lra); apply Qlt_shift_div_l; lra.
Qed.

(* Actions. *)

Lemma in_actions i : In i actions <-> (i < K)%nat.
Proof. unfold actions. rewrite in_seq. lia. Qed.

Lemma sum_actions_const c : sum actions (fun _ => c) == K * c.
Proof. rewrite sum_const. unfold actions. now rewrite seq_length. Qed.

Lemma point_same j : point j j = 1.
Proof. unfold point. now rewrite Nat.eqb_refl. Qed.

Lemma point_other j i : j <> i -> point j i = 0.
Proof. unfold point. now intros ->%Nat.eqb_neq. Qed.

Lemma point_range j i : 0 <= point j i <= 1.
Proof. unfold point. destruct (Nat.eqb j i); lra. Qed.

Lemma sum_point_below j n c : sum (seq 0 n) (fun i => c * point j i) == if Nat.ltb j n then c else 0.
Proof.
  induction n as [|n IH]; [reflexivity|].
  rewrite seq_S, sum_app, IH, sum_cons, sum_nil. unfold point. cbn [plus].
  destruct (Nat.ltb_spec j n), (Nat.ltb_spec j (S n)), (Nat.eqb_spec j n); lia || lra.
Qed.

Lemma sum_point j c : (j < K)%nat -> sum actions (fun i => c * point j i) == c.
Proof. unfold actions. rewrite sum_point_below. now intros ->%Nat.ltb_lt. Qed.

Lemma mean_draw q f : mean (draw q) f == sum actions (fun i => q i * f i).
Proof. apply sum_map. Qed.

Lemma draw_law q : is_distribution q -> is_law (draw q).
Proof.
  intros [Hq Hsum]. split.
  - intros o (i & <- & Hi%in_actions)%in_map_iff. now apply Hq.
  - rewrite mean_draw. etransitivity; [|exact Hsum]. apply sum_eq. intros. ring.
Qed.

Lemma mixed_explores q : is_distribution q -> explores (mixed q).
Proof.
  intros [Hq Hsum]. pose proof floor_facts. pose proof (gamma_range valid).
  assert (Hfloor : forall i, (i < K)%nat -> gamma / K <= mixed q i).
  { intros i Hi%Hq. unfold mixed. nra. }
  repeat split; [intros i Hi%Hfloor; lra | | exact Hfloor].
  unfold mixed. rewrite sum_plus, sum_scale, sum_actions_const, Hsum. lra.
Qed.

(* The least total is attained, and is at most any other. Nothing else about it is ever used. *)

Lemma least_le f p : In p policies -> least f <= f p.
Proof.
  unfold least. generalize (f (hd (fun _ => O) policies)). induction policies as [|a l IH]; [easy|].
  intros start [-> | Hp]; cbn [fold_right]; [apply Q.le_min_l | rewrite Q.le_min_r; auto].
Qed.

Lemma least_attained f : exists p, In p policies /\ f p == least f.
Proof.
  assert (H : forall first l, exists p, In p (first :: l) /\ f p == fold_right (fun p => Qmin (f p)) (f first) l).
  { induction l as [|a l (p & Hp & IH)]; cbn [fold_right]; [exists first; split; [now left | reflexivity]|].
    destruct (Q.min_dec (f a) (fold_right (fun p => Qmin (f p)) (f first) l)) as [H | H];
      [exists a | exists p]; rewrite H; cbn [In] in *; intuition. }
  destruct (H (hd (fun _ => O) policies) policies) as (p & Hp & Hleast). exists p. split; [|exact Hleast].
  destruct Hp as [<- | Hp]; [|exact Hp]. pose proof (some_policy valid). destruct policies; [easy | now left].
Qed.

Lemma least_eq f g : (forall p, f p == g p) -> least f == least g.
Proof.
  intros H. destruct (least_attained f) as (p & Hp & Hf), (least_attained g) as (r & Hr & Hg).
  pose proof (least_le g p Hp). pose proof (least_le f r Hr). pose proof (H p). pose proof (H r). lra.
Qed.

Lemma least_scale c f : 0 <= c -> least (fun p => c * f p) == c * least f.
Proof.
  intros H. destruct (least_attained f) as (p & Hp & Hf), (least_attained (fun p => c * f p)) as (r & Hr & Hg).
  pose proof (least_le (fun p => c * f p) p Hp) as Hle. pose proof (least_le f r Hr). cbv beta in Hle.
  rewrite Hf in Hle. apply Qle_antisym; nra.
Qed.

Lemma total_cons x i amount A p : total ((x, i, amount) :: A) p == amount * point (p x) i + total A p.
Proof. unfold total. now rewrite sum_cons. Qed.

(* Playouts. *)

Lemma mean_noise x f : mean (noise x) f ==
  sum actions (fun i => gamma / K * ((f (x, i, 1) + f (x, i, -1)) * (1 # 2)) + (1 - gamma) / K * f (x, i, 0)).
Proof.
  unfold noise. rewrite mean_and_then, mean_draw. apply sum_eq. intros i _.
  rewrite mean_and_then, mean_coin, !mean_and_then, !mean_coin, !mean_surely. pose proof K_large. field. lra.
Qed.

Lemma noise_draws_law (A : Type) (entry : nat -> bool -> bool -> A) :
  is_law (i <- draw (fun _ => 1 / K);; plus <- coin (1 # 2);; z <- coin gamma;; surely (entry i plus z)).
Proof.
  pose proof K_large. pose proof (gamma_range valid).
  apply and_then_law; [apply draw_law; split | intros].
  - intros. apply Qle_shift_div_l; lra.
  - rewrite sum_actions_const. field. lra.
  - do 2 (apply and_then_law; [apply coin_law; lra | intros]). apply surely_law.
Qed.

Lemma noise_law x : is_law (noise x).
Proof. apply noise_draws_law. Qed.

Lemma playouts_law n : is_law (playouts n).
Proof.
  induction n; cbn [playouts]; auto 9 using surely_law, and_then_law, noise_law, (pool_law valid).
Qed.

Lemma mean_playouts n f : mean (playouts (S n)) f == (E x ~ pool, E e ~ noise x, E rho ~ playouts n, f (e :: rho)).
Proof.
  cbn [playouts]. do 3 (rewrite mean_and_then; apply mean_eq; intro). apply mean_surely.
Qed.

(* Without its first k entries, a playout is a shorter playout. *)
Lemma playouts_tail k n f : (E rho ~ playouts (k + n), f (skipn k rho)) == mean (playouts n) f.
Proof.
  induction k as [|k IH]; [reflexivity|]. cbn [plus]. rewrite mean_playouts.
  rewrite <- (mean_const pool (mean _ f)) by apply valid. apply mean_eq. intros x. cbn [skipn].
  now rewrite mean_const by apply noise_law.
Qed.

Definition negated : table -> table := map (fun '(x, i, amount) => (x, i, - amount)).

Lemma playouts_symmetric n f : (E rho ~ playouts n, f (negated rho)) == mean (playouts n) f.
Proof.
  revert f. induction n as [|n IH]; intros f; [cbn [playouts]; now rewrite !mean_surely|].
  rewrite !mean_playouts. apply mean_eq. intros x. rewrite !mean_noise. apply sum_eq. intros i _.
  rewrite (IH (fun rho => f ((x, i, -1) :: rho))), (IH (fun rho => f ((x, i, 1) :: rho))).
  rewrite (IH (fun rho => f ((x, i, 0) :: rho))). ring.
Qed.

(* The key to all that follows: q cancels, so action i's estimate is kept with chance c i / u, whatever was played. *)
Definition estimate x (c : action -> Q) (A : table) : law table :=
  (1 - sum actions (fun i => gamma / K * c i), A) :: map (fun i => (gamma / K * c i, (x, i, 1) :: A)) actions.

Lemma mean_estimate x c A g :
  mean (estimate x c A) g == g A + sum actions (fun i => gamma / K * c i * (g ((x, i, 1) :: A) - g A)).
Proof.
  unfold estimate. rewrite mean_cons. unfold mean. rewrite sum_map. cbn [fst snd].
  rewrite (sum_eq _ (fun i => _ * (_ - g A)) (fun i => gamma / K * c i * g ((x, i, 1) :: A) - g A * (gamma / K * c i)))
    by (intros; ring).
  rewrite sum_minus, (sum_scale _ (g A)). ring.
Qed.

Lemma estimate_law x c A : is_cost c -> is_law (estimate x c A).
Proof.
  intros Hc. pose proof floor_facts. pose proof (gamma_range valid). split.
  - intros o [<- | (i & <- & _)%in_map_iff]; cbn [fst]; [|specialize (Hc i); nra].
    assert (Hsum : sum actions (fun i => gamma / K * c i) <= sum actions (fun _ => gamma / K)).
    { apply sum_le. intros i _. specialize (Hc i). nra. }
    rewrite sum_actions_const in Hsum. lra.
  - rewrite mean_estimate, (sum_eq _ _ (fun _ => 0)), sum_actions_const; intros; ring.
Qed.

Lemma mean_outcome x rho q c f : explores q -> mean (outcome x rho q c) f ==
  sum actions (fun y => let after k := f (Round x rho q c y k) in
                        q y * after false + gamma / K * c y * (after true - after false)).
Proof.
  intros [_ Hq]. unfold outcome. rewrite mean_and_then, mean_draw. apply sum_eq. intros y Hy%in_actions%Hq.
  rewrite mean_and_then, mean_coin, !mean_surely. cbv zeta. unfold keep, u.
  pose proof floor_facts. pose proof K_large. pose proof (gamma_range valid). field. repeat split; lra.
Qed.

Lemma outcome_le x rho q c f g : explores q -> is_cost c ->
  (forall y k, f (Round x rho q c y k) <= g (Round x rho q c y k)) ->
  mean (outcome x rho q c) f <= mean (outcome x rho q c) g.
Proof.
  intros Hq Hc H. rewrite !mean_outcome by exact Hq. apply sum_le. intros y Hy%in_actions%Hq. cbv zeta.
  pose proof (H y true). pose proof (H y false). pose proof floor_facts. specialize (Hc y).
  assert (Hkept : 0 <= gamma / K * c y <= q y) by (split; nra). revert Hkept. generalize (gamma / K * c y). intros. nra.
Qed.

Lemma outcome_law x rho q c : explores q -> is_cost c -> is_law (outcome x rho q c).
Proof.
  intros [Hq Hfloor] Hc. apply and_then_law; [now apply draw_law|].
  intros o (y & <- & Hy%in_actions%Hfloor)%in_map_iff. cbn [snd].
  apply and_then_law; [apply coin_law | intros; apply surely_law].
  pose proof floor_facts. specialize (Hc y). assert (1 <= q y * u) by nra.
  split; [apply Qle_shift_div_l | apply Qle_shift_div_r]; lra.
Qed.

Lemma outcome_estimates x rho q c past g : explores q ->
  (E r ~ outcome x rho q c, g (estimates (r :: past))) == mean (estimate x c (estimates past)) g.
Proof.
  intros Hq. rewrite mean_outcome, mean_estimate by exact Hq. cbn [estimates kept x_t y_t]. rewrite sum_plus.
  apply Qplus_inj_r. rewrite (sum_eq _ _ (fun y => g (estimates past) * q y)) by (intros; ring).
  destruct Hq as [[_ Hsum] _]. rewrite sum_scale, Hsum. ring.
Qed.

Lemma outcome_cost x rho q c : explores q -> (E r ~ outcome x rho q c, c_t r (y_t r)) == dot q c.
Proof. intros Hq. rewrite mean_outcome by exact Hq. apply sum_eq. intros. cbn [c_t y_t]. ring. Qed.

End Laws.
