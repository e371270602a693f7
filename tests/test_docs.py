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
README = (ROOT / "README.md").read_text(encoding="utf-8")
PAGES = sorted((ROOT / "docs").glob("*.md"))


def blocks_in(text):
    return re.findall(r"^```(python|sh)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def run_examples(text, cli):
    """Run a page's blocks in order, and give their number."""
    shutil.copy(penguins_file(), "penguins.csv")
    names = {}
    blocks = blocks_in(text)
    for language, code in blocks:
        if language == "python":
            exec(code, names)
        for line in code.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            assert (program, cli(*arguments).status) == ("certcb", 0), line
    return len(blocks)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run(page, cli):
    if page.name in ("audits.md", "regularisers.md") and not all(map(find_spec, ("exp4", "SMPyBandits"))):
        pytest.skip("exp4 or SMPyBandits is not installed: make test installs them")
    run_examples(page.read_text(encoding="utf-8"), cli)


@pytest.mark.parametrize(
    "line", [line for kind, code in blocks_in(README) if kind == "sh" for line in code.splitlines()]
)
def test_each_command_of_the_readme_works_in_an_empty_folder(line, cli):
    program, *arguments = shlex.split(line, comments=True)
    assert (program, cli(*arguments).status) == ("certcb", 0)


def test_the_readmes_python_works_in_an_empty_folder(cli, capsys):
    exec("".join(code for kind, code in blocks_in(README) if kind == "python"), {})
    assert capsys.readouterr().out.startswith("certified")


def test_the_demo_prints_what_the_readme_shows(cli):
    shown = re.search(r"```text\n(Certified.*?)```", README, re.DOTALL)[1]
    command = re.search(r"^demo:.*\n\t\$\(BIN\)/certcb (.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1]
    printed = " ".join(cli(*command.split()).out.split())
    assert [line for line in shown.splitlines() if " ".join(line.split()) not in printed] == []
    assert "40,000 oracle calls to highs" in printed
    assert "says little" not in printed


def anchors_in(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *PAGES], ids=lambda page: page.name)
def test_what_a_page_points_to_exists(page):
    text = page.read_text(encoding="utf-8")
    for link, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text):
        target = page.parent / link if link else page
        assert target.exists(), link
        assert not anchor or anchor in anchors_in(target), (link, anchor)
    for path in re.findall(r"`((?:certcb|oracles|proofs|tests|examples|benchmarks)/[\w/.-]+)`", text):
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


PROGRAMS = [*sorted(ROOT.glob("tests/samples/release-*/*.py")), *sorted(ROOT.glob("examples/*.py"))]


@pytest.mark.parametrize("path", {path.read_text(): path for path in PROGRAMS}.values(), ids=lambda path: path.stem)
def test_an_example_of_this_or_an_earlier_release_runs(path, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")
    assert re.search(EXAMPLES[path.stem], capsys.readouterr().out)


@pytest.mark.parametrize("path", sorted((ROOT / "benchmarks").glob("[a-z]*.py")), ids=lambda path: path.stem)
def test_a_benchmark_loads_unless_its_peer_is_absent(path):
    pytest.importorskip(f"benchmarks.{path.stem}", exc_type=ModuleNotFoundError)
