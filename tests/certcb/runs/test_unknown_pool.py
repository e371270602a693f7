"""Runs, studies and live learners that are told nothing of the contexts' law."""

import json
import math
import shutil

import numpy as np
import pandas as pd
import pytest

import certcb

RANDOM = np.random.RandomState(0)
ROWS = pd.DataFrame({"age": RANDOM.randint(4, size=40), "dose": RANDOM.randint(3, size=40)})
ROWS["best"] = np.where(ROWS.age + ROWS.dose > 2, "treat", "hold")
UNKNOWN = {"label": "best", "pool": "unknown", "rounds": 200}


def header_of(result):
    return json.loads((result.folder / "transcript.jsonl").read_text().splitlines()[0])


@pytest.mark.parametrize("learner", ["lazy", "cover"])
@pytest.mark.parametrize(
    "chosen",
    [
        {"policy": "tree:2", "oracle": "dp"},
        {"policy": "list:2", "max_leaves": 2},
        {"policy": "tree:1", "capacity": "treat=0.4"},
        {"policy": "monotone:age,dose"},
        {"policy": "segments:age", "max_actions": 1},
        {"policy": "checklist:2"},
    ],
    ids=lambda chosen: chosen["policy"],
)
def test_each_class_is_certified_and_the_header_has_a_pool_only_for_shares(tmp_path, learner, chosen):
    result = certcb.run(ROWS, **UNKNOWN, **chosen, learner=learner, out=tmp_path / "run")
    header = header_of(result)
    assert result.verdict == "certified"
    assert result.audit.bound == pytest.approx(result.bound)
    assert header["listen"] == result.listened == result.to_json()["listened"]
    assert ("pool" in header) == ("capacity" in chosen)


def test_l_counts_the_points_and_segments_that_the_table_does_not_have():
    diagonal = pd.DataFrame({"a": [0, 1, 2], "b": [0, 1, 2], "best": [*"xxy"]})

    def policies(policy, pool):
        return math.exp(certcb.bound_for(diagonal, label="best", policy=policy, learner="lazy", pool=pool).log_policies)

    assert policies("segments:a,b", "known") == pytest.approx(2**3)
    assert policies("segments:a,b", "unknown") == pytest.approx(2**9)
    assert policies("monotone:a,b", "known") == pytest.approx(4)
    assert math.comb(6, 3) <= policies("monotone:a,b", "unknown") <= 48.1  # The staircases in a 3 × 3 grid.


class Stubborn(certcb.Learner):
    def distribution(self, context):
        return [0.9, 0.1] if context[1] == context[0] == 0 else [0.0, 1.0]

    def learn(self, context, action, cost, probability):
        pass


def test_after_a_handover_lazy_listens_afresh_and_the_run_resumes_to_the_same_bytes(tmp_path):
    table = ROWS.assign(best=np.where(ROWS.age > 1, "treat", "hold"))
    given = {**UNKNOWN, "rounds": 1500, "policy": "tree:1", "oracle": "dp", "learner": Stubborn, "guard": True}
    result = certcb.run(table, **given, out=tmp_path / "whole")
    lines = (result.folder / "transcript.jsonl").read_text().splitlines(keepends=True)
    first_playout = next(at for at, line in enumerate(lines) if "digest" in line)
    assert result.verdict == "certified"
    assert first_playout == result.handed_over + result.listened
    for kept in (result.handed_over + 5, first_playout + 50):
        (folder := tmp_path / str(kept)).mkdir()
        (folder / "transcript.jsonl").write_text("".join(lines[:kept]))
        assert certcb.audit(folder).verdict == "certified"
        certcb.run(table, **given, out=folder, resume=True, audit=False)
        assert (folder / "transcript.jsonl").read_text() == "".join(lines)
    with pytest.raises(certcb.InputError, match="differs in its"):
        certcb.run(table, **given | {"pool": "known"}, out=folder, resume=True)


def test_a_guard_takes_any_context_in_a_users_own_loop(tmp_path):
    random = np.random.RandomState(0)
    with certcb.TranscriptWriter(
        tmp_path / "run.jsonl", actions=2, features=12, policy="tree:1", rounds=300, pool="unknown", guard=True
    ) as writer:
        guard = certcb.Guard(writer)
        for context in random.randint(2, size=(300, 12)):
            action = int(random.rand() < guard.distribution(context, [0.5, 0.5])[1])
            guard.write(action, int(action != context[0]))
    assert certcb.audit(tmp_path / "run.jsonl").verdict == "certified"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"learner": "paper"}, "paper draws new contexts from the pool"),
        ({"learner": "tight", "guard": True}, "tight draws new contexts"),
        ({"learner": "softmin"}, "no bound that needs a pool"),
        ({"pool": "secret"}, "known or unknown"),
        ({"policy": [lambda row: 0, lambda row: 1]}, "only on a pool"),
        ({"monte_carlo": 10}, "samples from the pool"),
    ],
)
def test_what_needs_a_pool_is_refused_before_a_folder_is_made(tmp_path, given, words):
    with pytest.raises(certcb.InputError, match=words):
        certcb.run(ROWS, **UNKNOWN | {"learner": "lazy"} | given, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_compare_plays_the_learners_that_can_do_without_a_pool(cli, tmp_path):
    done = cli("compare", "--pool", "unknown", "--rounds", 100, "--actions", 2, "--seeds", 1, "--workers", 1, "--json")
    assert {row["learner"] for row in done.json} == {"lazy", "cover"}
    assert all(row["listened"] > 0 and row["bound_applies"] for row in done.json)


def test_a_live_learner_takes_new_rows_and_goes_on_from_any_moment(tmp_path):
    random = np.random.RandomState(0)
    rows = pd.DataFrame(random.rand(360, 4)).add_prefix("x").to_dict("records")
    given = {"learner": "lazy", "pool": "unknown", "seed": 1, "thresholds": 3}
    whole = certcb.LiveLearner(rows[:60], ["a", "b"], 300, **given)
    stopped = certcb.LiveLearner(rows[:60], ["a", "b"], 300, **given, out=tmp_path / "0")
    for t, row in enumerate(rows[60:], 1):
        if t - whole.listened in (-20, 0, 1, 2, 90):
            if t % 2:
                stopped.close()  # It leaves a snapshot, which a killed process does not.
            stopped = certcb.LiveLearner.load(shutil.copytree(max(tmp_path.iterdir()), tmp_path / f"{t:03}"))
        for learner in (whole, stopped):
            action = learner.choose(row).action
            learner.learn(int((action == "a") != (row["x0"] < 0.5)))
    whole.save(tmp_path / "whole.jsonl")
    stopped.save(tmp_path / "stopped.jsonl")
    assert (tmp_path / "whole.jsonl").read_text() == (tmp_path / "stopped.jsonl").read_text()
    assert certcb.audit(tmp_path / "stopped.jsonl").verdict == "certified"


def test_a_stored_live_learner_with_no_known_pool_opens(samples, tmp_path):
    assert certcb.audit(samples / "transcript-v4-listen.jsonl").verdict == "certified"
    learner = certcb.LiveLearner.load(samples / "transcript-v4-listen.jsonl")
    assert learner.rounds_played == 40 > learner.listened
    assert learner.choose({"age": 33}).action in ("a", "b")
