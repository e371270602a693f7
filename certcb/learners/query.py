"""A learner's oracle, with the query that it holds: the estimates so far, plus noise."""

from itertools import islice

import numpy as np

from certcb.learners.base import Context, Setting, State
from certcb.learners.call_log import CallLog
from oracles.base import Answer, BaseOracle
from oracles.domain import Domain
from oracles.registry import OracleChoice
from oracles.support.arrays import Ints, to_bits
from oracles.support.errors import InputError, Option

FIXED_POINT = 2**16
"""What 1 is, for a learner whose estimates are not whole."""


class Rows:
    """Numbers the contexts: a domain's own first, and then the others in the order in which they come to need a row."""

    def __init__(self, setting: Setting) -> None:
        self._own = len(setting.domain.contexts)
        self.outside: dict[str, int] = {}

    def __len__(self) -> int:
        return self._own + len(self.outside)

    def of(self, context: Context) -> int:
        """The context's row."""
        return self.outside.setdefault(context.text, len(self)) if context.row is None else context.row

    def given_to(self, oracle: BaseOracle, choice: OracleChoice) -> BaseOracle:
        """The oracle with every row so far, and the same query."""
        missing = len(self) - len(oracle.costs)
        if not missing:
            return oracle
        require_own_class(oracle.domain)
        latest = list(islice(reversed(self.outside), missing))
        return choice.extended(oracle, to_bits(latest[::-1], len(oracle.domain.features)))


class Query:
    """Rows are the pool's, and then any other contexts that came to need one."""

    def __init__(self, setting: Setting, calls: CallLog) -> None:
        self._choice = setting.oracle
        self._oracle = calls.counting(setting.oracle.build(setting.domain))
        self._estimates = np.zeros(setting.domain.shape, dtype=np.int64)
        self._rows = Rows(setting)

    @property
    def costs(self) -> Ints:
        """The table held."""
        return self._oracle.costs

    def row(self, context: Context) -> int:
        """The context's row. The oracle grows for a new context, so ask only for one that must carry a cost."""
        row = self._rows.of(context)
        if row >= len(self._estimates):
            self._grow()
        return row

    def _grow(self) -> None:
        self._oracle = self._rows.given_to(self._oracle, self._choice)
        self._estimates = np.pad(self._estimates, ((0, len(self._rows) - len(self._estimates)), (0, 0)))

    def state(self) -> State:
        """The estimates, and the contexts outside the pool that have a row."""
        return {"estimates": self._estimates.copy(), "outside": list(self._rows.outside)}

    def restore(self, state: State) -> None:
        """Take up the `state` of another query, in place of none."""
        for text in state["outside"]:
            self._rows.of(Context(text, None))
        self._grow()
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
            raise self._oracle.domain.empty_error()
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
