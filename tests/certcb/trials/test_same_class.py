"""A class is the same class in every command: its actions keep their order, and a run's constraints are kept."""

import numpy as np
import pandas as pd
import pytest

import certcb

ACTIONS = ["low", "mid", "high"]
PRICES = [10, 25, 60]


class Budget(certcb.Constraint):
    def budgets(self, pool):
        return [(PRICES, 24)]


@pytest.fixture
def log():
    random = np.random.RandomState(0)
    played = random.choice(3, 900, p=[0.5, 0.3, 0.2])
    costs = (random.rand(900) < 0.8 - 0.35 * played).astype(int)
    return pd.DataFrame({"age": random.randint(20, 80, 900), "action": np.array(ACTIONS)[played], "cost": costs})


CHANCES = {"low": 0.5, "mid": 0.3, "high": 0.2}


@pytest.mark.parametrize("by_type", [False, True])
def test_a_users_constraint_gets_the_actions_in_the_users_order(log, by_type):
    chosen = {"propensity": CHANCES, "policy": "tree:1", "constraint": Budget(), "thresholds": 8}
    if by_type:
        log["action"] = pd.Categorical(log.action, ACTIONS, ordered=True)
    else:
        chosen["actions"] = ACTIONS
    rule = certcb.learn(log, prune=False, **chosen).fitted
    assert rule.actions == certcb.regret(log, **chosen).actions == certcb.plan(log, **chosen).actions == tuple(ACTIONS)
    assert np.mean([PRICES[ACTIONS.index(each)] for each in rule.predict(log)]) <= 26


def test_the_order_changes_no_figure_and_a_rule_still_knows_its_own_log(log):
    plain, ordered = (certcb.regret(log, propensity=CHANCES, actions=order) for order in (None, ACTIONS))
    assert (ordered.low, ordered.high) == pytest.approx((plain.low, plain.high))
    rule = certcb.learn(log, propensity=CHANCES, actions=ACTIONS).fitted
    assert any("was learned from" in note for note in certcb.evaluate(rule, log, propensity=CHANCES).notes)


def test_an_ordered_label_keeps_its_order_unless_another_is_named(log):
    log["action"] = pd.Categorical(log.action, ["none", *ACTIONS], ordered=True)
    assert certcb.read_table(log, label="action").actions == tuple(ACTIONS)
    assert certcb.read_table(log, label="action", action_order=ACTIONS[::-1]).actions == tuple(ACTIONS[::-1])


def run_of(tmp_path, **chosen):
    risk = np.random.RandomState(0).randint(100, size=400)
    table = pd.DataFrame({"risk": risk, "wait": (risk > 50).astype(int), "treat": (risk <= 50).astype(int)})
    game = {"learner": "bistro+", "gamma": 0.9, "rounds": 300, "audit": False, "out": tmp_path / "run"}
    return certcb.run(table, costs="wait,treat", thresholds=3, **game, **chosen).folder


def test_learn_keeps_a_runs_class_and_capacity_unless_others_are_given(tmp_path):
    folder = run_of(tmp_path, policy="monotone:risk", capacity={"treat": 0.3})
    kept = certcb.learn(folder, prune=False)
    assert kept.policy_class == "monotone:risk --capacity treat=0.3"
    assert certcb.learn(folder, prune=False, policy="tree:1").policy_class == "tree:1 --capacity treat=0.3"
    assert certcb.learn(folder, prune=False, capacity={"treat": 0.6}).policy_class.endswith("risk --capacity treat=0.6")


def test_learn_keeps_a_runs_own_class_and_budget_and_says_that_the_rule_knows_only_the_pool(tmp_path):
    class Few(certcb.Constraint):
        def budgets(self, pool):
            return [([0, 1], 0.3)]

    folder = run_of(tmp_path, policy=[lambda context: 0, lambda context: int(not context[2])], constraint=Few())
    learned = certcb.learn(folder)
    assert "give that class as --policy" in " ".join(learned.notes)
    assert learned.policy_class == "table (2 policies) --constraint Few"


def test_a_word_among_a_monotone_columns_numbers_is_named_with_the_option_that_mends_it():
    table = pd.DataFrame({"income": ["unknown", *map(str, range(900, 1199))], "level": [0, 1] * 150})
    with pytest.raises(certcb.InputError, match='missing="unknown"'):
        certcb.solve(table, label="level", policy="monotone:income")
    assert certcb.solve(table, label="level", policy="monotone:income", missing="unknown").status == "optimal"
