(* The hypotheses can be met: two rules that pick minimisers, and a game that meets the assumptions. *)
From Certcb Require Export Minimisers.

Section Rules.
Context {G : setting}.
Hypothesis valid : assumptions.

(* certcb's paper learner. *)
Definition water_filling : rule := fun past rho x => algorithm_2 (query (estimates past) rho) x.

(* certcb's tight and lazy, with an oracle that gives the first of the optimal policies. *)
Definition following : rule := fun past rho x =>
  let f := query (estimates past) rho in
  match find (fun p => Qeq_bool (f p) (least f)) policies with Some p => point (p x) | None => point O end.

(* With no known pool, a playout of the first contexts heard. Like following, it never looks at the pool. *)
Definition first_heard sh (heard : list context) := filled sh (map (fun k => nth k heard O) (seq 0 (entries sh))).

Lemma first_heard_uses N : uses_heard N first_heard.
Proof.
  intros sh Henough. exists (seq 0 (entries sh)). repeat split; auto using seq_NoDup, seq_length.
  intros k Hk%in_seq. lia.
Qed.

Lemma water_filling_picks : picks_minimisers water_filling.
Proof. intros past rho x. now apply algorithm_2_minimises_holds. Qed.

Lemma following_picks : picks_minimisers following.
Proof.
  intros past rho x. unfold following. destruct find as [p|] eqn:Hfound.
  - apply find_some in Hfound as [Hp Hf%Qeq_bool_eq]. now apply optimal_policy_minimises_holds.
  - destruct (least_attained valid (query (estimates past) rho)) as (p & Hp & Hf%Qeq_eq_bool).
    now rewrite (find_none _ _ Hfound p Hp) in Hf.
Qed.
End Rules.

(* Two actions, two equally likely contexts, three policies and gamma = 1/2. Costs are by round, context and action. *)
Definition small (costs : list (list (list Q))) (scale charged : Q) : setting := {|
  K := 2; T := length costs; pool := [(1 # 2, 0%nat); (1 # 2, 1%nat)];
  policies := [fun _ => 0; fun x => if x =? 0 then 0 else 1; fun x => if x =? 0 then 1 else 0]%nat;
  cost := fun t x i => Qmax 0 (Qmin 1 (nth i (nth x (nth (t - 1) costs []) []) 0));
  gamma := 1 # 2; s := scale; charge := charged |}.

Lemma small_is_valid costs scale charged : 1 <= scale -> 1 # 4 <= charged -> @assumptions (small costs scale charged).
Proof.
  intros Hscale Hcharged. split; try easy.
  - split; [intros o [<- | [<- | []]]|]; easy.
  - intros p [|x] [<- | [<- | [<- | []]]]; cbn; lia.
  - intros t x i. split; [apply Q.le_max_l | apply Q.max_lub; [easy | apply Q.le_min_l]].
Qed.
