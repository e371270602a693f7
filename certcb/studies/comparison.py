"""Learners × adversaries × horizons × actions × seeds."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from time import perf_counter
from typing import Any, Unpack

import numpy as np

from certcb.data import Scale, Table
from certcb.data.table import table_if_given
from certcb.learners.base import BaseLearner, WaitingLearner
from certcb.learners.outside import Outside, is_outside
from certcb.learners.registry import LEARNERS, LearnerLike, learner_named, why_pool_stays_known
from certcb.learners.setting import build_setting
from certcb.runs.adversaries import STOCHASTIC, Adversary, AdversaryLike, WorldAdversary, adversary_named
from certcb.runs.game import Game
from certcb.runs.premises import planned_premises, what_is_bounded
from certcb.studies.claims import in_doubt, with_claims
from certcb.studies.study import Cell, Study, check_portable, counts, key_for, run_study, several, source_digest
from certcb.support.options import ClassOptions, CompareOptions
from oracles.domain import Domain
from oracles.registry import OracleLike, choose_oracle
from oracles.support.arrays import Ints
from oracles.support.errors import InputError, Option
from oracles.support.keywords import checks_keywords, only
from oracles.support.plugins import name_of
from oracles.support.progress import Progress, silent
from oracles.support.validation import require_int
from proofs.theory.verdict import Premise
from proofs.transcript.header import MAX_ACTIONS, MAX_ROUNDS, MAX_SEED

_SEEDS = 3
_MOST_SEEDS = 48


def planted_table(actions: int) -> Table:
    """All 16 contexts of 4 features. A depth-2 tree labels 9 rows in 10, and each action in turn the rest."""
    contexts = np.array(list(product((False, True), repeat=4))).repeat(10 * actions, axis=0)
    leaf = np.where(contexts[:, 0], 2 + contexts[:, 1], contexts[:, 2])
    position = np.arange(len(contexts)) % (10 * actions)
    labels = np.where(position < actions, position, (leaf + 1) % actions)
    names = tuple(f"a{action}" for action in range(actions))
    costs = (labels[:, None] != np.arange(actions)).astype(float)
    return Table("a planted tree", ("f0", "f1", "f2", "f3"), names, contexts, costs, Scale())


@checks_keywords
def compare(
    table: Any = None,
    *,
    learners: LearnerLike | Iterable[LearnerLike] | None = None,
    adversaries: AdversaryLike | Iterable[AdversaryLike] = ("stochastic", "switch"),
    rounds: int | str | Iterable[int] = (1000, 2000, 4000),
    actions: int | str | Iterable[int] | None = None,
    oracles: OracleLike | Iterable[OracleLike] | None = None,
    advisor: object = None,
    delay: int = 0,
    guard: bool = False,
    pool: str = "known",
    seeds: int | None = None,
    seed: int = 0,
    progress: Progress = silent,
    command: str | None = None,
    **options: Unpack[CompareOptions],
) -> Study:
    """Play every combination of learners, adversaries, horizons and seeds, and test each learner's bound.

    Args:
        table: As for `run`. By default a table is generated for each number of actions.
        learners: Any that `run` takes. By default they are all the built-in ones.
        adversaries: Any that `run` takes. A world is stretched to each horizon, and brings its own table.
        rounds: The horizons.
        actions: The numbers of actions for the generated tables. By default they are 2 and 4.
        oracles: Names, or your own `Oracle` classes. By default it is `dp`, or `milp` under side constraints.
        advisor: An advisor for `softmin`, by name or as a class, since each run makes its own.
        delay: How many rounds late `softmin`'s outcomes come. The other learners get theirs at once.
        guard: Whether every learner plays under a guard.
        pool: `unknown` if the learner is told nothing of the contexts' law. That is for `lazy`, `cover` and a guard.
        seeds: How many seeds each combination gets. More give the test of a bound more power. By default there are 3,
            and they double, up to 48, for a learner whose bound is doubtful.
        seed: The first seed.
        progress: A function of (stage, done, total), or True for a bar. A notebook shows one unless it is False.
        command: What the report should give as the way to repeat the study.

    Returns:
        A `Study`, with a row for each run. Its `broken` names the learners whose bounds the runs break.

    Example:
        >>> import certcb
        >>> pets = [{"weight": 3, "pet": "cat"}, {"weight": 4, "pet": "cat"}, {"weight": 20, "pet": "dog"}]
        >>> games = {"learners": "exp4", "adversaries": "stochastic", "rounds": 100, "seeds": 2}
        >>> study = certcb.compare(pets, label="pet", **games, workers=1, out="study")
        >>> len(study.rows), study.broken
        (2, ())
    """
    table = table_if_given("compare", table, options)
    listed = [adversaries] if isinstance(adversaries, Mapping) else adversaries
    opponents = {each.name: each for each in several(listed, Option("adversaries"), adversary_named)}
    worlds = [each for each in opponents.values() if isinstance(each, WorldAdversary)]
    if table is None and worlds:
        table = max(worlds, key=lambda each: len(each.world.features)).world.table("a world")
    sizes = _action_counts(table, actions)
    horizons = counts(rounds, Option("rounds"), 1, MAX_ROUNDS)
    first = require_int(seed, Option("seed"), 0, MAX_SEED // 2)
    seed_count = require_int(_SEEDS if seeds is None else seeds, Option("seeds"), 1, 10_000)
    sample = table or planted_table(min(sizes))
    chosen = only(ClassOptions, options)
    domain, index = sample.domain(chosen, progress)
    domain.require_true_size()
    solvers = {choose_oracle(each, domain).name: each for each in several(oracles or [None], Option("oracles"))}
    contest = _Contest(
        table=table,
        chosen=chosen,
        learners=_learners(_suited(domain, guard, pool) if learners is None else learners, advisor, delay),
        oracles=solvers,
        adversaries=opponents,
        advisor=advisor,
        delay=delay,
        guard=guard,
        pool=pool,
    )
    for world in worlds:
        world.in_game(sample, max(horizons), first)
    contest.check(sample, domain, index, max(horizons), first)
    check_portable(contest, options)
    axes: dict[str, list[Any]] = {
        "learner": list(contest.learners),
        "oracle": list(solvers),
        "adversary": list(opponents),
        "actions": sizes,
        "rounds": horizons,
        "seed": list(range(first, first + seed_count)),
    }
    fixed = [name for name, adversary in opponents.items() if adversary.kind == "oblivious"]

    def judge(rows: Sequence[Cell]) -> list[Cell]:
        return with_claims([row | contest.premises(row, domain) for row in rows], fixed, float(sample.scale.width))

    more = partial(_more_seeds, axes, _MOST_SEEDS if seeds is None else 0)
    settings = contest.settings(sample, domain)
    return run_study("compare", settings, _cells(axes), contest.play, options, progress, command, judge, more)


def _action_counts(table: Table | None, actions: object) -> list[int]:
    if table is None:
        return counts((2, 4) if actions is None else actions, Option("actions"), 2, MAX_ACTIONS // 4)
    if actions is not None:
        raise InputError(Option("actions"), " is for the generated problem: a table has its own number of actions")
    return [len(table.actions)]


def _suited(domain: Domain, guard: bool, pool: str) -> list[str]:
    """The built-in learners that can play."""
    kinds = {name: learner_named(name) for name, entry in LEARNERS.items() if entry.installed}
    able = [name for name, kind in kinds.items() if not kind.why_unsuited(domain)]
    return [name for name in able if pool != "unknown" or not why_pool_stays_known(kinds[name], guard)]


def _learners(given: object, advisor: object, delay: int) -> dict[str, LearnerLike]:
    """The learners by name."""
    listed = several(given, Option("learners"))
    learners = {name_of(each): each for each in listed}
    if any(is_outside(each) and learners[name_of(each)] is not each for each in listed):
        raise InputError("two of the learners have one name: give each as a function of its own, or as module:Name")
    any_waits = any(issubclass(learner_named(each), WaitingLearner) for each in learners.values())
    if (advisor is not None or delay) and not any_waits:
        raise InputError(
            Option("advisor"), " and ", Option("delay"), " are for softmin, which is not among the learners"
        )
    if not isinstance(advisor, str | type | None):
        raise InputError("compare makes an advisor for each run, so give its name or its class, and not an object")
    return learners


def _code_of(kind: type[BaseLearner]) -> object:
    """The user's code or object that a learner plays, if its name does not say it all."""
    own = getattr(kind, "own", None)
    if own is None or not issubclass(own, Outside):
        return own
    return None if isinstance(own.source, str) else own.source


def _cells(axes: Mapping[str, Iterable[Any]]) -> list[Cell]:
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def _more_seeds(axes: Mapping[str, list[Any]], most: int, rows: Sequence[Cell]) -> list[Cell]:
    """Twice the seeds for each learner whose bound is in doubt. Three runs can seldom show a mean to be too high."""
    cells = []
    for learner in in_doubt(rows):
        first = axes["seed"][0]
        count = len({row["seed"] for row in rows if row["learner"] == learner})
        cells += _cells({**axes, "learner": [learner], "seed": range(first + count, first + min(2 * count, most))})
    return cells


@dataclass(frozen=True)
class _Contest:
    """All that a cell needs beside itself. The learners, oracles and adversaries are by name."""

    table: Table | None
    chosen: ClassOptions
    learners: Mapping[str, LearnerLike]
    oracles: Mapping[str, OracleLike | None]
    adversaries: Mapping[str, Adversary]
    advisor: object
    delay: int
    guard: bool
    pool: str

    def _kind(self, name: str) -> type[BaseLearner]:
        kind = learner_named(self.learners[name])
        if issubclass(kind, WaitingLearner):
            return learner_named(self.learners[name], self.advisor is not None, self.delay, self.guard, self.pool)
        return learner_named(self.learners[name], guard=self.guard, pool=self.pool)

    def check(self, sample: Table, domain: Domain, index: Ints, rounds: int, seed: int) -> None:
        """Refuse what a learner would refuse, before any cell is run."""
        for kind, oracle in product(map(self._kind, self.learners), self.oracles.values()):
            setting = build_setting(kind, domain, rounds, None, seed, oracle)
            if issubclass(getattr(kind, "inner", kind), WaitingLearner):
                Game(sample, index, kind(setting), STOCHASTIC, self.advisor, domain)

    def settings(self, sample: Table, domain: Domain) -> Cell:
        """All that the cells' results depend on."""
        settings: Cell = {
            "data": sample.name,
            "sha256": self.table and self.table.digest(),
            "policy": domain.describe(),
        }
        own = [_code_of(learner_named(each)) for each in self.learners.values()]
        own += [choose_oracle(each).own for each in self.oracles.values()]
        if code := source_digest(filter(None, own)):
            settings["code"] = code
        if domain.table or domain.model or domain.policy_class.constraints.budgets:
            settings["class"] = key_for(domain.policy_class.to_json())
        if self.guard:
            settings["guard"] = True
        if self.pool != "known":
            settings["pool"] = self.pool
        if worlds := [each.world.digest() for each in self.adversaries.values() if isinstance(each, WorldAdversary)]:
            settings["worlds"] = key_for(worlds)
        if self.advisor is not None or self.delay:
            code = source_digest([self.advisor]) if isinstance(self.advisor, type) else None
            settings["softmin"] = key_for([self.advisor and name_of(self.advisor), self.delay, code])
        return settings

    def premises(self, row: Cell, domain: Domain) -> Cell:
        """What a row's bound is a bound on, and what it rests on."""
        kind = self._kind(row["learner"])
        adversary = self.adversaries[row["adversary"]]
        premises: tuple[Premise, ...] = ()
        bounded = None
        if row.get("bound") is not None:
            premises = planned_premises(kind, choose_oracle(self.oracles[row["oracle"]], domain), domain, adversary)
            bounded = what_is_bounded(kind, premises, adversary)
        return {
            "bound_applies": bounded is not None,
            "bounds": bounded,
            "against": domain.describe(),
            "premises": [premise.to_json() for premise in premises],
        }

    def play(self, cell: Cell) -> Cell:
        """One run, with no audit."""
        table = self.table or planted_table(cell["actions"])
        kind = self._kind(cell["learner"])
        domain, index = table.domain(self.chosen)
        setting = build_setting(kind, domain, cell["rounds"], None, cell["seed"], self.oracles[cell["oracle"]])
        learner = kind(setting)
        adversary = self.adversaries[cell["adversary"]]
        game = Game(table, index, learner, adversary, self.advisor, domain)
        plan = setting.plan
        width = float(table.scale.width)
        started = perf_counter()
        deque(game.play(), maxlen=0)
        score = game.scorecard.score()
        return {
            "status": "done",
            "regret": score.regret * width,
            "uniform_regret": (score.uniform - score.best) * width,
            "best_excess": (score.best - score.cheapest) * width,
            "bound": plan.bound.value * width if plan.bound else None,
            "gamma": plan.gamma and float(plan.gamma),
            "log_policies": setting.domain.log_size,
            **({} if plan.listen is None else {"listened": plan.listen}),
            "oracle_calls": learner.calls.count,
            "seconds": perf_counter() - started,
            "curve": [[t, regret * width] for t, regret in score.curve],
        }
