"""The checks that follow a run's playouts and its query, where rounds are many, unknown or lost."""

import json
import math
from fractions import Fraction as F

import numpy as np
import pytest

from oracles.reference.listing import ListingOracle
from oracles.reference.plain import PlainOracle
from proofs import audit
from proofs.auditing.checks.playout_form import PlayoutChange
from proofs.auditing.checks.query import RebuiltQuery
from proofs.auditing.checks.rademacher import Rademacher
from proofs.theory import bounds
from proofs.transcript import Header
from proofs.transcript.sampler import Playout, Sampler
from tests.proofs.auditing import outside
from tests.proofs.auditing.short_runs import FRESH, LAZY, LEADER, ROUND, UNIT, L, T, failures, rademacher

HEADER = Header.from_json(FRESH[0])


def hashed(line, digest="0" * 8):
    return {key: value for key, value in line.items() if key != "playout"} | {"digest": digest}


def test_a_playout_is_replayed_from_the_headers_own_seed(check):
    digest = Sampler(HEADER.domain, F(1, 4), T, 5).fresh(1).digest()
    found = [check(FRESH[0] | {"seed": seed}, hashed(ROUND, digest)).by_name["playout_form"].status for seed in (5, 0)]
    assert found == ["certified", "undecided"]


@pytest.mark.parametrize("listed", [(1,), (2,), (2, 3)], ids=str)
def test_a_persistent_playout_that_is_listed_in_some_rounds_only_is_undecided(check, listed):
    digest = Sampler(HEADER.domain, F(1, 4), T, 0).persistent().digest
    lines = [ROUND | {"t": t} if t in listed else hashed(ROUND | {"t": t}, digest) for t in range(1, max(listed) + 2)]
    found = check(LAZY[0] | {"seed": 0}, *lines).by_name["playout_form"]
    assert (found.status, found.first_failure, found.rounds) == ("undecided", 2, 1)


def test_entries_still_expire_once_the_query_is_lost(check):
    lines = LAZY[1] | {"estimate": "5"}, *LAZY[2:]
    assert len(lines[-1]["playout"]) < len(lines[0]["playout"])
    assert "playout_law" not in failures(check(LAZY[0], *lines))


@pytest.mark.parametrize(("rounds", "contexts"), [(1, 1), (2, 2)])
def test_a_law_is_statistical_as_soon_as_anything_is_left_to_chance(check, rounds, contexts):
    header = FRESH[0] | {"rounds": rounds, "pool": FRESH[0]["pool"][:contexts]}
    by_name = check(header, ROUND | {"x": "000", "playout": []}).by_name
    assert {by_name[name].evidence for name in ("playout_law", "context_law")} == {
        "exact" if rounds == 1 else "statistical"
    }


def test_a_long_run_gets_the_bound_of_each_round_and_a_fault_gets_its_round_and_sides():
    header = Header.from_json(FRESH[0] | {"rounds": 2000})
    check = Rademacher(header, header.relaxation, PlainOracle(header.domain))
    sizes = [*range(20), 900, 3]
    rows = check.observe(1, [PlayoutChange(Playout.of(np.ones(size, dtype=np.int64))) for size in sizes])
    assert rows[:, 0].tolist() == [UNIT * size for size in sizes]
    assert (rows[:, 2] == rows[:, 1] - rows[:, 0]).all()
    assert rows[::7, 1] == pytest.approx([rademacher(n)[0] for n in range(1999, 1977, -7)], rel=1e-5)
    found = check.checks()[1]
    bound, a = rademacher(1979)
    assert (found.status, found.first_failure, found.left) == ("refuted", 21, str(UNIT * 900))
    assert float(found.right) == pytest.approx(bound + math.log(2000 * 6e6) * UNIT / a, rel=0.01)


@pytest.mark.parametrize("wrong", [1999, 1992])
def test_a_theorem_6_that_is_too_low_at_either_end_of_a_line_is_refuted(monkeypatch, wrong):
    monkeypatch.setattr(bounds, "theorem6", lambda *_: lambda n: 1.0 if n == wrong else 1e9)
    header = Header.from_json(FRESH[0] | {"rounds": 2000})
    check = Rademacher(header, header.relaxation, PlainOracle(header.domain))
    check.observe(1, [PlayoutChange()] * 8)
    found = check.checks()[0]
    assert (found.status, found.first_failure) == ("refuted", 2000 - wrong)
    assert float(found.left) == pytest.approx(rademacher(wrong)[0], rel=1e-5)


@pytest.mark.parametrize("evidence", ["exact", "solver"])
def test_rounds_that_were_left_to_a_solver_are_counted_and_said(check, monkeypatch, evidence):
    for name in ("optimum", "gaps"):
        real = getattr(PlainOracle, name)
        monkeypatch.setattr(PlainOracle, name, lambda *given, real=real: (real(*given)[0], evidence))
    result = check(*FRESH[:3])
    said = {each.name for each in result.checks if "trusted for 2 rounds" in each.detail}
    assert {each.rounds for each in result.checks} == {2}
    assert result.log_policies == pytest.approx(L)
    assert said == (
        {"admissibility_inequality", "admissibility_strategy", "rademacher_supremum"} if evidence == "solver" else set()
    )


@pytest.mark.parametrize("referee", [PlainOracle, ListingOracle])
def test_the_leader_stays_the_same_for_just_as_long_as_it_is_optimal(referee):
    query = RebuiltQuery(HEADER.relaxation, referee(HEADER.domain), True)
    random = np.random.RandomState(0)
    rows = np.arange(8)
    table = np.zeros((8, 3))
    for t in range(60):
        before = query.leader()
        x, action = random.randint([8, 3]).tolist()
        query.learn(t, x, action, True)
        table[x, action] += 1
        totals = table[rows, outside.STUMPS].sum(axis=1)
        assert (query.leader() is before) == (table[rows, before].sum() == totals.min())
        assert query.standing(0).gaps == tuple(
            totals[outside.STUMPS[:, 0] == each].min() > totals.min() for each in range(3)
        )


def test_an_action_below_the_floor_would_have_been_biased_had_it_been_drawn(check):
    starved = (LEADER + 1) % 3
    q = ["7/8" if action == LEADER else "1/24" if action == starved else "1/12" for action in range(3)]
    costs = ["3/4" if action == starved else "1" for action in range(3)]
    (row,) = check(FRESH[0], ROUND | {"q": q, "cost": "1", "costs": costs, "keep": "2/21"}).rows
    assert [float(row[f"final_step_{side}"]) for side in ("left", "right", "slack")] == [-1 / 2, -3 / 4, 1 / 4]


def test_a_run_with_no_relaxation_still_gives_its_sizes(tmp_path):
    result = audit(outside.write(tmp_path / "t.jsonl", [FRESH[0] | {"relaxation": None}, ROUND]))
    assert (result.rounds, result.horizon, result.log_policies, result.gamma) == (1, T, pytest.approx(L), None)
    assert json.loads(json.dumps(result.to_json()))["checks"][0]["left"] is None
