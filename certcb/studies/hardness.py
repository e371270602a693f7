"""What makes the oracle hard: sweeps of one or two things, or a fixed suite, for any of several methods."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, Unpack

from certcb.data import Table
from certcb.data.table import table_if_given
from certcb.studies.methods import Bench, checked_method, is_constrained, is_plugged, why_unsuited, without_answer
from certcb.studies.queries import domain_of
from certcb.studies.study import (
    Cell,
    Study,
    check_portable,
    key_for,
    run_study,
    several,
    source_digest,
    state_digest,
    write_csv,
)
from certcb.studies.suite import LATEST_SUITE, suite_instances
from certcb.studies.summaries import grouped_by
from certcb.studies.sweeps import AXES, BASE, axis_of, class_named, classes_of, instances_of, known_name
from certcb.support.options import HardnessOptions, SweepOptions, TableOptions
from oracles.classes.models.base import ModelClass
from oracles.classes.policy_class import PolicyClass
from oracles.costs import ExactCosts
from oracles.formulation.exporting import write_model
from oracles.registry import OracleLike, choose_oracle
from oracles.support.errors import InputError, Option, TooLargeError
from oracles.support.keywords import checks_keywords, only
from oracles.support.plugins import name_of
from oracles.support.progress import Progress, silent
from oracles.support.validation import require_int

_SWEEP_METHODS = ("flow", "path", "prices", "dp")
_SUITE_METHODS = ("milp", "path", "greedy")


@checks_keywords
def hardness(
    table: Any = None,
    *,
    family: str | Iterable[str] | None = None,
    methods: OracleLike | Iterable[OracleLike] | None = None,
    seeds: int = 2,
    time_limit: float = 3.0,
    export: bool = False,
    cross: bool = False,
    suite: bool = False,
    suite_version: int = 1,
    progress: Progress = silent,
    command: str | None = None,
    **options: Unpack[HardnessOptions],
) -> Study:
    """Time the oracles as one thing varies. An axis with one value is held fixed, and one with several is swept.

    Args:
        table: As for `run`, to take the queries from a real run on it.
        family: Where the queries come from: any of `generated`, `run`, `set-cover`, `parity` and `models`.
        methods: Any of `flow`, `path`, `prices`, `dp`, `milp` and `greedy`, Pyomo's solvers by name, and your own
            `Oracle` classes. The default is the first four, or for the suite `milp`, `path` and `greedy`.
        seeds: How many queries each point gets.
        time_limit: The seconds after which a solve counts as timed out.
        export: Whether to write each instance as MPS and LP, with its optimum, or its best value and bound.
        cross: Whether to try every pair of values on two swept axes, and not one axis at a time.
        suite: Whether to run the fixed set of instances instead, and rank the methods on it.
        suite_version: Which set that is. Version 2 adds scorecards and checklists, and needs no `suite`.
        progress: A function of (stage, done, total), or True for a bar. A notebook shows one unless it is False.
        command: What the report should give as the way to repeat the study.

    Returns:
        A `Study`, with a row for each solve. Its `findings` sum them up.

    Example:
        >>> import certcb
        >>> study = certcb.hardness(noise=[0, 1], methods="dp", seeds=1, workers=1, out="study")
        >>> [row["status"] for row in study.rows]
        ['optimal', 'optimal']
    """
    table = table_if_given("hardness", table, only(TableOptions, options))
    if not 0 < time_limit < 1e9:
        raise InputError(Option("time_limit"), f" must be a positive number of seconds, not {time_limit}")
    axes = {name: values for name, values in only(SweepOptions, options).items() if values is not None}
    if require_int(suite_version, Option("suite_version"), 1, LATEST_SUITE) > 1:
        suite = True
    if suite and (axes or family or table or cross):
        raise InputError(
            Option("suite", True),
            " has fixed instances, so it takes no table, ",
            Option("family"),
            ", ",
            Option("cross", True),
            " or option to vary",
        )
    classes = classes_of(axes["policy"]) if "policy" in axes else {}
    instances = suite_instances(suite_version) if suite else _swept(axes, classes, family, table, cross, seeds)
    named = {name: classes.get(name) or class_named(name) for name in {each["policy"] for each in instances}}
    were_asked = methods is not None
    if methods is None:
        methods = _SUITE_METHODS if suite else _SWEEP_METHODS
    own = [name for name, each in classes.items() if _is_own(each)]
    bench = Bench(
        table,
        time_limit,
        methods={name_of(each): each for each in several(methods, Option("methods"), checked_method)},
        models={name: each for name, each in named.items() if each.source},
        player=own[0] if len(own) > 1 else None,
    )
    check_portable((bench.methods, bench.models), options)
    cells, unsuited = _cells(instances, bench, named, were_asked)
    settings = _settings(bench, classes, cells) | ({"suite": suite_version} if suite else {})

    def with_unsuited(rows: Sequence[Cell]) -> list[Cell]:
        if all(row["status"] == "failed" for row in rows):
            return list(rows)
        columns = dict.fromkeys([*rows[0], "reason"])
        return [columns | row for row in (*rows, *unsuited)]

    study = run_study("hardness", settings, cells, bench.measure, options, progress, command, with_unsuited)
    if export:
        _export(study, bench)
    return study


def _swept(
    axes: Cell, classes: Mapping[str, PolicyClass], family: Any, table: Table | None, cross: bool, seeds: int
) -> list[Cell]:
    given = {name: list(classes) if name == "policy" else axis_of(name, values) for name, values in axes.items()}
    if not family:
        if table:
            family = "run"
        elif given:
            family = "generated"
        else:
            family = tuple(AXES)
    families = several(family, Option("family"), partial(known_name, "family", AXES))
    if stray := [name for name in given if not any(name in AXES[each] for each in families)]:
        raise InputError(Option(stray[0]), f" does not apply to the family {', '.join(families)}")
    if table and "run" not in families:
        raise InputError("a table gives the queries of a real run, so it needs ", Option("family", "run"))
    return [
        instance | {"seed": seed}
        for each in families
        for instance in instances_of(each, given, table is not None, cross)
        for seed in range(require_int(seeds, Option("seeds"), 1, 10_000))
    ]


def _cells(
    instances: list[Cell], bench: Bench, named: Mapping[str, PolicyClass], were_asked: bool
) -> tuple[list[Cell], list[Cell]]:
    """Each instance with each method that takes it. If the methods `were_asked` for, each other pair gets a row too."""
    cells = []
    unsuited = []
    for instance, method in product(instances, bench.methods):
        cell = instance | {"method": method}
        if reason := why_unsuited(method, instance, named[instance["policy"]]):
            unsuited.append(cell | without_answer("not_taken") | {"reason": f"{method} was not run, since {reason}"})
        elif were_asked or method != "prices" or is_constrained(instance):
            cells.append(cell)
    if not cells:
        raise InputError(
            "dp takes one share and no limit on features, and a model class needs path: add it to ", Option("methods")
        )
    return cells, unsuited if were_asked else []


def _is_own(policy_class: PolicyClass) -> bool:
    return isinstance(policy_class.source, ModelClass) and not type(policy_class.source).__module__.startswith(
        ("oracles.", "certcb.")
    )


def _settings(bench: Bench, classes: Mapping[str, PolicyClass], cells: list[Cell]) -> Cell:
    table = bench.table
    settings: Cell = {"data": table and table.name, "sha256": table and table.digest(), "time_limit": bench.time_limit}
    oracles = [choose_oracle(each).own for each in bench.methods.values() if is_plugged(each)]
    if code := source_digest([*oracles, *(type(each.source) for each in classes.values() if each.source)]):
        settings["code"] = code
    own = {name: each.source for name, each in classes.items() if _is_own(each)}
    states = [state_digest(source) for source in own.values()]
    # A class that does not fit a family's features is refused here, before any cell is run.
    samples = {(each["policy"], each["family"]): each for each in cells if each["policy"] in bench.models}
    domains = {key: domain_of(cell, table, bench.models) for key, cell in samples.items()}
    if models := [each.policy_class.to_json() for (name, _), each in domains.items() if name in own]:
        settings["models"] = key_for([states, models])
    if table and domains:
        settings["columns"] = key_for(table.features)
    return settings


def _export(study: Study, bench: Bench) -> None:
    folder = study.folder / "instances"
    written = []
    folder.mkdir(exist_ok=True)
    names = ("family", *BASE, "seed")
    queried = [row for row in study.rows if row.get("contexts") is not None]
    for values, rows in grouped_by(queried, *names).items():
        instance = dict(zip(names, values, strict=True))
        key = key_for(instance)
        domain, costs, _ = replace(bench, time_limit=math.inf).query(instance)
        try:
            write_model(domain, ExactCosts(costs), [folder / f"{key}.mps", folder / f"{key}.lp"])
        except TooLargeError:
            continue  # A search took it, and its whole model cannot be built.
        known = {
            name: [row[name] for row in rows if row.get(name) is not None] for name in ("value", "best_value", "bound")
        }
        found = {
            "optimum": min(known["value"], default=None),
            "best_value": min(known["value"] + known["best_value"], default=None),
            "bound": max(known["value"] + known["bound"], default=None),
        }
        written.append({"file": f"{key}.mps"} | instance | found)
    if written:
        write_csv(folder / "optima.csv", written)
