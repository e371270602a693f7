"""Streams a transcript file, and gives each malformed line its number."""

import codecs
import gzip
import io
import json
import os
import re
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from threading import Event
from typing import IO, Any, NamedTuple, cast

import orjson

from oracles.domain import Domain
from oracles.support.arrays import to_bits
from oracles.support.errors import InputError, TooLargeError
from proofs.transcript.header import MAX_QUERY_CELLS, Header
from proofs.transcript.rounds import ContextRows, Outcome, Round, Weighing, parse_outcome, parse_round

FILE_NAME = "transcript.jsonl"
MAX_LINE = 64 * 2**20
_REPEATING = re.compile(r'\{"t": ?([1-9][0-9]{0,15}),(.*), ?"digest": ?"([0-9a-f]{8})"\}\n')
_MOST_KNOWN = 50_000
_TORN = object()
_UNWEIGHED = Weighing()
_new_round = tuple.__new__


class Place(NamedTuple):
    """The start of a line: how many bytes and rounds come before it, and which of those rounds have no cost yet."""

    offset: int
    rounds: int
    open_rounds: frozenset[int]


class Transcript:
    """A transcript file, or the one in a run folder. It may be read many times.

    A last line that was cut off as it was written is left out, and `torn_line` is then its number.
    Until the event `written` is set, the end of the file is taken to be a pause in its writing.
    """

    def __init__(self, path: str | os.PathLike[str], written: Event | None = None) -> None:
        given = Path(path)
        self._written = written
        self.name = given.name
        self.path = given / FILE_NAME if given.is_dir() else given
        if not self.path.is_file():
            reason = "it is read twice, so it must be a regular file" if self.path.exists() else "no such file"
            raise InputError(f"{self.path}: {reason}")
        self.torn_line: int | None = None
        self.events_read = 0
        with closing(self._objects()) as objects:
            number, data, line = next(objects, (1, None, ""))
        if isinstance(data, dict):
            data = _with_long_integers(data, line)
        try:
            self.header = Header.from_json(data)
        except InputError as error:
            raise self._at(number, error) from error
        except (RecursionError, orjson.JSONEncodeError) as error:
            raise self._at(number, InputError("a value is nested too deeply")) from error
        self._contexts = ContextRows(self.header)
        self._domain = self.header.domain

    def events(self, start: Place | None = None) -> Iterator[Round | Outcome]:
        """Each round, and each outcome that has a line of its own, in order. A plain file may be read from `start`."""
        lines = self._lines(start)
        header = self.header
        if start is None:
            next(lines)
        t, open_rounds = (start.rounds, set(start.open_rounds)) if start else (0, set[int]())
        known: dict[str, tuple[Any, ...]] = {}
        for number, line in lines:
            # Most of a long run's lines differ from an earlier one only in their round and digest.
            parts = _REPEATING.fullmatch(line) if header.relaxation else None
            if parts and (same := known.get(parts[2])) and int(parts[1]) == t + 1 <= header.rounds:
                self.events_read = t = t + 1
                yield _new_round(Round, (t, *same, parts[3], _UNWEIGHED))
            elif (data := self._parsed(number, line)) is not _TORN:
                event = self._event(number, data, t + 1, open_rounds)
                self.events_read = self.events_read + 1 if t else 1
                if isinstance(event, Round):
                    t += 1
                if parts and len(known) < _MOST_KNOWN and _is_plain(parts[2]) and not header.only_listens(t):
                    known[parts[2]] = event[1:-2]
                yield event

    def _event(self, number: int, data: Any, t: int, open_rounds: set[int]) -> Round | Outcome:
        try:
            if self.header.waits and type(data) is dict and "outcome" in data and "t" not in data:
                return parse_outcome(data, open_rounds)
            record = parse_round(data, t, self.header, self._contexts.row_of)
        except InputError as error:
            raise self._at(number, error) from error
        except orjson.JSONEncodeError as error:
            raise self._at(number, InputError("a value is nested too deeply")) from error
        if record.cost is None:
            open_rounds.add(t)
        return record

    def rounds(self) -> Iterator[Round]:
        """Each round with its cost, in the order that the costs came. Those that never got one come last."""
        if not self.header.waits:
            return cast(Iterator[Round], self.events())
        return self._joined()

    def _joined(self) -> Iterator[Round]:
        waiting: dict[int, Round] = {}
        for event in self.events():
            if isinstance(event, Outcome):
                yield waiting.pop(event.t)._replace(cost=event.cost)
            elif event.cost is None:
                waiting[event.t] = event
            else:
                yield event
        yield from waiting.values()

    def domain(self) -> Domain:
        """The header's domain, with the contexts outside the pool that `rounds()` has met."""
        pool = self.header.domain
        outside = self._contexts.outside
        if (pool.shape[0] + len(outside)) * pool.shape[1] > MAX_QUERY_CELLS:
            raise TooLargeError(f"{self.path}: its contexts × actions are more than {MAX_QUERY_CELLS:,}")
        if len(self._domain.contexts) < pool.shape[0] + len(outside):
            self._domain = pool.extended(to_bits(outside, len(pool.features)))
        return self._domain

    def _at(self, number: int, error: InputError) -> InputError:
        return type(error)(f"{self.path}, line {number}: ", error)

    def lines(self) -> Iterator[str]:
        """The text of the header and of each round."""
        return (line.rstrip("\n") + "\n" for _, _, line in self._objects())

    def _objects(self) -> Generator[tuple[int, Any, str], None, None]:
        with closing(self._lines()) as lines:
            parsed = ((number, self._parsed(number, line), line) for number, line in lines)
            yield from (each for each in parsed if each[1] is not _TORN)

    def _lines(self, start: Place | None = None) -> Generator[tuple[int, str], None, None]:
        """Each line that is not blank, with its number."""
        number = 0
        if start:
            outcomes = start.rounds - len(start.open_rounds) if self.header.waits else 0
            number = 1 + start.rounds + outcomes
        with ExitStack() as stack:
            try:
                readline = _open_text(self.path, stack, self._written, start.offset if start else 0).readline
                while line := readline(MAX_LINE + 1):
                    number += 1
                    if len(line) > MAX_LINE:
                        raise self._at(number, TooLargeError(f"a line may hold at most {MAX_LINE >> 20} MiB"))
                    if not line.isspace():
                        yield number, line
            except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError) as error:
                raise self._at(number + 1, InputError(f"the file is damaged: {error}")) from error

    def _parsed(self, number: int, line: str) -> Any:
        try:
            return orjson.loads(line)
        except orjson.JSONDecodeError as error:
            if number > 1 and not line.endswith("\n") and line.startswith("{"):
                self.torn_line = number
                return _TORN
            raise InputError(f"{self.path}, line {number}, column {error.pos + 1}: not JSON ({error.msg})") from error


def _is_plain(middle: str) -> bool:
    """Whether the middle of a line means the same in any round."""
    return not any(part in middle for part in ('"t"', '"playout"', '"checkpoint"', "\\"))


class _Growing(io.FileIO):
    """A file whose end is only a pause, until `written` is set."""

    written: Event

    def readinto(self, buffer: Any) -> int | None:
        while not self.written.is_set():
            if size := super().readinto(buffer):
                return size
            self.written.wait(0.05)
        return super().readinto(buffer)


def _with_long_integers(header: dict[str, Any], line: str) -> Any:
    """orjson turns an integer past 64 bits into a float. NumPy's own seeds have 128, and a model's rows any number."""
    has_rows = isinstance(header.get("policy"), dict) and "rows" in header["policy"]
    if has_rows or isinstance(header.get("seed"), float):
        with suppress(ValueError, RecursionError):
            return json.loads(line)
    return header


def _open_text(path: Path, stack: ExitStack, written: Event | None, offset: int) -> IO[str]:
    file: Any = _Growing(path) if written else io.FileIO(path)
    file.written = written
    file.seek(offset)
    raw: Any = stack.enter_context(io.BufferedReader(file, 2**16))
    if raw.peek(2).startswith(b"\x1f\x8b"):
        raw = stack.enter_context(gzip.GzipFile(fileobj=raw))
    wide = raw.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Bytes that are not UTF-8 become surrogates, which the JSON parser then refuses with the right line number.
    return stack.enter_context(io.TextIOWrapper(raw, "utf-16" if wide else "utf-8-sig", "surrogateescape"))
