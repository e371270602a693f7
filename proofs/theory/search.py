"""The one place where Hypothesis runs for a user: seeded, silent, and leaving no file behind."""

from collections.abc import Callable
from functools import cache, lru_cache
from random import Random
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from hypothesis import HealthCheck, Phase, Verbosity, find, settings
from hypothesis.configuration import set_hypothesis_home_dir
from hypothesis.errors import NoSuchExample
from hypothesis.strategies import SearchStrategy

Case = TypeVar("Case")
Counterexample = dict[str, Any]
"""A failing case, as a check reports it."""


@cache
def _scratch() -> TemporaryDirectory[str]:
    folder = TemporaryDirectory(prefix="certcb-")
    set_hypothesis_home_dir(folder.name)
    return folder


def counterexample(cases: SearchStrategy[Case], fails: Callable[[Case], bool], examples: int) -> Case | None:
    """A shrunk case that fails, if Hypothesis finds one among so many."""
    if (failing := next(filter(fails, _drawn(cases, examples)), None)) is None:
        return None
    shrunk = _search(cases, fails, examples)
    return failing if shrunk is None else shrunk


@lru_cache(maxsize=64)
def _drawn(cases: SearchStrategy[Case], examples: int) -> list[Case]:
    """Drawing takes longer than most checks. The search is seeded, so until a case fails it draws the same ones."""
    drawn: list[Case] = []

    def note(case: Case) -> bool:
        drawn.append(case)
        return False

    _search(cases, note, examples)
    return drawn


def _search(cases: SearchStrategy[Case], fails: Callable[[Case], bool], examples: int) -> Case | None:
    _scratch()
    quiet = settings(
        max_examples=examples,
        database=None,
        deadline=None,
        derandomize=False,
        phases=(Phase.generate, Phase.shrink),
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,
    )
    try:
        return find(cases, fails, settings=quiet, random=Random(0))
    except NoSuchExample:
        return None
