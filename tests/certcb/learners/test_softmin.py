import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest

from certcb import Advisor, InputError, LiveLearner, audit, penguins, run


@pytest.fixture(scope="module")
def birds():
    return penguins(thresholds=1)


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def trees(depth, features):
    yield from range(3)
    if depth:
        smaller = list(trees(depth - 1, features))
        yield from itertools.product(range(features), smaller, smaller)


def decide(tree, x):
    return tree if isinstance(tree, int) else decide(tree[1 + int(x[tree[0]])], x)


@pytest.mark.parametrize(("depth", "delay"), [(1, 0), (2, 0), (2, 4)])
def test_probabilities_equal_those_from_listing_the_class(depth, delay, birds, tmp_path):
    run(birds, learner="softmin", policy=f"tree:{depth}", rounds=40, delay=delay, out=tmp_path / "r", audit=False)
    header, *lines = map(json.loads, (tmp_path / "r/transcript.jsonl").read_text().splitlines())
    listed = list(trees(depth, len(header["features"])))
    plays = {x: np.array([decide(tree, x) for tree in listed]) for x in {line["x"] for line in lines if "x" in line}}
    totals = np.zeros(len(listed))
    gaps = 0.0
    spread = 1.0
    choices = {}
    for line in lines:
        rate = math.log(len(listed)) / spread
        weights = np.exp(-rate * (totals - totals.min()))
        weights /= weights.sum()
        if "x" in line:
            assert line["q"] == pytest.approx(np.bincount(plays[line["x"]], weights, 3), abs=1e-7)
            choices[line["t"]] = (plays[line["x"]] == line["action"]) / line["q"][line["action"]]
        if "cost" in line:
            estimate = (cost := float(line["cost"])) * choices[line.get("outcome") or line["t"]]
            gaps += cost + math.log(weights @ np.exp(-rate * estimate)) / rate
            spread = max(spread, 1 + gaps)
            totals = totals + estimate


@pytest.mark.parametrize(
    "options",
    [
        {"policy": "list:2"},
        {"policy": "list:1x2", "delay": 20},
        {"adversary": "adaptive"},
        {"parity": "sex = male:Gentoo=0.02", "policy": "tree:1"},
    ],
    ids=str,
)
def test_a_run_is_certified(options, birds):
    assert run(birds, learner="softmin", rounds=300, **options).verdict == "certified"


def test_an_outcome_that_leaves_almost_no_weight_keeps_the_rate_right():
    sample = pd.DataFrame(np.eye(24, dtype=int)).add_prefix("f")
    learner = LiveLearner(sample, ["a", "b"], learner="softmin", policy="tree:3", seed=0)
    for _ in range(12):
        learner.choose(sample.iloc[0])
        learner.learn(1)
    learner.save("live")
    assert audit("live").verdict == "certified"


@pytest.mark.parametrize("cap", [0, 0.2])
def test_a_capacity_binds_the_learner_itself(cap, birds):
    result = run(birds, learner="softmin", rounds=1500, capacity=f"Adelie={cap}")
    assert result.verdict == "certified"
    assert result.shares["Adelie"] <= cap * 1.2


@pytest.mark.parametrize(
    "options", [{"max_leaves": 3}, {"capacity": "Adelie=0.3", "delay": 3}, {"capacity": "Adelie=0.3", "advisor": "vw"}]
)
def test_what_is_not_proved_is_refused_before_play(options, birds):
    with pytest.raises(InputError, match=r"softmin|tight"):
        run(birds, learner="softmin", rounds=10, **options)


def test_late_outcomes_from_an_adversary_that_reacts_are_undecided(birds):
    assert run(birds, learner="softmin", rounds=50, adversary="adaptive", delay=3).verdict == "undecided"


class Broken(Advisor):
    def advise(self, context, offered):
        return [math.nan] * len(offered)

    def learn(self, context, action, cost, probability):
        raise RuntimeError("out of order")


def test_a_broken_advisor_gives_uniform_advice_and_a_warning(birds, tmp_path):
    with pytest.warns(Warning, match="advisor"):
        result = run(birds, learner="softmin", advisor=Broken(), rounds=50, out=tmp_path / "r")
    first = json.loads((tmp_path / "r/transcript.jsonl").read_text().splitlines()[1])
    assert result.verdict == "certified"
    assert first["advice"] == pytest.approx([1 / 3] * 3)


@pytest.mark.filterwarnings("error:.*the advisor")
@pytest.mark.parametrize("advisor", ["vw", "vw:--cb_explore 3", "vw:--squarecb -q sa", "coba"])
def test_the_shipped_advisors_are_certified(advisor, birds):
    library = pytest.importorskip("coba" if advisor == "coba" else "vowpalwabbit")
    advisor = library.BanditEpsilonLearner() if advisor == "coba" else advisor
    assert run(birds, learner="softmin", advisor=advisor, rounds=300).verdict == "certified"
