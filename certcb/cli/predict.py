"""`certcb predict`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import certcb
from certcb.cli import options
from certcb.cli.groups import grouped
from certcb.cli.output import explain, say, say_json, say_notes
from certcb.support.options import FileOptions
from oracles.support.errors import InputError

if TYPE_CHECKING:
    from certcb.data.numerals import Numerals
    from certcb.rules.drawing import Assignment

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
    keep: Annotated[
        str | None, Option(metavar="A,B", help="Copy these columns into --out. A plan copies all by default.")
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace --out even if it has other columns, such as outcomes.")
    ] = False,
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
    from certcb.rules.drawing import Assignment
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
        found = Assignment(numerals, saved.actions, saved.played(numerals))
    kept = found.kept(keep, uniform) if out else []
    say_notes(*sheet.notes, *reader.surprises(sheet))
    if out:
        found.write(out, kept, overwrite)
    actions = found.names
    propensities = found.propensities
    if as_json:
        say_json({"actions": actions} | ({} if propensities is None else {"propensities": propensities}))
    elif out:
        counts = ", ".join(f"{name} {count:,}" for name, count in Counter(actions).most_common(12))
        explain(f"The actions for {len(actions):,} rows are in {out}: {counts}")
    elif propensities is not None:
        say("\n".join(f"{action} {chance}" for action, chance in zip(actions, propensities, strict=True)))
    else:
        say("\n".join(actions))


def _drawn(plan: "certcb.Plan", numerals: "Numerals", seed: int | None, uniform: str | None) -> "Assignment":
    from certcb.rules.drawing import Assignment
    from certcb.rules.plans import uniform_numbers

    if uniform and seed is not None:
        raise InputError("give --seed or --uniform, and not both")
    followed = plan.followed(numerals)
    if uniform:
        plan.require_unread(uniform)
        column = numerals.sheet.column(uniform)
        numbers = numerals.required(column, "uniform number")[column.codes]
    else:
        numbers = uniform_numbers(followed.shape[1], seed)
    return Assignment(numerals, plan.actions, plan.drawn(followed, numbers), plan, followed)
