"""A rule as one Python function that imports nothing."""

import math
from collections.abc import Sequence

from certcb.data import dates
from certcb.data.encoder import EXACT, Encoder, Feature
from certcb.data.numerals import MISSING, NO_NUMBER
from certcb.rules.export.branches import Wording, branches_of
from oracles.classes.base import Policy

_PYTHON = Wording(" and ", "not ({})", "\n        + ({points} if {test} else 0)")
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
        branches, default = branches_of(policy, tests, _PYTHON)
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


def _moment(feature: Feature) -> str:
    """A date as text that sorts after any other way of writing it in the ISO form."""
    text = dates.spelled(feature.value)
    return text + "0000-00-00 00:00:00.000000"[len(text) :]
