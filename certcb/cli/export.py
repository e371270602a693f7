"""`certcb export`."""

from typing import Annotated

from typer import Option

import certcb
from certcb.cli import options
from certcb.cli.output import say, say_json, say_notes
from oracles.support.errors import unknown_name_error

EXAMPLE = "certcb export rule.json --to sql"


def command(
    policy: options.SavedPolicy,
    to: Annotated[str, Option(metavar="sql|python", help="One CASE expression, or one function choose(row).")] = "sql",
    table: Annotated[
        str, Option(metavar="NAME", help="For a plan's SQL, the table, such as public.people.")
    ] = "people",
    uniform: Annotated[str, Option(metavar="COL", help="For a plan's SQL, its column of uniform numbers.")] = "u",
    dialect: Annotated[
        str, Option(metavar="sqlite|duckdb|postgres", help="The database that the SQL is for.")
    ] = "sqlite",
    as_json: options.Json = False,
) -> None:
    """Print a saved rule or a plan as SQL, or as Python that needs no library."""
    from certcb.rules.plans import load_saved

    if to not in ("sql", "python"):
        raise unknown_name_error("language", to, ("sql", "python"))
    saved = load_saved(policy)
    if to == "python":
        code = saved.to_python()
    else:
        code = saved.to_sql(table, uniform, dialect) if isinstance(saved, certcb.Plan) else saved.to_sql(dialect)
    for feature in (saved.reader if isinstance(saved, certcb.Plan) else saved).encoder.questions:
        if "%" in feature.reading or (to == "sql" and feature.reading.startswith(",")):
            form = "dates such as 2024-01-31" if feature.is_date else "plain numbers such as 1234.5"
            say_notes(f"this code needs {feature.column!r} to hold {form}, which the rule's own table did not.")
    if as_json:
        say_json({"code": code})
    else:
        say(code)
