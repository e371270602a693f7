"""What can notice a mutant: the stages of `prove`, and the tests."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, TypedDict, TypeVar

import coverage
import pytest

Trials = dict[str, Callable[[], bool]]
"""For each killer's name, a function that says whether it passes."""

Result = TypeVar("Result")
_PYTEST = "-q -s --tb=no --assert=plain -p no:cacheprovider -p no:xdist -o tmp_path_retention_policy=failed"
_RETIMED = 5


class Killer(TypedDict):
    """A stage or a test, its processor time, and the lines that it runs. One that `loads` is quicker a second time."""

    name: str
    seconds: float
    loads: bool
    lines: dict[str, list[int]]


def _certified(stage: Callable[[], Iterable[Any]]) -> bool:
    try:
        return all(check.status == "certified" for check in stage())
    except Exception:
        return False


def _stages() -> Trials:
    chain = import_module("proofs.lemmas.prove")
    stages = {stage.__name__: stage for stage in chain.STAGES}
    stages |= {"solved_game": lambda: chain.solved_game()[:1], "check_relaxation": lambda: [chain.check_relaxation()]}
    return {f"prove:{name}": partial(_certified, stage) for name, stage in stages.items()}


class _Session:
    """A pytest plugin that hands the collected tests to `work`, in place of running them."""

    def __init__(self, work: Callable[[Trials], Any]) -> None:
        self._work, self._failed = work, False
        self.results: list[Any] = []

    def _passes(self, item: pytest.Item) -> bool:
        self._failed = False
        item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
        return not self._failed

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._failed |= report.failed

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if not session.testsfailed:
            tests = {item.nodeid: partial(self._passes, item) for item in session.items}
            self.results.append(self._work(_stages() | tests))
        return True


def with_trials(tests: Iterable[str], work: Callable[[Trials], Result]) -> Result:
    """Collect the tests, and give what `work` makes of them and the stages. Raises ImportError if they do not load."""
    session = _Session(work)
    status = pytest.main([*_PYTEST.split(), *tests], plugins=[session])
    if status == pytest.ExitCode.INTERRUPTED:
        raise KeyboardInterrupt
    if not session.results:
        raise ImportError("the tests could not be collected")
    return session.results[0]


def _timed(trial: Callable[[], bool]) -> tuple[float, bool]:
    start, passed = time.process_time(), trial()
    return time.process_time() - start, passed


def survey(trials: Trials) -> tuple[list[Killer], list[str]]:
    """Run everything with no mutant. Gives the killers, and the names of any that failed."""
    tracer = coverage.Coverage(data_file=None, include=[f"{Path.cwd()}/*"], config_file=False)
    killers, failed = {}, []
    for name, trial in trials.items():
        with tracer.collect():
            tracer.switch_context(name)
            first, passed = _timed(trial)
        seconds = _timed(trial)[0] if first < _RETIMED else first
        killers[name] = Killer(name=name, seconds=seconds, loads=first > 3 * seconds + 0.3, lines={})
        failed += [name] * (not passed)
    data = tracer.get_data()
    for file in data.measured_files():
        path = Path(file).relative_to(Path.cwd()).as_posix()
        for line, names in data.contexts_by_lineno(file).items():
            for name in killers.keys() & names:
                killers[name]["lines"].setdefault(path, []).append(line)
    return list(killers.values()), failed


def first_to_fail(names: list[str], trials: Trials) -> str | None:
    """The first of these killers to fail."""
    return next((name for name in names if name in trials and not trials[name]()), None)
