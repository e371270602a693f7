"""What can notice a mutant: the stages of `prove`, and the tests."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, TypedDict, TypeVar

import coverage
import pytest

from mutation.mutants import fingerprint

Trials = dict[str, Callable[[], bool]]
"""For each killer's name, a function that says whether it passes."""

Lines = dict[str, list[int]]
"""The lines that were run, by file."""

Result = TypeVar("Result")
PROVE = "prove"
_PYTEST = "-q -s --tb=no --assert=plain -p no:cacheprovider -p no:xdist -o tmp_path_retention_policy=failed"
_RETIMED = 5


class Killer(TypedDict):
    """A stage or a test, the time that it takes, and the lines that it runs. One that `loads` is quicker a second time.

    Its `version` changes when any file that it runs is edited.
    """

    name: str
    version: str
    seconds: float
    loads: bool
    lines: Lines


def home(name: str) -> str:
    """The file of a test, or `PROVE` for a stage."""
    return name.partition("::")[0]


def version(name: str, lines: Lines, files: Mapping[str, str]) -> str:
    """The version of a killer that runs these lines. `files` has the fingerprint of each."""
    return fingerprint(name, [files.get(path) for path in sorted({home(name), *lines})])


def _certified(stage: Callable[[], Iterable[Any]]) -> bool:
    try:
        return all(check.status == "certified" for check in stage())
    except Exception:
        return False


def stages() -> Trials:
    """Each stage of `prove`."""
    chain = import_module("proofs.lemmas.prove")
    found = {stage.__name__: stage for stage in chain.STAGES}
    found |= {"solved_game": lambda: chain.solved_game()[:1], "check_relaxation": lambda: [chain.check_relaxation()]}
    return {f"{PROVE}::{name}": partial(_certified, stage) for name, stage in found.items()}


class _Session:
    """A pytest plugin that hands the collected tests to `work`, in place of running them."""

    def __init__(self, work: Callable[[Trials], Any]) -> None:
        self._work, self._failed = work, False
        self.result: Future[Any] = Future()

    def _passes(self, item: pytest.Item) -> bool:
        self._failed = False
        item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
        return not self._failed

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._failed |= report.failed

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        tests = [item for item in session.items if isinstance(item, pytest.Function)]  # A doctest cannot run twice.
        if not session.testsfailed:
            try:
                self.result.set_result(self._work({item.nodeid: partial(self._passes, item) for item in tests}))
            except BaseException as error:  # pytest would print it as a fault of its own.
                self.result.set_exception(error)
        return True


def with_tests(tests: Iterable[str], work: Callable[[Trials], Result]) -> Result:
    """Collect the tests, and give what `work` makes of them. Raises ImportError if they do not load."""
    session = _Session(work)
    pytest.main([*_PYTEST.split(), *tests], plugins=[session])
    if not session.result.done():
        raise ImportError("the tests could not be collected")
    return session.result.result()


@contextmanager
def traced() -> Iterator[Lines]:
    """Gives the checkout's lines that are run in the block, once it ends."""
    tracer, lines = coverage.Coverage(data_file=None, include=[f"{Path.cwd()}/*"], config_file=False), defaultdict(list)
    tracer.set_option("run:disable_warnings", ["no-data-collected"])
    with tracer.collect():
        yield lines
    data = tracer.get_data()
    for file in data.measured_files():
        if (ran := data.lines(file)) and "mutation" not in (path := Path(file).relative_to(Path.cwd())).parts:
            lines[path.as_posix()] = sorted(ran)


def _timed(trial: Callable[[], bool]) -> tuple[float, bool]:
    start, passed = time.perf_counter(), trial()
    return time.perf_counter() - start, passed


def survey(name: str, trial: Callable[[], bool], files: Mapping[str, str]) -> Killer | None:
    """Run a killer with no mutant. Gives None if it fails."""
    with traced() as lines:
        first, passed = _timed(trial)
    seconds, passed = _timed(trial) if passed and first < _RETIMED else (first, passed)
    loads = first > 3 * seconds + 0.3
    killer = Killer(name=name, version=version(name, lines, files), seconds=seconds, loads=loads, lines=dict(lines))
    return killer if passed else None
