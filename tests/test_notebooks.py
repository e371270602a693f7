"""Results in a notebook, and the habits of people who work there."""

import json
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from nbclient import NotebookClient

import certcb

NOTEBOOKS = Path(__file__).parents[1] / "examples" / "notebooks"
SLOW_CALL = """
import time

class Slow(certcb.Learner):
    def distribution(self, context):
        time.sleep(0.13)
        return 0

    def learn(self, *_):
        pass

certcb.run(learner=Slow, policy="tree:0", rounds=10, audit=False).regret
"""


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("audit", ["All 1,000 rounds pass", "&quot;mix&quot;: 0.1"]),
        ("run", ["<p>Certified", "regret so far", "lift over always"]),
        ("oracle", ["share of instances solved", "CertificateAudit"]),
    ],
)
def test_a_users_notebook_runs_and_shows_its_results(name, shown, tmp_path):
    notebook = nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4)
    if name == "run":
        notebook.cells.append(nbformat.v4.new_code_cell(SLOW_CALL))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": str(tmp_path)}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    text = "".join(str(each) for output in outputs for each in output.get("data", {}).values())
    assert [words for words in shown if words not in text] == []
    assert not [output for output in outputs if output.output_type == "stream"]
    if name == "run":
        assert [output.output_type for output in notebook.cells[-1].outputs] == ["display_data", "execute_result"]


@pytest.fixture
def frame():
    random = np.random.RandomState(0)
    table = pd.DataFrame(random.randint(2, size=(40, 3)), columns=["fever", "cough", "rash"], index=range(100, 140))
    return table.assign(y=np.where(table.fever ^ (random.rand(40) < 0.2), "treat", "wait"))


def test_labels_as_values_give_the_same_table_and_never_leak(frame):
    named = certcb.read_table(frame, label="y")
    features = frame.drop(columns="y")
    for table, label in [
        (frame, frame.y),
        (frame, frame.y.to_numpy()),
        (features, frame.y[::-1]),
        (features, frame.y.tolist()),
        (features.to_numpy(), frame.y),
    ]:
        assert certcb.read_table(table, label=label).digest() == named.digest()
    assert certcb.read_table(frame, label=frame.y == "treat").features == named.features
    assert list(frame.y.unique()) != [True, False]


def test_labels_that_do_not_match_the_rows_are_refused(frame):
    for label, words in [(frame.y[1:], "each of the 40 rows"), (frame.y.reset_index(drop=True), "another index")]:
        with pytest.raises(certcb.InputError, match=words):
            certcb.solve(frame, label=label)
    for options in ({"costs": frame[["fever", "cough"]]}, {"label": "y", "weight": frame.rash}):
        with pytest.raises(certcb.InputError, match="takes columns by name"):
            certcb.solve(frame, **options)


@pytest.mark.parametrize(
    "options", [{}, {"learner": "softmin", "delay": 3}, {"policy": "monotone:fever", "audit": False}]
)
def test_a_runs_frame_adds_up_to_its_result_in_the_tables_units(frame, tmp_path, options):
    table = frame.assign(a=5 * frame.fever, b=4 - frame.cough).drop(columns="y")
    run = certcb.run(table, rewards="a,b", cost_range=(-1, 5), rounds=60, out=tmp_path / "run", **options)
    rounds = run.to_frame()
    assert list(rounds.t) == list(range(1, 61))
    assert rounds.regret.iloc[-1] == pytest.approx(run.regret)
    assert set(rounds.reward[rounds.action == "a"]) <= {0, 5}
    assert ("admissibility_slack" in rounds) == (run.verdict is not None)
    assert ("<p>Certified" in run._repr_html_()) == (run.verdict is not None)
    axes = Figure().subplots()
    assert run.plot(axes) is axes.figure
    assert axes.lines[0].get_ydata()[-1] == pytest.approx(run.regret)


def test_every_result_has_a_frame(frame, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = certcb.run(frame, label="y", policy="tree:1", learner="softmin", rounds=200, progress=True)
    solution = certcb.solve(frame, label="y", certificate="proof.json", progress=False)
    compared = certcb.compare(learners="lazy", rounds=20, actions=2, seeds=1, workers=1)
    broken = certcb.falsify("softmin", claim="1", rounds=20, actions=2, runs=20, workers=1)
    for result, column in [
        (solution, "rule"),
        (solution.fitted, "rule"),
        (certcb.audit(run), "evidence"),
        (certcb.audit([run]), "path"),
        (certcb.audit("proof.json"), "value"),
        (certcb.regret(run), "high"),
        (certcb.learn(run), "lift"),
        (certcb.bound(100, 2, 3), "bound"),
        (certcb.read_table(frame, label="y"), "cost of wait"),
        (compared, "regret"),
        (broken, "regret"),
    ]:
        assert result.to_frame()[column].notna().all()
    assert certcb.plan(run).to_frame().weight.sum() == pytest.approx(1)
    assert all(result.plot().axes[0].lines for result in (compared, broken))
    with pytest.raises(certcb.InputError, match="progress must be"):
        certcb.solve(frame, label="y", progress="yes")


def test_audit_refutes_a_certificate_that_was_changed(frame, tmp_path):
    certcb.solve(frame, label="y", certificate=tmp_path / "proof.json")
    data = json.loads((tmp_path / "proof.json").read_text())
    assert certcb.audit(data).verdict == "certified"
    assert certcb.audit(data | {"actions": data["actions"][::-1]}).verdict == "refuted"
    with pytest.raises(certcb.InputError, match="by itself"):
        certcb.audit(tmp_path / "proof.json", claim="T")


@pytest.mark.parametrize("name", ["oracles.py", "proofs.py"])
@pytest.mark.parametrize("way", [["-c", "import certcb; certcb.bound"], ["-m", "certcb", "prove"]])
def test_a_users_file_that_hides_a_package_is_named(tmp_path, name, way):
    (tmp_path / name).write_text("")
    done = subprocess.run([sys.executable, *way], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert f"{name} hides certcb's own package" in done.stderr.splitlines()[-1]


def test_the_short_flag_gives_help(cli):
    assert "Usage" in cli("-h").out
    assert "cover" in cli("run", "-h").out
