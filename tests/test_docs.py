"""Runs every `python` and `sh` block in the docs, a page at a time, and every example."""

import re
import runpy
import shlex
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest

from certcb.data.table import penguins_file

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks_in(text):
    return re.findall(r"^```(python|sh)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def run_examples(text, cli):
    """Run a page's blocks in order, and give their number."""
    shutil.copy(penguins_file(), "penguins.csv")
    names, blocks = {}, blocks_in(text)
    for language, code in blocks:
        if language == "python":
            exec(code, names)
        for line in code.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            assert (program, cli(*arguments).status) == ("certcb", 0), line
    return len(blocks)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_what_it_points_to_exists(page, cli):
    if page.name == "audits.md" and not all(map(find_spec, ("exp4", "SMPyBandits"))):
        pytest.skip("exp4 or SMPyBandits is not installed: make test installs them")
    run_examples(text := page.read_text(encoding="utf-8"), cli)
    for link in re.findall(r"\]\(([\w./-]+)[#)]", text):
        assert (page.parent / link).exists(), link
    for path in re.findall(r"`((?:certcb|oracles|proofs|tests|examples|benchmarks)/[\w/.]+)`", text):
        assert (ROOT / path).exists(), path


EXAMPLES = {
    "custom_constraint": "Chinstrap",
    "model_class": "93 mistakes, found by highs",
    "own_class": "\ncertified .* for 0, 1 or 2",
    "own_learner": "Broken: __main__:Greedy\n",
    "own_oracle": "tree:1 certified \ntree:2 refuted",
    "own_relaxation": "refuted",
    "own_transcript": "verdict='certified'",
}


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_an_example_runs(path, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")
    assert re.search(EXAMPLES[path.stem], capsys.readouterr().out)
