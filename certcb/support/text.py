"""Users' text made safe for where it is going, and numbers made readable."""

import re
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from typing import Literal

Rounding = Literal["nearest", "down", "up"]

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def for_terminal(text: str) -> str:
    r"""`text` with its control characters spelled out, so that a name cannot move the cursor.

    >>> print(for_terminal("a\x1b[2Jb"))
    a\x1b[2Jb
    """
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def for_spreadsheet(cell: object) -> object:
    """A CSV cell that a spreadsheet will not run as a formula. Numbers pass unchanged.

    >>> for_spreadsheet("=1+1"), for_spreadsheet(-3)
    ("'=1+1", -3)
    """
    return "'" + cell if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def first_few(texts: Sequence[str], most: int = 12) -> str:
    """A list for reading, cut short if it is long."""
    return ", ".join([*texts[:most], "…"] if len(texts) > most else texts)


def figure(number: float | Fraction, toward: Rounding = "nearest") -> str:
    """A total for reading: whole from 1,000 up, and to four digits below. A bound is rounded toward safety.

    >>> figure(7279.31), figure(7279.31, "up"), figure(26), figure(0.123456), figure(-12.349, "down")
    ('7,279', '7,280', '26', '0.1235', '-12.35')
    """
    rounding = {"nearest": ROUND_HALF_EVEN, "down": ROUND_FLOOR, "up": ROUND_CEILING}[toward]
    is_whole = isinstance(number, int | Fraction) and number.denominator == 1
    exact = Decimal(int(number)) if is_whole else Decimal(repr(float(number) + 0.0))
    return f"{Context(max(4, exact.adjusted() + 1), rounding).normalize(exact):,f}"


def span(low: float, high: float) -> str:
    """An interval for reading, rounded outward."""
    return f"from {figure(low, 'down')} to {figure(high, 'up')}"


def rough_figure(number: float) -> str:
    """A time or a margin, to the two digits that it is good for.

    >>> rough_figure(7279.31), rough_figure(0.123456)
    ('7,300', '0.12')
    """
    return figure(float(f"{number:.2g}"))
