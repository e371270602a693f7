"""The weekly loop of `plan` and `predict`, and the answer at its end."""

import csv
import json
import time
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import certcb

ACTIONS = ["none", "-10%", "call"]
QUICK = {"policy": "tree:1", "thresholds": 3}


def new_people(random, rows=600):
    people = pd.DataFrame({"age": random.randint(20, 60, rows), "mail": random.choice(["@a.org", "'@b", "Öl"], rows)})
    return people.assign(spent=random.randint(9000, size=rows) / 4)


def rates(people, actions):
    return np.where(np.where(people.mail == "@a.org", "-10%", "call") == np.asarray(actions), 0.6, 0.2)


@pytest.fixture(scope="module")
def weeks():
    random = np.random.RandomState(0)
    logs = []
    for week in range(4):
        people = new_people(random)
        plan = certcb.plan(logs, contexts=people, actions=ACTIONS, floor="none=0.15", **QUICK)
        drawn, chances = plan.predict(people, seed=week)
        won = random.rand(len(people)) < rates(people, drawn)
        logs.append(people.assign(action=drawn, propensity=chances, reward=won.astype(int)))
    return logs


def plan_of(logs, **given):
    return certcb.plan(logs, contexts=new_people(np.random.RandomState(9)), **QUICK | given)


def test_the_batches_give_the_lift_and_each_effect_more_narrowly_than_a_martingale(weeks, tmp_path):
    found = certcb.learn(weeks, baseline="none", out=tmp_path / "out", **QUICK)
    wide = certcb.learn(pd.concat(weeks), baseline="none", design="adaptive", **QUICK)
    effects = {each["action"]: each for each in found.effects}
    assert (found.design, found.held_out, found.finding) == ("batches", 1200, "better")
    assert found.lift_low < 0.4 < found.lift_high < found.lift_low + (wide.lift_high - wide.lift_low) / 2
    assert effects["call"]["low"] < 0.4 * 2 / 3 < effects["call"]["high"] < effects["call"]["low"] + 0.22
    assert [each["held_out"] for each in found.batches] == [False, False, True, True]
    assert found.batches[3]["shares"]["none"] == pytest.approx((weeks[3].action == "none").mean())
    assert found.batches[3]["outcomes"]["call"] == pytest.approx(weeks[3].reward[weeks[3].action == "call"].mean())
    assert "Each batch" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    "names", [[1, 2, 3, 10], ["w1", "w2", "w9", "w10"], ["30/12/2024", "2025-01-06", "13/01/2025", "20/01/2025"]]
)
def test_a_column_of_batches_is_put_in_order_however_the_file_is_sorted(weeks, names):
    rule = certcb.learn(weeks[0], **QUICK).fitted
    joined = pd.concat([log.assign(week=name) for log, name in zip(weeks, names, strict=True)])
    found = certcb.evaluate(rule, joined.sort_values("age"), batch="week", baseline="none")
    assert [each["batch"] for each in found.batches] == list(map(str, names))
    assert found.lift == pytest.approx(certcb.evaluate(rule, weeks, baseline="none").lift, abs=0.01)


def test_batches_that_cannot_be_told_or_ordered_are_refused(weeks):
    with pytest.raises(certcb.InputError, match="several logs"):
        certcb.learn(weeks[0], design="batches")
    with pytest.raises(certcb.InputError, match="number them"):
        certcb.learn(weeks[0].assign(wave=["spring", "autumn"] * 300), batch="wave")


def test_the_intervals_hold_when_each_batch_follows_the_last_ones_luck():
    """The two actions are equal."""
    random = np.random.RandomState(0)
    rule = certcb.solve([{"x": 0, "y": "b"}] * 2 + [{"x": 0, "y": "a"}], label="y", policy="tree:0").fitted
    misses = 0
    for _ in range(100):
        logs = []
        chance = 0.5
        for _ in range(4):
            is_b = random.rand(150) < chance
            won = (random.rand(150) < 0.4).astype(int)
            action = np.where(is_b, "b", "a")
            logs.append(
                pd.DataFrame({"action": action, "propensity": np.where(is_b, chance, 1 - chance), "reward": won})
            )
            chance = 0.9 if won[is_b].mean() > won[~is_b].mean() else 0.1
        found = certcb.evaluate(rule, logs, baseline="a")
        misses += not found.lift_low <= 0 <= found.lift_high
        assert found.lift_high - found.lift_low < 0.4
    assert misses <= 8


def test_a_batch_with_no_control_group_is_left_out_and_named(weeks):
    rule = certcb.learn(weeks[0], **QUICK).fitted
    late = weeks[3][weeks[3].action != "none"].assign(propensity=lambda log: (log.propensity / 0.85).clip(upper=1))
    found = certcb.evaluate(rule, [*weeks[1:3], late], baseline="none")
    assert (
        "The lift leaves out the batches with too few rows of the rule's actions or of the baseline: log 3"
        in " ".join(found.notes)
    )
    assert found.lift_low < 0.4 < found.lift_high


def test_a_plan_keeps_to_single_actions_where_context_does_not_matter_and_finds_a_real_split(weeks):
    random = np.random.RandomState(1)
    log = new_people(random, 3000).assign(action=random.choice(ACTIONS, 3000), propensity=1 / 3)
    log["reward"] = (random.rand(3000) < log.action.map({"none": 0.1, "-10%": 0.15, "call": 0.25})).astype(int)
    simple = plan_of(log)
    assert simple.policies[0].columns == ()
    assert 0 < sum(weight for weight, rule in zip(simple.weights, simple.policies, strict=True) if rule.columns) < 0.06
    assert simple.probabilities(log)[:, simple.actions.index("call")].min() > 0.9
    assert all(rule.columns for rule in plan_of(weeks).policies[:1])
    assert "Cross-validation" not in " ".join(plan_of(log, prune=False).notes)


def test_a_stored_plan_with_a_floor_for_one_action_opens(samples):
    stored = samples / "plan-v2-floors.json"
    plan = certcb.load_plan(stored)
    assert plan.to_json() == json.loads(stored.read_text())
    assert plan.floors["none"] == 0.1


def test_a_floor_for_one_action_holds_in_the_file_and_from_the_first_batch(weeks, cli):
    plan = plan_of(weeks, floor={"none": 0.1})
    plan.save("plan.json")
    stored = json.loads(Path("plan.json").read_text())
    assert (stored["version"], stored["floors"]["none"]) == (2, 0.1)
    assert certcb.load_plan("plan.json") == plan
    assert plan.probabilities(weeks[0])[:, plan.actions.index("none")].min() >= 0.1 > 5 * plan.floor
    assert cli("plan", "--actions", "a,b,c", "--floor", "a=0.5", "--json").json["floors"] == {
        "a": 0.5,
        "b": 0.25,
        "c": 0.25,
    }
    for floor in ("a=1", "d=0.1", "a=0.6,b=0.6"):
        assert cli("plan", "--actions", "a,b,c", "--floor", floor).status == 2


def test_pending_outcomes_rows_given_twice_and_a_retired_action_get_the_right_plan(weeks):
    right = plan_of(weeks[:2])
    numbered = pd.concat([log.assign(row=range(1, 601)) for log in (*weeks[:2], weeks[1])])
    for logs, words in (
        (
            [*weeks[:2], weeks[2].assign(reward=np.nan)],
            "log 3 has no outcomes, so they are taken to be pending",
        ),
        ([*weeks[:2], weeks[0].sample(frac=1, random_state=0)], "log 3: 600 rows are given twice"),
        ([weeks[0], pd.concat(weeks[:2])], "log 2: 600 rows are given twice"),
        (numbered, "600 rows are given twice"),
    ):
        plan = plan_of(logs)
        assert (plan.rows, plan.rules[0]) == (1200, right.rules[0])
        assert words in " ".join(plan.notes)
    with pytest.raises(certcb.InputError, match="pending"):
        plan_of(weeks[0].assign(reward=np.nan))
    fewer = plan_of(weeks, actions="none,call")
    assert fewer.actions == ("none", "call")
    assert "'-10%' is not among --actions, so it is retired" in " ".join(fewer.notes)
    assert fewer.probabilities({"age": 30, "mail": "Öl", "spent": 1})[0, 1] > 0.9


@pytest.fixture
def drawn(cli, weeks):
    """A batch that `predict` drew, with its outcomes added."""
    plan_of(weeks[:1], actions=ACTIONS).save("plan.json")
    people = new_people(np.random.RandomState(5))
    people.assign(u=np.random.RandomState(6).rand(600)).to_csv("people.csv", index=False, sep=";", decimal=",")
    actions = cli("predict", "plan.json", "people.csv", "--uniform", "u", "--out", "week.csv", "--json").json["actions"]
    log = pd.read_csv("week.csv").assign(reward=(rates(people, actions) > 0.5).astype(int))
    log.to_csv("week.csv", index=False)
    return people.assign(action=actions, propensity=log.propensity, reward=log.reward)


def test_what_predict_wrote_reads_back_as_what_went_in_and_its_own_columns_are_no_features(drawn, cli):
    assert not any(cell[0] in "=+-@" for row in csv.reader(Path("week.csv").read_text().splitlines()) for cell in row)
    found = certcb.learn("week.csv", prune=False, **QUICK)
    assert found.fitted.origin["categories"]["mail"] == ["'@b", "@a.org", "öl"]
    assert (found.rules, found.lift) == ((same := certcb.learn(drawn, prune=False, **QUICK)).rules, same.lift)
    assert set(certcb.learn("week.csv", features="row", prune=False, policy="tree:2").fitted.columns) == {"row"}
    assert "lacks the columns 'mail'" in " ".join(plan_of(drawn.drop(columns="mail")).notes)


def test_no_command_replaces_a_finished_log(drawn, cli):
    finished = Path("week.csv").read_bytes()
    certcb.run(policy="tree:1", learner="lazy", rounds=20, out="played", audit=False)
    again = "predict", "plan.json", "people.csv", "--uniform", "u", "--out", "week.csv"
    for line in (
        again,
        ("solve", "people.csv", "--label", "mail", "--thresholds", 1, "--certificate", "week.csv"),
        ("audit", "played", "--rounds-file", "week.csv"),
    ):
        done = cli(*line)
        assert (done.status, "week.csv exists" in done.err) == (2, True)
    with pytest.raises(certcb.InputError, match="exists"):
        certcb.LiveLearner([{"x": 0}, {"x": 1}], ["a", "b"], learner="softmin").save("week.csv")
    assert Path("week.csv").read_bytes() == finished
    assert cli(*again, "--overwrite").status == cli(*again).status == 0


@pytest.mark.parametrize(
    ("saving", "units", "totals"),
    [
        ({"encoding": "utf-16", "sep": "\t", "lineterminator": "\r\n"}, False, False),
        ({"encoding": "cp1252", "sep": ";", "decimal": ","}, False, False),
        ({"encoding": "utf-8-sig", "lineterminator": "\r"}, True, False),
        ({}, False, "Total"),
        ({}, True, ""),
    ],
)
def test_a_log_is_read_the_same_after_a_spreadsheet(drawn, weeks, saving, units, totals):
    log = pd.read_csv("week.csv")
    above = [{"age": "years", "spent": "EUR", "reward": "0/1"}] if units else []
    below = [] if totals is False else [{"row": totals, "spent": log.spent.sum(), "reward": log.reward.sum()}]
    rows = pd.DataFrame(
        [*above, *log.to_dict("records"), *below], columns=log.columns, dtype=None if "decimal" in saving else object
    )
    rows.to_csv("saved.csv", index=False, **saving)
    assert plan_of([weeks[0], "saved.csv"]).rules == plan_of([weeks[0], "week.csv"]).rules
    lifts = [certcb.learn([weeks[0], name], adjust="spent", **QUICK).lift for name in ("saved.csv", "week.csv")]
    assert lifts[0] == pytest.approx(lifts[1])


def test_a_plan_notes_a_category_that_it_never_saw(weeks, cli):
    plan_of(weeks).save("plan.json")
    weeks[0].replace("@a.org", "@A.net").to_csv("next.csv", index=False)
    assert "such as '@A.net'" in cli("predict", "plan.json", "next.csv").err


def test_one_column_with_spaces_is_one_column(tmp_path):
    towns = pd.DataFrame({"Home town": ["New York", "San Diego"] * 3, "y": [*"ab"] * 3})
    towns[["Home town"]].to_csv(tmp_path / "towns.csv", index=False)
    assert certcb.solve(towns, label="y").fitted.predict(tmp_path / "towns.csv") == [*"ab"] * 3


def test_respelled_dates_are_read_where_the_days_settle_their_order():
    days = ["2024-02-01", "2024-02-03", "2024-03-02", "2024-03-20"]
    rule = certcb.solve([{"day": day, "y": y} for day, y in zip(days, "aabb", strict=True)], label="y").fitted
    for respelled in (["1/2/2024", "3/2/2024", "2/3/2024", "20/3/2024"], [days[0], "2/3/24", "3/2/24 0:00", "3/20/24"]):
        assert rule.predict({"day": respelled}) == [*"aabb"]
        table = [{"day": day, "y": y} for day, y in zip(respelled, "aabb", strict=True)]
        assert certcb.solve(table, label="y").rules == rule.rules
    with pytest.raises(certcb.InputError, match="day or its month first"):
        rule.predict({"day": ["1/2/2024", "2/3/2024"]})


@pytest.mark.parametrize("wrong", [3e8, -3e8])
def test_one_wrong_reading_of_the_clock_does_not_stop_a_live_learner(monkeypatch, tmp_path, wrong):
    now = [1e9]
    monkeypatch.setattr(time, "time", lambda: now[0])
    learner = certcb.LiveLearner([{"x": 0}, {"x": 1}], ["a", "b"], learner="softmin", window=timedelta(seconds=10))
    for second in range(40):
        now[0] = 1e9 + second + (wrong if second == 5 else 0)
        learner.choose({"x": 0})
        if second == 6:
            learner.save(tmp_path / "saved.jsonl")
            learner = certcb.LiveLearner.load(tmp_path / "saved.jsonl")
    assert learner.open_ids == tuple(range(31, 41))
