"""Tries one mutant in a forked child. The mutant lives in the child's memory, and no file is changed."""

import gc
import os
import resource
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import grimp

from mutation.killers import PROVE, Killer, Trials, home, stages, with_tests
from mutation.mutants import Mutant

UNFINISHED, IMPORT = "unfinished", "import"
"""What noticed a mutant that crashed or ran out of time, and one that could not be imported."""

_MEMORY = 8 * 2**30
_SPARE_SECONDS, _SLOWDOWN = 5, 5


def module_of(path: str) -> str:
    """The name under which a file is imported."""
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


@cache
def _live() -> tuple[list[FunctionType], list[Any]]:
    """The checkout's functions, and all the caches of results."""
    objects, root, cached = gc.get_objects(), str(Path.cwd()), type(_live)
    functions = [each for each in objects if type(each) is FunctionType and each.__code__.co_filename.startswith(root)]
    gc.freeze()  # A child's collector would otherwise copy every page.
    return functions, [each for each in objects if type(each) is cached]


@cache
def _affected(path: str) -> set[str]:
    """The loaded modules that may hold something of a file's: those that import it, and everything above `proofs`."""
    name = module_of(path)
    graph = grimp.build_graph(name.partition(".")[0], cache_dir=None)
    # A package goes with all its modules. The top one imports nothing until it is asked for a name.
    roots = {name, "certcb", "tests"} | (graph.find_downstream_modules(name) - {"proofs"})
    return {each for each in sys.modules if any(f"{each}.".startswith(f"{root}.") for root in roots)}


def _codes(code: CodeType) -> Iterator[CodeType]:
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from (inner, *_codes(inner))


def _swap_in(mutant: Mutant) -> None:
    """Give the functions that are already loaded the mutant's code, which saves importing everything again."""
    file, (functions, caches) = str(Path.cwd() / mutant.path), _live()
    codes = {code.co_qualname: code for code in _codes(compile(mutant.text, file, "exec"))}
    for function in functions:
        if function.__code__.co_filename == file and "<" not in (name := function.__code__.co_qualname):
            function.__code__ = codes[name]
    for each in caches:
        if getattr(each, "__module__", None) in _affected(mutant.path):
            each.cache_clear()


def _import_again(mutant: Mutant) -> None:
    file, load = str(Path.cwd() / mutant.path), SourceFileLoader.get_code
    SourceFileLoader.get_code = lambda self, name: (
        compile(mutant.text, file, "exec") if self.path == file else load(self, name)
    )
    if "@compiled" in mutant.text:
        from numba import config

        config.DISABLE_JIT = True  # Its cache on disk must neither hide the mutant nor keep it.
    for name in _affected(mutant.path):
        parent, _, child = name.rpartition(".")
        del sys.modules[name]
        getattr(sys.modules.get(parent), "__dict__", {}).pop(child, None)
    package = sys.modules.get("proofs")
    for name in getattr(package, "__all__", ()):
        vars(package).pop(name, None)
    import_module(module_of(mutant.path))


def _first_to_fail(lineup: list[Killer], trials: Trials) -> str | None:
    for killer in lineup:
        signal.setitimer(signal.ITIMER_PROF, _SPARE_SECONDS + _SLOWDOWN * killer["seconds"])
        if killer["name"] in trials and not trials[killer["name"]]():
            return killer["name"]
    return None


def _first_to_fail_on_import(mutant: Mutant, lineup: list[Killer]) -> str | None:
    """Collecting tests is slow, so it takes them a file at a time."""
    try:
        _import_again(mutant)
        for file in dict.fromkeys(home(killer["name"]) for killer in lineup):
            signal.setitimer(signal.ITIMER_PROF, 4 * _SPARE_SECONDS)
            attempt = partial(_first_to_fail, [killer for killer in lineup if home(killer["name"]) == file])
            if name := attempt(stages()) if file == PROVE else with_tests([file], attempt):
                return name
    except Exception:
        return IMPORT
    return None


def start(mutant: Mutant, lineup: list[Killer], trials: Trials, folder: Path) -> int:
    """Begin a trial, and give its child's id. The killer's name goes to `folder`/killer."""
    _live(), _affected(mutant.path)
    sys.stdout.flush()
    if child := os.fork():
        return child
    try:
        os.setsid()
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        for limit, most in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_DATA, _MEMORY)):
            resource.setrlimit(limit, (most, most))
        signal.setitimer(signal.ITIMER_PROF, 4 * _SPARE_SECONDS)
        signal.alarm(60 + round(20 * sum(killer["seconds"] for killer in lineup)))  # For one that waits for ever.
        tempfile.tempdir = str(folder)
        if mutant.statement is None:
            killer = _first_to_fail_on_import(mutant, lineup)
        else:
            _swap_in(mutant)
            killer = _first_to_fail(lineup, trials)
        (folder / "killer").write_text(killer or "")
    finally:
        os._exit(0)


def stop(child: int) -> None:
    """End a child, and whatever it started."""
    with suppress(ProcessLookupError):
        os.killpg(child, signal.SIGKILL)
