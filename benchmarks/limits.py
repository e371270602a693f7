"""How long after its time limit a solve ends, on problems that cannot be finished in that time."""

from collections.abc import Iterator
from time import perf_counter
from typing import Any

import certcb
from benchmarks.harness import Rows
from benchmarks.models import ACTIONS, customers, risks
from benchmarks.points import noise

_LIMITS = (0.5, 2, 6)


def _problems() -> Iterator[tuple[certcb.Table, dict[str, Any]]]:
    wide = noise(40, 3000, 0)
    for policy in ("tree:6", "list:6x2", "scorecard:3", "checklist:8"):
        yield wide, {"policy": policy}
        yield wide, {"policy": policy, "capacity": "yes=0.3"}
    yield wide, {"policy": "tree:4", "min_leaf": 0.01}
    for solver in ("highs", "cbc", "glpk"):
        yield wide, {"policy": "scorecard:3", "solver": solver}
        yield wide, {"policy": "tree:3", "solver": solver, "max_features": 4}
    yield certcb.read_table(risks(16, 3, 1), costs=ACTIONS), {"policy": "monotone:a,b,c", "capacity": "light=0.2"}
    offers = customers(2000, 40)
    yield (
        certcb.read_table(offers, costs=list(offers.columns[:40]), bounded=False),
        {
            "policy": "segments:region,tier",
            "max_actions": 10,
        },
    )


def measure() -> Rows:
    """Each problem is solved once beforehand, so that nothing is left to compile."""
    for table, options in _problems():
        certcb.solve(table, time_limit=_LIMITS[0], **options)
        late = {}
        for limit in _LIMITS:
            started = perf_counter()
            certcb.solve(table, time_limit=limit, **options)
            late[f"s past {limit} s"] = perf_counter() - started - limit
        yield {"problem": ", ".join(f"{name} {value}" for name, value in options.items())} | late
