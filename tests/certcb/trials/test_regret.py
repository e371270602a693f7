import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.logs import simulated_log
from certcb import InputError, penguins, regret
from certcb.data.logs.reader import read_log


def test_the_interval_covers_the_true_regret_and_says_something():
    table = penguins(thresholds=1)
    for seed in range(12):
        log, truth = simulated_log(table, 8000, 0.5, seed, "tree:1")
        found = regret(log, policy="tree:1")
        assert found.low <= truth <= found.high
        assert found.high - found.low < 2000
        assert (found.verdict, found.set_aside) == (None, ())


@pytest.mark.parametrize(("logged", "words"), [(0.05, "too often"), (0.25, "too often"), (0.4, "1/3"), (0.9, "1/2")])
def test_false_propensities_leave_it_undecided(logged, words):
    log, truth = simulated_log(penguins(thresholds=1), 8000, 1, 0, "tree:1")
    found = regret(log.assign(propensity=logged), policy="tree:1")
    assert found.verdict == "undecided"
    assert words in found.reason
    assert found.low <= truth <= found.high


def test_rewards_in_other_units_give_the_same_interval_scaled():
    log, _ = simulated_log(penguins(thresholds=1), 2000, 0.5, 0, "tree:1")
    plain = regret(log)
    paid = regret(log.assign(reward=3 - 10 * log.pop("cost")), cost_range=(-7, 3))
    assert (paid.low, paid.high) == pytest.approx((10 * plain.low, 10 * plain.high))


def test_no_exploration_is_a_warning_and_a_bad_propensity_an_error():
    log = pd.DataFrame({"x": [0, 1] * 50, "action": [0, 1] * 50, "cost": 1, "propensity": 1.0})
    found = regret(log, actions=3)
    assert found.high == 100
    assert len(found.actions) == 3
    assert any("little exploration" in note for note in found.notes)
    log.loc[4, "propensity"] = 0
    with pytest.raises(InputError, match="row 5, column 'propensity'"):
        regret(log)


def test_a_log_played_and_spelled_by_vowpal_wabbit(tmp_path):
    vowpal = pytest.importorskip("vowpalwabbit")
    learner = vowpal.Workspace("--cb_explore 3 --epsilon 0.3 --quiet")
    random = np.random.RandomState(0)
    lines = []
    parsed = []
    for _ in range(300):
        rainy = random.rand() < 0.5
        features = f"'tag |weather sky={'rain' if rainy else 'sun'} |user:2 age:{random.randint(2) + 1}"
        chances = np.array(learner.predict(features))
        action = random.choice(3, p=chances / chances.sum())
        label = vowpal.CBLabel(
            [vowpal.CBLabelElement(action + 1, float(action != 2 * rainy), probability=chances[action])]
        )
        lines.append(f"{label} {features}\n")
        example = learner.parse(lines[-1])
        (seen,) = example.get_label().costs
        parsed.append((seen.action - 1, seen.cost, seen.probability, rainy))
        learner.learn(example)
    (tmp_path / "log.vw").write_text("".join(lines))
    log = read_log(tmp_path / "log.vw", {})
    assert log.covariates.features().encoder.features == ("user^age <= 2", "weather^sky=rain", "weather^sky=sun")
    assert np.column_stack(
        [log.played, log.costs, log.propensities, log.covariates.features().contexts[:, 1]]
    ) == pytest.approx(np.array(parsed))


def test_described_actions_keep_their_identity_when_reordered(tmp_path):
    (tmp_path / "log").write_text("shared | u\n0:1:0.5 | tea\n| ale\n\nshared | v\n| ale\n0:0:0.25 | tea\n")
    log = read_log(tmp_path / "log", {})
    assert (log.actions, log.played.tolist(), log.propensities.tolist()) == (("ale", "tea"), [1, 1], [0.5, 0.25])


def test_dsjson_counts_from_its_label_index_and_keeps_the_logged_propensity(tmp_path):
    event = {
        "_label_cost": -1,
        "_label_probability": 0.4,
        "_label_Action": 2,
        "_labelIndex": 1,
        "a": [2, 1],
        "pdrop": 0.9,
    }
    event["c"] = {"user": {"name": "x", "_hidden": 1}, "_multi": [{"_tag": "p"}, {"_tag": "q"}]}
    (tmp_path / "log").write_text(json.dumps(event) + "\n" + json.dumps(event | {"_skipLearn": True}))
    log = read_log(tmp_path / "log", {"cost_range": "-1,0"})
    assert (
        log.covariates.features().encoder.features,
        log.played.tolist(),
        log.propensities.tolist(),
        log.costs.tolist(),
    ) == (
        ("user^name=x",),
        [1],
        [0.4],
        [0],
    )
    assert any("pdrop" in note for note in log.notes)


@pytest.mark.parametrize(
    ("name", "cost_range", "rounds"),
    [
        ("cb_explore_cover.dat", "0,2", 8),
        ("cb_load.dat", "-1,0", None),
        ("cb_test.ldf", "0,1", 2),
        ("cb_simple_pdrop.json", "-1,0", 1),
        ("dsjson_cb.json", "-1,0", 23),
        ("obd-random-men.csv", "0,1", 10_000),
    ],
)
def test_real_logs_give_an_interval(shared, cli, name, cost_range, rounds):
    path = shared / "logs" / name
    found = cli("regret", path, "--cost-range", cost_range, "--json").json
    assert found["rounds"] == (rounds or path.read_text().count("shared"))
    assert found["low"] <= found["high"]
    assert (found["verdict"], found["set_aside"]) == (None, [])


def test_a_real_log_with_costs_out_of_range_says_so(shared, cli):
    done = cli("regret", shared / "logs" / "cb_explore_cover.dat")
    assert done.status == 2
    assert "line 4, the cost" in done.err


def test_a_time_limit_widens_the_interval_and_it_still_holds():
    log, _ = simulated_log(penguins(thresholds=3), 3000, 0.5, 0, "tree:2")
    whole, hurried = (regret(log, capacity="0=0.3", time_limit=limit) for limit in (None, 1e-6))
    assert hurried.low < whole.low <= whole.high <= hurried.high
    assert "time limit" in hurried.notes[-1]


def test_python_stores_the_interval_and_its_report_as_the_command_line_does(tmp_path):
    log, _ = simulated_log(penguins(thresholds=1), 500, 0.5, 0, "tree:1")
    found = regret(log, policy="tree:1", out=tmp_path / "out")
    assert json.loads((tmp_path / "out" / "regret.json").read_text())["high"] == found.high
    assert "The regret is from" in (tmp_path / "out" / "report.html").read_text()
    with pytest.raises(InputError, match="already in use"):
        regret(log, policy="tree:1", out=tmp_path / "out")
