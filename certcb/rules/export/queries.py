"""A plan as a query that adds each row's action and its propensity to a table."""

from collections.abc import Sequence
from itertools import accumulate
from textwrap import indent

from certcb.data.drawn import SQL_PREFIX
from certcb.rules.export.dialects import Dialect
from certcb.rules.export.sql import Cell


def plan_query(
    actions: Sequence[str], rules: Sequence[str], ways: Sequence[int], table: str, uniform: str, dialect: Dialect
) -> str:
    """`rules` are SQL expressions. `ways` has the whole parts of each action's floor, and then of each rule."""
    source = dialect.table(table)
    names = [f"{SQL_PREFIX}rule_{at + 1}" for at in range(len(rules))]
    chosen = [*map(dialect.literal, actions), *names]
    whole = sum(ways)
    draw = Cell(uniform, (), dialect)
    in_range = f"CASE WHEN {draw.is_number} THEN {draw.number} >= 0 AND {draw.number} < 1 ELSE 1 = 0 END"
    steps = [f"WHEN NOT {in_range}\n    THEN {draw.refusal('a number from 0 up to but not 1')}"]
    limits = zip(accumulate(ways), chosen[:-1], strict=False)
    steps += [f"WHEN {draw.number} * {whole} < {limit} THEN {action}" for limit, action in limits]
    steps.append(f"ELSE {chosen[-1]}")
    floors = ways[: len(actions)]
    least = min(floors)
    extra = [(each, part - least) for each, part in zip(chosen, floors, strict=False) if part > least]
    agreeing = "".join(
        f"\n  + CASE WHEN {each} = action THEN {part} ELSE 0 END"
        for each, part in [*extra, *zip(names, ways[len(actions) :], strict=True)]
    )
    followed = "".join(f",\n{indent(rule, '  ')} AS {name}" for rule, name in zip(rules, names, strict=True))
    added = ["action", "propensity", *names]
    return (
        f"WITH {SQL_PREFIX}followed AS MATERIALIZED (SELECT *{followed}\nFROM {source}\n"
        "-- This fails, as ambiguous, if the table already has a column that the query adds.\n"
        f"WHERE NOT EXISTS (SELECT 1 FROM {source}, (SELECT {', '.join(f'1 AS {name}' for name in added)}) "
        f"AS {SQL_PREFIX}added WHERE 1 = 0 AND {' + '.join(added)} = 0)),\n"
        f"{SQL_PREFIX}drawn AS (SELECT *, CASE\n  "
        + "\n  ".join(steps)
        + f"\nEND AS action FROM {SQL_PREFIX}followed)\n"
        f"SELECT *, CAST({least}{agreeing} AS DOUBLE PRECISION) / {whole} AS propensity\nFROM {SQL_PREFIX}drawn"
    )
