import math
from fractions import Fraction as F
from types import SimpleNamespace

import pytest

from certcb.learners.baselines.exp4 import Exp4
from certcb.learners.setting import build_setting
from oracles import InputError
from oracles.reference.plain import PlainOracle
from proofs.estimates.monte_carlo import monte_carlo_bound
from proofs.theory import bounds, one_round, softmin
from proofs.theory.relaxation import Relaxation
from proofs.transcript.sampler import stream
from tests.oracles.cases import domain_of

TIGHT = Relaxation.tight(F(1, 2), 2)


def sampled(samples=2, confidence=0.5, progress=lambda *_: None, oracle=None):
    oracle = oracle or PlainOracle(domain_of("tree:1", [[0], [1]], 2))
    return monte_carlo_bound(oracle, 3, TIGHT, stream(0), samples, confidence, progress)


@pytest.mark.parametrize("wrong", [{"confidence": 0}, {"confidence": 1}, {"confidence": 1.5}, {"samples": 0}])
def test_a_monte_carlo_request_out_of_range_is_bad_input(wrong):
    with pytest.raises(InputError, match="must be"):
        sampled(**wrong)


def test_monte_carlo_counts_its_samples_from_one():
    calls = []
    for samples in (1, 2):
        sampled(samples, progress=lambda *call: calls.append(call))
    assert calls == [("sampling", 1, 1), ("sampling", 1, 2), ("sampling", 2, 2)]


def test_monte_carlo_over_an_empty_class_is_bad_input():
    oracle = PlainOracle(domain_of("tree:1", [[0], [1]], 2))
    oracle.best = lambda: SimpleNamespace(bound=None)
    with pytest.raises(InputError):
        sampled(oracle=oracle)


def test_theorem_7_is_kept_for_a_charge_that_is_gamma_as_a_float():
    size = (2000, 3, F(12))
    gamma = F(1, 3)
    assert bounds.regret_bound(*size, Relaxation(gamma, F(2), F(1 / 3))) == bounds.theorem7(*size, gamma)


def test_exp4_declares_the_rate_that_its_bound_is_for():
    domain = domain_of("tree:1", [[0], [1]], 2)
    setting = build_setting(Exp4, domain, 1000, None, 0, "dp")
    rate = setting.plan.softmin.rate
    assert math.log(6) / rate + rate * 2 * 1000 / 2 == pytest.approx(setting.plan.bound.value)


@pytest.mark.parametrize("place", [0, 17, 39])
def test_the_attack_finds_the_one_action_that_stands_apart_among_many(place):
    gaps = [F(at != place) for at in range(40)]
    q = one_round.mixed([F(at == place) for at in range(40)], F(1, 2))
    least = Relaxation.tight(F(1, 2), 40)
    short = Relaxation(least.gamma, least.noise_scale, least.charge - F(1, 1000))
    assert one_round.attack(gaps, q, least) is None
    assert one_round.attack(gaps, q, short)["costs"] == list(map(str, gaps))
    assert one_round.attack(gaps, q, short, tolerance=F(1, 1000)) is None


@pytest.mark.parametrize("any_strategy", [False, True])
@pytest.mark.parametrize("actions", [2, 3, 7])
@pytest.mark.parametrize("scale", [F(1), F(5, 2)])
def test_the_header_needs_just_the_least_charge(scale, actions, any_strategy):
    gamma = F(1, 3)
    least = F(actions - 1, 3 * actions)
    assert one_round.inadmissible_state(Relaxation(gamma, scale, least), actions, any_strategy=any_strategy) is None
    found = one_round.inadmissible_state(
        Relaxation(gamma, scale, least - F(1, 10**9)), actions, any_strategy=any_strategy
    )
    assert len(found["gaps"]) == len(found["q"]) == actions
    assert sum(map(F, found["q"])) == 1
    assert F(found["left"]) - F(found["right"]) == F(1, 10**9)


def test_the_attack_tries_a_cost_of_one_on_every_action():
    short = Relaxation(F(1, 4), F(1, 2), F(499, 1000))
    assert one_round.attack([F(0), F(0)], [F(1, 2), F(1, 2)], short)["costs"] == ["1", "1"]


@pytest.mark.parametrize(("lead", "over"), [(F(1), 0), (F(1, 2), 0), (F(1, 4), F(1, 4))])
def test_a_minimiser_gives_the_leader_at_least_its_level(lead, over):
    q = one_round.mixed([lead, 1 - lead], F(1, 5))
    assert one_round.minimiser_sides([F(0), F(1, 2)], q, F(1, 5)) == (F(4, 5) * (F(1, 2) + over), F(2, 5))


def test_the_softmins_parts_are_rounded_up():
    assert F("0.693147180559945309417233") < softmin.SoftMin(advisor=True).log_experts(F(0)) < 0.69315
    assert 4 * 1000 / 8 + 250 + 3 < softmin.allowance(1000, 1 / 8, 1 / 4, 3.0) < 753 + 1e-9
    assert softmin.SoftMin().bound(1, 2, F(2)).value == pytest.approx(5)
    assert [softmin.open_choices(9, lag) for lag in (0, 4, 20)] == [
        sum(min(t, lag) for t in range(9)) for lag in (0, 4, 20)
    ]
