"""What can notice a mutant: the stages of `prove`, and the tests. All of this runs in a child process, in a copy."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, TypedDict

import coverage
import pytest

_PYTEST = ["-q", "-p", "no:cacheprovider", "-p", "no:xdist"]


class Killer(TypedDict):
    """A stage or a test that passes with no mutant, its processor time, and the lines that it runs in each file."""

    name: str
    seconds: float
    lines: dict[str, list[int]]


def is_stage(name: str) -> bool:
    """Whether a killer is part of `prove`."""
    return name.startswith("prove:")


def _stages() -> dict[str, Callable[[], Iterable[Any]]]:
    chain = import_module(import_module("proofs").prove.__module__)
    stages = {f"prove:{stage.__name__}": stage for stage in chain.STAGES}
    return stages | {
        "prove:solved_game": lambda: chain.solved_game()[:1],
        "prove:check_relaxation": lambda: [chain.check_relaxation()],
    }


def _passes(stage: Callable[[], Iterable[Any]]) -> bool:
    return all(check.status == "certified" for check in stage())


class _Survey:
    """Times each killer and records its lines. It is also a pytest plugin."""

    def __init__(self) -> None:
        self.tracer = coverage.Coverage(data_file=None, include=[f"{Path.cwd()}/*"], config_file=False)
        self.seconds: dict[str, float] = {}
        self.failed: set[str] = set()

    @contextmanager
    def watching(self, name: str) -> Iterator[None]:
        self.tracer.switch_context(name)
        start = time.process_time()
        yield
        self.seconds[name] = time.process_time() - start

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Any:
        with self.watching(item.nodeid):
            return (yield)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.failed:
            self.failed.add(report.nodeid)

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed:
            self.failed.add(report.nodeid)


def survey(tests: list[str]) -> dict[str, Any]:
    """The `killers` among the stages and `tests`, and the names of those that `failed` with no mutant."""
    found = _Survey()
    found.tracer.start()
    for name, stage in _stages().items():
        with found.watching(name):
            if not _passes(stage):
                found.failed.add(name)
    if pytest.main([*_PYTEST, *tests], plugins=[found]) not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
        found.failed.add(f"pytest {' '.join(tests)}")
    found.tracer.stop()
    killers = {name: Killer(name=name, seconds=seconds, lines={}) for name, seconds in found.seconds.items()}
    data = found.tracer.get_data()
    for file in data.measured_files():
        path = Path(file).relative_to(Path.cwd()).as_posix()
        for line, names in data.contexts_by_lineno(file).items():
            for name in killers.keys() & names:
                killers[name]["lines"].setdefault(path, []).append(line)
    return {"killers": list(killers.values()), "failed": sorted(found.failed)}


class _Trial:
    """A pytest plugin that runs the named tests alone, in their order, and keeps the first to fail."""

    def __init__(self, names: list[str]) -> None:
        self._order = {name: at for at, name in enumerate(names)}
        self.failed: str | None = None

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        items[:] = sorted((item for item in items if item.nodeid in self._order), key=lambda x: self._order[x.nodeid])

    def pytest_runtest_logreport(self, report: pytest.TestReport | pytest.CollectReport) -> None:
        if report.failed:
            self.failed = self.failed or report.nodeid

    pytest_collectreport = pytest_runtest_logreport


def first_to_fail(names: list[str]) -> str | None:
    """The first of these killers to fail. The stages are run before the tests."""
    sys.dont_write_bytecode = True
    running = "import"
    try:
        stages = _stages()
        for running in filter(is_stage, names):
            if not _passes(stages[running]):
                return running
    except Exception:
        return running
    tests = [name for name in names if not is_stage(name)]
    trial = _Trial(tests)
    if tests:
        pytest.main([*_PYTEST, "-x", "--tb=no", *{name.partition("::")[0] for name in tests}], plugins=[trial])
    return trial.failed
