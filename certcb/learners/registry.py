"""Learners by name. To add one, write its class in a file of its own, and give it a line in `LEARNERS`.

The help of the command line reads this table, so nothing that is slow to import is imported before it is needed.
"""

from importlib.util import find_spec
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from oracles.support.errors import InputError, Option, short_repr, unknown_name_error

if TYPE_CHECKING:
    from certcb.learners.base import BaseLearner

LearnerLike: TypeAlias = Any
"""A name, `vw:FLAGS`, `module:Name`, a `Learner` class, or another library's learner."""


class Entry(NamedTuple):
    """Where a learner's class is, a few words for the help, and any `package` that it needs."""

    path: str
    summary: str
    package: str | None = None
    why_not_live: str | None = None

    @property
    def installed(self) -> bool:
        """Whether it has all that it needs."""
        return self.package is None or find_spec(self.package) is not None


POOLS = ("known", "unknown")
_BATCHES = "it plays in batches up to a known horizon. To serve batches, use certcb.plan"
LEARNERS = {
    "paper": Entry("paper:Paper", "Algorithm 1 as printed"),
    "tight": Entry("tight:Tight", "one oracle call a round"),
    "lazy": Entry("lazy:Lazy", "few oracle calls"),
    "cover": Entry("cover.learner:Cover", "a mixture under a guard", why_not_live=_BATCHES),
    "softmin": Entry("softmin.learner:Softmin", "adaptive exponential weights"),
    "bistro": Entry("baselines.bistro:Bistro", "a baseline"),
    "bistro+": Entry("baselines.bistro:BistroPlus", "a baseline"),
    "exp4": Entry("baselines.exp4:Exp4", "a baseline"),
    "epoch-greedy": Entry("baselines.epoch_greedy:EpochGreedy", "a baseline"),
    "vw": Entry("baselines.vowpal_wabbit:VowpalWabbit", "Vowpal Wabbit", package="vowpalwabbit"),
}


def learner_named(
    given: LearnerLike, advised: bool = False, delay: int = 0, guard: bool = False, pool: str = "known"
) -> "type[BaseLearner]":
    """The kind of learner that a caller named, with any advisor, late outcomes, guard or unknown pool."""
    kind = _kind(given)
    if not isinstance(pool, str) or pool not in POOLS:
        raise InputError(Option("pool"), f" must be known or unknown, not {short_repr(pool)}")
    if pool == "known":
        return _configured(kind, advised, delay, guard)
    from certcb.learners.cover.guarded import Guarded, without_pool
    from certcb.learners.lazy import Lazy
    from certcb.learners.listening import Listening

    if kind is Lazy:
        kind = Listening
    elif why := why_pool_stays_known(kind, guard):
        raise InputError(Option("pool", "unknown"), " is for lazy, cover, or a learner under a guard, and ", why)
    kind = _configured(kind, advised, delay, guard)
    return without_pool(kind) if issubclass(kind, Guarded) else kind


def why_pool_stays_known(kind: "type[BaseLearner]", guard: bool) -> str | None:
    """Why a learner has no form for an unknown pool, if it has none."""
    if kind.name in ("lazy", "cover") and not hasattr(kind, "own"):
        return None
    if kind.theorem and "playouts" in kind.theorem.premises:
        return f"{kind.name} draws new contexts from the pool in every round"
    return None if guard else f"{kind.name} has no bound that needs a pool: leave it out"


def _configured(kind: "type[BaseLearner]", advised: bool, delay: int, guard: bool) -> "type[BaseLearner]":
    from certcb.learners.base import WaitingLearner
    from oracles.support.validation import require_int
    from proofs.transcript.header import MAX_ROUNDS

    delay = require_int(delay, "the delay", 0, MAX_ROUNDS)
    if guard:
        from certcb.learners.cover.under_guard import under_guard

        if advised or delay:
            raise InputError(
                Option("guard", True),
                " needs each outcome before the next choice, and takes no advisor: leave out ",
                Option("delay" if delay else "advisor"),
            )
        return under_guard(kind)
    if not advised and not delay:
        return kind
    if issubclass(kind, WaitingLearner):
        return kind.configured(advised, delay)
    needs = "takes no advisor" if advised else "needs each outcome before its next choice"
    raise InputError(f"the learner {kind.name} {needs}: use softmin")


def why_not_live(kind: "type[BaseLearner]") -> str | None:
    """Why a learner cannot serve choices one call at a time, if it cannot."""
    from certcb.learners.outside import Outside

    if issubclass(getattr(kind, "own", object), Outside):
        return 'it is another library\'s. Give it as advisor=, with learner="softmin"'
    return LEARNERS[kind.name].why_not_live if kind.name in LEARNERS else None


def _kind(given: LearnerLike) -> "type[BaseLearner]":
    from certcb.learners.outside import is_outside, outside
    from certcb.learners.plugin import Learner, plugged
    from oracles.support.plugins import is_reference, load, name_of, subclass_of

    if isinstance(given, str) and given.startswith("vw:"):
        return plugged(outside(given), given)
    if not isinstance(given, str) or is_reference(given):
        found = load(given) if isinstance(given, str) else given
        return plugged(outside(found) if is_outside(found) else subclass_of(Learner, given), name_of(given))
    if given not in LEARNERS:
        raise unknown_name_error("learner", given, [*LEARNERS, "vw:FLAGS", "module:Name"])
    entry = LEARNERS[given]
    if not entry.installed:
        raise InputError(f"the learner {given} needs the {entry.package} package: pip install {entry.package}")
    kind = resolve_name(f"certcb.learners.{entry.path}")
    return plugged(kind, given) if issubclass(kind, Learner) else kind
