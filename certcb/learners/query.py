"""A learner's oracle, with the query that it holds: the estimates so far, plus noise."""

import numpy as np

from certcb.learners.base import Context, Setting, State
from certcb.learners.call_log import CallLog
from oracles.base import Answer, BaseOracle
from oracles.domain import Domain
from oracles.support.arrays import Ints, to_bits
from oracles.support.errors import InputError, Option

FIXED_POINT = 2**16
"""What 1 is, for a learner whose estimates are not whole."""


class Query:
    """Rows are the pool's, and then any other contexts that came to need one."""

    def __init__(self, setting: Setting, calls: CallLog) -> None:
        self._setting = setting
        self._calls = calls
        self._domain = setting.domain
        self._oracle = self._build(self._domain)
        self._estimates = np.zeros(self._domain.shape, dtype=np.int64)
        self._outside: dict[str, int] = {}

    @property
    def costs(self) -> Ints:
        """The table held."""
        return self._oracle.costs

    def _build(self, domain: Domain) -> BaseOracle:
        return self._calls.counting(self._setting.oracle.build(domain))

    def row(self, context: Context) -> int:
        """The context's row. A new context rebuilds the oracle, so ask only for one that must carry a cost."""
        if context.row is not None:
            return context.row
        if context.text not in self._outside:
            self._extend([context.text])
        return self._outside[context.text]

    def _extend(self, texts: list[str]) -> None:
        require_own_class(self._domain)
        self._domain = self._domain.extended(to_bits(texts, len(self._domain.features)))
        self._outside |= {text: row for row, text in enumerate(texts, len(self._estimates))}
        costs, self._estimates = (np.pad(table, ((0, len(texts)), (0, 0))) for table in (self.costs, self._estimates))
        self._oracle = self._build(self._domain)
        self._oracle.load(costs)

    def state(self) -> State:
        """The estimates, and the contexts outside the pool that have a row."""
        return {"estimates": self._estimates.copy(), "outside": list(self._outside)}

    def restore(self, state: State) -> None:
        """Take up the `state` of another query, in place of none."""
        if state["outside"]:
            self._extend(state["outside"])
        self._estimates[:] = state["estimates"]
        self._oracle.load(self.costs + self._estimates)

    def set_noise(self, noise: Ints) -> None:
        """Make the query the estimates plus `noise`, a table over the pool."""
        table = self._estimates.copy()
        table[: len(noise)] += noise
        self._oracle.load(table)

    def add_noise(self, row: int, action: int, amount: int) -> None:
        """Change one cell until the next `set_noise`."""
        self._oracle.add(row, action, amount)

    def add_estimate(self, context: Context, action: int, amount: int) -> None:
        """Change one cell for good."""
        row = self.row(context)
        self._estimates[row, action] += amount
        self._oracle.add(row, action, amount)

    def best(self) -> Answer:
        """One oracle call."""
        answer = self._oracle.best()
        if answer.policy is None:
            raise self._domain.empty_error()
        return answer

    def value(self) -> int:
        """One oracle call, for the least total alone."""
        return int(self.best().value or 0)

    def value_with(self, row: int, action: int, amount: int) -> int:
        """One oracle call, for what the least total would be with one cell raised."""
        self.add_noise(row, action, amount)
        value = self.value()
        self.add_noise(row, action, -amount)
        return value


def require_own_class(domain: Domain) -> None:
    """Refuse to take a model outside its pool without the code that wrote it."""
    if domain.model and domain.model.source is None:
        raise InputError(
            f"a context is not in the sample, and only the code of {domain.model} can decide it: load it with ",
            Option("policy"),
        )


def action_of(answer: Answer, context: Context) -> int:
    """What the answer's policy plays on a context."""
    if answer.policy is None or answer.actions is None:
        raise ValueError("the answer has no policy")
    return int(answer.policy.predict(context.bits)[0] if context.row is None else answer.actions[context.row])
