(* The game, Algorithm 1 and the claims, with no proofs. Equations and theorems are numbered as in Banihashem,
   Hajiaghayi, Shin and Springer, "An Improved Relaxation for Oracle-Efficient Adversarial Contextual Bandits". *)
From Coq Require Import List Reals QArith Qminmax.
Import ListNotations. Open Scope Q_scope.

(* A law lists outcomes with their chances. Qred only keeps fractions in lowest terms. *)
Coercion count (n : nat) : Q := inject_Z (Z.of_nat n).
Definition sum {A} (items : list A) (f : A -> Q) := fold_right (fun a rest => Qred (f a + rest)) 0 items.
Definition law A := list (Q * A).
Definition mean {A} (d : law A) (f : A -> Q) := sum d (fun o => fst o * f (snd o)).
Notation "'E' x ~ d , body" := (mean d (fun x => body)) (at level 200, x name).
Definition is_law {A} (d : law A) := (forall o, In o d -> 0 <= fst o) /\ (E _ ~ d, 1) == 1.
Definition surely {A} (a : A) : law A := [(1, a)].
Definition coin (p : Q) : law bool := [(p, true); (1 - p, false)].
Definition and_then {A B} (d : law A) (next : A -> law B) : law B :=
  flat_map (fun o => map (fun p => (fst o * fst p, snd p)) (next (snd o))) d.
Notation "x <- d ;; rest" := (and_then d (fun x => rest)) (at level 61, d at next level, right associativity).

(* All that is fixed before play. Actions count from 0 and rounds from 1. The paper has s = 2 and charge = gamma. *)
Notation context := nat (only parsing).
Notation action := nat (only parsing).
Notation policy := (context -> action) (only parsing).
Notation vector := (action -> Q) (only parsing).
Class setting := {
  K : nat; T : nat; pool : law context; policies : list policy; cost : nat -> context -> vector;
  gamma : Q; s : Q; charge : Q }.
(* A table lists (context, action, amount), in units of u = K/gamma. A history lists rounds, the latest first. *)
Definition table := list (context * action * Q).
Record round := Round { x_t : context; rho_t : table; q_t : vector; c_t : vector; y_t : action; kept : bool }.
Definition rule := list round -> table -> context -> vector.

Section Game.
Context {G : setting}.
Definition u := K / gamma.
Definition actions := seq 0 K.
Definition is_cost (c : vector) := forall i, 0 <= c i <= 1.
Definition is_distribution (q : vector) := (forall i, (i < K)%nat -> 0 <= q i) /\ sum actions q == 1.
Record assumptions := {
  two_actions : (2 <= K)%nat; pool_law : is_law pool; some_policy : policies <> [];
  policy_range : forall p x, In p policies -> (p x < K)%nat; cost_range : forall t x, is_cost (cost t x);
  gamma_range : 0 < gamma <= 1; enough_noise : 1 <= s; enough_charge : gamma * (K - 1) / K <= charge }.

Definition draw (q : vector) : law action := map (fun i => (q i, i)) actions.
Definition point (j : action) : vector := fun i => if Nat.eqb j i then 1 else 0.
Definition dot (q c : vector) := sum actions (fun i => q i * c i).
Definition total (A : table) (p : policy) := sum A (fun '(x, i, amount) => amount * point (p x) i).
Definition least (f : policy -> Q) := fold_right (fun p => Qmin (f p)) (f (hd (fun _ => O) policies)) policies.
Definition greatest (f : policy -> Q) := - least (fun p => - f p).

(* A playout of n rounds: each has a context, a uniform action and sign, and a Z that is u with chance gamma. *)
Definition noise (x : context) :=
  i <- draw (fun _ => 1 / K);; plus <- coin (1 # 2);; z <- coin gamma;;
  surely (x, i, if z then if plus then 1 else -1 else 0).
Fixpoint playouts n : law table :=
  match n with O => surely [] | S n => x <- pool;; e <- noise x;; rest <- playouts n;; surely (e :: rest) end.

(* Equation (4), with n rounds left and the estimates A. *)
Definition query (A rho : table) (p : policy) := total A p + s * total rho p.
Definition potential (n : nat) A rho := charge * n - u * least (query A rho).
Definition Rel n A := E rho ~ playouts n, potential n A rho.

(* Equations (5) and (6), for a query f. By closed_form below, worst is their supremum but for a constant. *)
Definition psi f (x : context) i d := least (fun p => f p + d * point (p x) i).
Definition rise f x i d := psi f x i d - least f.
Definition excess (q eta : Q) := Qmax 0 (q - eta).
Definition worst f x (q : vector) := sum actions (fun i => excess (q i) (rise f x i 1)).
Definition minimiser f x q := is_distribution q /\ forall q', is_distribution q' -> worst f x q <= worst f x q'.
(* Equation (7). *)
Definition mixed (q : vector) : vector := fun i => (1 - gamma) * q i + gamma / K.
(* Algorithm 2. *)
Fixpoint unfilled (eta : vector) i :=
  match i with O => 1 | S i => let m := unfilled eta i in m - Qmin (Qmax (eta i) 0) m end.
Definition algorithm_2 f x : vector :=
  let m := unfilled (fun i => rise f x i 1) in fun i => m i - m (S i) + m K / K.

(* Equation (3): the action is drawn from q, and its estimate is kept by a coin. *)
Definition keep (c q : Q) := c / (q * u).
Definition outcome x rho (q c : vector) := y <- draw q;; k <- coin (keep (c y) (q y));; surely (Round x rho q c y k).
Fixpoint estimates (past : list round) : table :=
  match past with [] => [] | r :: past => if kept r then (x_t r, y_t r, 1) :: estimates past else estimates past end.
Definition picks_minimisers (pick : rule) :=
  forall past rho x, minimiser (query (estimates past) rho) x (pick past rho x).

(* Algorithm 1. With n rounds left after this one, its playout comes from source n. *)
Definition one_round (pick : rule) (playout : law table) past (c : context -> vector) :=
  x <- pool;; rho <- playout;; outcome x rho (mixed (pick past rho x)) (c x).
Fixpoint play pick (source : nat -> law table) n past : law (list round) := match n with O => surely past
  | S n => r <- one_round pick (source n) past (cost (T - n));; play pick source n (r :: past) end.
Definition paid past := sum past (fun r => dot (q_t r) (c_t r)).
Definition hindsight past (p : policy) := sum past (fun r => c_t r (p (x_t r))).
Definition regret pick source := E past ~ play pick source T [], paid past - least (hindsight past).
(* Expected regret with a fresh playout each round, and with one playout that loses an entry each round. *)
Definition fresh_regret pick := regret pick playouts.
Definition persistent_regret pick := E rho ~ playouts T, regret pick (fun n => surely (skipn (T - n) rho)).

(* With no known pool. A shape has an action and an amount for each round, so drawing one needs no contexts. *)
Definition shape := list (action * Q).
Definition shape_noise := i <- draw (fun _ => 1 / K);; plus <- coin (1 # 2);; z <- coin gamma;;
  surely (i, if z then if plus then 1 else -1 else 0).
Fixpoint shapes n : law shape :=
  match n with O => surely [] | S n => e <- shape_noise;; rest <- shapes n;; surely (e :: rest) end.
Fixpoint entries (sh : shape) :=
  match sh with [] => O | (_, amount) :: sh => if Qeq_bool amount 0 then entries sh else S (entries sh) end.
(* The playout whose entries take the contexts xs in turn. *)
Fixpoint filled (sh : shape) (xs : list context) : table := match sh with [] => []
  | (i, amount) :: sh =>
    if Qeq_bool amount 0 then (O, i, 0) :: filled sh xs else (hd O xs, i, amount) :: filled sh (tl xs) end.
(* Where N contexts are enough, each entry takes another of those heard, by its place. Otherwise anything will do. *)
Definition uses_heard N (playout : shape -> list context -> table) := forall sh, (entries sh <= N)%nat ->
  exists places, NoDup places /\ length places = entries sh /\ (forall k, In k places -> (k < N)%nat) /\
  forall heard, playout sh heard = filled sh (map (fun k => nth k heard O) places).
(* While it listens, the player plays any distribution, and keeps no estimate. *)
Fixpoint listen (early : list round -> context -> vector) n past : law (list round) := match n with O => surely past
  | S n => x <- pool;; y <- draw (early past x);;
           listen early n (Round x [] (early past x) (cost (S (length past)) x) y false :: past) end.
(* The pool only deals each round's context. The player is early, playout and pick, and draws only from shapes. *)
Definition listening_regret N early (playout : shape -> list context -> table) pick :=
  E first ~ listen early N [], E sh ~ shapes (T - N),
  let rho := playout sh (rev (map x_t first)) in
  E past ~ play pick (fun n => surely (skipn (T - N - n) rho)) (T - N) first, paid past - least (hindsight past).
Definition overflow N := E sh ~ shapes (T - N), if (entries sh <=? N)%nat then 0 else 1.

(* THE CLAIMS. Each is proved for every setting that meets the assumptions. *)

(* Lemma 4: over p in (5), the greatest value in (6) is worst - u psi_0. Two ways to pick a minimiser. *)
Definition closed_form := forall f x q,
  let allowed p := forall i, 0 <= p i <= gamma / K in
  let value p := sum actions (fun i => p i * u * (q i - psi f x i 1)) - (1 - sum actions p) * u * least f in
  let top := worst f x q - u * least f in
  (forall p, allowed p -> value p <= top) /\ exists p, allowed p /\ value p == top.
Definition algorithm_2_minimises := forall f x, minimiser f x (algorithm_2 f x).
Definition optimal_policy_minimises := forall f x p, In p policies -> f p == least f -> minimiser f x (point (p x)).

(* Lemmas 8 and 9, for one context and one playout. An audit checks this in each round. *)
Definition noise_gain (up down : Q) := - (up + down) * (1 # 2).
Definition one_round_inequality := forall f x q, minimiser f x q ->
  worst f x (mixed q) <= charge + sum actions (fun i => noise_gain (rise f x i s) (rise f x i (- s))).
(* Theorem 5, equation (9). The costs may be chosen after the context. *)
Definition admissibility := forall pick n past c, picks_minimisers pick -> (forall x, is_cost (c x)) ->
  (E r ~ one_round pick (playouts n) past c, c_t r (y_t r) + Rel n (estimates (r :: past)))
  <= Rel (S n) (estimates past).
(* Theorem 5, equation (2): keep any contexts, costs and distributions, and draw the actions and the coins. *)
Fixpoint redrawn past := match past with [] => surely []
  | r :: past => new <- outcome (x_t r) (rho_t r) (q_t r) (c_t r);; rest <- redrawn past;; surely (new :: rest) end.
Definition explores (q : vector) := is_distribution q /\ forall i, (i < K)%nat -> gamma / K <= q i.
Definition final_step := forall past, (forall r, In r past -> explores (q_t r) /\ is_cost (c_t r)) ->
  - least (hindsight past) <= (E again ~ redrawn past, Rel 0 (estimates again)).
(* Lemma 3 and equation (8). *)
Definition rademacher n := u * (E rho ~ playouts n, greatest (total rho)).
Definition lemma_3 := Rel T [] == charge * T + s * rademacher T /\
  forall pick, picks_minimisers pick -> fresh_regret pick <= Rel T [] /\ persistent_regret pick <= Rel T [].

(* Only the bounds need real numbers. L is any number that is at least ln |policies|. *)
Open Scope R_scope.
Coercion Q2R : Q >-> R.
Definition covers (L : R) := ln (length policies) <= L.
Definition B (L a : R) (n : nat) := u * (L + n * ln (1 + (cosh a - 1) / u)) / a.
Definition rademacher_bound := forall L a n, covers L -> 0 < a -> rademacher n <= B L a n.
Definition theorem_6 := forall L (n : nat), covers L -> K * L / (2 * gamma) < n ->
  rademacher n <= 2 * sqrt (K * n * L / gamma).

Definition sharp (L a : R) := charge * T + s * B L a T.
Definition within_sharp (x : R) := forall L a, covers L -> 0 < a -> x <= sharp L a.
Definition regret_bound := forall pick, picks_minimisers pick -> within_sharp (fresh_regret pick).
Definition persistent_bound := forall pick, picks_minimisers pick -> within_sharp (persistent_regret pick).
(* Theorem 7. *)
Definition theorem_7 := (s == 2 /\ charge == gamma)%Q -> forall pick L, picks_minimisers pick -> covers L ->
  K * L / (2 * gamma) < T -> fresh_regret pick <= 4 * sqrt (T * K * L / gamma) + gamma * T.
(* The bound that certcb's tight and lazy report. *)
Definition tight_bound := (s == 1 /\ charge == gamma * (K - 1) / K)%Q ->
  forall pick L a, picks_minimisers pick -> covers L -> 0 < a ->
  Rmax (fresh_regret pick) (persistent_regret pick) <= gamma * (K - 1) / K * T + B L a T.
(* With no known pool: listen for N rounds, and then play the others with one playout made of the contexts heard. *)
Definition unknown_pool := forall (N : nat) early playout pick L a,
  (N <= T)%nat -> (T * overflow N <= 1)%Q -> (forall past x, is_distribution (early past x)) ->
  uses_heard N playout -> picks_minimisers pick -> covers L -> 0 < a ->
  listening_regret N early playout pick <= N + (charge * (T - N)%nat + s * B L a (T - N)) + 1.
End Game.
