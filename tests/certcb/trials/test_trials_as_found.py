"""`learn` on trials with the faults that real ones have."""

import json

import numpy as np
import pandas as pd
import pytest

import certcb
from tests.certcb.trials.trials import COLUMNS, POPULATION, awkward_trial, trial, truth

FLAGS = ("--action", "arm", "--reward", "outcome", "--propensity", "1/2")
QUICK = COLUMNS | {"thresholds": 7, "baseline": 0}


def said(found):
    return " ".join(found.notes)


@pytest.fixture(scope="module")
def helps():
    return trial("helps everyone", 1800, 0)


@pytest.fixture(scope="module")
def young():
    return trial("one threshold", 6000, 0)


def test_a_column_that_fixes_the_outcome_does_not_erase_the_lift():
    log, options = awkward_trial("a later column", "helps everyone", 1800, 0)
    found = certcb.learn(log, baseline=0, **options)
    assert "'paid' is set aside, since it nearly fixes the outcome" in said(found)
    assert (found.doubtful, found.finding, found.lift_low) == (("paid",), "unknown", 0)
    found = certcb.learn(log, baseline=0, ignore="paid", **options)
    assert 0 < found.lift_low < 0.15 < found.lift_high
    assert "paid" not in found.adjusted_for
    later = certcb.evaluate(found.fitted, awkward_trial("a later column", "helps everyone", 1800, 1)[0], **options)
    assert 0 < later.lift_low < 0.15 < later.lift_high
    assert "paid" not in later.adjusted_for


def test_a_column_that_differs_by_arm_is_set_aside_or_if_it_is_named_refused(young):
    log = young.assign(visited=(np.random.default_rng(0).random(6000) < 0.1 + 0.05 * young.arm).astype(int))
    assert "'visited' is set aside, since it differs by arm" in said(certcb.learn(log, **QUICK))
    assert "set aside" not in said(certcb.learn(young, **QUICK))
    with pytest.raises(certcb.InputError, match=r"strata=.visited"):
        certcb.learn(log, features="age,visited", **QUICK)


def test_the_interval_adjusts_for_the_rules_columns_and_those_named(young):
    assert certcb.learn(young, policy="tree:1", **QUICK).adjusted_for == ("age",)
    found = certcb.learn(young, policy="tree:1", adjust="score", **QUICK)
    assert found.adjusted_for == ("age", "score")
    assert certcb.evaluate(found.fitted, young, **COLUMNS).adjusted_for == ("age", "score")
    assert certcb.evaluate(found.fitted, young.drop(columns="score"), **COLUMNS).adjusted_for == ("age",)


def test_groups_widen_the_interval_and_an_unnamed_one_forbids_any_claim():
    log, options = awkward_trial("20 groups", "no effect", 2400, 0)
    log["outcome"] += 2 * log.arm
    named = certcb.learn(log, baseline=0, **options)
    assert named.finding == "better"
    assert named.groups == 7
    assert named.lift_low < 2 < named.lift_high
    del options["cluster"]
    for ignore in (None, "shop"):
        found = certcb.learn(log, baseline=0, ignore=ignore, **options)
        assert (found.finding, found.grouped_by) == ("unknown", "shop")
        assert "--cluster shop" in found.conclusion()
    blind = certcb.learn(log.drop(columns="shop"), baseline=0, **options)
    assert blind.grouped_by is None
    assert blind.lift_high - blind.lift_low < named.lift_high - named.lift_low


def test_a_late_column_with_a_few_values_for_each_arm_is_no_error(helps):
    found = certcb.learn(helps.assign(letter=2 * helps.arm + helps.member), **QUICK)
    assert (found.finding, found.grouped_by) == ("unknown", "letter")
    assert "letter" not in found.fitted.columns


def test_a_treatment_that_helps_all_alike_goes_to_all(helps):
    found, whole = (certcb.learn(helps, prune=prune, **QUICK) for prune in (True, False))
    assert found.rules == ("always: 1",)
    assert (found.finding, found.targeting) == ("better", "same")
    assert whole.fitted.columns
    assert whole.best_action == "1"
    assert whole.targeting != "better"
    assert whole.conclusion().startswith("Targeting is ")
    assert "always choosing 1" in whole.conclusion()


@pytest.mark.parametrize("design", ["trial", "adaptive"])
def test_under_a_capacity_the_rival_is_the_same_share_at_random(helps, young, design):
    options = QUICK | {"capacity": "1=0.45", "policy": "tree:1", "design": design}
    alike = certcb.learn(helps, **options)
    targeted = certcb.learn(young, **options)
    assert alike.at_random
    assert alike.targeting == "unknown"
    arms = np.array(targeted.fitted.predict(POPULATION)).astype(int)
    effects = np.where(POPULATION.age < 45, 0.15, -0.12)
    assert targeted.gain_low < np.mean((arms - arms.mean()) * effects) < targeted.gain_high
    assert targeted.targeting == "better" or design == "adaptive"
    assert certcb.evaluate(targeted.fitted, young, **COLUMNS).at_random


def test_sampling_weights_give_the_populations_figures():
    log, options = awkward_trial("weights", "one threshold", 6000, 0)
    found = certcb.learn(log, baseline=0, policy="tree:1", **options)
    assert found.lift_low < truth("one threshold", found)[1] < found.lift_high
    assert 0.35 < found.shares["1"] < 0.5
    del options["weight"]
    plain = certcb.learn(log, baseline=0, policy="tree:1", ignore="weight", **options)
    assert plain.lift_low > truth("one threshold", plain)[1]


def test_each_form_of_the_arms_chances_says_the_same():
    log, options = awkward_trial("unequal arms", "one threshold", 1500, 0)
    share = log.arm.mean()
    log = log.assign(own=np.where(log.arm, share, 1 - share), treated=share)
    options |= {"features": "age", "baseline": 0}
    forms = "own", "observed", f"1={share},0={1 - share}", {1: share}, "1=treated"
    lifts = [certcb.learn(log, **options | {"propensity": form}).lift_low for form in forms]
    assert lifts == pytest.approx([lifts[0]] * 5)
    with pytest.raises(certcb.InputError, match=r'looks like the chance of treatment.*propensity="1=treated"'):
        certcb.learn(log, **options | {"propensity": "treated"})


def test_words_are_scored_by_the_good_one(helps):
    words = helps.assign(outcome=helps.outcome.map({0: "ill", 1: "Cured"}))
    lift = certcb.learn(helps, **QUICK).lift
    assert certcb.learn(words, success="cured", **QUICK).lift == lift
    costs = QUICK | {"reward": None, "cost": "outcome"}
    assert certcb.learn(words, success="cured", **costs).lift == pytest.approx(lift, abs=0.02)
    with pytest.raises(certcb.InputError, match='success="Cured" or success="ill"'):
        certcb.learn(words, **QUICK)


def test_lost_outcomes_are_counted_and_an_uneven_loss_is_warned_of():
    log = trial("helps everyone", 6000, 1)
    lost = (log.arm == 1) & (log.index % 2 == 0)
    log = log.assign(outcome=log.outcome.mask(lost))
    found = certcb.learn(log, drop_missing=True, **QUICK)
    assert f"1 {lost.sum():,} of {log.arm.sum():,}" in said(found)
    assert "lose different shares" in said(found)
    assert found.rows == 6000 - lost.sum()
    assert found.lift_low < 0.15 < found.lift_high
    even = trial("helps everyone", 600, 1).assign(outcome=lambda x: x.outcome.mask(x.index % 10 == 0))
    assert "different shares" not in said(certcb.learn(even, drop_missing=True, **QUICK))
    with pytest.raises(certcb.InputError, match="drop_missing=True"):
        certcb.learn(log, **QUICK)


def test_an_actions_cost_counts_against_it(helps):
    free, cheap, dear = (certcb.learn(helps, action_cost={1: cost}, **QUICK) for cost in (0, 0.02, 0.5))
    assert (cheap.lift, cheap.lift_low) == pytest.approx((free.lift - 0.02, free.lift_low - 0.02))
    assert dear.rules == ("always: 0",)
    again = [certcb.evaluate(each.fitted, helps, **COLUMNS).lift for each in (free, cheap)]
    assert again[1] == pytest.approx(again[0] - 0.02)


def test_one_budget_covers_all_the_actions():
    log = trial("three arms", 3000, 0)
    prices = {"0": 0, "1": 1, "2": 4}
    options = COLUMNS | {"features": "region,age", "thresholds": 3, "action_cost": ["1=1", "2=4"], "budget": 0.5}
    found = certcb.learn(log, **options)
    assert found.at_random
    assert 0.1 < np.mean([prices[arm] for arm in found.fitted.predict(log)]) < 0.55
    for rule in certcb.plan(log, **options).policies:
        assert np.mean([prices[arm] for arm in rule.predict(log)]) <= 0.5


def test_rising_whole_numbers_are_an_id(helps):
    log = helps.assign(number=1000 + 7 * helps.index)
    assert "'number' is set aside, since it looks like an ID" in said(certcb.learn(log, **QUICK))
    assert "looks like an ID" not in said(certcb.learn(log, features="number", **QUICK))


def test_predict_speaks_of_strange_columns_and_skips_bare_separators(cli, tmp_path):
    log = trial("three arms", 4000, 0)
    certcb.learn(log, features="region", policy="tree:1", **COLUMNS).fitted.save("rule.json")
    for rows, note, count in (
        ("1,north\n2,N\n,\n3,south\n,\n", "1 rows have a value that was never seen, such as 'N'", 3),
        ("1,\n2,\n", "'region' is empty in every row", 2),
        ("1,south\n2,east\n", "", 2),
    ):
        (tmp_path / "new.csv").write_text(f"customer,region\n{rows}")
        done = cli("predict", "rule.json", "new.csv", "--keep", "customer", "--out", "out.csv")
        assert note in done.err
        assert bool(note) == bool(done.err)
        assert pd.read_csv("out.csv").customer.tolist() == list(range(1, count + 1))


def test_a_header_of_mostly_blank_names_is_the_header(cli, tmp_path):
    rows = "".join(f"{at % 3},{at % 4},{at % 5},{at % 2},{at % 7},{at % 2}\n" for at in range(12))
    (tmp_path / "t.csv").write_text(f"a,,,,,kind\n{rows}")
    assert len(certcb.read_table("t.csv", label="kind").contexts) == 12


def test_the_summary_leads_with_whether_targeting_is_worth_it(cli, young):
    young.to_csv("log.csv", index=False)
    out = cli("learn", "log.csv", *FLAGS, "--policy", "tree:1", "--no-prune", "--baseline", "1").out
    assert out.index("Is targeting worth it? Yes.") < out.index("if age")
    assert "must be known before the action: age" in out


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (("--propensity", "0=0.5,1=0.6"), "add up to 1"),
        (("--propensity", "7=0.5"), "--propensity: "),
        (("--propensity", "1=0.5,1=0.5"), "twice"),
        (("--success", "maybe"), "for --success"),
        (("--cluster", "region"), "has 4 groups"),
        (("--cluster", "shop"), "'shop'"),
        (("--weight", "score"), "is not a sampling weight"),
        (("--weight", "age", "--design", "adaptive"), "are for a trial"),
        (("--adjust", "outcome"), "--adjust cannot name it"),
        (("--budget", "1"), "needs --action-cost"),
        (("--action-cost", "1"), "ACTION=NUMBER"),
        (("--action-cost", "1=much"), "--action-cost"),
        (("--action-cost", "0=1,1=2", "--budget", "0.5"), "cheapest"),
    ],
)
def test_bad_options_are_refused(cli, helps, extra, message):
    helps[:200].to_csv("log.csv", index=False)
    refused = cli("learn", "log.csv", *FLAGS, *extra)
    assert refused.status == 2
    assert message in refused.err


def test_a_row_with_no_group_is_refused(cli):
    log, _ = awkward_trial("20 groups", "no effect", 300, 0)
    log.assign(shop=log.shop.mask(log.index == 4)).to_csv("log.csv", index=False)
    refused = cli("learn", "log.csv", *FLAGS, "--cluster", "shop")
    assert refused.status == 2
    assert "line 6" in refused.err
    assert "names no group" in refused.err


def test_a_vowpal_wabbit_log_has_no_words_to_score(cli, tmp_path):
    (tmp_path / "log.vw").write_text("1:0:0.5 | a\n2:1:0.5 | b\n" * 10)
    refused = cli("learn", "log.vw", "--success", "cured")
    assert refused.status == 2
    assert "--success is for a table" in refused.err


@pytest.mark.parametrize(
    "damage", [{"adjusted_for": "age"}, {"categories": {"region": [1]}}, {"categories": []}, {"baseline": ["0"]}]
)
def test_a_rule_whose_origin_is_damaged_is_refused(tmp_path, helps, damage):
    saved = certcb.learn(helps[:200], **QUICK).fitted.to_json()
    (tmp_path / "rule.json").write_text(json.dumps(saved | {"origin": saved["origin"] | damage}))
    with pytest.raises(certcb.InputError, match="the saved rule is damaged"):
        certcb.load_policy(tmp_path / "rule.json")


def test_a_few_held_out_groups_that_agree_by_luck_show_no_gain():
    shops = np.repeat(np.arange(18), 30)
    log = pd.DataFrame({"shop": shops, "arm": shops % 2, "kind": np.arange(540) % 2})
    options = {"action": "arm", "reward": "y", "propensity": 0.5, "cluster": "shop", "baseline": 0}
    # There is no effect. With these seeds, the held-out shops of each arm happen to be alike.
    for seed in (43, 112):
        random = np.random.default_rng(seed)
        sales = random.normal(0, 10, 18)[shops] + random.random(540)
        assert certcb.learn(log.assign(y=sales), **options).finding != "better"


def test_a_search_for_the_size_that_runs_out_of_time_says_so(young):
    assert "Cross-validation ran out of time" in said(certcb.learn(young, policy="tree:5", time_limit=0.3, **COLUMNS))
    assert "ran out of time" not in said(certcb.learn(young, **QUICK))
