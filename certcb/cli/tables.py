"""The options that name a table and a policy class, which several commands take as one group."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from typing import TYPE_CHECKING, Any

from certcb.cli import options
from certcb.cli.output import complain
from oracles._support.errors import InputError

if TYPE_CHECKING:
    from pathlib import Path

    from certcb.data import Table
    from certcb.data.problem import ConstraintOptions


@dataclass(frozen=True)
class TableOptions:
    """How to read a table."""

    label: options.Label = None
    costs: options.Costs = None
    rewards: options.Rewards = None
    cost_range: options.CostRange = None
    features: options.Features = None
    ignore: options.Ignore = None
    thresholds: options.Thresholds = None
    encoding: options.Encoding = None
    decimal: options.Decimal = None
    sheet: options.Sheet = None

    def read_if_named(self, data: "Path | None") -> "Table | None":
        """The table in `data`, for a command that has other data of its own."""
        return None if data is None and self == TableOptions() else self.read(data)

    def read(self, data: "Path | None", bounded: bool = True) -> "Table":
        """The table in `data`, or the built-in penguins if there is none. Its notes are printed."""
        from certcb.data import penguins, read_table

        given = {name: value for name, value in vars(self).items() if value is not None}
        if data is not None:
            table = read_table(data, bounded=bounded, **given)
        elif stray := [name for name in given if name != "thresholds"]:
            raise InputError(f"--{stray[0].replace('_', '-')} describes a data file, and none was named")
        else:
            table = penguins(**given)
        for note in table.notes:
            complain(f"note: {note}")
        return table


@dataclass(frozen=True)
class ClassOptions:
    """A policy class and its side constraints."""

    policy: options.Policy = None
    max_leaves: options.MaxLeaves = None
    max_features: options.MaxFeatures = None
    min_leaf: options.MinLeaf = None
    capacity: options.Capacity = None
    parity: options.Parity = None

    @property
    def limits(self) -> "ConstraintOptions":
        """The side constraints, as the Python API takes them."""
        return {
            "max_leaves": self.max_leaves,
            "max_features": self.max_features,
            "min_leaf": self.min_leaf,
            "capacity": self.capacity or (),
            "parity": self.parity or (),
        }


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer each `TableOptions` or `ClassOptions` parameter of a command as the options in it."""
    parameters: list[inspect.Parameter] = []
    groups = {}
    for parameter in inspect.signature(command).parameters.values():
        if parameter.annotation in (TableOptions, ClassOptions):
            groups[parameter.name] = parameter.annotation
            parameters += inspect.signature(parameter.annotation).parameters.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def spread(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    spread.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return spread
