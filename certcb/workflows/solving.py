"""One oracle call on a table."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any, Unpack

from certcb.data import Table
from certcb.data.problem import ConstraintOptions, build_domain
from oracles._support.errors import InputError
from oracles.base import Answer, BoundEvidence, Status
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.policies.base import Policy
from oracles.registry import is_exact, make_oracle


@dataclass(frozen=True)
class Solution:
    """`value` is the policy's total over the table's rows, and no policy does better than `bound`.

    Both are costs, or rewards if the table has rewards. `evidence` is for the bound. After a time-out there may be
    no policy yet. `seconds` covers building and solving.
    """

    status: Status
    evidence: BoundEvidence
    value: Fraction | None
    bound: Fraction | None
    policy: Policy | None
    rules: tuple[str, ...]
    policy_class: str
    features: tuple[str, ...]
    actions: tuple[str, ...]
    seconds: float
    statistics: Mapping[str, float]

    def to_json(self) -> dict[str, Any]:
        """The solution as `--json` prints it, but with exact numbers."""
        return vars(self) | {"policy": self.policy and self.policy.to_json(), "statistics": dict(self.statistics)}


def solve(
    table: Table,
    *,
    policy: str = "tree:2",
    oracle: str = "milp",
    solver: str | None = None,
    time_limit: float | None = None,
    certificate: str | os.PathLike[str] | None = None,
    **limits: Unpack[ConstraintOptions],
) -> Solution:
    """The best policy for a table. `certificate` names a file for a proof that `certcb audit` can check."""
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"--time-limit must be a positive number of seconds, not {time_limit}")
    method = _method(oracle, solver, certificate)
    sign, started = -1 if table.scale.reward else 1, perf_counter()
    domain, index = build_domain(table.contexts, table.features, table.actions, policy, **limits)
    answer = method(domain, ExactCosts.of(sign * table.values).merged(index, len(domain.contexts)), time_limit)
    if answer.status == "infeasible":
        raise domain.empty_error()
    value, bound = (None if total is None else sign * Fraction(total) for total in (answer.value, answer.bound))
    rules = tuple(answer.policy.rules(domain.features, domain.actions)) if answer.policy else ()
    found = answer.status, answer.evidence, value, bound, answer.policy, rules
    return Solution(
        *found, domain.describe(), domain.features, domain.actions, perf_counter() - started, answer.statistics
    )


def _method(
    oracle: str, solver: str | None, certificate: str | os.PathLike[str] | None
) -> Callable[[Domain, ExactCosts, float | None], Answer]:
    """How to solve. Libraries are loaded and code is compiled here, before the clock starts."""
    is_exact(oracle)
    if certificate is not None:
        path = Path(certificate)
        if oracle != "milp" or solver not in (None, "highs"):
            raise InputError("--certificate is built from HiGHS's duals, so it needs --oracle milp and no --solver")
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"--certificate {path}: name a file in a folder that exists")
        from oracles.milp.certify import write_certificate

        return partial(write_certificate, path)
    if oracle == "milp":
        import oracles.milp  # noqa: F401

        solver = solver or "highs"
    else:
        from oracles.dp import warm_up

        warm_up()

    def build_and_solve(domain: Domain, costs: ExactCosts, limit: float | None) -> Answer:
        started = perf_counter()
        built = make_oracle(domain, oracle, solver=solver)
        return built.solve(costs, time_limit=limit and max(limit - (perf_counter() - started), 1e-6))

    return build_and_solve
