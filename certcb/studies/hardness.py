"""What makes the oracle hard: sweeps of one or two things, or a fixed suite, for any of several methods."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, Unpack

from certcb.data import Table
from certcb.data.table import table_if_given
from certcb.studies.methods import Bench, checked_method, is_plugged, suits
from certcb.studies.queries import query_of
from certcb.studies.study import (
    Cell,
    Study,
    check_portable,
    key_for,
    run_study,
    several,
    source_digest,
    write_csv,
)
from certcb.studies.suite import SUITE_VERSION, suite_instances
from certcb.studies.sweeps import AXES, BASE, axis_of, class_named, classes_of, instances_of, known_name
from certcb.support.options import HardnessOptions, SweepOptions, TableOptions
from oracles.classes.policy_class import PolicyClass
from oracles.formulation.selection import formulate
from oracles.programs.to_pyomo import write_files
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
        export: Whether to write each solved instance as MPS and LP, with its optimum.
        cross: Whether to try every pair of values on two swept axes, and not one axis at a time.
        suite: Whether to run the fixed set of instances instead, and rank the methods on it.
        progress: A function of (stage, done, total), which is called now and then.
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
    instances = suite_instances() if suite else _swept(axes, classes, family, table, cross, seeds)
    named = {name: classes.get(name) or class_named(name) for name in {each["policy"] for each in instances}}
    if methods is None:
        methods = _SUITE_METHODS if suite else _SWEEP_METHODS
    bench = Bench(
        table,
        time_limit,
        methods={name_of(each): each for each in several(methods, Option("methods"), checked_method)},
        models={name: each for name, each in named.items() if each.source},
    )
    check_portable((bench.methods, bench.models), options)
    settings = _settings(bench, classes) | ({"suite": SUITE_VERSION} if suite else {})
    study = run_study("hardness", settings, _cells(instances, bench), bench.measure, options, progress, command)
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


def _cells(instances: list[Cell], bench: Bench) -> list[Cell]:
    """Each instance with each method that takes it."""
    cells = [
        instance | {"method": method}
        for instance in instances
        for method in bench.methods
        if suits(method, instance, instance["policy"] in bench.models, alone=len(bench.methods) == 1)
    ]
    if not cells:
        raise InputError(
            "dp takes one share and no limit on features, and a model class needs path: add it to ", Option("methods")
        )
    # A class that does not fit a family's features is refused before any cell is run.
    modelled = {(each["policy"], each["family"]): each for each in cells if each["policy"] in bench.models}
    for cell in modelled.values():
        query_of(cell | {"elapsed": 0.0}, bench.table, bench.models)
    return cells


def _settings(bench: Bench, classes: Mapping[str, PolicyClass]) -> Cell:
    table = bench.table
    settings: Cell = {"data": table and table.name, "sha256": table and table.digest(), "time_limit": bench.time_limit}
    oracles = [choose_oracle(each).own for each in bench.methods.values() if is_plugged(each)]
    if code := source_digest([*oracles, *(type(each.source) for each in classes.values() if each.source)]):
        settings["code"] = code
    return settings


def _export(study: Study, bench: Bench) -> None:
    folder = study.folder / "instances"
    instances = {}
    written = []
    folder.mkdir(exist_ok=True)
    for row in study.rows:
        if row.get("value") is not None:
            instance = {name: row[name] for name in ("family", *BASE, "seed")}
            instances[key_for(instance)] = instance | {"optimum": row["value"]}
    for key, instance in instances.items():
        domain, costs, _ = query_of(instance, bench.table, bench.models)
        try:
            formulation = formulate(domain)
        except TooLargeError:
            continue  # A search solved it, and its whole model cannot be built.
        formulation.load(costs)
        write_files(formulation.program, formulation.objective()[0], folder / key)
        written.append({"file": f"{key}.mps"} | instance)
    if written:
        write_csv(folder / "optima.csv", written)
