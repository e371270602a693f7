"""A transcript's line for one round."""

from collections.abc import Callable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from oracles.support.arrays import Floats, Ints, as_table
from oracles.support.errors import InputError, short_repr
from oracles.support.validation import require_int
from proofs.transcript.header import Header
from proofs.transcript.values import UNDECIDED_MISS, Number, Vector, bit_string, parse_number, parse_vector
from proofs.transcript.weights import LEAST_RATE, MOST_RATE

_NOTHING = parse_number(0, "nothing")


class Checkpoint(NamedTuple):
    """A guard's claim that the best policy cost at least `lower` in the rounds before this one, and how to see that."""

    lower: float
    stake: float
    centred: bool


class Weighing(NamedTuple):
    """What a round with no playout may add. `gaps` and `time` are certcb's own notes, which no audit reads.

    `experts` is their advice, as experts × actions. A `forced` round is one of the warm-up.
    """

    offered: tuple[int, ...] | None = None
    advice: Vector | None = None
    prices: tuple[float, ...] | None = None
    gaps: float | None = None
    experts: Floats | None = None
    rate: float | None = None
    mix: float | None = None
    forced: bool = False
    time: float | None = None
    checkpoint: Checkpoint | None = None


_UNWEIGHED = Weighing()


class Outcome(NamedTuple):
    """The cost of round `t`, on a later line of its own."""

    t: int
    cost: Number
    gaps: float | None


class Round(NamedTuple):
    """One round as logged: well formed, but not yet checked.

    `context` is the row of `x`. `playout` has a (context row, action, sign) row per entry, if they are listed. With no
    known pool, an entry has its context's place among those heard, and not a row.
    `keep` is None where there was no coin, and `cost` where it comes later.
    """

    t: int
    x: str
    context: int
    q: Vector
    action: int
    cost: Number | None
    costs: Vector | None
    keep: Number | None
    estimate: Number
    playout: Ints | None
    digest: str | None
    weighing: Weighing = Weighing()

    @property
    def has_playout(self) -> bool:
        """Whether it was played by a relaxation with playouts. Under a guard, that is so from the handover on."""
        return self.playout is not None or self.digest is not None

    @property
    def paid(self) -> Number:
        """The cost of a round that has one."""
        return self.cost or _NOTHING

    @property
    def propensity(self) -> float:
        """The chance with which the action was played."""
        return 1.0 if self.weighing.forced else self.q.floats[self.action]


def played_distribution(record: Round) -> Vector:
    """The distribution that the action came from. That is q, unless the action was forced."""
    if not record.weighing.forced:
        return record.q
    return Vector([float(action == record.action) for action in range(len(record.q.floats))], inexact=True)


def policies_costs(record: Round) -> Vector | None:
    """What a policy with each action pays, if all costs are known. One whose action is not on offer plays uniformly."""
    offered = record.weighing.offered
    costs = record.costs
    if costs is None or offered is None:
        return costs
    mean = sum(costs.floats[action] for action in offered) / len(offered)
    return Vector([cost if action in offered else mean for action, cost in enumerate(costs.floats)], inexact=True)


def is_importance_weight(estimate: Number, cost: Number, chance: Number) -> bool:
    """Whether an estimate is cost/q, as it is for a learner that flips no coin."""
    rounded = chance.inexact or cost.inexact or estimate.inexact
    return abs(chance.value * estimate.value - cost.value) <= (UNDECIDED_MISS if rounded else 0)


def parse_round(data: Any, t: int, header: Header, row_of: Callable[[Any, str], int]) -> Round:
    """Round `t` from its parsed line. `row_of(bit string, key)` numbers contexts, the pool's first."""
    if type(data) is not dict:
        raise InputError(f"a round must be a JSON object, not {short_repr(data)}")
    actions = len(header.domain.actions)
    try:
        if type(data["t"]) is not int or data["t"] != t:
            raise InputError(f"t must be {t}, since rounds run in order from 1, not {short_repr(data['t'])}")
        if t > header.rounds:
            raise InputError(f"round {t} is past the header's {header.rounds} rounds")
        x = data["x"] if header.domain.features else data.get("x", "")
        action = data["action"]
        costs = data.get("costs")
        context = row_of(x, "x")
        if type(action) is not int or not 0 <= action < actions:
            require_int(action, "action", 0, actions - 1)
        q = parse_vector(data["q"], actions, "q")
        if costs is not None:
            costs = parse_vector(costs, actions, "costs")
        keep = playout = digest = None
        estimate = _NOTHING
        if header.waits:
            cost = None if data.get("cost") is None else parse_number(data["cost"], "cost")
            more = _weighing(data, header)
        else:
            cost = parse_number(data["cost"], "cost")
            more = _checkpoint(data["checkpoint"]) if header.guard and "checkpoint" in data else _UNWEIGHED
            if header.relaxation and not header.only_listens(t) and (not header.guard or "estimate" in data):
                keep = None if data.get("keep") is None else parse_number(data["keep"], "keep")
                estimate = parse_number(data["estimate"], "estimate")
                digest = data.get("digest")
                if "playout" in data or type(digest) is not str:
                    playout = _playout(data["playout"], header, row_of)
                elif header.seed is None:
                    raise InputError(
                        "a digest in place of the playout needs the header's seed: a whole number, 0 or more"
                    )
                if keep is None and not is_importance_weight(estimate, cost, q.numbers[action]):
                    raise InputError("the round lacks a number for the key 'keep'")
    except KeyError as error:
        raise InputError(f"the round lacks the key {error}") from error
    return Round(
        t=t,
        x=x,
        context=context,
        q=q,
        action=action,
        cost=cost,
        costs=costs,
        keep=keep,
        estimate=estimate,
        playout=playout,
        digest=digest,
        weighing=more,
    )


def _checkpoint(data: Any) -> Weighing:
    if type(data) is not dict or not {"lower", "stake"} <= data.keys() or type(data.get("centred", False)) is not bool:
        raise InputError(f"checkpoint must be an object with lower, stake and centred, not {short_repr(data)}")
    lower, stake = (parse_number(data[key], f"a checkpoint's {key}").approximately for key in ("lower", "stake"))
    return Weighing(checkpoint=Checkpoint(lower, stake, data.get("centred", False)))


def _weighing(data: dict[str, Any], header: Header) -> Weighing:
    actions = len(header.domain.actions)
    softmin = header.softmin
    offered = data.get("offered")
    advice = None
    prices = None
    if offered is not None:
        valid = type(offered) is list and all(type(at) is int and 0 <= at < actions for at in offered)
        if not valid or not 0 < len(set(offered)) == len(offered):
            raise InputError(f"offered must list distinct actions from 0 to {actions - 1}, not {short_repr(offered)}")
        offered = None if len(offered) == actions else tuple(offered)
    experts = _experts(data["experts"], header.experts, actions) if header.experts else None
    if softmin is None:
        return Weighing(offered, experts=experts)
    if softmin.advisor:
        advice = parse_vector(data["advice"], actions, "advice")
    if count := len(header.domain.shares[1]):
        if type(data["prices"]) is not list or len(data["prices"]) != count:
            raise InputError(f"prices must have {count} numbers: one for each capacity or budget, and two for a parity")
        prices = parse_vector(data["prices"], count, "prices").floats
    rate = _between(data, "rate", LEAST_RATE, MOST_RATE) if softmin.logged_rate else None
    mix = _between(data, "mix", 0, 1) if softmin.logged_mix else None
    time = data["time"] if type(data.get("time")) is float else None
    return Weighing(
        offered=offered,
        advice=advice,
        prices=prices,
        gaps=_gaps(data),
        experts=experts,
        rate=rate,
        mix=mix,
        forced=data["t"] <= softmin.warm_up,
        time=time,
    )


def _between(data: dict[str, Any], key: str, low: float, high: float) -> float:
    number = data[key] if type(data[key]) is float else parse_number(data[key], key).approximately
    if not low <= number <= high:
        raise InputError(f"{key} must be from {low:g} to {high:g}, not {short_repr(data[key])}")
    return number


def _experts(rows: Any, count: int, actions: int) -> Floats:
    is_table = type(rows) is list and all(type(row) is list and len(row) == actions for row in rows)
    if not is_table or len(rows) != count:
        raise InputError(f"experts must be {count:,} lists of {actions} chances, not {short_repr(rows)}")
    if set(map(type, chain.from_iterable(rows))) <= {int, float}:
        return as_table(rows)
    return as_table([parse_vector(row, actions, "an expert's advice").floats for row in rows])


def _gaps(data: dict[str, Any]) -> float | None:
    return gaps if type(gaps := data.get("gaps")) is float else None


def parse_outcome(data: dict[str, Any], open_rounds: set[int]) -> Outcome:
    """An outcome from its parsed line. Its round is taken out of `open_rounds`."""
    if type(t := data["outcome"]) is not int or t not in open_rounds:
        raise InputError(
            f"an outcome must be for an earlier round that has no cost yet, and {short_repr(t)} is not one"
        )
    if "cost" not in data:
        raise InputError("the outcome lacks the key 'cost'")
    open_rounds.remove(t)
    return Outcome(t, parse_number(data["cost"], "cost"), _gaps(data))


def _playout(entries: Any, header: Header, row_of: Callable[[Any, str], int]) -> Ints:
    if type(entries) is not list:
        raise InputError(f"playout must be a list of [context, action, sign] entries, not {short_repr(entries)}")
    listed = header.listed
    actions = len(header.domain.actions)
    flat: list[int] = []
    for entry in entries:
        if type(entry) is not list or len(entry) != 3:
            raise InputError(
                f"a playout entry must be [pool index or bit string, action, sign], not {short_repr(entry)}"
            )
        where, action, sign = entry
        if header.listen is not None:
            row = require_int(where, "a playout entry's place among the contexts heard", 0, header.rounds)
        elif type(where) is int and 0 <= where < len(listed):
            row = listed[where]
        elif type(where) is str:
            row = row_of(where, "a playout entry's context")
        else:
            row = require_int(where, "a playout entry's pool index", 0, len(listed) - 1)
        if type(action) is not int or not 0 <= action < actions:
            require_int(action, "a playout entry's action", 0, actions - 1)
        if type(sign) is bool or sign not in (1, -1):
            raise InputError(f"a playout entry's sign must be 1 or -1, not {short_repr(sign)}")
        flat += row, action, sign
    return np.array(flat, dtype=np.int64).reshape(-1, 3)


class ContextRows:
    """Numbers bit strings: the pool's as in the header, and any others after them as they are met."""

    def __init__(self, header: Header) -> None:
        self._features = len(header.domain.features)
        self._rows = dict(header.pool)
        self._closed = header.domain.closed
        self.outside: list[str] = []

    def row_of(self, text: Any, key: str) -> int:
        """The row of a bit string. `key` names it in the error if it is none."""
        row = self._rows.get(text) if type(text) is str else None
        if row is None:
            bit_string(text, self._features, key)
            if self._closed:
                raise InputError(f"{key} is {short_repr(text)}, and this class's policies are known only on the pool")
            row = self._rows[text] = len(self._rows)
            self.outside.append(text)
        return row
