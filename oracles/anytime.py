"""A good answer within a time limit, for a class of any size. Smaller classes stand in until its own search ends."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial, reduce
from time import perf_counter

from oracles.base import Answer, BaseOracle, Force, Watcher, deadline_in, seconds_until
from oracles.costs import ExactCosts
from oracles.domain import Domain, reclassed
from oracles.support.deadlines import before
from oracles.support.errors import OutOfTimeError, TooLargeError

Build = Callable[[Domain, float | None], BaseOracle]
"""Builds the oracle for one query with a time limit, or raises `TooLargeError`."""

GRACE = 0.7
"""The seconds past a limit at which a search that has not ended by itself is stopped."""
_SMALLER_SHARE = 0.4
"""The most of the time that goes to smaller classes, where the class itself can be searched."""


def solve_in_time(
    build: Build, domain: Domain, costs: ExactCosts, force: Force | None, limit: float | None, watcher: Watcher | None
) -> Answer:
    """Build an oracle and solve, both within the limit."""
    deadline = deadline_in(limit)
    try:
        oracle = build(domain, limit)
    except TooLargeError as error:
        if limit is not None and domain.has_tests:
            return _from_smaller(build, domain, costs, force, deadline)
        if isinstance(error, OutOfTimeError):
            return no_answer(costs)
        raise
    oracle.watcher = watcher
    if limit is None or not domain.has_tests:
        return _solved(oracle, costs, force, deadline)
    return _deepened(build, oracle, costs, force, deadline)


def _solved(oracle: BaseOracle, costs: ExactCosts, force: Force | None, deadline: float) -> Answer:
    """An oracle's answer, unless it overruns, and has to be stopped."""
    solving = partial(oracle.solve, costs, force=force, time_limit=seconds_until(deadline))
    try:
        return before(max(deadline, perf_counter()) + GRACE if oracle.may_overrun else math.inf, solving)
    except TimeoutError:
        return no_answer(costs, oracle.engine)


def _deepened(build: Build, oracle: BaseOracle, costs: ExactCosts, force: Force | None, deadline: float) -> Answer:
    """An oracle's answer, or that for fewer levels if it is better."""
    domain = oracle.domain
    shallower = list[Answer]()
    soon = perf_counter() + _SMALLER_SHARE * (deadline - perf_counter())
    if oracle.needs_head_start:
        for depth in range(1, domain.policy_class.depth):
            if shallower and perf_counter() > soon:
                break
            with suppress(TooLargeError):
                smaller = build(reclassed(domain, depth=depth), seconds_until(soon))
                shallower.append(_solved(smaller, costs, force, soon))
    try:
        answer = _solved(oracle, costs, force, deadline)
    except TooLargeError:
        answer = no_answer(costs, oracle.engine)
    return reduce(_better, shallower, answer)


def _from_smaller(build: Build, domain: Domain, costs: ExactCosts, force: Force | None, deadline: float) -> Answer:
    """The best of the deepest classes that can be searched at each width, with the bound that needs no search."""
    answer = no_answer(costs)
    for oracle in _deepest(build, domain, deadline):
        answer = _better(answer, _deepened(build, oracle, costs, force, deadline))
        if answer.status == "optimal" or perf_counter() > deadline:
            break
    return answer


def _deepest(build: Build, domain: Domain, deadline: float) -> Iterator[BaseOracle]:
    for width in range(1, domain.policy_class.width + 1):
        for depth in range(domain.policy_class.depth, -1, -1):
            if (depth, width) == (domain.policy_class.depth, domain.policy_class.width):
                continue  # That was refused already.
            if depth > 1 and perf_counter() > deadline:
                continue
            try:
                oracle = build(reclassed(domain, depth=depth, width=width), seconds_until(deadline))
            except TooLargeError:
                continue
            yield oracle
            break


def no_answer(costs: ExactCosts, engine: str = "") -> Answer:
    """A time-out with no policy, and the bound that needs no search."""
    floor = Fraction(int(costs.numerators.min(axis=1).sum()), costs.denominator)
    return Answer(
        status="time_limit",
        policy=None,
        value=None,
        bound=floor,
        evidence="exact",
        actions=None,
        statistics={},
        engine=engine,
    )


def _better(answer: Answer, other: Answer) -> Answer:
    """An answer with the policy of a smaller class, if that costs less. Only the first one's bound holds for all."""
    if other.value is None or (answer.value is not None and answer.value <= other.value):
        return answer
    answer = replace(answer, policy=other.policy, value=other.value, actions=other.actions, engine=other.engine)
    if answer.bound is None or answer.bound > other.value:
        # A solver's tolerance has misled it, so its bound is worth nothing.
        return replace(answer, status="approximate", bound=None)
    return replace(answer, status="optimal") if answer.bound == other.value else answer


class OversizedOracle(BaseOracle):
    """For a class that is too large to search on all costs. `solve` tries, and a hot loop gets the `refusal`."""

    def __init__(self, domain: Domain, build: Build, refusal: TooLargeError) -> None:
        super().__init__(domain)
        self._build = build
        self._refusal = refusal

    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        raise self._refusal

    def _solve(self, costs: ExactCosts, force: Force | None, time_limit: float | None) -> Answer:
        return solve_in_time(self._build, self.domain, costs, force, time_limit, self.watcher)
