import json

import numpy as np
import pandas as pd
import pytest

from certcb import InputError, read_table, regret, run, solve
from oracles import Constraints, PolicyClass
from proofs.estimates import logged_regret
from proofs.lemmas.logged_regret import logged_regret_checks


def trial(actions=3, rounds=4000, seed=0):
    """The logger favours an action by `member`, and says so. Action 0 is the cheapest, by 0.2."""
    random = np.random.RandomState(seed)
    member = random.randint(2, size=rounds)
    region = random.randint(2, size=rounds)
    played = np.where(random.rand(rounds) < 0.5, member, random.randint(actions, size=rounds))
    cost = random.rand(rounds) < 0.3 + 0.2 * (played > 0)
    columns = {"member": member, "region": region, "action": played, "cost": cost}
    return pd.DataFrame(columns | {"propensity": 0.5 / actions + 0.5 * (played == member)}), random


LEAKS = {
    "a category": lambda log, random: {"kind": log.action.map("item {}".format)},
    "a noisy number": lambda log, random: {"price": log.action + random.randn(len(log)) / 2},
    "one action, sometimes": lambda log, random: {"coupon": (log.action == 2) & (random.rand(len(log)) < 0.2)},
    "two columns": lambda log, random: {"first": log.action == 0, "price": 10 * log.action},
}


@pytest.mark.parametrize("options", [{}, {"policy": "list:1"}, {"policy": "tree:1", "capacity": "0=0.6"}])
@pytest.mark.parametrize("actions", [3, 12])
@pytest.mark.parametrize("leak", LEAKS)
def test_a_column_that_follows_the_action_is_set_aside_and_no_other(leak, actions, options):
    log, random = trial(actions)
    columns = LEAKS[leak](log, random)
    found = regret(log.assign(**columns), thresholds=3, **options)
    clean = regret(log, **options)
    assert (set(found.set_aside), clean.set_aside) == (set(columns), ())
    assert (found.low, found.high, found.verdict) == (clean.low, clean.high, None)
    assert all(repr(name) in "".join(found.notes) for name in columns)


def test_columns_that_give_it_away_only_together_both_go():
    log, random = trial(2)
    log = log.assign(action=random.randint(2, size=len(log)), propensity=0.5)
    assert set(regret(log.assign(later=log.action ^ log.region)).set_aside) == {"later", "region"}


def test_a_constraint_on_a_column_that_is_set_aside_says_why():
    log, _ = trial()
    with pytest.raises(InputError, match=r"'shown', which is no feature.*Ignoring column 'shown'"):
        regret(log.assign(shown=log.action == 2), parity="shown:0=0.1")


def test_features_that_precede_the_action_blame_the_propensities(cli, tmp_path):
    rows = np.random.RandomState(0).randint(2, size=500)
    (tmp_path / "log.vw").write_text("".join(f"{row + 1}:0:0.5 | vip:{row}\n" for row in rows))
    done = cli("regret", "log.vw", "--out", "page")
    assert done.status == 3
    assert "follows 'vip'" in done.out
    assert "confidence" not in done.out
    assert "Undecided" in (page := (tmp_path / "page" / "report.html").read_text())
    assert "The regret is" not in page


@pytest.mark.parametrize(("actions", "logged"), [(3, 0.33), (3, 0.34), (3, 0.3333), (2, 0.5), (7, 0.14), (6, 0.17)])
def test_rounded_propensities_are_not_false(actions, logged):
    log, random = trial(rounds=20_000)
    found = regret(log.assign(action=random.randint(actions, size=len(log)), propensity=logged))
    assert (found.verdict, found.set_aside) == (None, ())


def test_the_cases_that_went_wrong(shared):
    folder = shared / "cases" / "logs"
    found = regret(folder / "action_attribute.csv")
    assert found.set_aside == ("item_kind",)
    assert found.low <= 0 <= found.high
    assert regret(folder / "flat_propensity.vw").verdict == "undecided"
    assert regret(folder / "control.vw").low <= 315 <= regret(folder / "control.vw").high


def test_a_transcripts_class_is_the_default_and_its_regret_is_exact(pets, tmp_path, cli):
    played = run(read_table(pets, label="pet"), policy="list:1", capacity="cat=0.2", rounds=300, audit=False, out="run")
    found = regret("run")
    lines = (tmp_path / "run" / "transcript.jsonl").read_text().splitlines()[1:]
    assert (found.policy_class, found.exact) == (played.policy_class, pytest.approx(played.regret))
    assert found.exact_logged == sum(int(json.loads(line)["cost"]) for line in lines) - played.best_total
    assert found.low <= found.exact_logged <= found.high
    assert "known exactly" in cli("regret", "run").out
    assert regret("run", policy="tree:2", capacity="cat=1").policy_class == "tree:2 --capacity cat=1"


def test_a_class_object_keeps_its_constraints(pets):
    table = read_table(pets, label="pet")
    limits = Constraints.parse(table.features, table.actions, capacity="cat=0", max_leaves=3)
    own = solve(table, policy=PolicyClass("tree", 2, constraints=limits), capacity="dog=0", max_leaves=4)
    assert own.policy_class == "tree:2 --max-leaves 3 --capacity cat=0 --capacity dog=0"
    assert own.value == 16


@pytest.mark.parametrize(
    ("name", "wrong"),
    [
        ("PENALTY", logged_regret.PENALTY * 0),
        ("PENALTY", logged_regret.PENALTY.subs(logged_regret.stakes, 1)),
        ("TERM", logged_regret.TERM * 2),
    ],
)
def test_prove_holds_the_interval_to_account(monkeypatch, name, wrong):
    assert {check.status for check in logged_regret_checks()} == {"certified"}
    monkeypatch.setattr(logged_regret, name, wrong)
    assert logged_regret_checks()[0].status != "certified"
