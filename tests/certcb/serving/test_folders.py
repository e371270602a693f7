"""Windows of time, snapshots, and a folder's files when something else touches them."""

import json
import os
import shutil
import stat
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from certcb import InputError, Learner, LiveLearner, audit
from tests.certcb.serving.test_service import ACTIONS, SAMPLE, events, outcomes, softmin


def play(learner, rounds=30):
    for at in range(rounds):
        choice = learner.choose(SAMPLE[at % 4])
        learner.learn(int(choice.action != ACTIONS[at % 2]), choice.id)
    return learner


def test_a_window_of_time_holds_an_outcome_for_that_long_through_a_restart(tmp_path, monkeypatch):
    now = [1e9]
    monkeypatch.setattr(time, "time", lambda: now[0])
    with softmin(window=timedelta(hours=1), default=0.5, out=tmp_path / "live") as learner:
        uniform = learner.probabilities(SAMPLE[0])
        first = learner.choose(SAMPLE[0])
        second = learner.choose(SAMPLE[0])
        now[0] += 3599
        assert learner.learn(1, first.id)
        third = learner.choose(SAMPLE[0])
        assert (third.probability, learner.rounds_played) == (uniform[third.action], 0)
    for lost in ([], ["snapshot.json"]):
        shutil.copytree(tmp_path / "live", folder := tmp_path / f"copy{len(lost)}", ignore=lambda *_, lost=lost: lost)
        now[0] = 1e9
        with LiveLearner.load(folder) as learner:
            assert learner.open_ids == (second.id, third.id)
            now[0] += 3600
            assert learner.open_ids == (third.id,)
            assert not learner.learn(0, second.id)
            seen = learner.probabilities(SAMPLE[0])
            now[0] -= 1800  # A clock that is set back opens no window again.
            choice = learner.choose(SAMPLE[0])
            assert seen[choice.action] == choice.probability != uniform[choice.action]
        assert outcomes(folder / "transcript.jsonl") == {1: 1, 2: 0.5}
        assert audit(folder).verdict == "certified"


@pytest.mark.parametrize(
    "options",
    [{"window": timedelta(0)}, {"window": 1.5}, {"window": timedelta(1), "capacity": ["x=0.3"]}, {"sync": True}],
)
def test_settings_that_mean_nothing_are_refused(options):
    with pytest.raises(InputError):
        softmin(**options)


def test_a_restart_reads_no_line_from_before_its_snapshot(tmp_path):
    learner = play(softmin(policy="tree:1", out=(folder := tmp_path / "live")), 5100)
    shutil.copytree(folder, killed := tmp_path / "killed")
    covered = json.loads((killed / "snapshot.json").read_text())["body"]["size"]
    assert 0.9 < covered / (killed / "transcript.jsonl").stat().st_size < 1
    with learner, LiveLearner.load(killed) as restarted:
        assert [learner.choose(each) for each in SAMPLE] == [restarted.choose(each) for each in SAMPLE]


@pytest.mark.parametrize("damage", ["edited", "shorter", "torn", "state", "newer", "another's"])
def test_the_transcript_is_the_truth_where_the_snapshot_disagrees(tmp_path, damage):
    play(softmin(out=(folder := tmp_path / "live"))).close()
    transcript = folder / "transcript.jsonl"
    snapshot = folder / "snapshot.json"
    if damage == "edited":
        transcript.write_text(transcript.read_text().replace('"x":"00"', '"x":"11"'))
    elif damage == "shorter":
        transcript.write_text("".join(transcript.read_text().splitlines(keepends=True)[:21]))
    elif damage == "another's":
        play(softmin(out=tmp_path / "other", policy="tree:1"), 9).close()
        shutil.copy(tmp_path / "other/snapshot.json", snapshot)
    else:
        text = snapshot.read_text()
        changes = {
            "torn": text[:99],
            "state": text.replace('"spread":', '"spread":1'),
            "newer": text.replace(":1,", ":9,", 1),
        }
        snapshot.write_text(changes[damage])
    with LiveLearner.load(folder) as learner:
        from_lines = LiveLearner.load(transcript)
        assert [learner.probabilities(each) for each in SAMPLE] == [from_lines.probabilities(each) for each in SAMPLE]


def test_the_stored_snapshot_and_held_choice_open(samples, tmp_path):
    for name, open_ids in (("live-v3", ()), ("live-held-v2", (9,))):
        with LiveLearner.load(shutil.copytree(samples / name, tmp_path / name)) as learner:
            assert learner.open_ids == open_ids
            assert learner.probabilities(SAMPLE[0]) == pytest.approx(json.loads((samples / f"{name}.json").read_text()))


@pytest.mark.parametrize("window", [None, 3])
@pytest.mark.parametrize("how", ["moved", "replaced", "emptied"])
def test_a_transcript_that_is_rotated_is_noticed_until_it_is_put_back(tmp_path, window, how):
    with softmin(window=window, out=tmp_path / "live") as learner:
        path = tmp_path / "live/transcript.jsonl"
        choice = play(learner).choose(SAMPLE[0])
        text = path.read_bytes()
        away = tmp_path / "away"
        if how == "emptied":
            os.truncate(path, 0)
        else:
            path.rename(away)
            if how == "replaced":
                path.write_bytes(text)
        calls = (
            lambda: learner.choose(SAMPLE[0]),
            lambda: learner.learn(1, choice.id),
            lambda: learner.save(tmp_path / "s"),
        )
        for call in calls:
            with pytest.raises(OSError, match="moved, replaced or changed"):
                call()
        if how == "emptied":
            path.write_bytes(text)
        else:
            away.replace(path)
        assert learner.learn(1, choice.id)
        assert learner.choose(SAMPLE[0]).id == choice.id + 1
    assert audit(tmp_path / "live").verdict == "certified"


def test_saves_from_threads_leave_a_whole_file_with_its_mode(tmp_path):
    learner = play(softmin())
    path = tmp_path / "saved.jsonl"
    learner.save(path)
    whole = path.read_bytes()
    path.chmod(0o640)
    with ThreadPoolExecutor(4) as threads:
        seen = set(threads.map(lambda _: learner.save(path) or path.read_bytes(), range(20)))
    assert (seen, stat.S_IMODE(path.stat().st_mode), len(list(tmp_path.iterdir()))) == ({whole}, 0o640, 1)


def test_with_sync_each_call_waits_for_the_disk_and_one_that_fails_leaves_nothing(tmp_path, monkeypatch):
    def failing(descriptor):
        raise OSError(5, "Input/output error")

    with (
        softmin(out=tmp_path / "a", sync=True) as careful,
        softmin(out=tmp_path / "b") as hasty,
        monkeypatch.context() as disk,
    ):
        disk.setattr(os, "fsync", failing)
        hasty.choose(SAMPLE[0])
        with pytest.raises(OSError, match="Input/output"):
            careful.choose(SAMPLE[0])
        with pytest.raises(OSError, match="Input/output"):
            hasty.close()
        assert (careful.open_ids, events(tmp_path / "a/transcript.jsonl")) == ((), [])


def test_a_choice_whose_outcome_was_lost_in_a_restart_is_made_again(tmp_path):
    with LiveLearner(SAMPLE, ACTIONS, 50, seed=0, out=tmp_path / "live") as learner:
        lost = play(learner, 5).choose(SAMPLE[0])
    with LiveLearner.load(tmp_path / "live") as learner:
        assert learner.open_ids == (lost.id,)
        assert learner.choose(SAMPLE[1]).id == lost.id
        assert learner.learn(1)
    assert audit(tmp_path / "live").verdict == "certified"


def test_a_users_learner_is_not_moved_by_a_look_and_an_outcome_that_it_refuses_is_not_recorded(tmp_path):
    class Moody(Learner):
        def distribution(self, context):
            return self.problem.random.dirichlet([1, 1, 1])

        def learn(self, context, action, cost, probability):
            assert cost < 1

    with LiveLearner(SAMPLE, ACTIONS, 9, learner=Moody, seed=0, out=tmp_path / "live") as learner:
        seen = learner.probabilities(SAMPLE[0])
        choice = learner.choose(SAMPLE[0])
        assert seen[choice.action] == choice.probability
        with pytest.raises(InputError, match="round 1"):
            learner.learn(1)
        assert not events(tmp_path / "live/transcript.jsonl")
        assert learner.learn(0)


def test_a_damaged_cache_is_written_again(tmp_path):
    (tmp_path / "kernel.py").write_text(
        "from oracles.support.compiling import compiled\n@compiled\ndef one():\n    return 1"
    )
    script = "from kernel import one; print(one(), sum(one.dispatcher.stats.cache_hits.values()))"

    def start():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment).split()

    start()
    os.truncate(next(tmp_path.rglob("*.nbi")), 20)
    assert (start(), start()) == ([b"1", b"0"], [b"1", b"1"])
