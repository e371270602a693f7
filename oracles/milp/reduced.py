"""The MILP with the dynamic program in front: Pyomo and HiGHS get only the variables that could matter."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.core as pyo

from oracles.base import Answer
from oracles.classes.trees import Leaf, Split, Tree, joined
from oracles.domain import Domain
from oracles.formulation.graph import MAX_CHOICES, model_size
from oracles.programs.expressions import weighted_sum
from oracles.programs.from_pyomo import from_pyomo
from oracles.programs.highs import Highs
from oracles.programs.solver import SolverResult
from oracles.search.priced import sums
from oracles.search.priced.cells import PricedCell, Pricing, Subtrees
from oracles.search.priced.fronts import Crowded
from oracles.search.priced.kernels import CODE, COST
from oracles.search.priced.oracle import PricedOracle
from oracles.search.priced.search import PriceSearch
from oracles.support.arrays import Floats
from oracles.support.errors import TooLargeError


class ReducedModel:
    """A variable splits a cell, or ends it with a whole subtree. As in the path model, each cell has one equation."""

    def __init__(self, search: PriceSearch, check_clock: Callable[[], None]) -> None:
        self._search = search
        self._check_clock = check_clock
        self._choices: list[tuple[int, Callable[[], Tree] | tuple[int, int, int]]] = []
        self._totals: list[Floats] = []
        self._cells = 1

    def __len__(self) -> int:
        return len(self._choices)

    def end(self, cell: int, subtrees: Subtrees) -> None:
        """Let a cell be any of these subtrees."""
        self._choices += [(cell, partial(subtrees.at, at)) for at in range(len(subtrees.rows))]
        self._totals.append(subtrees.rows[:, COST:CODE])

    def split(self, cell: int, test: int) -> tuple[int, int]:
        """Let a cell be split, and give its two sides."""
        self._cells += 2
        self._choices.append((cell, (test, self._cells - 2, self._cells - 1)))
        self._totals.append(np.zeros((1, len(self._search.totals))))
        return self._cells - 2, self._cells - 1

    def expand(self, at: int, cell: PricedCell, limit: float) -> None:
        """Add every choice in and below a cell that is within a limit on the priced total."""
        self._check_clock()
        self.end(at, cell.ends(limit))
        for branch in cell.branches(limit):
            for side_at, (side, rest) in zip(self.split(at, branch.test), branch.limits(limit), strict=True):
                self.expand(side_at, side, rest)
        if len(self) > MAX_CHOICES:
            raise Crowded

    def _features(self, choice: Callable[[], Tree] | tuple[int, int, int]) -> frozenset[int]:
        tree = Split(choice[0], Leaf(0), Leaf(0)) if isinstance(choice, tuple) else choice()
        return self._search.sums.domain.policy_of(tree).features_used()

    def _rows(self, model: Any, totals: Floats) -> Iterator[Any]:
        flows = defaultdict(list)
        asking = defaultdict(list)
        most_features = self._search.sums.domain.policy_class.constraints.max_features
        for column, (cell, choice) in enumerate(self._choices):
            flows[cell].append(model.choose[column])
            if isinstance(choice, tuple):
                for side in choice[1:]:
                    flows[side].append(-model.choose[column])
            if most_features is not None:
                for feature in self._features(choice):
                    asking[cell, feature].append(model.choose[column])
        yield from (pyo.quicksum(terms) == int(cell == 0) for cell, terms in flows.items())
        yield from (pyo.quicksum(terms) <= model.uses[feature] for (_, feature), terms in asking.items())
        if most_features is not None:
            yield weighted_sum((1, used) for used in model.uses.values()) <= most_features
        for usage, cap in zip(totals[:, 1:].T, self._search.sums.caps.tolist(), strict=True):
            terms = ((int(used), model.choose[at]) for at, used in enumerate(usage.tolist()) if used)
            yield weighted_sum(terms) <= math.floor(cap)

    def _tree(self, chosen: Sequence[int]) -> Tree:
        made = dict(self._choices[column] for column in chosen if column < len(self))

        def subtree(cell: int) -> Tree:
            choice = made[cell]
            return joined(choice[0], *map(subtree, choice[1:])) if isinstance(choice, tuple) else choice()

        return subtree(0)

    def solve(self) -> tuple[SolverResult, Tree | None]:
        """HiGHS's best tree among those that are exactly in the class. The search's own best is its start."""
        search = self._search
        domain = self._search.sums.domain
        start = []
        if (tree := search.tree) is not None:
            used = sorted(domain.policy_of(tree).features_used())
            start = [len(self), *(len(self) + 1 + feature for feature in used)]
            self.end(0, Subtrees(np.array([[0, *search.totals, 0]]), lambda _: tree))
        if not len(self):
            return SolverResult(bound=math.inf), None
        model = pyo.ConcreteModel("reduced")
        totals = np.concatenate(self._totals)
        counted = domain.policy_class.constraints.max_features is not None
        model.choose = pyo.Var(range(len(self)), domain=pyo.Binary)
        model.uses = pyo.Var(range(len(domain.features) if counted else 0), domain=pyo.Binary)
        model.rows = pyo.ConstraintList()
        for row in self._rows(model, totals):
            self._check_clock()
            model.rows.add(row)
        columns = [*model.choose.values(), *model.uses.values()]
        program = from_pyomo(model, columns)
        costs = np.pad(totals[:, 0], (0, len(model.uses))).astype(np.int64)
        highs = Highs(program)
        excluded = list[list[int]]()
        first = np.isin(np.arange(len(columns)), start).astype(np.int64) if start else None
        while (outcome := highs.solve(costs, program.box, search.deadline, excluded, first)).values is not None:
            chosen = outcome.values.nonzero()[0].tolist()
            if domain.admits(domain.policy_of(found := self._tree(chosen))):
                return outcome, found
            excluded.append(chosen)
        return outcome, None


class ReducedOracle(PricedOracle):
    """Where the search by prices cannot finish, HiGHS closes the gap over the subtrees that are left."""

    most_subtrees = 300_000

    def _check(self, domain: Domain) -> None:
        if not sums.fits(domain):
            raise TooLargeError(f"{domain.describe()} is too large to search: lower the depth")

    def _tests(self, domain: Domain) -> Sequence[int]:
        # Two tests that cut the rows alike may still ask about different features.
        counted = domain.policy_class.constraints.max_features is not None
        return range(len(domain.tests)) if counted else super()._tests(domain)

    def _finish(self, search: PriceSearch, pricing: Pricing, cell: PricedCell) -> Answer:
        try:
            search.close_gap(pricing, cell, self.most_subtrees)
        except Crowded:
            return self._by_highs(search, pricing, cell)
        return self._by_highs(search, pricing, cell) if self._too_wide(search) else self._found(search)

    def _too_wide(self, search: PriceSearch) -> bool:
        most = self.domain.policy_class.constraints.max_features
        return most is not None and search.tree is not None and len(self._policy(search.tree).features_used()) > most

    def _found(self, search: PriceSearch, timed_out: bool = False) -> Answer:
        if self._too_wide(search):
            self._narrow(search)
        return super()._found(search, timed_out)

    def _narrow(self, search: PriceSearch) -> None:
        """Swap the search's tree for the best that it can find on as many of that tree's features as are allowed."""
        most = self.domain.policy_class.constraints.max_features or 0
        features = list[int]()
        waiting = [search.tree]
        for node in waiting:
            if isinstance(node, Split):
                features += [feature for feature, _ in self.domain.tests[node.feature] if feature not in features]
                waiting += [node.if_false, node.if_true]
        tests = [at for at, test in enumerate(self.domain.tests) if all(f in features[:most] for f, _ in test)]
        few = sums.CellSums(self.domain, tests)
        few.load(self.costs)
        narrow = PriceSearch(few, self.costs, search.force, math.inf, search.prices)
        narrow.value = search.ceiling
        with suppress(Crowded):
            narrow.close_gap(*narrow.find_prices(min(self._depth, len(tests))), self.most_subtrees)
        search.bound = min(search.bound, search.value)
        search.tree = narrow.tree
        search.value = narrow.value
        search.totals = narrow.totals

    def _by_highs(self, search: PriceSearch, pricing: Pricing, cell: PricedCell) -> Answer:
        if self._too_wide(search):
            self._narrow(search)
        statistics = dict[str, float]()
        timed_out = False
        try:
            for limit in search.limits(pricing, cell, growth=2):
                model = ReducedModel(search, pricing.check_clock)
                model.expand(0, cell, limit)
                outcome, tree = model.solve()
                if tree is not None:
                    self._offer(search, tree)
                statistics = outcome.statistics | {
                    "kept_share": min(1, len(model) / max(model_size(self.domain, True), 1))
                }
                # A policy is either in the model, where HiGHS's bound holds, or has a priced total above the limit.
                if outcome.bound - outcome.error <= search.value - 1:
                    search.raise_bound(min(limit, outcome.bound - outcome.error + pricing.charge), pricing)
                    timed_out = outcome.timed_out
                    break
        except TimeoutError:
            timed_out = True
        except Crowded:
            timed_out = perf_counter() > search.deadline
        found = self._found(search, timed_out)
        statistics |= {name: value for name, value in found.statistics.items() if name != "kept_share"}
        engine = "prices+highs" if "columns" in statistics else self.engine
        return replace(found, evidence="solver", statistics=statistics, engine=engine)
