"""Outside learners whose advice `softmin` weighs against its own class."""

import math
import re
import shlex
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

from certcb.data.formats.records import flattened
from oracles._support.errors import InputError, short_repr, unknown_name_error
from oracles._support.plugins import PluginError, blamed, is_reference, load, name_of

REGCB = "--cb_explore_adf -q sa --regcb --regcbopt --mellowness 0.001 --cb_min_cost -1 --cb_max_cost 0"
"""The best setting in Bietti, Agarwal and Langford's bake-off."""

_SPECIAL = re.compile(r"[\s:|%]")


class Advisor(ABC):
    """Any learner of your own, for `softmin` to weigh. An object with these two methods will do as well."""

    @abstractmethod
    def advise(self, context: Any, offered: Sequence[Any]) -> Sequence[float] | Mapping[Any, float]:
        """A probability for each action on offer, in their order or by action.

        Args:
            context: The context as the caller gave it. In `run`, it is a dict of the boolean features.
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


class VowpalAdvisor(Advisor):
    """Vowpal Wabbit. The context is the namespace `s`, and each action's name is in `a`."""

    def __init__(self, flags: str, actions: Sequence[Any]) -> None:
        try:
            from vowpalwabbit import Workspace
        except ImportError as error:
            raise InputError("the advisor vw needs the vowpalwabbit package: pip install vowpalwabbit") from error
        with blamed(f"the advisor vw, with the flags {short_repr(flags)},"):
            words = shlex.split(flags.replace("=", " ") if "'" not in flags and '"' not in flags else flags)
            self._numbered = "--cb_explore" in words
            needed = ["--cb_explore_adf"] * (not self._numbered) + ["--quiet"]
            self._workspace = Workspace(arg_list=[*shlex.split(flags), *(each for each in needed if each not in words)])
            low, high = (
                float(words[words.index(flag) + 1]) if flag in words else end
                for flag, end in (("--cb_min_cost", 0), ("--cb_max_cost", 1))
            )
            if self._numbered and words[words.index("--cb_explore") + 1] != str(len(actions)):
                raise PluginError(f"the advisor vw needs --cb_explore {len(actions)}, which is the number of actions")
        self._low, self._width = low, high - low
        self._indices = {action: at for at, action in enumerate(actions)}

    def advise(self, context: Any, offered: Sequence[Any]) -> list[float]:
        features = _features(context)
        if not self._numbered:
            scores = self._workspace.predict([f"shared |s {features}", *(f"|a {self._indices[a]}a" for a in offered)])
            # RegCB gives 1 to each action that ties, and leaves it to the sampler to scale them.
            return [score / sum(scores) for score in scores]
        every = self._workspace.predict(f"|s {features}")
        chances = [every[self._indices[action]] for action in offered]
        return [chance + (1 - sum(chances)) / len(chances) for chance in chances]

    def learn(self, context: Any, action: Any, cost: float, probability: float) -> None:
        features, outcome = _features(context), f"{self._low + cost * self._width}:{max(probability, 1e-30)}"
        if self._numbered:
            self._workspace.learn(f"{self._indices[action] + 1}:{outcome} |s {features}")
        else:
            lines = (f"{f'0:{outcome} ' * (other == action)}|a {at}a" for other, at in self._indices.items())
            self._workspace.learn([f"shared |s {features}", *lines])


def _features(context: Any) -> str:
    """A context in Vowpal Wabbit's text, in which no name or value can be taken for its syntax."""
    context = plain_context(context)
    words = []
    for name, value in flattened(context) if isinstance(context, dict) else enumerate(context):
        value, key = value.item() if hasattr(value, "item") else value, f"f{name}"
        if isinstance(value, Real):
            words += (
                [_escaped(key) + ("" if value == 1 else f":{float(value)}")] if value and math.isfinite(value) else []
            )
        elif value is not None:
            words.append(_escaped(f"{key}={value}"))
    return " ".join(words)


def _escaped(word: str) -> str:
    return _SPECIAL.sub(lambda match: f"%{ord(match[0]):x}", word)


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


class CobaAdvisor(Advisor):
    """Any of coba's learners, which take rewards. Its advice is its `score`, or else the action that it predicts."""

    def __init__(self, learner: Any) -> None:
        from coba.safety import SafeLearner

        self._learner = SafeLearner(learner)
        self._scores = self._learner.has_score
        self._keywords: dict[Any, Mapping[str, Any]] = {}

    def advise(self, context: Any, offered: Sequence[Any]) -> list[float]:
        context, actions = plain_context(context), list(offered)
        chosen, _, keywords = self._learner.predict(context, actions)
        self._keywords.update(dict.fromkeys(actions, keywords))
        if self._scores:
            return [self._learner.score(context, actions, action) for action in actions]
        return [float(action == chosen) for action in actions]

    def learn(self, context: Any, action: Any, cost: float, probability: float) -> None:
        self._learner.learn(plain_context(context), action, 1 - cost, probability, **self._keywords.get(action, {}))


def make_advisor(given: Any, actions: Sequence[Any]) -> Any:
    """The advisor `vw`, `vw:FLAGS` or `module:Name`, or the one that a caller gave as a class or an object."""
    if isinstance(given, str) and given.partition(":")[0] == "vw":
        return VowpalAdvisor(given.partition(":")[2].strip() or REGCB, actions)
    if isinstance(given, str) and not is_reference(given):
        raise unknown_name_error("advisor", given, ("vw", "vw:FLAGS", "module:Name"))
    found = load(given) if isinstance(given, str) else given
    with blamed(f"the advisor {name_of(given)}"):
        found = found() if isinstance(found, type) else found
        if callable(getattr(found, "advise", None)) and callable(getattr(found, "learn", None)):
            return found
        if callable(getattr(found, "predict", None)) and callable(getattr(found, "learn", None)):
            return CobaAdvisor(found)
    raise PluginError(f"the advisor {name_of(given)} needs the methods advise and learn, or must be a coba learner")
