"""Regularisers, priors, fixed share and restarts, from an implementation that shares nothing with the audit."""

import itertools
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import certcb
from proofs import check_regulariser
from proofs.theory import leader
from proofs.theory.regularisers import regulariser_of
from proofs.theory.weighing import States
from tests.proofs.auditing.leaders import DESIGNS, FAULTS, TSALLIS, Design, K, Player, record, six_decimals
from tests.proofs.auditing.variants import EXPERTS, Variant, lines, write

T = 300
SHARING = DESIGNS["fixed share"]


def by_hand(name):
    """The bound for 300 rounds and four actions."""
    if name == "Tsallis-INF":
        return 2 * math.sqrt(T) + sum(2 / math.sqrt(t) for t in range(1, T + 1))
    if name == "Tsallis, exponent 0.7":
        return (K**0.3 - 1) / 0.7 / 0.05 + T * (0.01 + 0.05 * K**0.7 / 0.3 / (2 * 0.99))
    if name == "the log barrier":
        return (3 * math.log(T) - math.log(K - 3 / T)) / 0.2 + T * 0.2 / 2 + 1
    if name == "a prior":
        return math.log(10) / 0.03 + T * 0.03 * K / 2
    if name == "fixed share":
        return (math.log(K) - (T - 1) * math.log(0.998)) / 0.05 + T * 0.05 * K / 2
    stretches = itertools.pairwise([1, 17, 33, 65, 129, 257, T + 1])
    rates = [(DESIGNS[name].rate_at(start, K), end - start) for start, end in stretches]
    return sum(math.log(K) / rate + rounds * rate * K / 2 for rate, rounds in rates)


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("spell", [float, six_decimals])
def test_an_honest_run_is_certified_with_the_papers_bound(tmp_path, name, spell):
    found = certcb.audit(record(tmp_path / "t.jsonl", DESIGNS[name], spell=spell))
    assert (found.verdict, found.bounds) == ("certified", "the expected regret")
    assert by_hand(name) <= found.bound + 1e-3 < by_hand(name) + 0.1
    assert found.bound == pytest.approx(sum(found.terms.values()))
    assert name != "Tsallis-INF" or found.bound < 4 * math.sqrt(K * T)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("spell", [float, six_decimals])
def test_each_fault_is_refuted_and_named(tmp_path, fault, spell):
    design, player, words = FAULTS[fault]
    found = certcb.audit(record(tmp_path / "t.jsonl", design, player=player(), spell=spell))
    assert found.verdict == "refuted"
    assert words in " ".join(check.detail for check in found.checks if check.status == "refuted")


def test_a_solvers_tolerance_is_allowed_and_charged_for(tmp_path):
    found = certcb.audit(record(tmp_path / "t.jsonl", TSALLIS, player=Player(TSALLIS, slack=0.002)))
    assert found.verdict == "certified"
    assert 0.01 < found.terms["solver"] < 1e-3 * T
    assert found.bound == pytest.approx(by_hand("Tsallis-INF") + found.terms["solver"])


def test_the_entropy_as_a_regulariser_is_exponential_weights(tmp_path):
    design = Design(restarts=(100,), mix=0.05)
    plain = certcb.audit(record(tmp_path / "a.jsonl", design))
    general = certcb.audit(record(tmp_path / "b.jsonl", design, regulariser="p*log(p)"))
    assert (plain.verdict, general.verdict) == ("certified", "certified")
    assert general.bound == pytest.approx(plain.bound)


def test_many_actions_and_a_barrier_that_restarts(tmp_path):
    design = Design(0, 0.3, restarts=(50, 51, 999))
    found = certcb.audit(record(tmp_path / "t.jsonl", design, 120, player=Player(design, 20), warm_up=3))
    assert (found.verdict, found.terms["comparator"]) == ("certified", 3)


@pytest.mark.parametrize("switches", [1, 2, 50])
def test_under_fixed_share_the_bound_and_the_regret_are_against_a_sequence(tmp_path, cli, switches):
    path = record(tmp_path / "t.jsonl", SHARING, 7, seed=3)
    found = cli("audit", path, "--switches", switches, "--json").json
    rounds = [json.loads(line) for line in path.read_text().splitlines()[1:]]
    costs = np.array([each["costs"] for each in rounds], float)
    allowed = (each for each in itertools.product(range(K), repeat=7) if np.count_nonzero(np.diff(each)) <= switches)
    best = min(costs[range(7), each].sum() for each in allowed)
    most = min(switches, 6)
    size = (most + 1) * math.log(K) - most * math.log(0.002) - (6 - most) * math.log(0.998)
    assert found["regret"] == pytest.approx((np.array([each["q"] for each in rounds]) * costs).sum() - best)
    assert found["bound"] == pytest.approx(size / 0.05 + 7 * 0.05 * K / 2)
    assert f"at most {switches} switch" in found["against"]


def test_switches_need_fixed_share(tmp_path, cli):
    assert cli("audit", record(tmp_path / "a.jsonl", Design(), 5), "--switches", 1).status == 2
    assert cli("audit", record(tmp_path / "b.jsonl", SHARING, 5), "--switches", 1, "--claim", "T").status == 2


@pytest.mark.parametrize("listed", ["experts", "table"])
def test_a_prior_with_fixed_share_over_experts_or_a_table(tmp_path, listed):
    random = np.random.RandomState(0)
    prior = weights = np.array([0.5, 0.25, 0.125, 0.125])
    plays = np.array([[1, 0], [0, 0], [1, 0], [0, 1]])
    table = {"pool": [[0], [1]], "policy": certcb.PolicyTable(plays)}
    header = {"rate": 0.02, "mix": 0.1, "estimate": "reward", "prior": prior, "fixed_share": 0.01}
    path = tmp_path / "t.jsonl"
    with certcb.TranscriptWriter(path, actions=2, **header, **(table if listed == "table" else {"experts": 4})) as out:
        for x in random.randint(2, size=200):
            advice = np.eye(2)[plays[:, x]]
            q = 0.9 * weights @ advice + 0.05
            action = random.choice(2, p=q)
            costs = 1.0 * (random.rand(2) < [0.2, 0.7])
            context, more = ([x], {}) if listed == "table" else (None, {"experts": advice})
            out.write(context, q, action, costs[action], costs=costs, **more)
            weights = weights * np.exp(0.02 * advice[:, action] * (1 - costs[action]) / q[action])
            weights = 0.99 * weights / weights.sum() + 0.01 / 4
    found = certcb.audit(path, switches=1)
    assert found.verdict == "certified"
    assert found.terms["prior"] == pytest.approx((math.log(8 * 4 / 0.01) - 198 * math.log(0.99)) / 0.02)
    assert found.regret >= certcb.audit(path).regret


@pytest.mark.parametrize(
    ("variant", "declared", "words"),
    [
        (Variant(), {"regulariser": "-log(p)"}, "only over the actions"),
        (Variant(), {"fixed_share": 0.01}, "only over the actions, experts"),
        (Variant(experts=True), {"regulariser": "-log(p)", "prior": [1 / EXPERTS] * EXPERTS}, "no regulariser"),
        (Variant(experts=True), {"regulariser": "-log(p)", "estimate": "reward"}, "plain estimate"),
        (Variant(experts=True), {"regulariser": "p^2"}, "is concave fails at p = 1"),
        (Variant(experts=True), {"prior": [1 / EXPERTS] * EXPERTS, "rate": "adaptive"}, "fixed before play"),
        (Variant(), {"restart_at": [5], "rate": "adaptive"}, "fixed before play"),
        (Variant(rate=0.8, falling=("rate",), experts=True), {"fixed_share": 0.01}, "one rate"),
    ],
)
def test_what_the_proof_does_not_cover_is_undecided(tmp_path, variant, declared, words):
    header, *rounds = lines(variant, 20)
    header |= {"version": 4, "relaxation": header["relaxation"] | declared}
    found = certcb.audit(write(tmp_path / "t.jsonl", [header, *rounds]))
    assert found.verdict == "undecided"
    assert words in " ".join(check.detail for check in found.checks)


def test_late_outcomes_are_not_covered(tmp_path):
    with certcb.TranscriptWriter(tmp_path / "t.jsonl", actions=2, rate=0.1, regulariser="-log(p)") as writer:
        for action in range(2):
            writer.write(None, [0.5, 0.5], action)
        writer.outcome(1, 0)
        writer.outcome(2, 0)
    assert certcb.audit(tmp_path / "t.jsonl").verdict == "undecided"


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        ({"prior": [0.5, 0.5]}, "has 2 weights"),
        ({"prior": [1, 2, 3]}, "add up to 1"),
        ({"prior": [0, 0.5, 0.5]}, "above 0"),
        ({"prior": {0: 0.5}}, "list of numbers"),
        ({"fixed_share": 1}, "below 1"),
        ({"restart_at": [9, 5]}, "rising order"),
        ({"restart_at": 5}, "list of numbers"),
        ({"regulariser": "-2*sqrt(x)"}, "'x' is not known"),
        ({"regulariser": "-log(p)", "rate": None}, "give rate"),
    ],
)
def test_a_bad_declaration_is_refused_before_anything_is_written(tmp_path, declared, words):
    with pytest.raises(certcb.InputError, match=words):
        certcb.TranscriptWriter(tmp_path / "t.jsonl", actions=3, **{"rate": 0.1} | declared)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["leader", "share"])
def test_a_stored_run_opens_and_has_a_report(samples, tmp_path, cli, name):
    path = samples / f"transcript-v4-{name}.jsonl"
    assert certcb.audit(path).verdict == "certified"
    assert cli("report", path, "--out", tmp_path / "page.html").status == 0


@pytest.mark.parametrize(
    ("formula", "status", "condition"),
    [
        ("p*log(p) - 2*sqrt(p)", "certified", None),
        ("-log(p) + p*log(p)", "certified", None),
        ("-p^0.3333", "certified", None),
        ("-sqrt(p) + (1 - p)*log(1 - p)", "refuted", "differentiable"),
        ("sqrt(p)", "refuted", "convex"),
        ("-log(p) + p^3", "refuted", "flattening"),
        ("1/p", "refuted", "concave"),
        ("(p + 1/100)*log(p + 1/100)", "refuted", "concave"),
        ("max(-log(p), 1)", "undecided", None),
        ("-log(p) + 1/(10^12*(3*p - 1)^2)", "undecided", None),
    ],
)
def test_a_regulariser_is_checked_with_no_run(cli, formula, status, condition):
    check = check_regulariser(formula)
    assert (check.status, (check.counterexample or {}).get("condition")) == (status, condition)
    assert cli("prove", f"--regulariser={formula}", "--json").json["verdict"] == status


FORMULAS = {"p*log(p)": lambda k: k, "-2*sqrt(p)": lambda k: 2 * k**0.5, "-log(p)": lambda k: 1}


def left_side(formula, totals, rate, mix):
    regulariser = regulariser_of(formula)
    p = leader.leaders(regulariser.slopes, rate * np.array([totals], float))
    states = States(p, (1 - mix) * p + mix / len(totals), np.array([[rate]]), np.array([[mix]]))
    return leader.worst_gaps(regulariser, states)[0]


@given(
    st.sampled_from(list(FORMULAS)),
    st.lists(st.floats(0, 1) | st.floats(0, 1e4), min_size=2, max_size=20),
    st.floats(1e-4, 10),
    st.sampled_from([0, 0.01, 0.5]),
)
def test_no_state_has_a_round_above_its_charge(formula, totals, rate, mix):
    charge = mix + rate * FORMULAS[formula](len(totals)) / (2 * (1 - mix))
    assert left_side(formula, totals, rate, mix) <= charge


@given(st.sampled_from(list(FORMULAS)), st.lists(st.floats(0, 10), min_size=3, max_size=20))
def test_half_the_charge_is_too_little(formula, totals):
    assert left_side(formula, totals, 1e-3, 0) > 1e-3 * FORMULAS[formula](len(totals)) / 4


def test_the_gap_is_that_of_a_general_minimiser():
    totals, rate = np.array([0.0, 3.0, 9.0]), 0.4

    def least(given):
        simplex = {"type": "eq", "fun": lambda p: p.sum() - 1}
        options = {"bounds": [(1e-9, 1)] * 3, "constraints": simplex, "tol": 1e-14}
        return minimize(lambda p: p @ given - 2 * np.sqrt(p).sum() / rate, np.full(3, 1 / 3), **options)

    before = least(totals)
    rises = [least(totals + np.eye(3)[action] / before.x[action]).fun - before.fun for action in range(3)]
    assert left_side("-2*sqrt(p)", totals, rate, 0) == pytest.approx(before.x @ (1 - np.array(rises)), rel=1e-4)


def test_an_enclosure_shows_a_wrong_p():
    regulariser = regulariser_of("-log(p)")
    totals = [leader.arb(0), leader.arb(8) / 3]  # The leader is 3/4 and 1/4.
    assert leader.radius(regulariser, [0.75, 0.25], totals) < 1e-14
    assert leader.radius(regulariser, [0.74, 0.26], totals) >= 0.01
