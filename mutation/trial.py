"""Tries one mutant in a forked child. The mutant lives in the child's memory, and no file is changed."""

import gc
import os
import resource
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType

from mutation.killers import Trials, first_to_fail, with_trials
from mutation.mutants import Mutant

_MEMORY = 8 * 2**30
_PACKAGES = ("oracles", "proofs", "certcb", "benchmarks", "tests")


@cache
def _live() -> tuple[list[FunctionType], list[object]]:
    """The checkout's functions, and the caches of their results."""
    objects, root, cached = gc.get_objects(), str(Path.cwd()), type(_live)
    functions = [each for each in objects if type(each) is FunctionType and each.__code__.co_filename.startswith(root)]
    gc.freeze()  # A child's collector would otherwise copy every page.
    return functions, [each for each in objects if type(each) is cached and each.__module__.startswith(_PACKAGES[:3])]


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
        each.cache_clear()


def _import_again(mutant: Mutant, names: list[str]) -> str | None:
    file, load = str(Path.cwd() / mutant.path), SourceFileLoader.get_code
    SourceFileLoader.get_code = lambda self, name: (
        compile(mutant.text, file, "exec") if self.path == file else load(self, name)
    )
    if "@compiled" in mutant.text:
        from numba import config

        config.DISABLE_JIT = True  # Its cache on disk must neither hide the mutant nor keep it.
    for name in [name for name in sys.modules if name.partition(".")[0] in _PACKAGES]:
        del sys.modules[name]
    files = {name.partition("::")[0] for name in names if "::" in name} or ["tests/__init__.py"]
    try:
        return with_trials(files, lambda trials: first_to_fail(names, trials))
    except (ImportError, KeyboardInterrupt):
        return "import"


def start(mutant: Mutant, names: list[str], trials: Trials, seconds: int, folder: Path) -> int:
    """Begin a trial with so much processor time, and give its child's id. The killer goes to `folder`/killer."""
    _live()
    sys.stdout.flush()
    if child := os.fork():
        return child
    try:
        os.setsid()
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        for limit, most in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_CPU, seconds), (resource.RLIMIT_DATA, _MEMORY)):
            resource.setrlimit(limit, (most, most))
        signal.alarm(20 * seconds)  # For a child that waits for ever.
        tempfile.tempdir = str(folder)
        if mutant.statement is None:
            killer = _import_again(mutant, names)
        else:
            _swap_in(mutant)
            killer = first_to_fail(names, trials)
        (folder / "killer").write_text(killer or "")
    finally:
        os._exit(0)


def stop(child: int) -> None:
    """End a child, and whatever it started."""
    with suppress(ProcessLookupError):
        os.killpg(child, signal.SIGKILL)
