"""Numba's compiler, with a cache on disk wherever one can be had."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache


class _OptionalCache(FunctionCache):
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


def compiled(function: Callable[..., Any]) -> Any:
    """A function that is compiled on first use. A cache that is read-only, full or damaged only slows that."""
    dispatcher = njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _OptionalCache(function)
    return dispatcher
