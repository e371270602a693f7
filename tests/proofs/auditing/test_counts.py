"""The statistical tests count what they say, and ring when their wealth says so."""

import math
from itertools import product

import numpy as np
import pytest

from proofs import audit
from proofs.auditing.laws import betting, breakdown, class_wide
from proofs.auditing.laws.betting import Alarm, SequentialTest, Tally
from tests.oracles.cases import domain_of
from tests.proofs.auditing import outside
from tests.proofs.auditing.recount import recount

RUNS = {"fresh": outside.Honest(rounds=70).lines(), "persistent": outside.HonestLazy(rounds=70, seed=1).lines()}
DOMAIN = domain_of("tree:1", np.array(list(product((0, 1), repeat=2))), 2)
ALARM = Alarm("forced", 9, 1, 10)
RECOUNTS = {kind: recount(lines) for kind, lines in RUNS.items()}


@pytest.fixture
def tested(monkeypatch):
    """The latest counts that each tally was asked about, by the name of the event."""
    seen = {}
    alarm = Tally.alarm

    def record(self, counts, events):
        seen.setdefault(self, {}).update(zip(map(int, events), counts.T.copy(), strict=True))
        return alarm(self, counts, events)

    monkeypatch.setattr(Tally, "alarm", record)
    return lambda: [(tally.name(at), counts) for tally, events in seen.items() for at, counts in events.items()]


@pytest.mark.parametrize("kind", RUNS)
def test_every_count_is_that_of_a_plain_recount(kind, tmp_path, tested):
    audit(outside.write(tmp_path / "t.jsonl", RUNS[kind]))
    found = tested()
    due = RECOUNTS[kind]
    assert {name for name, counts in due.items() if counts[0]} <= {name for name, _ in found}
    for name, counts in found:
        if name in due:
            assert np.isnan(due[name][0]) or abs(counts - due[name]).max() < 1e-9, name
        else:
            assert any(words in name for words in ("latest stretch", "leader's cells", "expiries that")), name
    assert any(counts[0] for name, counts in found if "leader's cells" in name)


@pytest.mark.parametrize(("trials", "chance"), [(40, 0.5), (300, 0.1), (300, 0.97), (30, 1e-5), (30, 1 - 1e-5)])
def test_a_tally_rings_when_the_mean_wealth_reaches_its_threshold(trials, chance):
    stakes = [sign * 8 / 1.5**step for sign in (1, -1) for step in range(24)]
    for hits in range(trials + 1):
        logs = [stake * hits - trials * math.log(1 - chance + chance * math.exp(stake)) for stake in stakes]
        wealth = np.logaddexp.reduce(logs) - math.log(len(stakes))
        alarm = Tally(2, 0.01, str).add([10, trials], [5, hits], [5, trials * chance])
        assert alarm == (Alarm("1", hits, trials * chance, trials) if wealth >= math.log(2 / 0.01) else None)


def test_a_stretch_is_an_eighth_of_the_run(tested):
    test = SequentialTest(["heads"], 0.01, 80)
    for seen in range(5, 100, 5):
        test.add(1, np.zeros((5, 1)), np.full((5, 1), 0.01))
        assert dict(tested())["heads, in the latest stretch"][0] == (seen - 70 if seen > 70 else (seen - 1) % 10 + 1)


def test_contexts_that_are_each_a_little_off_ring_together():
    stakes = [sign * stake for stake in class_wide.STAKES[:5] for sign in (1, -1)]
    outcomes = set()
    for hits, alpha in product(range(60, 140), (1e-3, 2e-3)):
        test = breakdown.ByContext(DOMAIN, ["heads", "tails"], "on", 800, alpha)
        test.counts[:] = np.array([[200, 200], [hits, 100], [100, 100], [50, 50]])[:, None]
        test.counts[:, 2:] = 0
        wealth = np.mean([math.exp(s * k) / (0.5 + 0.5 * math.exp(s)) ** 200 for s in stakes for k in (hits, 100)])
        outcomes.add(rings := (0.5 + 0.5 * wealth) ** 2 >= 2 / alpha)
        assert bool(test.together()) == rings
    assert outcomes == {True, False}


def test_the_first_alarm_is_the_one_that_is_told():
    assert betting.first(None, ALARM, Alarm("later", 1, 1, 1)) is ALARM
    assert betting.first(None) is None
    assert str(ALARM) == "forced: 9 of 10, where the law gives about 1.0"
