"""Exponential weights as people write them, from an implementation that shares nothing with the audit."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest

import certcb
from tests.proofs.auditing.short_runs import failures
from tests.proofs.auditing.variants import EXPERTS, FAULTS, SOFTMIN, SPELLINGS, VARIANTS, Variant, lines, write
from tests.proofs.auditing.weights import POLICIES, K

L = math.log(len(POLICIES))
AUER = VARIANTS["Auer's Exp4"]


@pytest.fixture
def audit(tmp_path):
    """Audits some lines, with changes to the header's relaxation. The result has its checks `by_name`."""

    def run(played, **relaxation):
        header = played[0] | {"relaxation": played[0]["relaxation"] | relaxation} if relaxation else played[0]
        result = certcb.audit(write(tmp_path / "t.jsonl", [header, *played[1:]]), rounds_file=tmp_path / "t.csv")
        result.__dict__.update(by_name={each.name: each for each in result.checks})
        return result

    return run


def nudged(q, share):
    return ((1 - share) * np.array(q) + share / K).tolist()


def charge(variant, t):
    rate, mix = variant.at(t)
    beta = variant.bonus
    if variant.formula:
        return K * rate
    stretch = K / (1 - mix) if mix < 1 else K
    if variant.estimate == "cost":
        return mix + stretch * (variant.implicit + rate / 2)
    return mix + stretch * (beta + (math.e - 2) * rate * (1 + 2 * beta + beta**2 * K / mix))


@pytest.mark.parametrize("name", VARIANTS)
def test_an_honest_run_is_certified_with_the_papers_bound_and_its_true_regret(audit, name):
    variant = VARIANTS[name]
    result = audit(played := lines(variant, 300))
    warm_up = played[1 : 1 + variant.warm_up]
    later = range(1 + variant.warm_up, 301)
    bound = (math.log(EXPERTS) if variant.experts else L) / variant.at(300)[0] + sum(charge(variant, t) for t in later)
    bound += sum(1 + (1 - each["cost"]) / each["q"][each["action"]] for each in warm_up)
    advice = [np.array(each.get("experts") or np.eye(K)[POLICIES[:, int(each["x"], 2)]]) for each in played[1:]]
    best = sum(table @ each["costs"] for table, each in zip(advice, played[1:], strict=True)).min()
    paid = sum(each["cost"] for each in warm_up) + sum(np.dot(played[t]["q"], played[t]["costs"]) for t in later)
    assert (result.verdict, result.bound, result.regret) == (
        "certified",
        pytest.approx(bound),
        pytest.approx(paid - best),
    )
    assert result.regret_low <= sum(each["cost"] for each in played[1:]) - best <= result.regret_high
    assert ("a rule that was fixed before play" in " ".join(result.on_trust)) == bool(variant.falling)


@pytest.mark.parametrize("name", ["Auer's Exp4", "Exp4.P", "Exp4-IX", "an anytime rate"])
def test_each_rounds_left_side_is_that_of_the_definition(audit, name, tmp_path):
    variant = VARIANTS[name]
    audit(played := lines(variant, 20))
    for line, row in zip(played[1:], csv.DictReader((tmp_path / "t.csv").read_text().splitlines()), strict=True):
        rate, mix = variant.at(line["t"])
        q = np.array(line["q"])

        def gap(drawn, cost, rate=rate, mix=mix, q=q):
            on_cost = drawn * cost / (q + variant.implicit)
            on_reward = 1 - (drawn * (1 - cost) + variant.bonus) / q
            estimate = on_cost if variant.estimate == "cost" else on_reward
            return cost + math.log((q - mix / K) / (1 - mix) @ np.exp(-rate * estimate)) / rate

        left = q @ [max(gap(drawn, 0), gap(drawn, 1)) for drawn in np.eye(K)]
        sides = float(row["admissibility_left"]), float(row["admissibility_right"])
        assert sides == pytest.approx((left, charge(variant, line["t"])))


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize("fault", [fault for fault in FAULTS if fault not in ("forgets", "more mixing")])
def test_a_wrong_version_is_refuted(audit, name, fault):
    result = audit(lines(VARIANTS[name], 80, fault=fault))
    assert result.by_name["admissibility_strategy" if FAULTS[fault] else "action_law"].status == "refuted"


@pytest.mark.parametrize("fault", [fault for fault in FAULTS if FAULTS[fault]])
def test_a_refutation_says_which_slip_fits(audit, fault):
    assert FAULTS[fault] in audit(lines(AUER, 100, fault=fault)).by_name["admissibility_strategy"].detail


@pytest.mark.parametrize(
    ("variant", "words"),
    [
        (AUER, '"estimate": "reward"). If that is what the learner means to do, declare it in version 3'),
        (Variant(rate=0.1 / K, mix=0.1, implicit=0.04), '"implicit": 0.04'),
        (replace(AUER, bonus=0.01), '"bonus": 0.01'),
        (Variant(rate=0.1 / K), '"mix": 0.'),
        (Variant(rate=0.5, mix=0.1, falling=("rate",)), "a rate of 0.5/sqrt(t)"),
        (Variant(rate="adaptive", mix=0.1), '"rate": "adaptive"'),
    ],
)
def test_a_right_variant_that_is_declared_as_textbook_exp4_is_named(audit, variant, words):
    _, *played = lines(variant, 100)
    textbook = Variant().header() | {"version": 2, "relaxation": {"kind": "softmin", "rate": 0.1 / K, "mix": 0.1}}
    assert words in audit([textbook, *played]).cause.detail


def test_version_2_ignores_the_keys_of_version_3(audit):
    header, *played = lines(Variant(), 30)
    assert audit([header | {"version": 2}, *played], estimate=["mine"], warm_up=-1).verdict == "certified"


def test_a_rate_that_rises_is_refuted(audit):
    played = lines(VARIANTS["an anytime rate"], 30)
    played[20]["rate"] *= 1.1
    assert (audit(played).cause.name, audit(played).cause.first_failure, audit(played).bound) == ("schedule", 20, None)


@pytest.mark.parametrize(
    ("rate", "mix", "status"), [(0.0333334, 0.1, "certified"), (0.04, 0.1, "undecided"), (0.03, 0, "refuted")]
)
def test_rewards_need_a_rate_that_is_small_beside_the_mix(audit, rate, mix, status):
    result = audit(lines(Variant("reward", rate, mix), 30))
    assert result.by_name["admissibility_header"].status == result.verdict == status
    assert (result.bound is not None) == (status == "certified")


@pytest.mark.parametrize(
    ("estimate", "paid", "status", "evidence"),
    [
        ("drawn*cost/q", "K*rate/2", "certified", "proved"),
        ("drawn*cost/max(q, 1e-9)", "K*rate/2 + K*1e-9", "undecided", "tested"),
        ("drawn*cost/q", "rate/2", "refuted", "exact"),
        # These two pass in every state that so short a run meets.
        ("drawn*cost/max(q, 0.2)", "K*rate/2", "refuted", "exact"),
        ("drawn*cost/min(q, 0.99)", "K*rate", "refuted", "exact"),
    ],
)
def test_a_formula_must_hold_in_every_state_and_not_just_those_of_the_run(audit, estimate, paid, status, evidence):
    result = audit(lines(Variant(), 20), estimate=estimate, charge=paid)
    assert (result.verdict, result.by_name["admissibility_header"].evidence) == (status, evidence)


def test_an_estimate_that_is_too_high_breaks_the_final_step(audit):
    result = audit(lines(Variant(), 20, fault="twice the rate"), estimate="2*drawn*cost/q", charge="1")
    assert failures(result) == {"admissibility_header": "refuted", "final_step": "refuted"}


@pytest.mark.parametrize(
    ("relaxation", "change", "words"),
    [
        ({"estimate": "drawn*cost^2/q", "charge": "1"}, {}, "not affine"),
        ({"estimate": "cost/drawn", "charge": "1"}, {}, "no value"),
        ({"rate": "adaptive"}, {}, "adaptive rate"),
        ({"implicit": 0.1}, {}, "implicit goes with"),
        ({}, {"offered": [0, 1], "action": 0}, "changing menus"),
        ({}, {"cost": None}, "late outcomes"),
    ],
)
def test_what_is_not_proved_is_undecided(audit, relaxation, change, words):
    header, first, second = lines(AUER, 2)
    result = audit([header, first | change, second], **relaxation)
    assert (result.verdict, result.bound) == ("undecided", None)
    assert words in result.conclusion()


def test_prices_with_a_variant_are_undecided_but_a_capacity_of_0_still_means_never(audit):
    header, *played = lines(AUER, 5)
    for share, verdict in (("1/2", "undecided"), ("0", "refuted")):
        capped = {"policy": header["policy"] | {"capacity": [{"action": 0, "share": share}]}}
        pool = {"pool": [{"x": "000", "weight": 1}]}
        assert audit([header | capped | pool, *(each | {"prices": [0]} for each in played)]).verdict == verdict


@pytest.mark.parametrize(("advice", "status"), [([0.5, 0.4, 0.0], "refuted"), (["1/3"] * 3, "refuted")])
def test_advice_that_is_no_distribution_or_was_not_followed_is_refuted(audit, advice, status):
    played = lines(VARIANTS["Exp4.P"], 5)
    played[3]["experts"][0] = advice
    assert (audit(played).verdict, audit(played).cause.first_failure) == (status, 3)


def test_forced_rounds_are_not_tested_as_draws_unless_they_are_undeclared(audit):
    played = lines(replace(AUER, warm_up=60), 80, forced=lambda t, q, action: 0 if t <= 60 else action)
    assert audit(played).verdict == "certified"
    assert failures(audit(played, warm_up=0)) == {"action_law": "refuted"}


@pytest.mark.parametrize("variant", [SOFTMIN, VARIANTS["Exp4.P"], VARIANTS["an anytime rate and mix"]], ids=str)
@pytest.mark.parametrize("rounding", [*({"spell": each} for each in SPELLINGS.values()), {"width": np.float32}])
def test_six_decimals_or_float32_are_enough(audit, variant, rounding):
    exact = audit(lines(variant, 16))
    rounded = audit(lines(variant, 1500, **rounding))
    assert rounded.verdict == "certified"
    assert exact.rounding < 1e-9 < rounded.rounding < rounded.bound / 100


@pytest.mark.parametrize(
    ("places", "fault", "verdict"), [(3, None, "undecided"), (4, None, "undecided"), (6, "twice the rate", "refuted")]
)
def test_rounding_is_not_a_fault_and_does_not_hide_one(audit, places, fault, verdict):
    assert audit(lines(Variant(), 1000, fault=fault, spell=lambda number: round(number, places))).verdict == verdict


def test_a_late_edit_to_a_run_in_doubles_is_refuted_at_its_round(audit):
    played = lines(Variant(), 4000)
    played[3900]["q"] = nudged(played[3900]["q"], 0.005)
    assert ((result := audit(played)).verdict, result.cause.first_failure) == ("refuted", 3900)


@pytest.mark.parametrize(("horizon", "verdict"), [(2000, "certified"), (10**8, "undecided")])
def test_rounding_that_would_swamp_the_bound_is_undecided(audit, horizon, verdict):
    header, *played = lines(SOFTMIN, 2000, spell=SPELLINGS["six decimals"], width=np.float32)
    result = audit(
        [
            header | {"rounds": horizon},
            *played[:-1],
            played[-1] | {"q": np.round(nudged(played[-1]["q"], 2e-4), 6).tolist()},
        ]
    )
    assert result.verdict == verdict
    assert ("swamps" in result.conclusion()) == (verdict == "undecided")


def test_a_stored_transcript_of_version_3_opens(samples):
    result = certcb.audit(samples / "transcript-v3.jsonl")
    assert (result.verdict, result.rounds, result.log_policies) == ("certified", 8, pytest.approx(math.log(EXPERTS)))
