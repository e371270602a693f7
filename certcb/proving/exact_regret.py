"""The expected regret of certcb's own learners in the small game that Coq computes, over every way that it can go."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np

from certcb.learners.base import Context, Setting, Ticket
from certcb.learners.lazy import Lazy
from certcb.learners.paper import Paper
from certcb.learners.setting import build_setting
from certcb.learners.tight import Tight
from oracles.classes.policy_class import PolicyClass
from oracles.domain import Domain
from proofs.formal.values import COSTS, GAMMA, POLICIES, best_total, compared
from proofs.theory.verdict import Check
from proofs.transcript import Number
from proofs.transcript.sampler import PersistentPlayout, Playout

_CODES = range(8)
_Path = Sequence[tuple[int, int, bool]]
"""Each round's context and action, and whether its estimate was kept."""


class _Script:
    """Stands in for a learner's sampler and coins. In two rounds, the only noise is the `entries` for the second."""

    def __init__(self, entries: Sequence[int], path: _Path) -> None:
        self._entries = np.array(entries, dtype=np.int64)
        self._path = path

    def fresh(self, t: int) -> Playout:
        return Playout.of(self._entries[: 2 - t])

    def persistent(self) -> PersistentPlayout:
        return PersistentPlayout(np.full(len(self._entries), 2), self._entries)

    def at(self, t: int) -> float:
        return -1.0 if self._path[t - 1][2] else 1.0


def _paid(kind: type[Paper], setting: Setting, entries: Sequence[int], path: _Path) -> Fraction:
    """Σ⟨q, c⟩ along one path, times the path's chance."""
    script: Any = _Script(entries, path)
    learner = kind(setting, script, script)
    paid = Fraction(0)
    chances = []
    for t, ((row, action, kept), costs) in enumerate(zip(path, COSTS, strict=True), 1):
        q = learner.distribution(t, context := Context(str(row), row))
        ticket = Ticket(t, context, q, action)
        cost = Number(costs[row][action])
        learner.learn(ticket, cost, coin := learner.note(ticket, cost))
        keep = coin.keep.value
        chances += [Fraction(1, 2), q.values[action], keep if kept else 1 - keep]
        paid += sum(chance * cost for chance, cost in zip(q.values, costs[row], strict=True))
    return paid * math.prod(chances)


def _regrets() -> Iterator[tuple[str, Fraction]]:
    domain, _ = Domain.from_rows(PolicyClass.parse(POLICIES), np.array([[False], [True]]), ["x"], ["a", "b"])
    playouts = [((), 1 - GAMMA), *(((code,), GAMMA / len(_CODES)) for code in _CODES)]
    paths = list(product(product((0, 1), (0, 1), (False, True)), repeat=2))
    for kind in (Paper, Tight, Lazy):
        setting = build_setting(kind, domain, 2, GAMMA, 0, None)
        paid = sum(chance * _paid(kind, setting, entries, path) for entries, chance in playouts for path in paths)
        yield f"regret_{kind.name}", paid - best_total()


def learners_check(computed: Mapping[str, Fraction]) -> Check:
    """Whether the learners' own code has the expected regret that Coq `computed` for Algorithm 1."""
    claim = "the code of paper, tight and lazy has the expected regret that Coq computes"
    return compared("formal_learners", claim, computed, dict(_regrets()))
