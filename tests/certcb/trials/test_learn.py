"""`learn` and `evaluate`, against simulated truths."""

import json
import shutil
from itertools import product

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import certcb
from certcb.trials.lift import Judge
from certcb.trials.scores import Rounds, cross_fitted
from tests.certcb.trials.trials import COLUMNS, POPULATION, played_by_softmin, trial, true_value, truth

FLAGS = ("--action", "arm", "--reward", "outcome", "--propensity", "chance")


@pytest.fixture(scope="module")
def log():
    return trial("one threshold", 9000, 0)


@pytest.fixture(scope="module")
def found(log):
    return certcb.learn(log, **COLUMNS)


def test_it_finds_a_planted_rule_and_its_true_lift(found):
    value, lift = truth("one threshold", found)
    assert value > true_value("one threshold", POPULATION.age < 45) - 0.015
    assert found.low < value < found.high
    assert 0 < found.lift_low < lift < found.lift_high
    assert (found.finding, found.design, found.held_out, found.status) == ("better", "trial", 3000, "optimal")
    assert sum(leaf["rows"] for leaf in found.leaves) == 3000
    assert sum(found.shares.values()) == pytest.approx(1)
    assert found.conclusion().startswith(f"The rule is better than always choosing {found.baseline}, by 0.0")


def test_costs_are_rewards_negated(log):
    found = certcb.learn(log, policy="tree:1", **COLUMNS)
    flipped = log.assign(outcome=1 - log.outcome)
    other = certcb.learn(flipped, policy="tree:1", action="arm", cost="outcome", propensity="chance")
    assert other.rules == found.rules
    assert not other.reward
    assert (other.lift, other.value, other.high) == pytest.approx(
        (found.lift, 1 - found.value, 1 - found.low), abs=1e-3
    )


def test_held_out_rows_choose_neither_the_rule_nor_its_features(log):
    first = certcb.learn(log, design="adaptive", **COLUMNS)
    changed = pd.concat([log[:6000], trial("an interaction", 3000, 1).assign(age=lambda x: x.age + 7)])
    second = certcb.learn(changed, design="adaptive", **COLUMNS)
    assert (second.rules, second.baseline) == (first.rules, first.baseline)
    assert second.lift != first.lift


def test_no_row_is_predicted_by_a_model_that_saw_it():
    random = np.random.RandomState(0)
    features = np.eye(90, dtype=bool)
    gains = random.normal(size=90)
    rounds = Rounds(np.arange(90) % 2, np.full(90, 0.5), gains, np.ones((90, 2), dtype=bool))
    before = cross_fitted(features, rounds, features[:0], _Memory(), 1, np.random.RandomState(1))[0]
    gains[7] = 1000
    after = cross_fitted(features, rounds, features[:0], _Memory(), 1, np.random.RandomState(1))[0]
    assert (before[7] == after[7]).all()
    assert (before != after).any()


class _Memory:
    def fit(self, features, outcomes):
        self.weights = np.linalg.lstsq(np.c_[features, np.ones(len(features))], outcomes)[0]

    def predict(self, features):
        return np.c_[features, np.ones(len(features))] @ self.weights


@pytest.mark.parametrize("offered", [(True, True, True), (True, False, True)])
def test_scores_are_unbiased_whatever_the_model_says(offered):
    gains = np.array([5.0, -1, 2])
    chances = np.array([0.2, 0.3, 0.5]) * offered
    played = np.flatnonzero(offered)
    chances = chances / chances.sum()
    rounds = Rounds(played, chances[played], gains[played], np.tile(offered, (len(played), 1)))
    mean = chances[played] @ rounds.scores(np.tile([100.0, 3, -8], (len(played), 1)))
    assert mean == pytest.approx(np.where(offered, gains, gains[played].mean()))


@pytest.mark.parametrize(("design", "rate"), list(product(["trial", "adaptive"], [0.3, 0.002])))
def test_intervals_cover_and_would_not_if_they_were_narrower(design, rate):
    random = np.random.default_rng(0)
    misses = {0.95: 0, 0.01: 0}
    for _, confidence in product(range(200), misses):
        played = (random.random(1000) < 0.2).astype(int)
        gains = (random.random(1000) < rate * (1 + played)).astype(float)
        rounds = Rounds(played, np.where(played, 0.2, 0.8), gains, np.ones((1000, 2), dtype=bool))
        judge = Judge(rounds, np.zeros((1000, 2)), design, (0, 1), confidence)
        ones = np.ones(1000, dtype=int)
        value = judge.estimate(ones)
        lift = judge.estimate(ones, 1 - ones)
        misses[confidence] += (not value.low <= 2 * rate <= value.high) + (not lift.low <= rate <= lift.high)
    assert misses[0.95] <= 0.07 * 400
    assert misses[0.01] > misses[0.95] or (design, rate) == ("adaptive", 0.002)


def test_outcomes_that_a_model_foretells_still_leave_room_for_a_rare_one():
    played = np.arange(200) % 2
    ones = np.ones(200, dtype=int)
    rounds = Rounds(played, np.full(200, 0.5), played.astype(float), np.ones((200, 2), dtype=bool))
    value = Judge(rounds, np.tile([0.0, 1.0], (200, 1)), "trial", (0, 1), 0.95).estimate(ones)
    assert 0.95 < value.low < 0.025 ** (1 / 100)
    assert value.high == 1


def test_the_adaptive_interval_holds_where_a_good_action_is_all_but_never_tried():
    rounds = Rounds(np.zeros(5000, dtype=int), np.full(5000, 1 - 1e-6), np.full(5000, 0.5), np.ones((5000, 2), bool))
    ones = np.ones(5000, dtype=int)
    lift = Judge(rounds, np.zeros((5000, 2)), "adaptive", (0, 1), 0.95).estimate(ones, 1 - ones)
    assert lift.low < -0.5
    assert lift.high > 0.5


def test_with_no_effect_it_cannot_tell_and_says_how_many_rows_would():
    found = certcb.learn(trial("no effect", 1500, 3), **COLUMNS)
    assert found.finding == "unknown"
    assert found.lift_low < 0 < found.lift_high
    assert "cannot tell" in found.conclusion()
    assert "rows would show" in found.conclusion()


def test_money_needs_no_range_and_scales():
    log = trial("money", 6000, 0)
    found, cents = (certcb.learn(log.assign(outcome=log.outcome * unit), **COLUMNS) for unit in (1, 100))
    assert found.low < truth("money", found)[0] < found.high
    assert cents.lift == pytest.approx(100 * found.lift, rel=0.02)


def test_a_softmin_log_is_adaptive_and_its_rule_takes_raw_rows(tmp_path):
    found = certcb.learn(played_by_softmin("one threshold", 3000, 0, tmp_path / "learner.jsonl"))
    value, lift = truth("one threshold", found)
    assert found.design == "adaptive"
    assert "martingale" in found.interval
    assert found.low < value < found.high
    assert found.lift_low <= lift <= found.lift_high


@pytest.mark.parametrize(
    "options",
    [
        {"capacity": "1=0.2", "baseline": 0},
        {"policy": "list:2", "thresholds": 4},
        {"thresholds": "all"},
        {"max_leaves": 3, "parity": "member:1=0.02", "thresholds": 4},
        {"model": LogisticRegression(max_iter=1000), "thresholds": 7},
    ],
    ids=str,
)
def test_classes_constraints_and_models(log, options):
    found = certcb.learn(log, **COLUMNS, **options)
    assert found.status == "optimal"
    assert truth("one threshold", found)[1] > 0.02
    assert "capacity" not in options or found.shares["1"] < 0.22


def test_a_baseline_that_breaks_a_capacity_is_pointed_out(log):
    found = certcb.learn(log[:900], **COLUMNS, capacity="1=0.1", baseline=1)
    assert any("more than its capacity" in note for note in found.notes)


def test_a_column_filled_in_after_the_action_is_set_aside(log):
    found = certcb.learn(log.assign(sent=log.arm), **COLUMNS)
    assert "sent" not in found.fitted.columns
    assert any("Ignoring column 'sent'" in note for note in found.notes)


def test_evaluate_judges_on_a_new_log_and_warns_of_the_old_one(log, found):
    later = certcb.evaluate(found.fitted, trial("one threshold", 20_000, 5), **COLUMNS)
    assert later.lift_low < truth("one threshold", found)[1] < later.lift_high
    assert (later.baseline, later.held_out) == (found.baseline, 20_000)
    assert "too good" not in str(later.notes)
    assert "too good" in str(certcb.evaluate(found.fitted, log, **COLUMNS).notes)
    reversed_log = trial("one threshold", 20_000, 5).assign(arm=lambda x: 1 - x.arm)
    assert certcb.evaluate(found.fitted, reversed_log, **COLUMNS).finding == "worse"


def test_the_commands_and_the_report(cli, log, tmp_path):
    log.assign(arm=log.arm.map({0: "<i>none", 1: "=call"})).to_csv("log.csv", index=False)
    learned = cli("learn", "log.csv", *FLAGS, "--save", "rule.json", "--out", "out", "--json").json
    keys = {"value", "low", "high", "baseline", "lift", "lift_low", "lift_high", "shares", "rules"}
    assert keys <= set(learned) & set(cli("evaluate", "rule.json", "log.csv", *FLAGS, "--json").json)
    assert [point["capacity"] for point in learned["capacities"]] == [0.1, 0.2, 0.4, 0.6, 0.8, 1]
    assert learned["capacities"][0]["lift"] < learned["capacities"][-1]["lift"] == pytest.approx(learned["lift"])
    page = (tmp_path / "out" / "report.html").read_text()
    assert "Is targeting worth it? Yes." in page
    assert "<i>none" not in page
    assert "&lt;i&gt;none" in page
    assert " ".join(cli("learn", "log.csv", *FLAGS).out.split()).endswith(learned["conclusion"])


def test_a_stored_judgement_of_version_1_opens(cli, samples, tmp_path):
    shutil.copytree(samples / "lift-v1", "old")
    assert cli("report", "old").status == 0
    conclusion = json.loads((tmp_path / "old" / "lift.json").read_text())["conclusion"]
    assert conclusion in (tmp_path / "old" / "report.html").read_text()
    assert certcb.load_policy("old/policy.json").predict([{"age": 20}, {"age": 70}]) == ["1", "0"]


def test_rare_clicks_of_the_open_bandit_dataset_get_a_narrow_interval(shared):
    found = certcb.learn(shared / "logs" / "obd-random-men.csv")
    assert found.low <= 0.0046 <= found.high < found.low + 0.1


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ((), "Name that column with --propensity COL"),
        (("--propensity", "0.01"), "propensities cannot be true"),
        (("--propensity", "chance", "--baseline", "7"), "the baseline is not in log.csv"),
        (("--propensity", "chance", "--holdout", "1"), "--holdout must be"),
        (("--propensity", "chance", "--design", "trail"), "trial"),
        (("--propensity", "chance", "--confidence", "95"), "--confidence must be"),
        (("--propensity", "chance", "--save", "log.csv"), "is not a saved rule"),
        (("--propensity", "chance", "--out", "."), "already in use"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(cli, log, tmp_path, extra, message):
    log[:900].drop(columns=[] if extra else ["chance"]).to_csv("log.csv", index=False)
    refused = cli("learn", "log.csv", "--action", "arm", "--reward", "outcome", *extra)
    assert refused.status == 2
    assert message in refused.err
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]


def test_a_model_that_fails_is_named(log):
    class Broken(_Memory):
        def predict(self, features):
            return np.full(len(features), np.nan)

    with pytest.raises(certcb.InputError, match=r"Broken.*finite"):
        certcb.learn(log[:300], model=Broken(), **COLUMNS)
    with pytest.raises(certcb.InputError, match="scikit-learn estimator"):
        certcb.learn(log, model="forest", **COLUMNS)


def test_a_later_log_may_spell_the_actions_in_another_case(log):
    first, later = (log[:900].assign(arm=log.arm.map(dict(enumerate(arms)))) for arms in (("no", "go"), ("No", "Go")))
    fitted = certcb.learn(first, policy="tree:1", **COLUMNS).fitted
    same, other = (certcb.evaluate(fitted, each, baseline="no", **COLUMNS) for each in (first, later))
    assert other.lift == same.lift
    assert {leaf["action"] for leaf in other.leaves} == {"No", "Go"}


def test_an_oracle_that_the_search_over_every_threshold_does_not_use_is_said_to_be_unused(log):
    options = COLUMNS | {"policy": "tree:1", "thresholds": "all"}
    notes = ["".join(certcb.learn(log[:300], oracle=oracle, **options).notes) for oracle in ("greedy", "dp")]
    assert ["--oracle was not used" in each for each in notes] == [True, False]
