"""Some of a transcript's rounds, or the same rounds under another header, in a form that an auditor can read."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from oracles.domain import Domain
from proofs.transcript import Header, Round, Transcript
from proofs.transcript.rounds import Outcome


@dataclass
class _View:
    header: Header
    path: Path
    whole: Domain
    records: Iterator[Round | Outcome]

    def domain(self) -> Domain:
        return self.whole

    def events(self) -> Iterator[Round | Outcome]:
        return self.records

    rounds = events


def view(header: Header, path: Path, domain: Domain, events: Iterator[Round | Outcome]) -> Transcript:
    """A transcript that can be read once."""
    return cast(Transcript, _View(header, path, domain, events))
