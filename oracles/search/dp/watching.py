"""Compiled work in other threads, so that this one can look at the clock and take Ctrl-C."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from time import perf_counter
from typing import TypeVar

from oracles.support.arrays import Bits

_WATCH_SECONDS = 0.1

Result = TypeVar("Result")


def watched(
    works: Sequence[Callable[[], Result]], stop: Bits, until: Callable[[], float], report: Callable[[], None]
) -> list[Result]:
    """What some works give. `stop` is set once the time is past `until()`, and `report` is called now and then."""
    with ThreadPoolExecutor(len(works)) as pool:
        try:
            futures = [pool.submit(work) for work in works]
            while wait(futures, min(_WATCH_SECONDS, max(until() - perf_counter(), 0.001))).not_done:
                if perf_counter() > until():
                    stop[0] = True
                report()
        except BaseException:
            stop[0] = True
            raise
    return [future.result() for future in futures]
