"""`certcb report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import certcb
from certcb.cli import options
from certcb.cli.output import say, say_json
from oracles.support.progress import on_terminal

EXAMPLE = "certcb report runs/first"


def command(
    path: Annotated[Path, Argument(help="A folder from run, regret, compare or hardness, or a transcript.")],
    out: Annotated[Path | None, Option(metavar="FILE", help="By default, report.html in the folder.")] = None,
    as_json: options.Json = False,
) -> None:
    """Build a result's report again: one HTML file that needs no network."""
    with on_terminal() as advance:
        page = certcb.report(path, out=out, progress=advance)
    if as_json:
        say_json({"report": str(page)})
    else:
        say(f"The report is {page}")
