"""`certcb predict`."""

import csv
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import certcb
from certcb.cli import options
from certcb.cli.groups import grouped
from certcb.cli.output import explain, say, say_json, say_notes
from certcb.support.options import FileOptions
from certcb.support.text import for_spreadsheet
from oracles.support.errors import InputError
from oracles.support.files import atomic

if TYPE_CHECKING:
    from certcb.data.numerals import Numerals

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
    keep: Annotated[str | None, Option(metavar="A,B", help="Copy these columns into --out.")] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="For a plan, the seed of the draws. Use a new one for each batch.")
    ] = None,
    uniform: Annotated[
        str | None, Option(metavar="COL", help="For a plan, a column of uniform numbers to draw with.")
    ] = None,
    own_class: options.OwnClass = None,
    as_json: options.Json = False,
) -> None:
    """Give the action of a saved rule for each row of a table, or draw it from a plan."""
    from certcb.data.numerals import Numerals
    from certcb.rules.plans import load_saved

    if out and (out.resolve() in (policy.resolve(), data.resolve()) or out.is_dir() or not out.parent.is_dir()):
        raise InputError(f"--out {out}: name another file, in a folder that exists")
    if keep and not out:
        raise InputError("--keep copies columns into --out, so it needs that")
    saved = load_saved(policy, own_class)
    reader = saved.reader if isinstance(saved, certcb.Plan) else saved
    sheet = reader.read(data, reading)
    numerals = Numerals(sheet, reading.get("decimal"))
    if isinstance(saved, certcb.Plan):
        found = _drawn(saved, numerals, seed, uniform)
    elif seed is not None or uniform:
        raise InputError(f"--seed and --uniform are for a plan, and {policy} is a rule, which draws nothing")
    else:
        found = {"action": [saved.actions[at] for at in saved.played(numerals).tolist()]}
    actions = found["action"]
    kept = {column.name: [column.cells[at] for at in column.codes.tolist()] for column in sheet.select(keep)}
    if clash := sorted(kept.keys() & {"row", *found}):
        raise InputError(f"--keep {clash[0]}: the output has a column of that name already")
    say_notes(*sheet.notes, *reader.surprises(sheet))
    if out:
        rows = range(1, len(actions) + 1) if sheet.places is None else (sheet.places + 1).tolist()
        _write(out, {"row": rows} | kept | found)
    if as_json:
        say_json({"actions": actions} | ({"propensities": found["propensity"]} if "propensity" in found else {}))
    elif out:
        counts = ", ".join(f"{name} {count:,}" for name, count in Counter(actions).most_common(12))
        explain(f"The actions for {len(actions):,} rows are in {out}: {counts}")
    elif "propensity" in found:
        say("\n".join(f"{action} {chance}" for action, chance in zip(actions, found["propensity"], strict=True)))
    else:
        say("\n".join(actions))


def _drawn(plan: "certcb.Plan", numerals: "Numerals", seed: int | None, uniform: str | None) -> dict[str, Any]:
    """Each row's action and its propensity, and then every action's, which tightens a later interval."""
    from certcb.data.logs.rows import CHANCE_OF
    from certcb.rules.plans import uniform_numbers

    if uniform and seed is not None:
        raise InputError("give --seed or --uniform, and not both")
    followed = plan.followed(numerals)
    if uniform:
        column = numerals.sheet.column(uniform)
        numbers = numerals.required(column, "uniform number")[column.codes]
    else:
        numbers = uniform_numbers(followed.shape[1], seed)
    played = plan.drawn(followed, numbers)
    chances = plan.chances(followed)
    return {
        "action": [plan.actions[at] for at in played.tolist()],
        "propensity": chances[range(len(played)), played].tolist(),
        **{CHANCE_OF + name: column for name, column in zip(plan.actions, chances.T.tolist(), strict=True)},
    }


def _write(out: Path, columns: dict[str, Any]) -> None:
    with atomic(out) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        rows = [list(columns), *zip(*columns.values(), strict=True)]
        csv.writer(file, lineterminator="\n").writerows(map(_safe, row) for row in rows)


def _safe(cell: object) -> object:
    return cell if not isinstance(cell, str) or _is_number(cell) else for_spreadsheet(cell)


def _is_number(name: str) -> bool:
    return name.removeprefix("-").replace(".", "", 1).isdecimal()
