"""Users' own code: how it is named and loaded, and how its failures are reported."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from traceback import extract_tb
from types import FunctionType
from typing import Any

import numpy as np

from oracles.support.errors import InputError, short_repr

_REFERENCE = re.compile(r"([^\W\d][\w.]*):([^\W\d][\w.]*)")


class PluginError(InputError):
    """A user's learner, oracle, class, constraint or adversary raised an error, or gave what it must not."""


def is_reference(text: object) -> bool:
    """Whether this is text of the form `module:Name`.

    >>> is_reference("mine:Greedy"), is_reference("tree:2")
    (True, False)
    """
    return isinstance(text, str) and bool(_REFERENCE.fullmatch(text))


def load(reference: str) -> Any:
    """What `module:Name` names. Call this only on what a caller gave, and never on text from a stored file."""
    module, _, name = reference.partition(":")
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)  # Last, so that a file here cannot stand in for an installed package.
    with blamed(f"loading {reference}"):
        found: Any = import_module(module)
        for part in name.split("."):
            found = getattr(found, part)
    return found


def subclass_of(base: type, given: Any) -> Any:
    """`given`, or what it refers to, if that is a subclass of `base`."""
    found = load(given) if isinstance(given, str) else given
    if not (isinstance(found, type) and issubclass(found, base)):
        own = "pass its class, since each run makes its own"
        advice = own if isinstance(found, base) else f"not {short_repr(found)}"
        raise PluginError(f"{name_of(given)} must be a subclass of certcb.{base.__name__}: {advice}")
    return found


def instance_of(base: type, given: Any) -> Any:
    """`given`, or what it refers to, as an instance of `base`. A subclass is called with no arguments."""
    found = load(given) if isinstance(given, str) else given
    if isinstance(found, type) and issubclass(found, base):
        with blamed(name_of(given)):
            found = found()
    if not isinstance(found, base):
        raise PluginError(f"{name_of(given)} must be a certcb.{base.__name__}, not {short_repr(found)}")
    return found


def name_of(given: object) -> str:
    """A name as it is, and a class, a function or an instance as `module:Name`."""
    if isinstance(given, str):
        return given
    kind = given if isinstance(given, type | FunctionType) else type(given)
    return f"{kind.__module__}:{kind.__qualname__}"


@contextmanager
def blamed(who: str) -> Iterator[None]:
    """Turns whatever a user's code raises into an error that names it and the line."""
    try:
        yield
    except PluginError:
        raise
    except (Exception, SystemExit) as error:
        raise blame(who, error) from error


def blame(who: str, error: BaseException) -> PluginError:
    """The same error, for a loop that cannot afford `blamed`."""
    if isinstance(error, PluginError):
        return error
    # A mistake in a model shows deep inside Pyomo, and the user's own line is the one that helps.
    frames = extract_tb(error.__traceback__)
    frame = next((each for each in reversed(frames) if "pyomo" not in Path(each.filename).parts), frames[-1])
    place = "" if frame.filename.startswith("<frozen") else f" ({Path(frame.filename).name}, line {frame.lineno})"
    return PluginError(f"{who} raised {type(error).__name__}: {error}{place}")


@contextmanager
def overflow_refused() -> Iterator[None]:
    """Stops a user's code where one of NumPy's scalars wraps around, since the true number is then lost."""
    try:
        with np.errstate(over="raise"):
            yield
    except FloatingPointError as error:
        error.args = (f"{error}, since a NumPy number is too narrow: convert it with int() or float() first",)
        raise
