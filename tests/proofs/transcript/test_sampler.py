"""The playouts that a seed stands for follow their law, and are those that the first release drew."""

import json
from fractions import Fraction as F

import numpy as np
import pytest
from scipy.stats import chisquare

from proofs.transcript import Header, Transcript
from proofs.transcript.sampler import Playout, Sampler, decode, encode, stream
from tests.oracles.cases import domain_of
from tests.proofs.transcript.lines import HEADER

DOMAIN = Header.from_json(HEADER).domain


def test_an_entry_is_packed_and_unpacked():
    entries = [(row, action, sign) for row in range(2) for action in range(3) for sign in (-1, 1)]
    assert encode(*np.array(entries).T, 3).tolist() == list(range(12))
    assert [decode(code, 3) for code in range(12)] == entries
    assert Playout.of(np.array([11, 2, 2, 3, 2, 11])).table((2, 3)).tolist() == [[0, -2, 0], [0, 0, 2]]


@pytest.mark.parametrize("rounds", [40, 4000])
def test_fresh_playouts_fit_their_law_whether_drawn_by_entry_or_by_cell(rounds):
    sampler = Sampler(domain_of("tree:0", [[0], [1], [1]], 2, weights=[1, 2, 4]), F(1, 4), rounds)
    random = stream(0)
    counts = np.zeros(12)
    chances = np.repeat([1, 2, 4], 4) / 28
    for _ in range(100):
        playout = sampler.draw(random, rounds)
        counts[playout.codes] += playout.counts
        assert playout.counts.all()
        assert (np.diff(playout.codes) > 0).all()
    assert chisquare([*counts, 100 * rounds - counts.sum()], [*25 * rounds * chances, 75 * rounds]).pvalue > 1e-3


@pytest.mark.parametrize("rounds", [1, 2, 1025, 1026, 2500])
def test_at_a_gamma_of_1_every_later_round_has_an_entry(rounds):
    sampler = Sampler(DOMAIN, F(1), rounds)
    playout = sampler.persistent()
    gone = [playout.expire(t) for t in range(1, rounds + 2)]
    assert sampler.fresh(1).counts.sum() == rounds - 1
    assert gone[0] is gone[-1] is None
    assert sorted(gone[1:-1]) == playout.first.codes.repeat(playout.first.counts).tolist()


@pytest.mark.parametrize("name", ["run-v1/transcript.jsonl", "learner-v1.jsonl", "release-0.1.0/paper-run.jsonl"])
def test_a_released_seed_gives_the_released_digests(samples, name):
    header = Transcript(samples / name).header
    rounds = list(Transcript(samples / name).rounds())
    sampler = Sampler(header.domain, header.relaxation.gamma, header.rounds, header.seed)
    playout = sampler.persistent()
    for record in rounds:
        playout.expire(record.t)
        assert record.digest == (sampler.fresh(record.t).digest() if header.playout == "fresh" else playout.digest)


def test_long_runs_draw_what_the_first_release_drew(samples):
    drawn = json.loads((samples / "release-0.1.0/digests.json").read_text())
    sampler = Sampler(DOMAIN, F(1, 2), 5000, seed=7)
    assert [sampler.fresh(t).digest() for t in range(4880, 4920)] == drawn["fresh"]
    assert sampler.persistent().digest == drawn["persistent"]
    assert Sampler(DOMAIN, F(1), 1025, seed=7).persistent().digest == drawn["persistent, gamma 1"]
