"""Choices, outcomes, looks, failed writes, saves and reloads in any order, beside a twin that meets no trouble."""

import json
import resource
import shutil
import signal
import tempfile
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from certcb import LiveLearner, audit

SAMPLE = [{"a": a, "b": b} for a in (0, 1) for b in (0, 1)]
KINDS = [
    {"learner": "softmin"},
    {"learner": "softmin", "window": 2, "default": 0.5},
    {"learner": "softmin", "window": 0, "capacity": ["x=0.3"]},
    {"learner": "softmin", "capacity": ["x=0.3"]},
    {"learner": "tight", "rounds": 200},
    {"learner": "lazy", "rounds": 200},
]
CONTEXTS = st.sampled_from(SAMPLE)
ROOM = st.sampled_from([None, None, None, 0, 30, 60])


class Service(RuleBasedStateMachine):
    @initialize(kind=st.sampled_from(KINDS))
    def begin(self, kind):
        self.root = Path(tempfile.mkdtemp())
        self.kind = kind
        self.chosen = {}
        self.told = {}
        self.learner = LiveLearner(SAMPLE, ["x", "y", "z"], seed=0, policy="tree:1", out=self.root / "live", **kind)
        self.twin = LiveLearner(SAMPLE, ["x", "y", "z"], seed=0, policy="tree:1", **kind)

    @contextmanager
    def disk(self, room):
        """Only so many more bytes fit in the transcript, and with none, no byte fits in any file."""
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        if room is not None:
            size = (self.root / "live/transcript.jsonl").stat().st_size
            resource.setrlimit(resource.RLIMIT_FSIZE, (size + room if room else 0, limits[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            signal.signal(signal.SIGXFSZ, handler)

    def may_choose(self):
        waits = self.kind["learner"] == "softmin" and ("window" in self.kind or "capacity" not in self.kind)
        return waits or not self.twin.open_ids

    @rule(context=CONTEXTS, room=ROOM)
    def choose(self, context, room):
        if not self.may_choose():
            return
        try:
            with self.disk(room):
                choice = self.learner.choose(context)
        except OSError:
            assert room is not None
            return
        twins = self.twin.choose(context)
        assert (choice, choice.id) == (twins, twins.id)
        assert choice.id not in self.chosen
        self.chosen[choice.id] = choice

    @rule(back=st.integers(0, 4), cost=st.sampled_from([0, 0.25, 1]), room=ROOM)
    def learn(self, back, cost, room):
        if not self.chosen:
            return
        id = max(1, len(self.chosen) - back)
        try:
            with self.disk(room):
                counted = self.learner.learn(cost, id)
        except OSError:
            assert room is not None
            return
        assert counted == self.twin.learn(cost, id)
        if counted:
            assert id not in self.told
            self.told[id] = cost

    @rule(context=CONTEXTS)
    def look(self, context):
        if self.may_choose():
            assert sum(self.learner.probabilities(context).values()) == pytest.approx(1)

    @rule(room=ROOM)
    def save(self, room):
        path = self.root / "saved.jsonl"
        before = path.exists() and path.read_bytes()
        try:
            with self.disk(room):
                self.learner.save(path)
        except OSError:
            assert before == (path.exists() and path.read_bytes())
            return
        assert LiveLearner.load(path).open_ids == self.twin.open_ids

    @rule(killed=st.booleans(), room=ROOM)
    def reload(self, killed, room):
        folder = self.root / "live"
        if killed:
            shutil.copytree(folder, self.root / "as it was")
        with self.disk(room):
            self.learner.close()
        if killed:
            shutil.rmtree(folder)
            (self.root / "as it was").rename(folder)
        self.learner = LiveLearner.load(folder)

    @invariant()
    def agrees_with_its_twin(self):
        ours, twins = ((each.open_ids, each.rounds_played, each.bound) for each in (self.learner, self.twin))
        assert ours == twins

    def teardown(self):
        if not hasattr(self, "learner"):
            return
        self.learner.save(ours := self.root / "ours.jsonl")
        self.twin.save(twins := self.root / "twins.jsonl")
        self.learner.close()
        assert ours.read_bytes() == twins.read_bytes()
        header, *lines = map(json.loads, ours.read_text().splitlines())
        charged = {line.get("outcome") or line["t"]: Fraction(line["cost"]) for line in lines if "cost" in line}
        held = {int(id): Fraction(cost) for id, cost in header["settings"].get("held", {}).items()}
        assert self.told.items() <= (charged | held).items()
        assert set(charged) <= set(self.chosen)
        assert all(
            cost == self.kind.get("default", 1) and "window" in self.kind
            for id, cost in charged.items()
            if id not in self.told
        )
        if lines:
            assert audit(self.root / "live").verdict == "certified"
        shutil.rmtree(self.root)


TestService = Service.TestCase
TestService.settings = settings(stateful_step_count=30)
