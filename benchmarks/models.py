"""The model classes: single solves beside SciPy's `milp` on the same rows, and whole runs with their audits."""

from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

import certcb
from benchmarks.harness import Rows, command, timed
from certcb.data.problem import build_domain
from certcb.data.table import table_for
from oracles.costs import ExactCosts
from oracles.formulation.selection import formulate

ACTIONS = ["none", "light", "heavy"]


def risks(side: int, columns: int, noise: float = 0.4) -> pd.DataFrame:
    """A grid of points. An action costs less the nearer its strength is to the point's risk, plus noise."""
    points = np.array(list(product(range(side), repeat=columns)))
    distance = np.abs(points.mean(axis=1, keepdims=True) / (side - 1) - np.linspace(0, 1, len(ACTIONS)))
    costs = (1 - noise) * distance + noise * np.random.RandomState(0).rand(*distance.shape)
    return pd.DataFrame(np.hstack([points, costs.round(3)]), columns=[*"abc"[:columns], *ACTIONS])


def customers(cells: int, offers: int) -> pd.DataFrame:
    """Segments and offers lie in a square, and an offer costs its distance from the segment, plus noise."""
    random = np.random.RandomState(0)
    distance = np.linalg.norm(random.rand(cells, 1, 2) - random.rand(offers, 2), axis=2)
    frame = pd.DataFrame((distance + 0.1 * random.rand(cells, offers)).round(3)).add_prefix("offer ")
    return frame.assign(region=[f"r{at // 10}" for at in range(cells)], tier=[f"t{at % 10}" for at in range(cells)])


def _solves(name: str, table: certcb.Table, **options: Any) -> dict[str, Any]:
    seconds, ours = timed(lambda: certcb.solve(table, **options))
    table = table_for("solve", table, options)
    domain, index = build_domain(table.contexts, table.features, table.actions, options)  # type: ignore[arg-type]
    costs = ExactCosts.of(table.values).merged(index, len(domain.contexts))
    formulation = formulate(domain)
    formulation.load(costs.numerators)
    objective, box = formulation.objective()
    entries = formulation.program.entries
    matrix = coo_array((entries.coefficients, (entries.rows, entries.columns)))
    rows = LinearConstraint(matrix, np.where(entries.equal, entries.limits, -np.inf), entries.limits)
    exact = {"mip_rel_gap": 0}
    peer, theirs = timed(lambda: milp(objective, constraints=rows, integrality=1, bounds=Bounds(*box), options=exact))
    if round(theirs.fun) != ours.value * costs.denominator:
        raise RuntimeError(f"{name}: SciPy gives {theirs.fun}, and certcb {ours.value}")
    return {
        "problem": name,
        "s": seconds,
        "against SciPy": seconds / peer,
        "result": ours.evidence,
        "MB": "",
        "MIPs": "",
    }


def _runs(name: str, frame: pd.DataFrame, *options: object) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "risks.csv"), index=False)
        ran = command("run", path, "--costs", ",".join(ACTIONS), "--policy", "monotone:a,b", *options)
    evidence = next(each["evidence"] for each in ran.json["checks"] if each["name"] == "admissibility_inequality")
    result = f"{ran.json['verdict']}, {evidence}"
    counts = f"{ran.json['integer_programs']:,} of {ran.json['oracle_calls']:,} calls"
    return {
        "problem": name,
        "s": ran.seconds,
        "against SciPy": "",
        "result": result,
        "MB": ran.megabytes,
        "MIPs": counts,
    }


def measure() -> Rows:
    """Our time for a solve includes writing the model in Pyomo. SciPy is handed its rows, and proves nothing."""
    yield _runs("paper, 10² points, 10,000 rounds", risks(10, 2), "--rounds", 10_000)
    capped = "--rounds", 1000, "--learner", "lazy", "--capacity", "heavy=0.2"
    yield _runs("lazy, 8² points, a capacity, 1,000 rounds", risks(8, 2), *capped)
    for noise in (0.4, 1.0):
        table = certcb.read_table(risks(8, 3, noise), costs=ACTIONS)
        name = f"monotone, 8³ points, {noise:.0%} noise"
        yield _solves(name, table, policy="monotone:a,b,c")
        yield _solves(f"{name}, a capacity", table, policy="monotone:a,b,c", capacity=["light=0.2"])
    frame = customers(200, 12)
    table = certcb.read_table(frame, costs=list(frame.columns[:12]), bounded=False)
    yield _solves("segments, 200 cells, 4 of 12 actions", table, policy="segments:region,tier", max_actions=4)
