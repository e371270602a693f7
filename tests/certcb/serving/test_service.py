import copy
import json
import random
import shutil
import subprocess
import sys
import time
from fractions import Fraction

import pytest

from certcb import CobaLearner, InputError, LiveLearner, audit

SAMPLE = [{"a": a, "b": b} for a in (0, 1) for b in (0, 1)] * 3
ACTIONS = ["x", "y", "z"]


def softmin(**options):
    return LiveLearner(SAMPLE, ACTIONS, learner="softmin", seed=0, **options)


def events(path):
    return [json.loads(line) for line in path.read_text().splitlines(keepends=True)[1:] if line.endswith("\n")]


def outcomes(path):
    return {line.get("outcome") or line["t"]: Fraction(line["cost"]) for line in events(path) if "cost" in line}


def test_unknown_and_repeated_ids_change_nothing():
    learner = softmin()
    first, second = learner.choose(SAMPLE[0]), learner.choose(SAMPLE[1], offered=["x", "z"])
    assert second.action != "y"
    assert learner.learn(1, second.id)
    before = learner.probabilities(SAMPLE[0])
    assert not learner.learn(0, second.id)
    with pytest.raises(InputError):
        learner.learn(1, 99)
    assert (learner.probabilities(SAMPLE[0]), learner.open_ids) == (before, (first.id,))


def test_a_window_holds_outcomes_through_a_load_and_then_applies_the_default(tmp_path):
    with softmin(window=3, default=0.5, out=tmp_path / "live") as learner:
        before = learner.probabilities(SAMPLE[0])
        first, second = learner.choose(SAMPLE[0]), learner.choose(SAMPLE[0])
        assert learner.learn(1, first.id)
        assert learner.probabilities(SAMPLE[0]) == before
    with LiveLearner.load(tmp_path / "live") as learner:
        assert learner.open_ids == (second.id,)
        for _ in range(4):
            learner.choose(SAMPLE[1])
        assert not learner.learn(0, second.id)
    assert list(outcomes(tmp_path / "live/transcript.jsonl").items())[:2] == [(1, 1), (2, 0.5)]
    assert audit(tmp_path / "live").verdict == "certified"


def test_a_copy_goes_on_by_itself_and_makes_the_same_choices():
    learner = softmin(window=2)
    for context in SAMPLE:
        learner.learn(context["a"], learner.choose(context).id)
    other = copy.deepcopy(learner)
    assert [other.choose(context) for context in SAMPLE] == [learner.choose(context) for context in SAMPLE]


def test_a_stored_service_opens_with_its_open_and_held_choices(samples, tmp_path):
    shutil.copytree(samples / "live-v2", tmp_path / "live")
    with LiveLearner.load(tmp_path / "live") as learner:
        assert learner.open_ids == (6,)
        for _ in range(4):
            learner.choose(SAMPLE[0])
    assert outcomes(tmp_path / "live/transcript.jsonl")[5] == 0.25
    assert audit(tmp_path / "live").verdict == "certified"


@pytest.mark.parametrize(
    "line", ['{"outcome": Infinity, "cost": "1"}', '{"outcome": 6, "cost": "2"}', '{"outcome": 6}', "[6]", "# six"]
)
def test_a_damaged_line_among_the_held_outcomes_is_named_and_a_blank_one_is_not_damage(samples, tmp_path, line):
    held = shutil.copytree(samples / "live-v2", tmp_path / "live") / "held.jsonl"
    held.write_text(f"{held.read_text()}\n{line}\n")
    with pytest.raises(InputError, match=r"held\.jsonl, line 8: the held outcomes are damaged"):
        LiveLearner.load(tmp_path / "live")


def test_weights_stay_finite_after_a_propensity_of_1e_300(tmp_path):
    learner = softmin()
    choice = learner.choose(SAMPLE[0])
    learner.save(path := tmp_path / "saved.jsonl")
    header, line = map(json.loads, path.read_text().splitlines())
    line["q"] = [1e-300 if action == choice.action else 0.5 for action in ACTIONS]
    path.write_text(f"{json.dumps(header)}\n{json.dumps(line)}\n")
    learner = LiveLearner.load(path)
    learner.learn(1, choice.id)
    assert learner.probabilities(SAMPLE[0])[choice.action] == 0
    for context in SAMPLE:
        assert sum(learner.probabilities(context).values()) == pytest.approx(1)
        learner.learn(1, learner.choose(context).id)


def test_a_one_hot_learner_refuses_a_second_open_choice_and_names_softmin():
    learner = LiveLearner(SAMPLE, ACTIONS, 100)
    learner.choose(SAMPLE[0])
    with pytest.raises(InputError, match="softmin"):
        learner.choose(SAMPLE[0])


SERVICE = """
import os, random, sys, threading, time
from certcb import LiveLearner
learner = LiveLearner.load(sys.argv[1])
def serve():
    waiting = []
    while True:
        context = {"a": random.randrange(2), "b": random.randrange(2)}
        waiting.append(learner.choose(context, random.sample("xyz", random.choice((2, 3)))).id)
        os.write(1, f"chose {waiting[-1]} 0\\n".encode())
        if len(waiting) > 2:
            id, cost = waiting.pop(random.randrange(3)), random.randrange(4) / 4
            if learner.learn(cost, id):
                os.write(1, f"learned {id} {cost}\\n".encode())
        time.sleep(0.0005)
for _ in range(4):
    threading.Thread(target=serve).start()
"""


def test_four_threads_killed_four_times_lose_nothing_that_was_acknowledged(tmp_path):
    softmin(window=30, out=(folder := tmp_path / "live")).close()
    said = []
    moments = random.Random(0)
    for _ in range(4):
        with subprocess.Popen([sys.executable, "-c", SERVICE, folder], stdout=subprocess.PIPE, text=True) as service:
            said.append(service.stdout.readline())
            time.sleep(moments.random() / 20)
            service.kill()
            said += service.stdout.readlines()
    with LiveLearner.load(folder) as learner:
        for _ in range(31):
            learner.choose(SAMPLE[0])
    chosen = [int(line.split()[1]) for line in said if line.startswith("chose")]
    learned = {int(line.split()[1]): float(line.split()[2]) for line in said if line.startswith("learned")}
    recorded = outcomes(folder / "transcript.jsonl")
    assert len(set(chosen)) == len(chosen)
    assert set(chosen) <= set(recorded)
    assert learned
    assert learned.items() <= recorded.items()
    assert audit(folder).verdict == "certified"


@pytest.mark.parametrize("batch", [None, 5])
def test_coba_plays_a_categorical_sample_in_batches(batch):
    coba = pytest.importorskip("coba")
    colours = [coba.Categorical(name, ["red", "green", "blue"]) for name in ("red", "green", "blue")] * 200
    environments = coba.Environments.from_supervised([[each] for each in colours], list(map(str, colours)), "c")
    environment = (environments.batch(batch) if batch else environments)[0]
    learner = CobaLearner([[each] for each in colours], learner="softmin")
    rewards = [row["reward"] for row in coba.SequentialCB().evaluate(environment, learner)]
    assert len(rewards) == 600
    assert sum(rewards[300:]) > 250


def test_coba_scores_changing_action_sets():
    learner = CobaLearner(SAMPLE, actions=ACTIONS, learner="softmin")
    assert learner.score(SAMPLE[0], ["x", "z"], "z") == pytest.approx(0.5)
    assert learner.predict(SAMPLE[0], ["y"]) == ("y", pytest.approx(1))
