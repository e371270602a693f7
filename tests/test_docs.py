"""Runs every `python` and `sh` block in the docs, a page at a time, and every example."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from certcb.data.table import penguins_file

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_what_it_points_to_exists(page, cli, tmp_path):
    shutil.copy(penguins_file(), tmp_path / "penguins.csv")
    text, names = page.read_text(encoding="utf-8"), {}
    for language, code in re.findall(r"^```(python|sh)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(code, names)
        for line in code.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            assert (program, cli(*arguments).status) == ("certcb", 0), line
    for link in re.findall(r"\]\(([\w./-]+)[#)]", text):
        assert (page.parent / link).exists(), link
    for path in re.findall(r"`((?:certcb|oracles|proofs|tests|examples|benchmarks)/[\w/.]+)`", text):
        assert (ROOT / path).exists(), path


@pytest.mark.parametrize(("name", "words"), [("own_relaxation", "refuted"), ("custom_constraint", "Chinstrap")])
def test_an_example_runs(name, words, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert words in capsys.readouterr().out
