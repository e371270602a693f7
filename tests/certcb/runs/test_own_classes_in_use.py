"""A user's class after the solve: raw values, new rows, saved rules and plans, and time limits."""

import copy
import pickle
import time
from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import certcb
from examples.model_class import Checklist
from oracles import make_oracle
from oracles.milp.listed import scan_of
from tests.oracles.cases import agrees_with_listing

EVERY = pd.DataFrame(product((0, 1), repeat=4), columns=[*"abcd"])
LABELLED = EVERY.assign(y=np.where(EVERY.a | EVERY.b, "stop", "pass"))
SEEN = LABELLED[EVERY.sum(axis=1) <= 1]


def test_a_saved_rule_decides_new_rows_once_it_is_handed_its_class(cli, tmp_path):
    fitted = certcb.solve(SEEN, label="y", policy=Checklist(2)).fitted
    fitted.save("rule.json")
    with pytest.raises(certcb.InputError, match="pool"):
        certcb.load_policy("rule.json").predict(EVERY)
    assert certcb.load_policy("rule.json", policy=Checklist(2)).predict(EVERY) == list(LABELLED.y)
    assert pickle.loads(pickle.dumps(fitted)).predict(EVERY) == list(LABELLED.y)
    EVERY.to_csv("new.csv", index=False)
    printed = cli("predict", "rule.json", "new.csv", "--policy", "examples.model_class:Checklist", "--json")
    assert printed.json["actions"] == list(LABELLED.y)

    class Other(Checklist):
        def decide(self, values, context):
            return 0

    with pytest.raises(certcb.InputError, match="not a rule of"):
        certcb.load_policy("rule.json", policy=Other())


def test_a_run_of_cover_saves_its_mixture_as_a_plan(cli):
    SEEN.to_csv("seen.csv", index=False)
    own = "--policy", "examples.model_class:Checklist"
    command = "run", "seen.csv", "--label", "y", *own, "--rounds", 600, "--no-audit", "--save-plan", "plan.json"
    refused = cli(*command)
    assert (refused.status, "needs --learner cover" in refused.err) == (2, True)
    ran = cli(*command, "--learner", "cover", "--json").json
    plan = certcb.load_plan("plan.json", policy=Checklist())
    assert plan.floor == pytest.approx(ran["floor"], abs=1e-5)
    assert len(plan.policies) == len(ran["mixture"])
    assert plan.probabilities(EVERY).argmax(axis=1).tolist() == (EVERY.a | EVERY.b).tolist()


def test_a_live_learner_takes_new_rows_and_after_a_reload_needs_its_class(tmp_path):
    rows = LABELLED.sample(60, replace=True, random_state=0).to_dict("records")

    def play(learner, some):
        actions = []
        for row in some:
            actions.append(learner.choose(row).action)
            learner.learn(int(actions[-1] != row["y"]))
        return actions

    learner = certcb.LiveLearner(SEEN, ["pass", "stop"], 60, policy=Checklist(2), ignore=["y"], seed=0)
    play(learner, rows[:8])
    learner.save(tmp_path / "saved.jsonl")
    twin = copy.deepcopy(learner)
    loaded = certcb.LiveLearner.load(tmp_path / "saved.jsonl", policy=Checklist(2))
    assert play(learner, rows[8:16]) == play(loaded, rows[8:16]) == play(twin, rows[8:16])
    assert certcb.audit(tmp_path / "saved.jsonl").verdict == "undecided"
    with pytest.raises(certcb.InputError, match=r"only the code of .* can decide it"):
        play(certcb.LiveLearner.load(tmp_path / "saved.jsonl"), rows[8:])
    with pytest.raises(certcb.InputError, match="writes another model"):
        certcb.LiveLearner.load(tmp_path / "saved.jsonl", policy=Checklist(1))


class Dosed(certcb.ModelClass):
    """Any rows may be treated, but the doses, at 0.1 for each kilogram, must add up to at most the stock."""

    def __init__(self, stock):
        self.stock = stock

    def formulate(self, model, pool):
        doses = [mean * int(rows) / 10 for mean, rows in zip(pool.mean("kg"), pool.weights, strict=True)]
        model.stock = pyo.Constraint(expr=sum(dose * model.plays[i, 1] for i, dose in enumerate(doses)) <= self.stock)


WARD = pd.DataFrame({"bed": [*"aabbcc"], "kg": [50.1, 70.2, 80, 90, 20.5, 30], "wait": [3, 3, 4, 4, 1, 1], "dose": 0})
ON_THE_WARD = {"costs": "wait,dose", "ignore": ["kg"]}


@pytest.mark.parametrize(("stock", "left"), [("17.08", 8), ("17.0799", 8), ("16.99", 10), ("22.05", 6)])
def test_a_dose_by_weight_reads_a_column_that_gives_no_feature(stock, left):
    assert certcb.solve(WARD, **ON_THE_WARD, policy=Dosed(Fraction(stock))).value == left


def test_raw_values_reach_the_workers_of_a_study_and_a_mistake_is_named():
    chosen = {"learners": "lazy", "adversaries": "stochastic", "rounds": 20, "seeds": 2, "cost_range": (0, 4)}
    alone, shared = (certcb.compare(WARD, **ON_THE_WARD, policy=Dosed(17), workers=n, **chosen) for n in (1, 2))
    assert [row["regret"] for row in alone.rows] == [row["regret"] for row in shared.rows]
    with pytest.raises(certcb.InputError, match="'kg' has no mean"):
        certcb.solve(WARD.assign(kg=[1, 2, 3, 4, 5, None]), **ON_THE_WARD, policy=Dosed(17))


@pytest.mark.parametrize("policy", ["tree:2", "scorecard:1", "segments:x,z"])
@pytest.mark.parametrize("hidden", [True, False])
def test_parity_holds_over_three_groups_of_a_column_that_the_rule_may_not_ask_about(policy, hidden):
    random = np.random.RandomState(0)
    group = random.randint(3, size=240)
    frame = pd.DataFrame({"group": np.array([*"pqr"])[group], "x": (random.rand(240) < 0.2 + 0.3 * group).astype(int)})
    frame["z"] = random.randint(2, size=240)
    frame["y"] = np.where(frame.x, "yes", "no")
    chosen = {"label": "y", "policy": policy, "ignore": ["group"] if hidden else []}

    def gap(**options):
        fitted = certcb.solve(frame, **chosen, **options).fitted
        assert not hidden or "group" not in fitted.columns
        return np.ptp(pd.Series(fitted.predict(frame)).eq("yes").groupby(group).mean())

    assert 0 < gap(parity="group:yes=0.4") <= 0.4 < gap()


def test_a_finished_result_does_not_change_with_the_users_object():
    class Flipped(Checklist):
        def __init__(self):
            super().__init__(2)
            self.names = ["pass", "stop"]

        def decide(self, values, context):
            return self.names[super().decide(values, context)]

    mine = Flipped()
    fitted = certcb.solve(SEEN, label="y", policy=mine).fitted
    mine.names.reverse()
    assert fitted.predict(EVERY) == list(LABELLED.y)


class TwoCuts(certcb.ModelClass):
    """The second action where two counts of features each reach a cut. Its big-M rows make a weak LP."""

    def formulate(self, model, pool):
        model.cut = pyo.Var(range(2), domain=pyo.Integers, bounds=(0, 4))
        model.reached = pyo.Var(range(len(pool.contexts)), range(2), domain=pyo.Binary)
        model.rows = pyo.ConstraintList()
        for i, context in enumerate(pool.contexts):
            for side, count in enumerate(context.reshape(2, 3).sum(axis=1).tolist()):
                model.rows.add(count - model.cut[side] >= -99 * (1 - model.reached[i, side]))
                model.rows.add(count - model.cut[side] <= -1 + 99 * model.reached[i, side])
                model.rows.add(model.plays[i, 1] <= model.reached[i, side])
            model.rows.add(model.plays[i, 1] >= model.reached[i, 0] + model.reached[i, 1] - 1)

    def parameters(self, model):
        return [model.cut]


def test_a_small_class_is_listed_and_contexts_that_it_cannot_tell_apart_are_merged(tmp_path):
    frame = pd.DataFrame(product((0, 1), repeat=6), columns=[*"abcdef"])
    frame["y"] = np.random.RandomState(0).choice(["no", "yes"], 64)
    domain, _ = certcb.read_table(frame, label="y").domain({"policy": TwoCuts()})
    counts = domain.contexts.reshape(64, 2, 3).sum(axis=2)
    members = np.array([(counts >= cuts).all(axis=1) for cuts in product(range(5), repeat=2)], dtype=int)
    costs = np.random.RandomState(1).randint(-9, 10, (64, 2))
    by_highs = make_oracle(domain, solver="highs")
    for oracle in (scan_of(domain), by_highs):
        oracle.load(costs)
        agrees_with_listing(oracle, members)
    assert by_highs.solve(-costs).statistics["columns"] < domain.model.program.width / 3
    result = certcb.run(frame, label="y", policy=TwoCuts(), learner="lazy", rounds=300, out=tmp_path / "run")
    assert (result.verdict, result.engine) == ("certified", "scan")


@pytest.mark.parametrize("solver", [None, "cbc"])
def test_a_time_limit_ends_code_that_knows_of_none(solver):
    class Slow(certcb.ModelClass):
        def formulate(self, model, pool):
            for _ in range(3000):
                time.sleep(0.01)

    found = certcb.solve(LABELLED, label="y", policy=Slow(), solver=solver, time_limit=0.2)
    assert (found.status, found.value, found.bound) == ("time_limit", None, 0)
    assert "while its model was being built" in found.policy_class
