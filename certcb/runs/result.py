"""What a run comes to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from certcb.reports.plots import Chart
from certcb.rules.fitted import FittedPolicy
from certcb.rules.plans import Plan
from certcb.runs.guarantee import Guarantee
from certcb.runs.plots import regret_plot
from certcb.runs.verdicts import opening
from oracles.classes.base import Policy
from oracles.support.display import Displayed
from proofs.auditing.result import AuditResult
from proofs.theory.theorems import EXPECTED_REGRET
from proofs.theory.verdict import Premise, Verdict

if TYPE_CHECKING:
    import pandas

_NOT_PRINTED = ("guarantee", "audit", "fitted", "plan", "cost_width")


@dataclass(frozen=True, repr=False)
class RunResult(Displayed):
    """Totals, regret and bounds are in the table's own units. `policy` is the best in hindsight.

    `learner_total` is Σ⟨q, c⟩. `curve` is the regret so far at some rounds, and `oracle_times` has (from, to, calls)
    for spans of seconds. `bound_applies` says if the bound covers the adversary and oracle. `shares` is the learner's
    mean q for each action, and `overshoot` says how far that can pass the class's constraints, where it can.
    `fitted` is the policy with its features, which applies to raw rows. `engine` is what answered the oracle calls,
    and `integer_programs` is how many of those a solver had to branch and bound, since their LP was fractional.

    For `cover`, `run_bound` is above this run's own regret but for a chance of 1/T, and `handed_over` is the round from
    which `lazy` played. `mixture` has the weight and rules of each policy in its last batch, above a `floor`, and
    `plan` is that mixture as a `Plan`, which saves, predicts and exports.

    `uniform_regret` is what uniform play would have had on the same rounds. `timed_out_calls` is how many oracle calls
    a time limit cut short. `cost_width` is how wide the range of the costs is.

    A result stands for its folder, so it can be given to `audit`, `regret`, `learn` and `report`.
    """

    folder: Path
    data: str
    policy_class: str
    oracle: str
    adversary: str
    seed: int
    guarantee: Guarantee
    regret: float
    learner_total: float
    best_total: float
    reward: bool
    policy: Policy
    rules: tuple[str, ...]
    curve: tuple[tuple[int, float], ...]
    oracle_calls: int
    oracle_times: tuple[tuple[float, float, int], ...]
    resumed_rounds: int
    play_seconds: float
    seconds: float
    notes: tuple[str, ...]
    bound_applies: bool
    audit: AuditResult | None
    shares: Mapping[str, float] = field(default_factory=dict)
    overshoot: str | None = None
    fitted: FittedPolicy | None = field(default=None, compare=False)
    engine: str = "none"
    integer_programs: int = 0
    run_bound: float | None = None
    handed_over: int | None = None
    mixture: tuple[Mapping[str, Any], ...] = ()
    floor: float | None = None
    uniform_regret: float | None = None
    plan: Plan | None = field(default=None, compare=False)
    timed_out_calls: int = 0
    cost_width: float = 1.0

    @property
    def verdict(self) -> Verdict | None:
        """The audit's verdict, if there was an audit."""
        return self.audit.verdict if self.audit else None

    @property
    def bound(self) -> float | None:
        """The learner's own bound."""
        return self.guarantee.bound

    @property
    def best_bound(self) -> float | None:
        """The least bound that is proved. It is None if the audit did not certify the run."""
        return self.guarantee.best_bound

    @property
    def listened(self) -> int | None:
        """With no known pool, the rounds for which `lazy` only listens. Under a guard, that is after any handover."""
        return self.guarantee.listened

    @property
    def terms(self) -> Mapping[str, float]:
        """The parts of `bound`, by name."""
        return self.guarantee.terms

    @property
    def bounds(self) -> str | None:
        """What the bound is a bound on, in words. It is None if the bound does not cover this run."""
        return self.guarantee.bounds

    @property
    def against(self) -> str | None:
        """The class that regret is measured against."""
        return self.guarantee.against

    @property
    def premises(self) -> tuple[Premise, ...]:
        """What the bound rests on, as the audit found it if there was one."""
        return self.guarantee.premises

    def to_json(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        audit = self.audit.to_json() if self.audit else {}
        return {
            "verdict": self.verdict,
            **self.guarantee.to_json(),
            **{name: value for name, value in vars(self).items() if name not in _NOT_PRINTED},
            "folder": str(self.folder),
            "policy": self.policy.to_json(),
            "checks": audit.get("checks", []),
            "guarantee": audit.get("guarantee"),
            "slack_lost": audit.get("slack_lost"),
            "shares": dict(self.shares),
        }

    def __fspath__(self) -> str:
        return str(self.folder)

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each round: its action, its cost, the regret so far, q, and the audit's sides of each condition.

        It reads the run's folder, which must still be there.
        """
        from certcb.runs.rounds_frame import rounds_frame  # Only now, since it loads pandas.

        return rounds_frame(self.folder, self.policy)

    def plot(self, ax: Any = None) -> Any:
        """Draw the regret so far, under the bound if that is on the expected regret.

        Args:
            ax: Matplotlib axes to draw on. By default it makes a figure of its own.

        Returns:
            The Matplotlib figure.
        """
        return self._chart().figure(ax)

    def _chart(self) -> Chart:
        return regret_plot(self.curve, self.best_bound if self.bounds == EXPECTED_REGRET else None)

    def _repr_html_(self) -> str:
        verdict = opening(self.audit, self.cost_width) if self.audit else "This run was not audited."
        return f"<p>{escape(verdict)}</p><div>{self._chart().__html__()}</div>{super()._repr_html_()}"

    def _main_fields(self) -> dict[str, object]:
        played = {"verdict": self.verdict, "learner": self.guarantee.learner, "rounds": self.guarantee.rounds}
        bounds = {"bound": self.bound, "best_bound": self.best_bound}
        return played | {"regret": self.regret} | bounds | {"folder": self.folder}
