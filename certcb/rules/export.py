"""A fitted rule as SQL or as plain Python. A user's text only ever stands inside a quoted name or a literal."""

import math
import re
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

from certcb.data import dates
from certcb.data.encoder import EXACT, Encoder, Feature
from certcb.data.numerals import MISSING, NO_NUMBER
from certcb.support.text import for_terminal
from oracles.classes.base import Condition, Policy
from oracles.classes.lists import DecisionList
from oracles.classes.points import PointsRule
from oracles.classes.trees import Leaf, Split
from oracles.support.errors import InputError

_Branches = list[tuple[str, "Policy | int"]]


class _Words(NamedTuple):
    """How a language writes `and`, a negated test, and the points that a test earns."""

    both: str
    negated: str
    earned: str


_SQL = _Words(" AND ", "NOT {}", "\n    + CASE WHEN {test} THEN {points} ELSE 0 END")
_PYTHON = _Words(" and ", "not ({})", "\n        + ({points} if {test} else 0)")


def _branches(policy: Policy, tests: Sequence[str], words: _Words) -> tuple[_Branches, int]:
    """The conditions that are tried in turn, each with its subtree or action, and the action if none holds."""

    def test(condition: Condition) -> str:
        return tests[condition[0]] if condition[1] else words.negated.format(tests[condition[0]])

    if isinstance(policy, PointsRule):
        total = "".join(words.earned.format(test=test(condition), points=points) for condition, points in policy.terms)
        return [(f"(0{total}\n    ) >= {policy.cut}", 1)], 0
    if isinstance(policy, DecisionList):
        return [(words.both.join(map(test, rule.conditions)), rule.action) for rule in policy.steps], policy.default
    branches: _Branches = []
    while isinstance(policy, Split):
        yes = (tests[policy.feature], policy.if_true)
        policy = policy.if_false
        branches.append((yes[0], yes[1].action if isinstance(yes[1], Leaf) else yes[1]))
    if not isinstance(policy, Leaf):
        raise InputError("this rule is code or a table, and cannot be exported: a model class needs as_rules")
    return branches, policy.action


def _moment(feature: Feature) -> str:
    """A date as text that sorts after any other way of writing it in the ISO form."""
    text = dates.spelled(feature.value)
    return text + "0000-00-00 00:00:00.000000"[len(text) :]


def to_sql(policy: Policy, encoder: Encoder, actions: Sequence[str]) -> str:
    """One `CASE` expression."""
    tests = [_sql_test(feature, encoder.missing) for feature in encoder.questions]

    def case(policy: Policy | int, indent: str) -> str:
        if isinstance(policy, int):
            return literal(actions[policy])
        branches, default = _branches(policy, tests, _SQL)
        lines = [f"WHEN {test}\n{indent}  THEN {case(then, indent + '    ')}" for test, then in branches]
        lines = [*(lines or [f"WHEN 1 = 1 THEN {case(default, '')}"]), f"ELSE {case(default, '')}"]
        return "".join(["CASE", *(f"\n{indent}  {line}" for line in lines), f"\n{indent}END"])

    return case(policy, "")


def quoted_name(name: str) -> str:
    """The name of a column or a table in SQL."""
    if for_terminal(name) != name:
        raise InputError(f"the column {name!r} has a control character in its name: rename it")
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    """Text in SQL."""
    quoted = "'" + text.replace("'", "''") + "'"
    return "".join(each if for_terminal(each) == each else f"' || CHAR({ord(each)}) || '" for each in quoted)


def _among(text: str, values: Sequence[str], negated: bool = False) -> str:
    # A whole number in a column of floats is written with a point.
    spellings = sorted({*values, *(f"{each}.0" for each in values if re.fullmatch(r"0|-?[1-9]\d*", each))})
    return f"{text} {'NOT IN' if negated else 'IN'} ({', '.join(map(literal, spellings))})"


def _sql_test(feature: Feature, missing: Sequence[str]) -> str:
    """Never NULL, so that it can be negated. It suits a column of numbers, and one that holds them as text."""
    column = quoted_name(feature.column)
    exact = f"TRIM(COALESCE(CAST({column} AS TEXT), ''))"
    text = f"LOWER({exact})"
    own = [each.lower() for each in missing]
    empty = [*(MISSING if feature.kind == "equals" or feature.is_date else NO_NUMBER), *own]
    if feature.kind == "no_number" or feature.value == "":
        return _among(text, empty)
    if feature.kind == "equals":
        # LOWER may know only ASCII.
        for letter in sorted({*feature.name, *feature.value, *feature.value.upper()}):
            if not letter.isascii() and letter.casefold() != letter and letter.casefold() in feature.value:
                text = f"REPLACE({text}, {literal(letter)}, {literal(letter.casefold())})"
        return _among(exact if feature.reading == EXACT else text, [feature.value])
    if feature.is_date:
        return f"({_among(text, empty, True)} AND REPLACE({exact}, 'T', ' ') <= {literal(_moment(feature))})"
    known = [f"SUBSTR(LTRIM({exact}, '+-.'), 1, 1) BETWEEN '0' AND '9'"]
    if own:
        known.append(_among(text, own, True))
    if feature.kind == "flag":
        above = f"CAST({column} AS DOUBLE PRECISION) > 0"
        return f"({_among(text, ['true', 'yes', 'inf'])} OR {' AND '.join([*known, above])})"
    within = f"CAST({column} AS DOUBLE PRECISION) <= {_sql_number(feature.value)}"
    return f"({text} = '-inf' OR {' AND '.join([*known, within])})"


def _sql_number(value: float) -> str:
    """Some releases of SQLite read the last digit of a float wrongly, and a threshold is a value that rows have."""
    if math.isinf(value):
        return "9e999" if value > 0 else "-9e999"
    with closing(sqlite3.connect(":memory:")) as database:
        if database.execute(f"SELECT {value!r}").fetchone()[0] == value:
            return repr(value)
    fraction, power = math.frexp(value)
    steps, rest = divmod(abs(power - 53), 60)
    factors = [2**60] * steps + [2**rest]
    return "(" + (" * " if power > 53 else " / ").join([f"1.0 * {int(fraction * 2**53)}", *map(str, factors)]) + ")"


_CELL = """\
    def cell(name):
        alike = [key for key in row.keys() if " ".join(str(key).split()).casefold() == name.casefold()]
        value = row[name if name in row or len(alike) != 1 else alike[0]]
        if value is None or type(value).__name__ in ("NAType", "NaTType"):
            return ""
        if type(value).__name__ in ("bool", "bool_"):
            return str(int(value))
        text = " ".join(value.split()) if isinstance(value, str) else str(value).removesuffix(".0")
        return "" if text in {own!r} or text.casefold() in {missing!r} else text
"""
_NUMBER = """\
    def number(name, mark=".", words=False):
        text = cell(name).casefold()
        if text in {empty!r}:
            return float("nan")
        if mark == "," and isinstance(row[name] if name in row else "", str) and "," in text:
            text = text.replace(".", "").replace(",", ".")
        text = {{"true": "1", "yes": "1", "false": "0", "no": "0"}}.get(text, text).strip("$€£¥ ")
        try:
            return float(text[:-1].strip() + "e-2" if text.endswith("%") else text)
        except ValueError:
            if words and not any(character.isdigit() for character in text):
                return float("nan")
            raise ValueError(f"{{name!r}} must be a plain number, not {{text!r}}") from None
"""
_DATE = """\
    def date(name):
        text = cell(name).replace("T", " ").removesuffix("Z").removesuffix("+00:00")
        if text and (text[4:8:3] != "--" or "+" in text or text.count("-") > 2):
            raise ValueError(f"{name!r} must be a date in UTC, such as 2024-01-31, not {text!r}")
        return text or "no date"
"""


def to_python(policy: Policy, encoder: Encoder, actions: Sequence[str]) -> str:
    """One function, `choose(row)`."""
    tests = list(map(_python_test, encoder.questions))
    asked = encoder.questions

    def body(policy: Policy | int, indent: str) -> str:
        if isinstance(policy, int):
            return f"{indent}return {actions[policy]!r}\n"
        branches, default = _branches(policy, tests, _PYTHON)
        ifs = [f"{indent}if {test}:\n{body(then, indent + '    ')}" for test, then in branches]
        return "".join(ifs) + body(default, indent)

    parts = ['def choose(row):\n    """The action for a row, which maps the names of columns to values."""\n']
    if asked:
        parts.append(_CELL.format(own=encoder.missing, missing=tuple(sorted(MISSING))))
    if any(each.kind != "equals" and not each.is_date for each in asked):
        parts.append(_NUMBER.format(empty=tuple(sorted(NO_NUMBER))))
    if any(each.is_date for each in asked):
        parts.append(_DATE)
    return "\n".join([*parts, body(policy, "    ")]).rstrip("\n")


def _python_test(feature: Feature) -> str:
    name = repr(feature.column)
    if feature.kind == "equals":
        return f"cell({name}){'' if feature.reading == EXACT else '.casefold()'} == {feature.value!r}"
    if feature.is_date:
        return f"cell({name}) == ''" if feature.kind == "no_number" else f"date({name}) <= {_moment(feature)!r}"
    mark = ", ','" if feature.reading.startswith(",") else ""
    words = ", words=True" if feature.reading.endswith("text") else ""
    number = f"number({name}{mark}{words})"
    if feature.kind == "no_number":
        return f"str({number}) == 'nan'"
    limit = f"float('{feature.value}')" if math.isinf(feature.value) else repr(feature.value)
    return f"{number} > 0" if feature.kind == "flag" else f"{number} <= {limit}"
