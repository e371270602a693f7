"""Checks and premises, and the verdict that they add up to."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Literal, NamedTuple

from oracles.support.display import Displayed
from proofs.theory.theorems import Theorem

Verdict = Literal["certified", "refuted", "undecided"]
Evidence = Literal["formal", "proved", "exact", "statistical", "tested", "solver", "numerical", "declared"]
Status = Literal["checked", "tested", "declared", "failed"]
STATUSES: tuple[Status, ...] = ("checked", "tested", "declared", "failed")
"""From the strongest to the weakest."""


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

    def _rows(self) -> list[dict[str, Any]]:
        return [self.to_json()]

    def to_json(self) -> dict[str, Any]:
        """The check as `--json` prints it."""
        return asdict(self)


@dataclass(frozen=True)
class Fault:
    """A rule that did not hold, with its two sides."""

    reason: str
    left: object = None
    right: object = None
    status: Verdict = "refuted"
    counterexample: Mapping[str, Any] | None = None


@dataclass(frozen=True, repr=False)
class Premise(Displayed):
    """Something that a bound rests on, and how far it was established.

    `statement` is what the theorem needs. `status` is `checked` if that was worked out, `tested` if a statistical test
    or a floating-point solver found nothing against it, `declared` if it is taken on somebody's word, and `failed` if
    it is false or could not be established. `detail` says why, and `checks` names any checks that stand behind it.
    """

    name: str
    status: Status
    statement: str
    detail: str = ""
    checks: tuple[str, ...] = ()

    _shown: ClassVar[tuple[str, ...]] = ("name", "status", "statement")

    def to_json(self) -> dict[str, Any]:
        """The premise as `--json` prints it."""
        return asdict(self)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Premise":
        """The premise that `to_json` wrote."""
        return cls(data["name"], data["status"], data["statement"], data["detail"], tuple(data["checks"]))


class Finding(NamedTuple):
    """What is known of one premise."""

    status: Status
    detail: str
    checks: tuple[str, ...] = ()


def premises_of(theorem: Theorem, found: Mapping[str, Finding]) -> tuple[Premise, ...]:
    """Every premise of a theorem, with what was found. One that nothing was found for has failed."""
    unseen = Finding("failed", "nothing has looked at it")
    findings = {name: found.get(name, unseen) for name in theorem.premises}
    return tuple(
        Premise(name, finding.status, theorem.premises[name], finding.detail, finding.checks)
        for name, finding in findings.items()
    )


def overall(checks: Iterable[Check], premises: Iterable[Premise] = ()) -> Verdict:
    """Refuted if any check is. Certified only if there are checks, all of them are, and no premise has failed."""
    statuses = {check.status for check in checks}
    if "refuted" in statuses:
        return "refuted"
    if any(premise.status == "failed" for premise in premises):
        return "undecided"
    return "certified" if statuses == {"certified"} else "undecided"
