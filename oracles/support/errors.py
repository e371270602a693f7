"""The one family of errors that all three packages raise for a caller's mistake."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_SIGNS_OF_DAMAGE = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError)


class InputError(ValueError):
    """Bad input or usage. The message names the cause; the command line prints it and exits with 2."""


class TooLargeError(InputError):
    """A stated limit would be passed. The message gives the size, the limit and what to lower."""


def unknown_name_error(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with a suggestion where one is close.

    >>> print(unknown_name_error("oracle", "mlp", ["milp", "dp"]))
    unknown oracle 'mlp'. Did you mean 'milp'? The choices are: milp, dp
    """
    names = list(known)
    folded = {choice.casefold(): choice for choice in names}
    close = get_close_matches(str(name).casefold(), folded, n=1)
    hint = f" Did you mean {folded[close[0]]!r}?" if close else ""
    listed = ", ".join(names[:20]) + (f" and {len(names) - 20} more" if len(names) > 20 else "")
    return InputError(f"unknown {what} {name!r}.{hint} The choices are: {listed}")


def short_repr(value: object) -> str:
    """A value for a message, cut short so that a huge one cannot flood the screen."""
    try:
        text = repr(value)
    except RecursionError:
        return "a value that is nested too deeply"
    return text if len(text) <= 60 else text[:57] + "..."


@contextmanager
def malformed(what: str, *others: type[Exception]) -> Iterator[None]:
    """For reading stored data, where a missing key or a value of the wrong type means that `what` went wrong."""
    try:
        yield
    except InputError:
        raise
    except _SIGNS_OF_DAMAGE + others as error:
        raise InputError(f"{what} ({type(error).__name__}: {str(error)[:200]})") from error


@contextmanager
def located(where: object) -> Iterator[None]:
    """Begins the message of any `InputError` with where it arose."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{where}: {error}") from error
