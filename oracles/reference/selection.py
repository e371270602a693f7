"""The most trustworthy way to solve a class that its size allows."""

from time import perf_counter

from oracles.base import BaseOracle, BoundEvidence, Force, Found
from oracles.domain import Domain
from oracles.reference import listing, plain
from oracles.reference.protocol import Referee
from oracles.registry import choose_oracle

MAX_STEPS = 10**10
"""A referee solves several times a round, so it takes on less than one `solve` does."""


def make_referee(domain: Domain, time_limit: float) -> Referee:
    """The plain dynamic program or a listing if either fits, and otherwise a search for each question.

    Under side constraints each search is proved until `time_limit` seconds are spent, and then trusted.
    """
    if not domain.policy_class.constraints and not domain.is_table:
        if plain.fits(domain):
            return plain.PlainOracle(domain)
        from oracles.dp.oracle import check_size

        check_size(domain, MAX_STEPS)
        return SearchingReferee(domain, 0)
    if not listing.fits(domain):
        referee = SearchingReferee(domain, time_limit)
        referee.optimum()
        return referee
    if not listing.listing(domain).played.size:
        raise domain.empty_error()
    return listing.ListingOracle(domain)


class SearchingReferee(BaseOracle):
    """Finds each action's gap by forcing it."""

    def __init__(self, domain: Domain, time_limit: float) -> None:
        super().__init__(domain)
        self._oracle = choose_oracle(None, domain).build(domain)
        self._time_left = time_limit
        self._best: Found | None = None
        if time_limit:
            from oracles.milp.prover import Prover

            self._prover = Prover(domain)

    def _search(self, force: Force | None, time_limit: float | None) -> Found:
        changes = self._take_changes()
        if changes is None:
            self._oracle.load(self.costs)
        for change in changes or ():
            self._oracle.add(*change)
        if changes != []:
            self._best = None
        if force is not None:
            return self._find(force)
        self._best = self._best or self._find(None)
        return self._best

    def _find(self, force: Force | None) -> Found:
        answer = self._oracle.best(force)
        if self._time_left > 0 and answer.evidence != "exact":
            started = perf_counter()
            proof = self._prover.prove(self.costs, answer.policy, started + self._time_left, force)
            self._time_left -= perf_counter() - started
            if proof:
                return Found(proof.policy, proof.value)
        return Found(answer.policy, None if answer.value is None else int(answer.value), answer.evidence)

    def optimum(self) -> tuple[int, BoundEvidence]:
        """The least total of any policy."""
        found = self._search(None, None)
        if found.bound is None:
            raise self.domain.empty_error()
        return found.bound, found.evidence

    def gaps(self, context: int, cap: int) -> tuple[tuple[int, ...], BoundEvidence]:
        """For each action j, min(V_j − optimum, `cap`), where V_j is the best total with j on `context`."""
        (optimum, _), best = self.optimum(), self._search(None, None)
        leader = best.policy and self._actions_of(best.policy)[context]
        forced = [
            best if action == leader else self._search((context, action), None) for action in range(self.costs.shape[1])
        ]
        gaps = tuple(cap if found.bound is None else min(found.bound - optimum, cap) for found in forced)
        return gaps, "exact" if all(found.evidence == "exact" for found in forced) else "solver"
