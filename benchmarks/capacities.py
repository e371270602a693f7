"""`solve` under a capacity at real sizes, by the default oracle, with a certificate for each optimum."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.data import arguments_of
from benchmarks.harness import Rows, command

CAPACITIES = {"tic-tac-toe": 0.4, "vote": 0.3, "kr-vs-kp": 0.3, "german-credit": 0.4}


def measure() -> Rows:
    """From the command line. The times are those that `solve` reports."""
    for name, share in CAPACITIES.items():
        for policy in ("tree:2", "tree:3"):
            line = ["solve", *arguments_of(name), "--policy", policy, "--capacity", f"1={share}"]
            with TemporaryDirectory() as folder:
                command(*line, "--certificate", Path(folder, "proof.json"))
                checked = command("audit", Path(folder, "proof.json"))
            solved = command(*line)
            yield {
                "data": name,
                "class": policy,
                "value": solved.json["value"],
                "s": solved.json["seconds"],
                "MB": solved.megabytes,
                "certificate": checked.json["verdict"],
                "its check, s": checked.seconds,
            }
