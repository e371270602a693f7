"""How many oracle calls a learner made, and how long they took."""

import math
from collections import Counter
from dataclasses import dataclass, field

from oracles.base import Answer, BaseOracle

_BINS_PER_DECADE = 8


@dataclass
class CallLog:
    """Times are kept as a histogram, so that a long run needs no more memory than a short one.

    `count` includes the calls of rounds that were replayed, which have no time.
    """

    count: int = 0
    integer_programs: int = 0
    timed_out: int = 0
    _engines: Counter[str] = field(default_factory=Counter)
    _bins: Counter[int] = field(default_factory=Counter)

    def counting(self, oracle: BaseOracle) -> BaseOracle:
        """The same oracle, whose calls are counted here from now on."""
        oracle.counter = self._count
        return oracle

    def _count(self, answer: Answer, seconds: float) -> None:
        self.count += 1
        self.integer_programs += int(answer.statistics.get("integer_programs", 0))
        if answer.status == "time_limit":
            self.timed_out += 1
        self._engines[answer.engine] += 1
        self._bins[math.floor(_BINS_PER_DECADE * math.log10(max(seconds, 1e-7)))] += 1

    @property
    def engine(self) -> str:
        """What found the answers, the commonest first."""
        return ", ".join(name for name, _ in self._engines.most_common()) or "none"

    def histogram(self) -> list[tuple[float, float, int]]:
        """(from, to, calls) for each span of seconds that has any."""
        edge = 10 ** (1 / _BINS_PER_DECADE)
        return [(edge**index, edge ** (index + 1), calls) for index, calls in sorted(self._bins.items())]
