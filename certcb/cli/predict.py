"""`certcb predict`."""

import csv
from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from certcb._support.options import FileOptions
from certcb._support.text import for_spreadsheet
from certcb.cli import options
from certcb.cli.groups import grouped
from certcb.cli.output import complain, explain, say, say_json
from oracles._support.errors import InputError
from oracles._support.files import atomic

EXAMPLE = "certcb predict rule.json people.csv --out actions.csv"


@grouped
def command(
    policy: options.SavedPolicy,
    data: Annotated[Path, Argument(help="A table with the columns that the rule asks about.")],
    *,
    reading: FileOptions,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write a CSV file of each row's number and action.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Give the action of a saved rule for each row of a table."""
    from certcb.data.numerals import Numerals
    from certcb.evaluation.fitted import load_policy

    if out and (out.resolve() in (policy.resolve(), data.resolve()) or out.is_dir() or not out.parent.is_dir()):
        raise InputError(f"--out {out}: name another file, in a folder that exists")
    fitted = load_policy(policy)
    sheet = fitted.read(data, reading)
    actions = [fitted.actions[at] for at in fitted.played(Numerals(sheet, reading.get("decimal"))).tolist()]
    for note in sheet.notes:
        complain(f"note: {note}")
    if out:
        safe = {name: name if _is_number(name) else for_spreadsheet(name) for name in fitted.actions}
        with atomic(out) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows([("row", "action"), *enumerate(map(safe.get, actions), 1)])
    if as_json:
        say_json({"actions": actions})
    elif out:
        counts = ", ".join(f"{name} {count:,}" for name, count in Counter(actions).most_common(12))
        explain(f"The actions for {len(actions):,} rows are in {out}: {counts}")
    else:
        say("\n".join(actions))


def _is_number(name: str) -> bool:
    return name.removeprefix("-").replace(".", "", 1).isdecimal()
