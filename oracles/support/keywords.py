"""Options that travel together, and functions that take them as keywords."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar, get_args

from oracles.support.errors import InputError
from oracles.support.progress import progress_for

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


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


def checks_keywords(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Names a mistyped keyword's likely meaning, and shows `**options` in `help`.

    Any `progress` keyword may then be True or False, as well as a function.
    """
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
        if "progress" not in known:
            return function(*arguments, **keywords)
        with progress_for(keywords.get("progress")) as progress:
            keywords["progress"] = progress
            return function(*arguments, **keywords)

    described = (f"{name}: {flag.help} {flag.python}" for name, flag in flags.items())
    lines = (textwrap.fill(text, 112, initial_indent=" " * 4, subsequent_indent=" " * 8) for text in described)
    arguments, heading, rest = inspect.cleandoc(function.__doc__ or "").partition("\n\nReturns:")
    checked.__doc__ = "\n".join([arguments, *lines]) + heading + rest
    checked.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return checked
