"""What an audit found, and its stored form."""

from dataclasses import asdict, dataclass, fields
from typing import Any

from proofs.laws import FALSE_ALARM_RATE
from proofs.verdict import Check, Verdict, overall


@dataclass(frozen=True)
class AuditResult:
    """The checks of `rounds` rounds, out of a `horizon`.

    `bound` is recomputed from the header. If the verdict is certified, it bounds what `guarantee` names.
    `slack_lost` adds up the amounts by which rounds missed the one-round inequality.
    """

    checks: tuple[Check, ...]
    rounds: int
    horizon: int
    log_policies: float
    gamma: float | None = None
    bound: float | None = None
    guarantee: str | None = None
    slack_lost: float = 0.0
    notes: tuple[str, ...] = ()

    @property
    def verdict(self) -> Verdict:
        """`certified`, `refuted` or `undecided`."""
        return overall(self.checks)

    @property
    def cause(self) -> Check | None:
        """The check behind a verdict other than certified: of those with its status, the first to fail."""
        failed = [check for check in self.checks if check.status == self.verdict != "certified"]
        return min(failed, key=lambda check: check.first_failure or self.horizon + 1, default=None)

    def conclusion(self) -> str:
        """What the verdict means, in a sentence or two."""
        cause = self.cause
        if cause is None:
            return (
                f"All {self.rounds:,} rounds pass, so the bound holds for {self.guarantee}. "
                "One run's regret may still exceed it."
            )
        where = f" at round {cause.first_failure:,}" if cause.first_failure else ""
        if cause.status == "refuted":
            return f"The guarantee does not apply: {cause.name} failed{where}."
        lost = ""
        if self.slack_lost:
            lost = (
                f" The rounds missed the one-round inequality by {self.slack_lost:,.4f} in all: if the rest holds, "
                "the expected regret is at most the bound plus the mean of that sum over runs."
            )
        return f"Nothing is refuted, but the guarantee is not established: see {cause.name}{where}.{lost}"

    def to_json(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        first_failure = self.cause.first_failure if self.cause else None
        return {
            "verdict": self.verdict,
            "first_failure": first_failure,
            "false_alarm_rate": FALSE_ALARM_RATE,
            **asdict(self),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "AuditResult":
        """The result that `to_json` wrote."""
        values = {field.name: data[field.name] for field in fields(cls)}
        return cls(**values | {"checks": tuple(Check(**c) for c in data["checks"]), "notes": tuple(data["notes"])})
