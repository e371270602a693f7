"""Solves a query, and writes the proof of its optimum."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from time import perf_counter

from oracles._support.errors import TooLargeError
from oracles._support.files import write_text
from oracles.base import Answer, BaseOracle, Watcher, deadline_in
from oracles.certificates.document import Certificate, Node
from oracles.certificates.priced import Prices
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.heuristics.pruning import pruned
from oracles.milp.prover import Prover
from oracles.milp.reduced import ReducedOracle
from oracles.milp.selection import milp_oracle
from oracles.policies.base import Policy


def write_certificate(
    path: Path, domain: Domain, costs: ExactCosts, time_limit: float | None = None, watcher: Watcher | None = None
) -> Answer:
    """Solve, and write a proof if one is found in time: prices for a large class, and a branch tree for a small one."""
    deadline, oracle = deadline_in(time_limit), milp_oracle(domain)
    oracle.watcher = watcher
    answer = oracle.solve(costs, time_limit=time_limit)
    if answer.status in ("infeasible", "time_limit"):
        return answer
    policy, proof = _proof(oracle, costs, answer.policy, deadline)
    if policy is None or proof is None:
        return replace(answer, status="time_limit" if perf_counter() > deadline else "approximate")
    policy = pruned(domain, costs, policy)
    actions = policy.predict(domain.contexts)
    value = costs.total(actions)
    write_text(path, json.dumps(Certificate(domain, costs, value, policy, proof).to_json()) + "\n")
    size = {
        "certificate_nodes": 1 if isinstance(proof, Prices) else len(proof),
        "certificate_bytes": path.stat().st_size,
    }
    return Answer("optimal", policy, value, value, "exact", actions, {**answer.statistics, **size})


def _proof(
    oracle: BaseOracle, costs: ExactCosts, guess: Policy | None, deadline: float
) -> tuple[Policy | None, list[Node] | Prices | None]:
    if (
        guess
        and isinstance(oracle, ReducedOracle)
        and (prices := oracle.proof(costs.numerators, guess, None, deadline))
    ):
        return guess, prices
    with suppress(TooLargeError):
        if proof := Prover(oracle.domain).prove(costs.numerators, guess, deadline):
            return proof.policy, proof.nodes
    return None, None
