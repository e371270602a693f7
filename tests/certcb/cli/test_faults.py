"""What goes wrong around a command. None of it may exit with 1, which means refuted."""

import errno
import os
import shutil
import subprocess
import sys

import pytest
from numba.core.caching import FunctionCache, IndexDataCacheFile

from certcb import InputError, hardness
from certcb.cli import CRASHED, main
from certcb.studies import workers
from oracles.support.compiling import compiled


@pytest.mark.parametrize("arguments", [["--help"], ["--version"]])
def test_a_closed_pipe(arguments):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([sys.executable, "-m", "certcb", *arguments], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize(("error", "status"), [(KeyError, CRASHED), (EOFError, CRASHED), (MemoryError, 2)])
def test_a_crash_has_a_status_of_its_own(monkeypatch, error, status):
    monkeypatch.setattr(
        "certcb.cli.output.typer.echo", lambda text="", err=False: err or (_ for _ in ()).throw(error())
    )
    with pytest.raises(SystemExit) as stop:
        main(["--version"])
    assert stop.value.code == status


@pytest.mark.parametrize("key", ["actions", "policy", "settings", "relaxation"])
def test_a_header_that_is_nested_too_deeply(cli, samples, tmp_path, key):
    header = (samples / "run-v1/transcript.jsonl").read_text().splitlines()[0]
    (tmp_path / "t").write_text(f'{header[:-1]},"{key}":{"[" * 1000}{"]" * 1000}}}\n')
    assert cli("audit", "t").status in (2, 3)


def twice(number):
    return 2 * number


@pytest.mark.parametrize(
    ("owner", "step", "error"),
    [
        (FunctionCache, "__init__", RuntimeError("no locator")),
        (IndexDataCacheFile, "save", OSError(errno.ENOSPC, "full")),
    ],
)
def test_code_compiles_with_nowhere_to_cache_it(monkeypatch, owner, step, error):
    monkeypatch.setattr(owner, step, lambda *_: (_ for _ in ()).throw(error))
    assert compiled(twice)(21) == 42


def test_a_read_only_folder_is_reported_on_elsewhere(cli, samples, tmp_path, monkeypatch):
    folder = shutil.copytree(samples / "run-v1", tmp_path / "run")
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    access = os.access
    monkeypatch.setattr(os, "access", lambda path, mode: (str(path), mode) != ("run", os.W_OK) and access(path, mode))
    assert cli("report", "run", "--out", "page.html").status == 0
    assert "Certified" in (tmp_path / "page.html").read_text()
    assert before == {path.name: path.read_bytes() for path in folder.iterdir()}
    assert "--out" in cli("report", "run").err


def test_a_cluster_with_no_workers_says_so(monkeypatch, tmp_path):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "WORKER_SECONDS", 0.2)
    with (
        distributed.LocalCluster(n_workers=0, host="127.0.0.1", protocol="tcp", dashboard_address=None) as cluster,
        pytest.warns(UserWarning, match="no workers yet"),
        pytest.raises(InputError, match="has no workers"),
    ):
        hardness(noise=1, methods="dp", scheduler=cluster.scheduler_address, out=tmp_path / "study")
