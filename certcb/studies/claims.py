"""Tests the bounds that the learners of a study claim."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from certcb.studies.summaries import ResultRow, grouped_by
from proofs.estimates.claims import ERROR, judged, regret_lower_limit


def with_claims(rows: Sequence[ResultRow], oblivious: Sequence[str], width: float) -> list[ResultRow]:
    """The rows, with `regret_low` and `claim` for each setting in which a bound applies and costs are fixed."""
    found: dict[int, dict[str, Any]] = {}
    for mine in grouped_by(rows, "learner").values():
        # Seeds that failed may be the bad ones or the good ones, so only a whole setting is tested.
        settings = [
            group
            for group in grouped_by(mine, "oracle", "adversary", "actions", "rounds").values()
            if all(row.get("bound_applies") and row.get("best_excess") is not None for row in group)
            and group[0]["adversary"] in oblivious
        ]
        for group in settings:
            regrets, excess = np.array([(row["regret"], row["best_excess"]) for row in group]).T
            low = regret_lower_limit(regrets, excess, group[0]["rounds"], width, ERROR / len(settings))
            claim = judged(low, float(regrets.mean()), group[0]["bound"])
            found |= {id(row): {"regret_low": low, "claim": claim} for row in group}
    return [row | found.get(id(row), {"regret_low": None, "claim": None}) for row in rows]


def in_doubt(rows: Sequence[ResultRow]) -> list[str]:
    """The learners whose bounds are doubtful in some setting, and broken in none."""
    claims = {learner: {row["claim"] for row in mine} for (learner,), mine in grouped_by(rows, "learner").items()}
    return [learner for learner, found in claims.items() if "doubtful" in found and "broken" not in found]
