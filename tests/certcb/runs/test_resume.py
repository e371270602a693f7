import json
import resource
import shutil
import signal
import subprocess
import sys
import time

import pytest

from certcb import InputError, penguins, read_table, run
from certcb.learners.registry import LEARNERS
from certcb.storage.folder import locked

OPTIONS = ["--thresholds", "1", "--rounds", "900", "--no-audit", "--resume"]
RUN = [sys.executable, "-m", "certcb", "run", *OPTIONS, "--out"]


@pytest.mark.parametrize("learner", [name for name in LEARNERS if name != "vw"])
def test_a_run_cut_anywhere_resumes_to_the_same_bytes(pets, tmp_path, learner):
    table = read_table(pets, label="pet")
    options = {"learner": learner, "oracle": "dp", "adversary": "adaptive"}
    whole = run(table, rounds=200, audit=False, out=tmp_path / "run", **options)
    path = tmp_path / "run" / "transcript.jsonl"
    recorded = path.read_bytes()
    path.write_bytes(recorded[: len(recorded) * 2 // 3])
    resumed = run(table, rounds=200, audit=False, out=tmp_path / "run", resume=True, **options)
    assert path.read_bytes() == recorded
    assert resumed.regret == whole.regret
    assert 0 < resumed.resumed_rounds < 200


def test_kills_interrupts_and_a_full_disk_lose_nothing(tmp_path):
    path = tmp_path / "stopped" / "transcript.jsonl"
    size = 0
    full = subprocess.run(
        [*RUN, path.parent],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (15_000,) * 2),
    )
    assert full.returncode == 2
    assert "--resume" in full.stderr
    assert "Traceback" not in full.stderr
    for stop, status in ((signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGKILL, -9)):
        size = path.stat().st_size
        with subprocess.Popen(
            [*RUN, path.parent], preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        ) as process:
            while path.stat().st_size < size + 5000 and process.poll() is None:
                time.sleep(0.01)
            process.send_signal(stop)
        assert process.returncode == status
    for name in ("stopped", "alone"):
        run(penguins(1), rounds=900, audit=False, resume=True, out=tmp_path / name)
    assert path.read_bytes() == (tmp_path / "alone" / "transcript.jsonl").read_bytes()


def test_a_stored_lazy_run_goes_on_and_is_certified(samples, pets, tmp_path):
    path = shutil.copytree(samples / "run-v1", tmp_path / "run") / "transcript.jsonl"
    kept = "".join(path.read_text().splitlines(keepends=True)[:15])
    path.write_text(kept + '{"t":15,"x')
    result = run(read_table(pets, label="pet"), learner="lazy", rounds=30, out=path.parent, resume=True)
    assert result.verdict == "certified"
    assert path.read_text().startswith(kept)
    assert json.loads(path.read_text().splitlines()[-1])["t"] == 30


def test_a_folder_is_never_overwritten_shared_or_resumed_differently(pets, tmp_path):
    table = read_table(pets, label="pet")
    options = {"rounds": 20, "audit": False, "out": tmp_path / "run"}
    run(table, **options)
    before = (tmp_path / "run" / "transcript.jsonl").read_bytes()
    with pytest.raises(InputError, match="already holds a run"):
        run(table, **options)
    for change in ({"seed": 1}, {"gamma": "1/3"}, {"learner": "tight"}, {"policy": "tree:1"}, {"adversary": "switch"}):
        with pytest.raises(InputError, match=f"differs in its.*{next(iter(change))}"):
            run(table, resume=True, **options, **change)
    with pytest.raises(InputError, match="differs in its data"):
        run(type(table)(**vars(table) | {"values": 1 - table.values}), resume=True, **options)
    with locked(tmp_path / "run"), pytest.raises(InputError, match="in use by another run"):
        run(table, resume=True, **options)
    assert (tmp_path / "run" / "transcript.jsonl").read_bytes() == before


def test_with_no_folder_named_a_run_gets_a_new_one_and_resume_finds_the_latest(cli):
    options = ("run", "--rounds", 5, "--no-audit", "--json")
    first, second, resumed = (cli(*options, *more).json["folder"] for more in ((), (), ("--resume",)))
    assert first != second == resumed


@pytest.mark.parametrize("named", [False, True])
def test_a_run_of_the_first_release_resumes_on_the_features_that_it_began_with(samples, cli, tmp_path, named):
    shutil.copytree(samples / "stopped-v1", tmp_path / "runs")
    (path,) = tmp_path.glob("runs/*/transcript.jsonl")
    whole = path.read_bytes()
    line = ["run", "runs/table.csv", "--label", "label", "--policy", "tree:1", "--rounds", "30", "--resume"]
    path.write_bytes(whole[:-2000])
    assert cli(*line, "--thresholds", 5, "--out", path.parent).status == 2
    done = cli(*line, "--thresholds", 4, *["--out", path.parent] * named, "--json").json
    assert path.read_bytes() == whole
    assert 0 < done["resumed_rounds"] < 30
    assert done["verdict"] == "certified"
    assert b"rownames <= " in whole
    assert "rownames" not in str(read_table("runs/table.csv", label="label").features)
