"""The mixed-integer oracle: a formulation that is compiled once, and a solver that is asked again and again."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np

from oracles.base import Answer, Force, deadline_in
from oracles.classes.base import Policy
from oracles.domain import Domain
from oracles.formulation.base import Formulation
from oracles.formulation.exact import ExactOracle
from oracles.formulation.flow import FlowFormulation
from oracles.formulation.path_model import PathModel, pyomo_formulation
from oracles.formulation.selection import formulate
from oracles.milp.prover import Prover
from oracles.programs.digits import InDigits
from oracles.programs.highs import Highs
from oracles.programs.program import Program, Row
from oracles.programs.solver import Solver, SolverResult
from oracles.support.arrays import Ints
from oracles.support.defaults import HIGHS_NAMES

_LONGEST_NET = 16
_MOST_NEAR_MISSES = 3
_MENDING_SECONDS = 0.5


def _solver_for(program: Program, name: str) -> Solver:
    if name in HIGHS_NAMES:
        return Highs(program)
    from oracles.programs.other_solvers import OtherSolver

    return OtherSolver(program, name)


class MilpOracle(ExactOracle):
    """It gives no policy outside the class, and no bound above a policy's total, whatever the solver's tolerances."""

    needs_head_start = True
    may_overrun = True

    def __init__(self, domain: Domain, solver: str = "highs", formulation: Formulation | None = None) -> None:
        super().__init__(domain)
        self._formulation = formulation or (
            pyomo_formulation(domain) if domain.has_tests or domain.table else formulate(domain, merged=True)
        )
        self._solver = _solver_for(self._formulation.program, solver)
        self.engine = self._solver.name
        self._recent: list[tuple[Answer, Counter[tuple[int, int]]]] = []
        self._waiting: Counter[tuple[int, int]] = Counter()
        self._values: Ints | None = None
        self._cuts: list[Row] = []

    def grow(self, domain: Domain) -> bool:
        """The solver keeps its model and its last basis."""
        if not self._formulation.grow(domain):
            return False
        self._move_to(domain)
        self._recent = [
            (replace(last, actions=self._actions_of(last.policy)), net) for last, net in self._recent if last.policy
        ]
        return True

    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        if (changes := self._take_changes()) is None:
            self._formulation.load(self.costs)
            self._recent = []
            self._waiting = Counter()
        for context, action, amount in changes or ():
            for net in (self._waiting, *(net for _, net in self._recent)):
                net[context, action] += amount
        for at, (last, net) in enumerate(self._recent if force is None else ()):
            if result := self._carried_over(last, net):
                self._recent = self._recent[at:] if len(net) < _LONGEST_NET else [(result, Counter())]
                return result
        self._formulation.apply((*cell, amount) for cell, amount in self._waiting.items() if amount)
        self._waiting = Counter()
        result = self._run(force, deadline_in(time_limit))
        if force is None and result.policy and result.status != "time_limit":
            # A learner often raises one cell and puts it back, after which the answer before the last holds again.
            self._recent = [(result, Counter()), *self._recent[:1]]
        return result

    def _carried_over(self, last: Answer, net: Counter[tuple[int, int]]) -> Answer | None:
        """An earlier answer, if since then only its own cells got cheaper and only other cells dearer."""
        if (played := last.actions) is None or last.bound is None:
            return None
        if any(amount and (amount < 0) != (played[context] == action) for (context, action), amount in net.items()):
            return None
        saved = sum(min(amount, 0) for amount in net.values())
        return self._answer(last.policy, last.bound + saved, last.evidence, statistics=self._formulation.program.size)

    def _run(self, force: Force | None, deadline: float) -> Answer:
        """Solve until the policy is exactly in the class, ruling out each that a tolerance let in."""
        formulation = self._formulation
        excluded = list[list[int]]()
        costs, box = formulation.objective(force)
        if box.empty:
            return self._answer(None, None)
        while (outcome := self._solver.solve(costs, box, deadline, excluded, self._values)).values is not None:
            in_digits = isinstance(self._solver, InDigits)
            try:
                patience = deadline if in_digits else min(deadline, perf_counter() + _MENDING_SECONDS)
                policy = formulation.policy(outcome.values) or formulation.mended(outcome.values, patience)
            except TimeoutError:
                if perf_counter() > deadline:
                    return self._found(replace(outcome, timed_out=True, proof=None), None, force)
                self._use_digits()  # These decisions may be a member's, so they must not be ruled out.
                continue
            if policy and (not self.domain.policy_class.constraints or self.domain.admits(policy)):
                self._values = outcome.values
                return self._found(outcome, policy, force)
            excluded.append(formulation.decisions(outcome.values))
            if cut := formulation.cut(outcome.values):
                self._cuts.append(cut)
            # A row that a few policies miss by a hair may be missed so by millions.
            if len(excluded) >= _MOST_NEAR_MISSES and (cut or not in_digits):
                self._use_digits()
            if perf_counter() > deadline:
                return self._found(replace(outcome, timed_out=True, proof=None), None, force)
        return self._found(outcome, None, force)

    def _use_digits(self) -> None:
        program = self._formulation.program
        with_cuts = replace(program, rows=[*program.rows, *self._cuts])
        self._solver = InDigits(with_cuts, partial(_solver_for, name=self._solver.name))

    def _found(self, outcome: SolverResult, policy: Policy | None, force: Force | None) -> Answer:
        """After a time-out, a simple policy stands in if it is better than the solver's."""
        if policy and outcome.proof and not self._formulation.extended:
            return self._answer(policy, int(outcome.bound), "exact", statistics=outcome.statistics)
        if outcome.bound == math.inf:
            return self._answer(None, None, "solver", statistics=outcome.statistics)
        candidates = [] if policy is None else [policy]
        if outcome.timed_out:
            candidates += [each for each in self._formulation.simple_policies(self.costs) if self._allows(each, force)]
        best = min(candidates, key=self.total, default=None)
        bound = self.floor()
        if outcome.bound > -math.inf:
            claimed = math.ceil(outcome.bound - outcome.error)
            # A bound above a policy's own total shows that the solver was further off than it should be.
            if best is None or claimed <= self.total(best):
                bound = max(bound, claimed)
        return self._answer(best, bound, "solver", outcome.timed_out, outcome.statistics)

    def _allows(self, policy: Policy, force: Force | None) -> bool:
        return self.domain.admits(policy) and (force is None or self._actions_of(policy)[force[0]] == force[1])

    def _proves_quickly(self, answer: Answer) -> bool:
        return super()._proves_quickly(answer) or (self.domain.model is not None and answer.evidence == "exact")

    def _exact_policy(
        self, costs: np.ndarray, guess: Policy | None, force: Force | None, deadline: float
    ) -> Policy | None:
        if self._formulation.extended:
            return None
        if self.domain.has_tests and not self.domain.policy_class.constraints:
            return super()._exact_policy(costs, guess, force, deadline)
        policy, outcome = Prover(self.domain, merged=True).prove(costs, guess, deadline, force)
        return None if outcome.timed_out else policy


class PyomoOracle(MilpOracle):
    """The whole path model of a class of trees or lists, to which you may add.

    Args:
        domain: The class of trees or lists, and the contexts.
        solver: The name of any of Pyomo's solvers that is installed.
        extend: A function that adds linear constraints to the `PathModel`. They hold to the solver's tolerance.
    """

    def __init__(
        self, domain: Domain, solver: str = "highs", extend: Callable[[PathModel], None] | None = None
    ) -> None:
        super().__init__(domain, solver, pyomo_formulation(domain, extend) if extend else None)


def flow_oracle(domain: Domain) -> MilpOracle:
    """HiGHS on the textbook formulation, as a baseline."""
    return MilpOracle(domain, formulation=FlowFormulation(domain))
