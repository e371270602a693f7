"""Logical constraints, disjunctions and SOS sets as linear constraints, by Pyomo's transformations where it has one.

Pyomo would estimate each big-M in floats, and could cut off a solution by a hair. So it is given exact ones.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from importlib import import_module
from typing import Any

import pyomo.core as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.log import LoggingIntercept
from pyomo.gdp import Disjunct, Disjunction

from oracles.programs.bounding import Rows, implied_ranges, least_terms, range_in_lp, sides
from oracles.programs.expressions import weighted_sum
from oracles.programs.from_pyomo import (
    ComponentError,
    bounds_of,
    is_continuous,
    require_understood,
    rows_of,
    variables_of,
)
from oracles.programs.program import Row
from oracles.programs.simplex import Range
from oracles.support.errors import InputError

BLOCKS = (pyo.Block, Disjunct)
_TRANSFORMED = (pyo.BooleanVar, pyo.LogicalConstraint, pyo.SOSConstraint, Disjunct, Disjunction)


def linearise(model: Any) -> None:
    """Leave the model with the same solutions in its own variables, and only linear constraints that are active."""
    require_understood(model, _TRANSFORMED, BLOCKS)
    _logic_to_rows(model)
    sets = _active(model, pyo.SOSConstraint)
    disjunctions = _active(model, Disjunction)
    in_use = {id(each) for disjunction in disjunctions for each in disjunction.disjuncts}
    for disjunct in _active(model, Disjunct):
        if id(disjunct) not in in_use and _is_orphan(disjunct, model):
            raise ComponentError(disjunct, f"the disjunct {disjunct.name} is in no disjunction")
    if sets:
        bounded = _Bounded(model)
        for each in sets:
            bounded.replace_set(each)
    if disjunctions:
        _Bounded(model).relax(disjunctions)


def _is_orphan(disjunct: Any, model: Any) -> bool:
    """Whether no disjunction has it, not even one that was deactivated."""
    every = model.component_data_objects(Disjunction, descend_into=BLOCKS)
    return not any(each is disjunct for disjunction in every for each in disjunction.disjuncts)


def binary_of(boolean: Any) -> Any:
    """The binary variable that stands for a Boolean one."""
    if boolean.get_associated_binary() is None:
        binary = _added(boolean.model(), pyo.Var(domain=pyo.Binary))
        if boolean.fixed:
            binary.fix(boolean.value if boolean.value is None else int(boolean.value))
        boolean.associate_binary_var(binary)
    return boolean.get_associated_binary()


def _active(model: Any, kind: type) -> list[Any]:
    return list(model.component_data_objects(kind, active=True, descend_into=BLOCKS))


def _added(block: Any, component: Any) -> Any:
    block.add_component(f"_certcb_{len(block.component_map())}", component)
    return component


@contextmanager
def _pyomo_blames(component: Any) -> Iterator[None]:
    """Whatever a transformation raises is a mistake in what it was given."""
    import_module("pyomo.environ")  # It registers the transformations, and is slow to load.
    try:
        with LoggingIntercept(None, "pyomo", logging.CRITICAL):
            yield
    except InputError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:300]
        raise ComponentError(component, f"Pyomo cannot write {component.name} as linear rows: {reason}") from error


def _logic_to_rows(model: Any) -> None:
    for component in list(model.component_objects(pyo.LogicalConstraint, active=True, descend_into=BLOCKS)):
        # Given the whole component, Pyomo would take the members that were deactivated too.
        if members := [each for each in component.values() if each.active]:
            with _pyomo_blames(component):
                pyo.TransformationFactory("core.logical_to_linear").apply_to(model, targets=members)
        component.deactivate()


class _Bounded:
    """A model's rows, and the range that they leave to each of its variables."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._variables = variables_of(model, (), BLOCKS)
        self._columns = {id(variable): at for at, variable in enumerate(self._variables)}
        self._rows = self._read(model)

    def _read(self, block: Any) -> Rows:
        constraints = block.component_data_objects(pyo.Constraint, active=True)
        rows = [row for constraint in constraints for row in rows_of(constraint, self._columns)]
        disjunctions = block.component_data_objects(Disjunction, active=True)
        return Rows(rows, [[self._read(each) for each in one.disjuncts if each.active] for one in disjunctions])

    @cached_property
    def _ranges(self) -> list[Range]:
        given = [Range(*bounds_of(variable)) for variable in self._variables]
        whole = [not is_continuous(variable) for variable in self._variables]
        ranges = implied_ranges(given, whole, self._rows)
        # The rows that replace a disjunction would imply less than it does.
        for variable, before, after in zip(self._variables, given, ranges, strict=True):
            if before.lower != after.lower:
                variable.setlb(after.lower)
            if before.upper != after.upper:
                variable.setub(after.upper)
        return ranges

    def _excess(self, row: Row) -> int | None:
        """The most by which a row can be missed, if there is a most."""
        negated = {column: -term for column, term in row.terms.items()}
        for column, least in least_terms(negated, self._ranges).items():
            if least is None:
                whole = not is_continuous(self._variables[column])
                self._ranges[column] = range_in_lp(column, self._ranges, whole, self._rows.rows)
        terms = list(least_terms(negated, self._ranges).values())
        return None if None in terms else max(math.ceil(-sum(term or 0 for term in terms) - row.limit), 0)

    def _unbounded_error(self, component: Any, row: Row) -> ComponentError:
        ends = least_terms({column: -term for column, term in row.terms.items()}, self._ranges)
        name = next(self._variables[column].name for column, end in ends.items() if end is None)
        return ComponentError(component, f"{component.name} needs bounds on {name}, and none follow from the rows")

    def _left_side(self, row: Row) -> Any:
        """The row as this ≤ 0. Pyomo would turn a limit on the other side into a float."""
        return weighted_sum((term, self._variables[column]) for column, term in row.terms.items()) - row.limit

    def replace_set(self, sos: Any) -> None:
        """One run of neighbours is chosen, and each variable outside it is 0. Pyomo has no transformation for this."""
        members = [variable for variable, _ in sorted(sos.get_items(), key=lambda item: item[1])]
        block = sos.parent_block()
        sos.deactivate()
        if len(members) <= sos.level:
            return
        chosen = _added(block, pyo.Var(range(len(members) - sos.level + 1), domain=pyo.Binary))
        rows = _added(block, pyo.ConstraintList())
        rows.add(sum(chosen.values()) == 1)
        for at, variable in enumerate(members):
            runs = [chosen[first] for first in range(at - sos.level + 1, at + 1) if first in chosen]
            for row in self._is_zero(sos, variable):
                excess = self._excess(row)
                if excess is None:
                    raise self._unbounded_error(sos, row)
                if excess:
                    rows.add(self._left_side(row) - weighted_sum((excess, run) for run in runs) <= 0)

    def _is_zero(self, sos: Any, variable: Any) -> Iterator[Row]:
        if id(variable) not in self._columns:
            raise ComponentError(sos, f"{sos.name} uses a variable that is not in its model")
        if variable.fixed:
            return sides(Row("row", {}, 1 if variable.value else 0, equal=True))
        return sides(Row("row", {self._columns[id(variable)]: 1}, 0, equal=True))

    def relax(self, disjunctions: Sequence[Any]) -> None:
        """Replace the disjunctions by big-M rows."""
        big_m = ComponentMap()
        has_own_m = self._model.component("BigM") is not None
        for disjunct in {id(each): each for one in disjunctions for each in one.disjuncts if each.active}.values():
            constraints = list(disjunct.component_data_objects(pyo.Constraint, active=True))
            exact = _added(disjunct, pyo.ConstraintList())
            for constraint in constraints:
                rows = [side for row in rows_of(constraint, self._columns) for side in sides(row)]
                excesses = list(map(self._excess, rows))
                if None not in excesses:
                    constraint.deactivate()
                    for row, excess in zip(rows, excesses, strict=True):
                        big_m[exact.add(self._left_side(row) <= 0)] = (None, excess)
                elif not has_own_m and disjunct.component("BigM") is None:
                    raise self._unbounded_error(constraint, rows[excesses.index(None)])
        with _pyomo_blames(disjunctions[0]):
            pyo.TransformationFactory("gdp.bigm").apply_to(self._model, bigM=big_m)
