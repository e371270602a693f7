"""`solve` under a capacity at real sizes, by the default oracle, beside the first release at depth 2."""

import csv
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import DATA, Rows, command, first_release


def measure() -> Rows:
    """Each constrained row of optima-large.csv, from the command line. The times are those that `solve` reports."""
    with first_release() as release, TemporaryDirectory() as folder:
        for row in csv.DictReader((DATA / "optima-large.csv").read_text().splitlines()):
            if not row["constraint"]:
                continue
            line = [
                "solve",
                DATA / row["file"],
                *f"{row['columns']} --policy {row['policy']} {row['constraint']}".split(),
            ]
            ours, proof = command(*line), Path(folder, "proof.json")
            before = command(*line, source=release).json["seconds"] if row["policy"] == "tree:2" else None
            command(*line, "--certificate", proof)
            checked = command("audit", proof)
            yield {
                "data": Path(row["file"]).stem,
                "class": row["policy"],
                "right": (ours.json["status"], ours.json["value"]) == ("optimal", int(row["optimum"])),
                "s": ours.json["seconds"],
                "times as fast": before / ours.json["seconds"] if before else "",
                "kept": f"{100 * ours.json['statistics']['kept_share']:.1g}%",
                "MB": ours.megabytes,
                "certificate": checked.json["verdict"],
                "its check, s": checked.seconds,
            }
