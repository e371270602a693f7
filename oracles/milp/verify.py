"""From a floating-point solver's word to an answer: no policy outside the class, and no bound above its value."""

import math
from collections.abc import Callable

import numpy as np

from oracles.base import BaseOracle, Force, Found
from oracles.formulation.exact import ExactOracle
from oracles.heuristics.greedy import greedy_policy
from oracles.milp.highs import Outcome
from oracles.milp.prover import Prover
from oracles.policies.base import Policy
from oracles.policies.trees import Leaf


class SolverOracle(ExactOracle):
    """An oracle over a floating-point solver. Where that cannot tell policies apart, an exact proof takes over."""

    def _exact_policy(
        self, costs: np.ndarray, guess: Policy | None, force: Force | None, deadline: float
    ) -> Policy | None:
        if not self.domain.policy_class.constraints:
            return super()._exact_policy(costs, guess, force, deadline)
        proof = Prover(self.domain).prove(costs, guess, deadline, force)
        return proof.policy if proof else None


def accepted(
    oracle: BaseOracle, solve: Callable[[list[list[int]]], Outcome], decode: Callable[[list[int]], Policy]
) -> tuple[Outcome, Policy | None]:
    """Solve until the policy meets the side constraints exactly, ruling out each that a tolerance let in."""
    excluded: list[list[int]] = []
    while (outcome := solve(excluded)).chosen is not None:
        policy = decode(outcome.chosen)
        if not oracle.domain.policy_class.constraints or oracle.domain.admits(policy):
            return outcome, policy
        excluded.append(outcome.chosen)
    return outcome, None


def found(
    oracle: BaseOracle, outcome: Outcome, policy: Policy | None, force: Force | None, known_class: bool = True
) -> Found:
    """What a search reports. After a time-out, a simple policy stands in if it is better than the solver's."""
    if outcome.bound == math.inf:
        return Found(None, None, "solver", statistics=outcome.statistics)
    candidates = [] if policy is None else [policy]
    if outcome.timed_out and known_class:
        candidates += _simple_policies(oracle, force)
    totals = [oracle.total(candidate) for candidate in candidates]
    bound = oracle.floor() if outcome.bound == -math.inf else math.ceil(outcome.bound - outcome.error)
    if not candidates:
        return Found(None, max(bound, oracle.floor()), "solver", outcome.timed_out, outcome.statistics)
    value = min(totals)
    # A bound above a policy's own total shows that the solver was further off than it should be.
    bound = oracle.floor() if bound > value else max(bound, oracle.floor())
    return Found(candidates[totals.index(value)], bound, "solver", outcome.timed_out, outcome.statistics)


def _simple_policies(oracle: BaseOracle, force: Force | None) -> list[Policy]:
    domain = oracle.domain
    constants = (domain.policy_of(Leaf(int(action))) for action in np.argsort(oracle.costs.sum(axis=0)))
    return [
        policy
        for policy in (*constants, greedy_policy(domain, oracle.costs))
        if domain.admits(policy) and (force is None or policy.predict(domain.contexts[[force[0]]])[0] == force[1])
    ]
