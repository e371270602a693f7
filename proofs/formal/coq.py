"""Runs Coq's compiler in a scratch folder, and reads what it prints."""

import re
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from time import monotonic

_UNPROVED = re.compile(r"\b(Admitted|admit|Axioms?|Parameters?|Conjectures?|Unset|bypass_check)\b")


class CoqError(Exception):
    """A file that was not accepted. The message names it."""


@dataclass(frozen=True)
class Coq:
    """The compiler, its folder, and the time on the `monotonic` clock by which it must be done."""

    program: str
    folder: Path
    deadline: float

    def compile(self, name: str, source: str) -> None:
        """Compile one file of the library Certcb."""
        path = self.folder / f"{name}.v"
        code = re.sub(r"\(\*.*?\*\)", lambda comment: "\n" * comment[0].count("\n"), source, flags=re.DOTALL)
        if word := _UNPROVED.search(code):
            line = code.count("\n", 0, word.start()) + 1
            raise CoqError(f"{path.name}, line {line}: {word[0]} would take something on trust")
        path.write_text(source, encoding="utf-8")
        try:
            done = subprocess.run(
                [self.program, "-q", "-Q", ".", "Certcb", path.name],
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                timeout=max(self.deadline - monotonic(), 0),
            )
        except subprocess.TimeoutExpired:
            raise CoqError(f"{path.name}: Coq ran out of time") from None
        if done.returncode or not path.with_suffix(".vo").exists():
            where, _, why = done.stderr.rpartition("Error:")
            lines = re.findall(r", line \d+", where)
            reason = " ".join(why.split())
            ending = f"… {reason[-240:]}" if len(reason) > 240 else reason
            raise CoqError(f"{path.name}{''.join(lines[-1:])}: {ending or 'Coq failed'}")

    def ask(self, name: str, preamble: str, commands: Mapping[str, str]) -> dict[str, str]:
        """What each command prints, in a file of this name."""
        self.compile(name, "\n".join([preamble, *(f'Redirect "{key}" {text}.' for key, text in commands.items()), ""]))
        return {key: (self.folder / f"{key}.out").read_text(encoding="utf-8") for key in commands}


def axioms(printed: str) -> set[str]:
    """The names in the answer to `Print Assumptions`. Anything else that it remarks on counts as one too.

    >>> axioms("Closed under the global context"), axioms("Axioms:\\nA.b : forall P,\\n  P\\n")
    (set(), {'A.b'})
    """
    heads = {line.partition(" :")[0].strip() for line in printed.splitlines() if line[:1].strip()}
    return heads - {"Axioms:", "Closed under the global context"} if heads else {"an answer that could not be read"}
