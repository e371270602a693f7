"""What a rule is worth on rows that did not choose it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from certcb.rules.fitted import FittedPolicy
from certcb.support.text import figure, span
from certcb.trials.experiment import Experiment
from certcb.trials.lift import Estimate, Judge
from certcb.trials.scores import Design
from oracles.classes.base import Condition, Policy, describe
from oracles.classes.lists import DecisionList
from oracles.classes.trees import Split
from oracles.support.arrays import Bits, Ints
from oracles.support.display import Displayed

_INTERVALS = {
    "trial": "a normal interval for a randomised trial, widened for rare outcomes",
    "batches": "a normal interval over the batches, which holds however each was planned from the earlier ones",
    "adaptive": "a martingale interval, which holds for an adaptive learner at any number of rows",
}
Finding = Literal["better", "worse", "same", "unknown"]
_ANSWERS = {"better": "Yes.", "worse": "No.", "same": "Nothing speaks for it.", "unknown": "The data cannot tell."}
_POWER = (1.96 + 0.84) / 1.96
"""An effect this many half-widths large is found four times in five."""


@dataclass(frozen=True, repr=False)
class Judgement(Displayed):
    """A rule's `value`, from `low` to `high`, is its mean reward or cost for each row, in the log's units.

    Its `lift` is by how much it beats always playing `baseline`, so a positive one is better. All of these, and each
    action's share, are from the `held_out` rows. `leaves` has the same for each leaf, and `capacities` for the best
    rules that give an action at most some share. `status` and `engine` are the oracle's, where a rule was
    learned, and `grid` has its action for each pair of levels, if its class is built on two columns.

    The `gain` is what targeting adds: the lift over always playing `best_action`, or if `at_random`, over giving each
    action the same share of the rows at random. The outcome model used the columns in `adjusted_for`. If the actions
    seem to have been drawn by a column that `cluster` did not name, it is in `grouped_by`, and no gain is claimed.
    Nor is any while a column is `doubtful`: it predicts the action, and may have come before it.

    `effects` has each other action's lift over the baseline, from all the rows. `batches` has each batch's rows, and
    each action's share of them and mean outcome. `to_frame` has the rule's lift, and then those effects.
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
    best_action: str = ""
    gain: float = 0.0
    gain_low: float = 0.0
    gain_high: float = 0.0
    at_random: bool = False
    adjusted_for: tuple[str, ...] = ()
    groups: int | None = None
    grouped_by: str | None = None
    doubtful: tuple[str, ...] = ()
    effects: tuple[Mapping[str, Any], ...] = ()
    batches: tuple[Mapping[str, Any], ...] = ()

    _shown = ("finding", "value", "baseline", "lift", "lift_low", "lift_high")

    @property
    def rules(self) -> tuple[str, ...]:
        """The rule as lines that a person can read."""
        return self.fitted.rules

    def _rows(self) -> list[dict[str, Any]]:
        ends = ("low", "high")
        lift = {"choice": "the rule", "lift": self.lift, "low": self.lift_low, "high": self.lift_high}
        always = [
            {"choice": f"always {each['action']}", "lift": each["effect"]} | {end: each[end] for end in ends}
            for each in self.effects
        ]
        return [row | {"baseline": self.baseline} for row in (lift, *always)]

    def plot(self, ax: Any = None) -> Any:
        """Draw the lift of the rule and of each action over the baseline, with their intervals.

        Args:
            ax: Matplotlib axes to draw on. By default it makes a figure of its own.

        Returns:
            The Matplotlib figure.
        """
        from certcb.trials.pages import lifts_chart  # Only now, since it loads Matplotlib.

        return lifts_chart(self._rows()).figure(ax)

    @property
    def interval(self) -> str:
        """The kind of interval, in words."""
        if self.groups:
            return f"a t interval over {self.groups:,} groups of a randomised trial, widened for rare outcomes"
        return _INTERVALS[self.design]

    @property
    def finding(self) -> Finding:
        """What the lift's interval shows."""
        return self._finding_of(self.lift_low, self.lift_high)

    @property
    def targeting(self) -> Finding:
        """What the gain's interval shows."""
        return self._finding_of(self.gain_low, self.gain_high)

    def _finding_of(self, low: float, high: float) -> Finding:
        if low == high == 0:
            return "same"
        if self.grouped_by or self.doubtful:
            return "unknown"
        if low > 0:
            return "better"
        return "worse" if high < 0 else "unknown"

    @property
    def headline(self) -> str:
        """Whether targeting is worth it, in a few words."""
        return f"Is targeting worth it? {_ANSWERS[self.targeting]}"

    @property
    def rival(self) -> str:
        """What the gain is measured against, in words."""
        return "giving the same shares at random" if self.at_random else f"always choosing {self.best_action}"

    @property
    def rows_needed(self) -> int | None:
        """Where the data cannot tell, about how many rows would, if the lift is as estimated."""
        if self.finding != "unknown" or not self.lift or self.grouped_by or self.doubtful:
            return None
        margin = self.lift - self.lift_low if self.lift > 0 else self.lift_high - self.lift
        rows = self.rows * (_POWER * margin / self.lift) ** 2
        return int(float(f"{rows:.2g}")) if rows < 1000 * self.rows else None

    def conclusion(self) -> str:
        """The findings in a few plain sentences."""
        if self.grouped_by:
            return (
                f"No gain is claimed: the actions seem to have been drawn for whole groups of {self.grouped_by!r}. If "
                f"they were, give --cluster {self.grouped_by}. If it was filled in later, take it out of the log."
            )
        if self.doubtful:
            listed = ",".join(self.doubtful)
            return (
                f"No gain is claimed, and each interval is stretched to hold 0: the action goes with {listed} more "
                f"than its propensities allow. If that was filled in after the action, give --ignore {listed}. If it "
                "was known before, the propensities are false. If the actions were then drawn at random within each of "
                f"its values, give --propensity observed --strata {listed}."
            )
        if self.best_action in (self.baseline, "") and not self.at_random:
            return self._about_lift()
        return f"{self._about_gain()} {self._about_lift()}"

    def _range(self, low: float, high: float) -> str:
        return f"{span(low, high)}, with {100 * self.confidence:.10g}% confidence"

    def _about_gain(self) -> str:
        if self.targeting == "same":
            return "The rule treats every row alike."
        within = self._range(self.gain_low, self.gain_high)
        if self.targeting == "unknown":
            return f"Targeting is not shown to beat {self.rival}: its gain is {within}."
        return f"Targeting is {self.targeting} than {self.rival}, with a gain {within}."

    def _about_lift(self) -> str:
        other = f"always choosing {self.baseline}"
        noun = "reward" if self.reward else "cost"
        within = self._range(self.lift_low, self.lift_high)
        if self.finding == "same":
            return f"The rule is the same as {other}, so nothing in this log speaks for treating rows differently."
        if self.finding != "unknown":
            amount = f"{figure(abs(self.lift))} in {noun} a row"
            return f"The rule is {self.finding} than {other}, by {amount} (a lift {within})."
        if self.rows_needed:
            more = f"If the lift is really {figure(self.lift)}, about {self.rows_needed:,} rows would show it."
        else:
            least = _POWER * (self.lift_high - self.lift_low) / 2 / math.sqrt(10)
            more = f"About {10 * self.rows:,} rows would show a lift of {least:.2g}."
        if self.design != "trial":
            more += " They would have to try both the rule's actions and the baseline often."
        return f"The data cannot tell whether the rule is better than {other}: the lift is {within}. {more}"

    def _details(self) -> Sequence[str]:
        return [self.headline, "", *self.rules, "", self.conclusion()]

    def to_json(self) -> dict[str, Any]:
        """The figures as `--json` prints them."""
        derived = {"rules": self.rules, "finding": self.finding, "rows_needed": self.rows_needed}
        answer = {"targeting": self.targeting, "headline": self.headline, "rival": self.rival}
        plain = {"fitted": self.fitted.to_json(), "folder": self.folder and str(self.folder)}
        return vars(self) | derived | answer | plain | {"interval": self.interval, "conclusion": self.conclusion()}


def lift_of(judge: Judge, actions: np.ndarray, baseline: int, constant: bool = False) -> Estimate:
    """The lift over one action. A rule that is `constant` at that action has none, for certain."""
    if constant and (actions == baseline).all():
        return Estimate(0.0, 0.0, 0.0)
    return judge.estimate(actions, np.full(len(actions), baseline))


def leaves_of(
    fitted: FittedPolicy, contexts: Bits, judge: Judge, experiment: Experiment, baseline: int, runner_up: int
) -> Iterator[dict[str, Any]]:
    """Each leaf's rows, and its action's effect there against the baseline, or if it is that against the next best."""
    places = _places(fitted.policy, fitted.encoder.features, ())
    names = experiment.log.actions
    for reached, action in fitted.policy.leaves(contexts):
        own = experiment.action_named(fitted.actions[action], "an action of the rule")
        against = runner_up if own == baseline else baseline
        enough = reached.any() if judge.rounds.groups is None else len(np.unique(judge.rounds.groups[reached])) > 1
        effect = lift_of(judge.of_rows(reached), np.full(reached.sum(), own), against) if enough else [None] * 3
        figures = dict(zip(("effect", "low", "high"), effect, strict=True))
        where = {"where": next(places, "its other rows"), "action": names[own], "against": names[against]}
        yield where | {"rows": int(reached.sum())} | figures


def batches_of(experiment: Experiment, judging: Ints) -> Iterator[dict[str, Any]]:
    """Each batch's plain figures, and whether any of its rows are among those `judging` the rule."""
    every = experiment.rounds
    names = experiment.log.actions
    for at, name in enumerate(experiment.batch_names):
        rows = np.asarray(every.batches == at)
        rounds = every[rows]
        counts = np.bincount(rounds.played, rounds.counts, len(names))
        totals = np.bincount(rounds.played, rounds.counts * rounds.gains, len(names))
        means = {names[a]: experiment.as_outcome(float(totals[a] / counts[a])) for a in counts.nonzero()[0].tolist()}
        shares = dict(zip(names, (counts / counts.sum()).tolist(), strict=True))
        yield {
            "batch": name,
            "rows": len(rounds),
            "held_out": bool(rows[judging].any()),
            "shares": shares,
            "outcomes": means,
        }


def _places(policy: Policy, features: Sequence[str], path: tuple[Condition, ...]) -> Iterator[str]:
    """The leaves in words, in the order of `Policy.leaves`."""
    if isinstance(policy, Split):
        for holds, side in ((False, policy.if_false), (True, policy.if_true)):
            yield from _places(side, features, (*path, (policy.feature, holds)))
    elif isinstance(policy, DecisionList) and policy.steps:
        for at, rule in enumerate(policy.steps):
            test = " and ".join(describe(condition, features) for condition in rule.conditions)
            yield f"else {test}" if at else test
        yield "else"
    else:
        yield " and ".join(describe(condition, features) for condition in path) or "every row"
