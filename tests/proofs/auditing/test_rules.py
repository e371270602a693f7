"""Each exact rule by itself, on a short run with Hypothesis's attack left out, against figures worked out by hand."""

import copy
import json
import math
from fractions import Fraction

import numpy as np
import pytest

from oracles import InputError
from oracles.reference.plain import PlainOracle
from proofs import audit
from proofs.auditing.checks.playout_form import PlayoutChange
from proofs.auditing.checks.query import RebuiltQuery
from proofs.auditing.checks.recorder import CheckRecorder, worst
from proofs.auditing.laws.betting import Alarm
from proofs.auditing.laws.draws import CoinLaw
from proofs.auditing.rounding import Misses, judge
from proofs.theory import bounds, one_round
from proofs.theory.relaxation import Relaxation
from proofs.theory.verdict import Fault
from proofs.transcript import Header, Number, Vector
from proofs.transcript.sampler import Playout
from tests.proofs.auditing import outside
from tests.proofs.auditing.short_runs import FRESH, LAZY, LEADER, ROUND, UNIT, L, T, failures, rademacher


@pytest.mark.parametrize("lines", [FRESH, LAZY], ids=["fresh", "persistent"])
def test_an_honest_run_passes_each_check_in_each_round(check, lines):
    result = check(*lines)
    assert not failures(result)
    assert {each.rounds for each in result.checks} == {T}
    assert not result.notes
    assert (result.slack_lost, result.rounding, result.gamma, result.guarantee) == (0, 0, 0.25, "the expected regret")
    assert result.bound == pytest.approx(T / 6 + rademacher(T)[0], rel=1e-6)
    assert [each.evidence for each in result.checks] == [
        *["exact"] * 3,
        *("tested", "exact", "exact", "statistical", "exact"),
        *["statistical"] * 4,
        "declared",
    ]
    totals = 0
    for line, row in zip(lines[1:], result.rows, strict=True):
        left = T - line["t"]
        played = outside.STUMPS[:, outside.CONTEXTS.index(line["x"])]
        noise = np.max(sum(sign * (outside.STUMPS[:, x] == action) for x, action, sign in line["playout"]))
        totals += np.array([float(Fraction(cost)) for cost in line["costs"]])[played]
        numbers = {key: float(text) for key, text in row.items() if text}
        assert numbers["final_step_left"] == numbers["final_step_right"] == -totals.min()
        assert numbers["rademacher_supremum"] == UNIT * noise
        assert numbers["rademacher_bound"] == pytest.approx(rademacher(left)[0] if left else 0, rel=0.01 / (left + 1))
        assert numbers["rademacher_slack"] == pytest.approx(numbers["rademacher_bound"] - UNIT * noise)
        assert numbers.get("theorem6") == (pytest.approx(2 * math.sqrt(UNIT * left * L)) if left > 6 * L else None)
        assert numbers["admissibility_slack"] == pytest.approx(
            numbers["admissibility_right"] - numbers["admissibility_left"]
        )


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        ({}, "certified", "unbiased"),
        ({"keep": "1/10"}, "refuted", "q·keep·K/γ is 1, and the cost is 1/2"),
        ({"keep": "1/40"}, "refuted", "q·keep·K/γ is 1/4, and the cost is 1/2"),
        ({"estimate": "12"}, "certified", "unbiased"),
        ({"estimate": "13"}, "refuted", "the estimate is 13, and must be 0 or K/γ = 12"),
        ({"estimate": "7"}, "refuted", "the estimate is 7, and must be 0 or K/γ = 12"),
        ({"estimate": "5"}, "refuted", "the estimate is 5, and must be K/γ = 12 or 0"),
        ({"estimate": "-1"}, "refuted", "the estimate is -1,"),
        ({"estimate": 12.0000061}, "certified", "unbiased"),
        ({"estimate": 12.000061}, "undecided", "too coarse"),
        ({"estimate": "3/5"}, "undecided", "not covered"),
        ({"estimate": "3/5", "keep": None}, "undecided", "not covered"),
        ({"costs": ["1/4"] * 3}, "refuted", "the cost seen is 1/2, but the action drawn costs 1/4"),
        ({"costs": ["3/4"] * 3}, "refuted", "the action drawn costs 3/4"),
        ({"cost": "0", "costs": None, "keep": "0"}, "certified", "unbiased"),
        ({"cost": "0", "costs": None, "keep": "0", "estimate": "12"}, "refuted", "kept, though keep is 0"),
        ({"cost": 0.0, "costs": None, "keep": 0.0, "estimate": "12"}, "refuted", "kept, though keep is 0"),
        ({"cost": 1e-9, "costs": None, "keep": 0.0, "estimate": "12"}, "undecided", "kept, though keep is 0"),
        ({"cost": "1", "costs": None, "keep": "1", "action": LEADER - 1}, "refuted", "dropped, though keep is 1"),
        ({"cost": 1.0, "costs": None, "keep": 1.0, "action": LEADER - 1}, "refuted", "dropped, though keep is 1"),
        ({"cost": "2", "costs": None, "keep": "1/5"}, "undecided", "the cost is 2, and the theorem needs"),
        ({"cost": "-1/2", "costs": None}, "undecided", "the cost is -1/2, and the theorem needs"),
        ({"cost": "1000000001/1000000000", "costs": None}, "undecided", "the theorem needs"),
        ({"q": ["1/3", "1/3", "1/4"]}, "refuted", "q adds up to 11/12, not 1"),
        ({"q": ["1/3", "1/3", "1/2"]}, "refuted", "q adds up to 7/6, not 1"),
        ({"q": ["1/13", "6/13", "6/13"]}, "refuted", "q gives an action 1/13, below the floor γ/K = 1/12"),
    ],
)
def test_the_final_step_on_one_round(check, change, status, words):
    found = check(FRESH[0], ROUND | change | {"action": change.get("action", LEADER) % 3}).by_name["final_step"]
    assert (found.status, found.first_failure) == (status, None if status == "certified" else 1)
    assert words in found.detail


def test_a_bias_shows_in_the_two_sides_of_the_final_step(check):
    costs = ["1/2" if action == LEADER else "1" for action in range(3)]
    rows = check(FRESH[0], *(ROUND | {"t": t, "costs": costs, "keep": "1/10"} for t in (1, 2))).rows
    sides = [[float(row[f"final_step_{side}"]) for side in ("left", "right", "slack")] for row in rows]
    assert sides == [[-1, -0.5, -0.5], [-2, -1, -1]]


def test_a_chance_that_was_rounded_to_nothing_is_undecided(check):
    line = ROUND | {"q": [float(action == LEADER) for action in range(3)], "cost": "0", "costs": None, "keep": "0"}
    found = check(FRESH[0], line, gamma="1/100000000").by_name["final_step"]
    assert found.status == "undecided"
    assert "write more digits" in found.detail


def test_an_estimate_off_the_grid_leaves_the_later_rounds_unchecked(check):
    result = check(FRESH[0], ROUND | {"estimate": "5"}, *FRESH[2:4])
    assert {failures(result)[f"admissibility_{name}"] for name in ("inequality", "strategy", "attack")} == {"undecided"}
    assert "after round 1" in result.by_name["admissibility_strategy"].detail
    assert result.regret_low is None


@pytest.mark.parametrize(
    ("change", "added"),
    [
        ({"keep": 0.05000002}, 3 * 2e-7),
        ({"cost": 0.5000002, "keep": 0.05000002}, 3 * 2e-7),
        ({"cost": 1.0000002, "costs": None, "keep": 0.10000002}, 3 * 2e-7),
        ({"costs": [0.5 if action == LEADER else 1.0000002 for action in range(3)]}, 3 * 2e-7),
        ({"q": [5 / 6 + 2e-7 if action == LEADER else 1 / 12 for action in range(3)]}, 4 * 2e-7 + 3 * 1.2e-7),
        ({"q": [5 / 6 + 2e-7 if action == LEADER else 1 / 12 - 1e-7 for action in range(3)]}, 4 * 4e-7 + 3 * 1.32e-6),
    ],
)
def test_what_each_rounded_number_adds_to_the_bound(check, change, added):
    result = check(FRESH[0], ROUND | change)
    assert result.verdict == "certified"
    assert result.rounding == pytest.approx(T * added, rel=1e-4)
    assert result.bound == pytest.approx(T / 6 + rademacher(T)[0] + T * added, abs=1e-7)
    assert "rounded" in result.notes[1]


@pytest.mark.parametrize(
    ("scale", "charge", "status", "left", "right"),
    [
        ("1", "1/6", "certified", None, None),
        ("1", "1/7", "refuted", "1/6", "1/7"),
        ("1/2", "1/4", "refuted", "1", "3/4"),
        ("1/2", "1/2", "undecided", "13/24", "1/2"),
    ],
)
def test_the_header_is_judged_in_the_state_that_is_worst_for_it(check, scale, charge, status, left, right):
    found = check(FRESH[0], ROUND, noise_scale=scale, charge=charge).by_name["admissibility_header"]
    assert (found.status, found.left, found.right) == (status, left, right)
    assert not right or found.counterexample["right"] == right


@pytest.mark.parametrize(("approximate", "status"), [(False, "refuted"), (True, "undecided")])
def test_following_a_loser_misses_the_inequality_by_what_the_leader_lacks(check, approximate, status):
    q = ["5/6" if action == 1 else "1/12" for action in range(3)]
    playout = [[x, 0, -1] for x in range(8)]
    line = ROUND | {"q": q, "action": 1, "playout": playout}
    result = check(FRESH[0] | {"approximate_oracle": approximate}, line, line | {"t": 2})
    assert failures(result) == {"admissibility_inequality": status, "admissibility_strategy": status}
    found = result.by_name["admissibility_inequality"]
    assert (found.left, found.right, found.first_failure, result.slack_lost) == ("11/12", "1/6", 1, 1.5)


def test_the_attacks_find_is_reported(check, monkeypatch):
    monkeypatch.setattr(one_round, "attack", lambda *_: {"left": "1/2", "right": "1/3"})
    result = check(FRESH[0], ROUND)
    assert failures(result) == {"admissibility_attack": "refuted"}
    assert result.cause.counterexample["left"] == "1/2"


def test_the_supremum_may_pass_its_bound_by_what_chance_explains(check):
    bound, a = rademacher(T - 1)
    most = math.floor((bound + math.log(T * 6e6) * UNIT / a) / UNIT)
    for size, status in ((most, "certified"), (most + 1, "refuted")):
        result = check(FRESH[0], ROUND | {"playout": [[0, 0, 1]] * size})
        assert result.by_name["rademacher_supremum"].status == status


def test_a_playout_has_at_most_one_entry_for_each_round_left(check):
    def form(size, **relaxation):
        line = ROUND | {"playout": [[at % 8, at % 3, 1] for at in range(size)]}
        return check(FRESH[0], line, **relaxation).by_name["playout_form"].status

    assert [form(T - 1), form(T)] == ["certified", "refuted"]
    assert [form(T - 1, gamma="1"), form(T - 2, gamma="1")] == ["certified", "refuted"]


def test_a_context_outside_the_pool_is_undecided_and_an_entry_there_is_refuted(check):
    header = FRESH[0] | {"pool": FRESH[0]["pool"][:-1]}
    assert failures(check(header, ROUND | {"x": "111", "playout": []})) == {"context_law": "undecided"}
    assert failures(check(header, ROUND | {"x": "000", "playout": [["111", 0, 1]]}))["playout_form"] == "refuted"


@pytest.mark.parametrize(
    ("later", "status"),
    [("abc", "certified"), ("cba", "certified"), ("bc", "certified"), ("ac", "certified"), ("ab", "certified")]
    + [(later, "refuted") for later in ("a", "abd", "ad", "bd", "abcd")],
)
def test_a_persistent_playout_may_lose_one_entry_a_round(check, later, status):
    entries = {name: [at, 0, 1] for at, name in enumerate("abcd")}
    lines = (ROUND | {"t": t, "playout": [entries[name] for name in names]} for t, names in ((1, "abc"), (2, later)))
    result = check(LAZY[0], *lines)
    assert result.by_name["playout_form"].status == status
    assert float(result.rows[1]["rademacher_supremum"]) == UNIT * len(later)


@pytest.mark.parametrize("name", ["run-v1/transcript.jsonl", "learner-v1.jsonl"])
@pytest.mark.parametrize("t", [1, 3])
def test_a_round_that_cannot_be_replayed_is_not_checked(check, samples, name, t):
    lines = [json.loads(line) for line in (samples / name).read_text().splitlines()[:6]]
    assert not failures(check(*lines))
    lines[t]["digest"] = "0" * 8
    unchecked = ["playout_form", "rademacher_supremum", "admissibility_inequality", "admissibility_strategy"]
    assert failures(check(*lines)) == dict.fromkeys([*unchecked, "admissibility_attack"], "undecided")


@pytest.mark.parametrize(
    ("lines", "adversary", "verdict"),
    [(FRESH, "adaptive", "certified"), (FRESH, "sees-q", "undecided"), (LAZY, "adaptive", "undecided")],
)
def test_which_adversaries_are_covered(check, lines, adversary, verdict):
    assert check(lines[0] | {"adversary": adversary}, lines[1]).by_name["adversary"].status == verdict


@pytest.mark.parametrize("cost", ["-1/1000000000", "2", 1.00001])
def test_a_cost_out_of_range_is_undecided_though_its_action_was_not_played(check, cost):
    lines = copy.deepcopy(FRESH[:3])
    lines[2]["costs"][lines[2]["action"] - 1] = cost
    result = check(*lines)
    assert failures(result) == {"adversary": "undecided"}
    assert result.cause.first_failure == 2


def test_a_recorder_keeps_its_first_fault_unless_a_refutation_follows_a_doubt():
    doubt = Fault("doubt", status="undecided")
    fault = Fault("fault")
    later = Fault("later")
    for faults, kept in (([None, doubt, doubt], 1), ([doubt, fault, later], 1), ([fault, doubt, later], 0)):
        recorder = CheckRecorder("name", "exact")
        for t, each in enumerate(faults):
            recorder.record(t, each)
        assert recorder.check("held").first_failure == kept
        assert worst(faults) is faults[kept]
    assert CheckRecorder("name", "exact").check("held").status == "undecided"


@pytest.mark.parametrize(
    ("miss", "written", "weight", "verdict"),
    [
        ("0.000049", "0.123456", 100, "certified"),
        ("0.000051", "0.123456", 100, "undecided"),
        ("0.049", "0.123456", 10**5, "certified"),
        ("0.051", "0.123456", 10**5, "refuted"),
        ("0.004", "0.1234", 100, "undecided"),
        ("0.004", "0.12", 100, "refuted"),
        ("0.004", "1/3", 10**9, "refuted"),
    ],
)
def test_a_miss_counts_as_small_only_if_the_last_digit_explains_it(miss, written, weight, verdict):
    exact = Number(Fraction("0.1"), inexact=False), 10**9
    assert judge(Fraction(miss), (Vector([Fraction(written)], inexact=True), weight), exact) == verdict


def test_a_theorem_6_below_the_sharper_bound_is_refuted_at_its_first_round(check, monkeypatch):
    assert "Theorem 6 in 19 of them" in check(*FRESH).by_name["rademacher_bound"].detail
    for wrong, first in ((range(30, 40), 1), (range(21, 23), 18)):
        monkeypatch.setattr(bounds, "theorem6", lambda *_, wrong=wrong: lambda n: 1.0 if n in wrong else 1e9)
        found = check(*FRESH).by_name["rademacher_bound"]
        assert (found.status, found.first_failure) == ("refuted", first)


def test_what_was_rounded_or_left_to_a_solver_is_not_called_exact(check, monkeypatch):
    def evidence(line):
        by_name = check(FRESH[0], line).by_name
        return [by_name[name].evidence for name in ("admissibility_strategy", "final_step")]

    assert evidence(ROUND | {"keep": 0.05000002}) == ["exact", "numerical"]
    assert evidence(ROUND | {"q": [float(Fraction(each)) + 1e-9 for each in ROUND["q"]]}) == ["numerical"] * 2
    gaps = PlainOracle.gaps
    monkeypatch.setattr(PlainOracle, "gaps", lambda *arguments: (gaps(*arguments)[0], "solver"))
    assert evidence(ROUND) == ["solver", "exact"]
    assert check(FRESH[0], ROUND).verdict == "certified"


def test_an_approximate_oracle_is_undecided_even_if_it_was_right(check):
    assert failures(check(FRESH[0] | {"approximate_oracle": True}, ROUND)) == {"admissibility_strategy": "undecided"}


@pytest.mark.parametrize("change", [{"keep": "1"}, {"keep": None}])
def test_a_run_with_no_coin_is_not_covered_even_where_its_estimate_is_0(check, change):
    free = ROUND | {"cost": "0", "costs": None, "estimate": "0"} | change
    assert failures(check(FRESH[0], free, ROUND | {"t": 2, "estimate": "3/5"} | change)) == {
        "final_step": "undecided",
        **{f"admissibility_{name}": "undecided" for name in ("inequality", "strategy", "attack")},
    }


@pytest.mark.parametrize(
    ("hits", "coarse", "status"), [(10_019, True, "undecided"), (10_021, True, "refuted"), (10_019, False, "refuted")]
)
def test_an_alarm_that_coarse_rounding_could_explain_is_undecided(check, monkeypatch, hits, coarse, status):
    monkeypatch.setattr(CoinLaw, "add", lambda *_: Alarm("forced", hits, 10_000, 10_000))
    assert check(FRESH[0], ROUND | {"keep": 0.05001 if coarse else "1/20"}).by_name["coin_law"].status == status


def test_the_runs_interval_holds_its_regret_and_needs_true_propensities(check):
    result = check(*FRESH)
    assert result.regret_low < result.regret < result.regret_high
    assert check(FRESH[0], ROUND | {"keep": "1/10"}).regret_low is None
    assert check(FRESH[0], ROUND | {"cost": "2", "costs": None, "keep": "1/5"}).regret_low is None


def test_a_request_that_makes_no_sense_is_refused(check):
    check(FRESH[0], ROUND)
    for path, options in ((3, {}), (check.path, {"time_limit": -0.5}), (check.path, {"rounds_file": check.path})):
        with pytest.raises(InputError):
            audit(path, **options)
    assert audit(check.path, time_limit=0).verdict == "certified"


def test_the_allowance_has_its_terms_of_second_order():
    misses = Misses()
    d, b, c = (Fraction(1, 5), Fraction(1, 7), Fraction(1, 11))
    for kind, miss in {"distance": d, "bias": b, "cost_error": c}.items():
        misses.allow(kind, miss)
    assert misses.allowance(2) == 2 * (d * (1 + 2 * c) + 3 * ((1 + b + c) / (1 - d) - 1))
    assert misses.largest == d


@pytest.mark.parametrize("scale", [Fraction(2), Fraction(1, 2), Fraction(3, 2)])
@pytest.mark.parametrize("persistent", [False, True])
def test_the_rebuilt_query_is_the_estimates_plus_the_playout(scale, persistent):
    domain = Header.from_json(FRESH[0]).domain
    random = np.random.RandomState(0)
    query = RebuiltQuery(Relaxation(Fraction(1, 4), scale, Fraction(1)), PlainOracle(domain), persistent)
    estimates = np.zeros((8, 3))
    rows = np.arange(8)
    codes = []
    for t in range(30):
        if t and persistent:
            query.follow(PlayoutChange(None, codes.pop()))
        else:
            query.follow(PlayoutChange(Playout.of(np.array(codes := random.randint(48, size=40).tolist()))))
        table = estimates + float(scale) * Playout.of(np.array(codes)).table((8, 3))
        totals = table[rows, outside.STUMPS].sum(axis=1)
        x, action = random.randint([8, 3]).tolist()
        gaps = np.array([totals[outside.STUMPS[:, x] == each].min() for each in range(3)]) - totals.min()
        standing = query.standing(x)
        margin = np.sort(gaps)[1]
        assert np.array_equal(np.array(standing.gaps) / query.unit, np.minimum(gaps, max(scale, 1)))
        assert standing.margin == margin or min(standing.margin, margin) > 1
        assert table[rows, query.leader()].sum() == totals.min()
        if persistent:
            assert np.array_equal(np.array(query.quick_gaps(x)) > query.noise, gaps > scale)
        query.learn(t, x, action, True)
        estimates[x, action] += 1
