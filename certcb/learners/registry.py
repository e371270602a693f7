"""Learners by name."""

from pkgutil import resolve_name

from certcb.learners.base import BaseLearner
from certcb.learners.plugin import Learner, plugged
from oracles.support.errors import unknown_name_error
from oracles.support.plugins import is_reference, name_of, subclass_of
from oracles.support.validation import require_int
from proofs.transcript.header import MAX_ROUNDS

LearnerLike = str | type[Learner]

LEARNERS = {
    "paper": "paper:Paper",
    "tight": "tight:Tight",
    "lazy": "lazy:Lazy",
    "cover": "cover.learner:Cover",
    "softmin": "softmin.learner:Softmin",
    "bistro": "baselines.bistro:Bistro",
    "bistro+": "baselines.bistro:BistroPlus",
    "exp4": "baselines.exp4:Exp4",
    "epoch-greedy": "baselines.epoch_greedy:EpochGreedy",
    "vw": "baselines.vowpal_wabbit:VowpalWabbit",
}
"""To add a learner, write its class and give it a line here."""


def learner_named(given: LearnerLike, advised: bool = False, delay: int = 0) -> type[BaseLearner]:
    """The kind of learner that a caller named, with an advisor or late outcomes if those were asked for."""
    kind = _kind(given)
    delay = require_int(delay, "the delay", 0, MAX_ROUNDS)
    return kind.configured(advised, delay) if advised or delay else kind


def _kind(given: LearnerLike) -> type[BaseLearner]:
    """A built-in learner is imported only now, since some need Numba."""
    if not isinstance(given, str) or is_reference(given):
        return plugged(subclass_of(Learner, given), name_of(given))
    if given not in LEARNERS:
        raise unknown_name_error("learner", given, [*LEARNERS, "module:Name"])
    kind = resolve_name(f"certcb.learners.{LEARNERS[given]}")
    return plugged(kind, given) if issubclass(kind, Learner) else kind
