"""Which killers each mutant meets, in what order, and the pool of children in which it meets them."""

import os
import shutil
import tempfile
from bisect import bisect_left
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from mutation.killers import PROVE, Killer, Lines, Trials, home
from mutation.mutants import Mutant
from mutation.trial import UNFINISHED, start, stop


class Outcome(NamedTuple):
    """`killer` is None for a survivor. `passed` has the versions of the killers that did not notice it."""

    key: str
    killer: str | None
    passed: list[str]


def reaches(lines: Lines, mutant: Mutant) -> bool:
    """Whether these lines include some of the mutant's statement."""
    ran, (first, last) = lines.get(mutant.path, []), mutant.statement or (0, -1)
    return bisect_left(ran, first) < bisect_left(ran, last + 1)


class Lineups:
    """Puts first the cheap killers that have killed most nearby, and one case of each test in turn."""

    def __init__(self, killers: Iterable[Killer], outcomes: Mapping[str, Outcome]) -> None:
        self._killers, self._outcomes = sorted(killers, key=lambda killer: killer["seconds"]), outcomes
        self._kills = defaultdict[tuple[object, ...], Counter[str]](Counter)

    def passed(self, mutant: Mutant) -> list[str]:
        """The versions of the killers that a mutant has met and passed."""
        return self._outcomes[mutant.key].passed if mutant.key in self._outcomes else []

    def count(self, mutant: Mutant) -> None:
        """Remember what killed a mutant. A kill counts for more the more killers had missed it."""
        for place in _places(mutant):
            self._kills[place][self._outcomes[mutant.key].killer or ""] += 1 + len(self.passed(mutant))

    def of(self, mutant: Mutant, budget: float) -> list[Killer]:
        """The killers that reach a mutant, are new to it, and fit in so many seconds."""
        turns, ranked, passed = Counter[str](), [], set(self.passed(mutant))
        kills = [self._kills[place] for place in _places(mutant)]
        for killer in self._killers:
            name, lines = killer["name"], killer["lines"]
            if killer["version"] in passed or (mutant.statement and not reaches(lines, mutant)):
                continue
            turns[test := name.partition("[")[0]] += 1
            merit = 1 + sum(weight * each[name] ** 0.5 for weight, each in zip((1, 5, 25), kills, strict=True))
            # No line ties what runs on import to the stages of `prove` that reason about it.
            distance = 1 if mutant.path in lines or home(name) == PROVE else 30
            ranked.append(((killer["seconds"] + 0.05) * turns[test] * distance / merit, name, killer))
        lineup, left = [], budget
        for *_, killer in sorted(ranked):
            if killer["seconds"] <= left:
                left -= killer["seconds"]
                lineup.append(killer)
        return lineup


def _places(mutant: Mutant) -> list[tuple[object, ...]]:
    return [(mutant.path,), (mutant.path, mutant.function), (mutant.path, mutant.function, mutant.line)]


def run(
    mutants: Iterable[Mutant], lineup_of: Callable[[Mutant], list[Killer]], trials: Trials, jobs: int
) -> Iterator[tuple[Mutant, Outcome]]:
    """Yields each mutant with what became of it."""
    waiting, running = deque(mutants), {}
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                mutant, folder = waiting.popleft(), Path(tempfile.mkdtemp())
                lineup = lineup_of(mutant)
                running[start(mutant, lineup, trials, folder)] = mutant, lineup, folder
            if (child := os.wait()[0]) not in running:
                continue
            stop(child)
            mutant, lineup, folder = running.pop(child)
            killer = (folder / "killer").read_text() if (folder / "killer").exists() else UNFINISHED
            shutil.rmtree(folder, ignore_errors=True)
            passed = [each["version"] for each in lineup[: [*(each["name"] for each in lineup), killer].index(killer)]]
            yield mutant, Outcome(mutant.key, killer or None, passed)
    finally:
        for child in running:
            stop(child)
