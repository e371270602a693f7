"""Checks, their evidence, and the verdict that they add up to."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Literal

from oracles.support.display import Displayed

Verdict = Literal["certified", "refuted", "undecided"]
Evidence = Literal["formal", "proved", "exact", "statistical", "tested", "solver", "numerical", "declared"]


@dataclass(frozen=True, repr=False)
class Check(Displayed):
    """One named condition, and what was found.

    `rounds` is how many rounds it covered, and `first_failure` the first at which it failed. `detail` says what
    held or why not. `left` and `right` are the two sides at the failure, as text that is exact unless it would be long.
    """

    name: str
    status: Verdict
    evidence: Evidence
    detail: str
    rounds: int = 0
    first_failure: int | None = None
    left: str | None = None
    right: str | None = None
    counterexample: Mapping[str, Any] | None = None

    _shown: ClassVar[tuple[str, ...]] = ("name", "status", "evidence", "first_failure", "detail")

    def to_json(self) -> dict[str, Any]:
        """The check as `--json` prints it."""
        return asdict(self)


def overall(checks: Iterable[Check]) -> Verdict:
    """Refuted if any check is; certified only if there are checks, and all are."""
    statuses = {check.status for check in checks}
    if "refuted" in statuses:
        return "refuted"
    return "certified" if statuses == {"certified"} else "undecided"
