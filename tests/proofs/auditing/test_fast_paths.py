"""The audit's short cuts give what the slow way does."""

import json
import time
from contextlib import closing
from dataclasses import replace
from threading import Event, Timer

import numpy as np
import psutil
import pytest

from certcb import InputError, penguins, run
from oracles.reference.plain import PlainOracle
from oracles.support.files import scratch_for
from oracles.support.progress import silent
from proofs import audit
from proofs.auditing import auditor
from proofs.auditing.checks.witness import Witness
from proofs.auditing.follower import Follower
from proofs.auditing.survey import Outline
from proofs.transcript import Transcript
from tests.oracles.cases import behaviours, domain_of


@pytest.mark.parametrize("levels", [1, 3, 1000])
def test_the_witness_is_the_best_policy_of_every_prefix(levels):
    random = np.random.RandomState(levels)
    domain = domain_of("tree:1", random.rand(40, 3) < 0.5, 3)
    contexts = random.randint(40, size=600)
    costs = random.randint(levels + 1, size=(600, 3)) / levels
    costs[:, 0] = np.where(np.arange(600) < 150, 1, costs[:, 0] * (random.rand(600) < 0.3))
    best = costs[np.arange(600), behaviours(domain)[:, contexts]].cumsum(axis=1).min(axis=0)
    witness = Witness(PlainOracle(domain), 600)
    parts = np.split(np.arange(600), [1, 20, 300])
    sides = np.vstack([witness.sides(contexts[part], costs[part], np.full((len(part), 3), 0.5)) for part in parts])
    bias = np.arange(1, 601) / 2
    assert sides == pytest.approx(-np.column_stack([best + bias, best, bias]))


@pytest.mark.parametrize("evidence", ["exact", "solver"])
def test_the_witness_follows_rounds_that_each_change_a_few_small_costs(monkeypatch, evidence):
    random = np.random.RandomState(0)
    best = PlainOracle.best
    monkeypatch.setattr(PlainOracle, "best", lambda self: replace(best(self), evidence=evidence))
    domain = domain_of("tree:1", random.rand(100, 2) < 0.5, 2)
    contexts = random.randint(4, size=200)
    costs = random.rand(200, 2) / 100
    costs[20:, 0] *= 3
    costs[:20, 1] *= 3
    least = costs[np.arange(200), behaviours(domain)[:, contexts]].cumsum(axis=1).min(axis=0)
    found = -Witness(PlainOracle(domain), 200).sides(contexts, costs, 0 * costs)[:, 1]
    assert (found > least - 1e-12).all()
    assert np.isclose(found, least)[: None if evidence == "exact" else 8].all()
    assert found[-1] == pytest.approx(least[-1])


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    run(penguins(thresholds=1), learner="lazy", policy="tree:1", oracle="dp", rounds=400, audit=False, out=folder)
    return folder / "transcript.jsonl"


def plainly(path):
    return [(each.t, each.context, each.q.floats, each.action, each.digest) for each in Transcript(path).rounds()]


def test_repeated_lines_read_as_they_do_one_by_one(played, tmp_path):
    lines = [json.loads(line) for line in played.read_text().splitlines()]
    (other := tmp_path / "sorted.jsonl").write_text("".join(json.dumps(line, sort_keys=True) + "\n" for line in lines))
    assert plainly(played) == plainly(other)
    assert len(plainly(played)) == 400


@pytest.mark.parametrize(
    ("rounds", "inner"),
    [([1, 2, 4], ""), ([1, 2, 2], ""), ([1, 2], '"t":1,'), ([1, 2], '"\\u0074":1,'), (range(1, 402), "")],
)
def test_a_repeated_line_must_still_be_the_next_round(played, tmp_path, rounds, inner):
    header, first, *_ = played.read_text().splitlines(keepends=True)
    (path := tmp_path / "t.jsonl").write_text(header + "".join(f'{{"t":{t},{inner}{first[7:]}' for t in rounds))
    with pytest.raises(InputError, match=f"line {len(rounds) + 1}:"):
        plainly(path)


def test_a_growing_transcript_is_read_until_it_is_written(played, tmp_path):
    text = played.read_text()
    path = tmp_path / "t.jsonl"
    written = Event()
    path.write_text(text[: len(text) // 2])

    def finish():
        with path.open("a") as file:
            file.write(text[len(text) // 2 :])
        time.sleep(0.1)
        written.set()

    Timer(0.1, finish).start()
    assert len(list(Transcript(path, written).rounds())) == 400


def test_a_follower_finds_what_the_audit_does_and_a_wrong_guess_is_not_used(played, tmp_path, monkeypatch):
    plain = audit(played, rounds_file=tmp_path / "plain.csv")
    with closing(Follower(played, Outline(399, 399), tmp_path / "wrong.csv", 10)) as follower:
        follower.finished_writing()
        assert auditor.audit_of(Transcript(played), None, 10, silent, follower) == plain
    monkeypatch.delattr(auditor, "check_rounds")
    with closing(Follower(played, Outline(400, 400), tmp_path / "followed.csv", 10)) as follower:
        follower.finished_writing()
        assert auditor.audit_of(Transcript(played), None, 10, silent, follower) == plain
    assert (tmp_path / "followed.csv").read_text() == (tmp_path / "plain.csv").read_text()
    assert {path.name for path in tmp_path.iterdir()} <= {"followed.csv", "plain.csv", "wrong.csv"}


def test_a_follower_that_is_left_is_stopped_and_leaves_no_file(samples, tmp_path):
    others = psutil.Process().children()
    with closing(Follower(samples / "run-v1", Outline(1, 1), tmp_path / "rounds.csv", 10)):
        (child,) = set(psutil.Process().children()) - set(others)
        scratch_for(tmp_path / "rounds.csv", child.pid).touch()
    assert not child.is_running()
    assert not list(tmp_path.iterdir())
