"""The one place where a transcript's lines are spelled."""

from dataclasses import dataclass
from functools import cached_property

import orjson

from oracles._support.errors import TooLargeError
from proofs.transcript.header import Header
from proofs.transcript.reader import MAX_LINE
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
    line = orjson.dumps(header.to_json()).decode() + "\n"
    if len(line) > MAX_LINE:
        fewer = "policies, rows or features" if header.domain.is_table else "rows or features"
        raise TooLargeError(f"the distinct rows need over {MAX_LINE >> 20} MiB in a header: use fewer {fewer}")
    return line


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
