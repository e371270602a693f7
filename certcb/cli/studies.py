"""How `compare` and `hardness` end."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import certcb
from certcb.cli.output import explain, say, say_json, say_notes


def say_study(study: "certcb.Study", summarise: Callable[[Sequence[Any]], list[dict[str, Any]]], as_json: bool) -> None:
    """Print a study's rows, or its summary table."""
    if failed := [row for row in study.rows if row["status"] == "failed"]:
        say_notes(f"{len(failed):,} cells failed, and will be tried again next time. The first: {failed[0]['error']}")
    reasons = Counter(row["reason"] for row in study.rows if row.get("reason"))
    say_notes(*(f"In {count:,} cells, {why}." for why, count in reasons.items()))
    if as_json:
        say_json(study.rows)
        return
    table = summarise(study.rows)
    lines = [list(table[0]), *([str(cell) for cell in row.values()] for row in table)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        say("  ".join(map(str.ljust, line, widths)).rstrip())
    if study.findings:
        say()
        explain(" ".join(study.findings))
    say(f"\nresults.csv and report.html are in {study.folder}")
