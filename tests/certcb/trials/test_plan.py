"""Experiments in batches."""

import json
import sqlite3

import numpy as np
import pandas as pd
import pytest

import certcb

ACTIONS = ["none", "it's mail", "call"]


def people(seed, rows=600):
    random = np.random.RandomState(seed)
    frame = pd.DataFrame(
        {"age": random.randint(18, 80, rows).astype(float), "re gion": random.choice(list("nse"), rows)}
    )
    return frame.assign(age=frame.age.mask(random.rand(rows) < 0.05))


def best(frame):
    return np.where(frame.age <= 40, ACTIONS[1], ACTIONS[2])


def batch(plan, frame, seed):
    actions, propensities = plan.predict(frame, seed=seed)
    bought = np.random.RandomState(seed + 50).rand(len(frame)) < np.where(best(frame) == actions, 0.6, 0.2)
    return frame.assign(action=actions, propensity=propensities, reward=bought.astype(int))


@pytest.fixture(scope="module")
def experiment():
    logs = []
    plans = [certcb.plan(actions=ACTIONS)]
    for seed in range(4):
        logs.append(batch(plans[-1], people(seed), seed))
        plans.append(certcb.plan(logs, contexts=people(seed + 1), actions=ACTIONS, policy="tree:1"))
    return logs, plans


def test_batches_learn_and_go_on_exploring_and_their_logs_can_be_judged(experiment):
    logs, plans = experiment
    frame = people(9)
    first, last = (each.probabilities(frame) for each in (plans[0], plans[-1]))
    assert first == pytest.approx(1 / 3, abs=1e-5)
    assert last.sum(axis=1) == pytest.approx(1)
    assert last[range(len(frame)), [ACTIONS.index(each) for each in best(frame)]].mean() > 0.85
    assert last.min() >= plans[-1].floor > 0
    assert sum(plans[-1].weights) == pytest.approx(1)
    assert len(plans[-1].rules) <= 8
    whole = pd.concat(logs, ignore_index=True)
    missed = 0.4 * (best(whole) != whole.action).sum()
    for interval in (
        (plans[-1].regret_low, plans[-1].regret_high),
        tuple(vars(certcb.regret(whole))[end] for end in ("low", "high")),
    ):
        assert interval[0] < missed < interval[1]
    assert certcb.evaluate(certcb.learn(whole, policy="tree:1").fitted, batch(plans[-1], frame, 9)).design == "adaptive"


@pytest.mark.parametrize("which", [0, 1, -1])
def test_sql_python_and_predict_agree_for_the_same_uniform_numbers(experiment, cli, tmp_path, which):
    plan = experiment[1][which]
    frame = people(7)
    scope = {}
    database = sqlite3.connect(":memory:")
    edges = np.cumsum([0, *[plan.floor_parts] * 3, *plan.parts])[:-1] / 1e6
    frame["u"] = [*edges, *np.nextafter(edges, 1), *np.nextafter(edges[1:], 0), *np.random.RandomState(0).rand(600)][
        :600
    ]
    plan.save("plan.json")
    frame.to_csv("people.csv", index=False)
    frame.to_sql("next batch", database)
    exec(cli("export", "plan.json", "--to", "python").out, scope)
    query = cli("export", "plan.json", "--table", "next batch").out
    drawn = cli("predict", "plan.json", "people.csv", "--uniform", "u", "--json").json
    wanted = list(zip(*plan.predict(frame, uniforms=frame.u), strict=True))
    assert list(zip(drawn["actions"], drawn["propensities"], strict=True)) == wanted
    assert database.execute(f"SELECT action, propensity FROM ({query})").fetchall() == wanted
    assert [scope["choose"](row, row["u"]) for row in frame.to_dict("records")] == wanted


def test_the_draws_follow_the_propensities(experiment):
    plan = experiment[1][1]
    row = {"age": 30, "re gion": "n"}
    actions, propensities = plan.predict([row] * 1000, uniforms=(np.arange(1000) + 0.5) / 1000)
    assert all(
        abs(actions.count(action) / 1000 - chance) < 0.01 for action, chance in zip(actions, propensities, strict=True)
    )


def test_a_new_action_is_explored_at_once_and_a_new_column_may_be_used(experiment):
    logs = experiment[0]
    actions = [*ACTIONS, "text"]
    frame = people(5, 3000).assign(member=[0, 1] * 1500)
    plan = certcb.plan(logs, contexts=frame, actions=actions, policy="tree:2")
    assert plan.probabilities(frame)[:, 3].min() > 0.24
    assert "No log has tried 'text'" in " ".join(plan.notes)
    log = batch(plan, frame, 5)
    log.loc[log.action == "text", "reward"] = log.member
    chances = certcb.plan([*logs, log], contexts=frame, actions=actions, policy="tree:2").probabilities(frame)[:, 3]
    assert chances[frame.member == 1].mean() > 0.5 > 0.1 > chances[frame.member == 0].mean()


def test_a_capacity_and_a_floor_hold(experiment):
    frame = people(8)
    options = {"actions": ACTIONS, "policy": "tree:1"}
    plan = certcb.plan(experiment[0], contexts=frame, capacity=["call=0.2"], floor=0.05, **options)
    assert plan.floor == 0.05
    assert plan.probabilities(frame)[:, 2].mean() <= 0.05 + 0.85 * 0.2


def test_the_command_line_runs_a_batch_whose_log_has_all_of_q(cli, tmp_path):
    people(0, 4000).assign(name=["=1+1", "Ann"] * 2000).to_csv("people.csv", index=False)
    assert cli("plan", "--actions", "a,b,c", "--save", "plan.json", "--json").json["floor"] == pytest.approx(
        1 / 3, 1e-5
    )
    cli("predict", "plan.json", "people.csv", "--seed", 1, "--keep", "age,name", "--out", "drawn.csv")
    log = pd.read_csv("drawn.csv").assign(reward=(np.random.RandomState(0).rand(4000) < 0.01).astype(int))
    assert list(log)[:5] == ["row", "age", "name", "action", "propensity"]
    assert log.name[0] == "'=1+1"
    log.to_csv("log.csv", index=False)
    log.filter(regex="^(?!propensity of)").to_csv("bare.csv", index=False)
    full, bare = (cli("regret", name, "--policy", "tree:1", "--json").json for name in ("log.csv", "bare.csv"))
    assert full["features"] == bare["features"]
    assert full["high"] < bare["high"] / 2
    said = cli("plan", "log.csv", "--contexts", "people.csv", "--policy", "tree:1", "--save", "plan.json")
    assert said.status == 0
    assert "nothing bounds its regret in advance" in said.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("plan", "give --actions"),
        ("plan --actions a,A", "twice"),
        ("plan --actions a,b --floor 0.6", "at most 1/2"),
        ("plan --actions a,b --save people.csv", "is not a saved plan"),
        ("predict plan.json people.csv --uniform age", "uniform number"),
        ("predict plan.json people.csv --keep age", "needs that"),
        ("predict torn.json people.csv", "the plan is damaged"),
    ],
)
def test_bad_input_is_named(cli, tmp_path, arguments, message):
    people(0).to_csv("people.csv", index=False)
    certcb.plan(actions=ACTIONS).save("plan.json")
    (tmp_path / "torn.json").write_text(json.dumps(certcb.plan(actions=ACTIONS).to_json() | {"floor_parts": 5}))
    refused = cli(*arguments.split())
    assert refused.status == 2
    assert message in refused.err


def test_the_stored_plan_opens(samples):
    plan = certcb.load_plan(samples / "plan-v1.json")
    assert plan.predict([{"x": 0}, {"x": 1}], uniforms=[0.3, 0.3])[0] == ["a", "b"]


def rare_clicks(rows, actions="abc"):
    random = np.random.RandomState(0)
    log = pd.DataFrame({"age": random.randint(18, 80, rows), "action": random.choice(list(actions), rows)})
    log = log.assign(propensity=1 / len(actions), reward=(random.rand(rows) < 0.01).astype(int))
    return log.assign(**{f"propensity of {action}": 1 / len(actions) for action in actions})


@pytest.mark.parametrize("parts", [1, 2])
def test_a_plans_interval_is_the_one_that_regret_gives_on_the_same_log(parts):
    log = rare_clicks(4000)
    logs = [log.iloc[start::parts].sort_values("action", ascending=bool(start)) for start in range(parts)]
    planned = certcb.plan(logs, contexts=log[["age"]], policy="tree:1")
    direct = certcb.regret(log, policy="tree:1")
    assert planned.regret_low == pytest.approx(direct.low, abs=0.01)
    assert planned.regret_high == pytest.approx(direct.high, abs=0.01)


def test_a_plans_interval_allows_for_a_transcripts_own_range_and_its_pending_outcomes(tmp_path):
    sample = [{"young": 0}, {"young": 1}]
    with certcb.LiveLearner(sample, ["a", "b"], learner="softmin", cost_range=(0, 50), seed=1) as live:
        for t in range(600):
            choice = live.choose(sample[t % 2])
            if t % 10:
                live.learn(float(choice.action == "a"), id=choice.id)
        live.save(tmp_path / "log.jsonl")
    planned = certcb.plan(tmp_path / "log.jsonl")
    direct = certcb.regret(tmp_path / "log.jsonl")
    assert planned.regret_high == pytest.approx(direct.high, rel=0.01)
    assert planned.regret_high > 60 * 50
