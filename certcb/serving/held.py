"""What a live learner has acknowledged, but may not yet put in its transcript."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from oracles.support.errors import InputError, short_repr
from oracles.support.validation import require_int
from proofs.transcript import Number
from proofs.transcript.lines import outcome_line
from proofs.transcript.values import parse_number

HELD_FILE = "held.jsonl"
_FORMAT = "certcb-held"


@dataclass
class Held:
    """The `outcomes` whose windows are still open, or the one open `choice` of a learner that records whole rounds."""

    version: int
    outcomes: dict[int, Number] = field(default_factory=dict)
    choice: Mapping[str, Any] | None = None

    def settings(self) -> dict[str, Any]:
        """Its keys in the settings of a saved file's header."""
        outcomes = {str(t): str(cost.value) for t, cost in self.outcomes.items()}
        return {key: value for key, value in (("pending", self.choice), ("held", outcomes)) if value}

    def take_from(self, settings: Mapping[str, Any]) -> None:
        """Add what `settings` gave."""
        self.outcomes |= {int(t): _cost(cost) for t, cost in settings.get("held", {}).items()}
        self.choice = settings.get("pending") or self.choice

    def read(self, path: Path) -> None:
        """Add what a folder's file has."""
        # What follows the last line break was cut off as it was written, and so was never acknowledged.
        for number, line in enumerate(path.read_bytes().split(b"\n")[:-1] or [b""], 1):
            try:
                if number == 1 and json.loads(line) not in (_header(1), _header(2)):
                    raise InputError(f"it must be {json.dumps(_header(self.version))}")
                if number > 1 and line.strip():
                    self._take(json.loads(line))
            except (ValueError, KeyError, TypeError, RecursionError) as error:
                reason = error if isinstance(error, InputError) else "it is not a line that certcb wrote"
                raise InputError(f"{path}, line {number}: the held outcomes are damaged: {reason}") from error

    def _take(self, event: Any) -> None:
        if "t" in event:
            self.choice = {key: event[key] for key in ("t", "x", "q", "action")}
        else:
            self.outcomes[require_int(event["outcome"], "the outcome's round", 1)] = _cost(event["cost"])


def _header(version: int) -> dict[str, Any]:
    return {"format": _FORMAT, "version": version}


def text_of(held: Held) -> str:
    """The whole of a folder's file."""
    lines = [json.dumps(each) + "\n" for each in (_header(held.version), held.choice) if each]
    return "".join([*lines, *(outcome_line(*each) for each in held.outcomes.items())])


def _cost(written: object) -> Number:
    if not 0 <= (cost := parse_number(written, "a held cost").value) <= 1:
        raise InputError(f"a held cost must be from 0 to 1, not {short_repr(written)}")
    return Number(cost)
