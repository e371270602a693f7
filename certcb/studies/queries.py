"""The queries of the hardness laboratory: planted trees and parities, a real run's, and set cover."""

import math
from collections import deque
from collections.abc import Mapping
from itertools import combinations, islice
from typing import Any, NamedTuple

import numpy as np

from certcb.data import Table, penguins
from certcb.data.problem import build_domain
from certcb.learners.setting import build_setting
from certcb.learners.tight import Tight
from certcb.runs.adversaries import STOCHASTIC
from certcb.runs.game import Game
from certcb.studies.study import Cell
from certcb.support.options import ClassOptions
from oracles.base import deadline_in
from oracles.classes.policy_class import PolicyClass
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.support.arrays import Bits, Ints
from oracles.support.deadlines import before
from oracles.support.errors import unknown_name_error
from oracles.support.keywords import only
from proofs.transcript.sampler import stream

RUN_ROUNDS = 4000
CONSTRAINTS = ("none", "max-leaves=N", "max-features=N", "min-leaf=SHARE", "parity=GAP", "max-actions=N")
_PARITY_BITS = 3
_MOST_COVERS = 200_000


def limits_of(cell: Cell, features: tuple[str, ...], actions: tuple[str, ...]) -> dict[str, Any]:
    """A cell's side constraints. A capacity is on the first action, and parity on it and the first feature."""
    name, _, value = cell["constraint"].partition("=")
    if not any(known.partition("=")[0] == name for known in CONSTRAINTS) or (name == "none") != (not value):
        raise unknown_name_error("constraint", cell["constraint"], CONSTRAINTS)
    limits: dict[str, Any] = {"capacity": [f"{actions[0]}={cell['capacity']}"] if cell["capacity"] < 1 else []}
    if name == "parity":
        limits[name] = [f"{features[0]}:{actions[0]}={value}"]
    elif value:
        limits[name.replace("-", "_")] = int(value) if value.isdecimal() else value
    return limits


class Query(NamedTuple):
    """A class and its costs, with the optimum if brute force gives it."""

    domain: Domain
    costs: Ints
    brute_force: int | None


def domain_of(cell: Cell, table: Table | None, models: Mapping[str, PolicyClass]) -> Domain:
    """A cell's domain, for which no run is played."""
    if cell["family"] != "run":
        return query_of(cell, table, models).domain
    table = table or penguins(thresholds=1)
    named = cell | {"policy": models.get(cell["policy"], cell["policy"])}
    return _domain(named, table.contexts, table.features, table.actions)[0]


def query_of(
    cell: Cell,
    table: Table | None,
    models: Mapping[str, PolicyClass] | None = None,
    seconds: float = math.inf,
    player: str | None = None,
) -> Query:
    """A cell's query. `models` has its class, if that is one.

    A run is played over the class `player` if that is given, and raises `TimeoutError` after so many `seconds`.
    """
    models = models or {}
    if cell["family"] == "run":
        played = cell | {"policy": models.get(player or cell["policy"], cell["policy"])}
        return Query(domain_of(cell, table, models), _from_run(table or penguins(thresholds=1), played, seconds), None)
    cell = cell | {"policy": models.get(cell["policy"], cell["policy"])}
    generate = {"set-cover": _set_cover, "parity": _parity}.get(cell["family"], _generated)
    contexts, costs = generate(stream(cell["seed"]), cell)
    features = tuple(f"f{at}" for at in range(contexts.shape[1]))
    domain, index = _domain(cell, contexts, features, tuple(f"a{at}" for at in range(costs.shape[1])))
    policy_class = domain.policy_class
    known = None
    is_plain = domain.has_tests and not policy_class.constraints and policy_class.width == 1
    if generate is _set_cover and is_plain and math.comb(len(features), policy_class.depth) <= _MOST_COVERS:
        known = least_uncovered(contexts[:-1], policy_class.depth)
    return Query(domain, ExactCosts(costs).merged(index, len(domain.contexts)).numerators, known)


def _domain(cell: Cell, contexts: Bits, features: tuple[str, ...], actions: tuple[str, ...]) -> tuple[Domain, Ints]:
    options = limits_of(cell, features, actions) | {"policy": cell["policy"]}
    return build_domain(contexts, features, actions, only(ClassOptions, options))


def _generated(random: np.random.RandomState, cell: Cell) -> tuple[Bits, Ints]:
    """A row is a playout entry with chance `noise`, and otherwise is labelled by a planted tree."""
    rows = cell["rows"]
    actions = cell["actions"]
    contexts = random.rand(rows, cell["feature_count"]) < 0.5
    labels = np.where(contexts[:, 0], 1 + contexts[:, -1], 0) % actions
    entries = np.eye(actions, dtype=np.int64)[random.randint(actions, size=rows)] * random.choice([-2, 2], (rows, 1))
    return contexts, np.where(random.rand(rows, 1) < cell["noise"], entries, labels[:, None] != np.arange(actions))


def _parity(random: np.random.RandomState, cell: Cell) -> tuple[Bits, Ints]:
    """The label is the parity of three hidden features, or with chance `noise` is a coin's. No one test gains."""
    rows = cell["rows"]
    count = cell["feature_count"]
    contexts = random.rand(rows, count) < 0.5
    planted = contexts[:, random.permutation(count)[:_PARITY_BITS]].sum(axis=1) % 2
    labels = np.where(random.rand(rows) < cell["noise"], random.randint(2, size=rows), planted)
    return contexts, (labels[:, None] != np.arange(2)).astype(np.int64)


def _set_cover(random: np.random.RandomState, cell: Cell) -> tuple[Bits, Ints]:
    """A row per element, which wants action 1, and a row in no set, which must have action 0.

    The tests on that last row's path are the sets chosen, and each element in none of them costs 1.
    """
    elements = random.random_sample((int(cell["rows"]), int(cell["feature_count"]))) < 0.25
    contexts = np.vstack([elements, np.zeros(cell["feature_count"], dtype=bool)])
    return contexts, np.array([[1, 0]] * len(elements) + [[0, len(elements) + 1]])


def least_uncovered(elements: Bits, sets: int) -> int:
    """The fewest elements that so many of the sets leave uncovered, by brute force."""
    choices = combinations(range(elements.shape[1]), min(sets, elements.shape[1]))
    return min(int((~elements[:, list(chosen)].any(axis=1)).sum()) for chosen in choices)


def _from_run(table: Table, cell: Cell, seconds: float) -> Ints:
    """The query that `tight` holds when a share `elapsed` of a run is over."""
    domain, index = table.domain({"policy": cell["policy"]})
    setting = build_setting(Tight, domain, RUN_ROUNDS, None, cell["seed"], None)
    setting.oracle.prepare(domain, None if domain.has_tests else seconds, certified=False)

    def play() -> Ints:
        learner = Tight(setting)
        rounds = max(1, round(cell["elapsed"] * RUN_ROUNDS))
        deque(islice(Game(table, index, learner, STOCHASTIC).play(), rounds), maxlen=0)
        return learner.query.costs.copy()

    return before(deadline_in(seconds), play)
