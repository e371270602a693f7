"""What an advisor must do, and what it is shown of a context."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, MutableMapping, Sequence
from typing import Any

import numpy as np


class Advisor(ABC):
    """Any learner of your own, for `softmin` to weigh. An object with these two methods will do as well."""

    @abstractmethod
    def advise(self, context: Any, offered: Sequence[Any]) -> Sequence[float] | Mapping[Any, float]:
        """A probability for each action on offer, in their order or by action.

        Args:
            context: A copy of the context as the caller gave it. In `run`, it is a dict of the boolean features.
            offered: The actions on offer.
        """

    @abstractmethod
    def learn(self, context: Any, action: Any, cost: float, probability: float) -> None:
        """Take an outcome.

        Args:
            context: The same object that `advise` was given.
            action: The action that was played, which may not be the one that you favoured.
            cost: Its cost, scaled to lie from 0 to 1.
            probability: The chance with which it was played.
        """


def private_copy(context: Any) -> Any:
    """The context as it is now, whatever its caller does to it later. Objects that are not containers are shared."""
    if isinstance(context, np.ndarray | np.void) or hasattr(context, "iloc"):
        return context.copy()
    if type(context) in (list, tuple):
        return type(context)(map(private_copy, context))
    if isinstance(context, dict):
        copied = copy.copy(context)
        copied.update((key, private_copy(value)) for key, value in context.items())
        return copied
    if isinstance(context, MutableMapping):
        return {key: private_copy(value) for key, value in context.items()}
    return context


def plain_context(context: Any) -> dict[Any, Any] | list[Any]:
    """A context with named values as a dict, and a dense one, a lone value or none at all as a list."""
    if hasattr(context, "iloc") and context.ndim == 2:
        context = context.iloc[0]
    if hasattr(context, "_asdict"):
        context = context._asdict()
    if hasattr(context, "items"):
        return dict(context.items())
    if context is None:
        return [0]
    return list(context) if isinstance(context, Iterable) and not isinstance(context, str) else [context]
