"""The public names, as an editor, a prompt and a notebook show them."""

import inspect
import pydoc
import re
import subprocess
import sys
from dataclasses import is_dataclass
from pathlib import Path

import pandas as pd
import pytest

import certcb
import oracles
import proofs
from certcb.cli import COMMANDS

PUBLIC = {name: getattr(package, name) for package in (certcb, oracles, proofs) for name in package.__all__}
RESULTS = ("Answer", "AuditResult", "Check", "Choice", "Guarantee", "Pool", "Problem", "ProofResult", "RegretInterval")
RESULTS += ("RunResult", "Solution", "Study", "Table", "InputError", "FittedPolicy", "Judgement", "Audits", "Plan")
RESULTS += ("Premise", "Falsification", "CertificateAudit")


@pytest.mark.parametrize("name", sorted(PUBLIC.keys() - set(RESULTS)))
def test_every_argument_is_documented(name):
    found = PUBLIC[name]
    text = f"{inspect.getdoc(found)}\n{inspect.getdoc(found.__init__) if inspect.isclass(found) else ''}"
    assert [each for each in inspect.signature(found).parameters if f"    {each}: " not in text] == []


@pytest.mark.parametrize("package", [certcb, oracles, proofs], ids=lambda package: package.__name__)
def test_every_function_says_what_it_returns_and_has_an_example(package):
    for function in filter(inspect.isfunction, (getattr(package, name) for name in package.__all__)):
        sections = re.findall(r"^(\w+):$", inspect.getdoc(function), re.MULTILINE)
        assert sections == ["Args", "Returns", "Example"], function.__name__


def test_an_error_spells_its_options_as_each_front_end_does(cli, pets):
    with pytest.raises(certcb.InputError, match='solver= applies to oracle="milp" only'):
        certcb.solve(pets, label="pet", oracle="dp", solver="cbc")
    said = cli("solve", pets, "--label", "pet", "--oracle", "dp", "--solver", "cbc").err
    assert "--solver applies to --oracle milp only" in said


def test_a_users_own_text_is_not_respelled_in_an_error(pets):
    with pytest.raises(certcb.InputError, match="'--min-leaf 3'"):
        certcb.solve(pets, label="--min-leaf 3")


def test_dir_help_and_version(cli):
    assert [name for name in dir(certcb) if not name.startswith("_")] == sorted(certcb.__all__)
    assert "capacity: The action gets at most" in pydoc.render_doc(certcb, renderer=pydoc.plaintext)
    assert cli("--version").out == f"certcb {certcb.__version__}\n"
    with pytest.raises(AttributeError, match="Did you mean 'solve'"):
        certcb.sovle  # noqa: B018


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(cli, command):
    text = cli(command, "--help").out
    assert f"Example:\n    certcb {command}" in text
    assert ("The policy class:" in text) == ("--max-leaves" in text)


def test_a_type_checker_sees_the_signatures(tmp_path):
    calls = ['run(rounds="many")', "no_such_name()", "run(round=5)", 'solve(certcb.penguins(), max_leaves="3")']
    calls += ['run(rounds=5, capacity=["a=0.1"], policy=[lambda context: 0]).regret.is_integer()']
    (tmp_path / "user.py").write_text("import certcb\n" + "".join(f"certcb.{call}\n" for call in calls))
    found = subprocess.run(
        [sys.executable, "-m", "mypy", "--no-site-packages", "--follow-imports=silent", tmp_path / "user.py"],
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[1],
    )
    assert {line.split(":")[1] for line in found.stdout.splitlines() if ": error:" in line} == {"2", "3", "4", "5"}


def test_mistakes_say_what_to_do(pets):
    with pytest.raises(TypeError, match=r"run\(\) has no keyword 'round'. Did you mean 'rounds'"):
        certcb.run(round=50)
    with pytest.raises(certcb.InputError, match=r"LiveLearner\(\) has no keyword 'capasity'. Did you mean 'capacity'"):
        certcb.LiveLearner(pets, "ab", 5, capasity="a=1")
    for function in (certcb.run, certcb.solve, certcb.bound_for, certcb.compare, certcb.hardness):
        with pytest.raises(certcb.InputError, match='exactly one of label="COL", costs="A,B,C"'):
            function(pd.read_csv(pets))
    with pytest.raises(certcb.InputError, match="label= describes a data file, and this table has been read"):
        certcb.solve(certcb.read_table(pets, label="pet"), label="pet")


def test_a_frame_or_a_file_and_dicts_do_what_a_table_and_texts_do(pets, tmp_path):
    table = certcb.read_table(pets, label="pet")
    texts = certcb.solve(table, capacity="cat=0.2", parity="indoor:dog=0.1")
    assert texts.value > certcb.solve(table).value
    for data, parity in ((pets, {("indoor", "dog"): 0.1}), (pd.read_csv(pets), {"indoor": {"dog": 0.1}})):
        found = certcb.solve(data, label="pet", capacity={"cat": 0.2}, parity=parity)
        assert (found.value, found.policy_class) == (texts.value, texts.policy_class)
        assert certcb.bound_for(data, label="pet") == certcb.bound_for(table)
    runs = [
        certcb.run(pets, label="pet", rounds=20, out=tmp_path / "a"),
        certcb.run(table, rounds=20, out=tmp_path / "b"),
    ]
    assert runs[0].regret == runs[1].regret
    assert certcb.solve(pd.DataFrame({"x": [0, 1], "a": [-5, 7], "b": [2, 3]}), costs="a,b").value == -2


def test_an_error_names_the_keyword_in_python_and_the_flag_at_the_command_line(pets, cli):
    with pytest.raises(certcb.InputError, match=r"^capacity= must be ACTION=SHARE"):
        certcb.solve(pets, label="pet", capacity="cat")
    assert "--capacity must be ACTION=SHARE" in cli("solve", pets, "--label", "pet", "--capacity", "cat").err
    with pytest.raises(certcb.InputError, match='solver= applies to oracle="milp" only'):
        certcb.solve(pets, label="pet", oracle="dp", solver="highs")


def test_results_are_short_and_names_stay_text_in_a_notebook(tmp_path):
    table = certcb.read_table(pd.DataFrame({"<b>": [0, 1], "y": ["<i>", "z"]}), label="y")
    played = certcb.run(table, rounds=20, out=tmp_path / "run")
    study = certcb.compare(table, learners="lazy", rounds=10, seeds=1, workers=1, out=tmp_path / "study")
    solution = certcb.solve(table)
    interval = certcb.regret(tmp_path / "run")
    for result in (table, played, played.audit, played.audit.checks[0], played.guarantee, solution, interval, study):
        assert is_dataclass(result)
        assert type(result) is PUBLIC[type(result).__name__]
        assert len(repr(result)) < 250
        assert "<b>" not in result._repr_html_()
        assert "<table>" in result._repr_html_()
    assert "if &lt;b&gt;: z" in solution._repr_html_()
