"""Exact branch and bound over a class, in terms of policies."""

import math

import numpy as np

from oracles.base import Force
from oracles.classes.base import Policy
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.formulation.selection import formulate
from oracles.programs.branching import BranchAndBound
from oracles.programs.solver import SolverResult


class Prover:
    """Built once for a domain. Its proofs can be stored only if it is not `merged`."""

    def __init__(self, domain: Domain, merged: bool = False) -> None:
        self._domain = domain
        self.formulation = formulate(domain, merged)
        self._search = BranchAndBound(self.formulation.program, self.formulation.polish)

    def prove(
        self,
        costs: np.ndarray,
        guess: Policy | None,
        deadline: float,
        force: Force | None = None,
        ceiling: int | None = None,
        most_nodes: float = math.inf,
    ) -> tuple[Policy | None, SolverResult]:
        """The best policy that costs less than `ceiling`, with its proof, unless the outcome has `timed_out`.

        A poor `guess` only makes it slower.
        """
        best = None
        if guess is not None and self._domain.admits(guess):
            actions = guess.predict(self._domain.contexts)
            value = int(ExactCosts(costs).total(actions))
            if (force is None or actions[force[0]] == force[1]) and (ceiling is None or value < ceiling):
                best = guess
                ceiling = value
        self.formulation.load(costs)
        outcome = self._search.solve(*self.formulation.objective(force), deadline, ceiling, most_nodes)
        return best if outcome.values is None else self.formulation.policy(outcome.values), outcome
