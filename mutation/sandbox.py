"""A copy of the checkout, and a forked child that works in it. The checkout itself is only read."""

import hashlib
import json
import os
import resource
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any

_MEMORY = 8 * 2**30


def snapshot(root: Path) -> dict[str, bytes]:
    """Every file of the checkout that git does not ignore, committed or not."""
    command = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    names = subprocess.run(command, cwd=root, check=True, capture_output=True, text=True).stdout.split("\0")
    return {name: (root / name).read_bytes() for name in sorted(names) if (root / name).is_file()}


def fingerprint(files: dict[str, bytes], *more: object) -> str:
    """A name for the state of the Python files."""
    code = [(name, data) for name, data in files.items() if name.endswith(".py")]
    return hashlib.sha256(repr((code, more)).encode()).hexdigest()[:16]


def warm_up() -> None:
    """Load the slow libraries once, so that each forked child has only the project's own modules to import."""
    for name in ("flint", "hypothesis.strategies", "numpy", "pandas", "scipy.sparse", "scipy.special", "typer"):
        import_module(name)
    sympy = import_module("sympy")
    sympy.simplify(sympy.sympify("cosh(x)**2 / x - sqrt(x)"))


class Sandbox:
    """One copy, in which one child at a time runs."""

    def __init__(self, folder: Path, files: dict[str, bytes]) -> None:
        self._folder, self._files, self._answer = folder, files, folder.with_suffix(".json")
        self.log = folder.with_suffix(".log")
        for stale in folder.rglob("*.py"):
            if stale.relative_to(folder).as_posix() not in files:
                stale.unlink()
        for name in files:
            self.restore(name)

    def write(self, name: str, data: bytes) -> None:
        """Set a file. One that is unchanged keeps its date, and so its compiled forms."""
        path = self._folder / name
        if not path.exists() or path.read_bytes() != data:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
            Path(cache_from_source(str(path))).unlink(missing_ok=True)

    def restore(self, name: str) -> None:
        """Undo a `write`."""
        self.write(name, self._files[name])

    def start(self, work: Callable[[], Any], seconds: int | None = None) -> int:
        """Begin `work` in a child, with so much processor time. Gives the child's id."""
        self._answer.unlink(missing_ok=True)
        sys.stdout.flush()
        if child := os.fork():
            return child
        try:
            os.setsid()
            with self.log.open("w") as log:
                os.dup2(log.fileno(), 1)
                os.dup2(log.fileno(), 2)
            os.chdir(self._folder)
            os.environ["PYTHONPATH"] = sys.path[0] = str(self._folder)
            if seconds:
                resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
                resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
                resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))
                signal.alarm(20 * seconds)  # For a child that waits for ever.
            self._answer.write_text(json.dumps({"answer": work()}))
        except BaseException:
            traceback.print_exc()
        finally:
            sys.stdout.flush()
            os._exit(0)

    def answer(self, otherwise: Any) -> Any:
        """What the last child's work gave, if it finished."""
        return json.loads(self._answer.read_text())["answer"] if self._answer.exists() else otherwise


def stop(child: int) -> None:
    """End a child, and whatever it started."""
    with suppress(ProcessLookupError):
        os.killpg(child, signal.SIGKILL)
