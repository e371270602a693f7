"""What an audit's result says in words, in JSON and in the rounds file."""

from dataclasses import replace

import pytest

from proofs.auditing.laws.betting import Alarm
from proofs.auditing.laws.draws import ActionLaw
from proofs.auditing.result import AuditResult
from proofs.theory.theorems import FRESH as THEOREM
from proofs.theory.verdict import Check, Premise
from tests.proofs.auditing.short_runs import FRESH, ROUND

PASSED = Check("rule", "certified", "exact", "it holds", 100)
RESULT = AuditResult((PASSED,), 100, 100, 2.0, bound=50.0, guarantee="the expected regret")
REFUTED, DOUBTED = ((PASSED, replace(PASSED, status=status, first_failure=7)) for status in ("refuted", "undecided"))
PHRASES = {
    "whole": "All 100 rounds pass",
    "short": "cut short",
    "vacuous": "is vacuous",
    "interval": "is from -2 to 4, with 95% confidence",
    "above": "is above the bound",
    "chance": "can be chance",
    "trust": "Taken on trust",
    "solver": "a floating-point solver's answers",
    "refuted": "does not apply, because the check rule failed at round 7",
    "undecided": "Undecided at round 7",
    "slack": "missed the one-round inequality by",
}


@pytest.mark.parametrize(
    ("change", "said", "headline"),
    [
        ({}, "whole", "certified"),
        ({"horizon": 200}, "short", "certified for the first 100 of 200 rounds"),
        ({"bound": 100.0}, "whole vacuous", "certified"),
        ({"regret_low": -1.5, "regret_high": 3.5, "regret": 50.0}, "whole interval", "certified"),
        ({"regret": 51.0}, "whole above chance", "certified"),
        ({"checks": (PASSED, replace(PASSED, evidence="solver"))}, "whole trust solver", "certified"),
        ({"premises": (Premise("luck", "declared", "all is well"),)}, "whole trust", "certified"),
        ({"checks": REFUTED, "regret": 51.0, "horizon": 200}, "refuted above", "refuted"),
        ({"checks": DOUBTED}, "undecided", "undecided"),
        ({"checks": DOUBTED, "slack_lost": 0.5}, "undecided slack", "undecided"),
    ],
)
def test_the_conclusion_says_just_what_applies(change, said, headline):
    result = replace(RESULT, **change)
    assert {name for name, words in PHRASES.items() if words in result.conclusion()} == set(said.split())
    failed = not headline.startswith("certified")
    assert (result.headline(), result.to_json()["first_failure"]) == (headline, 7 if failed else None)
    assert ("cause='rule'" in repr(result)) == failed
    assert AuditResult.from_json(result.to_json()) == result


def test_only_an_oblivious_adversary_gets_the_bound_on_expected_regret():
    assert THEOREM.bounds("oblivious") == "the expected regret"
    assert "fixed policy" in THEOREM.bounds("adaptive")


def test_the_rounds_file_has_a_whole_row_for_each_round_and_no_witness_without_costs(check):
    rows = check(FRESH[0] | {"rounds": 2}, *(ROUND | {"t": t, "costs": None, "playout": []} for t in (1, 2))).rows
    empty = {"final_step_left", "final_step_right", "final_step_slack", "theorem6"}
    assert [row["t"] for row in rows] == ["1", "2"]
    assert check(FRESH[0]).rounds == 0
    assert all(
        {key for key, text in row.items() if text == ""} == empty and None not in {*row, *row.values()} for row in rows
    )


def test_actions_that_may_not_follow_q_leave_no_interval(check, monkeypatch):
    monkeypatch.setattr(ActionLaw, "add", lambda *_: Alarm("forced", 10_001, 10_000, 10_000))
    result = check(FRESH[0], ROUND | {"keep": 0.05001})
    assert (result.verdict, result.by_name["action_law"].status, result.regret_low) == ("undecided", "undecided", None)
