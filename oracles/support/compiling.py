"""Numba's compiler, with a cache on disk wherever one can be had."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache
from numba.extending import register_jitable


class _OptionalCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba looks only at a function's own file, but compiles into it what it calls in the files beside it.
        self._cache_file._source_stamp = _folder_stamp(Path(function.__code__.co_filename).parent)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # A cache that was cut short can fail in any way.
            with suppress(Exception):
                self.flush()  # Saving reads the index first, so a damaged one must go.
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Callable[..., Any]) -> Any:
    """A function that is compiled on first use. A cache that is read-only, full or damaged only slows that."""
    return _with_cache(njit(**_OPTIONS, _nrt=True)(function))


def compiled_in_place(function: Callable[..., Any]) -> Any:
    """The same for one that makes no array. It counts no references, for which threads would wait on each other."""
    return _with_cache(njit(**_OPTIONS, _nrt=False)(function))


def inner(function: Callable[..., Any]) -> Any:
    """A step of a compiled function, which makes no array. It compiles far sooner, and stays plain Python outside."""
    return register_jitable(error_model="numpy", _nrt=False)(function)


def _with_cache(dispatcher: Any) -> Any:
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _OptionalCache(dispatcher.py_func)
    return dispatcher


@cache
def _folder_stamp(folder: Path) -> list[tuple[str, float, int]]:
    return [(path.name, path.stat().st_mtime, path.stat().st_size) for path in sorted(folder.glob("*.py"))]
