"""Solves a query, and writes the proof of its optimum."""

import json
import math
from dataclasses import replace
from pathlib import Path

from oracles._support.files import write_text
from oracles.base import Answer
from oracles.certificates.document import Certificate
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.milp.highs import deadline_in
from oracles.milp.prover import Prover
from oracles.milp.warm_oracle import MilpOracle


def write_certificate(path: Path, domain: Domain, costs: ExactCosts, time_limit: float | None = None) -> Answer:
    """Solve, and write a proof if one is found in time."""
    deadline, prover = deadline_in(time_limit), Prover(domain)
    answer = MilpOracle(domain).solve(costs, time_limit=time_limit)
    if answer.status in ("infeasible", "time_limit"):
        return answer
    proof = prover.prove(costs.numerators, answer.policy, deadline)
    if proof is None or proof.policy is None:
        return replace(answer, status="time_limit" if deadline < math.inf else "approximate")
    actions = proof.policy.predict(domain.contexts)
    value = costs.total(actions)
    write_text(path, json.dumps(Certificate(domain, costs, value, proof.policy, proof.nodes).to_json()) + "\n")
    statistics = {**answer.statistics, "certificate_nodes": len(proof.nodes), "certificate_bytes": path.stat().st_size}
    return Answer("optimal", proof.policy, value, value, "exact", actions, statistics)
