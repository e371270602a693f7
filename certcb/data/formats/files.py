"""Opens a user's file: unpacks it, and works out its encoding."""

import codecs
import io
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import IO, cast

import numpy as np
from isal import igzip, isal_zlib

from oracles.support.errors import InputError, Option, TooLargeError

MAX_BYTES = 8 * 2**30
MAX_LINE = 16 * 2**20
MAX_LINES = 100_000_000
"""For a gzipped file. A log may have several lines for each row."""
_HEADER_LINES = 1000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Opened:
    """A file's bytes, unpacked as they are read if they are gzipped. Opening it reads it once, to find its size.

    `rows` is about how many of its `lines` are neither blank nor a header. Reading stops once a limit is passed.
    """

    def __init__(self, name: str, path: Path, stack: ExitStack) -> None:
        self.name = name
        self._path = path
        self._stack = stack
        with path.open("rb") as file:
            self._packed = file.read(2) == b"\x1f\x8b"
        if path.stat().st_size > MAX_BYTES:
            raise _too_large(name)
        self.size = self.lines = self.rows = self.blank_at_end = 0
        self.has_null = False
        self.is_ascii = True
        self.start = b""
        try:
            self._measure()
        except (EOFError, isal_zlib.error, igzip.BadGzipFile) as error:
            raise InputError(f"{name}: the gzip file is damaged or cut short ({error})") from error

    def _measure(self) -> None:
        tail = b""
        blank = 0
        since_newline = 0
        with self.stream() as stream:
            while block := stream.read(2**20):
                self.start = self.start or block[:4096]
                self.size = self.size + len(block)
                ends = np.flatnonzero((codes := np.frombuffer(block, np.uint8)) == 10)
                self.lines += len(ends)
                line_ends = np.where(codes[ends[1:] - 1] == 13, len(b"\r\n"), len(b"\n"))
                blank += int((np.diff(ends) == line_ends).sum())
                since_newline = len(block) - ends[-1] if len(ends) else since_newline + len(block)
                self.has_null = self.has_null or b"\0" in block
                self.is_ascii = self.is_ascii and block.isascii()
                tail = (tail + block[-4096:])[-4096:]
                if self.size > MAX_BYTES:
                    raise _too_large(self.name)
                if self._packed and not self.has_null and self.lines - blank > MAX_LINES:
                    raise TooLargeError(f"{self.name} has more than {MAX_LINES:,} lines, which is the limit")
                if self._packed and since_newline > 64 * MAX_LINE and b"\r" not in block:
                    raise TooLargeError(f"{self.name}: a line may hold at most {MAX_LINE >> 20} MiB")
        if not tail.endswith(b"\n"):
            self.lines += 1
        self.blank_at_end = max(tail[len(tail.rstrip(b"\r\n")) :].count(b"\n") - 1, 0)
        self.rows = max(self.lines - blank - _HEADER_LINES, 0)

    def stream(self) -> IO[bytes]:
        """The bytes from the start."""
        return cast(IO[bytes], igzip.open(self._path)) if self._packed else self._path.open("rb")

    def seekable(self) -> IO[bytes]:
        """The same, for a reader that jumps about. It is closed with the file."""
        stream = self._stack.enter_context(self.stream())
        if not self._packed:
            return stream
        shutil.copyfileobj(stream, copy := self._stack.enter_context(TemporaryFile()))  # noqa: SIM115
        copy.seek(0)
        return copy


def _too_large(name: str) -> TooLargeError:
    return TooLargeError(f"{name} holds more than {MAX_BYTES >> 30} GiB, which is the limit")


@contextmanager
def opened(path: Path) -> Iterator[Opened]:
    """A file that can be read again from the start, even if it came from a pipe."""
    if path.is_dir() or not path.exists():
        raise InputError(f"{path}: {'this is a folder, not a file' if path.is_dir() else 'no such file'}")
    with ExitStack() as stack:
        source = path
        if not path.is_file():
            source = Path(stack.enter_context(TemporaryDirectory()), "piped")
            with path.open("rb") as pipe, source.open("wb") as copy:
                while (block := pipe.read(2**20)) and copy.tell() <= MAX_BYTES:
                    copy.write(block)
        yield Opened(str(path), source, stack)


class Text:
    """A file as lines, which can be read more than once. `notes` say if its encoding was a guess."""

    def __init__(self, file: Opened, encoding: str | None) -> None:
        self.name = file.name
        self.file = file
        self.notes: list[str] = []
        self.encoding = encoding or self._detect()
        try:
            "".encode(self.encoding)
        except LookupError as error:
            raise InputError(
                Option("encoding", encoding), " is not an encoding; try utf-8, cp1252 or shift_jis"
            ) from error

    def _detect(self) -> str:
        start = self.file.start
        if marked := next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None):
            return marked
        for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
            if zeros.count(0) > 0.6 * len(zeros):
                return encoding
        decoder = codecs.getincrementaldecoder("utf-8")()
        with self.file.stream() as stream:
            while not self.file.is_ascii and (block := stream.read(2**20)):
                try:
                    decoder.decode(block)
                except UnicodeDecodeError:
                    return self._guess(block)
        return "utf-8"

    def _guess(self, block: bytes) -> str:
        from charset_normalizer import from_bytes

        decoded = block.decode(errors="replace")
        if 4 * (damaged := decoded.count("\ufffd")) < sum(not character.isascii() for character in decoded) - damaged:
            return "utf-8"  # It is damaged in places, which `lines` will point to.
        # Western text has its accented letters among plain ones. Other scripts come in runs.
        sample = b"\n".join([line for line in block.splitlines() if not line.isascii()][:500])
        high = [byte > 127 for byte in sample]
        runs = sum(map(all, zip(high, high[1:], high[2:], strict=False)))
        western = 10 * runs < sum(high) and not set(sample) & {0x81, 0x8D, 0x8F, 0x90, 0x9D}
        match = None if western else from_bytes(sample).best()
        encoding = match.encoding if match else "cp1252"
        self.notes.append(
            f"{self.name} is not UTF-8, and was read as {encoding}. If names look wrong, give --encoding."
        )
        return encoding

    def lines(self) -> Iterator[str]:
        """Each line, with its ending."""
        stream = io.TextIOWrapper(self.file.stream(), self.encoding, "surrogateescape", newline="")
        number = 0
        try:
            while line := stream.readline(MAX_LINE + 1):
                number += 1
                if len(line) > MAX_LINE:
                    raise TooLargeError(f"{self.name}, line {number}: a line may hold at most {MAX_LINE >> 20} MiB")
                if "\0" in line:
                    raise InputError(
                        f"{self.name}, line {number}: this is not text; use CSV, JSON Lines, xlsx, Parquet or Stata"
                    )
                if not line.isascii():
                    line = line.encode().decode().lstrip("\ufeff")
                yield line.removesuffix("\x1a")
        except UnicodeError as error:
            raise InputError(
                f"{self.name}, near line {max(number, 1)}: this is not {self.encoding}; mend it, or give ",
                Option("encoding"),
            ) from error
        finally:
            stream.close()
