import csv
import hashlib
import multiprocessing
import os
import re
import shutil
import signal
import subprocess
import time
from functools import partial

import pytest

from certcb import Adversary, InputError, Oracle, compare, hardness
from certcb.studies.profiles import findings, time_ratios
from certcb.studies.queries import query_of
from certcb.studies.suite import suite_instances
from certcb.studies.summaries import exponent
from certcb.studies.sweeps import class_named
from certcb.studies.workers import run_jobs

SMALL = {"learners": "lazy,exp4", "adversaries": "switch", "rounds": "100,200", "actions": "2,3", "seeds": 2}


def untimed(study):
    return [{name: value for name, value in row.items() if "seconds" not in name} for row in study.rows]


def test_results_are_the_same_serially_in_the_pool_and_on_dask_with_a_worker_killed(tmp_path):
    serial = untimed(compare(**SMALL, workers=1, out=tmp_path / "serial"))
    assert untimed(compare(**SMALL, workers=2, out=tmp_path / "pool")) == serial
    assert len(serial) == 16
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
    assert len(rows) == 12
    assert all(row["value"] == row["brute_force"] is not None for row in rows)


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
    assert len(rows) == 12
    assert len({(row["capacity"], row["noise"], row["value"]) for row in rows}) == 4
    assert all((row["kept_share"] is None) == (row["method"] == "path") for row in rows)
    assert cli("hardness", "--noise", "0,1", "--cross").status == 2


def test_planted_parity_needs_all_three_levels(tmp_path):
    study = hardness(family="parity", policy="tree:2,tree:3", noise=0, methods="dp,greedy", workers=1, out=tmp_path)
    assert {row["value"] for row in study.rows if (row["method"], row["policy"]) == ("dp", "tree:3")} == {0}
    assert all(row["value"] > 10 for row in study.rows if (row["method"], row["policy"]) == ("dp", "tree:2"))
    assert any(row["excess"] > 0 for row in study.rows if row["method"] == "greedy")


@pytest.mark.skipif(not shutil.which("cbc"), reason="cbc is not installed")
def test_another_solver_is_a_method_and_the_scorecards_relaxation_is_weak(cli):
    options = "--family models --policy monotone:f0,f1,scorecard --rows 12 --seeds 1 --methods path,cbc --workers 1"
    rows = cli("hardness", *options.split(), "--json").json
    assert len(rows) == 4
    assert len({(row["policy"], row["value"]) for row in rows}) == 2
    refused = cli("hardness", "--methods", "cbx")
    assert refused.status == 2
    assert "unknown method 'cbx'" in refused.err


def timing(method, seed, seconds, status="optimal"):
    instance = dict.fromkeys(("policy", "feature_count", "rows", "actions", "elapsed", "capacity", "constraint"))
    instance |= {"family": "generated", "sweep": "noise", "noise": seed, "seed": seed}
    return instance | {"method": method, "status": status, "build_seconds": 0, "seconds": seconds}


def test_profiles_and_findings_follow_from_the_times():
    rows = [timing("a", 0, 1), timing("b", 0, 4), timing("a", 1, 6), timing("b", 1, 3)]
    rows += [timing("a", 2, 20), timing("b", 2, None, "time_limit")]
    assert time_ratios(rows) == {"a": [1, 1, 2], "b": [1, 4, float("inf")]}
    assert findings(rows) == [
        "a was the fastest on 2 of its 3 instances, and b typically took 4 times as long.",
        "The option that mattered most was --noise: a took 20 times as long at 2 as at 0, in the generated family.",
    ]


class Constant(Oracle):
    """Claims to be exact, and never returns on the last instance."""

    def minimise(self, costs):
        while self.domain.model and len(self.domain.features) == 16:
            time.sleep(self.time_limit)
        action = int(costs.sum(axis=0).argmin())
        return {"action": action} if self.domain.both_sides else {"rules": [], "default": action}


def test_the_suite_ranks_a_plugged_oracle_and_catches_its_false_claims(tmp_path):
    study = hardness(suite=True, methods=["greedy", "dp", Constant], time_limit=0.1, workers=1, out=tmp_path)
    own = [row for row in study.rows if row["method"].endswith("Constant")]
    assert [row["status"] for row in own] == ["failed"] * 39 + ["time_limit"]
    assert "the optimum is -56" in own[0]["error"].replace("at most ", "")
    assert study.findings[0].startswith("dp ranks first")
    assert "The ranking" in (tmp_path / "report.html").read_text()
    assert all(row["excess"] >= 0 for row in study.rows if row["proved"] and row["excess"] is not None)
    with pytest.raises(InputError, match="suite=True has fixed instances"):
        hardness(suite=True, rows=8)


@pytest.mark.parametrize(("version", "expected"), [(1, "b659efcfc6746174"), (2, "925be3c05b5aa8a9")])
def test_a_suites_instances_never_change(version, expected):
    digest = hashlib.sha256()
    for instance in suite_instances(version):
        domain, costs, _ = query_of(instance, None, {instance["policy"]: class_named(instance["policy"])})
        digest.update(domain.describe().encode() + domain.contexts.tobytes() + costs.tobytes())
    assert digest.hexdigest()[:16] == expected
