"""One oracle call on a table."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any, Unpack

from certcb._support.options import ClassOptions
from certcb.data import Table
from certcb.data.problem import build_domain
from certcb.data.table import require_table
from oracles._support.defaults import DEFAULT_ORACLE
from oracles._support.display import Displayed
from oracles._support.errors import InputError
from oracles._support.keywords import checks_keywords
from oracles.base import Answer, BoundEvidence, Status
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.policies.base import Policy
from oracles.registry import OracleChoice, OracleLike, choose_oracle


@dataclass(frozen=True, repr=False)
class Solution(Displayed):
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

    def _main_fields(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("status", "value", "bound", "evidence", "policy_class")}


@checks_keywords
def solve(
    table: Table,
    *,
    oracle: OracleLike = DEFAULT_ORACLE,
    solver: str | None = None,
    time_limit: float | None = None,
    certificate: str | os.PathLike[str] | None = None,
    **options: Unpack[ClassOptions],
) -> Solution:
    """The best policy for a table, by one oracle call.

    Args:
        table: What `read_table` gives. With `bounded=False`, its costs may be any signed numbers.
        oracle: `milp`, `dp`, `greedy`, `slack:DELTA`, or your own `Oracle` class.
        solver: One of Pyomo's solvers, such as `cbc`, to hand the MILP to.
        time_limit: The seconds after which to stop, with the best policy so far and a true bound.
        certificate: A file to write with a proof of optimality, which `certcb audit` can check.
    """
    table = require_table(table, "solve")
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"--time-limit must be a positive number of seconds, not {time_limit}")
    method = _method(choose_oracle(oracle, solver=solver), certificate)
    sign, started = -1 if table.scale.reward else 1, perf_counter()
    domain, index = build_domain(table.contexts, table.features, table.actions, options)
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
    choice: OracleChoice, certificate: str | os.PathLike[str] | None
) -> Callable[[Domain, ExactCosts, float | None], Answer]:
    """How to solve. Libraries are loaded and code is compiled here, before the clock starts."""
    if certificate is not None:
        path = Path(certificate)
        if choice.name != "milp" or choice.solver not in (None, "highs"):
            raise InputError("--certificate is built from HiGHS's duals, so it needs --oracle milp and no --solver")
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"--certificate {path}: name a file in a folder that exists")
        from oracles.milp.certify import write_certificate

        return partial(write_certificate, path)
    if choice.name == "milp":
        import oracles.milp  # noqa: F401

        choice = replace(choice, solver=choice.solver or "highs")
    elif not choice.own:
        from oracles.dp import warm_up

        warm_up()

    def build_and_solve(domain: Domain, costs: ExactCosts, limit: float | None) -> Answer:
        started = perf_counter()
        built = choice.build(domain)
        return built.solve(costs, time_limit=limit and max(limit - (perf_counter() - started), 1e-6))

    return build_and_solve
