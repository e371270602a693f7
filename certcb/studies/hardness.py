"""What makes the oracle hard: one or two things vary, for the flow MILP, the path MILP, prices and `dp`."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from importlib import import_module
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, Unpack

from certcb._support.options import HardnessOptions, SweepOptions
from certcb.data import Table
from certcb.data.table import require_table
from certcb.studies.queries import limits_of, query_of
from certcb.studies.study import (
    Cell,
    Study,
    check_portable,
    counts,
    key_for,
    run_study,
    several,
    source_digest,
    write_csv,
)
from oracles._support.errors import InputError, unknown_name_error
from oracles._support.keywords import checks_keywords, only
from oracles._support.plugins import is_reference, name_of
from oracles._support.progress import Progress, silent
from oracles._support.validation import require_int, require_share
from oracles.base import BaseOracle
from oracles.classes.constraints.collection import Constraints
from oracles.classes.models.base import ModelClass
from oracles.classes.policy_class import PolicyClass
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.formulation.selection import formulate
from oracles.milp.certify import write_certificate
from oracles.milp.oracle import MilpOracle, flow_oracle
from oracles.milp.reduced import ReducedOracle
from oracles.programs.to_pyomo import write_files
from oracles.registry import OracleLike, choose_oracle
from oracles.search import dp
from oracles.search.priced.oracle import dp_oracle, warm_up

METHODS: dict[str, Callable[[Domain], BaseOracle]] = {
    "flow": flow_oracle,
    "path": MilpOracle,
    "prices": ReducedOracle,
    "dp": dp_oracle,
}
_BASE = {
    "policy": "tree:2",
    "feature_count": 6,
    "rows": 32,
    "actions": 3,
    "noise": 1.0,
    "elapsed": 0.5,
    "capacity": 1.0,
    "constraint": "none",
}
_SHARED = ("policy", "capacity", "constraint")
_AXES = {
    "generated": (*_SHARED, "feature_count", "rows", "actions", "noise"),
    "run": (*_SHARED, "elapsed"),
    "set-cover": (*_SHARED, "feature_count", "rows"),
}
_SWEEPS: dict[str, dict[str, list[Any]]] = {
    "generated": {
        "policy": ["tree:1", "list:2", "tree:2", "list:3", "tree:3"],
        "feature_count": [4, 6, 12],
        "rows": [16, 32, 64],
        "actions": [2, 3, 6],
        "noise": [0.0, 0.5, 1.0],
        "capacity": [0.1, 0.2, 0.4, 1.0],
        "constraint": ["none", "max-leaves=3", "max-features=2", "min-leaf=0.2", "parity=0.05"],
    },
    "run": {"elapsed": [0.0, 0.5, 1.0]},
    "set-cover": {"feature_count": [6, 12, 24]},
}


@checks_keywords
def hardness(
    table: Table | None = None,
    *,
    family: str | Iterable[str] | None = None,
    methods: OracleLike | Iterable[OracleLike] = tuple(METHODS),
    seeds: int = 2,
    time_limit: float = 3.0,
    export: bool = False,
    cross: bool = False,
    progress: Progress = silent,
    command: str | None = None,
    **options: Unpack[HardnessOptions],
) -> Study:
    """Time the oracles as one thing varies. An axis with one value is held fixed, and one with several is swept.

    Args:
        table: What `read_table` gives, to take the queries from a real run on it.
        family: Where the queries come from: any of `generated`, `run` and `set-cover`.
        methods: Any of `flow`, `path`, `prices` and `dp`, and your own `Oracle` classes. For a model class, `path`
            is HiGHS on its own model, and the other three do not apply.
        seeds: How many queries each point gets.
        time_limit: The seconds after which a solve counts as timed out.
        export: Whether to write each solved instance as MPS and LP, with its optimum.
        cross: Whether to try every pair of values on two swept axes, and not one axis at a time.
        progress: A function of (stage, done, total), which is called now and then.
        command: What the report should give as the way to repeat the study.
    """
    table = None if table is None else require_table(table, "hardness")
    axes = {name: values for name, values in only(SweepOptions, options).items() if values is not None}
    classes = _classes(axes.pop("policy")) if "policy" in axes else {}
    given = ({"policy": list(classes)} if classes else {}) | {name: _axis(name, axes[name]) for name in axes}
    models = {name: each for name, each in classes.items() if each.source}
    families = several(
        family or ("run" if table else "generated" if given else tuple(_AXES)),
        "--family",
        partial(_known, "family", _AXES),
    )
    solvers = {name_of(method): method for method in several(methods, "--methods", _method)}
    own = [choose_oracle(method).own for name, method in solvers.items() if name not in METHODS]
    check_portable((solvers, models), options)
    if stray := [name for name in given if not any(name in _AXES[each] for each in families)]:
        raise InputError(f"--{stray[0].replace('_', '-')} does not apply to the family {', '.join(families)}")
    if table and "run" not in families:
        raise InputError("a table gives the queries of a real run, so it needs --family run")
    if not 0 < time_limit < 1e9:
        raise InputError(f"--time-limit must be a positive number of seconds, not {time_limit}")
    cells = [
        instance | {"seed": seed, "method": method}
        for each in families
        for instance in _instances(each, given, table is not None, cross)
        for seed in range(require_int(seeds, "--seeds", 1, 10_000))
        for method in solvers
        if _suits(method, instance, instance["policy"] in models, alone=len(solvers) == 1)
    ]
    if not cells:
        raise InputError(
            "dp takes one share and no limit on features, and a model class needs path: add it to --methods"
        )
    # A class that does not fit a family's features is refused before any cell is run.
    for cell in {(each["policy"], each["family"]): each for each in cells if each["policy"] in models}.values():
        query_of(cell | {"elapsed": 0.0}, table, models)
    settings: Cell = {"data": table and table.name, "sha256": table and table.digest(), "time_limit": time_limit}
    if own or models:
        settings["code"] = source_digest([*own, *(type(each.source) for each in models.values())])
    study = run_study(
        "hardness", settings, cells, partial(_measure, table, time_limit, solvers, models), options, progress, command
    )
    if export:
        _export(study, table, models)
    return study


def _suits(method: str, instance: Cell, is_model: bool, alone: bool) -> bool:
    if is_model:
        return method == "path" or method not in METHODS
    capped, constraint = instance["capacity"] < 1, instance["constraint"].partition("=")[0]
    if method == "dp":
        return constraint != "max-features" and not (capped and constraint == "parity")
    return method != "prices" or alone or capped or constraint != "none"


def _known(what: str, names: Any, name: str) -> str:
    if name not in names:
        raise unknown_name_error(what, name, names)
    return name


def _method(given: OracleLike) -> OracleLike:
    return (
        _known("method", [*METHODS, "module:Name"], given)
        if isinstance(given, str) and not is_reference(given)
        else given
    )


def _classes(values: Any) -> dict[str, PolicyClass]:
    """The classes by name. In text, a comma that is not followed by a kind of class comes between two columns."""
    if isinstance(values, str):
        values = [each.strip() for each in re.split(r",(?=[^,]*:)", values)]
    found: dict[str, PolicyClass] = {}
    for each in [PolicyClass.parse(each) for each in (values if isinstance(values, Iterable) else [values])]:
        if each.constraints or (each.source and not isinstance(each.source, ModelClass)):
            raise InputError(
                "hardness takes plain trees, lists and model classes: give constraints as capacity or constraint"
            )
        if found.setdefault(str(each), each) != each:
            raise InputError(f"two classes are both named {each}: give each a __str__ of its own")
    if not found:
        raise InputError("--policy needs at least one value")
    return found


def _axis(name: str, values: Any) -> list[Any]:
    flag = "--" + _known("axis", _BASE, name).replace("_", "-")
    if name == "constraint":
        texts, names = several(values, flag, str), ("f", "a")
        for text in texts:
            Constraints.parse(names, names, **limits_of({"constraint": text, "capacity": 1}, names, names))
        return texts
    if name in ("noise", "elapsed", "capacity"):
        return several(values, flag, lambda value: float(require_share(value, flag)))
    return counts(values, flag, 2, 100_000 if name == "rows" else 1000)


def _instances(family: str, given: dict[str, list[Any]], own_table: bool, cross: bool) -> Iterator[Cell]:
    mine = {name: values for name, values in given.items() if name in _AXES[family]}
    base = {name: value if name in _AXES[family] else None for name, value in _BASE.items()}
    base |= {"policy": "list:3"} if family == "set-cover" else {}
    base |= {name: values[0] for name, values in mine.items() if len(values) == 1}
    swept = {name: values for name, values in mine.items() if len(values) > 1}
    if cross:
        if len(swept) != 2:
            raise InputError(f"--cross needs two options with several values each, and {family} has {len(swept)}")
        first, second = swept
        for pair in product(*swept.values()):
            yield {"family": family, "sweep": first, "across": second, **base, first: pair[0], second: pair[1]}
        return
    if not swept and (not mine or own_table):
        swept = {name: values for name, values in _SWEEPS[family].items() if name not in mine}
    for name, values in (swept or {"policy": [base["policy"]]}).items():
        yield from ({"family": family, "sweep": name, **base, name: value} for value in values)


def _measure(
    table: Table | None,
    time_limit: float,
    methods: Mapping[str, OracleLike],
    models: Mapping[str, PolicyClass],
    cell: Cell,
) -> Cell:
    domain, costs, known = query_of(cell, table, models)
    if cell["method"] in ("dp", "prices"):
        dp.warm_up()
        warm_up()
        import_module("scipy.optimize")
    started = perf_counter()
    oracle = (METHODS.get(cell["method"]) or choose_oracle(methods[cell["method"]]).build)(domain)
    built = perf_counter()
    answer = oracle.solve(costs, time_limit=time_limit)
    seconds, statistics = perf_counter() - built, answer.statistics
    value = int(answer.value) if answer.status == "optimal" and answer.value is not None else None
    optimum = known if cell["method"] in METHODS else choose_oracle(None, domain).build(domain).solve(costs).value
    if None not in (value, optimum) and value != optimum:
        raise InputError(f"the optimum is {optimum}, and the oracle {cell['method']} gave {value} as optimal")
    censored, root = answer.status == "time_limit", statistics.get("root_bound")
    certificate = None
    if cell["method"] == "path" and value is not None:
        with TemporaryDirectory() as scratch:
            proved = write_certificate(Path(scratch, "proof.json"), domain, ExactCosts(costs), 10 * time_limit)
        certificate = proved.statistics.get("certificate_bytes")
    # What a solver had reached when its time ran out depends on the machine, so it is not recorded.
    return {
        "status": answer.status,
        "censored": censored,
        "value": value,
        "brute_force": known,
        "excess": None if optimum is None or answer.value is None else int(answer.value - optimum),
        "contexts": len(domain.contexts),
        **{f"model_{name}": statistics.get(name) for name in ("columns", "rows", "nonzeros")},
        "kept_share": None if censored else statistics.get("kept_share"),
        "root_gap": None if value is None or root is None else round(value - root, 6) + 0.0,
        "nodes": None if censored else statistics.get("nodes"),
        "iterations": None if censored else statistics.get("iterations"),
        "certificate_bytes": certificate,
        "build_seconds": built - started,
        "seconds": None if censored else seconds,
    }


def _export(study: Study, table: Table | None, models: Mapping[str, PolicyClass]) -> None:
    folder, instances = study.folder / "instances", {}
    folder.mkdir(exist_ok=True)
    for row in study.rows:
        if row.get("value") is not None:
            instance = {name: row[name] for name in ("family", *_BASE, "seed")}
            instances[key_for(instance)] = instance | {"optimum": row["value"]}
    for key, instance in instances.items():
        domain, costs, _ = query_of(instance, table, models)
        formulation = formulate(domain)
        formulation.load(costs)
        write_files(formulation.program, formulation.objective()[0], folder / key)
    if instances:
        write_csv(folder / "optima.csv", [{"file": f"{key}.mps"} | instance for key, instance in instances.items()])
