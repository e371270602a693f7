"""The interval from a log: its statements, and the function that works it out."""

from collections.abc import Iterator

import numpy as np
from flint import arb
from sympy import exp, expand_log

from oracles.classes.policy_class import PolicyClass
from oracles.domain import Domain
from oracles.reference.plain import PlainOracle
from proofs.estimates import logged_regret as logged
from proofs.lemmas.symbolic import log_is_below_its_tangent
from proofs.theory import statements as st
from proofs.theory.algebra import Step, equal, proof
from proofs.theory.verdict import Check

_ROUNDING = 1e-3


def _steps() -> Iterator[Step]:
    stake = logged.stake
    mean = st.q * exp(expand_log(stake * logged.TERM)) + 1 - st.q
    yield "E exp(λ·term) is 1 + λc", equal(mean, 1 + stake * st.cost)
    yield log_is_below_its_tangent()
    union = 2 * logged.stakes * exp(st.L) * exp(-stake * logged.PENALTY)
    adds_up = equal(union, logged.error)
    yield "Markov's inequality, over both sides, each stake and each policy, adds up to the error", adds_up


def _by_listing(domain: Domain, rounds: logged.LoggedRounds, error: float) -> tuple[arb, arb]:
    """The same two bounds in ball arithmetic, from the definition."""
    members = [policy.predict(domain.contexts) for policy in domain.members()]
    table = np.column_stack([rounds.rows, rounds.played, rounds.propensities, rounds.costs])
    kinds, counts = np.unique(table, axis=0, return_counts=True)
    lows, highs = [arb(0)], [arb(len(rounds.rows))]
    for stake in logged.STAKES:
        penalty = (len(members) * 2 * len(logged.STAKES) / arb(error)).log() / stake
        totals = [[arb(0), arb(0)] for _ in members]
        for (row, played, chance, cost), count in zip(kinds.tolist(), counts.tolist(), strict=True):
            for total, actions in zip(totals, members, strict=True):
                if actions[int(row)] == played:
                    for side, value in enumerate((cost, 1 - cost)):
                        total[side] += count * (1 + arb(stake) * value / chance).log() / stake
        lows.append(min((cost for cost, _ in totals), key=float) - penalty)
        highs.append(len(rounds.rows) - max((reward for _, reward in totals), key=float) + penalty)
    return max(lows, key=float), min(highs, key=float)


def _figures() -> Check:
    domain, _ = Domain.from_rows(PolicyClass("tree", 1), np.array([[False], [True]]), "f", "ab")
    for seed, size, error in ((0, 400, 0.05), (1, 3000, 0.001), (2, 20, 0.5)):
        random = np.random.RandomState(seed)
        rows = random.randint(2, size=size)
        played = (random.rand(size) < 0.25).astype(np.int64)
        costs = (random.randint(1, 3, size) + (rows == played)) / 4
        rounds = logged.LoggedRounds(rows, played, np.where(played, 0.25, 0.75), costs)
        found = logged.best_cost(PlainOracle(domain), rounds, error)
        least, most = _by_listing(domain, rounds, error)
        if not (least - _ROUNDING < found.least <= least and most <= found.most < most + _ROUNDING):
            detail = f"it gives {found[:2]}, where the definition gives {(float(least), float(most))}"
            return Check("logged_regret_figures", "refuted", "exact", detail)
    return Check("logged_regret_figures", "certified", "tested", "on 3 logs, it is the definition, rounded outward")


def logged_regret_checks() -> list[Check]:
    """That the interval holds with its stated confidence, and that the code computes it."""
    return [proof("logged_regret", "the regret interval fails no more often than it states", _steps()), _figures()]
