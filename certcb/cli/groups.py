"""Shows Typer the options that travel together, and sorts each command's help into sections."""

import inspect
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, is_typeddict

from typer.core import TyperCommand

import certcb
from certcb.cli.options import option
from certcb.cli.output import say_notes
from oracles.support.keywords import flags_of


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Spreads each parameter that is a group of options into its flags. The group then has those that were given."""
    parameters = []
    groups = {}
    for parameter in inspect.signature(command).parameters.values():
        if not is_typeddict(parameter.annotation):
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
            continue
        groups[parameter.name] = flags_of(parameter.annotation)
        for name, flag in groups[parameter.name].items():
            spelled = option(flag.section, flag.metavar, flag.help, f"--{name.replace('_', '-')}")
            hint = Annotated[flag.kind | None, spelled]  # type: ignore[name-defined]
            parameters.append(inspect.Parameter(name, parameter.KEYWORD_ONLY, default=None, annotation=hint))

    @wraps(command)
    def spread(**given: Any) -> None:
        for group, flags in groups.items():
            given[group] = {name: value for name in flags if (value := given.pop(name)) not in (None, [])}
        command(**given)

    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spread


class SectionedCommand(TyperCommand):
    """Typer has sections only with Rich, which would double the time that --help takes."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections = defaultdict(list)
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                other = "Arguments" if parameter.param_type_name == "argument" else "Options"
                sections[getattr(parameter, "rich_help_panel", None) or other].append(record)
        for title, records in sorted(sections.items(), key=lambda section: section[0] == "Options"):
            with formatter.section(title):
                formatter.write_dl(records)


def read(function: str, data: Path | None, options: Mapping[str, Any]) -> "certcb.Table":
    """The table in `data`, or the built-in penguins if there is none. Its notes are printed."""
    from certcb.data.table import table_for

    table = table_for(function, data, options)
    say_notes(*table.notes)
    return table


def saving(path: Path | None) -> Callable[["certcb.FittedPolicy | None"], None]:
    """Check the place for --save now, before any long work. Gives the function that saves a rule there."""
    if path is None:
        return lambda _: None
    from certcb.rules.fitted import FORMAT
    from oracles.support.files import check_savable

    check_savable(path, FORMAT, "rule")
    return lambda fitted: fitted.save(path) if fitted else say_notes(f"there is no rule to save in {path}")
