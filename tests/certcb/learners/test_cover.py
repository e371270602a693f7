"""`cover`, its guard, and the audit of a guarded run."""

import json
import math
import shutil
from itertools import product

import numpy as np
import pytest

import certcb
from certcb.learners.cover.mixture import Estimates, fit_mixture
from oracles import Domain, PolicyClass, make_oracle
from proofs.estimates.logged_regret import STAKES, CostBounds, LoggedRounds, best_cost

POOL = np.array(list(product((False, True), repeat=2)))
DOMAIN = Domain.from_rows(PolicyClass("tree", 1), POOL, "fg", "abc")[0]
MEMBERS = np.array([policy.predict(POOL) for policy in DOMAIN.members()])
OPTIONS = {"learner": "cover", "rounds": 3000, "oracle": "dp", "policy": "tree:1"}


def lines_of(folder):
    return list(map(json.loads, (folder / "transcript.jsonl").read_text().splitlines()))


def audit_of(lines, path):
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    return certcb.audit(path)


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    """A run in which the best action changes so much that the guard must hand over."""
    turns = certcb.Adversary("turns", "oblivious", lambda view: [0.5, 1, 1] if view.t < 1000 else [1, 1, 0])
    folder = tmp_path_factory.mktemp("cover") / "run"
    return certcb.run(certcb.penguins(1), adversary=turns, out=folder, **OPTIONS), turns


def test_on_steady_costs_it_needs_few_calls_and_never_hands_over(tmp_path):
    found = certcb.run(certcb.penguins(1), out=tmp_path / "r", **OPTIONS | {"oracle": "milp"})
    lazy = certcb.bound_for(certcb.penguins(1), **OPTIONS | {"learner": "lazy"}).bound
    assert (found.verdict, found.handed_over, found.bound) == ("certified", None, pytest.approx(2 * lazy + 1))
    assert found.oracle_calls < 150
    assert found.regret < 200
    assert found.regret < found.run_bound < lazy
    assert sum(part["weight"] for part in found.mixture) == pytest.approx(1)
    assert "it would have handed over" in found.audit.conclusion()
    assert all(title in (tmp_path / "r/report.html").read_text() for title in ("The guard", "last batch"))


def test_on_hostile_costs_it_hands_over_and_the_three_conditions_are_checked(hostile):
    found = hostile[0]
    rounds = {check.name: check.rounds for check in found.audit.checks}
    assert found.verdict == "certified"
    assert found.handed_over == found.audit.handed_over
    assert rounds["admissibility_inequality"] == rounds["final_step"] == 3001 - found.handed_over
    assert rounds["action_law"] == 3000
    assert "handover" not in rounds


@pytest.mark.parametrize("stop", [-900, -1, 0, 40])
def test_a_run_that_is_resumed_before_or_after_its_handover_ends_the_same(hostile, tmp_path, stop):
    found, turns = hostile
    whole = (found.folder / "transcript.jsonl").read_text()
    folder = tmp_path / "r"
    folder.mkdir()
    (folder / "transcript.jsonl").write_text("".join(whole.splitlines(keepends=True)[: found.handed_over + stop + 1]))
    certcb.run(certcb.penguins(1), adversary=turns, out=folder, resume=True, audit=False, **OPTIONS)
    assert (folder / "transcript.jsonl").read_text() == whole


def skip_a_checkpoint(lines):
    del next(line for line in lines if "checkpoint" in line)["checkpoint"]


def overstate(lines):
    next(line for line in lines if "checkpoint" in line)["checkpoint"]["lower"] += 5


def choose_a_stake_with_hindsight(lines):
    next(line for line in lines if line.get("checkpoint", {}).get("lower"))["checkpoint"]["stake"] *= 1.01


def stay_on(lines):
    for line in lines[1:]:
        line.pop("estimate", None)


def take_back(lines):
    del lines[-1]["estimate"]


def misstate_q(lines):
    for line in lines[60:600]:
        line["q"] = ["1/3"] * 3


def follow_a_worse_policy(lines):
    for line in lines[-30:]:
        line["q"] = line["q"][1:] + line["q"][:1]


def promise_too_little(lines):
    lines[0]["relaxation"]["charge"] = "0"
    del lines[100:]


@pytest.mark.parametrize(
    ("fault", "check"),
    [
        (skip_a_checkpoint, "guard_room"),
        (overstate, "guard_bound"),
        (stay_on, "guard_room"),
        (take_back, "guard_room"),
        (misstate_q, "action_law"),
        (follow_a_worse_policy, "admissibility_strategy"),
        (promise_too_little, "admissibility_header"),
    ],
)
def test_a_guard_that_cheats_is_refuted(hostile, tmp_path, fault, check):
    fault(lines := lines_of(hostile[0].folder))
    assert check in {each.name for each in audit_of(lines, tmp_path / "t").checks if each.status == "refuted"}


def test_a_stake_that_may_have_been_chosen_with_hindsight_is_not_certified(hostile, tmp_path):
    choose_a_stake_with_hindsight(lines := lines_of(hostile[0].folder))
    assert audit_of(lines, tmp_path / "t").cause.name == "guard_bound"


def test_rounded_chances_and_costs_that_react_are_undecided(hostile, tmp_path):
    lines = lines_of(hostile[0].folder)[:300]
    assert audit_of(lines, tmp_path / "whole").verdict == "certified"
    assert audit_of([lines[0] | {"adversary": "adaptive"}, *lines[1:]], tmp_path / "a").cause.name == "handover"
    rounded = [
        line | {"q": [round(each, 6) for each in line["q"]]} if line.get("t", 0) > 50 else line for line in lines
    ]
    assert audit_of(rounded, tmp_path / "b").cause.name == "guard_bound"


def test_what_it_cannot_do_is_refused_with_the_way_on():
    with pytest.raises(certcb.InputError, match="leave it out"):
        certcb.run(certcb.penguins(1), capacity=["Adelie=0"], **OPTIONS)
    with pytest.raises(certcb.InputError, match=r"certcb\.plan"):
        certcb.LiveLearner([{"x": 0}, {"x": 1}], ["a", "b"], 100, learner="cover")


@pytest.mark.parametrize(
    "options", [{"capacity": ["Adelie=0.2"]}, {"oracle": "greedy"}, {"policy": "segments:island", "oracle": "milp"}]
)
def test_it_plays_any_class_and_oracle_and_a_capacity_binds_its_mixture(tmp_path, options):
    found = certcb.run(certcb.penguins(1), out=tmp_path / "r", **OPTIONS | {"rounds": 1500} | options)
    assert found.verdict == "certified"
    assert found.bound_applies
    assert (found.shares["Adelie"] < 0.22) == ("capacity" in options)


def test_every_policy_is_covered_the_better_the_better_it_looks():
    random = np.random.RandomState(0)
    estimates = Estimates(DOMAIN.shape)
    oracle = make_oracle(DOMAIN, "dp")
    rows = random.randint(4, size=400)
    played = random.randint(3, size=400)
    costs = (random.rand(400) < np.where(played == POOL[rows, 0], 0.3, 0.6)).astype(float)
    estimates.add(rows, played, np.full(400, 1 / 3), costs)
    mixture = fit_mixture(oracle, estimates.evidence())
    excess = np.zeros((4, 3))
    variance = costs.var() + 1 / 400
    np.add.at(excess, (rows, played), 3 * (costs - costs.mean()) / 400)
    greed = 4 * math.sqrt(3 * 400 / (DOMAIN.log_size * variance))
    q = mixture.chances(3)
    behind = excess[range(4), MEMBERS].sum(axis=1) - mixture.weights @ excess[range(4), mixture.played].sum(axis=1)
    assert mixture.floor == pytest.approx(1 / (10 * greed))
    assert q.sum(axis=1) == pytest.approx(1)
    assert ((1 / q)[range(4), MEMBERS].mean(axis=1) <= 1.5 + 3 / (1 - 3 * mixture.floor) + greed * behind).all()


def simulated(seed, rounds, kind):
    """A learner that is greedy on what it has seen, and the best policy's true total."""
    random = np.random.RandomState(seed)
    rows = np.random.RandomState(seed + 999).randint(4, size=rounds)
    good = (POOL[rows, 0] + 2 * (kind == "switching") * (np.arange(rounds) > rounds // 3)) % 3
    rates = (0.95, 0.98) if kind == "rare" else (0.1, 0.8)
    costs = (random.rand(rounds, 3) < np.where(good[:, None] == np.arange(3), *rates)).astype(float)
    q = np.full((rounds, 3), 1 / 3)
    played = np.zeros(rounds, dtype=int)
    for batch in np.array_split(np.arange(rounds), 4):
        played[batch] = (random.rand(len(batch), 1) > q[batch].cumsum(axis=1)).sum(axis=1).clip(0, 2)
        seen = [costs[batch, at][played[batch] == at].sum() / max((played[batch] == at).sum(), 1) for at in range(3)]
        q[batch[-1] + 1 :] = 0.1 + 0.7 * (np.arange(3) == np.argmin(seen))
    every = np.arange(rounds)
    log = LoggedRounds(rows, played, q[every, played], costs[every, played], chances=q, times=every + 1)
    return log, costs[every, MEMBERS[:, rows]].sum(axis=1).min()


def test_in_400_runs_the_lower_bound_fails_no_more_often_than_it_says():
    oracle = make_oracle(DOMAIN, "dp")
    runs = [simulated(at, 400, ("rare", "steady", "switching")[at % 3]) for at in range(400)]
    found = np.array([(best_cost(oracle, log, 0.05, climb=True).least, best) for log, best in runs])
    assert (found[:, 0] > found[:, 1]).sum() <= 0.05 * 400
    assert (found[:, 0] > 0.5 * found[:, 1]).mean() > 0.3


@pytest.mark.parametrize("step", [0, 4, 9])
def test_the_centred_bound_is_its_definition(step):
    log, _ = simulated(0, 200, "steady")
    stake = STAKES[step]
    totals = np.zeros((4, 3))
    for t, (row, played, q, cost) in enumerate(zip(log.rows, log.played, log.chances, log.costs, strict=True)):
        centres = np.minimum(log.costs[:t].mean() if t else 0, q / (2 * stake))
        totals[row] += centres
        totals[row, played] += math.log(1 + stake * (cost - centres[played]) / q[played]) / stake
    wanted = totals[range(4), MEMBERS].sum(axis=1).min() - math.log(len(MEMBERS) * 4 * len(STAKES) / 0.05) / stake
    assert wanted - 0.01 < CostBounds(make_oracle(DOMAIN, "dp"), log, 0.05).at(1, step, True)[0] <= wanted


def test_on_rare_rewards_the_centre_halves_the_upper_end_of_the_interval():
    log, best = simulated(0, 20_000, "rare")
    plain = LoggedRounds(log.rows, log.played, log.propensities, log.costs)
    centred, without = (
        log.costs.sum() - best_cost(make_oracle(DOMAIN, "dp"), each, 0.05).least for each in (log, plain)
    )
    assert log.costs.sum() - best < centred < without / 2


@pytest.mark.parametrize(("q", "hands_over"), [([0.1, 0.8, 0.1], False), ([1, 0, 0], True)])
def test_a_learner_of_a_users_own_is_guarded(tmp_path, q, hands_over):
    random = np.random.RandomState(0)
    with certcb.TranscriptWriter(
        tmp_path / "t", actions=3, pool=POOL, rounds=1500, policy="tree:1", guard=True
    ) as writer:
        guard = certcb.Guard(writer)
        with pytest.raises(certcb.InputError, match="call distribution"):
            guard.write(0, 0)
        for _ in range(1500):
            action = random.choice(3, p=guard.distribution(POOL[random.randint(4)], q))
            guard.write(action, int(action != 1), costs=[1, 0, 1])
    found = certcb.audit(tmp_path / "t")
    assert (found.verdict, found.handed_over, bool(guard.handed_over)) == ("certified", guard.handed_over, hands_over)
    assert found.regret < found.bound < 1500


def test_the_stored_guarded_run_is_certified(samples, tmp_path):
    found = certcb.audit(shutil.copy(samples / "transcript-v3-guard.jsonl", tmp_path))
    assert found.verdict == "certified"
    assert found.handed_over
