"""Stops Python code that knows of no time limit, such as Pyomo's or a user's, much as Ctrl-C would."""

import ctypes
import logging
import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from time import perf_counter
from typing import TypeVar

_Result = TypeVar("_Result")
_AGAIN_SECONDS = 0.2
"""An exception that lands in a finaliser is lost, so it is sent again."""


class _Stop(BaseException):
    """No `Exception`, which the work might handle."""


# Pyomo logs whatever ends the making of a component as an error, on standard output.
logging.getLogger("pyomo.core").addFilter(lambda _: not isinstance(sys.exception(), _Stop))


def before(deadline: float, work: Callable[[], _Result]) -> _Result:
    """What `work` gives. If that is still running at the deadline, it is stopped, and this raises `TimeoutError`."""
    if deadline == math.inf:
        return work()
    done = threading.Event()
    sending = threading.Lock()

    class Stopped(_Stop):
        """Each call has its own, since calls may be nested."""

    def watch(send: Callable[[], object]) -> None:
        wait = min(deadline - perf_counter(), threading.TIMEOUT_MAX)
        while not done.wait(wait) and sending.acquire(blocking=False):
            send()
            sending.release()
            wait = _AGAIN_SECONDS

    try:
        with _sender(Stopped) as send:
            watcher = threading.Thread(target=watch, args=(send,), daemon=True)
            try:
                watcher.start()
                return work()
            finally:
                sending.acquire()  # It is never released, so nothing more is sent.
                done.set()
                watcher.join()  # Whatever was sent already has landed by the end of this.
    except Stopped:
        raise TimeoutError from None
    finally:
        done.set()


@contextmanager
def _sender(kind: type[BaseException]) -> Iterator[Callable[[], object]]:
    """What raises an exception in this thread from another. A signal also ends a sleep, but is not always free."""
    thread = threading.get_ident()
    alarm = getattr(signal, "SIGALRM", None)
    if not alarm or threading.main_thread().ident != thread or signal.getsignal(alarm) != signal.SIG_DFL:
        yield partial(ctypes.pythonapi.PyThreadState_SetAsyncExc, ctypes.c_ulong(thread), ctypes.py_object(kind))
        return

    def stop(*_: object) -> None:
        raise kind

    signal.signal(alarm, stop)
    try:
        yield partial(signal.pthread_kill, thread, alarm)
    finally:
        signal.signal(alarm, signal.SIG_DFL)
