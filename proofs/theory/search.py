"""The one place where Hypothesis runs for a user: seeded, silent, and leaving no file behind."""

from collections.abc import Callable
from functools import cache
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
