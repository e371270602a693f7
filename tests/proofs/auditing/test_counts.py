"""The statistical tests count what they say, and every alarm reaches the verdict."""

import math
from itertools import product

import numpy as np
import pytest
from scipy.stats import binom, poisson

from proofs import audit
from proofs.auditing.checks import admissibility
from proofs.auditing.laws import betting, breakdown, class_wide, expiry, playout_law
from proofs.auditing.laws.betting import Alarm, SequentialTest, Tally
from proofs.auditing.laws.playout_law import PlayoutCells, Samples
from proofs.transcript.sampler import Playout, encode
from tests.oracles.cases import domain_of
from tests.proofs.auditing import outside
from tests.proofs.auditing.recount import recount

RUNS = {"fresh": outside.Honest(rounds=70).lines(), "persistent": outside.HonestLazy(rounds=70, seed=1).lines()}
RECOUNTS = {kind: recount(lines) for kind, lines in RUNS.items()}
DOMAIN = domain_of("tree:1", np.array(list(product((0, 1), repeat=2))), 2)
ALARM = Alarm("forced", 9, 1, 10)


@pytest.fixture
def statuses(tmp_path, monkeypatch):
    monkeypatch.setattr(admissibility, "MAX_ATTACKS", 0)
    return lambda lines: {each.name: each.status for each in audit(outside.write(tmp_path / "t.jsonl", lines)).checks}


@pytest.fixture
def tested(monkeypatch):
    """The latest counts that each tally was asked about, by the name of the event."""
    seen, alarm = {}, Tally.alarm

    def record(self, counts, events):
        seen.setdefault(self, {}).update(zip(map(int, events), counts.T.copy(), strict=True))
        return alarm(self, counts, events)

    monkeypatch.setattr(Tally, "alarm", record)
    return lambda: [(tally._name(at), counts) for tally, events in seen.items() for at, counts in events.items()]


@pytest.mark.parametrize("kind", RUNS)
def test_every_count_is_that_of_a_plain_recount(kind, statuses, tested):
    statuses(RUNS[kind])
    found, due = tested(), RECOUNTS[kind]
    assert {name for name, counts in due.items() if counts[0]} <= {name for name, _ in found}
    for name, counts in found:
        if name in due:
            assert np.isnan(due[name][0]) or abs(counts - due[name]).max() < 1e-9, name
        else:
            assert any(words in name for words in ("latest stretch", "leader's cells", "expiries that")), name
    assert any(counts[0] for name, counts in found if "leader's cells" in name)


@pytest.mark.parametrize("kind", RUNS)
@pytest.mark.parametrize(
    ("test", "method", "refuted"),
    [
        (Tally, "alarm", {"playout_law", "action_law", "coin_law"}),
        (class_wide.ClassWideTest, "alarm", {"playout_law", "action_law", "coin_law"}),
        (breakdown.ByContext, "together", {"action_law", "coin_law"}),
        (playout_law._PoissonTest, "add", {"playout_law"}),
    ],
)
def test_an_alarm_reaches_the_verdict(kind, test, method, refuted, statuses, monkeypatch):
    monkeypatch.setattr(test, method, lambda *_: ALARM)
    found = statuses(RUNS[kind][:21])
    assert {name for name, status in found.items() if status == "refuted"} == refuted
    assert (found["context_law"] == "undecided") == (test is Tally)
    assert (found["adversary"] == "undecided") == (test is Tally and kind == "fresh")


def test_an_alarm_about_expiry_refutes_the_playouts(statuses, monkeypatch):
    monkeypatch.setattr(expiry.ExpiryLaw, "_which_went", lambda *_: ALARM)
    assert statuses(RUNS["persistent"][:21])["playout_law"] == "refuted"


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


@pytest.mark.parametrize("size", [2, 10, 14, 16, 18, 20])
def test_the_poisson_test_is_the_likelihood_ratio(size):
    ratio = poisson.logpmf(size, 10) - binom.logpmf(size, 20, 0.5)
    for alpha in (0.5, 0.1, 0.01, 1e-4):
        test = playout_law._PoissonTest(0.5, alpha)
        test.add(np.array([20, 0, 3]), np.array([size, 0, 4.0]))
        assert bool(test.add(np.array([20]), np.array([float(size)]))) == (2 * ratio >= -math.log(alpha))


def test_contexts_that_are_each_a_little_off_ring_together():
    stakes, outcomes = [sign * stake for stake in class_wide.STAKES[:5] for sign in (1, -1)], set()
    for hits, alpha in product(range(60, 140), (1e-3, 2e-3)):
        test = breakdown.ByContext(DOMAIN, ["heads", "tails"], "on", 800, alpha)
        test.counts[:] = np.array([[200, 200], [hits, 100], [100, 100], [50, 50]])[:, None]
        test.counts[:, 2:] = 0
        wealth = np.mean([math.exp(s * k) / (0.5 + 0.5 * math.exp(s)) ** 200 for s in stakes for k in (hits, 100)])
        outcomes.add(rings := (0.5 + 0.5 * wealth) ** 2 >= 2 / alpha)
        assert bool(test.together()) == rings
    assert outcomes == {True, False}


def playout(*entries):
    return Playout.of(encode(*np.array(entries).T, 2))


def test_entries_are_counted_on_and_off_an_earlier_leaders_cells(tested, monkeypatch):
    seen = []
    monkeypatch.setattr(class_wide.ClassWideTest, "alarm", lambda self, counts: seen.append(counts))
    cells = PlayoutCells(DOMAIN, 1, 0.01)
    cells.leader = np.array([0, 1, 1, 1])
    entries = [(0, 0, 1)] * 4 + [(1, 1, -1)] * 2 + [(0, 1, 1)] + [(1, 0, -1)] * 8
    cells.add(Samples.of(np.array([20]), np.array([0]), [playout(*entries)]), 1)
    assert [counts.tolist() for _, counts in tested()] == [[15, 6, 7.5], [6, 4, 3], [9, 1, 4.5]]
    assert seen[0][:, 0].tolist() == [[5, 5, 4, 1], [4, 1, 4, 1], [2.5, 2.5, 2, 0.5], [1.25, 1.25, 1, 0.25]]


@pytest.mark.parametrize(
    ("entry", "gaps", "kind", "upset"),
    [
        ((0, 0, -1), (0, 1), 2, 2),
        ((0, 0, -1), (0, 2), 2, 1),
        ((0, 0, -1), (0, 3), 2, 0),
        ((0, 0, 1), (0, 0), 3, 0),
        ((0, 1, 1), (0, 1), 1, 2),
        ((0, 1, 1), (0, 2), 1, 1),
        ((0, 1, -1), (0, 0), 0, 0),
    ],
)
def test_what_an_expiry_does_to_the_leader(entry, gaps, kind, upset):
    law = expiry.ExpiryLaw(DOMAIN, 10, 2, 0.01)
    assert law._effect(int(playout(entry).codes[0]), np.zeros(4, dtype=int), lambda _: gaps) == (kind, upset)


def test_an_entry_off_the_leaders_cells_upsets_it_only_through_its_own_action():
    law, code = expiry.ExpiryLaw(domain_of("tree:0", [[0]], 3), 10, 2, 0.01), int(encode(0, 2, 1, 3))
    assert law._effect(code, np.zeros(1, dtype=int), lambda _: (0, 1, 3)) == (1, 0)


def test_an_upset_is_a_hit_only_if_the_entry_that_went_caused_it(tested):
    expiry.ExpiryLaw(DOMAIN, 100, 1, 0.01)._which_went(np.array([(2, upset, 1, 2, 1, 1, 1, 1) for upset in (0, 1, 2)]))
    assert [dict(tested())[name].tolist() for name in expiry._UPSETS] == [[3, 1, 0.75], [3, 2, 1.5]]


def test_an_expiry_is_weighed_against_the_entries_that_remain(tested):
    law, leader = expiry.ExpiryLaw(DOMAIN, 100, 1, 0.01), np.zeros(4, dtype=int)
    law.restart(playout(*[(0, 0, 1)] * 4, *[(1, 0, -1)] * 3, *[(2, 1, 1)] * 2, (3, 1, -1)))
    for entry in ((0, 0, 1), (1, 0, -1)):
        law.expire(int(playout(entry).codes[0]), leader, None)
    law.expire(int(playout((3, 1, -1)).codes[0]), 1 - leader, None)
    law._which_went(np.array(law._expiries))
    counts = dict(tested())
    on, off = (f"entries {where} the leader's cells, among those that expire" for where in ("on", "off"))
    assert counts[f"positive {on}"] == pytest.approx([3, 1, 4 / 10 + 3 / 9 + 2 / 8])
    assert counts[f"negative {on}"] == pytest.approx([3, 2, 3 / 10 + 3 / 9 + 1 / 8])
    assert counts[on] == pytest.approx([3, 3, 7 / 10 + 6 / 9 + 3 / 8])
    assert counts[f"positive {off}"] == pytest.approx([3, 0, 2 / 10 + 2 / 9 + 3 / 8])
    assert counts[f"negative {off}"] == pytest.approx([3, 0, 1 / 10 + 1 / 9 + 2 / 8])
    assert counts["expiries that help the leader or harm its rivals"] == pytest.approx([3, 1, 1 / 2 + 4 / 9 + 1 / 2])


@pytest.mark.parametrize(("gap", "unseats"), [(0, True), (1, False)])
def test_an_upset_is_weighed_against_decoys(gap, unseats, tested):
    law, leader = expiry.ExpiryLaw(DOMAIN, 10_000, 1, 0.01), np.zeros(4, dtype=int)
    law.restart(playout((0, 0, -1), (0, 0, -1), *[(1, 0, 1)] * 5000))
    for _ in range(2):
        law.expire(int(playout((0, 0, -1)).codes[0]), leader, lambda _: (0, gap))
    law._which_went(np.array(law._expiries))
    counts = dict(tested())
    assert counts["expiries that end the leader's clear lead"].tolist() == [2, 2, 0.5]
    assert counts["expiries that unseat the leader"].tolist() == ([2, 2, 0.5] if unseats else [0, 0, 0])


def test_an_upset_that_any_entry_would_have_caused_counts_for_nothing(tested):
    law = expiry.ExpiryLaw(DOMAIN, 100, 1, 0.01)
    law.restart(playout(*[(0, 0, -1)] * 9))
    law.expire(int(playout((0, 0, -1)).codes[0]), np.zeros(4, dtype=int), lambda _: (0, 0))
    law._which_went(np.array(law._expiries))
    assert dict(tested())["expiries that unseat the leader"].tolist() == [0, 0, 0]


def test_the_first_alarm_is_the_one_that_is_told():
    assert betting.first(None, ALARM, Alarm("later", 1, 1, 1)) is ALARM and betting.first(None) is None
    assert str(ALARM) == "forced: 9 of 10, where the law gives about 1.0"
