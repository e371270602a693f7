"""A model's solution in a form that people can read, and that applies outside the pool."""

import ast
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from oracles.classes.base import Policy
from oracles.classes.constraints.base import Pool
from oracles.classes.lists import DecisionList, Rule
from oracles.classes.models.base import ModelClass, overrides
from oracles.classes.tables import ActionFunction, TablePolicy
from oracles.support.arrays import Ints, to_strings
from oracles.support.meaning import Exact
from oracles.support.plugins import PluginError, blamed
from oracles.support.validation import require_int

_MOST_NAMED = 24
_MOST_SQUARES = 2_500
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_KEY_PART = re.compile(rf"{_QUOTED}|[^,]+")
_INDEXED = re.compile(rf"""(?P<family>.+?)\[(?P<key>(?:{_QUOTED}|[^]['"])*)\]""", re.DOTALL)


class Parameter(NamedTuple):
    """A variable by its full name, such as `w[3]`. One that is indexed also has its `family`, `w`, and its `key`.

    One that is fixed has its `constant`, since its column can hold only a whole number.
    """

    name: str
    column: int
    family: str | None = None
    key: Any = None
    constant: Exact | None = None

    def value_in(self, values: np.ndarray) -> Exact:
        """Its value in a solution."""
        value = values.item(self.column) if self.constant is None else self.constant
        return int(value) if value.denominator == 1 else value


def _by_name(parameters: Iterable[tuple[Parameter, Exact]]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for each, value in parameters:
        named[each.name] = value
        if each.family:
            named.setdefault(each.family, {})[each.key] = value
    return named


def plain_policy(
    source: ModelClass | None, title: str, pool: Pool, parameters: Sequence[Parameter], played: Ints, values: np.ndarray
) -> Policy:
    """A decision list if the class gives rules, and otherwise a table's policy that is named by its parameters."""
    named = _by_name((each, each.value_in(values)) for each in parameters)
    if source and overrides(source, "as_rules"):
        policy = _as_list(source, named, pool)
        _require_same(policy.predict(pool.contexts), played, f"{source}.as_rules", pool)
        return policy
    function = None
    if source and overrides(source, "decide"):
        function = ActionFunction(partial(source.decide, named), f"{source}.decide", pool.features, pool.actions)
        _require_same(np.array([function(context) for context in pool.contexts]), played, f"{source}.decide", pool)
    own = {each.name: named[each.name] for each in parameters if not each.name.startswith("plays[")}
    shown = [name for name, value in own.items() if value]
    settings = [f"{name} = {float(own[name]):.10g}" for name in shown[:_MOST_NAMED]]
    if len(shown) > _MOST_NAMED:
        settings.append(f"and {len(shown) - _MOST_NAMED:,} more")
    if not settings:
        rows = np.bincount(played, pool.weights, len(pool.actions)).astype(int).tolist()
        settings = [f"{action} for {count:,} rows" for action, count in zip(pool.actions, rows, strict=True) if count]
    plays = dict(zip(to_strings(pool.contexts), played.tolist(), strict=True))
    kept = {each.name: named[each.name] for each in parameters} if function else own
    return TablePolicy(0, f"{title}: {', '.join(settings)}", plays, function, kept)


def deciding(source: ModelClass, policy: TablePolicy, pool: Pool) -> Policy:
    """A stored policy, with the code of its class to decide other contexts. It is not checked here."""
    if not overrides(source, "decide") and not overrides(source, "as_rules"):
        raise PluginError(f"{source} has no decide, so its policies are known only on their pool")
    if not policy.parameters:
        raise PluginError(f"it holds no parameters for {source}.decide: fit the rule again, and save that")
    named = _by_name((_parameter_named(name), value) for name, value in policy.parameters.items())
    if not overrides(source, "decide"):
        return _as_list(source, named, pool)
    function = ActionFunction(partial(source.decide, named), f"{source}.decide", pool.features, pool.actions)
    return replace(policy, function=function)


def _parameter_named(name: str) -> Parameter:
    """Pyomo writes a key's parts with commas between, and quotes any text that could be misread."""
    if not (indexed := _INDEXED.fullmatch(name)):
        return Parameter(name, 0)
    parts = tuple(map(_key_part, _KEY_PART.findall(indexed["key"])))
    return Parameter(name, 0, indexed["family"], parts[0] if len(parts) == 1 else parts)


def _key_part(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def _as_list(source: ModelClass, named: dict[str, Any], pool: Pool) -> DecisionList:
    rules: list[Rule] = []
    with blamed(f"{source}.as_rules"):
        for given, played in source.as_rules(named, pool):
            action = require_int(played, "a rule's action", 0, len(pool.actions) - 1)
            conditions = tuple(
                (require_int(feature, "a rule's feature", 0, len(pool.features) - 1), bool(value))
                for feature, value in given
            )
            if not conditions:
                return DecisionList(tuple(rules), action)
            rules.append(Rule(conditions, action))
    raise PluginError(f"{source}.as_rules must end with a rule that has no conditions")


def _require_same(given: Ints, played: Ints, who: str, pool: Pool) -> None:
    for context in (given != played).nonzero()[0][:1].tolist():
        raise PluginError(
            f"{who} gives {pool.actions[given[context]]!r} for context {context} of the pool, where its model plays "
            f"{pool.actions[played[context]]!r}"
        )


def grid(source: ModelClass | None, pool: Pool, policy: Policy) -> dict[str, Any] | None:
    """The action for each pair of two columns' levels, and how many of the pool's rows have that pair."""
    with blamed(f"{source}.grid_columns"):
        names = list(source.grid_columns()) if source and overrides(source, "as_rules") else []
    if len(names) != 2:
        return None
    down, across = map(pool.column, names)
    shape = len(down.levels), len(across.levels)
    if shape[0] * shape[1] > _MOST_SQUARES:
        return None
    contexts = np.zeros((*shape, len(pool.features)), dtype=bool)
    for (row, first), (column, second) in product(enumerate(down.levels), enumerate(across.levels)):
        contexts[row, column, [*first.features, *second.features]] = True
    rows = np.zeros(shape, dtype=np.int64)
    np.add.at(rows, (down.level_of, across.level_of), pool.weights)
    return {
        "columns": [down.name, across.name],
        "levels": [[level.name for level in column.levels] for column in (down, across)],
        "actions": policy.predict(contexts.reshape(-1, len(pool.features))).reshape(shape).tolist(),
        "rows": rows.tolist(),
    }
