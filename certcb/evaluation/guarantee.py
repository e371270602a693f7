"""A learner's regret bound, the figures beside it, and the horizon at which it starts to say something."""

from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Unpack

from certcb.data.problem import ConstraintOptions, build_domain
from certcb.learners.base import Plan, Setting
from certcb.learners.horizon import default_horizon, horizon_needed
from certcb.learners.randomness import Purpose
from certcb.learners.registry import learner_named
from certcb.learners.setting import build_setting, chosen_gamma
from oracles._support.errors import InputError
from oracles._support.progress import Progress, silent
from oracles._support.validation import rational, require_int
from oracles.registry import make_oracle
from proofs.estimates.monte_carlo import monte_carlo_bound
from proofs.theory import bounds
from proofs.transcript.sampler import stream

if TYPE_CHECKING:
    from certcb.data import Table

_MOST = 10**15


@dataclass(frozen=True)
class Guarantee:
    """`bound` is the learner's own. `theorem7` is the paper's figure, at the γ that `paper` would play.

    `sharp` is charge·T + s·B(T), for a learner with a one-hot playout. `monte_carlo`, where it was asked for, bounds
    the same relaxation on the caller's own class and contexts, with the stated `confidence`. A `vacuous` bound is no
    better than the worst possible regret; from `horizon_needed` rounds on, at the learner's own γ, it is not.
    """

    learner: str
    rounds: int
    actions: int
    log_policies: float
    gamma: float | None
    bound: float | None
    theorem7: float | None
    sharp: float | None
    vacuous: bool
    horizon_needed: int | None
    monte_carlo: float | None = None
    confidence: float | None = None

    def scaled(self, width: float) -> "Guarantee":
        """The same for costs that span `width` rather than 1."""
        figures = {name: getattr(self, name) for name in ("bound", "theorem7", "sharp", "monte_carlo")}
        return replace(self, **{name: figure and figure * width for name, figure in figures.items()})

    def to_json(self) -> dict[str, Any]:
        """The figures as `--json` prints them."""
        return asdict(self)


def bound(
    rounds: int | None, actions: int, log_policies: float | Fraction, *, learner: str = "paper", gamma: object = None
) -> Guarantee:
    """The guarantee for a horizon, a number of actions and L = ln|Π|. With no horizon, `run`'s is used."""
    kind, actions = learner_named(learner), require_int(actions, "the number of actions", 2, 10**9)
    size = rational(log_policies, "log-policies")
    if not 0 < size <= 10**9:
        raise InputError(f"log-policies is ln|Π|, and must be above 0 and at most 1e9, not {log_policies}")
    rounds = require_int(default_horizon(kind, actions, size) if rounds is None else rounds, "rounds", 1, _MOST)
    plan = kind.plan(rounds, actions, size, chosen_gamma(gamma))
    return _guarantee(learner, plan, rounds, actions, size)


def _guarantee(learner: str, plan: Plan, rounds: int, actions: int, log_policies: Fraction) -> Guarantee:
    size = rounds, actions, log_policies
    papers_gamma = plan.gamma if learner == "paper" and plan.gamma else bounds.paper_gamma(*size)
    return Guarantee(
        learner,
        rounds,
        actions,
        float(log_policies),
        None if plan.gamma is None else float(plan.gamma),
        plan.bound,
        bounds.theorem7(*size, papers_gamma),
        bounds.sharp_bound(*size, plan.relaxation) if plan.relaxation else None,
        plan.bound is not None and plan.bound >= rounds,
        horizon_needed(learner_named(learner), actions, log_policies),
    )


def guarantee_in(
    learner: str, setting: Setting, samples: int | None, confidence: float, progress: Progress
) -> Guarantee:
    """The guarantee in a setting, with a Monte Carlo bound for its own class and contexts if `samples` is given."""
    domain, relaxation = setting.domain, setting.plan.relaxation
    guarantee = _guarantee(learner, setting.plan, setting.rounds, len(domain.actions), bounds.log_size(domain.size))
    if samples is None:
        return guarantee
    if relaxation is None:
        raise InputError(f"--monte-carlo needs the learner paper, tight or lazy, not {learner}")
    oracle = make_oracle(setting.domain, setting.oracle, solver=setting.solver)
    random = stream(setting.seed, Purpose.MONTE_CARLO)
    figure = monte_carlo_bound(oracle, setting.rounds, relaxation, random, samples, confidence, progress)
    return replace(guarantee, monte_carlo=figure, confidence=confidence)


def bound_for(
    table: "Table",
    *,
    policy: str = "tree:2",
    rounds: int | None = None,
    learner: str = "paper",
    oracle: str = "milp",
    gamma: object = None,
    seed: int = 0,
    monte_carlo: int | None = None,
    confidence: float = 0.99,
    progress: Progress = silent,
    **limits: Unpack[ConstraintOptions],
) -> Guarantee:
    """The guarantee that `run` would have on a table, in its units. `monte_carlo` is a number of samples."""
    domain, _ = build_domain(table.contexts, table.features, table.actions, policy, **limits)
    setting = build_setting(learner_named(learner), domain, rounds, gamma, seed, oracle)
    guarantee = guarantee_in(learner, setting, monte_carlo, confidence, progress)
    return guarantee.scaled(float(table.scale.width))
