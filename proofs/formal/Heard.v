(* Contexts that were heard are as good as a known pool: a playout made of them has the law of any other. *)
From Certcb Require Export Regret.

Section Heard.
Context {G : setting}.
Hypothesis valid : assumptions.

Fixpoint draws n : law (list context) :=
  match n with O => surely [] | S n => x <- pool;; rest <- draws n;; surely (x :: rest) end.

Lemma draws_law n : is_law (draws n).
Proof. induction n; cbn [draws]; auto 9 using surely_law, and_then_law, (pool_law valid). Qed.

Lemma mean_draws n f : mean (draws (S n)) f == (E x ~ pool, E rest ~ draws n, f (x :: rest)).
Proof. cbn [draws]. do 2 (rewrite mean_and_then; apply mean_eq; intro). apply mean_surely. Qed.

(* One of the draws may be made again. *)
Lemma draw_again n : forall k (f : (nat -> context) -> Q), (k < n)%nat ->
  (forall g h, (forall j, g j = h j) -> f g == f h) ->
  (E xs ~ draws n, f (fun j => nth j xs O)) ==
  (E x ~ pool, E xs ~ draws n, f (fun j => if j =? k then x else nth j xs O)).
Proof.
  induction n as [|n IH]; intros k f Hk Hf; [lia|]. rewrite mean_draws. setoid_rewrite mean_draws. destruct k as [|k].
  - apply mean_eq. intros x. rewrite <- (mean_const pool (mean (draws n) _)) by apply valid.
    apply mean_eq. intros y. apply mean_eq. intros xs. apply Hf. now intros [|j].
  - rewrite (mean_swap pool pool). apply mean_eq. intros y.
    pose proof (IH k (fun g => f (fun j => match j with O => y | S j => g j end))) as H. cbv beta in H.
    etransitivity; [|etransitivity; [apply H|]].
    + apply mean_eq. intros xs. apply Hf. now intros [|j].
    + lia.
    + intros g h Hsame. apply Hf. now intros [|j].
    + do 2 (apply mean_eq; intro). apply Hf. now intros [|j].
Qed.

(* Drawing n contexts and using some of them, each once, has the law of drawing only so many. *)
Lemma some_of_the_draws n places : NoDup places -> (forall k, In k places -> (k < n)%nat) -> forall f,
  (E xs ~ draws n, f (map (fun k => nth k xs O) places)) == mean (draws (length places)) f.
Proof.
  induction 1 as [|k places Hnew _ IH]; intros Hbelow f; cbn [length].
  { cbn [map draws]. now rewrite mean_surely, mean_const by apply draws_law. }
  rewrite (draw_again n k (fun g => f (map g (k :: places)))), mean_draws.
  - apply mean_eq. intros x. rewrite <- IH by auto with datatypes. apply mean_eq. intros xs. cbn [map].
    rewrite Nat.eqb_refl, (map_ext_in _ (fun j => nth j xs O)); [reflexivity|].
    intros j Hj. destruct (Nat.eqb_spec j k); congruence.
  - auto with datatypes.
  - intros g h Hsame. now rewrite (map_ext g h).
Qed.

Lemma shape_noise_law : is_law shape_noise.
Proof. apply (noise_draws_law valid). Qed.

Lemma shapes_law n : is_law (shapes n).
Proof. induction n; cbn [shapes]; auto 9 using surely_law, and_then_law, shape_noise_law. Qed.

Lemma mean_shapes n f : mean (shapes (S n)) f == (E e ~ shape_noise, E sh ~ shapes n, f (e :: sh)).
Proof. cbn [shapes]. do 2 (rewrite mean_and_then; apply mean_eq; intro). apply mean_surely. Qed.

Lemma noise_by_shape x f : mean (noise x) f == (E e ~ shape_noise, f (x, fst e, snd e)).
Proof. unfold noise, shape_noise. do 3 (rewrite !mean_and_then; apply mean_eq; intro). now rewrite !mean_surely. Qed.

(* A round with no entry has no need of a context. *)
Definition cleaned : table -> table :=
  map (fun '(x, i, amount) => if Qeq_bool amount 0 then (O, i, 0) else (x, i, amount)).

Lemma filled_shapes n : forall f,
  (E sh ~ shapes n, E xs ~ draws (entries sh), f (filled sh xs)) == (E rho ~ playouts n, f (cleaned rho)).
Proof.
  induction n as [|n IH]; intros f.
  { cbn [shapes playouts]. rewrite !mean_surely. apply (mean_surely [] (fun _ => _)). }
  rewrite mean_shapes, mean_playouts. setoid_rewrite noise_by_shape. rewrite (mean_swap pool).
  apply mean_eq. intros [i amount]. cbn [fst snd entries filled cleaned map]. destruct (Qeq_bool amount 0).
  - rewrite mean_const by apply valid. apply (IH (fun rho => f ((O, i, 0) :: rho))).
  - setoid_rewrite mean_draws. rewrite (mean_swap _ pool). apply mean_eq. intros x.
    apply (IH (fun rho => f ((x, i, amount) :: rho))).
Qed.

Lemma total_cleaned rho p : total (cleaned rho) p == total rho p.
Proof.
  induction rho as [|[[x i] amount] rho IH]; [reflexivity|]. cbn [cleaned map]. fold (cleaned rho).
  destruct (Qeq_bool amount 0) eqn:Hzero; rewrite !total_cons, IH; [rewrite (Qeq_bool_eq _ _ Hzero)|]; ring.
Qed.

Lemma potential_same n A rho rho' : (forall p, total rho p == total rho' p) -> potential n A rho == potential n A rho'.
Proof.
  intros H. unfold potential. rewrite (least_eq valid _ (query A rho')); [reflexivity|].
  intros p. unfold query. now rewrite H.
Qed.

Lemma budget_cleaned rounds rho n :
  forall A, budget (expiring rounds (cleaned rho)) n A == budget (expiring rounds rho) n A.
Proof.
  induction n as [|n IH]; intros A; cbn [budget]; [reflexivity|]. apply mean_eq. intros x.
  rewrite (mean_eq _ _ _ IH). apply Qplus_inj_r. unfold expiring, cleaned. rewrite !mean_surely, skipn_map.
  apply Qplus_comp; [|apply Qopp_comp]; apply mean_eq; intros e; apply potential_same; intros p.
  - destruct e as [[y i] amount]. rewrite !total_cons. apply Qplus_inj_l, total_cleaned.
  - apply total_cleaned.
Qed.

Lemma filled_budget n :
  (E sh ~ shapes n, E xs ~ draws (entries sh), budget (expiring n (filled sh xs)) n []) == Rel n [].
Proof.
  rewrite (filled_shapes n (fun rho => budget (expiring n rho) n [])), <- (persistent_budget valid).
  apply mean_eq. intros rho. apply budget_cleaned.
Qed.

End Heard.
