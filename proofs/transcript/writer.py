"""Writes the transcript of somebody's own implementation, so that it can be audited."""

import os
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
import orjson
from numpy.typing import ArrayLike

from oracles.classes.models.base import NamedClass
from oracles.classes.policy_class import ClassLike, PolicyClass
from oracles.domain import Domain
from oracles.support.arrays import Bits, Ints, to_strings
from oracles.support.errors import InputError, short_repr
from oracles.support.keywords import checks_keywords
from oracles.support.validation import require_int
from proofs.theory import bounds, listening
from proofs.theory.relaxation import Relaxation
from proofs.theory.softmin import SoftMin
from proofs.transcript.header import (
    MAX_EXPERTS,
    MAX_FEATURES,
    MAX_ROUNDS,
    NO_CLASS,
    Header,
    exploration,
    read_relaxation,
)
from proofs.transcript.lines import Coin, choice_line, header_line, outcome_line, round_line
from proofs.transcript.rounds import ContextRows, parse_outcome, parse_round
from proofs.transcript.values import Vector, parse_number, parse_vector
from proofs.transcript.weights import read_softmin

Numeric = Fraction | float | str


class TranscriptWriter:
    """Records a run of your own code. Use it in a `with` block, call `write` once a round, and then audit the file.

    Give `gamma` for the paper's relaxation, `rate` for exponential weights, and neither for any other learner.
    Numbers may be fractions, which are exact, or floats of any width, which the audit takes to be rounded.

    Args:
        path: The file to write, which must not exist yet.
        actions: The actions' names, or their number.
        pool: The contexts that rounds are drawn from, as rows × features of 0 and 1. Rows may repeat. Only the
            paper's relaxation, a table of policies, a model class and a constraint on shares need it. With `"unknown"`,
            the relaxation first listens, and makes one persistent playout of the contexts that it heard.
        rounds: The horizon T. Only the paper's relaxation needs it.
        policy: The class, such as `"tree:2"`, a `PolicyClass` with constraints, or a `PolicyTable`. By default it
            is `tree:2`, which with no features has one policy for each action.
        experts: In place of a class, the number of experts whose advice each round gives.
        features: The features' names, or their number. By default they are the pool's, or there are none.
        weights: A whole number for each row of the pool. By default the rows are equally likely.
        adversary: What the costs may depend on: `oblivious`, `adaptive` or `sees-q`.
        gamma: The paper's exploration rate γ.
        noise_scale: A playout entry's size in units of K/γ. The paper's is 2.
        charge: What the relaxation pays a round. With `gamma` it is a number, and by default γ. With an `estimate`
            that is a formula, it is a formula in K, rate and mix.
        playout: `fresh` for a new playout in each round, or `persistent` for one that expires entry by entry.
            By default it is `fresh` if the pool is known.
        rate: The η of exponential weights: a number, `adaptive`, or `logged` if each round gives its own.
        mix: Their chance of playing uniformly: a number, or `logged`.
        estimate: What they estimate: `cost`, `reward`, or a formula in cost, q and drawn.
        implicit: The implicit exploration ι, which an estimate of cost adds to q.
        bonus: The bonus β, which an estimate of reward adds for every action.
        warm_up: How many first rounds have an action that is forced, and not drawn from q.
        regulariser: For a learner that follows the regularised leader, its f as a formula in p, such as `"-2*sqrt(p)"`.
        prior: The starting weight of each action, expert or policy of a table. They add up to 1.
        fixed_share: The share α of the weight that is spread evenly after each round.
        restart_at: The rounds that start afresh, counting from 1.
        advisor: Whether an advisor has half of the starting weight. Each round then gives its `advice`.
        guard: Whether a `certcb.Guard` will write the rounds, and so give your learner a bound.
        listen: With no known pool, the number N of rounds that only listen. By default it is the least that is
            enough. It is kept as the attribute `listen`.
        sample: With no known pool, the rows on which a constraint on shares is measured. None may be the run's own.
    """

    @checks_keywords
    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        actions: int | Sequence[str],
        pool: ArrayLike | None = None,
        rounds: int | None = None,
        policy: "ClassLike | None" = None,
        experts: int | None = None,
        features: int | Sequence[str] | None = None,
        weights: Sequence[int] | None = None,
        adversary: str = "oblivious",
        gamma: Numeric | None = None,
        noise_scale: Numeric = 2,
        charge: Numeric | None = None,
        playout: str | None = None,
        rate: Numeric | None = None,
        mix: Numeric = 0,
        estimate: str = "cost",
        implicit: Numeric = 0,
        bonus: Numeric = 0,
        warm_up: int = 0,
        regulariser: str | None = None,
        prior: Iterable[Numeric] | None = None,
        fixed_share: Numeric = 0,
        restart_at: Iterable[int] | None = None,
        advisor: bool = False,
        guard: bool = False,
        listen: int | None = None,
        sample: ArrayLike | None = None,
    ) -> None:
        if experts is not None and policy is not None:
            raise InputError("give a policy class or a number of experts, and not both")
        chosen = PolicyClass.parse(policy) if experts is None else NO_CLASS
        listens = isinstance(pool, str) and pool == "unknown"
        if not listens and (listen is not None or sample is not None):
            raise InputError('listen and sample are for a run with no known pool: give pool="unknown"')
        if listens and gamma is None and not guard:
            raise InputError('pool="unknown" needs gamma or a guard. Exponential weights need no pool: leave it out')
        rows = sample if listens else pool
        domain, self._index = _domain(chosen, rows, weights, features, actions, listens)
        playout = playout or ("persistent" if listens else "fresh")
        domain.require_true_size()
        header = Header(
            MAX_ROUNDS if rounds is None else rounds,
            domain,
            None,
            playout,
            adversary,
            endless=rounds is None,
            pooled=rows is not None,
            experts=None if experts is None else require_int(experts, "experts", 1, MAX_EXPERTS),
        )
        weighing = {"mix": mix, "implicit": implicit, "bonus": bonus, "fixed_share": fixed_share}
        start = {
            "regulariser": None if regulariser is None else str(regulariser),
            "prior": _plain_list(prior, "prior", _plain),
            "restart_at": _plain_list(restart_at, "restart_at", lambda t: require_int(t, "each round in restart_at")),
        }
        if rate is None and (any(weighing.values()) or any(start.values()) or estimate != "cost" or warm_up or advisor):
            raise InputError(
                "regulariser, prior, fixed_share, restart_at, mix, estimate, implicit, bonus, warm_up and advisor are "
                "for exponential weights and their relatives: give rate"
            )
        if guard:
            if rate is not None or pool is None or rounds is None or experts is not None:
                raise InputError("a guard needs a class, a pool and rounds, and has no rate")
            header = _guarded(header, gamma, listens)
        elif gamma is not None:
            if rate is not None or pool is None or rounds is None:
                raise InputError("gamma is for the paper's relaxation, which needs a pool and rounds, and has no rate")
            numbers = {"gamma": gamma, "noise_scale": noise_scale, "charge": gamma if charge is None else charge}
            relaxation, _, rounded = read_relaxation(_plain_values(numbers) | {"playout": playout})
            header = replace(header, relaxation=relaxation, rounded=rounded)
        elif rate is not None:
            declared: dict[str, Any] = {
                "kind": "softmin",
                "estimate": str(estimate),
                "charge": charge,
                "warm_up": warm_up,
            }
            declared |= _plain_values(weighing | {"rate": rate}) | {"advisor": advisor} | start
            header = replace(header, softmin=read_softmin(declared, version=4, actions=len(domain.actions)))
        else:
            header = replace(header, unbound=pool is None or experts is not None)
        if listens:
            header = _listening(header, listen)
        self.listen = header.listen
        self._begin(Path(path), header)

    def _begin(self, path: Path, header: Header) -> None:
        first_line = header_line(header)
        self.header = header
        self._rows = ContextRows(header)
        self.rounds = 0
        self._open = set[int]()
        try:
            self._file = path.open("x", encoding="utf-8", newline="", buffering=1)
        except FileExistsError as error:
            raise InputError(f"{path} exists already: remove it, or name another file") from error
        self._file.write(first_line)

    def write(
        self,
        context: ArrayLike | None,
        q: Iterable[Any],
        action: int,
        cost: Any = None,
        *,
        costs: Iterable[Any] | None = None,
        keep: Any = None,
        estimate: Any = None,
        playout: Iterable[Sequence[int]] | ArrayLike | None = None,
        experts: ArrayLike | None = None,
        rate: Numeric | None = None,
        mix: Numeric | None = None,
        offered: Iterable[int] | None = None,
        advice: Iterable[Any] | None = None,
        prices: Iterable[float] | None = None,
    ) -> int:
        """Add the next round and give its number. A malformed value raises `InputError`, and nothing is written.

        Args:
            context: The round's features, each 0 or 1. It is None if there are no features.
            q: The distribution from which the action was drawn.
            action: The index of the action drawn.
            cost: Its cost, from 0 to 1. For a reward, give 1 less the reward. If it comes later, leave it out, and
                call `outcome` then.
            costs: Every action's cost, if they are known. The audit then gives the run's regret too.
            keep: For the paper's relaxation, the chance with which the estimate was kept.
            estimate: For the same, K/γ if it was kept, and otherwise 0.
            playout: For the same, the non-zero entries for the later rounds, each (row of the pool, action, sign).
                With no known pool, a context is named by its place among those heard, from 0. The rounds that only
                listen need none of these three.
            experts: If the run has experts, each one's distribution over the actions.
            rate: This round's rate, if it is `logged`.
            mix: This round's mix, if it is `logged`.
            offered: The indices of the actions on offer, if they are not all.
            advice: The advisor's distribution over the actions, if there is one.
            prices: Under constraints on shares, the price of each.
        """
        t = self.rounds + 1
        header = self.header
        actions = len(self.header.domain.actions)
        with self._writing(t):
            if t > header.rounds:
                raise InputError("the horizon is over")
            if header.guard:
                raise InputError("a guarded run's rounds are written by certcb.Guard(writer)")
            if not header.only_listens(t):
                _check_keywords(header, keep=keep, estimate=estimate, playout=playout)
            elif playout is not None and self._entries(playout):
                raise InputError(f"the first {header.listen:,} rounds only listen, and have no playout")
            _check_keywords(header, experts=experts, rate=rate, mix=mix, advice=advice, prices=prices)
            played = t, self.text_of(context), _vector(q, actions, "q"), require_int(action, "action", 0, actions - 1)
            known = None if costs is None else _vector(costs, actions, "costs")
            paid = None if cost is None else parse_number(_plain(cost), "cost")
            if header.waits:
                menu = None if offered is None else [require_int(each, "each action on offer") for each in offered]
                advised = None if advice is None else _vector(advice, actions, "advice")
                more = _plain_values({"rate": rate, "mix": mix}) | _advice_of(experts)
                priced = None if prices is None else list(map(_plain, prices))
                line = choice_line(*played, paid, known, menu, advised, priced, more=more)
                parse_round(orjson.loads(line), t, header, self._rows.row_of)
            elif paid is None or offered is not None:
                raise InputError("menus and late outcomes are for exponential weights, or for a run with no pool")
            elif header.relaxation and not header.only_listens(t):
                coin = Coin(parse_number(_plain(keep), "keep"), parse_number(_plain(estimate), "estimate"))
                line = round_line(*played, paid, known, coin, self._entries(playout))
            else:
                line = round_line(*played, paid, known)
        self.add_line(line)
        if paid is None:
            self._open.add(t)
        return t

    def add_line(self, line: str) -> None:
        """Add the next round, which certcb has spelled already.

        Args:
            line: Its whole line.
        """
        with self._writing(self.rounds + 1):
            self._file.write(line)
        self.rounds += 1

    def outcome(self, t: int, cost: Any) -> None:
        """Add the cost of an earlier round, at the moment when the learner was given it.

        Args:
            t: The round's number, which `write` gave.
            cost: Its cost, from 0 to 1.
        """
        with self._writing(t := require_int(t, "the outcome's round", 1)):
            paid = parse_number(_plain(cost), "cost")
            parse_outcome({"outcome": t, "cost": _plain(cost)}, self._open)
        self._file.write(outcome_line(t, paid))

    @contextmanager
    def _writing(self, t: int) -> Iterator[None]:
        try:
            if self._file.closed:
                raise InputError("the writer is closed")
            yield
        except (ValueError, TypeError) as error:
            raise InputError(f"round {t:,}: {error}") from error

    def text_of(self, context: ArrayLike | None) -> str:
        """A context as a transcript spells it.

        Args:
            context: Its features, each 0 or 1.
        """
        bits = _bits(() if context is None else context, 1, "a context")
        features = len(self.header.domain.features)
        if len(bits) != features:
            raise InputError(
                f"a context needs {features} features, not {len(bits)}: give the writer the right features="
            )
        text = to_strings(bits[None])[0]
        if self.header.domain.closed:
            self._rows.row_of(text, "the context")
        return text

    def _entries(self, playout: Any) -> list[list[int]]:
        listed = [list(entry) for entry in playout]
        if not listed:
            return []
        entries: np.ndarray = np.array(listed) if all(len(entry) == 3 for entry in listed) else np.zeros((1, 3))
        is_heard = self.header.listen is not None
        limits = self.header.rounds if is_heard else len(self._index), self.header.domain.shape[1]
        is_signed = entries.dtype.kind in "iu" and (abs(entries[:, 2]) == 1).all()
        if not is_signed or ((entries[:, :2] < 0) | (entries[:, :2] >= limits)).any():
            context = "a place among the contexts heard" if is_heard else "a row of the pool"
            raise InputError(f"each playout entry must be three integers: {context}, an action, and 1 or -1")
        contexts = entries[:, 0] if is_heard else self._index[entries[:, 0]]
        return np.column_stack([contexts, entries[:, 1:]]).astype(np.int64).tolist()

    def close(self) -> None:
        """Finish the file."""
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _guarded(header: Header, gamma: Numeric | None, listens: bool) -> Header:
    """The header with `lazy`'s relaxation to hand over to, and a seed for its playout."""
    actions = len(header.domain.actions)
    size = bounds.log_size(header.domain.size)
    best_gamma = listening.best_gamma if listens else bounds.tight_gamma
    rate = best_gamma(header.rounds, actions, size) if gamma is None else exploration(_plain(gamma))
    relaxation = Relaxation.tight(rate, actions)
    seed = secrets.randbits(53)
    return replace(header, relaxation=relaxation, playout="persistent", seed=seed, guard=True)


def _listening(header: Header, listen: int | None) -> Header:
    """The header with its N."""
    least = listening.least_listening(header.rounds, cast(Relaxation, header.relaxation).gamma)
    if header.guard and listen not in (None, least):
        raise InputError(f"a guard listens for the least that is enough, which is {least:,} rounds: leave out listen")
    return replace(header, listen=least if listen is None else require_int(listen, "listen", 0, header.rounds))


def _domain(
    chosen: PolicyClass, pool: Any, weights: Any, features: Any, actions: Any, listens: bool
) -> tuple[Domain, Ints]:
    """The class on the pool, or with no pool on one context that stands in for it."""
    names = [] if features is None else _names(features, "features", 0, "f")
    on_grid = listens and isinstance(chosen.family, NamedClass)
    if pool is None and (weights is not None or (chosen.measures_shares if on_grid else chosen.needs_pool)):
        needed = "a known pool, or for shares a sample" if listens else "a pool"
        raise InputError(f"weights, a table of policies and a constraint on shares each need {needed}")
    rows = np.zeros((1, len(names)), dtype=bool) if pool is None else _bits(pool, 2, "the pool")
    counts = None if weights is None else np.array([require_int(weight, "each weight") for weight in weights])
    if not len(rows) or (counts is not None and len(counts) != len(rows)):
        raise InputError("the pool needs at least one row, and a weight for each if any are given")
    if features is None:
        names = _names(rows.shape[1], "features", 0, "f")
    domain, index = Domain.from_rows(chosen, rows, names, _names(actions, "actions", 2, ""), counts)
    return domain.for_any_context() if listens else domain, index


def _names(given: Any, what: str, fewest: int, prefix: str) -> list[str]:
    if isinstance(given, Iterable):
        return list(map(str, given))
    return [f"{prefix}{at}" for at in range(require_int(given, what, fewest, MAX_FEATURES))]


def _check_keywords(header: Header, **given: Any) -> None:
    """A round must give just what its header calls for. Anything more would be ignored, and so would not be audited."""
    softmin = header.softmin or SoftMin()
    needed = dict.fromkeys(("keep", "estimate", "playout"), header.relaxation is not None) | {
        "experts": header.experts is not None,
        "rate": softmin.logged_rate,
        "mix": softmin.logged_mix,
        "advice": softmin.advisor,
        "prices": header.softmin is not None and len(header.domain.shares[1]) > 0,
    }
    for name, value in given.items():
        if needed[name] and value is None:
            raise InputError(f"this run needs {name}= in each round")
        if value is not None and not needed[name]:
            raise InputError(f"{name}= does not go with what the writer was told of this run")


def _vector(values: Iterable[Any], actions: int, what: str) -> Vector:
    if isinstance(values, Mapping):
        raise InputError(f"{what} must list a number for each action, in their order, and this is a dict")
    return parse_vector(list(map(_plain, values)), actions, what)


def _advice_of(experts: Any) -> dict[str, Any]:
    if experts is None:
        return {}
    table = np.asarray(experts)
    if table.dtype.kind in "biuf" and np.isfinite(table).all():
        return {"experts": (table.astype(int) if table.dtype == bool else table).tolist()}
    return {"experts": [list(map(_plain, row)) for row in experts]}


def _plain_list(values: Any, what: str, plain: Callable[[Any], Any]) -> list[Any] | None:
    if isinstance(values, Mapping | str) or not (values is None or isinstance(values, Iterable)):
        raise InputError(f"{what} must be a list of numbers, not {short_repr(values)}")
    return None if values is None else list(map(plain, values))


def _plain_values(numbers: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _plain(value) for key, value in numbers.items() if value is not None}


def _plain(number: Any) -> Any:
    """A number as JSON would hold it."""
    number = number.item() if isinstance(number, np.generic) else number
    if isinstance(number, float) and not np.isfinite(number):
        raise InputError(f"{number} is not a finite number")
    return str(int(number) if isinstance(number, bool) else number) if not isinstance(number, float) else number


def _bits(values: Any, dimensions: int, what: str) -> Bits:
    table = np.asarray(values)
    if table.ndim != dimensions or not np.isin(table, (0, 1)).all():
        shape = "rows × features" if dimensions == 2 else "a row"
        raise InputError(f"{what} must be {shape} of 0 and 1, not {short_repr(values)}")
    return table.astype(bool)
