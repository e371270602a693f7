"""Scorecards and checklists through every command."""

import json
import sqlite3
from itertools import product

import numpy as np
import pandas as pd
import pytest

import certcb

CLASSES = ["scorecard:2", "checklist:3"]


def patients(rows=400):
    """Those with two of three signs need treatment. No tree of depth 2 says that."""
    random = np.random.RandomState(0)
    frame = pd.DataFrame({"age": random.choice([30, 70], rows), "fever": random.randint(2, size=rows)})
    frame["ward"] = random.choice(["o'clock", "east"], rows)
    frame["cough"] = random.randint(2, size=rows)
    signs = (frame.age > 50).astype(int) + frame.fever + (frame.ward == "east")
    return frame.assign(need=np.where(signs >= 2, "treat", "hold"))


def trial():
    frame = patients(900)
    need = frame.pop("need")
    action = np.random.RandomState(1).choice(["hold", "treat"], len(frame))
    return frame.assign(action=action, cost=(action != need).astype(int), propensity=0.5), need


@pytest.fixture
def data(tmp_path):
    patients().to_csv(tmp_path / "patients.csv", index=False)
    trial()[0].to_csv(tmp_path / "trial.csv", index=False)
    return "patients.csv", "--label", "need"


@pytest.mark.parametrize("policy", CLASSES)
def test_a_rule_prints_saves_and_exports_as_what_it_is(policy, tmp_path):
    frame = patients()
    found = certcb.solve(frame, label="need", policy=policy)
    assert (found.value, found.status, found.engine) == (0, "optimal", "points")
    assert found.rules[0] == ("add up the points of all that hold:" if "score" in policy else "tick all that hold:")
    assert len(found.rules) == 6
    found.fitted.save(tmp_path / "rule.json")
    rule = certcb.load_policy(tmp_path / "rule.json")
    assert (rule.predict(frame), rule.rules) == (list(frame.need), found.rules)
    assert set(rule.columns) == {"age", "fever", "ward"}
    new = pd.DataFrame(product([0, 99, np.nan], [0, 1, np.nan], ["o'clock", "east", "west", None]))
    new.columns = ["age", "fever", "ward"]
    scope = {}
    exec(rule.to_python(), scope)
    database = sqlite3.connect(":memory:")
    new.to_sql("new", database)
    assert [action for (action,) in database.execute(f"SELECT {rule.to_sql()} FROM new")] == rule.predict(new)
    assert [scope["choose"](row) for row in new.to_dict("records")] == rule.predict(new)
    database.close()


@pytest.mark.parametrize("policy", CLASSES)
@pytest.mark.parametrize("learner", ["paper", "lazy", "cover"])
def test_a_run_with_a_capacity_is_certified_with_no_solver_trusted(cli, data, policy, learner, tmp_path):
    chosen = "--policy", policy, "--learner", learner, "--capacity", "treat=0.3"
    ran = cli("run", *data, *chosen, "--rounds", 120, "--out", "r", "--json").json
    assert (ran["verdict"], ran["engine"]) == ("certified", "points")
    assert "solver" not in {check["evidence"] for check in ran["checks"]}
    assert cli("report", "r").status == 0
    assert ("the total is at least" if "score" in policy else "are ticked") in (tmp_path / "r/report.html").read_text()
    cli("learn", "r", "--save", "rule.json")
    assert certcb.load_policy("rule.json").predict(patients()).count("treat") <= 0.3 * 400


@pytest.mark.parametrize("policy", CLASSES)
def test_an_oracle_that_is_not_exact_is_refuted(policy, tmp_path):
    class Constant(certcb.Oracle):
        def minimise(self, costs):
            return {"points": [], "cut": 1} if "score" in policy else {"checklist": [], "at_least": 1}

    chosen = {"label": "need", "policy": policy, "learner": "tight", "rounds": 200, "out": tmp_path / "run"}
    assert certcb.run(patients(), oracle=Constant, **chosen).verdict == "refuted"


@pytest.mark.parametrize("policy", CLASSES)
def test_the_commands_for_logs_take_the_class(cli, data, policy):
    log, need = trial()
    learned = cli("learn", "trial.csv", "--policy", policy, "--save", "rule.json", "--json").json
    assert learned["targeting"] == "helps" or learned["gain_low"] > 0
    assert cli("predict", "rule.json", "trial.csv", "--json").json["actions"] == list(need)
    assert cli("evaluate", "rule.json", "trial.csv", "--json").json["value"] == pytest.approx(0, abs=0.05)
    interval = cli("regret", "trial.csv", "--policy", policy, "--json").json
    assert interval["low"] <= log.cost.sum() <= interval["high"]
    assert cli("plan", "trial.csv", "--policy", policy, "--save", "plan.json").status == 0
    drawn = cli("predict", "plan.json", "trial.csv", "--seed", 0, "--json").json["actions"]
    assert np.mean(drawn == need) > 0.7
    assert "CASE WHEN" in cli("export", "plan.json", "--to", "sql").out


@pytest.mark.parametrize("policy", CLASSES)
def test_studies_bounds_and_live_learners_take_the_class(cli, data, policy, tmp_path):
    sizes = {"scorecard:2": 5**4 * 18, "checklist:3": 2 + 8 + 2 * 28 + 3 * 56}
    assert cli("bound", *data, "--policy", policy, "--json").json["log_policies"] == pytest.approx(
        np.log(sizes[policy])
    )
    frame = patients()
    quick = {"workers": 1, "seeds": 1, "adversaries": "stochastic", "rounds": 60}
    assert len(certcb.compare(frame, label="need", policy=policy, learners="lazy,cover", **quick).rows) == 2
    learner = certcb.LiveLearner(frame[:5], ["hold", "treat"], 40, policy=policy, ignore=["need"], seed=0)
    for row in frame[:40].to_dict("records"):
        learner.learn(int(learner.choose(row).action != row["need"]))
    learner.save(tmp_path / "learner.jsonl")
    assert certcb.LiveLearner.load(tmp_path / "learner.jsonl").rounds_played == 40
    assert certcb.audit(tmp_path / "learner.jsonl").verdict != "refuted"


@pytest.mark.parametrize("policy", CLASSES)
@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (("--max-leaves", 2), "has no leaves"),
        (("--min-leaf", 0.1), "has no leaves"),
        (("--oracle", "greedy"), "use milp"),
        (("--learner", "softmin"), "cover"),
    ],
)
def test_what_does_not_apply_is_refused(cli, data, policy, extra, message):
    refused = cli("run", *data, "--policy", policy, *extra)
    assert refused.status == 2
    assert message in refused.err


@pytest.mark.parametrize("policy", CLASSES)
def test_more_than_two_actions_are_refused(policy):
    with pytest.raises(certcb.InputError, match="chooses between two actions, and there are 3"):
        certcb.solve(certcb.penguins(), policy=policy)


def test_a_class_that_is_too_large_needs_a_time_limit_and_then_has_a_true_bound():
    random = np.random.RandomState(0)
    frame = pd.DataFrame(random.randint(2, size=(300, 41))).add_prefix("f")
    with pytest.raises(certcb.InputError, match=r"too large to search to the end.*time_limit"):
        certcb.solve(frame, label="f40", policy="scorecard:3")
    found = certcb.solve(frame, label="f40", policy="scorecard:3", time_limit=0.3)
    small = certcb.solve(frame, label="f40", policy="scorecard:3", max_features=2)
    assert (found.status, small.status) == ("time_limit", "optimal")
    assert found.bound <= found.value <= small.value


@pytest.mark.parametrize("name", ["scorecard", "checklist", "continuous"])
def test_the_stored_samples_open(cli, samples, name):
    assert certcb.audit(samples / f"transcript-v4-{name}.jsonl").verdict == "certified"
    assert cli("audit", samples / f"certificate-v5-{name}.json").status == 0


def test_the_stored_rule_and_plan_open(samples):
    frame = patients()
    assert certcb.load_policy(samples / "policy-v2.json").predict(frame) == list(frame.need)
    plan = certcb.load_plan(samples / "plan-v2.json")
    assert plan.to_json().items() >= json.loads((samples / "plan-v2.json").read_text()).items()
