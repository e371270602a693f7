"""A run's folder: one writer at a time, and a transcript that only ever grows by whole lines."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from oracles.support.errors import InputError, Option, Words
from oracles.support.files import write_text
from proofs.transcript import FILE_NAME, Header
from proofs.transcript.lines import header_line

_LOCK = ".lock"
_LEFTOVERS = ".partial-"
_RESUME = Option("resume", True)


def safe_stem(name: str) -> str:
    """The start of a file's name, fit to name a folder."""
    return re.sub(r"[^A-Za-z0-9]+", "-", name.partition(".")[0]).strip("-")[:30] or "table"


def default_folder(stem: str, resume: bool) -> Path:
    """A new folder under `runs/`, or with `resume` the latest one of this name."""
    latest = Path("runs", stem)
    for number in count(1):
        folder = Path("runs", stem if number == 1 else f"{stem}-{number}")
        if not folder.exists():
            return latest if resume else folder
        latest = folder
    raise AssertionError("unreachable")


def check_usable(folder: Path, resume: bool, go_on: Words = _RESUME) -> bool:
    """Refuse a folder that a run would spoil. Gives whether it has a transcript to go on from."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a run needs a folder")
    names = {path.name for path in folder.iterdir()} if folder.exists() else set()
    if FILE_NAME in names and not resume:
        raise InputError(f"{folder} already holds a run: choose another folder, or go on with it by ", go_on)
    if FILE_NAME not in names and any(name != _LOCK and not name.startswith(_LEFTOVERS) for name in names):
        raise InputError(f"{folder} is not empty and holds no run: choose a new or empty folder")
    return FILE_NAME in names


@contextmanager
def locked(folder: Path, advice: str = "wait for it, or choose another folder") -> Iterator[None]:
    """Hold the folder. The system lets go of it if the process is killed."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK, thread_local=False)
    owner = os.getpid()
    try:
        lock.acquire(blocking=False)
    except Timeout as error:
        raise InputError(f"{folder} is in use by another run: {advice}") from error
    try:
        for leftover in folder.glob(f"{_LEFTOVERS}*"):
            leftover.unlink()
        yield
    finally:
        if os.getpid() == owner:  # A forked child shares the lock, and must not give it away.
            lock.release()


def begin(folder: Path, header: Header) -> None:
    """Start the transcript."""
    write_text(folder / FILE_NAME, header_line(header))


def drop_torn_line(folder: Path) -> None:
    """Cut the transcript back to its last whole line."""
    with (folder / FILE_NAME).open("rb+") as file:
        end = file.seek(0, os.SEEK_END)
        while end:
            start = file.seek(max(0, end - 65_536))
            newline = file.read(end - start).rfind(b"\n")
            if newline >= 0:
                file.truncate(start + newline + 1)
                return
            end = start
        file.seek(0, os.SEEK_END)
        file.write(b"\n")  # Only the header is there.
