"""What was written against a release keeps working. Each folder `samples/release-*` holds what that release offered."""

import inspect
import json
import re
import shutil
from importlib import import_module
from pathlib import Path

import pytest
from typer.main import get_command

from certcb.cli import build
from certcb.data.table import penguins_file
from tests import test_docs
from tests.test_docs import blocks_in, run_examples

RELEASES = sorted((Path(__file__).parent / "samples").glob("release-*"))

TODAY = [blocks_in(page.read_text(encoding="utf-8")) for page in test_docs.PAGES] + [blocks_in(test_docs.README)]
PAGES = [page for each in RELEASES for page in re.split(r"^## ", (each / "docs.md").read_text(), flags=re.M)[1:]]


def not_run_today():
    """Each page once, unless test_docs.py runs the same blocks, word for word."""
    distinct = {tuple(blocks_in(page)): page for page in PAGES}
    return [page for blocks, page in distinct.items() if not any(set(blocks) <= set(today) for today in TODAY)]


@pytest.mark.parametrize("page", not_run_today(), ids=lambda page: page.split()[0])
def test_the_examples_in_its_docs_run(page, cli):
    assert run_examples(page, cli)


SURFACES = [json.loads((release / "surface.json").read_text()) for release in RELEASES]


@pytest.mark.parametrize("surface", SURFACES, ids=[release.name for release in RELEASES])
def test_its_names_and_flags_are_there(surface):
    commands = get_command(build()).commands
    for command, flags in surface["flags"].items():
        assert set(flags) <= {flag for parameter in commands[command].params for flag in parameter.opts}
    for package, names in surface["names"].items():
        for name, parameters in names.items():
            found = getattr(import_module(package), name)
            assert not parameters or set(parameters) <= set(inspect.signature(found).parameters), name


def test_every_json_key_is_there_and_a_seed_plays_the_same_rounds(cli, tmp_path):
    shutil.copy(penguins_file(), "penguins.csv")
    for line in dict.fromkeys(line for surface in SURFACES for line in surface["keys"]):
        printed = cli(*line.split(), "--json").json
        promised = {key for surface in SURFACES for key in surface["keys"].get(line, ())}
        assert promised <= set(printed if isinstance(printed, dict) else printed[0]), line
    assert (tmp_path / "run" / "transcript.jsonl").read_bytes() == (RELEASES[0] / "paper-run.jsonl").read_bytes()
