"""Learners by name."""

from importlib import import_module

from certcb.learners.base import BaseLearner
from oracles._support.errors import unknown_name_error

LEARNERS = {
    "paper": "relaxation.paper:Paper",
    "tight": "relaxation.tight:Tight",
    "lazy": "relaxation.lazy:Lazy",
    "bistro": "baselines.bistro:Bistro",
    "bistro+": "baselines.bistro:BistroPlus",
    "exp4": "baselines.exp4:Exp4",
    "epoch-greedy": "baselines.epoch_greedy:EpochGreedy",
    "vw": "baselines.vowpal_wabbit:VowpalWabbit",
}


def learner_named(name: str) -> type[BaseLearner]:
    """The class behind a name. It is imported only now, since some need Numba."""
    if name not in LEARNERS:
        raise unknown_name_error("learner", name, LEARNERS)
    module, _, attribute = LEARNERS[name].partition(":")
    return getattr(import_module(f"certcb.learners.{module}"), attribute)
