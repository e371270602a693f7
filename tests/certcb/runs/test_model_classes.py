"""Model classes through every command, and their audit."""

import json
import math
import sqlite3
import subprocess
import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest

import certcb
from examples.model_class import Checklist

ACTIONS = ["none", "light", "heavy"]
MONOTONE = ("--costs", "none,light,heavy", "--policy", "monotone:age,-income")


def risks(rows=300):
    """Those who are older and poorer need more, and the region does not matter."""
    random = np.random.RandomState(0)
    frame = pd.DataFrame({"age": 20 * random.randint(1, 5, rows), "income": random.randint(4, size=rows)})
    need = np.digitize(frame.age / 20 - frame.income, [1, 3])
    frame["region"] = random.choice(["north", "<south>", "east"], rows)
    return frame.assign(**{name: (need != at).astype(int) for at, name in enumerate(ACTIONS)}), need


@pytest.fixture
def data(tmp_path):
    risks()[0].to_csv(tmp_path / "risks.csv", index=False)
    return tmp_path / "risks.csv"


@pytest.mark.parametrize("policy", ["monotone:age,-income", "segments:age,income"])
def test_a_rule_is_saved_and_predicts_and_exports_alike(tmp_path, policy):
    frame, need = risks()
    found = certcb.solve(certcb.read_table(frame, costs=ACTIONS), policy=policy)
    assert (found.value, found.evidence) == (0, "exact")
    found.fitted.save(tmp_path / "rule.json")
    rule = certcb.load_policy(tmp_path / "rule.json")
    scope = {}
    database = sqlite3.connect(":memory:")
    assert (rule.predict(frame), set(rule.columns)) == ([ACTIONS[at] for at in need], {"age", "income"})
    new = pd.DataFrame(product([0, 30, 99, math.nan], [-1, 1.5, 9, math.nan]), columns=["age", "income"])
    exec(rule.to_python(), scope)
    new.to_sql("new", database)
    by_sql = [action for (action,) in database.execute(f"SELECT {rule.to_sql()} FROM new")]
    assert rule.predict(new) == by_sql == [scope["choose"](row) for row in new.to_dict("records")]
    if policy.startswith("monotone"):
        assert rule.predict({"age": [None, 80], "income": [0, None]}) == ["heavy", "light"]


def test_a_column_with_no_order_or_no_feature_is_refused(cli, data):
    for policy, message in [
        ("monotone:region", "have no order"),
        ("monotone:agee", "Did you mean 'age'"),
        ("monotone:age,-age", "twice"),
        ("segments:", "needs the names of columns"),
    ]:
        refused = cli("solve", data, *MONOTONE[:3], policy)
        assert refused.status == 2
        assert message in refused.err


def test_labels_and_a_logs_actions_take_the_order_that_is_given():
    frame, need = risks(900)
    frame = frame[["age", "income"]]
    policy = "monotone:age,-income"
    labelled = frame.assign(need=np.array(ACTIONS)[need])
    assert certcb.solve(certcb.read_table(labelled, label="need"), policy=policy).value > 0
    assert certcb.solve(certcb.read_table(labelled, label="need", action_order=ACTIONS), policy=policy).value == 0
    arm = np.random.RandomState(1).randint(3, size=len(frame))
    log = frame.assign(action=np.array(ACTIONS)[arm], cost=(arm != need).astype(int), propensity=1 / 3)
    learned = certcb.learn(log, policy=policy, actions=ACTIONS)
    assert (learned.fitted.predict(frame), learned.engine) == (list(labelled.need), "highs")
    assert "taken to be: none, light, heavy" in " ".join(learned.notes)
    interval = certcb.regret(log, policy=policy, actions=ACTIONS)
    assert interval.low <= log.cost.sum() <= interval.high


def test_every_category_of_a_segments_column_is_a_segment():
    frame = pd.DataFrame({"shop": [f"s{at % 60}" for at in range(600)], "best": [at % 60 % 7 % 3 for at in range(600)]})
    table = certcb.read_table(frame, label="best")
    assert (len(table.features), certcb.solve(table, policy="segments:shop").value) == (32, 0)
    assert len(set(certcb.solve(table, policy="segments:shop", max_actions=2).fitted.predict(frame))) == 2


def test_learn_gives_held_out_rows_an_action_even_with_no_decide():
    class Mute(Checklist):
        decide = certcb.ModelClass.decide

    random = np.random.RandomState(0)
    log = pd.DataFrame(random.randint(2, size=(150, 9)), columns=[*"abcdefgh", "action"]).assign(propensity=0.5)
    log["reward"] = (log.action == log.a).astype(int)
    assert certcb.learn(log, policy=Mute(1)).value == certcb.learn(log, policy=Checklist(1)).value > 0.8


def test_a_run_is_certified_with_no_solver_trusted_and_its_report_has_a_grid(cli, data, tmp_path):
    ran = cli("run", data, *MONOTONE, "--rounds", 150, "--capacity", "heavy=0.2", "--out", "r", "--json").json
    assert (ran["verdict"], ran["engine"], ran["oracle_calls"]) == ("certified", "highs", 600)
    assert 0 < ran["integer_programs"] < 600
    assert {check["evidence"] for check in ran["checks"]} == {"exact", "tested", "statistical", "declared"}
    assert (tmp_path / "r" / "report.html").read_text().count('<td class="shade') == 16
    hurried = {check.name: check for check in certcb.audit(tmp_path / "r", time_limit=0).checks}
    assert (hurried["admissibility_inequality"].status, hurried["admissibility_inequality"].evidence) == (
        "certified",
        "solver",
    )
    assert "was trusted for" in hurried["admissibility_inequality"].detail


def test_learners_that_sum_the_class_refuse_it_and_studies_leave_them_out(cli, data):
    for command in ("run", "bound"):
        refused = cli(command, data, *MONOTONE, "--learner", "softmin")
        assert refused.status == 2
        assert "use the learner cover, paper, tight or lazy" in refused.err
    table = certcb.read_table(data, costs=ACTIONS)
    quick = {"workers": 1, "seeds": 1}
    study = certcb.compare(table, policy="segments:age", rounds=20, adversaries="stochastic", **quick)
    assert {"paper", "lazy", "bistro"} <= {row["learner"] for row in study.rows if row["status"] == "done"} - {
        "softmin"
    }
    assert not {"softmin", "exp4"} & {row["learner"] for row in study.rows}
    hard = certcb.hardness(policy="monotone:f0,-f1,f2,segments:f0,f1", capacity=0.3, export=True, **quick)
    assert [(row["policy"], row["status"]) for row in hard.rows] == [
        ("monotone:f0,-f1,f2", "optimal"),
        ("segments:f0,f1", "optimal"),
    ]
    assert certcb.hardness(policy=Checklist(), **quick).rows[0]["status"] == "optimal"


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """A run over a class in which each of 41 signs, alone on some row, may or may not call for action: 2^41 members."""
    contexts = np.vstack([np.eye(41, dtype=bool), np.random.RandomState(0).rand(12, 41) < 0.1])
    costs = (contexts[:, :9].any(axis=1)[:, None] != np.arange(2)).astype(float)
    table = certcb.Table(
        "signs", tuple(f"s{at}" for at in range(41)), ("wait", "act"), contexts, costs, certcb.penguins().scale
    )
    folder = tmp_path_factory.mktemp("large")
    options = {"policy": Checklist(41), "rounds": 150, "learner": "tight", "gamma": 0.5, "audit": False}
    certcb.run(table, out=folder / "honest", **options)
    return table, folder, options


def edited(folder, target, change):
    header, *rounds = (folder / "honest" / "transcript.jsonl").read_text().splitlines()
    header = json.loads(header)
    change(header["policy"])
    target.write_text("\n".join([json.dumps(header), *rounds]) + "\n")
    return target


def test_a_users_class_of_over_1e12_members_is_certified_with_none_of_their_code(large):
    command = [sys.executable, "-m", "certcb", "audit", "honest", "--json"]
    audited = json.loads(subprocess.check_output(command, cwd=large[1]))
    evidence = {check["name"]: check["evidence"] for check in audited["checks"]}
    assert (audited["verdict"], audited["log_policies"]) == ("certified", pytest.approx(41 * math.log(2)))
    assert evidence["class_size"] == evidence["class_searches"] == evidence["admissibility_strategy"] == "exact"


def test_following_a_policy_outside_the_class_or_a_worse_one_is_refuted(large, tmp_path):
    table, folder, options = large

    def at_most_one_sign(policy):
        policy["rows"].append({"terms": [[column, 1] for column in policy["parameters"].values()], "at_most": 1})

    outside = certcb.audit(edited(folder, tmp_path / "outside.jsonl", at_most_one_sign))
    assert (outside.verdict, outside.cause.name.split("_")[0]) == ("refuted", "admissibility")
    waits = type("Waits", (certcb.Oracle,), {"minimise": lambda self, costs: np.zeros(len(costs), dtype=int)})
    assert certcb.run(table, oracle=waits, out=tmp_path / "worse", **options | {"audit": True}).verdict == "refuted"


def test_a_declared_size_is_on_trust_and_too_few_parameters_certify_nothing(large, tmp_path):
    declared = certcb.audit(edited(large[1], tmp_path / "a.jsonl", lambda policy: policy.update(log_size=30)))
    assert declared.verdict == "certified"
    assert "L is at least the logarithm of its size" in declared.conclusion()
    fewer = certcb.audit(edited(large[1], tmp_path / "b.jsonl", lambda policy: policy["parameters"].popitem()))
    assert (fewer.verdict, fewer.cause.name) == ("undecided", "class_size")


@pytest.mark.parametrize(
    "change",
    [
        {"plays": [[0, 1]]},
        {"variables": [[0, 1]]},
        {"variables": None},
        {"rows": [{"terms": [[0, 0.5]], "at_most": 1}]},
        {"rows": [{"terms": [[0, 1]]}]},
        {"rows": [{"terms": [], "at_most": -1}]},
        {"parameters": {"w": 10**6}},
        {"log_size": "big"},
        {"kind": "monotone", "columns": ["nowhere"]},
    ],
)
def test_a_damaged_model_is_bad_input(large, tmp_path, change):
    with pytest.raises(certcb.InputError, match="line 1"):
        certcb.audit(edited(large[1], tmp_path / "a.jsonl", lambda policy: policy.update(change)))


@pytest.mark.parametrize("name", ["monotone", "model"])
def test_the_stored_samples_open(samples, cli, name):
    assert certcb.audit(samples / f"transcript-v3-{name}.jsonl").verdict == "certified"
    assert cli("audit", samples / f"certificate-v4-{name}.json").status == 0
