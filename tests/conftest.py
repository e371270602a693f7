import gc
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from certcb.cli import CRASHED, main

# The tests run in a process for each core. More threads in each would only wait for one another.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")

settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=1000, derandomize=False)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_collection_finish():
    """SymPy and Pyomo leave so many objects that the collector would take a tenth of the time."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the outside data in ../shared is absent")
    return folder


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in process, in an empty folder. An uncaught exception fails the test."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        # Whichever test first needs a search gets this note.
        outcome = Outcome(stop.value.code or 0, out, re.sub(r"note: Compiling the search\..*\n", "", err))
        assert outcome.status != CRASHED, outcome.err
        return outcome

    return call


@pytest.fixture(scope="session")
def samples():
    """A small file or folder of each stored format, as a release wrote it."""
    return Path(__file__).parent / "samples"


@pytest.fixture
def pets(tmp_path):
    """A small table in which a depth-2 tree names every `pet`."""
    rows = [
        f"{weight + 0.5},{home},{indoor},{'fish' if home == 'café' else 'dog' if weight > 3 else 'cat'}\n"
        for weight in (1, 2, 8, 20)
        for home in ("café", "farm", "flat")
        for indoor in (0, 1)
    ]
    path = tmp_path / "pets.csv"
    path.write_text("weight,home,indoor,pet\n" + "".join(rows), encoding="utf-8")
    return path
