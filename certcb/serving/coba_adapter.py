"""certcb's learners inside a coba experiment."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from certcb.serving.live import LiveLearner
from oracles._support.defaults import DEFAULT_POLICY
from oracles._support.errors import InputError, short_repr


class CobaLearner:
    """A learner for coba's experiments.

    It takes its actions from the first round, and they must be the same in every later one, in any order. coba's
    feedback is a reward, from 0 to 1 unless `cost_range` says otherwise.

    Args:
        sample: Contexts as the environment gives them, which fix the features.
        rounds: The horizon T.
        seed: The same seed repeats the same choices.
        options: Any other keywords of `LiveLearner`.
    """

    def __init__(self, sample: Iterable[Any], rounds: int, *, seed: int = 1, **options: Any) -> None:
        self._sample = [_plain(context) for context in sample]
        # coba's sparse contexts leave out the features that are 0.
        self._zeros = dict.fromkeys((key for row in self._sample if isinstance(row, dict) for key in row), 0)
        self._rounds, self._options = rounds, {"policy": DEFAULT_POLICY, "learner": "tight", "seed": seed, **options}
        self._actions: list[Any] = []
        self._chosen: Any = None
        # coba copies a learner for each environment, so the oracle is not built until play starts.
        self.live: LiveLearner | None = None

    @property
    def params(self) -> dict[str, Any]:
        """The learner's columns in coba's results."""
        return {"family": "certcb", "rounds": self._rounds} | {key: str(value) for key, value in self._options.items()}

    def predict(self, context: Any, actions: Sequence[Any]) -> tuple[Any, float]:
        """One of the very objects in `actions`, and its probability."""
        if self.live is None:
            sample = [self._row(row) for row in self._sample]
            self.live = LiveLearner(sample, range(len(actions or ())), self._rounds, rewards=True, **self._options)
            self._actions = list(actions)
        if len(actions) != len(self._actions) or any(action not in actions for action in self._actions):
            raise InputError(f"certcb needs the same actions in every round, and now they are {short_repr(actions)}")
        index, probability = self.live.choose(self._row(_plain(context)))
        self._chosen = actions[actions.index(self._actions[index])]
        return self._chosen, probability

    def learn(self, context: Any, action: Any, reward: float, probability: float, **_: Any) -> None:
        """Take the reward of the last prediction."""
        if self.live is None or action != self._chosen:
            raise InputError("certcb learns on-policy only: `learn` must follow `predict`, with the action it gave")
        self.live.learn(reward)

    def _row(self, context: dict[Any, Any] | list[Any]) -> dict[str, Any]:
        named = self._zeros | context if isinstance(context, dict) else {f"x{at}": x for at, x in enumerate(context)}
        return {str(key): value for key, value in named.items()}


def _plain(context: Any) -> dict[Any, Any] | list[Any]:
    """A sparse context as a dict, and a dense one, a lone value or none at all as a list."""
    if isinstance(context, Mapping) or hasattr(context, "items"):
        return dict(context.items())
    if context is None:
        return [0]
    return list(context) if isinstance(context, Iterable) and not isinstance(context, str) else [context]
