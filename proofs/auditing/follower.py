"""Checks a run's rounds on a second core, reading its transcript while that is still being written.

The follower must guess what the audit's first pass will find. Its result is used only if the guess was right.
"""

import gc
import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread
from typing import IO, cast

from oracles.support.files import scratch_for
from oracles.support.progress import Progress
from proofs.auditing.checking import check_rounds
from proofs.auditing.precision import Precision
from proofs.auditing.result import AuditResult
from proofs.auditing.survey import Outline
from proofs.transcript import Transcript


class Follower:
    """The process that follows one transcript."""

    def __init__(self, path: Path, guess: Outline, rounds_file: Path, time_limit: float) -> None:
        job = json.dumps([str(path), guess, str(rounds_file), time_limit])
        threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
        self._guess = guess
        self._rounds_file = rounds_file
        self._latest = b"0"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, job],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | threads | {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[2]), *sys.path[1:]])},
        )
        self._listener = Thread(target=self._listen)
        self._listener.start()

    def _listen(self) -> None:
        for line in self._process.stdout or ():
            self._latest = line

    def finished_writing(self) -> None:
        """Say that the transcript will not grow any more."""
        with suppress(OSError):
            os.write(cast(IO[bytes], self._process.stdin).fileno(), b"\n")

    def result(self, outline: Outline, progress: Progress) -> AuditResult | None:
        """What it found, if that is what an audit of the whole transcript would find."""
        while outline == self._guess and self._listener.is_alive():
            self._listener.join(0.1)
            if (line := self._latest.strip()).isdigit():
                progress("auditing", int(line), outline.rounds)
        self.close()
        whole = outline == self._guess and self._latest.endswith(b"}\n")
        return AuditResult.from_json(json.loads(self._latest)) if whole else None

    def close(self) -> None:
        """End the process."""
        self._process.kill()
        self._listener.join()
        self._process.__exit__(None, None, None)
        scratch_for(self._rounds_file, self._process.pid).unlink(missing_ok=True)


def _follow(path: str, guess: list, rounds_file: str, time_limit: float) -> None:
    written = Event()

    def listen() -> None:
        while os.read(0, 1):
            written.set()
        os._exit(0)  # The writer has gone, perhaps killed, and nobody will read the result.

    def report(stage: str, done: int, total: int) -> None:
        if not done % 1024:
            print(done, flush=True)

    gc.set_threshold(200_000)  # A block's rounds are short-lived and make no cycles.
    Thread(target=listen, daemon=True).start()
    transcript = Transcript(path, written)
    outline = Outline(*guess)
    outline = outline._replace(precision=Precision(*outline.precision))
    result, _ = check_rounds(transcript, outline, Path(rounds_file), time_limit, report)
    print(json.dumps(result.to_json()), flush=True)
    os._exit(0)


if __name__ == "__main__":
    _follow(*json.loads(sys.argv[1]))
