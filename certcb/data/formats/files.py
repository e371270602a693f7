"""Opens a user's file: unpacks it, and works out its encoding."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

from oracles._support.errors import InputError, TooLargeError

MAX_BYTES = 8 * 2**30
MAX_LINE = 16 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, which can be read again from the start even if they came from a pipe or from gzip."""
    if path.is_dir() or not path.exists():
        raise InputError(f"{path}: {'this is a folder, not a file' if path.is_dir() else 'no such file'}")
    with ExitStack() as stack:
        file: Any = stack.enter_context(path.open("rb"))
        packed = file.peek(2).startswith(b"\x1f\x8b")
        if packed or not path.is_file():
            source, file = gzip.GzipFile(fileobj=file) if packed else file, stack.enter_context(TemporaryFile())
            try:
                while (block := source.read(2**20)) and file.tell() <= MAX_BYTES:
                    file.write(block)
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise InputError(f"{path}: the gzip file is damaged or cut short ({error})") from error
        if file.seek(0, io.SEEK_END) > MAX_BYTES:
            raise TooLargeError(f"{path} holds more than {MAX_BYTES >> 30} GiB, which is the limit")
        file.seek(0)
        yield file


class Text:
    """A file as lines, which can be read more than once. `notes` say if its encoding was a guess."""

    def __init__(self, name: str, file: IO[bytes], encoding: str | None) -> None:
        self.name, self._file = name, file
        self.notes: list[str] = []
        self._encoding = encoding or self._detect()
        try:
            "".encode(self._encoding)
        except LookupError as error:
            raise InputError(f"--encoding {encoding!r} is not an encoding; try utf-8, cp1252 or shift_jis") from error

    def _detect(self) -> str:
        self._file.seek(0)
        start = self._file.read(4096)
        if marked := next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None):
            return marked
        for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
            if zeros.count(0) > 0.6 * len(zeros):
                return encoding
        self._file.seek(0)
        decoder = codecs.getincrementaldecoder("utf-8")()
        while block := self._file.read(2**20):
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
        self._file.seek(0)
        stream, number = io.TextIOWrapper(self._file, self._encoding, "surrogateescape", newline=""), 0
        try:
            while line := stream.readline(MAX_LINE + 1):
                number += 1
                if len(line) > MAX_LINE:
                    raise TooLargeError(f"{self.name}, line {number}: a line may hold at most {MAX_LINE >> 20} MiB")
                if "\0" in line:
                    raise InputError(
                        f"{self.name}, line {number}: this is not text; use CSV, JSON Lines, xlsx or Parquet"
                    )
                if not line.isascii():
                    line = line.encode().decode().lstrip("\ufeff")
                yield line.removesuffix("\x1a")
        except UnicodeError as error:
            raise InputError(
                f"{self.name}, near line {max(number, 1)}: this is not {self._encoding}; mend it, or give --encoding"
            ) from error
        finally:
            if not stream.closed:
                stream.detach()
