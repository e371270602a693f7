"""The exact oracle for scorecards and checklists."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from time import perf_counter
from typing import cast

import numpy as np

from oracles.base import Answer, Force, deadline_in
from oracles.certificates.points import PointsChecker
from oracles.certificates.priced import PriceProof
from oracles.classes.base import Policy
from oracles.classes.models.checklists import Checklists
from oracles.classes.models.points import PointsKind
from oracles.classes.policy_class import PolicyClass
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.formulation.exact import ExactOracle
from oracles.search.points.search import PointsSearch
from oracles.support.errors import FEWER_FEATURES, Option, TooLargeError

_MOST_CARDS = 1e15
_MOST_LISTS = 1e11
_MOST_CELLS = 50_000_000
_PROOF_SHARE = 0.8
_HOPELESS_PROOF_SHARE = 0.2
_REPORT_SECONDS = 0.5


def can_finish(domain: Domain) -> bool:
    """Whether the class is small enough that a proof may end."""
    kind = cast(PointsKind, domain.points)
    features = len(domain.features)
    count = sum(math.comb(features, terms) * (2 * kind.most_points) ** terms for terms in range(domain.most_terms + 1))
    is_dense = not isinstance(kind, Checklists) and domain.most_terms > features // 2
    return _proof_has_room(domain) and count <= (_MOST_CARDS if is_dense else _MOST_LISTS)


def _proof_has_room(domain: Domain) -> bool:
    kind = cast(PointsKind, domain.points)
    width = len(domain.features) if isinstance(kind, Checklists) else kind.most_points * domain.most_terms
    return len(domain.contexts) * width <= _MOST_CELLS


def check_size(domain: Domain, one_query: bool) -> None:
    """Refuse a class whose search would not end."""
    if not can_finish(domain):
        limit = (Option("time_limit"), " for the best that is found in that time, or ") if one_query else ()
        raise TooLargeError(
            f"{domain.describe()} over {len(domain.features):,} features is too large to search to the end. Give ",
            limit,
            "a small ",
            Option("max_features"),
            ", or ",
            FEWER_FEATURES,
        )


class PointsOracle(ExactOracle):
    """Branch and bound in compiled loops. `prices` are those that the last search put on the side constraints."""

    engine = "points"

    def __init__(self, domain: Domain) -> None:
        super().__init__(domain)
        self._kind = cast(PointsKind, domain.points)
        rows = list(domain.policy_class.constraints.rows(domain.pool))
        usages = np.zeros((len(rows), *domain.shape), dtype=np.int64)
        for table, row in zip(usages, rows, strict=True):
            table[:, row.actions] = row.usage
        self._usages = (usages[:, :, 1] - usages[:, :, 0]).T
        reach = np.abs(self._usages).sum(axis=0) + 1
        caps = np.array([row.limit for row in rows], dtype=object) - usages[:, :, 0].sum(axis=1).tolist()
        self._caps = np.clip(caps, -reach, reach).astype(np.int64)
        self._weights = np.zeros(len(domain.features), dtype=np.int64)
        self._proof_share = _PROOF_SHARE if can_finish(domain) else _HOPELESS_PROOF_SHARE
        self._has_room = _proof_has_room(domain)
        self._denominator = 1
        self.prices = np.zeros(len(rows))

    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        return self.cheaper_than(None, force, time_limit)

    def cheaper_than(self, ceiling: int | None, force: Force | None, time_limit: float | None = None) -> Answer:
        """The best policy, if it costs less than `ceiling`. Otherwise there is no policy and no bound."""
        deadline = deadline_in(time_limit)
        domain = self.domain
        gains = self.costs[:, 1] - self.costs[:, 0]
        spread = float(np.linalg.norm(gains)) or 1.0
        size = int(np.abs(gains).sum())
        offset = int(self.costs[:, 0].sum())
        if force is not None:
            # A rule that disobeys then gains more than any ceiling.
            bonus = 2 * size + 1
            gains[force[0]] += -bonus if force[1] else bonus
            offset += bonus if force[1] else 0
        highest = int(self.costs[:, 0].sum()) + size + 1
        above = max(highest if ceiling is None else min(ceiling, highest), highest - 2 * size - 1) - offset
        if not domain.most_terms:
            return self._best_constant(above + offset, force)
        totals = np.column_stack([gains, self._usages])
        limits = self._kind.most_points, domain.most_terms
        search = PointsSearch(domain.contexts, totals, self._caps, limits, above, spread)
        reported = perf_counter()
        timed_out = False
        for _ in self._turns(search):
            if timed_out := perf_counter() > deadline:
                break
            if self.watcher and perf_counter() > reported + _REPORT_SECONDS:
                reported = perf_counter()
                self.report(search.best and offset + search.best[0], offset + search.lower_bound())
        self.prices = search.prices
        bound = max(offset + search.lower_bound(), self.floor())
        if search.best is None:
            return self._answer(None, bound if timed_out else None, timed_out=timed_out)
        gain, weights, cut = search.best
        self._weights = np.array(weights)
        return self._answer(self._kind.rule(weights, cut), bound if timed_out else offset + gain, timed_out=timed_out)

    def _turns(self, search: PointsSearch) -> Iterator[object]:
        """They go by work and not by time, so that the same query always gives the same rule."""
        local = search.local_search(self._weights)
        searched = next(local) + next(local)
        yield searched
        yield from search.find_prices()
        proof = search.checklist_proof() if isinstance(self._kind, Checklists) else search.scorecard_proof()
        proved = 0
        while search.best is None or search.best[0] > search.lower_bound():
            if not self._has_room or searched * self._proof_share < proved * (1 - self._proof_share):
                searched += next(local)
            elif work := next(proof, 0):
                proved += work
            else:
                return
            yield proved

    def _best_constant(self, ceiling: int, force: Force | None) -> Answer:
        constants = [self._kind.rule([], 1 - action) for action in ((0, 1) if force is None else force[1:])]
        allowed = [each for each in constants if self.domain.admits(each) and self.total(each) < ceiling]
        return self._optimal(min(allowed, key=self.total, default=None))

    def _solve(self, costs: ExactCosts, force: Force | None, time_limit: float | None) -> Answer:
        self._denominator = costs.denominator
        return super()._solve(costs, force, time_limit)

    def _checker(self, costs: np.ndarray) -> tuple[PointsChecker, PriceProof]:
        """`costs` are the last solve's numerators."""
        checker = PointsChecker(self.domain, costs)
        return checker, checker.rounded(Fraction(price) * self.units[1] * self._denominator for price in self.prices)

    def proof(self, costs: np.ndarray, policy: Policy, force: Force | None, deadline: float) -> PriceProof | None:
        """Prices that prove a policy optimal to the checker."""
        checker, prices = self._checker(costs)
        try:
            value = int(ExactCosts(costs).total(self._actions_of(policy)))
            return prices if checker.rules_out(value, prices, force, deadline) else None
        except (TimeoutError, TooLargeError):
            return None

    def _exact_policy(
        self, costs: np.ndarray, guess: Policy | None, force: Force | None, deadline: float
    ) -> Policy | None:
        checker, prices = self._checker(costs)
        best = None
        try:
            while guess:
                best = guess
                guess = checker.cheaper(int(ExactCosts(costs).total(self._actions_of(best))), prices, force, deadline)
        except TimeoutError:
            return None
        return best


@cache
def warm_up(name: str) -> None:
    """Compile the loops for one kind, or load them from Numba's cache, so that a timing need not include it."""
    domain, _ = Domain.from_rows(PolicyClass.parse(f"{name}:2"), [[0, 0], [0, 1], [1, 0], [1, 1]], "ab", "xy")
    PointsOracle(domain).solve([[0, 1], [1, 0], [1, 0], [0, 1]])  # No rule is right everywhere, so a proof is needed.
