"""Streams a transcript file, and gives each malformed line its number."""

import codecs
import gzip
import io
import json
import os
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import IO, Any, cast

import orjson

from oracles._support.arrays import to_bits
from oracles._support.errors import InputError, TooLargeError
from oracles.domain import Domain
from proofs.transcript.header import MAX_QUERY_CELLS, Header
from proofs.transcript.rounds import ContextRows, Outcome, Round, parse_outcome, parse_round

FILE_NAME = "transcript.jsonl"
MAX_LINE = 64 * 2**20


class Transcript:
    """A transcript file, or the one in a run folder. It may be read many times.

    A last line that was cut off as it was written is left out, and `torn_line` is then its number.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        given = Path(path)
        self.path = given / FILE_NAME if given.is_dir() else given
        if not self.path.is_file():
            reason = "it is read twice, so it must be a regular file" if self.path.exists() else "no such file"
            raise InputError(f"{self.path}: {reason}")
        self.torn_line: int | None = None
        self.events_read = 0
        with closing(self._objects()) as objects:
            number, data, line = next(objects, (1, None, ""))
        if isinstance(data, dict) and isinstance(data.get("seed"), float):
            data["seed"] = _long_seed(line)
        try:
            self.header = Header.from_json(data)
        except InputError as error:
            raise self._at(number, error) from error
        self._contexts = ContextRows(self.header)

    def events(self) -> Iterator[Round | Outcome]:
        """Each round, and each outcome that has a line of its own, in order."""
        objects, row_of, header = self._objects(), self._contexts.row_of, self.header
        next(objects)
        t, open_rounds = 0, set[int]()
        for self.events_read, (number, data, _) in enumerate(objects, 1):
            try:
                if header.softmin and type(data) is dict and "outcome" in data and "t" not in data:
                    event: Round | Outcome = parse_outcome(data, open_rounds)
                else:
                    event = parse_round(data, t := t + 1, header, row_of)
                    if event.cost is None:
                        open_rounds.add(t)
            except InputError as error:
                raise self._at(number, error) from error
            except orjson.JSONEncodeError as error:
                raise self._at(number, InputError("a value is nested too deeply")) from error
            yield event

    def rounds(self) -> Iterator[Round]:
        """Each round with its cost, in the order that the costs came. Those that never got one come last."""
        if not self.header.softmin:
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
        pool, outside = self.header.domain, self._contexts.outside
        if (pool.shape[0] + len(outside)) * pool.shape[1] > MAX_QUERY_CELLS:
            raise TooLargeError(f"{self.path}: its contexts × actions are more than {MAX_QUERY_CELLS:,}")
        return pool.extended(to_bits(outside, len(pool.features))) if outside else pool

    def _at(self, number: int, error: InputError) -> InputError:
        return type(error)(f"{self.path}, line {number}: {error}")

    def lines(self) -> Iterator[str]:
        """The text of the header and of each round."""
        return (line.rstrip("\n") + "\n" for _, _, line in self._objects())

    def _objects(self) -> Generator[tuple[int, Any, str], None, None]:
        number = 0
        with ExitStack() as stack:
            try:
                file = _open_text(self.path, stack)
                while line := file.readline(MAX_LINE + 1):
                    number += 1
                    if len(line) > MAX_LINE:
                        raise self._at(number, TooLargeError(f"a line may hold at most {MAX_LINE >> 20} MiB"))
                    try:
                        yield number, orjson.loads(line), line
                    except orjson.JSONDecodeError as error:
                        self._not_json(number, line, error)
            except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError) as error:
                raise self._at(number + 1, InputError(f"the file is damaged: {error}")) from error

    def _not_json(self, number: int, line: str, error: orjson.JSONDecodeError) -> None:
        if line.isspace():
            return
        if number > 1 and not line.endswith("\n") and line.startswith("{"):
            self.torn_line = number
            return
        raise InputError(f"{self.path}, line {number}, column {error.pos + 1}: not JSON ({error.msg})") from error


def _long_seed(line: str) -> object:
    """orjson turns an integer past 64 bits into a float, and NumPy's own seeds have 128."""
    try:
        return json.loads(line)["seed"]
    except (ValueError, RecursionError):
        return None


def _open_text(path: Path, stack: ExitStack) -> IO[str]:
    raw: Any = stack.enter_context(path.open("rb"))
    if raw.peek(2).startswith(b"\x1f\x8b"):
        raw = stack.enter_context(gzip.GzipFile(fileobj=raw))
    wide = raw.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Bytes that are not UTF-8 become surrogates, which the JSON parser then refuses with the right line number.
    return stack.enter_context(io.TextIOWrapper(raw, "utf-16" if wide else "utf-8-sig", "surrogateescape"))
