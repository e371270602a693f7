"""Logs whose propensities mislead, or that say nothing of some rows."""

import numpy as np
import pandas as pd
import pytest

import certcb

QUICK = {"policy": "tree:1", "baseline": "none"}


def sites(chances=(0.2, 0.4, 0.6, 0.8), effect=0.0, rows=1600):
    """The sites that treat more people also have better outcomes."""
    random = np.random.RandomState(0)
    site = random.randint(4, size=rows)
    chance = np.array(chances)[site]
    treated = random.rand(rows) < chance
    log = pd.DataFrame({"site": np.array([*"nesw"])[site], "age": random.randint(20, 80, rows)})
    log["action"] = np.where(treated, "drug", "none")
    log["reward"] = (random.rand(rows) < np.array([0.1, 0.2, 0.4, 0.6])[site] + effect * treated).astype(int)
    return log, np.where(treated, chance, 1 - chance)


@pytest.mark.parametrize("chances", [(0.2, 0.4, 0.6, 0.8), (0.4, 0.45, 0.55, 0.6)], ids=["strong", "mild"])
def test_a_column_that_predicts_the_action_is_refused_if_it_came_before_and_is_otherwise_a_doubt(chances):
    log, _ = sites(chances)
    for named in ({"adjust": "site"}, {"features": "site,age"}, {"policy": "segments:site"}):
        with pytest.raises(certcb.InputError, match=r"strata=.site"):
            certcb.learn(log, propensity="observed", **QUICK | named)
    with pytest.raises(certcb.InputError, match=r"strata=.site"):
        certcb.plan(log, propensity="observed", contexts=log[["site", "age"]])
    found = certcb.learn(log, propensity="observed", **QUICK)
    judged = certcb.evaluate(found.fitted, log, propensity="observed")
    for each in (found, judged, certcb.learn(log, propensity="observed", features="age", **QUICK)):
        assert (each.doubtful, each.finding) == (("site",), "unknown")
        assert max(each.lift_low, each.gain_low, each.effects[0]["low"]) <= 0
        assert "--strata site" in each.conclusion()


@pytest.mark.parametrize("effect", [0, 0.2])
def test_strata_give_the_true_effect(effect):
    found = certcb.learn(sites(effect=effect)[0], propensity="observed", strata="site", **QUICK)
    (drug,) = found.effects
    assert (found.design, found.doubtful, drug["action"]) == ("trial", (), "drug")
    assert drug["low"] < effect < drug["high"] < drug["low"] + 0.13


def test_strata_that_say_nothing_are_refused():
    log, chances = sites()
    with pytest.raises(certcb.InputError, match="observed"):
        certcb.learn(log.assign(propensity=chances), strata="site")
    with pytest.raises(certcb.InputError, match="just one action"):
        certcb.learn(log.assign(person=range(len(log))), propensity="observed", strata="person")


@pytest.mark.parametrize("given", [{"design": "trial"}, {}, {"propensity": "drug=chance", "design": "trial"}])
def test_nothing_is_claimed_for_an_action_where_it_had_no_chance(given):
    random = np.random.RandomState(0)
    age = random.randint(20, 80, 1800)
    treated = (age < 50) & (random.rand(len(age)) < 0.5)
    log = pd.DataFrame({"age": age, "action": np.where(treated, "drug", "none")})
    log["reward"] = (random.rand(len(age)) < 0.4 + 0.3 * treated).astype(int)
    log["chance" if "propensity" in given else "propensity"] = np.where(age < 50, 0.5, "propensity" not in given)
    found = certcb.learn(log, **QUICK, **given)
    assert "had no chance in some rows: 'drug'" in " ".join(found.notes)
    assert found.fitted.predict({"age": [25, 55, 75]}) == ["drug", "none", "none"]
    assert found.effects[0]["low"] < 0 < 0.3 < found.effects[0]["high"]  # The old may gain as much, or lose it.


def test_the_order_of_a_file_picks_the_held_out_rows_only_if_it_is_time():
    log, chances = sites(effect=0.2)
    log["propensity"] = chances
    for column in ("site", "action", "reward", "age", "propensity"):
        found = certcb.learn(log.sort_values(column), **QUICK)
        assert found.design == "trial"
        assert f"sorted by {column!r}" in " ".join(found.notes)
        assert found.lift_low < 0.2 < found.lift_high
    for in_time in (log, log.assign(week=np.arange(len(log)) // 200, region=np.arange(len(log)) // 800)):
        found = certcb.learn(in_time, **QUICK)
        assert found.design == "adaptive"
        assert "order of time, and the last 533 are held out" in " ".join(found.notes)
        assert "--design trial" in " ".join(found.notes)


def test_a_row_with_no_weight_does_not_count():
    log = sites((0.5,) * 4, 0.2)[0].assign(size=np.arange(1600) % 3)
    given = {"propensity": 0.5, "weight": "size", **QUICK}
    found = certcb.learn(log.assign(reward=log.reward.where(log["size"] > 0)), **given)
    assert (found.rows, found.lift) == (1066, certcb.learn(log[log["size"] > 0], **given).lift)
