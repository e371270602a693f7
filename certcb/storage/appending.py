"""A file that only ever grows by whole lines, and that notices if anything else has touched it."""

import errno
import os
import zlib
from pathlib import Path

_BLOCK = 2**22


class AppendOnly:
    """The file must be there already. With `sync`, what is appended is on the disk before the call returns."""

    def __init__(self, path: Path, sync: bool = False) -> None:
        self.path = path
        self._name = str(path)
        self._sync = sync
        self._file = os.fdopen(os.open(path, os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0)), "ab", buffering=0)
        found = os.fstat(self._file.fileno())
        self._identity = (found.st_dev, found.st_ino)
        self.size = found.st_size
        self._before = self.size
        self._unfinished = False
        self._summed = 0
        self._checksum = 0

    def is_intact(self) -> bool:
        """Whether the path still leads to this file, with just what was written to it."""
        if self._unfinished:
            self._cut_back()
        try:
            found = os.stat(self._name)  # noqa: PTH116 (this is done for every line, and a Path is slower)
        except FileNotFoundError:
            return False
        return ((found.st_dev, found.st_ino), found.st_size) == (self._identity, self.size)

    def check(self) -> None:
        """Raise an error unless it is intact."""
        if not self.is_intact():
            reason = "it was moved, replaced or changed while in use. Put it back as it was, and never rotate it"
            raise OSError(errno.ESTALE, reason, self._name)

    def append(self, lines: str) -> None:
        """Add all of the lines, or raise an error and add none."""
        self.check()
        left = data = memoryview(lines.encode())
        self._unfinished = True
        try:
            while left:
                left = left[self._file.write(left) :]
            if self._sync:
                self.sync()
        except OSError as error:
            self._cut_back()
            raise OSError(error.errno, error.strerror, self._name) from error
        self._before = self.size
        self.size = self.size + len(data)
        self._unfinished = False

    def take_back(self) -> None:
        """Undo the last `append`."""
        self.size = self._before
        self._unfinished = True
        self._cut_back()

    def _cut_back(self) -> None:
        self._file.truncate(self.size)
        self._unfinished = False

    def checksum(self, size: int) -> int:
        """The CRC-32 of the first bytes. It reads only those that it has not read before."""
        if size < self._summed:
            self._summed = 0
            self._checksum = 0
        with self.path.open("rb") as file:
            file.seek(self._summed)
            while block := file.read(min(_BLOCK, size - self._summed)):
                self._summed = self._summed + len(block)
                self._checksum = zlib.crc32(block, self._checksum)
        return self._checksum

    def sync(self) -> None:
        """Wait until it is all on the disk."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Let go of the file."""
        self._file.close()
