"""certcb's learners inside a coba experiment."""

from collections import deque
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from typing import Any

from certcb.learners.advisors.base import plain_context
from certcb.learners.base import WaitingLearner
from certcb.learners.registry import learner_named
from certcb.serving.live import LiveLearner
from oracles.support.defaults import DEFAULT_POLICY
from oracles.support.errors import InputError, short_repr


class CobaLearner:
    """A learner for coba's experiments. Its feedback is a reward, from 0 to 1 unless `cost_range` says otherwise.

    Batches, and action sets that change from round to round, need `learner="softmin"`.

    Args:
        sample: Contexts from the environment, which fix the features.
        rounds: The horizon T, which `softmin` does not need.
        actions: Every action that may be offered. By default they are those of the first round.
        seed: The same seed repeats the same choices.
        options: Any other keywords of `LiveLearner`.
    """

    def __init__(
        self,
        sample: Iterable[Any],
        rounds: int | None = None,
        *,
        actions: Iterable[Any] | None = None,
        seed: int = 1,
        **options: Any,
    ) -> None:
        self._sample = [plain_context(context) for context in _as_coba_gives(list(sample))]
        # coba's sparse contexts leave out the features that are 0.
        self._zeros = dict.fromkeys((key for row in self._sample if isinstance(row, dict) for key in row), 0)
        self._texts = {key for row in self._sample if isinstance(row, dict) for key in row if isinstance(row[key], str)}
        self._rounds = rounds
        self._options = {"policy": DEFAULT_POLICY, "learner": "tight", "seed": seed, **options}
        self._actions: list[Any] = [] if actions is None else list(actions)
        self._open: deque[tuple[Any, int]] = deque()
        # coba copies a learner for each environment, so nothing is built until play starts.
        self.live: LiveLearner | None = None

    @property
    def params(self) -> dict[str, Any]:
        """The learner's columns in coba's results."""
        return {"family": "certcb", "rounds": self._rounds} | {key: str(value) for key, value in self._options.items()}

    def predict(self, context: Any, actions: Sequence[Any]) -> Any:
        """One of the very objects in `actions` and its probability, or for a batch such a pair for each round."""
        if _is_batch(actions):
            if len(actions) > 1 and not issubclass(learner_named(self._options["learner"]), WaitingLearner):
                raise InputError('a batch leaves several choices open at once: use learner="softmin"')
            return [{"action_prob": self.predict(*each)} for each in zip(_rows(context, actions), actions, strict=True)]
        live, offered = self._offer(actions)
        choice = live.choose(self._row(context), offered)
        self._open.append((chosen := actions[offered.index(choice.action)], choice.id))
        return chosen, choice.probability

    def score(self, context: Any, actions: Sequence[Any], action: Any) -> Any:
        """The probability that `predict` would now give an action, or for a batch a list of them."""
        if _is_batch(actions):
            return [self.score(*each) for each in zip(_rows(context, actions), actions, action, strict=True)]
        live, offered = self._offer(actions)
        if action not in actions:
            return 0.0
        return live.probabilities(self._row(context), offered)[offered[actions.index(action)]]

    def learn(self, context: Any, action: Any, reward: Any, probability: Any, **_: Any) -> None:
        """Take the reward of the earliest prediction that has none, or the rewards of a batch."""
        for played, value in zip(action, reward, strict=True) if _is_batch(reward) else [(action, reward)]:
            if self.live is None or not self._open or played != self._open[0][0]:
                raise InputError("certcb learns on-policy only: `learn` must follow `predict`, with the action it gave")
            self.live.learn(value, self._open[0][1])
            self._open.popleft()

    def _offer(self, actions: Sequence[Any]) -> tuple[LiveLearner, list[int]]:
        """The learner inside, and the index that it knows each of these actions by."""
        if not actions:
            raise InputError("certcb needs a list of the actions on offer")
        if self.live is None:
            self._actions = self._actions or list(actions)
            sample = [self._named(row) for row in self._sample]
            self.live = LiveLearner(sample, range(len(self._actions)), self._rounds, rewards=True, **self._options)
        if stray := [action for action in actions if action not in self._actions]:
            raise InputError(f"the action {short_repr(stray[0])} is new: give CobaLearner them all, as actions=")
        return self.live, [self._actions.index(action) for action in actions]

    def _row(self, context: Any) -> dict[str, Any]:
        given = plain_context(context)
        known = self._sample[0]
        if isinstance(given, dict):
            encoded = any(key not in given and {f"{key}_0", f"{key}_1"} & given.keys() for key in self._texts)
            unlike = encoded or not isinstance(known, dict)
        else:
            unlike = isinstance(known, dict) or len(given) != len(known)
        if unlike:
            raise InputError(
                f"the context {short_repr(given)} is unlike the sample's {short_repr(known)}. coba encodes categories "
                "as 0 and 1, so take the sample from the environment: [each['context'] for each in environment.read()]"
            )
        return self._named(given)

    def _named(self, context: dict[Any, Any] | list[Any]) -> dict[str, Any]:
        named = self._zeros | context if isinstance(context, dict) else {f"x{at}": x for at, x in enumerate(context)}
        return {str(key): value for key, value in named.items()}


def _as_coba_gives(sample: list[Any]) -> list[Any]:
    """coba one-hot encodes its categories before a learner sees them, so its own filter does that to the sample."""
    if not sample or find_spec("coba") is None:
        return sample
    from coba.environments.filters import Finalize

    plain = [each.tolist() if hasattr(each, "tolist") and not hasattr(each, "iloc") else each for each in sample]
    return [each["context"] for each in Finalize().filter([{"context": context} for context in plain])]


def _is_batch(value: Any) -> bool:
    return hasattr(value, "is_batch")


def _rows(context: Any, actions: Sequence[Any]) -> Iterable[Any]:
    return context if _is_batch(context) else [context] * len(actions)
