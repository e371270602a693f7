"""Files that are either whole or absent, whatever stops the program."""

import json
import os
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from oracles.support.errors import InputError


def scratch_for(path: Path, process: int, thread: int | None = None) -> Path:
    """Where a process writes a file until it is whole. Any `thread` but its main one has a place of its own."""
    writer = process if thread is None else f"{process}.{thread}"
    return path.with_name(f".partial-{writer}-{path.name}")


@contextmanager
def atomic(path: Path, like: Path | None = None) -> Iterator[Path]:
    """A scratch path to write, which takes the place of `path` only if the block ends well.

    The file keeps its mode and its owner, or gets those of the file that it is to be `like`.
    """
    main = threading.current_thread() is threading.main_thread()
    scratch = scratch_for(path, os.getpid(), None if main else threading.get_ident())
    model = like or path
    try:
        old = model.stat() if model.is_file() else None
        if old:
            scratch.touch(0o600)  # So that no one else can open it while it is written.
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if old:
            with suppress(OSError, AttributeError):
                os.chown(scratch, old.st_uid, old.st_gid)
            scratch.chmod(stat.S_IMODE(old.st_mode))
        scratch.replace(path)
        _sync_folder(path.parent)
    except OSError as error:
        if error.filename in (None, str(scratch)) and error.errno:
            error.filename = str(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)


def _sync_folder(folder: Path) -> None:
    """Make a new name last through a power cut, where the system allows that."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_text(path: Path, text: str, like: Path | None = None) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path, like) as scratch:
        scratch.write_text(text, encoding="utf-8")


def check_savable(path: Path, format: str, noun: str) -> Path:
    """Refuse a place where a JSON file of this format cannot be saved, or would overwrite something else."""
    return check_replaceable(path, f'"{format}"', f"a saved {noun}")


def check_replaceable(path: Path, mark: str, what: str, within: int = 200) -> Path:
    """Refuse a place that cannot be written, or whose file lacks the `mark` of its kind `within` its first bytes."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: name a file in a folder that exists")
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if mark.encode() not in file.read(within):
                raise InputError(f"{path} exists, and is not {what}: name another file")
    return path


def read_json(path: str | os.PathLike[str], what: str) -> Any:
    """The value in a file that should hold `what`."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    try:
        return json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not {what}, since it is not JSON: {error}") from error
