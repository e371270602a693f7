"""A rule as one SQL expression. It reads a cell as `predict` does, or else stops the query with an error."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache

from certcb.data.encoder import EXACT, Encoder, Feature
from certcb.data.numerals import MISSING, NO_NUMBER, WORDS
from certcb.data.sheet import cell_text
from certcb.rules.export.branches import Wording, branches_of
from certcb.rules.export.dialects import PADDING, Dialect
from oracles.classes.base import Policy

_SQL = Wording(" AND ", "NOT {}", "\n    + CASE WHEN {test} THEN {points} ELSE 0 END")
_RARE_SPACES = "\x0b\x0c\x1c-\x1f\x85\u1680\u2000-\u200b\u2028\u2029\u202f\u205f\u3000\ufeff"
_HALF_A_MICROSECOND = 5e-7


def to_sql(policy: Policy, encoder: Encoder, actions: Sequence[str], dialect: Dialect) -> str:
    """One `CASE` expression."""
    cells = {name: Cell(name, encoder.missing, dialect) for name in encoder.asked_columns}
    tests = [cells[feature.column].test(feature) for feature in encoder.questions]
    checks = dict.fromkeys(cells[feature.column].check(feature) for feature in encoder.questions)

    def case(policy: Policy | int, indent: str, first: Iterable[str] = ()) -> str:
        if isinstance(policy, int):
            return dialect.literal(actions[policy])
        branches, default = branches_of(policy, tests, _SQL)
        lines = [f"WHEN {test}\n{indent}  THEN {case(then, indent + '    ')}" for test, then in branches]
        lines = [*first, *(lines or [f"WHEN 1 = 1 THEN {case(default, '')}"]), f"ELSE {case(default, '')}"]
        return "".join(["CASE", *(f"\n{indent}  {line}" for line in lines), f"\n{indent}END"])

    return case(policy, "", checks)


class Cell:
    """A column's cell, whether the column holds numbers, truth values, dates or text. No test is ever NULL."""

    def __init__(self, name: str, missing: Sequence[str], dialect: Dialect) -> None:
        self._name = name
        self._missing = missing
        self._sql = dialect
        self._column = dialect.name(name)
        self._text = dialect.trimmed(self._column)
        self._lower = f"LOWER({self._text})"
        self.number = dialect.number(self._column, self._text)
        self.is_number = dialect.is_number(self._lower)

    def refusal(self, wanted: str) -> str:
        """An error that names the column and the cell."""
        return self._sql.fail(f"certcb: {self._name} must be {wanted}, not: ", self._text)

    def check(self, feature: Feature) -> str:
        """The branch that refuses a cell which the test of this feature could misread."""
        sql = self._sql
        if feature.kind == "equals":
            wanted = "text with no unusual space or invisible mark"
            return f"WHEN {sql.has_any(self._text, _RARE_SPACES)}\n  THEN {self.refusal(wanted)}"
        if feature.is_date:
            readable = [self._is_empty(MISSING), sql.is_date(self._text)]
            return f"WHEN NOT ({' OR '.join(readable)})\n  THEN {self.refusal('a date such as 2024-01-31')}"
        readable = [self._among(self._lower, WORDS), self._is_empty(NO_NUMBER), self._is_plain(feature)]
        if feature.reading.endswith("text"):
            readable.append(f"NOT {sql.has_any(self._text, '0-9' + _RARE_SPACES + '！-～')}")
        return f"WHEN NOT ({' OR '.join(readable)})\n  THEN {self.refusal('a plain number such as 1234.5')}"

    def _is_plain(self, feature: Feature) -> str:
        """Where the rule's own table had decimal commas, a point in a text may group thousands."""
        if not feature.reading.startswith(","):
            return self.is_number
        return (
            f"({self.is_number} AND ({self._sql.is_typed(self._column)} OR NOT {self._sql.has_any(self._text, '.')}))"
        )

    def test(self, feature: Feature) -> str:
        """Whether the feature holds, for a cell that its `check` let through."""
        sql = self._sql
        if feature.kind == "equals":
            return self._equals(feature) if feature.value else self._is_empty(MISSING)
        if feature.is_date:
            empty = self._is_empty(MISSING)
            if feature.kind == "no_number":
                return empty
            within = f"{sql.seconds(self._text)} <= {feature.value + _HALF_A_MICROSECOND!r}"
            return f"CASE WHEN {empty} THEN 1 = 0 ELSE {within} END"
        if feature.kind == "no_number":
            return f"({self._is_marked()} OR NOT ({self.is_number} OR {self._among(self._lower, WORDS)}))"
        if feature.kind == "flag":
            holds = f"{self.number} > 0"
        elif math.isinf(feature.value):
            holds = "1 = 1" if feature.value > 0 else "1 = 0"
        else:
            holds = sql.at_most(self._column, self._text, feature.value)
        words = self._among(self._lower, [word for word, value in WORDS.items() if feature.holds(value)])
        marked = f"WHEN {self._is_marked()} THEN 1 = 0 " if self._missing else ""
        return f"CASE {marked}WHEN {self.is_number} THEN {holds} ELSE {words} END"

    def _among(self, text: str, values: Iterable[str]) -> str:
        listed = ", ".join(map(self._sql.literal, sorted(values)))
        return f"{text} IN ({listed})" if listed else "1 = 0"

    def _is_empty(self, words: Iterable[str]) -> str:
        usual = self._among(self._lower, words)
        return f"({usual} OR {self._is_marked()})" if self._missing else usual

    def _is_marked(self) -> str:
        """Whether it has one of the user's own marks for an empty cell."""
        return f"({' OR '.join(self._is(mark, keep_case=True) for mark in self._missing) or '1 = 0'})"

    def _equals(self, feature: Feature) -> str:
        equal = self._is(feature.value, feature.reading == EXACT)
        return f"({equal} AND NOT {self._is_marked()})" if self._missing else equal

    def _is(self, value: str, keep_case: bool) -> str:
        """Whether the cell, tidied as `cell_text` does, is this text."""
        sql = self._sql
        text = self._text
        if " " in value:
            for space in PADDING[1:]:
                text = f"REPLACE({text}, {sql.literal(space)}, ' ')"
            # Each space becomes two marks, and those between neighbours cancel.
            for old, new in ((" ", "\x1c\x1d"), ("\x1d\x1c", ""), ("\x1c\x1d", " ")):
                text = f"REPLACE({text}, {sql.literal(old)}, {sql.literal(new)})"
        for letter, folded in _longer_folds() if not keep_case else ():
            if folded in value:
                text = f"REPLACE({text}, {sql.literal(letter)}, {sql.literal(folded)})"
        forms = dict.fromkeys([value, unicodedata.normalize("NFD", value)])
        spelled = f"({' OR '.join(sql.spells(text, [_spellings(each, keep_case) for each in form]) for form in forms)})"
        if not re.fullmatch(r"[-+.\de]+", value) or cell_text(_as_float(value)) != value:
            return spelled
        # A number or a truth value is read as its shortest text, however the database writes it.
        words = self._among(self._lower, {"1": ["true"], "0": ["false"]}.get(value, []))
        same = f"CASE WHEN {self.is_number} THEN {self._is_equal_number(value)} ELSE {words} END"
        return f"CASE WHEN {sql.is_typed(self._column)} THEN {same} ELSE {spelled} END"

    def _is_equal_number(self, value: str) -> str:
        return f"{self.number} = CAST('{value}' AS DOUBLE PRECISION)"


def _as_float(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _spellings(character: str, keep_case: bool) -> str:
    """All the characters that are read as this one, with itself first."""
    return character + _read_as(keep_case).get(character, "")


@cache
def _read_as(keep_case: bool) -> dict[str, str]:
    found = defaultdict[str, str](str)
    for character, read in _readings(keep_case):
        if len(read) == 1:
            found[read] += character
    return found


@cache
def _longer_folds() -> list[tuple[str, str]]:
    """The letters that are several in lower case, as ß is ss."""
    return [(character, read) for character, read in _readings(keep_case=False) if len(read) > 1]


def _readings(keep_case: bool) -> Iterator[tuple[str, str]]:
    for character in map(chr, range(0x21, 0x1F000)):
        read = cell_text(character) if keep_case else cell_text(character).casefold()
        if read != character:
            yield character, read
