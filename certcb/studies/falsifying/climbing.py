"""The search: a climb from the best worlds so far, on scores that are noisy."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from certcb.runs.worlds import World
from certcb.studies.falsifying.bench import BATCH, Bench
from certcb.studies.falsifying.proposals import Proposals

_OPENING = 0.25
"""The share of the runs that goes to worlds which come from no other."""
_FINAL = 0.1
"""The share that goes to telling the best few apart."""
_PARENTS = 8
_MOST_REPEATS = 12


class Climb:
    """A world that looks good is played again before it is believed, since most that look best were lucky."""

    def __init__(self, bench: Bench, proposals: Proposals, random: np.random.RandomState) -> None:
        self._bench = bench
        self._proposals = proposals
        self._random = random
        self._tried: list[World] = []

    def best(self) -> World | None:
        """The best world so far."""
        return max(self._tried, key=self._bench.sure_score, default=None)

    def run(self, runs: int, others: Iterable[World] = ()) -> None:
        """Spend so many runs. The best worlds of other horizons are tried first."""
        bench = self._bench
        end = bench.runs + runs
        opening = max(1, round(_OPENING * runs))
        starts = [each for world in others for each in self._proposals.rescaled(world)]
        classics = list(self._proposals.classics())
        some = [classics[at] for at in self._random.permutation(len(classics))[: -(-2 * opening // 3)]]
        first = [*starts, *some, *(self._proposals.drawn() for _ in range(opening))]
        unplayed = iter(islice(dict.fromkeys(first), opening))
        while batch := list(islice(unplayed, BATCH)):
            self._try(batch)
        while bench.runs < end - _FINAL * runs:
            repeats = self._in_doubt(BATCH // 3)
            self._try([*repeats, *self._children(BATCH - len(repeats))][: end - bench.runs])
        while bench.runs < end and (finalists := self._finalists()):
            self._try((finalists * BATCH)[: min(BATCH, end - bench.runs)])

    def settle(self, runs: int) -> None:
        """Spend up to so many runs on whichever world is best, until that is one which has had many."""
        bench = self._bench
        end = bench.runs + runs
        while bench.runs < end and (best := self.best()) and len(bench.regrets[best]) < _MOST_REPEATS:
            if bench.is_exact(best):
                return
            self._try([best] * min(3, end - bench.runs))

    def _try(self, worlds: list[World]) -> None:
        new = [world for world in dict.fromkeys(worlds) if not self._bench.regrets[world]]
        self._bench.try_worlds(worlds)
        self._tried += new

    def _in_doubt(self, most: int) -> list[World]:
        """Those that may be the best, but have had few runs."""
        bench = self._bench
        leading = sorted(self._tried, key=bench.score, reverse=True)[:_PARENTS]
        return [each for each in leading if len(bench.regrets[each]) < _MOST_REPEATS and not bench.is_exact(each)][
            :most
        ]

    def _finalists(self) -> list[World]:
        bench = self._bench
        leading = sorted(self._tried, key=lambda each: bench.score(each) + bench.sure_score(each), reverse=True)[:4]
        return [each for each in leading if not bench.is_exact(each)]

    def _children(self, count: int) -> list[World]:
        """Changes to the best worlds, mostly to the very best, and now and then a new start."""
        parents = sorted(self._tried, key=self._bench.sure_score, reverse=True)[:_PARENTS]
        children = list[World]()
        for attempt in range(100 * count):
            if self._random.rand() < 0.1:
                child = self._proposals.drawn()
            else:
                child = self._proposals.near(parents[min(self._random.geometric(0.35), len(parents)) - 1])
            is_new = child not in children and not self._bench.regrets.get(child)
            # A tiny problem may have no new world left to try.
            if (is_new and child.gap is not None) or attempt >= 99 * count:
                children.append(child)
            if len(children) == count:
                break
        return children
