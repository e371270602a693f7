"""Other libraries' learners in `run` and `compare`, under a guard and against worlds."""

import json
from pathlib import Path

import numpy as np
import pytest

import certcb
from certcb.learners.registry import LEARNERS
from tests.certcb.studies import bandits
from tests.certcb.studies.test_falsify import world_of

SMALL = {"policy": "tree:1", "oracle": "dp", "rounds": 300}
TRAP = world_of((3, [[1, 0, 1]]), (2997, [[0, 1, 1]]))
BY_CONTEXT = world_of((600, [[0.1, 0.9], [0.9, 0.1]]), contexts=[[0], [1]], noisy=True)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lines_of(result):
    return [json.loads(line) for line in (result.folder / "transcript.jsonl").read_text().splitlines()[1:]]


@pytest.mark.parametrize("learner", [*LEARNERS, "vw:--squarecb -q sa", bandits.Exp3])
def test_any_learner_is_certified_under_a_guard(learner):
    result = certcb.run(learner=learner, guard=True, **SMALL)
    assert result.verdict == "certified"
    assert result.bound == certcb.bound_for(None, learner="cover", **SMALL).bound


def test_a_guard_changes_nothing_until_it_hands_over():
    alone, guarded = (certcb.run(learner="vw:--squarecb -q sa", guard=guard, **SMALL) for guard in (False, True))
    assert guarded.handed_over is None
    assert [line["q"] for line in lines_of(guarded)] == [line["q"] for line in lines_of(alone)]
    assert alone.verdict is None


def test_a_guard_takes_over_from_a_trapped_learner_and_the_run_resumes():
    chosen = {"learner": bandits.Greedy, "adversary": TRAP, "oracle": "dp"}
    guarded = certcb.run(**chosen, guard=True, out="guarded")
    assert certcb.run(**chosen).regret > guarded.bound > guarded.regret
    assert (guarded.verdict, guarded.guarantee.rounds) == ("certified", 3000)
    path = Path("guarded/transcript.jsonl")
    whole = path.read_text()
    for kept in (guarded.handed_over - 5, guarded.handed_over + 5):
        path.write_text("".join(whole.splitlines(keepends=True)[:kept]))
        certcb.run(**chosen, guard=True, out="guarded", resume=True, audit=False)
        assert path.read_text() == whole
    with pytest.raises(certcb.InputError, match="differs in its"):
        certcb.run(**chosen, out="guarded", resume=True)


def test_a_guard_is_not_certified_against_costs_that_react():
    assert certcb.run(learner="exp4", guard=True, adversary="adaptive", **SMALL).verdict == "undecided"


def test_a_world_is_stretched_to_the_horizon_and_its_coins_follow_the_seed():
    world = world_of((10, [[0.2, 1]]), (30, [[1, 0.5]]), noisy=True)
    first, second = (certcb.run(learner="exp4", adversary=world, rounds=4000, seed=seed) for seed in (0, 1))
    costs = np.array([line["costs"] for line in lines_of(first)], dtype=float)
    assert costs[:1000].mean(axis=0) == pytest.approx([0.2, 1], abs=0.04)
    assert costs[1000:].mean(axis=0) == pytest.approx([1, 0.5], abs=0.04)
    assert [line["costs"] for line in lines_of(first)] != [line["costs"] for line in lines_of(second)]
    assert first.verdict == "certified"


def test_a_world_that_does_not_fit_the_table_is_refused():
    with pytest.raises(certcb.InputError, match="has 2 actions, and penguins"):
        certcb.run(certcb.penguins(), adversary=BY_CONTEXT)
    with pytest.raises(certcb.InputError, match="gives no costs for"):
        certcb.run(certcb.penguins(), adversary=world_of((5, [[0, 1, 1]]), contexts=[[1]]))
    assert not Path("runs").exists()


def test_compare_takes_a_world_and_a_guard_and_keeps_their_cells_apart():
    chosen = {"learners": [bandits.Greedy], "rounds": 3000, "seeds": 1, "workers": 1}
    alone = certcb.compare(adversaries=TRAP, **chosen).rows[0]
    guarded = certcb.compare(adversaries=TRAP, guard=True, **chosen).rows[0]
    assert (alone["bound"], alone["regret"]) == (None, pytest.approx(2995, abs=3))
    assert guarded["regret"] < guarded["bound"]
    for costs, regret in (([0, 1], 1), ([0, 0.5], 0.5)):
        Path("w.json").write_text(json.dumps(world_of((10, [costs]))))
        assert certcb.compare(adversaries="w.json", **chosen).rows[0]["regret"] == regret


def river_ucb():
    return pytest.importorskip("river.bandit").UCB(delta=1)


def coba_corral(seed):
    coba = pytest.importorskip("coba")
    return coba.CorralLearner([coba.BanditEpsilonLearner(seed=seed), coba.RandomLearner(seed + 1)], seed=seed)


class PmfForCoba:
    """It gives coba a distribution to draw from, and has no score."""

    def predict(self, context, actions):
        return [0.5, 0.5] if context is None else [float(not context["f0"]), float(context["f0"])]

    def learn(self, context, action, reward, probability):
        assert probability in (0.5, 1)


def test_other_libraries_learners_learn_as_objects_classes_and_functions():
    coba = pytest.importorskip("coba")
    plain = world_of((600, [[0.8, 0.2]]), noisy=True)
    for learner in (river_ucb(), river_ucb, coba.BanditUCBLearner, coba.BanditEpsilonLearner(), coba_corral):
        assert certcb.run(learner=learner, adversary=plain).regret < 120, learner  # Uniform play loses 180.
    for learner in (coba.LinUCBLearner(), PmfForCoba, "vw:--squarecb -q sa"):
        assert certcb.run(learner=learner, adversary=BY_CONTEXT).regret < 80, learner


def test_their_seeds_are_fresh_in_each_run_of_a_search():
    bandit = pytest.importorskip("river.bandit")
    even = world_of((50, [[0.5, 0.5]]))
    for learner in (bandit.Exp3(gamma=0.5, seed=1), PmfForCoba()):
        assert not certcb.falsify(learner, 1, world=even, runs=16).deterministic


@pytest.mark.parametrize(
    ("learner", "message"),
    [("river.bandit:UCB", "give an object, or a function"), (lambda: 5, "must give a river bandit"), (5, "subclass")],
)
def test_what_is_no_learner_is_refused(learner, message):
    with pytest.raises(certcb.InputError, match=message):
        certcb.run(learner=learner, **SMALL)


def test_a_live_learner_refuses_another_librarys_and_two_with_one_name_are_not_merged():
    with pytest.raises(certcb.InputError, match="Give it as advisor="):
        certcb.LiveLearner([{"a": 0}, {"a": 1}], ["x", "y"], 10, learner=river_ucb())
    with pytest.raises(certcb.InputError, match="have one name"):
        certcb.compare(learners=[river_ucb(), river_ucb()])
