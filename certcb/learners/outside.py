"""Other libraries' learners, unmodified, in the form of a user's `Learner`."""

import copy
import inspect
from collections import deque
from types import FunctionType
from typing import Any, ClassVar

from certcb.learners.advisors.coba_learners import CobaAdvisor, CobaRound, is_cobas_own
from certcb.learners.advisors.vowpal import REGCB, VowpalAdvisor
from certcb.learners.plugin import Learner, Problem
from oracles.support.arrays import Bits
from oracles.support.errors import short_repr
from oracles.support.plugins import PluginError


class _Vowpal(Learner):
    def __init__(self, problem: Problem, flags: str) -> None:
        super().__init__(problem)
        self._workspace = VowpalAdvisor(flags.strip() or REGCB, problem.actions, role="learner")

    def distribution(self, context: Bits) -> list[float]:
        return self._workspace.advise(_named(self.problem, context), self.problem.actions)

    def learn(self, context: Bits, action: int, cost: float, probability: float) -> None:
        self._workspace.learn(_named(self.problem, context), self.problem.actions[action], cost, probability)


class _River(Learner):
    """Its arms are the actions' indices, and its reward is 1 less the cost."""

    def __init__(self, problem: Problem, policy: Any) -> None:
        super().__init__(problem)
        self._policy = policy
        self._arms = list(range(len(problem.actions)))
        self._is_contextual = "context" in inspect.signature(policy.pull).parameters

    def _numbers(self, context: Bits) -> dict[str, float]:
        return dict(zip(self.problem.features, context.astype(float).tolist(), strict=True))

    def distribution(self, context: Bits) -> int:
        if self._is_contextual:
            arm = self._policy.pull(list(self._arms), context=self._numbers(context))
        else:
            arm = self._policy.pull(list(self._arms))
        if arm not in self._arms:
            raise ValueError(f"it pulled {short_repr(arm)}, and the arms are 0 to {self._arms[-1]}")
        return self._arms.index(arm)

    def learn(self, context: Bits, action: int, cost: float, probability: float) -> None:
        if self._is_contextual:
            self._policy.update(action, self._numbers(context), 1 - cost)
        else:
            self._policy.update(action, 1 - cost)


class _Coba(Learner):
    """Outcomes come in the order of their choices, so each finds its own prediction at the head of a queue."""

    def __init__(self, problem: Problem, learner: Any) -> None:
        super().__init__(problem)
        self._adapter = CobaAdvisor(learner, problem.actions, _fresh_seed(problem), alone=True)
        self._is_dense = is_cobas_own(learner)
        self._waiting = deque[CobaRound]()

    def distribution(self, context: Bits) -> list[float]:
        shown = context.astype(int).tolist() if self._is_dense else _named(self.problem, context)
        self._waiting.append(CobaRound(shown or None))
        return self._adapter.advise(self._waiting[-1], self.problem.actions)

    def learn(self, context: Bits, action: int, cost: float, probability: float) -> None:
        predicted = self._waiting.popleft()
        self._adapter.learn(predicted, self.problem.actions[action], cost, predicted.probability or probability)


class _Advising(Learner):
    """An `Advisor` that plays by itself."""

    def __init__(self, problem: Problem, advisor: Any) -> None:
        super().__init__(problem)
        self._advisor = advisor
        self._waiting = deque[dict[str, bool]]()

    def distribution(self, context: Bits) -> Any:
        self._waiting.append(_named(self.problem, context))
        advice = self._advisor.advise(self._waiting[-1], list(self.problem.actions))
        return [advice.get(action, 0) for action in self.problem.actions] if hasattr(advice, "get") else advice

    def learn(self, context: Bits, action: int, cost: float, probability: float) -> None:
        self._advisor.learn(self._waiting.popleft(), self.problem.actions[action], cost, probability)


_ADAPTERS: dict[tuple[str, str], Any] = {
    ("pull", "update"): _River,
    ("advise", "learn"): _Advising,
    ("predict", "learn"): _Coba,
}
"""What plays an object that has these methods."""


class Outside(Learner):
    """`outside` makes a subclass of this for each `source`: `vw:FLAGS`, an object, a class, or a function."""

    source: ClassVar[Any]

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        source = type(self).source
        if isinstance(source, str):
            self._played: Learner = _Vowpal(problem, source.removeprefix("vw:"))
            return
        made = _made(source, problem)
        adapter = _adapter_for(made)
        if adapter is None:
            raise PluginError(f"the function must give a river bandit or a coba learner, not {short_repr(made)}")
        self._played = adapter(problem, made)

    def distribution(self, context: Bits) -> Any:
        return self._played.distribution(context)

    def learn(self, context: Bits, action: int, cost: float, probability: float) -> None:
        self._played.learn(context, action, cost, probability)


def is_outside(given: object) -> bool:
    """Whether it is another library's learner or its class, or a function that may make one."""
    if isinstance(given, Learner) or (isinstance(given, type) and issubclass(given, Learner)):
        return False
    return isinstance(given, FunctionType) or _adapter_for(given) is not None


def outside(source: Any) -> type[Learner]:
    """The `Learner` that plays it."""
    return type("Outside", (Outside,), {"source": source})


def _adapter_for(given: object) -> Any:
    for methods, adapter in _ADAPTERS.items():
        if all(callable(getattr(given, method, None)) for method in methods):
            return adapter
    return None


def _made(source: Any, problem: Problem) -> Any:
    """A learner for one run. It gets a seed of its own wherever it takes one."""
    offered = {"seed": _fresh_seed(problem), "actions": len(problem.actions), "rounds": problem.rounds}
    if isinstance(source, FunctionType):
        return source(**{name: offered[name] for name in inspect.signature(source).parameters if name in offered})
    kind = source if isinstance(source, type) else type(source)
    seeded = {"seed": offered["seed"]} if "seed" in inspect.signature(kind).parameters else {}
    if source is kind:
        try:
            inspect.signature(kind).bind(**seeded)
        except TypeError as error:
            raise PluginError(f"{kind.__name__} is {error}: give an object, or a function that makes one") from None
        return kind(**seeded)
    if _adapter_for(source) is _River and hasattr(source, "clone"):
        return source.clone(seeded)
    return copy.deepcopy(source)


def _fresh_seed(problem: Problem) -> int:
    return int(problem.random.randint(1, 2**31))


def _named(problem: Problem, context: Bits) -> dict[str, bool]:
    return dict(zip(problem.features, context.tolist(), strict=True))
