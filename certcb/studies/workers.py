"""Runs jobs here, in a pool of processes, or on a Dask cluster. A job that fails, or kills its worker, fails alone."""

import os
import signal
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing import active_children, get_context, parent_process
from threading import Thread
from typing import Any

from oracles.support.errors import InputError, Option, spelled

Job = Callable[[], dict[str, Any]]
Finished = Generator[tuple[str, dict[str, Any]], None, None]

WORKER_SECONDS = 20
_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS")


def failure(reason: object) -> dict[str, Any]:
    """The result of a cell that failed."""
    return {"status": "failed", "error": str(reason)}


def attempt(job: Job) -> dict[str, Any]:
    """A job's result, or why it has none."""
    try:
        return job()
    except Exception as error:
        return failure(
            spelled(error, Option.as_flag) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        )


def run_jobs(jobs: Mapping[str, Job], workers: int, scheduler: str | None) -> Finished:
    """Each job's key and result, as it finishes."""
    if scheduler is not None:
        return _on_dask(jobs, scheduler)
    return ((key, attempt(job)) for key, job in jobs.items()) if workers == 1 else _surviving(dict(jobs), workers)


def _surviving(waiting: dict[str, Job], workers: int) -> Finished:
    while waiting:
        try:
            yield from _in_pool(waiting, workers)
        except BrokenProcessPool:
            # A dead worker does not say whose job it had, so each that may have been running gets a pool to itself.
            for key in list(waiting)[:workers]:
                try:
                    yield from _in_pool({key: waiting.pop(key)}, 1)
                except BrokenProcessPool:
                    advice = "a script must start a study under `if __name__ == '__main__':`"
                    yield key, failure(f"its worker died; {advice}")


def _in_pool(waiting: dict[str, Job], workers: int) -> Finished:
    pool = ProcessPoolExecutor(workers, get_context("spawn"), _start_worker)
    others = set(active_children())
    try:
        with one_thread_each():
            keys = {pool.submit(attempt, job): key for key, job in waiting.items()}
        for future in as_completed(keys):
            result = future.result()
            del waiting[keys[future]]
            yield keys[future], result
    finally:
        if waiting:
            for worker in set(active_children()) - others:
                worker.terminate()  # The study was stopped, and a cell may take hours.
        pool.shutdown(cancel_futures=True)


@contextmanager
def one_thread_each() -> Iterator[None]:
    """Workers that start within this use one thread each, since there is a worker for each core."""
    unset = [name for name in _ONE_THREAD if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    try:
        yield
    finally:
        for name in unset:
            del os.environ[name]


def _start_worker() -> None:
    """A worker has nothing to save, so it ends at once on Ctrl-C, and when its parent does."""

    def follow_parent() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    Thread(target=follow_parent, daemon=True).start()


def _on_dask(jobs: Mapping[str, Job], scheduler: str) -> Finished:
    try:
        import distributed
    except ImportError as error:
        raise InputError(Option("scheduler"), ' needs Dask: install the extra, with pip install ".[dask]"') from error
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from error
    with client:
        keys = {client.submit(attempt, job, pure=False): key for key, job in jobs.items()}
        _await_worker(client, scheduler)
        for future in distributed.as_completed(keys, loop=client.loop):
            try:
                result = future.result()
            except Exception as error:
                result = failure(f"{type(error).__name__}: {error}")
            yield keys[future], result


def _await_worker(client: Any, scheduler: str) -> None:
    """A cluster that grows on demand has its jobs by now, and gets some time to start a worker."""
    if client.nthreads():
        return
    waiting = f"waiting {WORKER_SECONDS} s for one"
    warnings.warn(f"the Dask cluster at {scheduler} has no workers yet; {waiting}", stacklevel=1)
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError as error:
        raise InputError(
            f"the Dask cluster at {scheduler} has no workers: start one with `dask worker {scheduler}`, and give this "
            "command again"
        ) from error
