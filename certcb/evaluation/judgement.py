"""What a rule is worth on rows that did not choose it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from certcb._support.text import figure
from certcb.evaluation.experiment import Experiment
from certcb.evaluation.fitted import FittedPolicy
from certcb.evaluation.lift import Design, Estimate, Judge
from oracles._support.arrays import Bits
from oracles._support.display import Displayed
from oracles.classes.base import Condition, Policy, describe
from oracles.classes.lists import DecisionList
from oracles.classes.trees import Split

_INTERVALS = {
    "trial": "a normal interval for a randomised trial, widened for rare outcomes",
    "adaptive": "a martingale interval, which holds for an adaptive learner at any number of rows",
}
_POWER = (1.96 + 0.84) / 1.96
"""An effect this many half-widths large is found four times in five."""


@dataclass(frozen=True, repr=False)
class Judgement(Displayed):
    """A rule's `value`, from `low` to `high`, is its mean reward or cost for each row, in the log's units.

    Its `lift` is by how much it beats always playing `baseline`, so a positive one is better. All of these, and each
    action's share, are from the `held_out` rows. `leaves` has the same for each leaf, and `capacities` for the best
    rules that give an action at most some share. `status` and `engine` are the oracle's, where a rule was
    learned, and `grid` has its action for each pair of levels, if its class is built on two columns.
    """

    value: float
    low: float
    high: float
    baseline: str
    baseline_value: float
    lift: float
    lift_low: float
    lift_high: float
    confidence: float
    design: Design
    shares: Mapping[str, float]
    fitted: FittedPolicy
    rows: int
    held_out: int
    reward: bool
    data: str
    leaves: tuple[Mapping[str, Any], ...]
    notes: tuple[str, ...]
    policy_class: str | None = None
    status: str | None = None
    capacities: tuple[Mapping[str, Any], ...] = ()
    folder: Path | None = None
    engine: str | None = None
    grid: Mapping[str, Any] | None = None

    @property
    def rules(self) -> tuple[str, ...]:
        """The rule as lines that a person can read."""
        return self.fitted.rules

    @property
    def interval(self) -> str:
        """The kind of interval, in words."""
        return _INTERVALS[self.design]

    @property
    def finding(self) -> Literal["better", "worse", "same", "unknown"]:
        """What the lift's interval shows."""
        if self.lift_low == self.lift_high == 0:
            return "same"
        return "better" if self.lift_low > 0 else "worse" if self.lift_high < 0 else "unknown"

    @property
    def rows_needed(self) -> int | None:
        """Where the data cannot tell, about how many rows would, if the lift is as estimated."""
        if self.finding != "unknown" or not self.lift:
            return None
        margin = self.lift - self.lift_low if self.lift > 0 else self.lift_high - self.lift
        rows = self.rows * (_POWER * margin / self.lift) ** 2
        return int(float(f"{rows:.2g}")) if rows < 1000 * self.rows else None

    def conclusion(self) -> str:
        """The finding in a plain sentence or two."""
        other, noun = f"always choosing {self.baseline}", "reward" if self.reward else "cost"
        span = f"from {figure(self.lift_low, 'down')} to {figure(self.lift_high, 'up')}"
        span += f", with {100 * self.confidence:.10g}% confidence"
        if self.finding == "same":
            return f"The rule is the same as {other}, so nothing in this log speaks for treating rows differently."
        if self.finding != "unknown":
            return (
                f"The rule is {self.finding} than {other}, by {figure(abs(self.lift))} in {noun} a row (a lift {span})."
            )
        if self.rows_needed:
            more = f"If the lift is really {figure(self.lift)}, about {self.rows_needed:,} rows would show it."
        else:
            least = _POWER * (self.lift_high - self.lift_low) / 2 / math.sqrt(10)
            more = f"About {10 * self.rows:,} rows would show a lift of {least:.2g}."
        more += " They would have to try both the rule's actions and the baseline often." * (self.design == "adaptive")
        return f"The data cannot tell whether the rule is better than {other}: the lift is {span}. {more}"

    def _main_fields(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("finding", "value", "baseline", "lift", "lift_low", "lift_high")}

    def _details(self) -> Sequence[str]:
        return [*self.rules, "", self.conclusion()]

    def to_json(self) -> dict[str, Any]:
        """The figures as `--json` prints them."""
        derived = {"rules": self.rules, "finding": self.finding, "rows_needed": self.rows_needed}
        plain = {"fitted": self.fitted.to_json(), "folder": self.folder and str(self.folder)}
        return vars(self) | derived | plain | {"interval": self.interval, "conclusion": self.conclusion()}


def lift_of(judge: Judge, actions: np.ndarray, baseline: int, constant: bool = False) -> Estimate:
    """The lift over one action. A rule that is `constant` at that action has none, for certain."""
    if constant and (actions == baseline).all():
        return Estimate(0.0, 0.0, 0.0)
    return judge.estimate(actions, np.full(len(actions), baseline))


def leaves_of(
    fitted: FittedPolicy, contexts: Bits, judge: Judge, experiment: Experiment, baseline: int, runner_up: int
) -> Iterator[dict[str, Any]]:
    """Each leaf's rows, and its action's effect there against the baseline, or if it is that against the next best."""
    places, names = _places(fitted.policy, fitted.encoder.features, ()), experiment.actions
    for reached, action in fitted.policy.leaves(contexts):
        own = experiment.action_named(fitted.actions[action], "an action of the rule")
        against = runner_up if own == baseline else baseline
        effect = lift_of(judge.of_rows(reached), np.full(reached.sum(), own), against) if reached.any() else [None] * 3
        figures = dict(zip(("effect", "low", "high"), effect, strict=True))
        where = {"where": next(places, "its other rows"), "action": names[own], "against": names[against]}
        yield where | {"rows": int(reached.sum())} | figures


def _places(policy: Policy, features: Sequence[str], path: tuple[Condition, ...]) -> Iterator[str]:
    """The leaves in words, in the order of `Policy.leaves`."""
    if isinstance(policy, Split):
        for holds, side in ((False, policy.if_false), (True, policy.if_true)):
            yield from _places(side, features, (*path, (policy.feature, holds)))
    elif isinstance(policy, DecisionList) and policy.steps:
        for at, rule in enumerate(policy.steps):
            yield "else " * bool(at) + " and ".join(describe(condition, features) for condition in rule.conditions)
        yield "else"
    else:
        yield " and ".join(describe(condition, features) for condition in path) or "every row"
