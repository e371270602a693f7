"""Each theorem's premises get a status, and a run that breaks just one of them is not certified."""

import json
import math
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest

import certcb
from proofs.theory import theorems
from proofs.theory.verdict import Check, Finding, overall, premises_of
from tests.proofs.auditing import catalogue, variants
from tests.proofs.auditing.guards import OwnGuard
from tests.proofs.auditing.outside import HonestLazy, HonestTight, K
from tests.proofs.auditing.variants import Variant, write

ROUNDS = 200


def changed(lines, relaxation=None, **header):
    first = lines[0] | header
    return [first | {"relaxation": first["relaxation"] | (relaxation or {})}, *lines[1:]]


def each_round(lines, change):
    return [lines[0], *(line | change(line) for line in lines[1:])]


def with_playouts(base, **steps):
    return type("Changed", (base,), steps)(ROUNDS).lines()


def one_hot(base):
    """For each premise of the paper's theorem, a run that breaks it."""
    return {
        None: lambda: with_playouts(base),
        "adversary": lambda: with_playouts(base, adversary="sees-q"),
        "draws": lambda: with_playouts(base, draw_action=lambda self, q: q.index(max(q))),
        "charge": lambda: with_playouts(base, charge=Fraction(1, 12)),
        "strategy": lambda: with_playouts(base, strategy=lambda self: [Fraction(1, K)] * K),
        "estimates": lambda: with_playouts(base, keep=lambda self, cost, chance: cost / self.unit),
        "contexts": lambda: with_playouts(base, draw_context=catalogue.in_turn),
        "oracle": lambda: changed(with_playouts(base), approximate_oracle=True),
        "playouts": lambda: with_playouts(base, draw_sign=lambda self: 1, rounds=400),
    }


GUARD = OwnGuard(rounds=600, low=0.5)
guarded = cache(GUARD.lines)


def handed_over(broken):
    """The same run under a guard that hands over at once."""
    return lambda: changed(broken(), version=3, guard=True)


def weighed(variant=Variant(), **options):  # noqa: B008
    return variants.lines(variant, ROUNDS, **options)


def late(lines):
    """The last two outcomes come after both choices. Their costs are 0, so the weights are as they were."""
    last = [lines[-1] | {"t": t, "cost": None, "costs": None} for t in (ROUNDS, ROUNDS + 1)]
    return [*lines[:-1], *last, *({"outcome": t, "cost": 0} for t in (ROUNDS, ROUNDS + 1))]


def rising(lines):
    return [*lines[:-1], lines[-1] | {"rate": 2 * lines[-1]["rate"]}]


def priced(share):
    lines = each_round(weighed(), lambda _: {"prices": [0.0]})
    policy = lines[0]["policy"] | {"capacity": [{"action": 0, "share": share}]}
    return changed(lines, policy=policy, pool=[{"x": "".join(x), "weight": 1} for x in product("01", repeat=3)])


ANYTIME = Variant(rate=0.8, falling=("rate",))
WEIGHTS = {
    None: weighed,
    "adversary": lambda: each_round(
        weighed(), lambda line: {"costs": None, "cost": 2 if line["t"] == ROUNDS else line["cost"]}
    ),
    "draws": lambda: weighed(fault="plays the likeliest action"),
    "charge": lambda: weighed(Variant(formula=("drawn*cost/q", "rate/2"))),
    "strategy": lambda: weighed(fault="twice the rate"),
    "estimates": lambda: each_round(weighed(), lambda line: {"costs": [0.5] * K} if line["t"] == 9 else {}),
    "schedule": lambda: rising(weighed(ANYTIME)),
    "outcomes": lambda: late(weighed(Variant(implicit=0.01))),
}
CASES = {
    "fresh": (theorems.FRESH, one_hot(HonestTight)),
    "persistent": (theorems.PERSISTENT, one_hot(HonestLazy)),
    "guard, handed over": (theorems.GUARD, {name: handed_over(run) for name, run in one_hot(HonestLazy).items()}),
    "guard": (
        theorems.GUARD,
        {
            None: guarded,
            "adversary": lambda: changed(guarded(), adversary="adaptive"),
            "draws": replace(GUARD, cheats=True, lower=lambda _: 0.0, low=0.25).lines,
            "charge": lambda: changed(guarded()[:100], {"charge": "1/20"}),
            "contexts": replace(GUARD, context=lambda random, t: int(t > 300)).lines,
            "oracle": lambda: changed(guarded(), approximate_oracle=True),
            "checkpoints": replace(GUARD, lower=lambda lower: lower + 5, room=lambda room: int(room) - 5).lines,
            "handover": replace(GUARD, room=lambda room: 600).lines,
        },
    ),
    "weights": (theorems.WEIGHTS, WEIGHTS),
    "late weights": (
        theorems.delayed(theorems.WEIGHTS),
        {None: lambda: late(weighed()), "adversary": lambda: changed(late(weighed()), adversary="adaptive")}
        | {name: lambda name=name: late(WEIGHTS[name]()) for name in ("draws", "strategy", "estimates")},
    ),
    "priced weights": (
        theorems.priced(theorems.WEIGHTS),
        {None: lambda: priced("1"), "shares": lambda: priced("1/10")},
    ),
}
UNCHECKED_AFTER = {
    "oracle": {"strategy"},
    "adversary": {"handover", "strategy", "estimates"},
    "schedule": {"strategy", "estimates"},
    "outcomes": {"strategy", "estimates"},
}
"""Once these fail, the audit cannot establish the others, though they are true."""


@pytest.fixture
def audit(tmp_path):
    return lambda lines: certcb.audit(write(tmp_path / "t.jsonl", lines))


@pytest.mark.parametrize("kind", CASES)
def test_an_honest_run_has_a_status_for_every_premise_of_its_theorem(audit, kind):
    theorem, runs = CASES[kind]
    result = audit(runs[None]())
    assert result.verdict == "certified"
    assert [premise.name for premise in result.premises] == list(theorem.premises)
    assert "were fixed before play" in result.on_trust[0]
    assert {premise.status for premise in result.premises} <= {"checked", "tested", "declared"}
    assert sum(result.terms.values()) == pytest.approx(result.bound)
    assert min(result.terms.values()) > 0


@pytest.mark.parametrize(("kind", "broken"), [(kind, name) for kind in CASES for name in CASES[kind][1] if name])
def test_a_run_that_breaks_one_premise_is_not_certified(audit, kind, broken):
    result = audit(CASES[kind][1][broken]())
    failed = {premise.name for premise in result.premises if premise.status == "failed"}
    assert result.verdict != "certified"
    assert failed - UNCHECKED_AFTER.get(broken, set()) == {broken}


class AnyTable(certcb.ModelClass):
    def formulate(self, model, pool):
        pass


@pytest.mark.parametrize("learner", ["tight", "lazy", "cover"])
def test_a_declared_size_that_is_too_small_breaks_only_that_premise(audit, learner, tmp_path):
    table = pd.DataFrame(product((0, 1), repeat=3), columns=list("abc")).assign(label=list("xyxxyyxy"))
    folder = certcb.run(table, label="label", policy=AnyTable(), learner=learner, rounds=12, out=tmp_path / "r").folder
    lines = [json.loads(line) for line in (folder / "transcript.jsonl").read_text().splitlines()]
    statuses = {}
    for bits in (7, 8):
        result = audit(changed(lines, policy=lines[0]["policy"] | {"log_size": bits * math.log(2)}))
        statuses[bits] = result.verdict, {each.name: each.status for each in result.premises}
    assert (statuses[8][0], statuses[8][1]["class_size"]) == ("certified", "declared")
    assert statuses[7] == ("undecided", statuses[8][1] | {"class_size": "failed"})


def test_a_guard_has_the_premises_of_lazy_and_declares_those_that_no_round_shows(audit):
    statuses = {premise.name: premise.status for premise in audit(guarded()).premises}
    assert statuses.keys() > theorems.PERSISTENT.premises.keys()
    assert {name for name, status in statuses.items() if status == "declared"} == {
        *("adversary", "handover", "oracle", "strategy", "estimates", "playouts")
    }


def test_a_guard_that_meets_a_context_outside_its_pool_is_undecided(audit):
    lines = replace(GUARD, features=2).lines()[:100]
    result = audit([*lines[:-1], lines[-1] | {"x": "01"}])
    assert (result.verdict, result.cause.name, result.cause.first_failure) == ("undecided", "context_law", 99)


@pytest.mark.parametrize(("stop", "status"), [(None, "checked"), (50, "declared")])
def test_the_moment_to_stop_is_taken_on_trust_unless_the_horizon_was_reached(audit, stop, status):
    result = audit(with_playouts(HonestLazy)[:stop])
    assert {premise.name: premise.status for premise in result.premises}["horizon"] == status
    assert ("number of rounds" in " ".join(result.on_trust)) == (status == "declared")


def test_a_premise_that_nothing_looked_at_keeps_a_run_from_being_certified():
    passed = Check("rule", "certified", "exact", "")
    found = dict.fromkeys(theorems.FRESH.premises, Finding("tested", ""))
    assert overall([passed], premises_of(theorems.FRESH, found)) == "certified"
    assert overall([passed], premises_of(theorems.GUARD, found)) == "undecided"


def test_each_outcome_that_never_came_adds_one_to_the_bound(audit):
    lines = late(weighed())
    whole = audit(lines)
    missing = audit(lines[:-2])
    assert (whole.verdict, missing.verdict) == ("certified", "certified")
    assert missing.bound == pytest.approx(whole.bound + 2)
    assert missing.terms["missing_outcomes"] == 2


def test_a_claim_is_not_spared_by_leaving_out_the_dear_outcomes(tmp_path):
    for seed in range(8):
        random = np.random.default_rng(seed)
        with certcb.TranscriptWriter(tmp_path / f"{seed}.jsonl", actions=2) as writer:
            for action in random.integers(2, size=400).tolist():
                writer.write(None, [0.5, 0.5], action, None if action else 0, costs=[0, 1])
    found = certcb.audit(sorted(tmp_path.iterdir()), claim="sqrt(2*T*K*L)")
    assert found.claim == "broken"
    assert found.settings[0].regret == pytest.approx(200, abs=15)
