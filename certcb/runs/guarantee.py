"""A learner's regret bound, the figures beside it, and the horizon at which it starts to say something."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from fractions import Fraction
from typing import Any, Unpack

from certcb.data.table import table_for
from certcb.learners.base import BaseLearner, Setting, Tuning
from certcb.learners.cover.learner import FIRST_BATCH, Cover
from certcb.learners.horizon import default_horizon, horizon_needed
from certcb.learners.randomness import Purpose
from certcb.learners.registry import LearnerLike, learner_named
from certcb.learners.setting import build_setting, chosen_gamma
from certcb.runs.adversaries import Adversary
from certcb.runs.premises import planned_premises, what_is_bounded
from certcb.support.options import ProblemOptions, Rate
from oracles.registry import OracleLike, choose_oracle
from oracles.support.defaults import DEFAULT_ORACLE
from oracles.support.display import Displayed
from oracles.support.errors import InputError, Option
from oracles.support.keywords import checks_keywords
from oracles.support.progress import Progress, silent
from oracles.support.validation import rational, require_int
from proofs.estimates.monte_carlo import monte_carlo_bound
from proofs.theory import bounds
from proofs.theory.relaxation import Relaxation
from proofs.theory.theorems import CLAIMED
from proofs.theory.verdict import Premise
from proofs.transcript.sampler import stream

_MOST = 10**15


@dataclass(frozen=True, repr=False)
class Guarantee(Displayed):
    """`bound` is the learner's own. `theorem7` is the paper's figure, at the γ that `paper` would play.

    `sharp` is charge·T + s·B(T), for a learner with a one-hot playout. `monte_carlo`, where it was asked for, bounds
    the same relaxation on the caller's own class and contexts, with the stated `confidence`. A `vacuous` bound is no
    better than the worst possible regret; from `horizon_needed` rounds on, at the learner's own γ, it is not. A
    `claimed` bound is one that a user's own learner states, and that nothing here has checked.

    The `terms` add up to `bound`. It is a bound on what `bounds` names, with the class that `against` names, if the
    `premises` hold. `best_bound` is the least bound that they prove, and is never the sampled one. Where a premise has
    failed, both are None. With no known pool, `listened` is the number of rounds that only hear contexts.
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
    claimed: bool = False
    premises: tuple[Premise, ...] = ()
    bounds: str | None = None
    against: str | None = None
    terms: Mapping[str, float] = field(default_factory=dict, hash=False)
    best_bound: float | None = None
    listened: int | None = None

    _shown = ("learner", "rounds", "bound", "gamma", "vacuous", "monte_carlo")

    def scaled(self, width: float) -> "Guarantee":
        """The same for costs that span `width` rather than 1."""
        figures = {name: getattr(self, name) for name in ("bound", "theorem7", "sharp", "monte_carlo", "best_bound")}
        scaled: dict[str, Any] = {name: figure and figure * width for name, figure in figures.items()}
        return replace(self, terms={name: part * width for name, part in self.terms.items()}, **scaled)

    def to_json(self) -> dict[str, Any]:
        """The figures as `--json` prints them."""
        return asdict(self)


@checks_keywords
def bound(
    rounds: int | None,
    actions: int,
    log_policies: float | Fraction,
    *,
    learner: LearnerLike = "paper",
    gamma: Rate = None,
    advisor: object = None,
    delay: int = 0,
    oracle: OracleLike = DEFAULT_ORACLE,
    pool: str = "known",
) -> Guarantee:
    """A learner's regret bound for a problem of a given size, with costs from 0 to 1.

    Args:
        rounds: The horizon T. With None it is the one that `run` would choose.
        actions: The number of actions K.
        log_policies: ln|Π|, the logarithm of the class's size.
        learner: A learner's name, or your own `Learner`.
        gamma: The exploration rate. By default it is the one that makes the bound least.
        advisor: For `softmin`, anything but None or false if it has an advisor.
        delay: For `softmin`, how many more choices are made before each outcome comes.
        oracle: The oracle that the learner would use. The bounds of most learners need an exact one.
        pool: `unknown` if the learner is told nothing of the contexts' law. That is for `lazy` and `cover`.

    Returns:
        A `Guarantee`, with the `bound`, the `gamma` that gives it, and the `premises` that it rests on.

    Example:
        >>> import certcb
        >>> round(certcb.bound(rounds=10_000, actions=2, log_policies=4, learner="exp4").bound)  # sqrt(2·T·K·L)
        400
    """
    kind = learner_named(learner, advisor not in (None, False), delay, pool=pool)
    actions = require_int(actions, "the number of actions", 2, 10**9)
    size = rational(log_policies, "log-policies")
    if not 0 < size <= 10**9:
        raise InputError(f"log-policies is ln|Π|, and must be above 0 and at most 1e9, not {log_policies}")
    rounds = require_int(default_horizon(kind, actions, size) if rounds is None else rounds, "rounds", 1, _MOST)
    plan = kind.plan(rounds, actions, size, chosen_gamma(gamma))
    figures = _figures(kind, plan, rounds, actions, size)
    premises = planned_premises(kind, choose_oracle(oracle))
    return _resting_on(premises, figures, kind, None, f"any class with ln|Π| ≤ {float(size):.6g}")


def _figures(kind: type[BaseLearner], plan: Tuning, rounds: int, actions: int, log_policies: Fraction) -> Guarantee:
    size = (rounds, actions, log_policies)
    own = plan.bound
    papers_gamma = bounds.paper_gamma(*size)
    if plan.gamma and plan.relaxation == Relaxation.paper(plan.gamma):
        papers_gamma = plan.gamma
    claimed = kind.theorem is CLAIMED
    return Guarantee(
        learner=kind.name,
        rounds=rounds,
        actions=actions,
        log_policies=float(log_policies),
        gamma=None if plan.gamma is None else float(plan.gamma),
        bound=own.value if own else None,
        theorem7=bounds.theorem7(*size, papers_gamma),
        sharp=own.sharper if own else None,
        vacuous=own is not None and own.value >= rounds,
        horizon_needed=horizon_needed(kind, actions, log_policies),
        claimed=claimed,
        terms=dict(own.terms) if own else {},
        best_bound=own.best if own and not claimed else None,
        listened=plan.listen,
    )


def _resting_on(
    premises: tuple[Premise, ...],
    figures: Guarantee,
    kind: type[BaseLearner],
    adversary: Adversary | None,
    against: str,
) -> Guarantee:
    if figures.bound is None:
        return replace(figures, against=against)
    bounded = what_is_bounded(kind, premises, adversary)
    best = figures.best_bound if bounded else None
    return replace(figures, premises=premises, bounds=bounded, against=against, best_bound=best)


def guarantee_in(kind: type[BaseLearner], setting: Setting, adversary: Adversary | None = None) -> Guarantee:
    """The guarantee in a setting, and in a game against the `adversary` if there is one."""
    domain = setting.domain
    figures = _figures(kind, setting.plan, setting.rounds, len(domain.actions), bounds.log_size(domain.size))
    premises = planned_premises(kind, setting.oracle, domain, adversary)
    return _resting_on(premises, figures, kind, adversary, domain.describe())


def with_monte_carlo(
    guarantee: Guarantee, setting: Setting, samples: int | None, confidence: float, progress: Progress
) -> Guarantee:
    """The guarantee with a Monte Carlo bound for the setting's own class and contexts, if `samples` is given."""
    domain = setting.domain
    relaxation = setting.plan.relaxation
    if samples is None:
        return guarantee
    if relaxation is None or setting.plan.guard_limit:
        raise InputError(Option("monte_carlo"), f" needs the learner paper, tight or lazy, not {guarantee.learner}")
    if setting.plan.listen is not None:
        raise InputError(
            Option("monte_carlo"), " samples from the pool, so it cannot go with ", Option("pool", "unknown")
        )
    oracle = (choose_oracle(None, domain) if setting.oracle.own else setting.oracle).build(domain)
    random = stream(setting.seed, Purpose.MONTE_CARLO)
    figure = monte_carlo_bound(oracle, setting.rounds, relaxation, random, samples, confidence, progress)
    return replace(guarantee, monte_carlo=figure, confidence=confidence)


@checks_keywords
def bound_for(
    table: Any,
    *,
    rounds: int | None = None,
    learner: LearnerLike = "paper",
    oracle: OracleLike = DEFAULT_ORACLE,
    gamma: Rate = None,
    advisor: object = None,
    delay: int = 0,
    pool: str = "known",
    seed: int = 0,
    monte_carlo: int | None = None,
    confidence: float = 0.99,
    progress: Progress = silent,
    **options: Unpack[ProblemOptions],
) -> Guarantee:
    """The guarantee that `run` would have on a table, in the table's units.

    Args:
        table: A DataFrame or a file, with `label`, `costs` or `rewards`, or what `read_table` gives.
        rounds: The horizon T. By default it is the one that `run` would choose.
        learner: A learner's name, or your own `Learner`.
        oracle: The oracle that the learner would use, which also solves the Monte Carlo samples.
        gamma: The exploration rate. By default it is the one that makes the bound least.
        advisor: For `softmin`, anything but None or false if it has an advisor.
        delay: For `softmin`, how many more choices are made before each outcome comes.
        pool: `unknown` if the learner is told nothing of the contexts' law. That is for `lazy` and `cover`.
        seed: The seed of the Monte Carlo samples.
        monte_carlo: How many playouts to sample, for a bound that is specific to this class and these contexts.
        confidence: The confidence of that bound.
        progress: A function of (stage, done, total), or True for a bar. A notebook shows one unless it is False.

    Returns:
        A `Guarantee` for this table's actions, and for the size of the class on its features.

    Example:
        >>> import certcb
        >>> pets = [{"weight": 3, "pet": "cat"}, {"weight": 4, "pet": "cat"}, {"weight": 20, "pet": "dog"}]
        >>> guarantee = certcb.bound_for(pets, label="pet", policy="tree:1", rounds=10_000)
        >>> guarantee.against, guarantee.vacuous
        ('tree:1', False)
    """
    table = table_for("bound_for", table, options)
    kind = learner_named(learner, advisor not in (None, False), delay, pool=pool)
    domain, _ = table.domain(options, progress)
    domain.require_true_size()
    setting = build_setting(kind, domain, rounds, gamma, seed, oracle)
    if setting.plan.softmin:
        kind(setting)  # It refuses a class or a combination that its bound does not cover.
    guarantee = with_monte_carlo(guarantee_in(kind, setting), setting, monte_carlo, confidence, progress)
    return guarantee.scaled(float(table.scale.width))


def overshoot(kind: type[BaseLearner], setting: Setting) -> str | None:
    """What to say of a learner whose own play can break the shares that bind its policies."""
    domain = setting.domain
    gamma = setting.plan.gamma
    if not domain.policy_class.constraints.linear or setting.plan.keeps_shares:
        return None
    how = "nothing limits how far this learner's own shares pass them"
    actions = len(domain.actions)
    if issubclass(kind, Cover):
        return (
            f"The constraints bind its mixture. Each action also gets the floor, {1 / actions:.1%} of the first "
            f"{FIRST_BATCH} rounds, and {float(gamma or 0) / actions:.1%} of those after any handover."
        )
    if gamma is not None and not setting.plan.guard_limit:
        limits = [
            f"{domain.actions[each.action]} up to {float((1 - gamma) * each.share + gamma / actions):.1%}"
            for each in domain.policy_class.constraints.capacity
        ]
        how = f"exploring gives each action {float(gamma / actions):.1%} of the rounds whatever its capacity"
        if limits:
            how += f", which can take {' and '.join(limits)}"
        if not setting.plan.follows_leader:
            how += ". This learner also spreads its play on ties, which can add more"
    return f"The constraints bind the policies, not the learner: {how}. To bind the learner itself, use softmin."
