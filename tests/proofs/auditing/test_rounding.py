import copy
import re
from dataclasses import replace
from fractions import Fraction

import pytest

from oracles import InputError
from proofs import audit
from proofs.auditing.checks.recorder import apart
from proofs.auditing.rounding import Misses
from proofs.transcript import Header
from proofs.transcript.sampler import Sampler
from proofs.transcript.values import parse_number
from tests.proofs.auditing import outside

EXACT = outside.spelled(outside.HonestTight, str)(rounds=120).lines()
FLOATS = outside.spelled(outside.HonestTight, float)(rounds=120).lines()
LED = next(line["t"] for line in FLOATS[5:] if line["cost"] == 0.5 and line["q"][line["action"]] > 0.5)


@pytest.fixture
def audited(tmp_path):
    def run(lines, line=0, **changes):
        lines = copy.deepcopy(lines)
        lines[line].update(changes)
        return audit(outside.write(tmp_path / "run.jsonl", lines))

    return run


def evidence(result):
    return {check.name: check.evidence for check in result.checks}


@pytest.mark.parametrize("gamma", [Fraction(2, 7), Fraction(1, 300), Fraction(1)])
@pytest.mark.parametrize("base", [outside.Honest, outside.HonestLazy])
@pytest.mark.parametrize("spelling", outside.SPELLINGS)
def test_rounded_numbers_are_certified_and_cost_a_little_of_the_bound(audited, base, spelling, gamma):
    exact, rounded = (
        audited(outside.spelled(base, spell, gamma)(rounds=40).lines()) for spell in (str, outside.SPELLINGS[spelling])
    )
    assert (exact.verdict, rounded.verdict, exact.rounding) == ("certified", "certified", 0)
    assert 0 < rounded.rounding < 1e-4 * 40 / gamma
    assert "numerical" in evidence(rounded).values()
    assert rounded.bound - rounded.rounding == pytest.approx(exact.bound, rel=1e-3)
    assert "numerical" not in evidence(exact).values()


@pytest.mark.parametrize(("decimals", "verdict"), [(5, "undecided"), (4, "undecided"), (2, "refuted")])
def test_fewer_decimals_get_advice_and_then_a_refutation(audited, decimals, verdict):
    result = audited(outside.spelled(outside.HonestTight, lambda number: round(float(number), decimals))(120).lines())
    assert result.verdict == verdict
    assert ("write fractions" in result.conclusion()) == (verdict == "undecided")


def moved(line, what, miss):
    """A round in which one identity misses by `miss`, and the others hold."""
    q = list(line["q"])
    action = line["action"]
    unit = 21 / 2
    if what == "sum":
        q[(action + 1) % 3] += miss
    if what == "floor":
        q[(action + 1) % 3] -= miss
        q[(action + 2) % 3] += miss
    if what == "minimiser":
        q[action] -= miss
        q[(action + 1) % 3] += miss
    costs = [cost + miss * (what == "costs") for cost in line["costs"]] if what == "costs" else line["costs"]
    return {
        "q": q,
        "keep": (line["cost"] + miss * (what == "keep")) / (q[action] * unit),
        "costs": [cost if at == action else 0.5 for at, cost in enumerate(costs)],
        "estimate": line["estimate"] + miss * (what == "estimate") * max(line["estimate"], 1),
    }


@pytest.mark.parametrize("what", ["sum", "floor", "minimiser", "keep", "costs", "estimate"])
@pytest.mark.parametrize(
    ("miss", "verdict"), [(9e-7, "certified"), (1.1e-6, "undecided"), (9e-4, "undecided"), (1.1e-3, "refuted")]
)
def test_each_identity_follows_the_rule(audited, what, miss, verdict):
    miss *= 1 + 2**-30  # So that no number comes out short.
    result = audited(FLOATS, LED, **moved(FLOATS[LED], what, miss))
    assert result.verdict == verdict
    if verdict != "certified":
        assert result.cause.first_failure == LED
        assert result.cause.left != result.cause.right
        assert max(map(len, re.findall(r"[\d./]+", result.cause.detail))) < 14
    elif what != "estimate":
        assert 120 * miss <= result.rounding <= 120 * 50 * miss
        assert result.bound == pytest.approx(audited(EXACT).bound + result.rounding, abs=1e-9)


@pytest.mark.parametrize(("short", "verdict"), [(9e-7, "certified"), (1e-5, "undecided"), (2e-3, "refuted")])
def test_a_rounded_charge_is_made_up(audited, short, verdict):
    relaxation = EXACT[0]["relaxation"] | {"charge": 4 / 21 - short}
    result = audited(EXACT, relaxation=relaxation)
    assert result.verdict == result.checks[0].status == verdict
    if verdict == "certified":
        assert result.bound >= audited(EXACT).bound
        assert result.checks[0].evidence == "numerical"


def test_fractions_are_exact_even_beside_floats(audited):
    q = [str(Fraction(chance) + Fraction(1, 10**12)) for chance in EXACT[LED]["q"]]
    result = audited(EXACT, LED, q=q, cost=0.5)
    assert result.verdict == "refuted"
    assert "adds up to 1.000000000003, not 1" in result.checks[2].detail


@pytest.mark.parametrize(
    ("text", "rounded"),
    [("1/3", False), ("0.37", False), ("0.83333", False), ("0.083333", True), ("12.0000", True), ("1000000", False)],
)
def test_which_strings_may_have_been_rounded(text, rounded):
    assert parse_number(text, "q").inexact == rounded


@pytest.mark.parametrize(
    ("cost", "verdict"),
    [(1.0000000000000002, "certified"), (-1e-9, "certified"), (1.00001, "undecided"), ("1000001/1000000", "undecided")],
)
def test_a_cost_a_hair_out_of_range(audited, cost, verdict):
    other = (EXACT[LED]["action"] + 1) % 3
    result = audited(EXACT, LED, costs=[cost if at == other else "1/2" for at in range(3)])
    assert result.verdict == verdict
    assert (result.rounding > 0) == (verdict == "certified")


def test_the_allowance_pays_for_the_worst_miss_of_each_kind_in_every_round():
    misses = Misses()
    for kind, miss in {"distance": 3, "bias": 50, "cost_error": 700, "shortfall": 9000}.items():
        for share in (Fraction(1, 2), 1, 0):
            misses.allow(kind, share * Fraction(miss, 10**15))
    assert float(misses.allowance(10**15)) == pytest.approx(4 * 3 + 3 * 50 + 3 * 700 + 9000, abs=1e-6)


def test_a_cost_that_differs_from_the_listed_one_by_rounding_is_paid_for(audited):
    line = next(line for line in EXACT[1:] if line["cost"] == "1/2")
    costs = [0.5 + 2**-24 if at == line["action"] else cost for at, cost in enumerate(line["costs"])]
    result = audited(EXACT, line["t"], costs=costs)
    assert result.verdict == "certified"
    assert result.rounding >= 3 * 120 * 2**-24


def test_a_cost_just_out_of_range_is_paid_for_beside_the_bias_that_it_causes(audited):
    line = next(line for line in EXACT[1:] if line["cost"] == "1")
    lines = [EXACT[0], *({key: value for key, value in each.items() if key != "costs"} for each in EXACT[1:])]
    result = audited(lines, line["t"], cost=1 + 2**-24)
    assert result.verdict == "certified"
    assert result.rounding >= 6 * 120 * 2**-24


def test_a_solvers_word_is_listed_as_taken_on_trust(audited):
    result = audited(EXACT[:9])
    trusting = replace(result, checks=(replace(result.checks[0], evidence="solver"), *result.checks[1:]))
    assert ["floating-point solver" in each.conclusion() for each in (result, trusting)] == [False, True]


def test_a_miss_is_never_two_equal_numbers():
    for power in (3, 9, 15, 40, 400):
        left, right = apart(Fraction(1, 3) + Fraction(1, 10**power), Fraction(1, 3) + Fraction(1, 10**500))
        assert Fraction(left) > Fraction(right)


@pytest.mark.parametrize("seed", [2**63, 2**64, 2**127 + 1])
def test_a_long_seed_replays(audited, seed):
    line = {key: value for key, value in EXACT[1].items() if key != "playout"}
    line["digest"] = Sampler(Header.from_json(EXACT[0]).domain, Fraction(2, 7), 120, seed).fresh(1).digest()
    statuses = {check.name: check.status for check in audited([EXACT[0], line], seed=seed).checks}
    assert statuses["playout_form"] == "certified"
    with pytest.raises(InputError, match="line 2: a digest in place of the playout needs the header's seed"):
        audited([EXACT[0], line], seed=-seed)
