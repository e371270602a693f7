import math
from itertools import product

import numpy as np
import pandas as pd
import pytest

import certcb
from certcb.learners.randomness import Purpose, RoundRandom
from oracles import Domain, PolicyClass
from oracles.support.progress import silent
from proofs.auditing.checking import auditor_for
from proofs.auditing.laws import FALSE_ALARM_RATE, best_bet
from proofs.auditing.laws.class_wide import STAKES, Checkpoints, ClassWideTest, log_growth
from proofs.auditing.survey import survey_of
from proofs.transcript import Transcript
from tests.oracles.cases import behaviours, domain_of
from tests.proofs.auditing import outside, variants


def counts_of(rows, hits, chances, contexts):
    counts = np.zeros((4, contexts, hits.shape[1]))
    for total, more in zip(counts, (1, hits, chances, chances * (1 - chances)), strict=True):
        np.add.at(total, rows, more)
    return counts


@pytest.mark.parametrize("stake", [*STAKES[:6], *(-stake for stake in STAKES[:6])])
def test_a_cells_growth_is_at_most_the_sum_over_its_draws_and_equal_at_one_chance(stake):
    random = np.random.RandomState(0)
    chances = np.column_stack([np.full(50, 0.2), random.rand(50), random.choice([0.01, 0.99], 50)])
    hits = random.rand(50, 3) < chances
    exact = (stake * hits - np.log(1 + chances * (math.exp(stake) - 1))).sum(axis=0)
    bound = log_growth(counts_of(np.zeros(50, dtype=int), hits, chances, 1), stake)[0]
    assert bound[0] == pytest.approx(exact[0])
    assert (bound <= exact + 1e-9).all()


@pytest.mark.parametrize("quick", [True, False])
@pytest.mark.parametrize("policy", ["tree:2", "list:2"])
def test_the_alarm_is_that_of_trying_every_policy_at_every_stake(monkeypatch, policy, quick):
    monkeypatch.setattr(best_bet, "MAX_PLAIN_WORK", 10**8 * quick)
    random = np.random.RandomState(0)
    contexts = np.array(list(product((0, 1), repeat=3)))
    outcomes = set()
    test = ClassWideTest(domain_of(policy, contexts, 2), ["heads", "tails"], 0.01)
    played = behaviours(domain_of(policy, contexts, 3))
    assert test.threshold == pytest.approx(math.log(len(played) * 2 * len(STAKES) / 0.01))
    for shift in np.linspace(-0.25, 0.25, 21):
        rows = random.randint(8, size=600)
        chances = np.full((600, 2), 0.4)
        hits = random.rand(600, 2) < chances + shift * contexts[rows, :1] * [1, 0]
        counts = counts_of(rows, hits, chances, 8)
        tables = [np.pad(log_growth(counts, sign * stake), ((0, 0), (1, 0))) for stake in STAKES for sign in (1, -1)]
        best = max(table[np.arange(8), played].sum(axis=1).max() for table in tables)
        assert bool(test.alarm(counts)) == (best >= test.threshold)
        outcomes.add(best >= test.threshold)
    assert outcomes == {True, False}


def test_checkpoints_double_and_end_at_the_last_round():
    points = Checkpoints(1000, quick=True)
    assert [t for t in range(1, 1001) if points.reached(t)] == [125, 250, 500, 1000]
    points = Checkpoints(5, quick=False)
    assert [t for t in range(1, 6) if points.reached(t)] == [5]


@pytest.mark.parametrize(
    "lines",
    [outside.Honest(2).lines(), outside.HonestLazy(2).lines(), variants.lines(variants.VARIANTS["Exp4.P"], 2)],
    ids=["fresh", "persistent", "weights"],
)
def test_the_false_alarm_rates_add_up_to_the_stated_one(tmp_path, lines):
    """No run could show a rate of 1e-6, so this adds up the `alpha` that each of an auditor's tests says it spends."""
    transcript = Transcript(variants.write(tmp_path / "run.jsonl", lines))
    auditor = auditor_for(transcript, survey_of(transcript, silent).outline, 1)
    spent = [part.alpha for part in parts_of(auditor, {}) if hasattr(part, "alpha")]
    supremum_or_interval = FALSE_ALARM_RATE / 6
    assert sum(spent) + supremum_or_interval == pytest.approx(1e-6, rel=1e-12, abs=0)


def parts_of(whole, seen):
    """Each object of the audit that it holds, at any depth."""
    if isinstance(whole, list | tuple):
        for each in whole:
            yield from parts_of(each, seen)
    elif type(whole).__module__.startswith("proofs.auditing") and id(whole) not in seen:
        seen[id(whole)] = whole
        yield whole
        yield from parts_of(list(getattr(whole, "__dict__", {}).values()), seen)


@pytest.mark.parametrize(("purpose", "check"), [(Purpose.COINS, "coin_law"), (Purpose.ACTIONS, "action_law")])
def test_a_shared_seed_is_refuted_where_no_context_repeats_enough_to_count(monkeypatch, tmp_path, purpose, check):
    bits = np.array(list(product((0, 1), repeat=12)))
    table = certcb.read_table(pd.DataFrame(bits).assign(y=bits[:, 3:].sum(axis=1) % 2), label="y")
    build = RoundRandom.__init__
    monkeypatch.setattr(
        RoundRandom, "__init__", lambda self, seed, use: build(self, seed, Purpose.ROWS if use == purpose else use)
    )
    result = certcb.run(table, learner="lazy", oracle="dp", rounds=3000, out=tmp_path / "run")
    found = next(each for each in result.audit.checks if each.name == check)
    assert found.status == "refuted"
    assert "one policy's cells" in found.detail


@pytest.mark.parametrize("shift", [0, 0.4, -0.4])
@pytest.mark.parametrize("policy", ["tree:1", "table"])
def test_a_fault_that_only_one_policy_expresses_rings(policy, shift):
    contexts = np.array(list(product((0, 1), repeat=2)), dtype=bool)
    table = [[0, 0, 0, 0], [0, 1, 1, 0]]
    domain, _ = Domain.from_rows(PolicyClass.parse(table if policy == "table" else policy), contexts, "fg", "ab")
    # The events are two runs of one for each action. Only the second run is off, and by the parity of the context.
    counts = np.broadcast_to(np.array([20, 10, 10, 5.0])[:, None, None], (4, 4, 4)).copy()
    counts[1, range(4), 2 + np.array(table[1])] += 20 * shift
    assert bool(ClassWideTest(domain, ["a", "b", "a again", "b again"], 0.01, (0, 2)).alarm(counts)) == bool(shift)
