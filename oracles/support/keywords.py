"""Options that travel together, and functions that take them as keywords."""

import inspect
import re
import textwrap
from collections.abc import Callable, Collection, Mapping
from contextvars import ContextVar
from difflib import get_close_matches
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar, get_args

from oracles.support.errors import InputError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


AT_COMMAND_LINE = ContextVar("at_command_line", default=False)
"""Messages are written with flags. Any other caller gets them with keywords."""

_FLAG = re.compile(r"(?<![\w'\"/-])--(?P<flag>[a-z][a-z-]*)(?P<rest> (?P<value>(?!--)[^\s()]*[^\s(),.:;]|[.,]))?")
_PLAIN_WORDS = re.findall(
    r"\w+",
    "and applies are can cannot covers describes does for gives has have if in is limits must names needs or takes the "
    "to too was which with",
)
_SWITCHES = ("cross", "resume", "suite")


class Flag(NamedTuple):
    """What an option means, and how the command line takes it. `python` is any more to say of it in Python."""

    section: str
    metavar: str
    help: str
    kind: Any = str
    python: str = ""


class KeywordError(InputError, TypeError):
    """A function was given a keyword that it does not take."""


def flags_of(options: Any) -> dict[str, Flag]:
    """The flags of a `TypedDict` whose values are annotated with them."""
    return {name: hint.__metadata__[0] for name, hint in options.__annotations__.items()}


def only(options: Any, given: Mapping[str, Any]) -> Any:
    """Those of the `given` keywords that belong to a group of options."""
    return {name: value for name, value in given.items() if name in options.__annotations__}


def _as_keywords(message: str, known: Collection[str], flags: Mapping[str, Flag]) -> str:
    """A message with each of a function's flags spelled as its keyword.

    >>> _as_keywords("--min-leaf is too high: try --oracle dp, or --no-prune.", ["min_leaf", "oracle", "prune"], {})
    'min_leaf= is too high: try oracle="dp", or prune=False.'
    """

    def spelled(match: re.Match[str]) -> str:
        name, value, rest = match["flag"].replace("-", "_"), match["value"], match["rest"] or ""
        if name not in known:
            return f"{name[3:]}=False{rest}" if name.startswith("no_") and name[3:] in known else match[0]
        if name in _SWITCHES or (name in flags and flags[name].kind is bool):
            return f"{name}=True{rest}"
        if value is None or value in _PLAIN_WORDS:
            return f"{name}={rest}"
        return f"{name}={value}" if re.fullmatch(r"\d[\d.]*|[A-Z]+", value) else f'{name}="{value}"'

    return _FLAG.sub(spelled, message)


def checks_keywords(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Names a mistyped keyword's likely meaning, speaks of keywords in errors, and shows `**options` in `help`."""
    signature = inspect.signature(function)
    parameters = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    unpacked = [get_args(each.annotation)[0] for each in signature.parameters.values() if each.kind == each.VAR_KEYWORD]
    flags = flags_of(unpacked[0]) if unpacked else {}
    parameters += [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in flags]
    known = dict.fromkeys(each.name for each in parameters if each.name != "self")

    @wraps(function)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        for name in keywords:
            if name not in known:
                close = get_close_matches(name, known, n=1)
                advice = f"Did you mean {close[0]!r}?" if close else f"It takes: {', '.join(known)}"
                raise KeywordError(
                    f"{function.__qualname__.removesuffix('.__init__')}() has no keyword {name!r}. {advice}"
                )
        try:
            return function(*arguments, **keywords)
        except InputError as error:
            if not AT_COMMAND_LINE.get():
                error.args = (_as_keywords(str(error), known, flags),)
            raise

    described = (f"{name}: {flag.help} {flag.python}" for name, flag in flags.items())
    lines = (textwrap.fill(text, 112, initial_indent=" " * 4, subsequent_indent=" " * 8) for text in described)
    checked.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), *lines])
    checked.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return checked
