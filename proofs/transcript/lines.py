"""The one place where a transcript's lines are spelled."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import orjson

from oracles.domain import Domain
from oracles.support.errors import TooLargeError
from proofs.transcript.header import Header
from proofs.transcript.reader import MAX_LINE
from proofs.transcript.rounds import Checkpoint
from proofs.transcript.values import Number, Vector


@dataclass(frozen=True, eq=False)
class Coin:
    """The chance of keeping a round's estimate, and the estimate. A run has few distinct ones, each spelled once."""

    keep: Number
    estimate: Number

    @cached_property
    def json(self) -> str:
        """Its keys in a round's line."""
        return f',"keep":{self.keep.json},"estimate":{self.estimate.json}'


def header_line(header: Header) -> str:
    """The transcript's first line."""
    check_header_size(header.domain, header.pooled)
    spelled = header.to_json()
    try:
        line = orjson.dumps(spelled).decode() + "\n"
    except orjson.JSONEncodeError:  # A model's rows may hold integers of over 64 bits.
        line = json.dumps(spelled, separators=(",", ":"), ensure_ascii=False) + "\n"
    if len(line) > MAX_LINE:
        raise _too_large(header.domain)
    return line


def check_header_size(domain: Domain, pooled: bool = True) -> None:
    """Refuse a pool that no header could hold, without spelling it."""
    if pooled and len(domain.contexts) * (len(domain.features) + len('{"x":"","weight":1},')) > MAX_LINE:
        raise _too_large(domain)


def _too_large(domain: Domain) -> TooLargeError:
    fewer = "policies, rows or features" if domain.table or domain.model else "rows or features"
    return TooLargeError(f"the distinct rows need over {MAX_LINE >> 20} MiB in a header: use fewer {fewer}")


def round_line(
    t: int,
    x: str,
    q: Vector,
    action: int,
    cost: Number,
    costs: Vector | None = None,
    coin: Coin | None = None,
    playout: str | list[list[int]] = "",
) -> str:
    """A round's line. With a `coin` goes a `playout`: its digest, or its entries."""
    known = f',"costs":{costs.json}' if costs else ""
    if coin is None:
        own = ""
    elif type(playout) is str:
        own = f'{coin.json},"digest":"{playout}"'
    else:
        own = f'{coin.json},"playout":{orjson.dumps(playout).decode()}'
    return f'{{"t":{t},"x":"{x}","q":{q.json},"action":{action},"cost":{cost.json}{known}{own}}}\n'


def choice_line(
    t: int,
    x: str,
    q: Vector,
    action: int,
    cost: Number | None = None,
    costs: Vector | None = None,
    offered: Sequence[int] | None = None,
    advice: Vector | None = None,
    prices: Sequence[float] | None = None,
    gaps: float | None = None,
    more: Mapping[str, Any] | None = None,
) -> str:
    """The line of a round with no playout, whose `cost` may come later. `more` has any other keys."""
    line = f'{{"t":{t},"x":"{x}","q":{q.json},"action":{action}'
    if cost is not None:
        line += f',"cost":{cost.json}'
    if costs is not None:
        line += f',"costs":{costs.json}'
    if offered is not None:
        line += f',"offered":{orjson.dumps(offered).decode()}'
    if advice is not None:
        line += f',"advice":{advice.json}'
    if prices is not None:
        line += f',"prices":{orjson.dumps(prices).decode()}'
    if more:
        line += f",{orjson.dumps(more).decode()[1:-1]}"
    return line + _ending(gaps)


def with_checkpoint(line: str, checkpoint: Checkpoint) -> str:
    """A round's line, with the checkpoint that came just before that round."""
    return f'{line[:-2]},"checkpoint":{orjson.dumps(checkpoint._asdict()).decode()}}}\n'


def outcome_line(t: int, cost: Number, gaps: float | None = None) -> str:
    """The line of a cost that came after its round."""
    return f'{{"outcome":{t},"cost":{cost.json}{_ending(gaps)}'


def _ending(gaps: float | None) -> str:
    return "}\n" if gaps is None else f',"gaps":{gaps!r}}}\n'
