"""A guard of somebody's own is refuted for cheating, and never for a convention."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import certcb
from tests.proofs.auditing.guards import OwnGuard
from tests.proofs.auditing.variants import write

GUARD = OwnGuard(low=0.5, errs=Fraction(1, 8))
WIDE = replace(GUARD, features=40, depth=3, rounds=3000)
"""Its class is too large to list, though only four of its policies differ on the two contexts."""


@pytest.fixture
def audit(tmp_path):
    return lambda lines: certcb.audit(write(tmp_path / "t.jsonl", lines))


def test_the_documented_guard_is_certified_with_the_documented_bound(audit):
    result = audit(GUARD.lines())
    assert result.verdict == "certified"
    assert len(result.checkpoints) > 3
    assert result.bound == pytest.approx(2 * GUARD.limit() + 1)


@pytest.mark.parametrize(
    "convention",
    [
        {"lower": round},
        {"lower": lambda lower: round(lower, 2)},
        {"lower": lambda lower: float(np.float32(lower))},
        {"lower": lambda lower: lower + 2 * 2**-12},
        {"log_policies": math.log(4)},
        {"log_policies": 9.0},
        {"stake": 0.12501},
    ],
)
def test_rounding_and_any_true_size_are_certified(audit, convention):
    result = audit(replace(GUARD, **convention).lines())
    assert result.verdict == "certified"
    assert result.bound == pytest.approx(2 * GUARD.limit() + 1 + result.rounding)
    assert result.rounding < 0.51


def test_a_bound_that_was_rounded_up_is_charged_for_it(audit):
    assert audit(replace(GUARD, lower=round).lines()).terms["rounding"] > 0.01


@pytest.mark.parametrize(
    ("guard", "check", "words"),
    [
        (replace(GUARD, room=math.ceil), "guard_room", "round B − U down"),
        (replace(GUARD, stake=0.1), "guard_bound", "not a power of 2"),
        (replace(WIDE, log_policies=math.log(4)), "guard_bound", "smaller L"),
    ],
)
def test_a_convention_that_cannot_be_accepted_is_undecided_and_named(audit, guard, check, words):
    result = audit(guard.lines())
    assert (result.verdict, result.cause.name) == ("undecided", check)
    assert words in result.cause.detail


@pytest.mark.parametrize("spell", [float, lambda chance: round(float(chance), 3)])
def test_rounded_chances_are_undecided_and_fractions_mend_that(audit, spell):
    header, *rounds = replace(GUARD, errs=Fraction(1, 7) if spell is not float else Fraction(1, 10)).lines()
    rounded = audit([header, *(line | {"q": [spell(Fraction(each)) for each in line["q"]]} for line in rounds)])
    assert rounded.verdict == "undecided"
    assert "as a fraction" in rounded.cause.detail
    assert audit([header, *rounds]).verdict == "certified"


def test_it_may_play_on_with_less_room_than_a_tenth_of_b(audit):
    result = audit(replace(GUARD, low=0.28, high=0.28, lower=lambda _: 0.0).lines())
    assert result.verdict == "certified"
    assert result.checkpoints[-2][1] > 0.9 * result.guard_limit


@pytest.mark.parametrize(
    ("cheat", "check"),
    [
        ({"log_policies": math.log(2)}, "guard_bound"),
        ({"lower": lambda lower: lower + 5}, "guard_bound"),
        ({"stake": 0.1, "lower": lambda lower: lower + 10}, "guard_bound"),
        ({"room": lambda room: math.floor(room) + 2}, "guard_room"),
    ],
)
def test_what_no_convention_explains_is_refuted(audit, cheat, check):
    result = audit(replace(GUARD, **cheat).lines())
    assert (result.verdict, result.cause.name) == ("refuted", check)
