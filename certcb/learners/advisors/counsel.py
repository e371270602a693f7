"""An advisor at play. Whatever it does wrong, play goes on."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from certcb.data.encoder import Encoder
from certcb.learners.advisors.base import plain_context, private_copy
from certcb.learners.advisors.coba_learners import CobaAdvisor, CobaRound, is_cobas_own
from certcb.learners.advisors.vowpal import REGCB, VowpalAdvisor
from certcb.learners.plugin import checked_distribution
from oracles.support.errors import unknown_name_error
from oracles.support.plugins import PluginError, blamed, is_reference, load, name_of
from proofs.transcript import Vector


class AdvisorWarning(RuntimeWarning):
    """An advisor raised an error or gave nonsense, and play went on without it."""


class Counsel:
    """`advisor` is the object that the caller gave, or the one that was made from its name.

    With an `encoder`, contexts are a caller's raw rows. Without one, they are dicts of the boolean features.
    Vowpal Wabbit starts from the `model`, if that file is there.
    """

    def __init__(
        self, given: Any, actions: Sequence[Any], encoder: Encoder | None = None, model: Path | None = None
    ) -> None:
        self._actions = tuple(actions)
        self._encoder = encoder
        self._who = f"the advisor {name_of(given)}"
        self.failures = 0
        self.vowpal: VowpalAdvisor | None = None
        if isinstance(given, str) and given.partition(":")[0] == "vw":
            self.vowpal = self._vowpal(given.partition(":")[2].strip() or REGCB, model)
        self.advisor: Any = self.vowpal or self._object(given)
        with blamed(self._who):
            asked = hasattr(self.advisor, "advise")
            self._adapter = self.advisor if asked else CobaAdvisor(self.advisor, actions)

    def _vowpal(self, flags: str, model: Path | None) -> VowpalAdvisor:
        if model and model.is_file():
            try:
                return VowpalAdvisor(flags, self._actions, model)
            except PluginError as error:
                self._warn(f"{model} could not be read, so the advisor starts again: {error}")
        return VowpalAdvisor(flags, self._actions)

    def _object(self, given: Any) -> Any:
        if isinstance(given, str) and not is_reference(given):
            raise unknown_name_error("advisor", given, ("vw", "vw:FLAGS", "module:Name"))
        found = load(given) if isinstance(given, str) else given
        with blamed(self._who):
            found = found() if isinstance(found, type) else found
        methods = {name for name in ("advise", "predict", "learn") if callable(getattr(found, name, None))}
        if "learn" not in methods or len(methods) < 2:
            raise PluginError(f"{self._who} needs the methods advise and learn, or must be a coba learner")
        return found

    def view(self, context: Any) -> Any:
        """What the advisor is shown of a context, now and when its outcome comes.

        One that certcb runs sees only the columns that have features, read as certcb reads them. A user's sees it all.
        """
        if isinstance(self.advisor, VowpalAdvisor):
            return self._encoder.readings(context) if self._encoder else context
        if self._adapter is self.advisor:
            return private_copy(context)
        if not is_cobas_own(self.advisor):
            return CobaRound(plain_context(private_copy(context)))
        return CobaRound(self._encoder.dense(context) if self._encoder else list(map(int, context.values())))

    def advice(self, t: int, view: Any, offered: Sequence[int] | None) -> Vector:
        """A chance for each action, which is 0 for one that is not on offer."""
        menu = self._actions if offered is None else tuple(self._actions[at] for at in offered)
        try:
            with blamed(self._who):
                given = self._adapter.advise(view, list(menu))
                listed = [given.get(action, 0) for action in menu] if isinstance(given, Mapping) else given
                chances = checked_distribution(listed, len(menu), self._who)
        except PluginError as error:
            self._warn(f"round {t:,}: {error}. This round's advice is uniform")
            chances = [1 / len(menu)] * len(menu)
        if offered is not None:
            by_index = dict(zip(offered, chances, strict=True))
            chances = [by_index.get(at, 0.0) for at in range(len(self._actions))]
        return Vector(chances, inexact=True)

    def tell(self, t: int, view: Any, action: int, cost: float, chance: float) -> None:
        """Pass on an outcome."""
        try:
            with blamed(self._who):
                self._adapter.learn(view, self._actions[action], cost, chance)
        except PluginError as error:
            self._warn(f"round {t:,}: {error}. It misses this outcome")

    def _warn(self, message: str) -> None:
        self.failures += 1
        # The first ten, and then ever fewer, so that a broken advisor cannot flood a log.
        if self.failures <= 10 or self.failures.bit_count() == 1:
            # A filter that turns warnings into errors must not stop the service.
            with suppress(AdvisorWarning):
                warnings.warn(f"{message} (failure {self.failures:,}).", AdvisorWarning, stacklevel=6)
