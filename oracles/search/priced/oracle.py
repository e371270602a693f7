"""The oracle around the search by prices."""

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from oracles.base import Answer, Force, deadline_in
from oracles.certificates.priced import PriceProof, proof_by_prices
from oracles.classes.base import Policy
from oracles.classes.constraints.collection import Constraints
from oracles.classes.policy_class import PolicyClass
from oracles.classes.trees import Leaf, Tree
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.formulation.exact import ExactOracle
from oracles.formulation.graph import model_size
from oracles.search.dp.outcomes import distinct_tests
from oracles.search.priced import kernels, sums
from oracles.search.priced.cells import PricedCell, Pricing
from oracles.search.priced.fronts import Crowded
from oracles.search.priced.search import PriceSearch
from oracles.support.errors import FEWER_FEATURES, InputError, Option, TooLargeError

_SHALLOW_DEPTH = 2


class PricedOracle(ExactOracle):
    """Exact, with no solver. It starts each query from the last one's `prices` and answer."""

    engine = "prices"
    most_subtrees = 4_000_000

    def __init__(self, domain: Domain) -> None:
        self._check(domain)
        super().__init__(domain)
        self._sums = sums.CellSums(domain, self._tests(domain))
        self._depth = min(domain.policy_class.depth, len(self._sums.tests))
        self.prices = np.zeros(len(self._sums.caps))
        self._policy = lru_cache(maxsize=64)(domain.policy_of)
        self._played = lru_cache(maxsize=64)(lambda tree: self._policy(tree).predict(domain.contexts))
        self._recent: list[Tree] = []
        self._denominator = 1
        # It starts from the shallow classes by itself, but those know nothing of a limit on features.
        limits_features = domain.policy_class.constraints.max_features is not None
        self.needs_head_start = limits_features or self._depth > _SHALLOW_DEPTH + 1

    def _check(self, domain: Domain) -> None:
        constraints = domain.policy_class.constraints
        if constraints.max_features is not None or sum(not each.structural for each in constraints) > 1:
            raise InputError(
                Option("oracle", "dp"),
                " takes ",
                Option("max_leaves"),
                ", ",
                Option("min_leaf"),
                " and one constraint on shares, but not ",
                Option("max_features"),
                " or a second share: use ",
                Option("oracle", "milp"),
            )
        if not sums.fits(domain):
            raise TooLargeError(
                f"{domain.describe()} over {len(domain.features):,} features is too large to search, or a budget of "
                "yours has too many digits. Lower the depth, length or width, or ",
                FEWER_FEATURES,
            )

    def _tests(self, domain: Domain) -> Sequence[int]:
        outcomes = np.ascontiguousarray(domain.outcomes(domain.contexts))
        return distinct_tests(outcomes, either_way=domain.both_sides)

    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        return self.cheaper_than(None, force, time_limit)

    def cheaper_than(self, ceiling: int | None, force: Force | None, time_limit: float | None = None) -> Answer:
        """The best policy, if it costs less than `ceiling`. Otherwise there is no policy and no bound."""
        deadline = deadline_in(time_limit)
        if (changes := self._take_changes()) is None:
            self._sums.load(self.costs)
        else:
            self._sums.apply(changes)
        search = PriceSearch(self._sums, self.costs, force, deadline, self.prices)
        search.value = search.ceiling = search.value if ceiling is None else min(search.value, ceiling)
        search.report = lambda: self.report(None if search.tree is None else search.value, search.bound)
        for tree in self._recent or map(Leaf, range(self.costs.shape[1])):
            self._offer(search, tree)
        try:
            if time_limit is not None or not self._recent:
                self._start_shallow(search)
            found = self._finish(search, *search.find_prices(self._depth))
        except TimeoutError:
            search.bound_by_rows()
            found = self._found(search, timed_out=True)
        self.prices = search.prices
        if search.tree is not None:
            self._recent = list(dict.fromkeys([search.tree, *self._recent]))[:3]
        return found

    def proof(self, costs: np.ndarray, policy: Policy, force: Force | None, deadline: float) -> PriceProof | None:
        """Prices that prove a policy optimal to the checker. `costs` are the last solve's numerators."""
        prices = [Fraction(price) * self.units[1] * self._denominator for price in self.prices.tolist()]
        return proof_by_prices(self.domain, costs, self._actions_of(policy), prices, force, deadline)

    def _solve(self, costs: ExactCosts, force: Force | None, time_limit: float | None) -> Answer:
        self._denominator = costs.denominator
        return super()._solve(costs, force, time_limit)

    def _exact_policy(
        self, costs: np.ndarray, guess: Policy | None, force: Force | None, deadline: float
    ) -> Policy | None:
        return guess if guess and self.proof(costs, guess, force, deadline) else None

    def _offer(self, search: PriceSearch, tree: Tree) -> None:
        played = self._played(tree)
        if search.force is None or played[search.force[0]] == search.force[1]:
            search.offer(tree, search.totals_of(played))

    def _start_shallow(self, search: PriceSearch) -> None:
        """Shallower classes give a good policy and good prices cheaply. The first is solved whatever the time."""
        for depth in range(1, min(self._depth, _SHALLOW_DEPTH + 1)):
            smaller = PriceSearch(self._sums, self.costs, search.force, search.deadline, search.prices)
            if depth == 1:
                smaller.deadline = math.inf
            try:
                with suppress(Crowded):
                    smaller.close_gap(*smaller.find_prices(depth), self.most_subtrees)
            finally:
                if smaller.tree is not None:
                    search.prices = smaller.prices
                    self._offer(search, smaller.tree)

    def _finish(self, search: PriceSearch, pricing: Pricing, cell: PricedCell) -> Answer:
        try:
            search.close_gap(pricing, cell, self.most_subtrees)
        except Crowded:
            raise TooLargeError(
                f"under {self.domain.describe()}, over {self.most_subtrees:,} subtrees are near the best: use ",
                Option("oracle", "milp"),
                ", or lower the depth",
            ) from None
        return self._found(search)

    def _found(self, search: PriceSearch, timed_out: bool = False) -> Answer:
        kept = sum(1 + len(no.rows) + len(yes.rows) for _, no, yes in search.roots)
        statistics = {"pricings": search.pricings, "kept_share": min(1, kept / max(1, model_size(self.domain, True)))}
        statistics |= {"root_bound": float(search.root_bound)} if math.isfinite(search.root_bound) else {}
        if search.tree is None and search.finished:
            return self._answer(None, None, statistics=statistics)
        policy = None if search.tree is None else self._policy(search.tree)
        return self._answer(policy, min(search.bound, search.value), timed_out=timed_out, statistics=statistics)


@cache
def warm_up() -> None:
    """Compile the loops, or load them from Numba's cache, so that a timing need not include it."""
    limits = Constraints.parse("abcd", "xy", capacity="x=0.3")
    domain, _ = Domain.from_rows(PolicyClass("tree", 3, constraints=limits), np.tri(5, 4, -1, bool), "abcd", "xy")
    PricedOracle(domain).solve(np.arange(10).reshape(5, 2) ** 2)
    rows = np.zeros((1, 4))
    kernels.merge(rows, rows, 0.0, np.zeros(1), rows.copy(), 1)
    kernels.best_pair(rows, rows, 0.0, np.zeros(1), 0.0)
