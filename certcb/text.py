"""Users' text, made safe for where it is going."""

import re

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
