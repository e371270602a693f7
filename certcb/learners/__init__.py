"""Learners by name."""

from importlib import import_module

from certcb.learners.protocol import Learner
from oracles.errors import unknown

LEARNERS = {
    "paper": "paper:Paper",
    "tight": "tight:Tight",
    "lazy": "lazy:Lazy",
    "bistro": "bistro:Bistro",
    "bistro+": "bistro:BistroPlus",
    "exp4": "exp4:Exp4",
    "epoch-greedy": "epoch_greedy:EpochGreedy",
    "vw": "vowpal_wabbit:VowpalWabbit",
}


def learner_named(name: str) -> type[Learner]:
    """The class behind a name. It is imported only now, since some need Numba."""
    if name not in LEARNERS:
        raise unknown("learner", name, LEARNERS)
    module, _, attribute = LEARNERS[name].partition(":")
    return getattr(import_module(f"certcb.learners.{module}"), attribute)
