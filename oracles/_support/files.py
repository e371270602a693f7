"""Files that are either whole or absent, whatever stops the program."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def scratch_for(path: Path, process: int) -> Path:
    """Where a process writes a file until it is whole."""
    return path.with_name(f".partial-{process}-{path.name}")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A scratch path to write, which takes the place of `path` only if the block ends well."""
    scratch = scratch_for(path, os.getpid())
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        if error.filename in (None, str(scratch)):
            error.filename = str(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
