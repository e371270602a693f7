import copy
import csv
import gzip
import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from oracles import InputError
from proofs import audit
from proofs.auditing.laws.betting import SequentialTest, Tally
from proofs.theory import bounds, one_round
from proofs.transcript import reader
from tests.proofs.auditing import outside

HONEST = outside.Honest(rounds=60).lines()
LED = next(line["t"] for line in HONEST[5:] if "5/6" in line["q"] and line["cost"] != "0" and line["estimate"] == "0")


@pytest.fixture
def edited(tmp_path):
    def write(line=0, **changes):
        lines = copy.deepcopy(HONEST)
        lines[line].update(changes)
        return outside.write(tmp_path / "edited.jsonl", lines)

    return write


def statuses(result):
    return {check.name: check.status for check in result.checks}


def test_the_outside_transcript_is_certified(shared):
    assert audit(shared / "logs" / "outside-transcript.jsonl").verdict == "certified"


@pytest.mark.parametrize(
    ("change", "check"),
    [
        ({"q": ["1/3"] * 3}, "admissibility_strategy"),
        ({"q": ["1/3", "1/3", "1/2"]}, "admissibility_strategy"),
        ({"q": ["1e300", "-1e300", "1e999"]}, "admissibility_strategy"),
        ({"q": ["1", "0", "0"]}, "final_step"),
        ({"keep": "1/1000"}, "final_step"),
        ({"estimate": "5"}, "final_step"),
        ({"costs": ["1/7"] * 3}, "final_step"),
        ({"playout": [[0, 0, 1]] * 60}, "playout_form"),
    ],
)
def test_an_exact_rule_broken_in_one_round_is_pinned_to_it(edited, change, check):
    result = audit(edited(LED, **change))
    failed = next(each for each in result.checks if each.name == check)
    assert (result.verdict, failed.status, failed.first_failure, result.cause.first_failure) == (
        "refuted",
        "refuted",
        LED,
        LED,
    )


def test_too_little_noise_breaks_the_inequality_and_hypothesis_finds_it_too(tmp_path):
    weak = type("Weak", (outside.Honest,), {"noise_scale": Fraction(1, 2)})
    result = audit(outside.write(tmp_path / "weak.jsonl", weak(rounds=60).lines()))
    assert statuses(result)["admissibility_inequality"] == statuses(result)["admissibility_attack"] == "refuted"
    assert result.slack_lost > 0


def test_a_playout_far_above_the_bound_is_refuted(edited):
    assert statuses(audit(edited(1, playout=[[0, 0, 1]] * 59)))["rademacher_supremum"] == "refuted"


def test_a_wrong_theorem_6_is_refuted(edited, monkeypatch):
    monkeypatch.setattr(bounds, "theorem6", lambda *_: lambda rounds: 1.0)
    assert statuses(audit(edited()))["rademacher_bound"] == "refuted"


def test_the_attack_does_not_lean_on_the_closed_form(edited, monkeypatch):
    monkeypatch.setattr(one_round, "sides", lambda *_: (Fraction(0), Fraction(1)))
    path = edited(relaxation=HONEST[0]["relaxation"] | {"charge": "0"})
    assert statuses(audit(path))["admissibility_attack"] == "refuted"


def test_each_rounds_sides_match_a_recount_over_the_listed_class(tmp_path):
    audit(outside.write(tmp_path / "run.jsonl", HONEST), rounds_file=tmp_path / "rounds.csv")
    totals = np.zeros(len(outside.STUMPS))
    estimates = np.zeros(len(outside.STUMPS))
    stumps = outside.STUMPS
    for line, row in zip(HONEST[1:], csv.DictReader((tmp_path / "rounds.csv").read_text().splitlines()), strict=True):
        played = stumps[:, outside.CONTEXTS.index(line["x"])]
        totals += np.array([float(Fraction(cost)) for cost in line["costs"]])[played]
        noise = sum(sign * (stumps[:, context] == action) for context, action, sign in line["playout"])
        query = estimates + 2 * noise
        rise = {d: [(query + d * (played == action)).min() - query.min() for action in range(3)] for d in (1, 2, -2)}
        left = sum(max(0, Fraction(chance) - eta) for chance, eta in zip(line["q"], rise[1], strict=True))
        assert float(row["admissibility_left"]) == pytest.approx(left)
        assert float(row["admissibility_right"]) == 1 / 4 - sum(rise[2] + rise[-2]) / 2
        assert float(row["final_step_left"]) == float(row["final_step_right"]) == -totals.min()
        assert float(row["rademacher_supremum"]) == 12 * np.max(noise)
        estimates += (line["estimate"] != "0") * (played == line["action"])


@pytest.mark.parametrize(
    ("line", "change"),
    [
        (0, {"adversary": "sees-q"}),
        (0, {"approximate_oracle": True}),
        (0, {"relaxation": None}),
        (60, {"cost": "2", "costs": None}),
    ],
)
def test_a_broken_assumption_is_undecided(edited, line, change):
    assert audit(edited(line, **change)).verdict == "undecided"


def test_an_adaptive_adversary_gets_the_weaker_guarantee(edited):
    result = audit(edited(adversary="adaptive", seed="their own", extra=[1]))
    assert result.verdict == "certified"
    assert "each fixed policy" in result.conclusion()


def test_a_run_cut_short_is_checked_as_far_as_it_goes(tmp_path):
    path = outside.write(tmp_path / "short.jsonl", HONEST[:21])
    path.write_text(path.read_text()[:-30])
    result = audit(path)
    assert (result.verdict, result.rounds, len(result.notes)) == ("certified", 19, 2)
    assert audit(outside.write(path, HONEST[:1])).verdict == "undecided"


@pytest.mark.parametrize(
    "save", [lambda text: text.encode("utf-16"), lambda text: gzip.compress(text.encode("utf-8-sig"))]
)
def test_other_ways_of_saving_are_read(edited, save):
    path = edited()
    path.write_bytes(save(path.read_text().replace("\n", "\r\n\r\n")))
    assert audit(path).verdict == "certified"


@pytest.mark.parametrize(
    ("line", "change"),
    [
        *(
            (7, {key: value})
            for key, value in {"t": 9, "x": "01", "q": ["1"], "action": 3, "cost": "1/0", "keep": None}.items()
        ),
        *((7, {"playout": entries}) for entries in (None, [[8, 0, 1]], [[0, 0, 2]], [[0, 0]], [["2", 0, 1]])),
        (7, {"estimate": "1e999999999"}),
        (0, {"version": 5}),
        (0, {"rounds": 10**12}),
        (0, {"actions": ["only"]}),
        (0, {"pool": [{"x": "000", "weight": 10**18}]}),
        (0, {"policy": {"kind": "tree", "depth": 10**9}}),
        (0, {"relaxation": HONEST[0]["relaxation"] | {"gamma": "0"}}),
    ],
)
def test_a_malformed_line_gets_its_number(edited, line, change):
    with pytest.raises(InputError, match=f"line {line + 1}:"):
        audit(edited(line, **change))


def test_a_class_too_large_to_solve_every_round_is_refused(tmp_path):
    header = HONEST[0] | {"features": list(range(24)), "pool": [{"x": "0" * 24, "weight": 1}]}
    with pytest.raises(InputError, match=r"line 1: tree:10 over 24 features is too large"):
        audit(outside.write(tmp_path / "large.jsonl", [header | {"policy": {"kind": "tree", "depth": 10}}]))


def test_a_line_past_the_limit_is_refused(edited, monkeypatch):
    monkeypatch.setattr(reader, "MAX_LINE", 1000)
    with pytest.raises(InputError, match="line 4: a line may hold"):
        audit(edited(3, padding="x" * 1000))


@pytest.mark.parametrize("name", ["run-v1/transcript.jsonl", "learner-v1.jsonl"])
def test_stored_seeds_still_replay_and_a_wrong_digest_is_undecided(samples, tmp_path, name):
    assert audit(samples / name).verdict == "certified"
    lines = [json.loads(line) for line in (samples / name).read_text().splitlines()]
    lines[3]["digest"] = "0" * 8
    result = audit(outside.write(tmp_path / "other.jsonl", lines))
    assert result.verdict == "undecided"
    assert "cannot replay" in result.cause.detail


def test_the_e_processes_keep_to_their_false_alarm_rate():
    random = np.random.RandomState(0)
    alarms = 0
    for _ in range(200):
        watch = SequentialTest(["heads"], 0.1, 400)
        chances = random.rand(20, 20, 1)
        alarms += any(watch.add(1, random.rand(20, 1) < block, block) for block in chances)
    assert alarms <= 20
    assert Tally(1, 1e-6, str).add(1000, 620, 500)
    assert not Tally(1, 1e-6, str).add(1000, 560, 500)


def without(key, lines):
    return [{name: value for name, value in line.items() if name != key} for line in lines]


@pytest.mark.parametrize("implementation", [outside.Honest, outside.HonestLazy])
@pytest.mark.parametrize("hidden", [None, "costs"])
def test_the_adversary_is_only_declared_and_the_conclusion_says_so(tmp_path, implementation, hidden):
    result = audit(outside.write(tmp_path / "run.jsonl", without(hidden, implementation(rounds=60).lines())))
    declared = [check for check in result.checks if check.evidence == "declared"]
    assert result.verdict == "certified"
    assert [check.name for check in declared] == ["adversary"]
    assert ("no sign that the costs follow it" in declared[0].detail) == (
        not hidden and implementation is outside.Honest
    )
    assert ("no sign of reacting" in declared[0].detail) == (not hidden)
    assert "Taken on trust: that the logged costs" in result.conclusion()
    assert (result.regret is None) == bool(hidden)


def test_a_law_with_nothing_left_to_chance_is_not_called_statistical(tmp_path):
    free = type("Free", (outside.Honest,), {"draw_costs": lambda self, q: [Fraction(0)] * 3})
    result = audit(outside.write(tmp_path / "run.jsonl", free(rounds=1).lines()))
    evidence = {check.name: check.evidence for check in result.checks}
    assert [evidence[name] for name in ("coin_law", "playout_law", "action_law")] == ["exact", "exact", "statistical"]


@pytest.mark.parametrize("header", [{}, {"relaxation": None}])
def test_the_runs_own_regret_is_that_of_the_listed_class(edited, header):
    paid = 0
    totals = 0
    for line in HONEST[1:]:
        costs = np.array([Fraction(cost) for cost in line["costs"]])
        paid += costs @ [Fraction(chance) for chance in line["q"]]
        totals += costs[outside.STUMPS[:, outside.CONTEXTS.index(line["x"])]]
    result = audit(edited(**header))
    assert result.regret == pytest.approx(float(paid - totals.min()))
    assert not result.above_bound
    assert f"own regret was {result.regret:.1f}" in result.conclusion()
    assert result.vacuous == ("vacuous" in result.conclusion()) == (not header)


def test_regret_above_the_bound_is_said(edited):
    result = replace(audit(edited()), bound=5.0, regret=6.0)
    assert result.verdict == "certified"
    assert not result.vacuous
    assert result.to_json()["above_bound"]
    assert "6.0, is above the bound of 5.0" in result.conclusion()


def test_a_run_cut_short_does_not_read_like_a_whole_one(cli, tmp_path):
    outside.write(tmp_path / "short.jsonl", HONEST[:21])
    done = cli("audit", "short.jsonl")
    assert done.out.endswith("Verdict: certified for the first 20 of 60 rounds\n")
    assert "All " not in done.out
    assert "pass every check, so, if the moment to stop did not depend on play, the" in " ".join(done.out.split())
    assert cli("audit", "short.jsonl", "--json").json["complete"] is False
    cli("report", "short.jsonl")
    assert "<h1>Certified for the first 20 of 60 rounds</h1>" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("spell", [str, float, outside.SPELLINGS["float32"]])
@pytest.mark.parametrize("keep", ["absent", "one", "as if"])
def test_plain_importance_weights_are_not_covered(tmp_path, spell, keep):
    steps = {"estimate": lambda self, kept, cost, chance: cost / chance} | {"one": {"keep": lambda *_: 1}}.get(keep, {})
    lines = type("Weighted", (outside.spelled(outside.HonestTight, spell),), steps)(rounds=80).lines()
    result = audit(outside.write(tmp_path / "run.jsonl", without("keep" if keep == "absent" else None, lines)))
    assert result.verdict == "undecided"
    assert "not covered" in result.conclusion()
