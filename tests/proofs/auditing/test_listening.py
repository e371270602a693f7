"""The bound with no known pool, and its audit."""

import json
from fractions import Fraction
from math import comb

import pytest
from hypothesis import given
from hypothesis import strategies as st

import certcb
from proofs.lemmas.listening import game_check
from proofs.theory import listening
from tests.proofs.auditing.listeners import CONTEXTS, play


@given(st.integers(1, 150), st.fractions(Fraction(1, 50), 1, max_denominator=50))
def test_the_listening_is_the_least_that_overflows_with_a_chance_of_one_in_t(rounds, gamma):
    def tail(listen):
        later = rounds - listen
        return sum(comb(later, k) * gamma**k * (1 - gamma) ** (later - k) for k in range(listen + 1, later + 1))

    least = next(listen for listen in range(rounds + 1) if tail(listen) <= Fraction(1, rounds))
    assert listening.least_listening(rounds, gamma) == least
    for listen in (least, least // 2):
        assert tail(listen) <= listening.overflow(rounds, listen, gamma) <= tail(listen) * (1 + 1e-9) + 1e-12


@pytest.mark.parametrize(
    ("rounds", "gamma", "listened", "bound"), [(10**4, "0.101", 1015, 4149), (10**6, "0.0191", 19378, 92431)]
)
def test_the_bound_has_the_values_that_were_worked_out_apart(rounds, gamma, listened, bound):
    size = {"rounds": rounds, "actions": 3, "log_policies": 11.904, "learner": "lazy", "pool": "unknown"}
    found = certcb.bound(**size, gamma=gamma)
    assert found.listened == listened
    assert found.bound == pytest.approx(bound, abs=1.5)
    assert sum(found.terms.values()) == pytest.approx(found.bound)
    assert certcb.bound(**size).bound <= found.bound + 1


def test_the_small_game_tells_a_context_that_is_used_twice():
    assert (game_check((0, 1)).status, game_check((0, 0)).status) == ("certified", "refuted")


def test_an_implementation_of_its_own_is_certified_whole_and_while_it_still_listens(tmp_path):
    found = certcb.audit(play(tmp_path / "run.jsonl", 0))
    statuses = {premise.name: premise.status for premise in found.premises}
    assert (found.verdict, statuses["listening"], statuses["contexts"]) == ("certified", "checked", "tested")
    assert found.terms["listening"] == found.listened
    lines = (tmp_path / "run.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "early.jsonl").write_text("".join(lines[:30]))
    early = certcb.audit(tmp_path / "early.jsonl")
    assert (early.verdict, early.bound) == ("certified", found.bound)
    assert next(premise.status for premise in early.premises if premise.name == "contexts") == "declared"
    (tmp_path / "old.jsonl").write_text(json.dumps(json.loads(lines[0]) | {"version": 3}) + "\n")
    with pytest.raises(certcb.InputError, match='"version": 4'):
        certcb.audit(tmp_path / "old.jsonl")


@pytest.mark.parametrize(
    ("fault", "check", "words"),
    [
        ("too brief", "listening", "The bound allows 1/T"),
        ("one context", "listening", "more than once"),
        ("chooses", "listening", "chooses among them"),
        ("first estimates", "admissibility_strategy", "not a minimiser"),
    ],
)
def test_each_wrong_way_to_listen_is_refuted(tmp_path, fault, check, words):
    found = certcb.audit(play(tmp_path / "run.jsonl", 1, fault=fault))
    failed = next(each for each in found.checks if each.name == check)
    assert (found.verdict, failed.status) == ("refuted", "refuted")
    assert words in failed.detail


def test_drift_late_in_the_run_is_a_failed_premise_that_names_the_feature(tmp_path):
    def law(t, random):
        return random.randint(4) + 4 * (random.rand() < (0.05 if t < 600 else 0.95))

    found = certcb.audit(play(tmp_path / "run.jsonl", 0, rounds=800, law=law))
    assert (found.verdict, found.cause.name) == ("undecided", "context_law")
    assert "the contexts have changed: f0 holds in" in found.cause.detail
    assert [premise.name for premise in found.premises if premise.status == "failed"] == ["contexts"]


def test_drift_that_no_single_feature_shows_is_found_by_a_policy(tmp_path):
    declared = {"gamma": "1/5", "noise_scale": 1, "charge": "1/10", "policy": "tree:2", "features": 3}
    with certcb.TranscriptWriter(tmp_path / "run.jsonl", actions=2, pool="unknown", rounds=800, **declared) as writer:
        for t in range(800):
            alike = t < writer.listen
            context = CONTEXTS[(0, 6)[t % 2] if alike else (2, 4)[t % 3 == 0]]
            later = {} if alike else {"keep": 0, "estimate": 0, "playout": []}
            writer.write(context, ["1/2", "1/2"], t % 2, 0, **later)
    law = next(check for check in certcb.audit(tmp_path / "run.jsonl").checks if check.name == "context_law")
    assert law.status == "undecided"
    assert "one combination of 'f0', 'f1'" in law.detail


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"pool": "unknown", "rate": 0.1}, "needs gamma or a guard"),
        ({"pool": [[0]], "gamma": 0.1, "listen": 3}, 'give pool="unknown"'),
        ({"pool": "unknown", "gamma": 0.1, "playout": "fresh"}, "persistent playout"),
        ({"pool": "unknown", "gamma": 0.1, "listen": 101}, "listen must be"),
        ({"pool": "unknown", "guard": True, "listen": 3}, "leave out listen"),
        ({"pool": "unknown", "gamma": 0.1, "policy": [[0], [1]]}, "need a known pool"),
    ],
)
def test_the_writer_refuses_what_the_bound_does_not_cover(tmp_path, given, words):
    with pytest.raises(certcb.InputError, match=words):
        certcb.TranscriptWriter(tmp_path / "run.jsonl", actions=2, rounds=100, features=1, **given)
    assert not (tmp_path / "run.jsonl").exists()
