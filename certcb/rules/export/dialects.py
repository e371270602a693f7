"""What differs between SQLite, DuckDB and PostgreSQL. Each method gives an SQL expression."""

import math
import re
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from itertools import groupby

from certcb.support.text import for_terminal
from oracles.support.errors import InputError, Option, unknown_name_error

PADDING = " \t\n\r\xa0"
_PLAIN_NUMBER = "^[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)(e[+-]?[0-9]+)?$"
_ZONE = "(Z|[+-][0-9]{2}(:?[0-9]{2})?)$"
_DAY = "^[0-9]{4}-[0-9]{2}-[0-9]{2}"
_ISO = _DAY + "([T ][0-9]{2}:[0-9]{2}(:[0-9]{2}([.][0-9]+)?)?( ?" + _ZONE[:-1] + ")?)?$"
_NAME_PART = re.compile(r"""\s*(?:"((?:[^"]|"")+)"|`((?:[^`]|``)+)`|\[([^\]]+)\]|([^."`\[]+?))\s*(?:\.(?=.)|$)""")


def _unquoted(part: re.Match[str]) -> str:
    if part[1]:
        return part[1].replace('""', '"')
    return part[2].replace("``", "`") if part[2] else part[3] or part[4]


class Dialect:
    """Standard SQL, as far as DuckDB and PostgreSQL share it. Both write any value as text with all its digits."""

    _quote = '"'

    def name(self, name: str) -> str:
        """The name of a column."""
        if for_terminal(name) != name:
            raise InputError(f"the column {name!r} has a control character in its name: rename it")
        return self._quote + name.replace(self._quote, 2 * self._quote) + self._quote

    def table(self, name: str) -> str:
        """The name of a table, whose parts stand between points. A part that is quoted stays whole."""
        parts = list(_NAME_PART.finditer(name))
        if not parts or "".join(part[0] for part in parts) != name:
            raise InputError(Option("table"), f" must be a name such as people or public.people, not {name!r}")
        return ".".join(self.name(_unquoted(part)) for part in parts)

    def literal(self, text: str) -> str:
        """Text, in which a character that would not show is given by its code."""
        pieces = []
        for is_shown, run in groupby(text, str.isprintable):
            if is_shown:
                pieces.append("'" + "".join(run).replace("'", "''") + "'")
            else:
                pieces += [self._character(ord(each)) for each in run]
        return f"({' || '.join(pieces)})" if len(pieces) > 1 else "".join(pieces) or "''"

    def characters(self, characters: str) -> str:
        """The same for characters of which none would show."""
        return self.literal(characters)

    def _character(self, code: int) -> str:
        return f"CHR({code})"

    def trimmed(self, column: str) -> str:
        """A cell as text, without the spaces, tabs and line ends around it."""
        return f"TRIM(COALESCE(CAST({column} AS TEXT), ''), {self.characters(PADDING)})"

    def is_typed(self, column: str) -> str:
        """Whether a cell is stored as a number or a truth value."""
        raise NotImplementedError

    def fail(self, message: str, cell: str) -> str:
        """Stops the query with an error that has the message and the cell's text."""
        raise NotImplementedError

    def _fits(self, text: str, pattern: str) -> str:
        return f"{text} ~ {self.literal(pattern)}"

    def spells(self, text: str, letters: Sequence[str]) -> str:
        """Whether a text has one character from each of some sets in turn, and no more."""
        sets = ("[" + re.sub(r"[\\^\[\]:.=-]", r"\\\g<0>", each) + "]" for each in letters)
        return self._fits(text, f"^{''.join(sets)}$")

    def has_any(self, text: str, characters: str) -> str:
        """Whether a text has one of some characters, none of which is special in a pattern."""
        return self._fits(text, f"[{characters}]")

    def is_number(self, text: str) -> str:
        """Whether a text in lower case is a plain number."""
        return self._fits(text, _PLAIN_NUMBER)

    def number(self, column: str, text: str) -> str:
        """A cell that is a plain number, from its column or its text."""
        return f"CAST({text} AS DOUBLE PRECISION)"

    def at_most(self, column: str, text: str, limit: float) -> str:
        """Whether such a cell is at most a finite number."""
        return f"{self.number(column, text)} <= CAST('{limit!r}' AS DOUBLE PRECISION)"

    def is_date(self, text: str) -> str:
        """Whether a text is a date in the ISO form."""
        return self._fits(text, _ISO)

    def seconds(self, text: str) -> str:
        """Such a date as seconds since 1970. It is in UTC unless it has a zone, whatever the session's zone is."""
        whole = f"CASE WHEN LENGTH({text}) = 10 THEN {text} || ' 00:00' ELSE {text} END"
        timed = f"REGEXP_REPLACE({whole}, '^(.{{16}})([^:]|$)', '\\1:00\\2')"
        zoned = f"CASE WHEN {self._fits(text, '^.{16,}' + _ZONE)} THEN '' ELSE 'Z' END"
        return f"EXTRACT(EPOCH FROM CAST(REGEXP_REPLACE({timed}, ' ([Z+-])', '\\1') || {zoned} AS TIMESTAMPTZ))"


class _Postgres(Dialect):
    def is_typed(self, column: str) -> str:
        types = "'smallint', 'integer', 'bigint', 'real', 'double precision', 'numeric', 'boolean'"
        return f"CAST(PG_TYPEOF({column}) AS TEXT) IN ({types})"

    def fail(self, message: str, cell: str) -> str:
        return f"CAST(CAST({self.literal(message)} || {cell} AS INTEGER) AS TEXT)"


class _DuckDb(Dialect):
    def is_typed(self, column: str) -> str:
        return self._fits(
            f"TYPEOF({column})", "^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL.*|BOOLEAN)$"
        )

    def fail(self, message: str, cell: str) -> str:
        return f"ERROR({self.literal(message)} || {cell})"

    def _fits(self, text: str, pattern: str) -> str:
        return f"REGEXP_MATCHES({text}, {self.literal(pattern)})"


class _Sqlite(Dialect):
    """A name in double quotes that is no column would be taken for text, so names get backticks."""

    _quote = "`"

    def _character(self, code: int) -> str:
        return f"CHAR({code})"

    def characters(self, characters: str) -> str:
        return f"CHAR({', '.join(str(ord(each)) for each in characters)})"

    def is_typed(self, column: str) -> str:
        return f"TYPEOF({column}) IN ('integer', 'real')"

    def fail(self, message: str, cell: str) -> str:
        return f"JSON_EXTRACT('0', {self.literal(message)} || {cell})"

    def spells(self, text: str, letters: Sequence[str]) -> str:
        # A set that starts with ^ would be all the other characters.
        sets = (f"[{each[::-1] if each[0] == '^' else each}]" if len(each) > 1 else each for each in letters)
        return f"{text} GLOB {self.literal(''.join(sets))}"

    def has_any(self, text: str, characters: str) -> str:
        return f"{text} GLOB {self.literal(f'*[{characters}]*')}"

    def is_number(self, text: str) -> str:
        return f"CAST({text} AS NUMERIC) = {text}"  # The right side becomes a number only if all of it is one.

    def number(self, column: str, text: str) -> str:
        """A number as text would have only 15 digits."""
        return f"CAST(CASE WHEN {self.is_typed(column)} THEN {column} ELSE {text} END AS REAL)"

    def at_most(self, column: str, text: str, limit: float) -> str:
        """Some releases read the last digit of a float wrongly, and a threshold is a value that rows have."""
        number = self.number(column, text)
        with closing(sqlite3.connect(":memory:")) as database:
            if database.execute(f"SELECT {limit!r}").fetchone()[0] == limit:
                return f"{number} <= {limit!r}"
        fraction, power = math.frexp(limit)
        steps, rest = divmod(abs(power - 53), 60)
        factors = [2**60] * steps + [2**rest]
        exact = (" * " if power > 53 else " / ").join([f"1.0 * {int(fraction * 2**53)}", *map(str, factors)])
        return f"{number} <= CASE WHEN {self.is_typed(column)} THEN {exact} ELSE {limit!r} END"

    def is_date(self, text: str) -> str:
        day = f"SUBSTR({text}, 1, 10)"
        return f"COALESCE(DATE({day}, '+0 days') = {day} AND STRFTIME('%s', {text}) IS NOT NULL, 0)"

    def seconds(self, text: str) -> str:
        """Its own reading rounds to a thousandth of a second, so the fraction is read apart."""
        rest = f"SUBSTR({text}, 20)"
        whole = f"STRFTIME('%s', SUBSTR({text}, 1, 19) || LTRIM({rest}, '.0123456789'))"
        return f"CASE WHEN {rest} GLOB '.*' THEN {whole} + CAST({rest} AS REAL) ELSE STRFTIME('%s', {text}) + 0 END"


DIALECTS = {"sqlite": _Sqlite(), "duckdb": _DuckDb(), "postgres": _Postgres()}


def dialect_named(name: str) -> Dialect:
    """The dialect that a user named."""
    key = str(name).lower().replace("postgresql", "postgres")
    if key not in DIALECTS:
        raise unknown_name_error("dialect", name, DIALECTS)
    return DIALECTS[key]
