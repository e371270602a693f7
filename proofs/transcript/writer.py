"""Writes the transcript of somebody's own implementation, so that it can be audited."""

import os
from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from oracles._support.arrays import Bits, to_strings
from oracles._support.defaults import DEFAULT_POLICY
from oracles._support.errors import InputError, short_repr
from oracles._support.validation import require_int
from oracles.domain import Domain
from oracles.policies.classes import ClassLike, PolicyClass
from proofs.transcript.header import Header, read_relaxation
from proofs.transcript.lines import Coin, header_line, round_line
from proofs.transcript.values import parse_number, parse_vector


class TranscriptWriter:
    """Records a run of your own code. Use it in a `with` block, call `write` once a round, and then audit the file.

    Numbers may be fractions, which are exact, or floats of any width, which the audit takes to be rounded.

    Args:
        path: The file to write, which must not exist yet.
        pool: The contexts that rounds are drawn from, as rows × features of 0 and 1. Rows may repeat.
        actions: The actions' names, or their number.
        rounds: The horizon T.
        gamma: The exploration rate γ.
        policy: The class, such as `"tree:2"`, a `PolicyClass` with constraints, or a `PolicyTable`.
        features: The features' names. By default they are f0, f1 and so on.
        weights: A whole number for each row of the pool. By default the rows are equally likely.
        noise_scale: A playout entry's size in units of K/γ. The paper's is 2.
        charge: What the relaxation pays a round for exploring. By default it is the paper's, γ.
        playout: `fresh` for a new playout in each round, or `persistent` for one that expires entry by entry.
        adversary: What the costs may depend on: `oblivious`, `adaptive` or `sees-q`.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        pool: ArrayLike,
        actions: int | Sequence[str],
        rounds: int,
        gamma: Fraction | float | str,
        policy: ClassLike = DEFAULT_POLICY,
        features: Sequence[str] | None = None,
        weights: Sequence[int] | None = None,
        noise_scale: Fraction | float | str = 2,
        charge: Fraction | float | str | None = None,
        playout: str = "fresh",
        adversary: str = "oblivious",
    ) -> None:
        rows = _bits(pool, 2, "the pool")
        counts = None if weights is None else np.array([require_int(weight, "each weight") for weight in weights])
        if not len(rows) or (counts is not None and len(counts) != len(rows)):
            raise InputError("the pool needs at least one row, and a weight for each if any are given")
        features = [f"f{at}" for at in range(rows.shape[1])] if features is None else list(map(str, features))
        names = map(str, actions if isinstance(actions, Iterable) else range(require_int(actions, "actions", 2)))
        domain, self._index = Domain.from_rows(PolicyClass.parse(policy), rows, features, list(names), counts)
        numbers = {"gamma": gamma, "noise_scale": noise_scale, "charge": gamma if charge is None else charge}
        relaxation, _, rounded = read_relaxation(
            {key: _plain(value) for key, value in numbers.items()} | {"playout": playout}
        )
        self._header, self._t = Header(rounds, domain, relaxation, playout, adversary, rounded=rounded), 0
        first_line = header_line(self._header)
        try:
            self._file = Path(path).open("x", encoding="utf-8", newline="", buffering=1)  # noqa: SIM115
        except FileExistsError as error:
            raise InputError(f"{path} exists already: remove it, or name another file") from error
        self._file.write(first_line)

    def write(
        self,
        context: ArrayLike,
        q: Iterable[Any],
        action: int,
        cost: Any,
        *,
        keep: Any,
        estimate: Any,
        playout: Iterable[Sequence[int]] | ArrayLike,
        costs: Iterable[Any] | None = None,
    ) -> None:
        """Add the next round. If a value is malformed, this raises `InputError` and writes nothing.

        Args:
            context: The round's features, each 0 or 1.
            q: The distribution from which the action was drawn.
            action: The index of the action drawn.
            cost: Its cost, from 0 to 1.
            keep: The chance with which the estimate was kept.
            estimate: K/γ if it was kept, and otherwise 0.
            playout: The non-zero entries for the later rounds, each (row of the pool, action, sign).
            costs: Every action's cost, if they are known. The audit then gives the run's regret too.
        """
        t, (_, actions), bits = self._t + 1, self._header.domain.shape, None
        try:
            if self._file.closed or t > self._header.rounds:
                raise InputError("the writer is closed" if self._file.closed else "the horizon is over")
            if len(bits := _bits(context, 1, "a context")) != len(self._header.domain.features):
                raise InputError(f"a context needs {len(self._header.domain.features)} features, not {len(bits)}")
            line = round_line(
                t,
                to_strings(bits[None])[0],
                parse_vector(list(map(_plain, q)), actions, "q"),
                require_int(action, "action", 0, actions - 1),
                parse_number(_plain(cost), "cost"),
                None if costs is None else parse_vector(list(map(_plain, costs)), actions, "costs"),
                Coin(parse_number(_plain(keep), "keep"), parse_number(_plain(estimate), "estimate")),
                self._entries(playout),
            )
        except (InputError, TypeError) as error:
            raise InputError(f"round {t:,}: {error}") from error
        self._file.write(line)
        self._t = t

    def _entries(self, playout: Any) -> list[list[int]]:
        listed = [list(entry) for entry in playout]
        if not listed:
            return []
        entries: np.ndarray = np.array(listed) if all(len(entry) == 3 for entry in listed) else np.zeros((1, 3))
        limits = len(self._index), self._header.domain.shape[1]
        if (
            entries.dtype.kind not in "iu"
            or (abs(entries[:, 2]) != 1).any()
            or ((entries[:, :2] < 0) | (entries[:, :2] >= limits)).any()
        ):
            raise InputError("each playout entry must be three integers: a row of the pool, an action, and 1 or -1")
        return np.column_stack([self._index[entries[:, 0]], entries[:, 1:]]).astype(np.int64).tolist()

    def close(self) -> None:
        """Finish the file."""
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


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
