"""The versioned JSON files in a result's folder."""

import hashlib
import json
import platform
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

from oracles.support.errors import InputError
from oracles.support.files import write_text
from oracles.support.validation import require_format
from proofs.transcript import FILE_NAME

ROUNDS_FILE = "audit.csv"
_LATEST = {"audit": 2, "run": 2, "study": 2}
"""Version 2 of each adds the premises of its bounds. The other kinds have only version 1."""


@dataclass(frozen=True)
class Results:
    """The results in a folder. Each is bound to any transcript there, which must not change while this is in use."""

    folder: Path

    @cached_property
    def _fingerprint(self) -> str | None:
        if not (self.folder / FILE_NAME).exists():
            return None
        with (self.folder / FILE_NAME).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def save(self, kind: str, data: dict[str, Any], name: str | None = None, version: int | None = None) -> None:
        """Write a JSON file, by default named for its kind, and in the latest version of that."""
        version = version or _LATEST.get(kind, 1)
        stamp = {"format": f"certcb-{kind}", "version": version, "transcript_sha256": self._fingerprint}
        write_text(self.folder / f"{name or kind}.json", json.dumps(stamp | data, indent=1, allow_nan=False) + "\n")

    def load(self, kind: str, name: str | None = None) -> dict[str, Any] | None:
        """What `save` wrote, or None if there is no such file or the transcript has changed since."""
        path = self.folder / f"{name or kind}.json"
        if not path.exists():
            return None
        try:
            data = json.loads(path.read_bytes())
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: not JSON ({error})") from error
        require_format(data, f"certcb-{kind}", _LATEST.get(kind, 1), path)
        return data if data.get("transcript_sha256") == self._fingerprint else None


def check_new(folder: Path, problem: str = "is already in use") -> None:
    """Refuse a folder that has anything in it."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} {problem}: choose a new or empty folder")


def provenance(command: str | None) -> dict[str, Any]:
    """The command and the releases that reproduce a result."""
    names = ("certcb", "numpy", "highspy", "pyomo", "numba", "sympy", "hypothesis", "python-flint")
    versions = {name: metadata.version(name) for name in names} | {"python": platform.python_version()}
    return {"command": command, "versions": versions}
