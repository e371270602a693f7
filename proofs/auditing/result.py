"""What an audit found, and its stored form."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields
from textwrap import wrap
from typing import Any

from oracles.support.display import Displayed
from proofs.auditing.laws import FALSE_ALARM_RATE
from proofs.theory.verdict import Check, Premise, Verdict, overall

CONFIDENCE = 0.95


@dataclass(frozen=True, repr=False)
class AuditResult(Displayed):
    """The checks of `rounds` rounds, out of a `horizon`.

    `bound` is recomputed from the header. If the verdict is certified, it bounds what `guarantee` names, with
    the class that `against` names, if the `premises` hold. Its `terms` add up to it. `best_bound` is the least bound
    that the same premises prove. `uniform_regret` is what uniform play would have had on the same costs.
    `slack_lost` adds up the amounts by which rounds missed the one-round inequality.
    `regret` is this run's own, where all its costs are logged. `rounding` is the part of the bound that is there
    because the transcript's numbers are rounded. With 95% confidence, the costs this run paid are from `regret_low`
    to `regret_high` above the best policy's, which needs only the costs of the actions played.

    Under a guard, `checkpoints` has each one's number of rounds and its bound U on the regret so far, and `run_bound`
    is U at the end. `guard_limit` is the B that they must stay under, and `handed_over` is the first round of `lazy`.
    With no known pool, `listened` is the number of rounds for which `lazy` only listens.

    `to_frame` has a row for each check.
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
    regret: float | None = None
    rounding: float = 0.0
    regret_low: float | None = None
    regret_high: float | None = None
    run_bound: float | None = None
    handed_over: int | None = None
    guard_limit: float | None = None
    checkpoints: tuple[tuple[int, float], ...] = ()
    premises: tuple[Premise, ...] = ()
    against: str | None = None
    terms: Mapping[str, float] = field(default_factory=dict, hash=False)
    best_bound: float | None = None
    uniform_regret: float | None = None
    listened: int | None = None

    _shown = ("rounds", "bound", "regret")

    @property
    def verdict(self) -> Verdict:
        """`certified`, `refuted` or `undecided`."""
        return overall(self.checks, self.premises)

    @property
    def bounds(self) -> str | None:
        """What the bound is a bound on, in words. It is the same as `guarantee`."""
        return self.guarantee

    @property
    def cause(self) -> Check | None:
        """The check behind a verdict other than certified: of those with its status, the first to fail."""
        failed = [check for check in self.checks if check.status == self.verdict != "certified"]
        return min(failed, key=lambda check: check.first_failure or self.horizon + 1, default=None)

    @property
    def draws_fit(self) -> bool:
        """Whether the tests found no sign that the actions were not drawn from q."""
        return any(check.name == "action_law" and check.status == "certified" for check in self.checks)

    @property
    def complete(self) -> bool:
        """Whether the transcript has every round of its horizon."""
        return self.rounds == self.horizon

    @property
    def vacuous(self) -> bool:
        """Whether no learner could have done worse than the bound in the rounds that are there."""
        return self.bound is not None and self.bound >= self.rounds

    @property
    def above_bound(self) -> bool:
        """Whether this run's own regret is known to be above the bound."""
        return self.bound is not None and self.regret is not None and self.regret > self.bound

    @property
    def on_trust(self) -> tuple[str, ...]:
        """What a certified verdict takes on trust."""
        trusted = [f"that {premise.statement}" for premise in self.premises if premise.status == "declared"]
        if any(check.evidence == "solver" for check in self.checks):
            trusted.append("a floating-point solver's answers")
        return tuple(trusted)

    def headline(self) -> str:
        """The verdict, with the rounds that it covers if those are not all."""
        if self.verdict == "certified" and not self.complete:
            return f"certified for the first {self.rounds:,} of {self.horizon:,} rounds"
        return self.verdict

    def conclusion(self) -> str:
        """What the verdict means, in a few sentences. Costs count from 0 to 1."""
        return " ".join([self._finding(), *self._trust(), *self._figures()])

    def caveats(self) -> str:
        """The same for a reader who has been told the verdict."""
        is_plain = self.verdict == "refuted" or (self.verdict == "certified" and self.complete)
        return " ".join([*self._trust(), *self._figures()]) if is_plain else self.conclusion()

    def _trust(self) -> Iterator[str]:
        if self.cause is None and self.on_trust:
            yield f"Taken on trust: {'; '.join(self.on_trust)}."

    def _figures(self) -> Iterator[str]:
        if self.handed_over:
            yield f"The guard handed the run over to lazy at round {self.handed_over:,}."
        if self.run_bound is not None and self.verdict == "certified":
            odds = max(self.horizon, 2)
            most = math.ceil(self.run_bound)
            yield f"But for a chance of 1 in {odds:,}, this run paid at most {most:,} more than the best policy."
        if self.vacuous and self.rounds and (self.best_bound or self.rounds) >= self.rounds:
            yield f"The bound is vacuous: no learner can have more regret than that in {self.rounds:,} rounds."
        if self.regret_low is not None and self.regret_high is not None:
            low, high = math.floor(self.regret_low), math.ceil(self.regret_high)
            yield f"From the costs that it saw, this run's regret is from {low:,} to {high:,}, with 95% confidence."
        if self.regret is None:
            yield "Its exact regret is not known, since that needs every round's costs for all actions."
        elif not self.above_bound:
            yield f"From all the costs, its own regret was {self.regret:,.1f}, for costs from 0 to 1."
        else:
            yield f"This run's own regret, {self.regret:,.1f}, is above the bound of {self.bound:,.1f}."
            if self.verdict == "certified":
                yield "The bound is on a mean, so that can be chance. If other seeds agree, doubt what was declared."

    def _finding(self) -> str:
        cause = self.cause
        if cause is None:
            measured = f" Regret is measured against {self.against}." if self.against else ""
            if self.complete:
                return f"All {self.rounds:,} rounds pass, so the bound holds for {self.guarantee}.{measured}"
            return (
                f"The run was cut short: its first {self.rounds:,} rounds pass, and the other "
                f"{self.horizon - self.rounds:,} are missing. The bound holds for {self.guarantee} "
                f"in those rounds, if the moment to stop did not depend on how play went.{measured}"
            )
        where = f" at round {cause.first_failure:,}" if cause.first_failure else ""
        if cause.status == "refuted":
            return f"The guarantee does not apply, because the check {cause.name} failed{where}."
        lost = ""
        if self.slack_lost:
            lost = (
                f" The rounds missed the one-round inequality by {self.slack_lost:,.4f} in all: if the rest holds, "
                "the expected regret is at most the bound plus the mean of that sum over runs."
            )
        elif any(premise.name == "oracle" and premise.status == "failed" for premise in self.premises):
            held = any(
                check.name == "admissibility_inequality" and check.status == "certified" for check in self.checks
            )
            lost = " In this run the oracle lost nothing: no round missed the one-round inequality." if held else ""
        return f"Undecided{where}: {cause.detail}. Nothing is refuted, but the guarantee is not established.{lost}"

    def _main_fields(self) -> dict[str, object]:
        return {"verdict": self.headline(), "cause": self.cause and self.cause.name} | super()._main_fields()

    def _rows(self) -> list[dict[str, Any]]:
        return [check.to_json() for check in self.checks]

    def _details(self) -> list[str]:
        checks = [f"{check.status} ({check.evidence}): {check.name}" for check in self.checks]
        cause = [f"{self.cause.name}: {self.cause.detail}."] if self.verdict == "refuted" and self.cause else []
        return [*checks, *wrap(" ".join([*cause, self.conclusion()]), 90)]

    def _stretches(self) -> int:
        """The rounds before a handover, those that listen and those with a playout are each tested apart."""
        stretches = 2 if self.handed_over else 1
        if self.listened and (self.handed_over or self.guard_limit is None):
            stretches += 1
        return stretches

    def to_json(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        first_failure = self.cause.first_failure if self.cause else None
        return {
            "verdict": self.verdict,
            "first_failure": first_failure,
            "false_alarm_rate": self._stretches() * FALSE_ALARM_RATE,
            **{key: value for key, value in asdict(self).items() if key != "listened" or value is not None},
            "bounds": self.bounds,
            "complete": self.complete,
            "vacuous": self.vacuous,
            "above_bound": self.above_bound,
            "on_trust": self.on_trust,
            "conclusion": self.conclusion(),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "AuditResult":
        """The result that `to_json` wrote."""
        values = {each.name: data[each.name] for each in fields(cls) if each.name in data}
        values["checks"] = tuple(Check(**check) for check in data["checks"])
        values["notes"] = tuple(data["notes"])
        values["checkpoints"] = tuple(map(tuple, data.get("checkpoints", ())))
        values["premises"] = tuple(map(Premise.from_json, data.get("premises", ())))
        return cls(**values)
