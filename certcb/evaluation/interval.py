"""A confidence interval for the regret of any logged learner against the best policy in a class."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Unpack

import numpy as np

from certcb.data.logs.log import Log
from certcb.data.logs.reader import LogOptions, read_log
from certcb.data.problem import ConstraintOptions, build_domain, policy_class_of
from certcb.data.sheet import Names
from oracles._support.errors import InputError, TooLargeError
from oracles._support.progress import Progress, silent
from oracles.domain import Domain
from oracles.policies.base import Policy
from oracles.policies.classes import PolicyClass
from oracles.policies.constraints import Constraints
from oracles.registry import is_exact, make_oracle
from proofs.auditing.laws.propensities import screen
from proofs.estimates.logged_regret import LoggedRounds, best_cost
from proofs.transcript.header import MAX_QUERY_CELLS


@dataclass(frozen=True)
class RegretInterval:
    """With this `confidence`, the learner's logged total is from `low` to `high` worse than the best policy's.

    That policy's total is from `best_low` to `best_high`. `policy` is the one with the best guaranteed total. All are
    in the log's own units.

    If the propensities cannot be true, the `verdict` is undecided, `reason` says why, and the bounds are just those
    that the range of the costs gives. `set_aside` are the columns that gave the action away. Where a transcript has
    all costs, `exact` is the regret as `run` counts it, from Σ⟨q, c⟩, and `exact_logged` is the one in the interval.
    """

    low: float
    high: float
    confidence: float
    rounds: int
    learner_total: float
    best_low: float
    best_high: float
    reward: bool
    policy: Policy
    rules: tuple[str, ...]
    policy_class: str
    log_policies: float
    features: tuple[str, ...]
    actions: tuple[str, ...]
    data: str
    log_format: str
    notes: tuple[str, ...]
    verdict: Literal["undecided"] | None = None
    reason: str | None = None
    set_aside: tuple[str, ...] = ()
    exact: float | None = None
    exact_logged: float | None = None

    def to_json(self) -> dict[str, Any]:
        """The interval as `--json` prints it."""
        return vars(self) | {"policy": self.policy.to_json()}


def regret(
    log: Any,
    *,
    policy: str | PolicyClass | None = None,
    confidence: float = 0.95,
    oracle: str | None = None,
    action: str | None = None,
    cost: str | None = None,
    reward: str | None = None,
    propensity: str | None = None,
    actions: Names | int = None,
    cost_range: Any = None,
    features: Names = None,
    ignore: Names = None,
    thresholds: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    progress: Progress = silent,
    **limits: Unpack[ConstraintOptions],
) -> RegretInterval:
    """The interval for a log file or a DataFrame. The arguments are those of `certcb regret`."""
    PolicyClass.parse(policy or "tree:2")
    if not 0 < confidence < 1:
        raise InputError(f"--confidence must be between 0 and 1, such as 0.95, not {confidence}")
    options = LogOptions(
        action, cost, reward, propensity, actions, cost_range, features, ignore, thresholds, encoding, decimal, sheet
    )
    read = read_log(log, options)
    domain, logged = _problem(read, policy, limits)
    found = screen(domain, logged, read.sources or read.features)
    reason, leaks = found.flaw, found.leaks if read.sources else ()
    if leaks:
        read = _without(read, leaks)
        try:
            domain, logged = _problem(read, policy, limits)
        except InputError as error:
            raise InputError(f"{error}. {read.notes[-1]}") from error
    elif found.leaks:
        reason = f"the action follows {_listed(found.leaks)} more closely than its propensities allow"
    oracle = oracle or ("milp" if domain.policy_class.constraints else "dp")
    solver = make_oracle(domain, oracle)
    least, most, chosen = best_cost(solver, logged, 1 - confidence, progress)
    rounds, paid, scale = len(read.costs), math.fsum(read.costs), read.scale
    if least > most and reason is None:
        reason = "the lower bound on the best policy's cost is above the upper one"
    least, most = (0, rounds) if reason else (least, most)
    known = read.recorded.regret if read.recorded and is_exact(oracle) else None
    best = known.best_total(solver) if known else None
    best_low, best_high = sorted(scale.total(total, rounds) for total in (least, most))
    low, high = ((paid - total) * float(scale.width) for total in (most, least))
    name = Path(log).name if isinstance(log, str | os.PathLike) else "the DataFrame"
    return RegretInterval(
        low=low,
        high=high,
        confidence=confidence,
        rounds=rounds,
        learner_total=scale.total(paid, rounds),
        best_low=best_low,
        best_high=best_high,
        reward=scale.reward,
        policy=chosen,
        rules=tuple(chosen.rules(domain.features, domain.actions)),
        policy_class=domain.describe(),
        log_policies=domain.log_size,
        features=domain.features,
        actions=domain.actions,
        data=name,
        log_format=read.format,
        notes=read.notes + (() if reason else _warnings(read, least, most)),
        verdict="undecided" if reason else None,
        reason=reason and f"The propensities cannot be true: {reason}.",
        set_aside=leaks,
        exact=None if known is None or best is None else (known.paid - best) * float(scale.width),
        exact_logged=None if best is None else (paid - best) * float(scale.width),
    )


def _problem(log: Log, policy: str | PolicyClass | None, limits: ConstraintOptions) -> tuple[Domain, LoggedRounds]:
    if log.recorded is None:
        domain, rows = build_domain(log.contexts, log.features, log.actions, policy or "tree:2", **limits)
    else:
        domain, rows = log.recorded.domain, log.recorded.rows
        declared = domain.policy_class
        asked = policy_class_of(policy or str(declared), log.features, log.actions, **limits)
        constraints = Constraints.from_json(declared.constraints.to_json() | asked.constraints.to_json())
        domain = replace(domain, policy_class=replace(asked, constraints=constraints))
    if math.prod(domain.shape) > MAX_QUERY_CELLS:
        raise TooLargeError(
            f"the log has over {MAX_QUERY_CELLS:,} distinct contexts × actions: use fewer --features or --thresholds"
        )
    return domain, LoggedRounds(rows, log.played, log.propensities, log.costs)


def _without(log: Log, leaks: tuple[str, ...]) -> Log:
    kept = [at for at, source in enumerate(log.sources or ()) if source not in leaks]
    note = (
        f"Set aside: {_listed(leaks)}, from which the action can be told better than its propensity allows. That is "
        "right for a column that was filled in after the action. If it was known before, then the propensities are "
        "false, and the interval does not hold."
    )
    features = tuple(log.features[at] for at in kept)
    return replace(log, features=features, contexts=log.contexts[:, kept], notes=(*log.notes, note))


def _listed(names: tuple[str, ...]) -> str:
    return " and ".join(map(repr, names))


def _warnings(log: Log, least: float, most: float) -> tuple[str, ...]:
    rounds, notes = len(log.costs), []
    # Under full support, 1/p averages K. It falls short by the number of actions that had no chance.
    reach = float(np.mean(1 / log.propensities.clip(1e-12)))
    if reach < 0.8 * len(log.actions) or log.propensities.min() < 0.01 / len(log.actions):
        notes.append(
            f"The log has little exploration: a round gave a chance to about {min(reach, len(log.actions)):.1f} of the "
            f"{len(log.actions)} actions, and its least propensity is {log.propensities.min():.2g}. Policies that play "
            "the others cannot be judged, which widens the interval but does not make it wrong."
        )
    if most - least > rounds / 2:
        notes.append(
            "The interval is wide, over half its range: it needs more rounds or exploration, or a smaller class."
        )
    return tuple(notes)
