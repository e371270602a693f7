import pickle

import numpy as np
import pandas as pd
import pytest

from certcb import CobaLearner, InputError, LiveLearner, audit

ACTIONS = ["cat", "dog", "fish"]


@pytest.fixture
def frame(pets):
    return pd.read_csv(pets)


def play(learner, frame, start, stop):
    choices = []
    for row in np.random.RandomState(0).randint(len(frame), size=stop)[start:]:
        choices.append(learner.choose(frame.iloc[row]))
        learner.learn(choices[-1].action != frame.pet[row])
    return choices


@pytest.mark.parametrize("name", ["paper", "tight", "lazy", "exp4"])
def test_a_reloaded_learner_goes_on_as_if_it_had_not_stopped(frame, tmp_path, name):
    whole, stopped = (LiveLearner(frame, ACTIONS, 150, ignore=["pet"], learner=name, seed=1) for _ in range(2))
    choices = play(stopped, frame, 0, 70)
    stopped.save(tmp_path / "saved")
    stopped = LiveLearner.load(tmp_path / "saved")
    assert choices + play(stopped, frame, 70, 150) == play(whole, frame, 0, 150)
    stopped.save(tmp_path / "saved")
    result = audit(tmp_path / "saved")
    assert (result.verdict, result.rounds) == ("certified", 150)


def test_a_folder_keeps_every_round_through_a_crash(frame, tmp_path):
    with LiveLearner(frame, ACTIONS, 100, ignore=["pet"], out=tmp_path / "live", seed=0) as learner:
        play(learner, frame, 0, 40)
        with pytest.raises(InputError, match="in use"):
            LiveLearner.load(tmp_path / "live")
    with (tmp_path / "live" / "transcript.jsonl").open("a") as file:
        file.write('{"t":41')
    with LiveLearner.load(tmp_path / "live") as learner:
        play(learner, frame, 40, 100)
    assert (audit(tmp_path / "live").verdict, audit(tmp_path / "live").rounds) == ("certified", 100)


@pytest.mark.parametrize("name", ["paper", "lazy", "exp4", "bistro"])
def test_contexts_outside_the_sample_are_played_but_only_weights_are_certified(frame, tmp_path, name):
    learner = LiveLearner(
        frame, ACTIONS, 30, ignore=["pet"], learner=name, gamma=None if name == "exp4" else 0.9, seed=0
    )
    for weight in [np.nan, 1, 50] * 10:
        assert learner.choose({"weight": weight, "home": "boat", "indoor": None, "extra": 1}).action in ACTIONS
        learner.learn(1)
    learner.save(tmp_path / "saved")
    assert audit(tmp_path / "saved").verdict == ("certified" if name == "exp4" else "undecided")
    assert LiveLearner.load(tmp_path / "saved").rounds_played == 30


def test_calls_out_of_turn_raise_and_change_nothing():
    learner = LiveLearner(np.eye(3), range(2), 1, seed=0)
    for call, message in (
        (lambda: learner.learn(0), "choose first"),
        (lambda: learner.choose([1]), "3 values"),
        (lambda: learner.choose({"x0": 1}), "no 'x1'"),
    ):
        with pytest.raises(InputError, match=message):
            call()
    learner.choose(np.eye(3)[0])
    for call, message in (
        (lambda: learner.choose([0, 0, 1]), "awaits its cost"),
        (lambda: learner.learn(2), "outside"),
        (lambda: learner.learn(np.nan), "a number"),
    ):
        with pytest.raises(InputError, match=message):
            call()
    learner.learn(0.5)
    with pytest.raises(InputError, match="rounds are played"):
        learner.choose([0, 0, 1])


def test_a_stored_learner_still_loads_with_its_open_choice(samples, frame):
    learner = LiveLearner.load(samples / "learner-v1.jsonl")
    learner.learn(1)
    assert learner.rounds_played == 11
    assert learner.choose(frame.iloc[0]).action in ACTIONS


@pytest.mark.parametrize("name", ["learner-v1.jsonl", "live-v3/transcript.jsonl"])
def test_a_pickle_of_an_earlier_release_loads(samples, name):
    """Such a pickle names the class by its path, and holds a saved transcript, the caller's own code and a model."""
    state = (samples / name).read_text(), {"learner": None, "oracle": None, "advisor": None}, b""
    new_object = pickle.PROTO + b"\x03" + pickle.GLOBAL + b"certcb.serving.live\nLiveLearner\n"
    new_object += pickle.EMPTY_TUPLE + pickle.NEWOBJ
    learner = pickle.loads(new_object + pickle.dumps(state, protocol=3)[2:-1] + pickle.BUILD + pickle.STOP)
    saved = LiveLearner.load(samples / name)
    assert learner.rounds_played == saved.rounds_played > 0
    assert learner.open_ids == saved.open_ids


@pytest.mark.parametrize("sparse", [False, True])
def test_it_learns_inside_a_coba_experiment(sparse):
    coba = pytest.importorskip("coba")
    bits = np.random.RandomState(0).randint(2, size=(1500, 2)).tolist()
    contexts = [{key: 1 for key, bit in zip("ab", row, strict=True) if bit} for row in bits] if sparse else bits
    environments = coba.Environments.from_supervised(
        contexts, ["xyz"[sum(row)] for row in bits], label_type="c"
    ).materialize()
    result = coba.Experiment(environments, [CobaLearner(contexts, 1500)]).run(quiet=True, processes=1)
    rewards = list(result.interactions["reward"])
    assert len(rewards) == 1500
    assert np.mean(rewards[-500:]) > 0.7
