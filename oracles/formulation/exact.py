"""Closes the gap that rounding leaves, where costs have more digits or a wider range than a search can hold."""

from dataclasses import replace
from fractions import Fraction
from time import perf_counter

import numpy as np

from oracles.base import Answer, BaseOracle, Force, deadline_in, seconds_until
from oracles.classes.base import Policy
from oracles.costs import MAX_TOTAL, ExactCosts
from oracles.domain import Domain
from oracles.formulation.graph import ANY, PathGraph
from oracles.formulation.objective import Objective
from oracles.support.errors import TooLargeError

PROOF_SECONDS = 60.0
"""How long a solve with no time limit seeks an exact proof, before it says that the gap is open."""

SMALL_CLASS = 200_000


class ExactOracle(BaseOracle):
    """An oracle whose `solve` is meant to be optimal for any costs."""

    exact_engine = "exact search"
    """What has found an answer that is better than the oracle's own, which had to round."""

    def _solve(self, costs: ExactCosts, force: Force | None, time_limit: float | None) -> Answer:
        deadline = deadline_in(time_limit)
        answer = super()._solve(costs, force, time_limit)
        if answer.status != "approximate" or answer.actions is None:
            return answer
        lowest = costs.numerators.astype(object).min(axis=1, keepdims=True)
        excess = costs.numerators - lowest
        offset = Fraction(int(lowest.sum()), costs.denominator)
        # Costs that a known policy avoids altogether can be cut to just over its total, which changes no optimum.
        while answer.status == "approximate" and answer.actions is not None:
            ceiling = int(ExactCosts(excess).total(answer.actions)) + 1
            if 4 * ceiling > excess.max():
                break
            excess = np.minimum(excess, ceiling)
            answer = self._again(answer, costs, ExactCosts(excess, costs.denominator), offset, force, deadline)
        small = self._proves_quickly(answer)
        if answer.status == "approximate" and not small and _negligible(answer, excess, costs.denominator):
            return _accepted(answer)
        if answer.status == "approximate" and answer.actions is not None and not small:
            # Measured from this policy's own costs, rounding down favours its rivals. If it still wins, it is optimal.
            own = np.take_along_axis(excess, answer.actions[:, None], axis=1)
            total = offset + Fraction(int(own.sum()), costs.denominator)
            answer = self._again(answer, costs, _rounded_down(excess - own, costs.denominator), total, force, deadline)
        return self._proved(answer, costs, excess, force, deadline) if answer.status == "approximate" else answer

    def _proves_quickly(self, answer: Answer) -> bool:
        """Whether an exact proof is worth seeking for a gap that is only in the last digits."""
        return self.domain.size <= SMALL_CLASS

    def _again(
        self, last: Answer, costs: ExactCosts, lower: ExactCosts, offset: Fraction, force: Force | None, deadline: float
    ) -> Answer:
        """The better policy and bound, after a solve of costs that with `offset` are nowhere above the real ones."""
        new = super()._solve(lower, force, seconds_until(deadline))
        if (bound := last.bound) is None or last.value is None or new.bound is None:
            return last
        if new.actions is not None and (value := costs.total(new.actions)) < last.value:
            last = replace(last, policy=new.policy, actions=new.actions, value=value)
        if new.bound + offset > bound:
            last = replace(last, bound=new.bound + offset, evidence=new.evidence)
        if last.bound == last.value:
            return replace(last, status="optimal")
        return replace(last, status="time_limit") if new.status == "time_limit" else last

    def _proved(
        self, answer: Answer, costs: ExactCosts, excess: np.ndarray, force: Force | None, deadline: float
    ) -> Answer:
        try:
            policy = self._exact_policy(excess, answer.policy, force, min(deadline, perf_counter() + PROOF_SECONDS))
        except TooLargeError:
            policy = None
        if policy is None:
            if _negligible(answer, excess, costs.denominator):
                return _accepted(answer)
            return replace(answer, status="time_limit") if perf_counter() > deadline else answer
        actions = self._actions_of(policy)
        value = costs.total(actions)
        engine = answer.engine if value == answer.value else self.exact_engine
        return Answer(
            status="optimal",
            policy=policy,
            value=value,
            bound=value,
            evidence="exact",
            actions=actions,
            statistics=answer.statistics,
            engine=engine,
        )

    def _exact_policy(
        self, costs: np.ndarray, guess: Policy | None, force: Force | None, deadline: float
    ) -> Policy | None:
        """An optimum for Python's unbounded integers, or None if there is no way to one in time."""
        if self.domain.policy_class.constraints:
            return None
        return exact_optimum(self.domain, costs, force)


def exact_optimum(domain: Domain, costs: np.ndarray, force: Force | None) -> Policy:
    """The best policy for integers of any size, by one pass over the cells of the whole model."""
    graph = PathGraph(domain)
    if force is not None:
        costs = costs.copy()
        costs[force] -= costs.sum() + 1
    prices, _, by_region = Objective(graph, costs, len(graph.choices)).prices()
    best: dict[int, tuple[int, list[int]]] = {ANY: (0, [])}
    # Cells are listed after those that lead to them.
    for column, choice in reversed(list(enumerate(graph.choices))):
        (left, before), (right, after) = (best[cell] for cell in choice.onward)
        if choice.cell not in best or prices[column] + left + right <= best[choice.cell][0]:
            best[choice.cell] = prices[column] + left + right, [column, *before, *after]
    return graph.policy(best[0][1], by_region)


def _rounded_down(table: np.ndarray, denominator: int) -> ExactCosts:
    """Costs that an oracle holds with no more rounding, and whose zeros stay zeros."""
    step = int(np.abs(table).sum()) // (MAX_TOTAL // 4) + 1
    return ExactCosts(table // step * step, denominator)


def _accepted(answer: Answer) -> Answer:
    return replace(answer, status="optimal", evidence="solver" if answer.evidence == "solver" else "numerical")


def _negligible(answer: Answer, excess: np.ndarray, denominator: int) -> bool:
    """Whether a gap is only the last digits of real costs: far below both their usual and their least difference."""
    if answer.value is None or answer.bound is None:
        return False
    differences = np.sort(excess[excess > 0].astype(float))
    if denominator == 1 or not len(differences):
        return False
    return (answer.value - answer.bound) * denominator <= min(1e-6 * np.median(differences), 1e-3 * differences[0])
