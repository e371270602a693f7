"""Where a live learner's record is kept: in memory, or in a folder that outlives the process."""

import json
import shutil
from collections.abc import Mapping
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import IO

from certcb.storage import folder as folders
from oracles._support.errors import InputError, short_repr
from oracles._support.files import write_text
from oracles._support.validation import require_int
from proofs.transcript import FILE_NAME, Header, Number, Transcript
from proofs.transcript.lines import header_line, outcome_line
from proofs.transcript.values import parse_number

HELD_FILE = "held.jsonl"
_HELD_HEADER = {"format": "certcb-held", "version": 1}
_SPARE_LINES = 10_000


class History:
    """The transcript's lines, and the outcomes that are held until their windows close."""

    def __init__(self) -> None:
        self.folder: Path | None = None
        self.held: dict[int, Number] = {}
        self._lines: list[str] = []
        self._lock, self._held_lines = ExitStack(), 0

    def begin(self, folder: Path, header: Header) -> None:
        """Start a new folder."""
        folders.check_usable(folder, resume=False, go_on="LiveLearner.load")
        header_line(header)
        self._take(folder)
        folders.begin(folder, header)

    def reopen(self, path: Path, transcript: Transcript) -> None:
        """Take up a folder again, or read a saved file's lines into memory."""
        if not path.is_dir():
            self._lines = list(islice(transcript.lines(), 1, None))
            return
        self._take(path)
        folders.drop_torn_line(path)
        if (path / HELD_FILE).exists():
            self.held = _read_held(path / HELD_FILE)

    def _take(self, folder: Path) -> None:
        self._lock.enter_context(folders.locked(folder))
        self.folder = folder.resolve()

    def add(self, *lines: str) -> None:
        """Record some lines. Any that a full disk refuses stay here, and go out with the next."""
        self._lines += lines
        if self.folder and self._lines:
            folders.append(self.folder, self._lines)
            self._lines = []

    def hold(self, t: int, cost: Number) -> None:
        """Keep an outcome that may not be used yet. If the disk refuses it, nothing changes."""
        if self.folder:
            self.add()  # So that no outcome leaves this file before it is in the transcript.
            if not self._held_lines or self._held_lines > 2 * len(self.held) + _SPARE_LINES:
                lines = [json.dumps(_HELD_HEADER) + "\n", *(outcome_line(*each) for each in self.held.items())]
                write_text(self.folder / HELD_FILE, "".join(lines))
                self._held_lines = len(lines)
            folders.append(self.folder, [outcome_line(t, cost)], HELD_FILE)
            self._held_lines += 1
        self.held[t] = cost

    def write_to(self, file: IO[str]) -> None:
        """Copy every line after the header."""
        if self.folder:
            with (self.folder / FILE_NAME).open(encoding="utf-8") as written:
                written.readline()
                shutil.copyfileobj(written, file)
        file.writelines(self._lines)

    def close(self, flush: bool = True) -> None:
        """Let go of the folder."""
        if flush:
            self.add()
        self._lock.close()


def held_from_json(held: Mapping[str, str]) -> dict[int, Number]:
    """The held outcomes in a saved learner's header."""
    return {int(t): _held_cost(cost) for t, cost in held.items()}


def _held_cost(written: object) -> Number:
    if not 0 <= (cost := parse_number(written, "a held cost").value) <= 1:
        raise InputError(f"a held cost must be from 0 to 1, not {short_repr(written)}")
    return Number(cost)


def _read_held(path: Path) -> dict[int, Number]:
    # What follows the last line break was cut off as it was written, and so was never acknowledged.
    held, lines = {}, path.read_bytes().split(b"\n")[:-1] or [b""]
    for number, line in enumerate(lines, 1):
        try:
            if number == 1 and json.loads(line) != _HELD_HEADER:
                raise InputError(f"it must be {json.dumps(_HELD_HEADER)}")
            if number > 1 and line.strip():
                outcome = json.loads(line)
                held[require_int(outcome["outcome"], "the outcome's round", 1)] = _held_cost(outcome["cost"])
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            reason = error if isinstance(error, InputError) else "it is not a line that certcb wrote"
            raise InputError(f"{path}, line {number}: the held outcomes are damaged: {reason}") from error
    return held
