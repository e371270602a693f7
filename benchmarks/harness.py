"""What the benchmarks share: a stopwatch, and commands run as a user would run them."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
Rows = Iterator[dict[str, Any]]


@dataclass(frozen=True)
class Finished:
    """A command's JSON, its time from start to exit, and its peak memory."""

    json: Any
    seconds: float
    megabytes: float


def command(*arguments: object) -> Finished:
    """Run this checkout's `certcb`, in a process and a folder of its own. Its peak counts ours at the start."""
    with TemporaryDirectory() as folder:
        started = perf_counter()
        line = [sys.executable, "-m", "certcb", *map(str, arguments), "--json"]
        with subprocess.Popen(
            line,
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        ) as process:
            output = process.stdout.read() if process.stdout else b""
            usage = os.wait4(process.pid, 0)[2]
        return Finished(json.loads(output), perf_counter() - started, usage.ru_maxrss / 1024)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The median time of up to nine tries, fewer if they pass a second in all, and the last result."""
    times: list[float] = []
    while len(times) < 9 and sum(times) < 1:
        started = perf_counter()
        result = work()
        times.append(perf_counter() - started)
    return median(times), result
