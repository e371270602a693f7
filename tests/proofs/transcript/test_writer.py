"""`TranscriptWriter` writes what it is given, and nothing of a round that is malformed."""

import json
from fractions import Fraction as F

import numpy as np
import pytest

from oracles import InputError
from proofs.transcript import Transcript
from proofs.transcript.writer import TranscriptWriter

RUN = {"pool": [[1, 0], [0, 1], [1, 0]], "actions": 2, "rounds": 2, "gamma": F(1, 2), "policy": "tree:1"}
ROUND = {"context": [0, 1], "q": [F(1, 4), "3/4"], "action": 1, "cost": True, "keep": np.float32(0.25), "estimate": 0}
ROUND |= {"playout": [(2, 1, -1), (1, 0, 1), (0, 0, 1)]}


def test_it_writes_what_it_is_given_and_the_papers_relaxation_by_default(tmp_path):
    with TranscriptWriter(tmp_path / "t", **RUN) as writer:
        writer.write(**ROUND)
        header, first = map(json.loads, (tmp_path / "t").read_text().splitlines())
        writer.write(**ROUND | {"playout": [], "costs": [0.5, 1], "action": 0})
    assert header["relaxation"] == {"gamma": "1/2", "noise_scale": "2", "charge": "1/2", "playout": "fresh"}
    assert (header["actions"], header["features"]) == (["0", "1"], ["f0", "f1"])
    assert {each["x"]: each["weight"] for each in header["pool"]} == {"10": 2, "01": 1}
    entries = [(header["pool"][row]["x"], action, sign) for row, action, sign in first.pop("playout")]
    assert entries == [("10", 1, -1), ("01", 0, 1), ("10", 0, 1)]
    assert first == {"t": 1, "x": "01", "q": ["1/4", "3/4"], "action": 1, "cost": "1", "keep": 0.25, "estimate": "0"}
    *_, last = Transcript(tmp_path / "t").rounds()
    assert (last.t, last.costs.floats, len(last.playout)) == (2, (0.5, 1), 0)


def test_it_declares_what_it_is_told(tmp_path):
    told = {"actions": "xyz", "features": "fg", "weights": [1, 2, 4], "charge": 0.25, "playout": "persistent"}
    with TranscriptWriter(tmp_path / "t", **RUN | told) as writer:
        writer.write(**ROUND | {"q": [0, 0, 1], "action": 2, "playout": [(0, 2, 1)]})
    header = Transcript(tmp_path / "t").header
    assert (header.domain.actions, header.domain.features, header.playout) == ((*"xyz",), (*"fg",), "persistent")
    assert (header.relaxation.charge, header.rounded, sorted(header.domain.weights)) == (0.25, {"charge"}, [2, 5])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        *(({"pool": pool}, "rows × features of 0 and 1") for pool in ([0, 1], [[0, 2]])),
        ({"pool": np.zeros((0, 2))}, "at least one row"),
        ({"weights": [1, 2]}, "a weight for each"),
        ({"actions": 1}, "actions"),
        ({"gamma": float("nan")}, "not a finite number"),
    ],
)
def test_a_run_that_makes_no_sense_leaves_no_file(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        TranscriptWriter(tmp_path / "t", **RUN | change)
    assert not (tmp_path / "t").exists()


@pytest.mark.parametrize(
    "change",
    [
        *({"context": context} for context in ([1], [0, 2], [[0, 1]])),
        *({"action": action} for action in (-1, 2)),
        *({"q": q} for q in ([1], 3)),
        *({"playout": [(0, 0, 1), bad]} for bad in ((0, 0), (0, 0, 0), (0, 0, 2), (3, 0, 1), (0, 2, 1), (0.5, 0, 1))),
        *({"playout": [bad]} for bad in ((-1, 0, 1), (0, -1, 1))),
    ],
    ids=str,
)
def test_a_malformed_round_is_not_written(tmp_path, change):
    with TranscriptWriter(tmp_path / "t", **RUN) as writer:
        with pytest.raises(InputError, match="round 1: "):
            writer.write(**ROUND | change)
        writer.write(**ROUND)
    assert [each.t for each in Transcript(tmp_path / "t").rounds()] == [1]


def test_it_does_not_write_past_the_horizon_after_closing_or_over_a_file(tmp_path):
    with TranscriptWriter(tmp_path / "t", **RUN | {"rounds": 1}) as writer:
        writer.write(**ROUND)
        with pytest.raises(InputError, match="round 2: the horizon is over"):
            writer.write(**ROUND)
    with TranscriptWriter(tmp_path / "other", **RUN) as writer:
        pass
    with pytest.raises(InputError, match="the writer is closed"):
        writer.write(**ROUND)
    with pytest.raises(InputError, match="exists already"):
        TranscriptWriter(tmp_path / "t", **RUN)


@pytest.mark.parametrize(
    ("told", "given", "version", "relaxation"),
    [
        ({"rate": 0.5, "advisor": True}, {"advice": [0, 1]}, 2, {"rate": 0.5, "advisor": True}),
        ({"rate": F(1, 4), "estimate": "reward", "bonus": 0.5, "mix": 0.75}, {}, 3, {"bonus": 0.5, "mix": 0.75}),
        ({"rate": "logged", "mix": "logged", "warm_up": 1}, {"rate": np.float32(0.5), "mix": 1}, 3, {"warm_up": 1}),
        ({"rate": 1, "estimate": "drawn*cost/q", "charge": "K*rate"}, {}, 3, {"charge": "K*rate"}),
        ({"rate": "adaptive", "experts": 2}, {"experts": [[F(1, 3), F(2, 3)], [True, False]]}, 3, {"rate": "adaptive"}),
        ({}, {"offered": [1]}, 3, None),
    ],
)
def test_it_writes_every_kind_of_run_in_the_lowest_version(tmp_path, told, given, version, relaxation):
    with TranscriptWriter(tmp_path / "t", actions=2, **told) as writer:
        t = writer.write(None, [0.5, 0.5], 1, **given)
        writer.outcome(t, 0.25)
        with pytest.raises(InputError, match="has no cost yet"):
            writer.outcome(t, 0.25)
    header, line, _ = map(json.loads, (tmp_path / "t").read_text().splitlines())
    assert header["version"] == version
    assert set(line) == {"t", "x", "q", "action", *given}
    assert header["relaxation"] is None if relaxation is None else relaxation.items() <= header["relaxation"].items()
    assert [each.cost.value for each in Transcript(tmp_path / "t").rounds()] == [0.25]


@pytest.mark.parametrize(
    ("told", "words"),
    [
        ({"mix": 0.1}, "give rate"),
        ({"gamma": 0.5}, "needs a pool and rounds"),
        ({"experts": 2, "policy": "tree:1"}, "not both"),
        ({"policy": [lambda context: 0]}, "need a pool"),
        ({"rate": 1, "estimate": "rewards"}, "needs a charge"),
        ({"rate": 1, "charge": "K"}, "has its own charge"),
        ({"rate": 1, "estimate": "cost/p", "charge": "K"}, "'p' is not known"),
        ({"rate": 1, "bonus": -1}, "bonus must be from 0"),
        ({"rat": 1}, "Did you mean 'rate'"),
    ],
)
def test_weights_that_make_no_sense_leave_no_file(tmp_path, told, words):
    with pytest.raises(InputError, match=words):
        TranscriptWriter(tmp_path / "t", actions=2, **told)
    assert not (tmp_path / "t").exists()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"rate": None}, "needs rate="),
        ({"rate": 0}, "rate must be from"),
        ({"mix": 0.1}, "mix= does not go with"),
        ({"experts": [[1, 0]]}, "2 lists of 2 chances"),
        ({"experts": [[1, 0], [float("nan"), 1]]}, "not a finite number"),
        ({"q": {0: 0.5, 1: 0.5}}, "this is a dict"),
        ({"context": [1]}, "needs 0 features"),
    ],
)
def test_a_round_must_give_just_what_its_run_calls_for(tmp_path, change, words):
    given = {"context": None, "q": [0.5, 0.5], "action": 0, "cost": 1, "rate": 0.1, "experts": np.eye(2)}
    with TranscriptWriter(tmp_path / "t", actions=2, experts=2, rate="logged") as writer:
        with pytest.raises(InputError, match=f"round 1: .*{words}"):
            writer.write(**given | change)
        assert writer.write(**given) == 1
