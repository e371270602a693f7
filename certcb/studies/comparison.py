"""Learners × adversaries × horizons × actions × seeds."""

import os
import pickle
from collections import deque
from collections.abc import Mapping
from functools import partial
from itertools import product
from time import perf_counter
from typing import Any, Unpack

import numpy as np

from certcb.data import Scale, Table
from certcb.data.problem import ConstraintOptions, build_domain
from certcb.learners.baselines import vowpal_wabbit
from certcb.learners.registry import LEARNERS, learner_named
from certcb.learners.setting import build_setting
from certcb.simulation.adversaries import Adversary, adversary_named
from certcb.simulation.game import Game
from certcb.simulation.player import is_covered
from certcb.studies.study import Cell, ExecutionOptions, Study, counts, run_study, several
from oracles._support.errors import InputError
from oracles._support.progress import Progress, silent
from oracles._support.validation import require_int
from oracles.registry import is_exact
from proofs.transcript.header import MAX_ACTIONS, MAX_ROUNDS, MAX_SEED


def planted_table(actions: int) -> Table:
    """All 16 contexts of 4 features. A depth-2 tree labels 9 rows in 10, and each action in turn the rest."""
    contexts = np.array(list(product((False, True), repeat=4))).repeat(10 * actions, axis=0)
    leaf = np.where(contexts[:, 0], 2 + contexts[:, 1], contexts[:, 2])
    position = np.arange(len(contexts)) % (10 * actions)
    labels = np.where(position < actions, position, (leaf + 1) % actions)
    names = tuple(f"a{action}" for action in range(actions))
    costs = (labels[:, None] != np.arange(actions)).astype(float)
    return Table("a planted tree", ("f0", "f1", "f2", "f3"), names, contexts, costs, Scale())


def compare(
    table: Table | None = None,
    *,
    policy: str = "tree:2",
    learners: Any = None,
    adversaries: Any = ("stochastic", "switch"),
    rounds: Any = (1000, 2000, 4000),
    actions: Any = None,
    oracles: Any = None,
    seeds: int = 3,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    command: str | None = None,
    **limits: Unpack[ConstraintOptions],
) -> Study:
    """Play every combination, with no audit. The arguments are those of `certcb compare`."""
    if table is not None and actions is not None:
        raise InputError("--actions is for the generated problem: a table has its own number of actions")
    sizes = (
        [len(table.actions)]
        if table
        else counts((2, 4) if actions is None else actions, "--actions", 2, MAX_ACTIONS // 4)
    )
    available = [name for name in LEARNERS if name != "vw" or vowpal_wabbit.installed()]
    names = several(available if learners is None else learners, "--learners", str)
    opponents = {each.name: each for each in several(adversaries, "--adversaries", adversary_named)}
    horizons, first = counts(rounds, "--rounds", 1, MAX_ROUNDS), require_int(seed, "--seed", 0, MAX_SEED // 2)
    sample = table or planted_table(min(sizes))
    domain, _ = build_domain(sample.contexts, sample.features, sample.actions, policy, **limits)
    solvers = several(oracles or ("milp" if domain.policy_class.constraints else "dp"), "--oracles", str)
    for name, solver in product(names, solvers):
        is_exact(solver)
        build_setting(learner_named(name), domain, max(horizons), None, first, solver)
    if workers != 1 and scheduler is None:
        _check_portable(opponents)

    axes: dict[str, list[Any]] = {
        "learner": names,
        "oracle": solvers,
        "adversary": list(opponents),
        "actions": sizes,
        "rounds": horizons,
    }
    axes["seed"] = list(range(first, first + require_int(seeds, "--seeds", 1, 10_000)))
    cells = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    settings = {"data": sample.name, "sha256": table and table.digest(), "policy": domain.describe()}
    work = partial(_play, table, policy, limits, opponents)
    return run_study("compare", settings, cells, work, ExecutionOptions(out, workers, scheduler, command, progress))


def _check_portable(adversaries: Mapping[str, Adversary]) -> None:
    try:
        pickle.dumps(adversaries)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            "worker processes need an adversary's function at a module's top level; or use workers=1"
        ) from error


def _play(
    table: Table | None, policy: str, limits: ConstraintOptions, adversaries: Mapping[str, Adversary], cell: Cell
) -> Cell:
    table, kind = table or planted_table(cell["actions"]), learner_named(cell["learner"])
    domain, index = build_domain(table.contexts, table.features, table.actions, policy, **limits)
    setting, adversary = (
        build_setting(kind, domain, cell["rounds"], None, cell["seed"], cell["oracle"]),
        adversaries[cell["adversary"]],
    )
    game, plan, width = Game(table, index, learner := kind(setting), adversary), setting.plan, float(table.scale.width)
    started = perf_counter()
    deque(game.play(), maxlen=0)
    score = game.scorecard.score()
    return {
        "status": "done",
        "regret": score.regret * width,
        "bound": plan.bound and plan.bound * width,
        "bound_applies": is_covered(kind, setting, adversary),
        "gamma": plan.gamma and float(plan.gamma),
        "log_policies": domain.log_size,
        "oracle_calls": learner.calls.count,
        "seconds": perf_counter() - started,
        "curve": [[t, regret * width] for t, regret in score.curve],
    }
