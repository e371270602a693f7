"""One run of HiGHS's branch and bound, which ends on time even where HiGHS does not."""

import math
import os
import signal
import warnings
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from time import perf_counter
from typing import Any, NamedTuple, NoReturn

import highspy
import numpy as np

from oracles.programs.lp import STATUS, run
from oracles.support.arrays import Floats

_GRACE = 0.2
_ORPHAN_SECONDS = 5
_LONGEST_WAIT = 2_000_000
"""The most seconds that the system waits for at once."""


class MipResult(NamedTuple):
    """`bound` is in the costs that HiGHS was given."""

    status: Any = STATUS.kTimeLimit
    values: Floats | None = None
    bound: float = -math.inf
    nodes: int = 0
    iterations: int = 0


def run_mip(mip: Any, deadline: float, may_stick: bool) -> MipResult:
    """One that `may_stick` runs in a process that can be ended, if it has a deadline.

    HiGHS looks at no clock while it narrows the bounds of general integers, which can take minutes (its issue 1721).
    """
    if may_stick and deadline < perf_counter() + _LONGEST_WAIT and hasattr(os, "fork"):
        with suppress(OSError):
            return _in_a_process(mip, deadline)
    return _result(mip, run(mip, deadline, slow=True))


def _result(mip: Any, status: Any) -> MipResult:
    info = mip.getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(mip.getSolution().col_value) if found else None
    return MipResult(status, values, info.mip_dual_bound, info.mip_node_count, info.simplex_iteration_count)


def _in_a_process(mip: Any, deadline: float) -> MipResult:
    reader, writer = Pipe(duplex=False)
    with reader, writer:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # The child takes no lock that a thread could hold.
            child = os.fork()
        if not child:
            _solve_and_tell(mip, deadline, writer)
        try:
            writer.close()
            latest = MipResult()
            while reader.poll(max(deadline + _GRACE - perf_counter(), 0)):
                is_final, latest = reader.recv()
                if is_final:
                    break
            return latest
        except EOFError:
            raise RuntimeError("HiGHS ended with no answer") from None
        finally:
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def _solve_and_tell(mip: Any, deadline: float, writer: Connection) -> NoReturn:
    """Each better solution is sent at once, so that it is not lost if this process is ended."""

    def tell(event: Any) -> None:
        found = event.data_out
        writer.send((False, MipResult(values=np.array(found.mip_solution), bound=found.mip_dual_bound)))

    try:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(math.ceil(max(deadline - perf_counter(), 0)) + _ORPHAN_SECONDS)
        mip.cbMipImprovingSolution.subscribe(tell)
        writer.send((True, _result(mip, run(mip, deadline, slow=False))))
    finally:
        os._exit(0)
