"""Wherever a bound is shown, it says what it bounds, against which class, what it is made of and what it rests on."""

import csv
import json
import math
import shutil
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import certcb
from certcb.learners.registry import LEARNERS

SIZE = ["--rounds", 10_000, "--actions", 3, "--log-policies", 12]


def statuses(found):
    return {premise["name"]: premise["status"] for premise in found["premises"]}


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize("learner", [name for name in LEARNERS if name != "vw"])
def test_each_learners_terms_add_up_to_its_bound(cli, learner):
    found = cli("bound", *SIZE, "--learner", learner, "--json").json
    assert sum(found["terms"].values()) == pytest.approx(found["bound"])
    assert min(found["terms"].values()) > 0
    assert (found["bounds"], found["against"]) == ("the expected regret", "any class with ln|Π| ≤ 12")
    assert statuses(found)["class_size"] == "declared"


def test_the_papers_terms_are_those_of_theorem_7_in_the_tables_units():
    table = pd.DataFrame({"x": [0, 1], "a": [0, 10], "b": [10, 0]})
    found = certcb.bound_for(table, costs="a,b", cost_range="0,10", policy="tree:1", rounds=900, gamma="1/4")
    assert found.terms == pytest.approx({"exploration": 2250, "noise": 40 * math.sqrt(900 * 2 * math.log(6) * 4)})
    assert found.best_bound == found.sharp < found.bound


def test_a_delay_is_a_term_of_its_own():
    prompt, late = (certcb.bound(1000, 3, 12, learner="softmin", delay=delay) for delay in (0, 50))
    assert late.terms["delays"] == pytest.approx(late.bound - prompt.bound)


@pytest.mark.parametrize(
    ("learner", "status"), [("paper", "failed"), ("epoch-greedy", "failed"), ("cover", "declared"), ("softmin", None)]
)
def test_an_inexact_oracle_fails_the_bounds_that_need_an_exact_one(cli, learner, status):
    command = "bound", *SIZE, "--learner", learner, "--oracle", "slack:32"
    found = cli(*command, "--json").json
    assert statuses(found).get("oracle") == status
    assert (found["best_bound"] is None) == (status == "failed")
    assert ("needs an exact oracle" in words(cli(*command).out)) == (status == "failed")


def test_epoch_greedy_says_that_its_costs_must_be_iid(cli):
    assert "i.i.d." in cli("bound", *SIZE, "--learner", "epoch-greedy").out


def test_a_sampled_bound_is_never_the_best(pets, tmp_path):
    found = certcb.run(pets, label="pet", learner="lazy", oracle="dp", rounds=300, monte_carlo=200, out=tmp_path / "r")
    assert found.guarantee.monte_carlo < found.best_bound == found.bound


def test_a_run_leads_with_its_best_bound_and_sets_uniform_play_beside_it(cli, pets, tmp_path):
    command = "run", pets, "--label", "pet", "--oracle", "dp", "--rounds", 120
    found = cli(*command, "--out", "a", "--json").json
    shown = words(cli(*command, "--out", "b").out)
    rounds = (tmp_path / "a" / "transcript.jsonl").read_text().splitlines()[1:]
    uniform = sum(np.mean([Fraction(cost) for cost in json.loads(line)["costs"]]) for line in rounds)
    assert found["uniform_regret"] == pytest.approx(uniform - found["best_total"])
    assert cli("audit", "a", "--json").json["uniform_regret"] == pytest.approx(found["uniform_regret"])
    assert found["best_bound"] == found["sharp"] < found["bound"] == found["theorem7"]
    assert f"at most {math.ceil(10 * found['sharp']) / 10}" in shown.partition(";")[0]
    assert "so the bound says little here" in shown
    assert statuses(found) == statuses(cli("audit", "a", "--json").json)


def test_against_an_adaptive_adversary_no_bound_is_called_one_on_the_expected_regret(cli, pets, tmp_path):
    command = ["run", pets, "--label", "pet", "--learner", "exp4", "--adversary", "adaptive", "--rounds", 60]
    for name, more in (("audited", []), ("unaudited", ["--no-audit"])):
        shown = cli(*command, *more, "--out", name).out
        for text in map(words, (shown, (tmp_path / name / "report.html").read_text())):
            assert "against each fixed policy" in text
            assert "expected regret" not in text


def test_a_run_that_is_not_covered_has_no_best_bound_and_names_the_premise(cli, pets):
    command = "run", pets, "--label", "pet", "--learner", "lazy", "--adversary", "adaptive", "--rounds", 40
    for more in ([], ["--no-audit"]):
        found = cli(*command, *more, "--json").json
        assert (found["bounds"], found["best_bound"], statuses(found)["adversary"]) == (None, None, "failed")


class Uniform(certcb.Learner):
    """It claims what is true against the best fixed action on the generated table, and false against a tree."""

    def distribution(self, context):
        return [0.25] * 4

    def learn(self, context, action, cost, probability):
        pass

    @classmethod
    def bound(cls, rounds, actions, log_policies):
        return 2 * math.sqrt(rounds)


def test_compare_names_the_class_and_its_advice_for_a_fixed_action_works(cli, tmp_path):
    command = ["compare", "--learners", f"{__name__}:Uniform,epoch-greedy", "--actions", 4, "--rounds", 600]
    command += ["--workers", 1, "--seeds", 5]
    broken = cli(*command, "--out", "trees")
    assert broken.status == 1
    assert "regret to the best policy in tree:2" in words(broken.out)
    assert "For epoch-greedy, the bound does not cover the adversary switch" in words(broken.out)
    assert "give --policy tree:0" in words(broken.out)
    rows = cli(*command, "--policy", "tree:0", "--json")
    assert rows.status == 0
    assert (rows.json[0]["bounds"], rows.json[0]["against"]) == ("the expected regret", "tree:0")
    assert statuses(rows.json[0])["proof"] == "declared"
    assert "proof: declared" in next(csv.DictReader((tmp_path / "trees/results.csv").open()))["premises"]


@pytest.mark.parametrize("sample", ["run-v2", "study-v2"])
def test_the_stored_samples_with_premises_open(samples, tmp_path, sample):
    page = certcb.report(shutil.copytree(samples / sample, tmp_path / sample)).read_text()
    assert "declared" in page


def test_a_stored_audit_with_premises_opens_whole(samples):
    stored = json.loads((samples / "run-v2" / "audit.json").read_text())
    again = json.loads(json.dumps(certcb.AuditResult.from_json(stored).to_json()))
    assert again == {key: stored[key] for key in again}
