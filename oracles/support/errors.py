"""The one family of errors that all three packages raise for a caller's mistake."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from typing import TypeAlias

_SIGNS_OF_DAMAGE = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError)


@dataclass(frozen=True)
class Option:
    """An option that a message speaks of, by its keyword. The `value` of a switch is True or False.

    >>> options = Option("min_leaf"), Option("oracle", "dp"), Option("prune", False)
    >>> [option.as_flag() for option in options]
    ['--min-leaf', '--oracle dp', '--no-prune']
    >>> [option.as_keyword() for option in options]
    ['min_leaf=', 'oracle="dp"', 'prune=False']
    """

    name: str
    value: str | int | bool | None = None

    def as_flag(self) -> str:
        """As it is typed on the command line."""
        flag = self.name.replace("_", "-")
        if self.value is False:
            return f"--no-{flag}"
        if self.value is None or self.value is True:
            return f"--{flag}"
        return f"--{flag} {self.value}"

    def as_keyword(self) -> str:
        """As it is typed in Python."""
        if self.value is None:
            return f"{self.name}="
        if isinstance(self.value, str):
            return f'{self.name}="{self.value}"'
        return f"{self.name}={self.value}"


Words: TypeAlias = "str | Option | InputError | tuple[Words, ...]"
"""A part of a message. An error stands for its own message, and a tuple for its parts in a row."""

FEWER_FEATURES: Words = ("use fewer ", Option("features"), " or ", Option("thresholds"))


def spelled(words: Words, spell: Callable[[Option], str]) -> str:
    """The text of a message, with each option as a front end spells it."""
    if isinstance(words, Option):
        return spell(words)
    if isinstance(words, InputError):
        return spelled(words.words, spell)
    if isinstance(words, tuple):
        return "".join(spelled(part, spell) for part in words)
    return str(words)


class InputError(ValueError):
    """Bad input or usage. The message names the cause. The command line prints it, and exits with 2.

    Args:
        words: The parts of the message. The error's text spells an option among them as a keyword.

    >>> error = InputError(Option("solver"), " needs ", Option("oracle", "milp"))
    >>> str(error), spelled(error, Option.as_flag)
    ('solver= needs oracle="milp"', '--solver needs --oracle milp')
    """

    def __init__(self, *words: Words) -> None:
        super().__init__(spelled(words, Option.as_keyword))
        self.words = words


class TooLargeError(InputError):
    """A stated limit would be passed. The message gives the size, the limit and what to lower."""


class OutOfTimeError(TooLargeError):
    """A model is too large to build within a time limit."""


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
        raise type(error)(f"{where}: ", error) from error
