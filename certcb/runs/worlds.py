"""A world: a few contexts, and phases in which each action has a mean cost on each."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from certcb.data import Scale, Table
from oracles.support.arrays import Bits, Floats, Ints
from oracles.support.errors import InputError, located, short_repr
from oracles.support.files import check_savable, read_json, write_text
from oracles.support.validation import require_format, require_int
from proofs.transcript.header import MAX_ACTIONS, MAX_FEATURES, MAX_ROUNDS

FORMAT = "certcb-world"
_KEYS = ("format", "version", "contexts", "noisy", "phases")
_MOST_BYTES = 2**24

WorldLike = str | os.PathLike[str] | Mapping[str, Any]
"""A world's file, or the object that it holds."""


class Phase(NamedTuple):
    """`means` has a row for each context, and a cost for each action."""

    rounds: int
    means: tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class World:
    """The contexts are equally likely. Costs are the means, or if it is `noisy`, independent coins with those means."""

    contexts: tuple[tuple[int, ...], ...]
    noisy: bool
    phases: tuple[Phase, ...]

    @classmethod
    def of(cls, contexts: tuple[tuple[int, ...], ...], noisy: bool, lengths: Ints, means: Floats) -> "World":
        """The world with `means` as phases × contexts × actions. Empty phases go, and equal neighbours become one."""
        phases = list[Phase]()
        for rounds, table in zip(lengths.tolist(), means.tolist(), strict=True):
            rows = tuple(map(tuple, table))
            if phases and phases[-1].means == rows:
                phases[-1] = Phase(phases[-1].rounds + rounds, rows)
            elif rounds:
                phases.append(Phase(rounds, rows))
        has_coins = any(0 < mean < 1 for phase in phases for row in phase.means for mean in row)
        return cls(contexts, noisy and has_coins, tuple(phases))

    @property
    def rounds(self) -> int:
        """The horizon."""
        return sum(phase.rounds for phase in self.phases)

    @property
    def lengths(self) -> Ints:
        """The rounds of each phase."""
        return np.array([phase.rounds for phase in self.phases])

    @property
    def means(self) -> Floats:
        """The mean costs, as phases × contexts × actions."""
        return np.array([phase.means for phase in self.phases], dtype=float)

    @property
    def bits(self) -> Bits:
        """The contexts, as a table."""
        return np.array(self.contexts, dtype=bool).reshape(len(self.contexts), -1 if self.features else 0)

    @cached_property
    def features(self) -> tuple[str, ...]:
        """The features' names."""
        return tuple(f"f{at}" for at in range(len(self.contexts[0])))

    @cached_property
    def actions(self) -> tuple[str, ...]:
        """The actions' names."""
        return tuple(f"a{at}" for at in range(len(self.phases[0].means[0])))

    @property
    def gap(self) -> float | None:
        """The least by which an action is worse than the best on its context, if any is."""
        gaps = self.means - self.means.min(axis=2, keepdims=True)
        return float(gaps[gaps > 0].min()) if gaps.any() else None

    def stretched(self, rounds: int) -> "World":
        """The same for another horizon. Each phase keeps its share of the rounds."""
        ends = [end * rounds // self.rounds for end in accumulate(self.lengths.tolist())]
        return replace(World.of(self.contexts, self.noisy, np.diff([0, *ends]), self.means), noisy=self.noisy)

    def table(self, name: str) -> Table:
        """A row for each context, with each action's mean cost over the whole run."""
        values = np.average(self.means, axis=0, weights=self.lengths).clip(0, 1)
        return Table(name, self.features, self.actions, self.bits, values, Scale())

    def digest(self) -> str:
        """A short checksum."""
        return hashlib.sha256(json.dumps(self.to_json()).encode()).hexdigest()[:16]

    def to_json(self) -> dict[str, Any]:
        """The world as its file holds it."""
        phases = [
            {"rounds": phase.rounds, "means": [list(map(_plain, row)) for row in phase.means]} for phase in self.phases
        ]
        contexts = list(map(list, self.contexts))
        return {"format": FORMAT, "version": 1, "contexts": contexts, "noisy": self.noisy, "phases": phases}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write its file, with a line for each phase."""
        head = self.to_json()
        phases = ",\n  ".join(map(json.dumps, head.pop("phases")))
        target = check_savable(Path(path), FORMAT, "world")
        write_text(target, f'{json.dumps(head)[:-1]},\n "phases": [\n  {phases}]}}\n')


def _plain(mean: float) -> float:
    return int(mean) if mean in (0, 1) else mean


def load_world(given: WorldLike) -> World:
    """The world in a file, or in the object that a file would hold."""
    if isinstance(given, Mapping):
        name: object = "the world"
        data = dict(given)
    elif isinstance(given, str | os.PathLike):
        name = given
        data = _parsed(Path(given))
    else:
        raise InputError(f"a world must be a file, or the `world` of a result, not {short_repr(given)}")
    require_format(data, FORMAT, 1, name)
    with located(name):
        if stray := [key for key in data if key not in _KEYS]:
            raise InputError(f"the key {short_repr(stray[0])} is not one of {', '.join(_KEYS)}")
        contexts = _contexts(data.get("contexts"))
        if not isinstance(data.get("noisy"), bool):
            raise InputError(f"noisy must be true or false, not {short_repr(data.get('noisy'))}")
        return World(contexts, data["noisy"], _phases(data.get("phases"), len(contexts)))


def _parsed(path: Path) -> Any:
    if path.is_file() and path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path} is too large to be a world: the limit is {_MOST_BYTES >> 20} MiB")
    return read_json(path, "a world")


def _listed(value: Any, what: str) -> list[Any]:
    if not isinstance(value, list | tuple) or not value:
        raise InputError(f"{what} must be a list that is not empty, not {short_repr(value)}")
    return list(value)


def _contexts(given: Any) -> tuple[tuple[int, ...], ...]:
    contexts = _listed(given, "contexts")
    for number, context in enumerate(contexts, 1):
        is_bits = isinstance(context, list | tuple) and all(bit in (0, 1) for bit in context)
        if not is_bits or len(context) != len(contexts[0]) or len(context) > MAX_FEATURES:
            raise InputError(f"context {number} must have 0 or 1 for each feature, not {short_repr(context)}")
    rows = tuple(tuple(map(int, context)) for context in contexts)
    if len(set(rows)) < len(rows):
        raise InputError("a context is listed twice")
    return rows


def _phases(given: Any, contexts: int) -> tuple[Phase, ...]:
    phases = list[Phase]()
    for number, phase in enumerate(_listed(given, "phases"), 1):
        with located(f"phase {number}"):
            if not isinstance(phase, Mapping) or set(phase) != {"rounds", "means"}:
                raise InputError(f"it must have just rounds and means, not {short_repr(phase)}")
            rows = tuple(map(_costs, _listed(phase["means"], "means")))
            if len(rows) != contexts:
                raise InputError(f"means needs a row for each of the {contexts} contexts, and has {len(rows)}")
            actions = len(phases[0].means[0] if phases else rows[0])
            if any(len(row) != actions for row in rows):
                raise InputError(f"each row of means needs a cost for each of the {actions} actions")
            require_int(actions, "the number of actions", 2, MAX_ACTIONS)
            phases.append(Phase(require_int(phase["rounds"], "rounds", 1, MAX_ROUNDS), rows))
    require_int(sum(phase.rounds for phase in phases), "the sum of the phases' rounds", 1, MAX_ROUNDS)
    return tuple(phases)


def _costs(row: Any) -> tuple[float, ...]:
    for cost in _listed(row, "each row of means"):
        if isinstance(cost, bool) or not isinstance(cost, int | float) or not 0 <= cost <= 1:
            raise InputError(f"each mean must be a number from 0 to 1, not {short_repr(cost)}")
    return tuple(map(float, row))
