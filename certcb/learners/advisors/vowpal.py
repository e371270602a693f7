"""Vowpal Wabbit as an advisor."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from certcb.learners.advisors.base import Advisor
from oracles.support.errors import InputError, short_repr
from oracles.support.files import atomic
from oracles.support.plugins import PluginError, blamed

REGCB = "--cb_explore_adf -q sa --regcb --regcbopt --mellowness 0.001 --cb_min_cost -1 --cb_max_cost 0"
"""The best setting in Bietti, Agarwal and Langford's bake-off."""

_SPECIAL = re.compile(r"[\s:|%]")
_LARGEST = 1e18
"""It squares its features in single precision, and one that overflows spoils every weight."""


class VowpalAdvisor(Advisor):
    """Vowpal Wabbit. The context is the namespace `s`, and each action's name is in `a`. It starts from any `model`."""

    def __init__(self, flags: str, actions: Sequence[Any], model: Path | None = None, role: str = "advisor") -> None:
        try:
            from vowpalwabbit import Workspace
        except ImportError as error:
            raise InputError(f"the {role} vw needs the vowpalwabbit package: pip install vowpalwabbit") from error
        with blamed(f"the {role} vw, with the flags {short_repr(flags)},"):
            words = shlex.split(flags.replace("=", " ") if "'" not in flags and '"' not in flags else flags)
            self._numbered = "--cb_explore" in words
            needed = ["--quiet"] if self._numbered else ["--cb_explore_adf", "--quiet"]
            # It would write its -f only when it is destroyed, so `write_final` does that.
            given, self._final = _without(shlex.split(flags), ("-f", "--final_regressor"))
            if model:
                given = [*_without(given, ("-i", "--initial_regressor"))[0], "-i", str(model)]
                needed.append("--preserve_performance_counters")
            self._workspace = Workspace(arg_list=[*given, *(each for each in needed if each not in words)])
            low, high = (
                float(words[words.index(flag) + 1]) if flag in words else end
                for flag, end in (("--cb_min_cost", 0), ("--cb_max_cost", 1))
            )
            if self._numbered and words[words.index("--cb_explore") + 1] != str(len(actions)):
                raise PluginError(f"the {role} vw needs --cb_explore {len(actions)}, which is the number of actions")
        self._low = low
        self._width = high - low
        self._indices = {action: at for at, action in enumerate(actions)}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write its model, which the flag `-i` reads."""
        with atomic(Path(path)) as scratch:
            try:
                self._workspace.save(str(scratch))
            except RuntimeError as error:
                raise OSError(f"{path}: Vowpal Wabbit could not write its model: {error}") from error

    def write_final(self) -> None:
        """Write its model to the file that the flag `-f` names, if there is one."""
        if self._final:
            self.save(self._final)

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
        features = _features(context)
        outcome = f"{self._low + cost * self._width}:{max(probability, 1e-30)}"
        if self._numbered:
            self._workspace.learn(f"{self._indices[action] + 1}:{outcome} |s {features}")
        else:
            lines = []
            for other, at in self._indices.items():
                label = f"0:{outcome} " if other == action else ""
                lines.append(f"{label}|a {at}a")
            self._workspace.learn([f"shared |s {features}", *lines])


def _features(context: Mapping[str, float | str] | Sequence[float]) -> str:
    """Numbers and categories in Vowpal Wabbit's text, in which no name or value can be taken for its syntax."""
    words = []
    for name, value in context.items() if isinstance(context, Mapping) else enumerate(context):
        if isinstance(value, str):
            words.append(_escaped(f"f{name}={value}"))
        elif 0 < abs(value) < _LARGEST:
            words.append(_escaped(f"f{name}") + ("" if value == 1 else f":{float(value)}"))
    return " ".join(words)


def _without(words: list[str], flags: tuple[str, ...]) -> tuple[list[str], str | None]:
    """The words without an option, and the value that it had."""
    kept = []
    value = None
    rest = iter(words)
    for word in rest:
        flag, equals, given = word.partition("=")
        if flag in flags:
            value = given if equals else next(rest, None)
        else:
            kept.append(word)
    return kept, value


def _escaped(word: str) -> str:
    return _SPECIAL.sub(lambda match: f"%{ord(match[0]):x}", word)
