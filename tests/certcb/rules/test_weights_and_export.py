"""Rows that count for more or less, and the model as a file for another solver."""

import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import certcb


@pytest.fixture
def frame():
    random = np.random.RandomState(0)
    table = pd.DataFrame(random.randint(2, size=(40, 4)), columns=list("pqrs"))
    return table.assign(a=random.randint(-9, 9, 40) / 4, b=random.randint(-9, 9, 40) / 4, w=random.randint(4, size=40))


class AnyOf(certcb.ModelClass):
    def formulate(self, model, pool):
        names = ["café au lait", "café_au_lait", "1e5", "x\nENDATA"]
        model.end = pyo.Var(domain=pyo.Binary)
        model.chosen = pyo.Var(names, domain=pyo.Binary)
        model.few = pyo.Constraint(expr=sum(model.chosen.values()) <= 1 + model.end)
        model.links = pyo.ConstraintList()
        for i, context in enumerate(pool.contexts):
            holding = [model.chosen[name] for name, holds in zip(names, context, strict=True) if holds]
            model.links.add(model.plays[i, 1] <= sum(holding))
            for each in holding:
                model.links.add(each <= model.plays[i, 1])


CLASSES = [
    {"policy": "tree:2"},
    {"policy": "tree:3", "min_leaf": 0.15},
    {"policy": "list:2", "capacity": "a=0.3", "max_features": 2},
    {"policy": "checklist:2", "capacity": "a=0.3"},
    {"policy": "monotone:p,q"},
    {"policy": AnyOf(), "parity": "p:a=0.2"},
]


@pytest.mark.parametrize("options", CLASSES)
def test_a_weight_is_as_so_many_copies_of_the_row(frame, options):
    copies = certcb.solve(frame.loc[frame.index.repeat(frame.w)].drop(columns="w"), costs="a,b", **options)
    weighed = certcb.solve(frame.assign(w=frame.w / 8), costs="a,b", weight="w", **options)
    assert (weighed.status, weighed.value, weighed.features) == ("optimal", copies.value / 8, tuple("pqrs"))
    assert "weight of 0" in " ".join(weighed.notes)


def test_long_weights_give_an_exact_total_and_a_certificate(frame, cli):
    frame = frame.assign(w=np.random.RandomState(0).rand(40))
    frame.to_csv("t.csv", index=False)
    solving = ("solve", "t.csv", "--costs", "a,b", "--weight", "w")
    done = cli(*solving, "--min-leaf", 0.2, "--certificate", "proof.json")
    assert "Total weighted cost" in done.out
    assert "rounded" in done.err
    assert cli("audit", "proof.json").status == 0
    found = certcb.solve("t.csv", costs="a,b", weight="w")
    paid = np.where(np.array(found.fitted.predict(frame)) == "a", frame.a, frame.b)
    assert found.value == sum(Fraction(cost) * Fraction(str(w)) for cost, w in zip(paid, frame.w, strict=True))


@pytest.mark.parametrize(
    ("cell", "words"), [(-1, "line 2, column 'w'"), ("", "line 2, column 'w'"), ("many", "'many'")]
)
def test_a_bad_weight_is_refused(frame, cli, cell, words):
    frame.assign(w=[cell, *frame.w[1:]]).to_csv("t.csv", index=False)
    done = cli("solve", "t.csv", "--costs", "a,b", "--weight", "w")
    assert done.status == 2
    assert words in done.err


def test_no_other_job_drops_the_weights(frame):
    table = certcb.read_table(frame, label="p", weight="w")
    with pytest.raises(certcb.InputError, match="run counts every row alike"):
        certcb.run(table, rounds=5)
    with pytest.raises(certcb.InputError, match="column of outcomes"):
        certcb.solve(frame, costs="a,w", weight="w")


def solved(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs


@pytest.mark.parametrize("options", CLASSES)
@pytest.mark.parametrize("name", ["model.mps", "model.lp"])
def test_an_exported_model_has_the_same_optimum(frame, tmp_path, options, name):
    found = certcb.solve(frame, rewards="a,b", weight="w", export=tmp_path / name, **options)
    assert -solved(tmp_path / name).getObjectiveValue() == pytest.approx(float(found.value))


def test_its_variables_and_rows_keep_their_names(frame, tmp_path):
    certcb.solve(frame, costs="a,b", ignore="w", policy=AnyOf(), export=tmp_path / "m.mps")
    model = solved(tmp_path / "m.mps").getLp()
    assert {"plays(0,1)", "chosen(caf__au_lait)", "chosen(caf__au_lait).2", "_end"} <= set(model.col_names_)
    assert any("few" in name for name in model.row_names_)


@pytest.mark.parametrize("flags", [("m.txt",), ("mine.mps",), ("m.mps", "--thresholds", "all")])
def test_an_export_that_cannot_be_made_loses_nothing(frame, cli, flags):
    frame.to_csv("t.csv", index=False)
    Path("mine.mps").write_text("NAME mine")
    assert cli("solve", "t.csv", "--label", "p", "--export", *flags).status == 2
    assert Path("mine.mps").read_text() == "NAME mine"
    assert sorted(path.name for path in Path().iterdir()) == ["mine.mps", "t.csv"]


def test_the_first_call_says_that_it_compiles_and_the_limit_does_not_count_that(frame, tmp_path):
    frame.to_csv(tmp_path / "t.csv", index=False)
    line = [sys.executable, "-m", "certcb", "solve", "t.csv", "--label", "p", "--oracle", "dp", "--policy", "tree:1"]

    def start(**variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        return subprocess.run(
            [*line, "--time-limit", "0.3"], cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
        )

    first, second = start(), start()
    assert (first.returncode, "Compiling" in first.stderr, "Compiling" in second.stderr) == (0, True, False)
    assert not list((tmp_path / "cache").rglob("branching*"))
    refused = start(NUMBA_DISABLE_JIT="1")
    assert (refused.returncode, "NUMBA_DISABLE_JIT" in refused.stderr) == (2, True)
