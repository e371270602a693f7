import json
import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest

from certcb import Adversary, InputError, bound, read_table, run
from certcb.data.problem import build_domain
from certcb.learners.baselines.bistro import Bistro, dense_signs
from certcb.learners.registry import LEARNERS
from certcb.learners.setting import build_setting
from certcb.runs.adversaries import ADVERSARIES, View
from tests.oracles.cases import behaviours


@pytest.fixture
def table(pets):
    return read_table(pets, label="pet", features="home,weight", thresholds=1)


def rounds_of(result):
    return [json.loads(line) for line in (result.folder / "transcript.jsonl").read_text().splitlines()[1:]]


MOST_REGRET = {
    "paper": 1150,
    "tight": 850,
    "lazy": 950,
    "cover": 100,
    "softmin": 40,
    "bistro": 1700,
    "bistro+": 1400,
    "exp4": 210,
    "epoch-greedy": 480,
    "vw": 180,
}
"""A little above what each learner loses in 3,000 rounds, over three seeds. Uniform play loses 2,000."""


@pytest.fixture(params=LEARNERS)
def learner(request):
    if not LEARNERS[request.param].installed:
        pytest.skip(f"{LEARNERS[request.param].package} is not installed")
    return request.param


def test_each_learner_learns_and_stays_under_its_bound(table, tmp_path, learner):
    result = run(table, learner=learner, rounds=3000, oracle="dp", audit=False, out=tmp_path / "run")
    assert result.regret < MOST_REGRET[learner]
    assert result.bound is None or result.regret < result.bound


def test_each_learner_resumes_to_the_same_bytes(table, tmp_path, learner):
    chosen = {"learner": learner, "rounds": 120, "oracle": "dp", "audit": False}
    whole = (run(table, **chosen, out=tmp_path / "whole").folder / "transcript.jsonl").read_text()
    (tmp_path / "cut").mkdir()
    (tmp_path / "cut" / "transcript.jsonl").write_text("".join(whole.splitlines(keepends=True)[:80]))
    assert run(table, **chosen, out=tmp_path / "cut", resume=True).resumed_rounds == 79
    assert (tmp_path / "cut" / "transcript.jsonl").read_text() == whole


def test_the_help_names_each_learner(cli):
    unwrapped = "".join(cli("run", "--help").out.split())
    assert [name for name in LEARNERS if f"{name}(" not in unwrapped] == []


@pytest.mark.parametrize("limits", [{}, {"capacity": "cat=0.3"}])
def test_exp4_and_its_regret_equal_those_from_listing_the_class(table, tmp_path, limits):
    result = run(table, learner="exp4", policy="list:2", rounds=150, out=tmp_path / "run", **limits)
    domain, _ = build_domain(table.contexts, table.features, table.actions, {"policy": "list:2", **limits})
    played = np.unique(behaviours(domain), axis=0) if limits else behaviours(domain)
    estimated = np.zeros(len(played))
    totals = np.zeros(len(played))
    paid = 0
    for line in rounds_of(result):
        actions = played[:, domain.contexts.tolist().index([bit == "1" for bit in line["x"]])]
        weights = np.exp(-math.sqrt(2 * domain.log_size / 450) * estimated)
        costs = np.array(line["costs"], dtype=float)
        assert line["q"] == pytest.approx(np.bincount(actions, weights, 3) / weights.sum(), abs=1e-12)
        estimated += (actions == line["action"]) * costs[line["action"]] / line["q"][line["action"]]
        totals = totals + costs[actions]
        paid = paid + costs @ line["q"]
    assert result.regret == pytest.approx(paid - totals.min())


def test_lazy_solves_only_when_the_query_changes(table, tmp_path):
    result = run(table, learner="lazy", rounds=2000, oracle="dp", audit=False, out=tmp_path / "run")
    lines = rounds_of(result)
    changes = sum(now["digest"] != last["digest"] or last["estimate"] != "0" for last, now in pairwise(lines))
    assert result.oracle_calls == 1 + changes < 2 * result.guarantee.gamma * 2000


def test_the_baselines_bounds_have_their_published_form():
    assert bound(10_000, 3, math.log(147_855), learner="exp4").bound == pytest.approx(845, abs=0.5)
    assert bound(10**8, 4, 8, learner="bistro").bound == pytest.approx(2 * math.sqrt(2 * 40_000 * 4e8))
    # Both at their best γ, which for the sharper bound is (2KL/T)^(1/3).
    ratio = bound(10**12, 27, 8, learner="bistro+").bound / bound(10**12, 27, 8, gamma="7.56e-4").sharp
    assert ratio == pytest.approx(27 ** (1 / 3), rel=0.01)


def test_dense_playouts_have_a_sign_on_every_action(table):
    domain, _ = build_domain(table.contexts, table.features, table.actions, {"policy": "tree:1"})
    setting = build_setting(Bistro, domain, 2000, None, 0, "dp")
    totals = np.array([dense_signs(setting, t, 0.25).sum(axis=0) / math.sqrt(2000 - t) for t in range(1, 1500)])
    assert np.cov(totals.T) == pytest.approx(0.25 * np.eye(3), abs=0.04)


@pytest.mark.parametrize(
    ("name", "t", "costs"),
    [
        ("switch", 10, "0 1 1"),
        ("switch", 11, "1 0 1"),
        ("switch", 31, "1 1 0"),
        ("sleeper", 20, "1 1/2 1/2"),
        ("sleeper", 21, "0 1 1"),
        ("adaptive", 7, "1/2 3/4 1/2"),
        ("sees-q", 1, "0 0 1"),
    ],
)
def test_each_adversarys_costs(name, t, costs):
    view = View(t, 80, "0", tuple(map(Fraction, (0, 1, 1))), (4, 2, 0), 0, tuple(map(Fraction, ("1/4", "1/4", "1/2"))))
    assert " ".join(map(str, ADVERSARIES[name].costs(view))) == costs


def test_ones_own_adversary_sees_only_what_its_kind_allows(table, tmp_path):
    seen = set()
    mine = Adversary("mine", "oblivious", lambda view: seen.add(view[-3:]) or np.array([0.1, view.t % 2, 1]))
    assert run(table, adversary=mine, rounds=50, out=tmp_path / "a").verdict == "certified"
    assert seen == {(None,) * 3}
    with pytest.raises(InputError, match="adversary 'bad', round 1: each cost must be from 0 to 1"):
        run(table, adversary=Adversary("bad", "adaptive", lambda view: [0, 1, 2]), out=tmp_path / "b")
