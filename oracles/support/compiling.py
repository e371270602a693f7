"""Numba's compiler, with a cache on disk wherever one can be had."""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, ClassVar

from numba import config, njit, typeof
from numba.core import event
from numba.extending import register_jitable, typeof_impl

from oracles.support.errors import InputError

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_NEWS = logging.getLogger(__name__)

if config.DISABLE_JIT:
    raise InputError("NUMBA_DISABLE_JIT is set, and this search runs only as compiled code: unset that variable")


class Kernel:
    """A function that is compiled on first use. A cache that is read-only, full or damaged only slows that."""

    every: ClassVar[list["Kernel"]] = []

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        update_wrapper(self, function)
        # Numba looks only at a function's own file, but compiles into it what it calls in the files beside it.
        # Its cache files go by the function's name, so the name says which sources they are from.
        self._stem = f"{Path(function.__code__.co_filename).stem}.{function.__qualname__}_"
        function.__qualname__ += "_" + _folder_digest(Path(function.__code__.co_filename).parent)
        self._function = function
        self._options = _OPTIONS | options
        try:
            self.dispatcher = njit(**self._options, cache=True)(function)
        except (RuntimeError, OSError):
            self._stop_caching()
        self.every.append(self)

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.dispatcher(*arguments)
        except MemoryError:
            raise
        except Exception:  # A cache that was cut short can fail in any way, in this kernel or in one that it calls.
            for kernel in self.every:
                kernel._remove_files()
        try:
            return self.dispatcher(*arguments)
        except Exception:
            for kernel in self.every:
                kernel._stop_caching()
        return self.dispatcher(*arguments)

    def _stop_caching(self) -> None:
        self.dispatcher = njit(**self._options)(self._function)

    def _remove_files(self) -> None:
        if folder := self.dispatcher.stats.cache_path:
            with suppress(OSError):
                for path in Path(folder).glob(f"{self._stem}*.nb[ic]"):
                    path.unlink()


class _Announcer(event.Listener):
    """Says once that a kernel is being compiled, and not just loaded."""

    has_said = False

    def on_start(self, started: Any) -> None:
        if not self.has_said and any(kernel.dispatcher is started.data["dispatcher"] for kernel in Kernel.every):
            self.has_said = True
            _NEWS.info("Compiling the search. It takes up to 30 s, once, and does not count against a time limit.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


@typeof_impl.register(Kernel)
def _type_of_kernel(kernel: Kernel, context: Any) -> Any:
    """Compiled code calls a kernel as it would call the kernel's dispatcher."""
    return typeof(kernel.dispatcher)


def compiled(function: Callable[..., Any]) -> Any:
    """A kernel that may make arrays."""
    return Kernel(function)


def compiled_in_place(function: Callable[..., Any]) -> Any:
    """A kernel that makes no array. It counts no references, for which threads would wait on each other."""
    return Kernel(function, _nrt=False)


def inner(function: Callable[..., Any]) -> Any:
    """A step of a compiled function, which makes no array. It compiles far sooner, and stays plain Python outside."""
    return register_jitable(error_model="numpy", _nrt=False)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """The same for a step so short that a call would slow it."""
    return register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function)


@cache
def _folder_digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:8]
