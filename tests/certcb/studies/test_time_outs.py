"""What `hardness` keeps of a solve that ran out of time, and a run whose oracle calls are cut short."""

import csv
import shutil

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import certcb
from certcb.studies.summaries import hardness_table


class AnyOf(certcb.ModelClass):
    """The second action if any of a few features holds. Its rows are summed into one, or else `tight`."""

    def __init__(self, most, tight=True):
        self.most = most
        self.tight = tight

    def formulate(self, model, pool):
        model.chosen = pyo.Var(range(len(pool.features)), domain=pyo.Binary)
        model.rows = pyo.ConstraintList()
        model.rows.add(sum(model.chosen.values()) <= self.most)
        for i, context in enumerate(pool.contexts):
            holding = [model.chosen[f] for f in model.chosen if context[f]]
            model.rows.add(model.plays[i, 1] <= sum(holding))
            for each in holding if self.tight else [sum(holding) / len(context)]:
                model.rows.add(each <= model.plays[i, 1])

    def __str__(self):
        return "tight" if self.tight else "summed"


def study_of(policy, **options):
    return certcb.hardness(policy=policy, **{"methods": "path", "actions": 2, "seeds": 2, "workers": 1} | options)


@pytest.mark.parametrize("method", ["path", "cbc", "glpk"])
def test_a_time_out_keeps_its_value_bound_and_effort_and_is_exported(method, tmp_path):
    if method != "path" and not shutil.which({"glpk": "glpsol"}.get(method, method)):
        pytest.skip(f"{method} is not installed")
    options = {"feature_count": 16, "rows": 150, "seeds": 1, "time_limit": 1.6, "export": True}
    (row,) = study_of("scorecard", methods=method, out=tmp_path, **options).rows
    assert (row["censored"], row["value"], row["seconds"]) == (True, None, None)
    assert row["bound"] < row["best_value"]
    assert row["root_gap"] >= row["best_value"] - row["bound"]
    assert row["nodes"] is not None
    (listed,) = csv.DictReader((tmp_path / "instances/optima.csv").read_text().splitlines())
    assert (listed["optimum"], listed["bound"]) == ("", str(row["bound"]))
    assert "points(0)" in (tmp_path / "instances" / listed["file"]).read_text()


def test_cells_are_reused_only_for_the_same_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    none, some, again = (study_of(AnyOf(most), rows=60) for most in (0, 4, 4))
    assert none.folder != some.folder
    assert sum(row["value"] for row in some.rows) < sum(row["value"] for row in none.rows)
    assert again.rows == some.rows


def test_two_formulations_are_ranked_unless_their_optima_differ(tmp_path):
    same = study_of([AnyOf(2), AnyOf(2, tight=False)], rows=60, out=tmp_path / "same")
    assert "tight solved 2 of 2" in same.findings[1]
    assert "summed solved 2 of 2" in same.findings[1]
    assert "Formulations" in (same.folder / "report.html").read_text()
    other = study_of([AnyOf(0), AnyOf(4, tight=False)], rows=60, out=tmp_path / "other")
    assert "same queries" not in " ".join(other.findings)


def test_every_method_that_was_asked_for_has_a_row_with_the_summarys_times(tmp_path):
    study = study_of("tree:2,checklist:2", methods="flow,prices,dp,path", seeds=1, out=tmp_path)
    statuses = {(row["policy"], row["method"]): row["status"] for row in study.rows}
    assert len(statuses) == 8
    assert {key for key, status in statuses.items() if status != "optimal"} == {
        ("checklist:2", "flow"),
        ("checklist:2", "prices"),
    }
    assert "only trees and lists" in study.rows[-1]["reason"]
    first = study.rows[0]
    shown = float(hardness_table(study.rows)[0]["ms"].replace(",", ""))
    assert shown == pytest.approx(1000 * (first["build_seconds"] + first["seconds"]), rel=0.06)


def test_the_limit_covers_the_run_that_gives_the_query(tmp_path):
    random = np.random.RandomState(0)
    table = pd.DataFrame(random.randint(2, size=(150, 12))).add_prefix("x").assign(y=random.randint(2, size=150))
    options = {"label": "y", "policy": "scorecard", "methods": "path", "elapsed": 1, "seeds": 1, "workers": 1}
    (row,) = certcb.hardness(table, time_limit=0.1, export=True, out=tmp_path, **options).rows
    assert row["censored"]
    assert "not played in time" in row["reason"]


def test_the_second_suite_is_chosen_by_its_version(cli):
    assert cli("hardness", "--suite-version", 3).status == 2
    rows = cli("hardness", "--suite-version", 2, "--methods", "greedy", "--workers", 1, "--json").json
    assert {"scorecard-1", "checklist-4", "tree-1"} <= {row["instance"] for row in rows}


def test_a_run_limits_each_call_and_its_audit_says_what_was_lost(cli):
    playing = ("run", "--thresholds", 2, "--policy", "tree:3", "--rounds", 12, "--learner", "tight")
    done = cli(*playing, "--time-limit", 1e-9, "--out", "cut", "--json")
    assert (done.status, done.json["verdict"], done.json["bounds"]) == (3, "undecided", None)
    assert done.json["timed_out_calls"] > 0
    assert "missed the one-round inequality" in " ".join(cli("audit", "cut").out.split())
    assert cli(*playing, "--time-limit", 1, "--out", "cut", "--resume").status == 2
    assert cli(*playing, "--time-limit", 0).status == 2
    guarded = cli(*playing[:-1], "cover", "--time-limit", 1e-9, "--json")
    assert guarded.json["verdict"] == "certified"
