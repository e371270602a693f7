import json
import math

import pytest

from certcb import audit, penguins, run
from proofs.auditing.softmin.ledger import Ledger
from tests.proofs.auditing.weights import FAULTS, HONEST, POLICIES, write


def statuses(result):
    return {check.name: check.status for check in result.checks}


def edited(path, change):
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    change(lines)
    (other := path.with_name("edited.jsonl")).write_text("".join(json.dumps(line) + "\n" for line in lines))
    return other


def test_the_outside_transcript_is_certified(shared):
    result = audit(shared / "logs/outside-softmin.jsonl")
    assert (result.verdict, round(result.bound, 1)) == ("certified", 151.0)


@pytest.mark.parametrize("options", HONEST, ids=str)
def test_weights_from_listing_the_class_are_certified(options, tmp_path):
    result = audit(write(tmp_path / "t.jsonl", **options))
    assert result.verdict == "certified"
    assert result.regret_low <= result.regret_high


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, lambda log: 1 + 2 * math.sqrt(log * 3 * 600)),
        ({"advisor": True}, lambda log: 1 + 2 * math.sqrt((log + math.log(2)) * 3 * 600)),
        ({"lag": 2}, lambda log: 1 + 2 * math.sqrt(log * (3 * 600 + 4 * (1 + 2 * 598)))),
        ({"rate": 0.05, "mix": 0.1}, lambda log: log / 0.05 + 0.05 * 3 * 600 / 1.8 + 60),
    ],
)
def test_the_bound_is_the_formula(options, expected, tmp_path):
    result = audit(write(tmp_path / "t.jsonl", **options))
    assert result.bound == pytest.approx(expected(math.log(len(POLICIES))), abs=1e-3)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_implementation_is_refuted(fault, tmp_path):
    in_law = fault.startswith(("plays", "explores"))
    result = audit(write(tmp_path / "t.jsonl", 3000 if in_law else 300, fault=fault, **FAULTS[fault]))
    assert statuses(result)["action_law" if in_law else "admissibility_strategy"] == result.verdict == "refuted"


def test_a_starved_action_breaks_the_inequality_and_the_attack(tmp_path):
    def starve(lines):
        lines[1] |= {"q": [1.0, 0.0, 0.0], "action": 0}

    found = statuses(audit(edited(write(tmp_path / "t.jsonl", 1, rate=0.05), starve)))
    assert found["admissibility_inequality"] == found["admissibility_attack"] == "refuted"


def test_an_action_with_no_chance_breaks_the_final_step(tmp_path):
    path = edited(write(tmp_path / "t.jsonl", 5), lambda lines: lines[1].update(offered=[1, 2], action=0))
    assert statuses(audit(path))["final_step"] == "refuted"


@pytest.mark.parametrize(("field", "check"), [("spread", "rate_bound"), ("paid", "potential")])
def test_a_fault_in_the_audits_own_sums_is_not_certified(field, check, tmp_path, monkeypatch):
    arrive = Ledger.arrive

    def faulty(self, *arguments):
        arrive(self, *arguments)
        setattr(self, field, getattr(self, field) + 100)

    monkeypatch.setattr(Ledger, "arrive", faulty)
    assert statuses(audit(write(tmp_path / "t.jsonl", 100)))[check] == "undecided"


def test_late_outcomes_from_an_adversary_that_reacts_are_undecided(tmp_path):
    path = edited(write(tmp_path / "t.jsonl", 50, lag=3), lambda lines: lines[0].update(adversary="adaptive"))
    assert audit(path).verdict == "undecided"


def test_a_capacity_that_the_prices_do_not_hold_is_refuted(tmp_path):
    table = penguins(thresholds=1)
    result = run(table, learner="softmin", policy="tree:1", rounds=200, capacity="Adelie=0.3", out=tmp_path / "r")
    assert result.verdict == "certified"
    path = edited(tmp_path / "r/transcript.jsonl", lambda lines: lines[0]["policy"]["capacity"][0].update(share="1/10"))
    assert statuses(audit(path))["shares"] == "refuted"
