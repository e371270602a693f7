"""Plays runs on every core. A learner that raises, hangs or ends its process is an error that knows its world."""

import faulthandler
import inspect
import math
import os
import pickle
import re
import signal
import sysconfig
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from time import monotonic, sleep
from typing import Any

import cloudpickle
import loky

from certcb.runs.worlds import World
from certcb.studies.falsifying.playing import Job, Played, Subject, play
from certcb.studies.workers import one_thread_each
from oracles.domain import Domain
from oracles.support.arrays import Ints
from oracles.support.errors import InputError, Option, Words
from oracles.support.plugins import PluginError, blamed


class LearnerError(PluginError):
    """The learner failed in this `world`."""

    def __init__(self, world: World, *words: Words) -> None:
        super().__init__(*words)
        self.world = world


class Pool:
    """Each worker is an executor of its own, so that when one dies it is known which run it had.

    A worker ends itself if one round takes over `patience` seconds.
    """

    def __init__(self, subject: Subject, workers: int, patience: float) -> None:
        self._who = f"the learner {subject.kind().name}"
        self._patience = patience
        packed = _packed(subject)
        self._scratch = TemporaryDirectory()
        self._traces = [Path(self._scratch.name, str(at)) for at in range(workers)]
        self._executors = [
            loky.ProcessPoolExecutor(1, initializer=_Worker.start, initargs=(packed, trace, patience, os.getpid()))
            for trace in self._traces
        ]

    def play(self, jobs: Sequence[Job], finished: Callable[[], None]) -> list[Played]:
        """The results, in the order of the jobs. `finished` is called after each."""
        results: dict[int, Played] = {}
        waiting = list(range(len(jobs)))[::-1]
        idle = list(range(len(self._executors)))
        running: dict[Future[Any], tuple[int, int]] = {}
        while waiting or running:
            while waiting and idle:
                at, worker = waiting.pop(), idle.pop()
                with one_thread_each():
                    running[self._executors[worker].submit(_Worker.run, jobs[at])] = at, worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                at, worker = running.pop(future)
                results[at] = self._result(future, jobs[at].world, worker)
                idle.append(worker)
                finished()
        return [results[at] for at in range(len(jobs))]

    def _result(self, future: Future[Any], world: World, worker: int) -> Played:
        try:
            result = future.result()
        except loky.BrokenProcessPool as error:
            raise LearnerError(world, self._last_words(worker)) from error
        if isinstance(result, Played):
            return result
        is_the_learners, words = result
        raise LearnerError(world, words) if is_the_learners else InputError(words)

    def _last_words(self, worker: int) -> Words:
        trace = self._traces[worker].read_text(errors="replace") if self._traces[worker].exists() else ""
        if not trace.startswith("Timeout"):
            return f"{self._who} ended its process, by a crash or by running out of memory"
        # The main thread is listed last, with its innermost call first.
        line = re.search(r'File "(.+)", line (\d+)', trace.rpartition("Thread 0x")[2])
        place = f" ({Path(line[1]).name}, line {line[2]})" if line else ""
        took = f"{self._who} hangs: one round took over {self._patience:g} s{place}. If it is only slow, raise "
        return took, Option("patience")

    def close(self) -> None:
        """End the workers, whatever they are doing."""
        for executor in self._executors:
            executor.shutdown(kill_workers=True)
        self._scratch.cleanup()


def _packed(subject: Subject) -> bytes:
    """The subject for a worker. A user's own code goes whole, since a worker cannot import a script or a test."""
    module = inspect.getmodule(subject.learner)
    installed = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    if module and not str(getattr(module, "__file__", "")).startswith(installed):
        with suppress(pickle.PicklingError, TypeError, ValueError):
            cloudpickle.register_pickle_by_value(module)
            try:
                return cloudpickle.dumps(subject)
            finally:
                cloudpickle.unregister_pickle_by_value(module)
    try:
        return cloudpickle.dumps(subject)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"the learner cannot be sent to a worker process ({error}): give a function that makes it"
        ) from error


class _Worker:
    """The state of a worker process."""

    current: "_Worker"

    def __init__(self, packed: bytes, trace: Path, patience: float) -> None:
        self._packed = packed
        self._trace = trace.open("w")
        self._patience = patience
        self._due = 0.0
        self._pools: dict[object, tuple[Domain, Ints]] = {}

    @classmethod
    def start(cls, packed: bytes, trace: Path, patience: float, parent: int) -> None:
        """Ctrl-C is for the parent to answer, and a worker ends when its parent has."""

        def follow_parent() -> None:
            while os.getppid() == parent:
                sleep(1)
            os._exit(1)

        signal.signal(signal.SIGINT, signal.SIG_IGN)
        Thread(target=follow_parent, daemon=True).start()
        os.dup2(2, 1)  # What a learner prints must not land in the JSON.
        cls.current = cls(packed, trace, patience)

    @classmethod
    def run(cls, job: Job) -> Played | tuple[bool, Words]:
        """The run, or whether an error is the learner's own, and its words."""
        try:
            return cls.current._play(job)
        except InputError as error:
            return isinstance(error, PluginError), error.words
        finally:
            faulthandler.cancel_dump_traceback_later()

    def _play(self, job: Job) -> Played:
        # Unpacked for each run, so that what a class remembers of one run does not reach the next.
        with blamed("loading the learner in a worker process"):
            subject = pickle.loads(self._packed)
        if job.world.contexts not in self._pools:
            self._pools[job.world.contexts] = subject.domain(job.world)
        self._due = 0.0
        self._tick()
        return play(subject, self._pools[job.world.contexts], job, self._tick)

    def _tick(self) -> None:
        """Put off the end. The watchdog needs no lock of Python's, so it ends a hang in compiled code too."""
        if monotonic() > self._due and self._patience < math.inf:
            grace = min(1, self._patience / 10)
            faulthandler.dump_traceback_later(self._patience + grace, file=self._trace, exit=True)
            self._due = monotonic() + grace
