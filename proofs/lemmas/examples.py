"""The same statements under Hypothesis, in rationals, and on whole games with their full expectations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from itertools import product
from typing import Any

from hypothesis import strategies as draw

from proofs.theory import bounds, one_round, small_game
from proofs.theory import statements as st
from proofs.theory.relaxation import Relaxation
from proofs.theory.search import counterexample
from proofs.theory.small_game import SmallGame
from proofs.theory.verdict import Check

GAMMAS = draw.sampled_from(
    [Fraction(1, 4), Fraction(1, 2), Fraction(1, 10), Fraction(1, 100), Fraction(9, 10), Fraction(1)]
)
_SHARES = draw.fractions(0, 1, max_denominator=6)


def gap_lists(step: Fraction, far: Fraction) -> draw.SearchStrategy[list[Fraction]]:
    """The gaps of 2 to 6 actions, in multiples of `step` up to `far`, of which one is 0."""
    multiples = draw.integers(0, int(far / step)).map(lambda n: n * step)
    gaps = draw.sampled_from([Fraction(0), far, Fraction(1)]) | multiples
    return draw.lists(gaps, min_size=2, max_size=6).map(lambda some: [gap - min(some) for gap in some])


_GAPS = gap_lists(Fraction(1, 2), Fraction(3))


@draw.composite
def _states(pick: draw.DrawFn) -> tuple[list[Fraction], list[Fraction], Relaxation]:
    gaps = pick(_GAPS)
    weights = pick(draw.lists(draw.integers(0, 4), min_size=len(gaps), max_size=len(gaps)).filter(any))
    return gaps, [Fraction(weight, sum(weights)) for weight in weights], _relaxation(pick, len(gaps))


def _relaxation(pick: draw.DrawFn, actions: int) -> Relaxation:
    gamma = pick(GAMMAS)
    return pick(draw.sampled_from([Relaxation.tight(gamma, actions), Relaxation.paper(gamma)]))


@draw.composite
def _games(pick: draw.DrawFn) -> SmallGame:
    actions = pick(draw.integers(2, 3))
    every = list(product(range(actions), repeat=2))
    policies = pick(draw.lists(draw.sampled_from(every), min_size=2, max_size=4, unique=True))
    return SmallGame(tuple(policies), actions, _relaxation(pick, actions), pick(draw.integers(1, 3)))


def _estimator(cost: Fraction, gamma: Fraction, actions: int, lead: Fraction) -> bool:
    q = (1 - gamma) * lead + gamma / actions
    unit = actions / gamma
    keep = st.exactly(st.KEEP, st.cost, st.q, st.u)(cost, q, unit)
    return 0 <= keep <= 1 and st.estimate_mean(q, keep, unit) == cost


def _closed_form(gaps: list[Fraction], strategy: list[Fraction], relaxation: Relaxation) -> bool:
    q = one_round.mixed(strategy, relaxation.gamma)
    left, right = one_round.by_definition(gaps, q, relaxation)
    corners = product((Fraction(0), Fraction(1)), repeat=len(q))
    return (max(map(left, corners)), right) == one_round.sides(gaps, q, relaxation)


def _water_filling(gaps: list[Fraction], strategy: list[Fraction], relaxation: Relaxation) -> bool:
    filled, other = (one_round.minimiser_sides(gaps, q, Fraction(0)) for q in (one_round.algorithm_2(gaps), strategy))
    left, right = one_round.sides(gaps, one_round.mixed(one_round.algorithm_2(gaps), relaxation.gamma), relaxation)
    return filled[0] == filled[1] <= other[0] and left <= right


def _equation_9(played: SmallGame, t: int, estimates: list[tuple[int, int]]) -> bool:
    t = min(t, played.rounds)
    cells = [played.cell(context, action) for context, action in estimates[: t - 1]]
    left, right = small_game.equation_9(played, t, reduce(small_game.plus, cells, played.start))
    return left <= right


def _rademacher(played: SmallGame) -> bool:
    bare = replace(played.relaxation, noise_scale=Fraction(1), charge=Fraction(0))
    size = played.rounds, played.actions, bounds.log_size(len(played.policies))
    truth = small_game.relaxation_value(replace(played, relaxation=bare), 0, played.start)
    sharp = bounds.sharp_bound(*size, bare)
    printed = bounds.theorem6(*size[1:], bare.gamma)(played.rounds)
    return truth <= sharp and (printed is None or sharp <= printed)


def _persistent(played: SmallGame, values: list[Fraction]) -> bool:
    costs = [[values[6 * t + 3 * x :][: played.actions] for x in played.contexts] for t in range(played.rounds)]
    return small_game.fresh_cost(played, costs) == small_game.persistent_cost(played, costs)


def tested(name: str, claim: str, cases: draw.SearchStrategy[Any], holds: Callable[..., bool], examples: int) -> Check:
    """A check that Hypothesis tries to refute."""
    found = counterexample(cases, lambda case: not holds(*case), examples)
    if found is None:
        return Check(name, "certified", "tested", f"{claim} (up to {examples} examples)")
    return Check(name, "refuted", "tested", f"it is false that {claim}", counterexample={"case": repr(found)})


def tested_checks() -> Iterator[Check]:
    """Every statement, on random small cases."""
    coins = draw.tuples(_SHARES, GAMMAS, draw.integers(2, 6), _SHARES)
    cells = draw.lists(draw.tuples(draw.integers(0, 1), draw.integers(0, 1)), max_size=2)
    histories = draw.tuples(_games(), draw.integers(1, 3), cells)
    sequences = draw.tuples(_games(), draw.lists(_SHARES, min_size=18, max_size=18))
    yield tested("final_step_examples", "keep is a probability, and unbiased", coins, _estimator, 100)
    yield tested("admissibility_closed_form", "the closed form is the definition", _states(), _closed_form, 100)
    yield tested("admissibility_examples", "Algorithm 2 minimises, and is admissible", _states(), _water_filling, 200)
    yield tested("admissibility_equation_9", "equation (9) holds on small games", histories, _equation_9, 80)
    yield tested("rademacher_examples", "the true mean ≤ B(n) ≤ Theorem 6", draw.tuples(_games()), _rademacher, 60)
    yield tested("persistent_playout", "one playout costs what fresh ones do", sequences, _persistent, 15)


@dataclass(frozen=True)
class GameRow:
    """Rel(∅) and the worst expected regret, for one horizon and one relaxation."""

    rounds: int
    noise_scale: Fraction
    charge: Fraction
    relaxation: Fraction
    worst_regret: Fraction


def solved_game() -> tuple[Check, tuple[GameRow, ...]]:
    """Two actions, two contexts, three policies and γ = 1/2, against every oblivious adversary."""
    half = Fraction(1, 2)
    rows = []
    for relaxation, rounds in product((Relaxation.paper(half), Relaxation.tight(half, 2)), (1, 2, 3)):
        played = SmallGame(((0, 0), (0, 1), (1, 0)), 2, relaxation, rounds)
        rows.append(
            GameRow(
                rounds=rounds,
                noise_scale=relaxation.noise_scale,
                charge=relaxation.charge,
                relaxation=small_game.relaxation_value(played, 0, played.start),
                worst_regret=small_game.worst_regret(played),
            )
        )
    size = bounds.log_size(3)
    claim = "the worst regret ≤ Rel(∅) ≤ the reported bound"
    for row in rows:
        reported = bounds.regret_bound(row.rounds, 2, size, Relaxation(half, row.noise_scale, row.charge))
        for left, right in ((row.worst_regret, row.relaxation), (row.relaxation, reported)):
            if left > right:
                detail = f"at T = {row.rounds} it is false that {claim}"
                return Check("whole_game", "refuted", "exact", detail, left=str(left), right=str(right)), tuple(rows)
    return Check("whole_game", "certified", "exact", f"{claim}, for T up to 3"), tuple(rows)
