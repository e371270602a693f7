"""Values of one small game, which Coq computes from the statement's own definitions and Python by other means."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import product

from proofs.formal.formulas import in_coq
from proofs.theory import listening, small_game
from proofs.theory.relaxation import Relaxation
from proofs.theory.small_game import SmallGame
from proofs.theory.verdict import Check

# These two are `small` in Players.v.
POLICIES = ((0, 0), (0, 1), (1, 0))
GAMMA = Fraction(1, 2)
COSTS = tuple(
    tuple(tuple(map(Fraction, costs.split())) for costs in table) for table in (("1 1/5", "1/2 0"), ("1/3 1", "1 1/7"))
)
"""By round, context and action."""
_RELAXATIONS = {"paper": Relaxation.paper(GAMMA), "tight": Relaxation.tight(GAMMA, 2)}


def terms() -> dict[str, str]:
    """Each value's name, and its term in Coq."""

    def game(relaxation: str, rounds: int = 2) -> str:
        chosen = _RELAXATIONS[relaxation]
        return f"(small {_listed(COSTS[:rounds])} {in_coq(chosen.noise_scale)} {in_coq(chosen.charge)})"

    found = {f"rel_{name}_{n}": f"@Rel {game(name, n)} {n} []" for name, n in product(_RELAXATIONS, (1, 2))}
    for learner, playout, rule, relaxation in (
        ("paper", "fresh", "water_filling", "paper"),
        ("tight", "fresh", "following", "tight"),
        ("lazy", "persistent", "following", "tight"),
    ):
        found[f"regret_{learner}"] = f"@{playout}_regret {game(relaxation)} (@{rule} {game(relaxation)})"
    found["overflow"] = f"@overflow (small {_listed(COSTS * 2)} 1 1) 1"
    return found


def _listed(items: object) -> str:
    return f"[{'; '.join(map(_listed, items))}]" if isinstance(items, tuple) else in_coq(items)


def best_total() -> Fraction:
    """The expected total of the policy that is best in hindsight."""
    paths = list(product((0, 1), repeat=len(COSTS)))
    totals = (min(sum(c[x][p[x]] for c, x in zip(COSTS, path, strict=True)) for p in POLICIES) for path in paths)
    return Fraction(sum(totals)) / len(paths)


def solved() -> Iterator[tuple[str, Fraction]]:
    """The values that the solver of small games gives. It plays only Algorithm 2."""
    for (name, relaxation), rounds in product(_RELAXATIONS.items(), (1, 2)):
        game = SmallGame(POLICIES, 2, relaxation, rounds)
        yield f"rel_{name}_{rounds}", small_game.relaxation_value(game, 0, game.start)
    yield "regret_paper", small_game.fresh_cost(SmallGame(POLICIES, 2, _RELAXATIONS["paper"], 2), COSTS) - best_total()
    yield "overflow", Fraction(listening.overflow(4, 1, GAMMA)).limit_denominator(1000)


def compared(name: str, claim: str, computed: Mapping[str, Fraction], ours: Mapping[str, Fraction]) -> Check:
    """Whether Python's values are those that Coq computed."""
    for key, value in ours.items():
        if value != computed[key]:
            detail = f"{key} is {computed[key]} in Coq, and {value} in Python"
            return Check(name, "refuted", "exact", detail, left=str(computed[key]), right=str(value))
    return Check(name, "certified", "exact", f"{claim}: {', '.join(map(str, ours.values()))}")
