import csv
import multiprocessing
import os
import re
import shutil
import signal
import subprocess
from functools import partial

import pytest

from certcb import Adversary, InputError, compare, hardness
from certcb.evaluation.summaries import exponent
from certcb.studies.workers import run_jobs

SMALL = {"learners": "lazy,exp4", "adversaries": "switch", "rounds": "100,200", "actions": "2,3", "seeds": 2}


def untimed(study):
    return [{name: value for name, value in row.items() if "seconds" not in name} for row in study.rows]


def test_results_are_the_same_serially_in_the_pool_and_on_dask_with_a_worker_killed(tmp_path):
    serial = untimed(compare(**SMALL, workers=1, out=tmp_path / "serial"))
    assert untimed(compare(**SMALL, workers=2, out=tmp_path / "pool")) == serial and len(serial) == 16
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        victim = next(iter(cluster.workers.values())).pid

        def kill_midway(stage, done, total):
            if done == 2:
                os.kill(victim, signal.SIGKILL)

        assert (
            untimed(compare(**SMALL, scheduler=cluster.scheduler_address, progress=kill_midway, out=tmp_path / "dask"))
            == serial
        )


def test_a_stopped_sweep_keeps_its_cells_and_refuses_other_settings(tmp_path):
    def stop(stage, done, total):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare(**SMALL, workers=1, out=tmp_path, progress=stop)
    counted = []
    compare(**SMALL, workers=1, out=tmp_path, progress=lambda stage, done, total: counted.append(done))
    assert counted == list(range(6, 17))
    with pytest.raises(InputError, match="not by a study with these settings"):
        compare(**SMALL | {"seeds": 3}, workers=1, out=tmp_path)


def test_a_failed_cell_fails_alone_and_names_stay_text_in_the_csv(tmp_path):
    broken = Adversary("=1+1", "oblivious", lambda view: [1 / 0])
    compare(**SMALL | {"adversaries": ["switch", broken]}, workers=1, out=tmp_path)
    rows = csv.DictReader((tmp_path / "results.csv").read_text().splitlines())
    assert {(row["adversary"], row["status"]) for row in rows} == {("switch", "done"), ("'=1+1", "failed")}


def test_a_job_that_kills_its_worker_fails_alone():
    jobs = {str(at): partial(os._exit, 1) if at == 1 else partial(dict, status="done") for at in range(5)}
    statuses = {key: result["status"] for key, result in run_jobs(jobs, 2, None)}
    assert statuses == {key: "failed" if key == "1" else "done" for key in jobs}


def test_stopping_a_pool_does_not_wait_for_its_jobs():
    results = run_jobs({"quick": dict, "endless": signal.pause, "queued": signal.pause}, 2, None)
    assert next(results) == ("quick", {})
    results.close()
    assert not multiprocessing.active_children()


def test_exponents_are_recovered():
    rows = [{"seed": seed, "rounds": t, "regret": (seed + 1) * t ** (2 / 3)} for seed in range(3) for t in (10, 100)]
    assert exponent(rows, "rounds") == pytest.approx((2 / 3, 0), abs=1e-9)


def test_the_methods_agree_with_brute_force_on_set_cover(cli):
    options = "--family set-cover --policy list:2,tree:2 --feature-count 5 --rows 10 --time-limit 100 --workers 1"
    rows = cli("hardness", *options.split(), "--json").json
    assert len(rows) == 12 and all(row["value"] == row["brute_force"] is not None for row in rows)


def test_a_time_out_is_censored_and_has_no_time(tmp_path):
    (row,) = hardness(
        family="run", elapsed=0.01, methods="flow", seeds=1, time_limit=1e-6, workers=1, out=tmp_path
    ).rows
    assert (row["censored"], row["seconds"], row["value"]) == (True, None, None)


@pytest.mark.skipif(not (shutil.which("cbc") and shutil.which("glpsol")), reason="cbc or glpsol is not installed")
def test_other_solvers_find_the_same_optimum_in_exported_files(tmp_path):
    hardness(capacity="0.2,1", rows=12, methods="path", seeds=1, export=True, workers=1, out=tmp_path)
    rows = list(csv.DictReader((tmp_path / "instances" / "optima.csv").read_text().splitlines()))
    for row in rows:
        path = tmp_path / "instances" / row["file"]
        by_cbc = subprocess.check_output(["cbc", path, "solve"], text=True)
        by_glpk = subprocess.check_output(["glpsol", "--lp", path.with_suffix(".lp"), "-o", "/dev/stdout"], text=True)
        found = re.search(r"Objective value: +(\S+)", by_cbc)[1], re.search(r"cost = (\S+)", by_glpk)[1]
        assert {float(value) for value in found} == {float(row["optimum"])}
    assert len(rows) == 2


def test_two_axes_are_crossed_and_the_methods_agree(cli):
    axes = ["--capacity", "0.1,0.3", "--noise", "0,1", "--cross", "--workers", 1, "--out", "study"]
    rows = cli("hardness", *axes, "--methods", "path,prices,dp", "--seeds", 1, "--json").json
    assert len(rows) == 12 and len({(row["capacity"], row["noise"], row["value"]) for row in rows}) == 4
    assert all((row["kept_share"] is None) == (row["method"] == "path") for row in rows)
    assert cli("hardness", "--noise", "0,1", "--cross").status == 2
