"""Solves a query, and writes the proof of its optimum."""

import json
import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from oracles.anytime import GRACE, no_answer
from oracles.base import Answer, BaseOracle, Watcher, deadline_in, seconds_until
from oracles.certificates.document import Certificate
from oracles.certificates.priced import PriceProof
from oracles.classes.base import Policy
from oracles.classes.models.compiled import ModelPolicy
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.heuristics.pruning import pruned
from oracles.milp.prover import Prover
from oracles.programs.duality import Node
from oracles.programs.vipr import to_vipr
from oracles.searches import Request, search_for
from oracles.support.deadlines import before
from oracles.support.errors import OutOfTimeError, TooLargeError
from oracles.support.files import write_text


class _File(NamedTuple):
    policy: Policy
    text: str
    nodes: int


def write_certificate(
    path: Path,
    domain: Domain,
    costs: ExactCosts,
    time_limit: float | None = None,
    watcher: Watcher | None = None,
    solver: str | None = None,
) -> Answer:
    """Solve, and write a proof if one is found in time. It is in VIPR's format if the path ends in `.vipr`."""
    deadline = deadline_in(time_limit)
    request = Request(domain, solver=solver, one_query=True, seconds=time_limit or math.inf, certified=True)
    answer = no_answer(costs)
    file: _File | None = None

    def prove() -> None:
        nonlocal answer, file
        # A model that is too large for VIPR is refused before any solve.
        prover = Prover(domain) if path.suffix.lower() == ".vipr" else None
        oracle = search_for(request).build(request)
        oracle.watcher = watcher
        answer = oracle.solve(costs, time_limit=seconds_until(deadline))
        if answer.policy is None or answer.status == "time_limit":
            return
        if prover:
            file = _as_vipr(prover, domain, costs, answer.policy, deadline)
        else:
            file = _as_json(oracle, costs, answer.policy, deadline)

    with suppress(TimeoutError, OutOfTimeError):
        before(deadline + GRACE, prove)
    if answer.policy is None or answer.status == "time_limit":
        return answer
    if file is None:
        return replace(answer, status="time_limit" if perf_counter() > deadline else "approximate")
    write_text(path, file.text)
    actions = file.policy.predict(domain.contexts)
    value = costs.total(actions)
    size = {"certificate_nodes": file.nodes, "certificate_bytes": path.stat().st_size}
    return Answer(
        status="optimal",
        policy=file.policy,
        value=value,
        bound=value,
        evidence="exact",
        actions=actions,
        statistics={**answer.statistics, **size},
        engine=answer.engine,
    )


def _as_vipr(prover: Prover, domain: Domain, costs: ExactCosts, guess: Policy, deadline: float) -> _File | None:
    # The file needs a value for every column, so the search must come upon an optimum for itself.
    above = int(costs.total(guess.predict(domain.contexts)) * costs.denominator) + 1
    policy, outcome = prover.prove(costs.numerators, None, deadline, ceiling=above)
    if policy is None or outcome.proof is None or outcome.values is None:
        return None
    formulation = prover.formulation
    text = to_vipr(formulation.program, formulation.objective()[0], costs.denominator, outcome.values, outcome.proof)
    return _File(pruned(domain, costs, policy), text, len(outcome.proof))


def _as_json(oracle: BaseOracle, costs: ExactCosts, guess: Policy, deadline: float) -> _File | None:
    """Prices for a class that was searched by prices, and otherwise a branch tree."""
    domain = oracle.domain
    policy = guess
    proof: list[Node] | PriceProof | None = None
    if by_prices := getattr(oracle, "proof", None):
        proof = by_prices(costs.numerators, guess, None, deadline)
    if proof is None:
        with suppress(TooLargeError):
            best, outcome = Prover(domain).prove(costs.numerators, guess, deadline)
            policy = best or guess
            proof = outcome.proof
    if proof is None:
        return None
    policy = pruned(domain, costs, policy)
    solution = policy.values if isinstance(policy, ModelPolicy) else None
    certificate = Certificate(domain, costs, costs.total(policy.predict(domain.contexts)), policy, proof, solution)
    return _File(policy, json.dumps(certificate.to_json()) + "\n", 1 if isinstance(proof, PriceProof) else len(proof))
