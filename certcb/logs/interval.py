"""A confidence interval for the regret of any logged learner against the best policy in a class.

For a fixed λ, Π (1 + λ·c·[π(x) = a]/p)·exp(−λ·c(π(x))) is a supermartingale. With a union bound over the class,
one oracle call then bounds the best policy's cost from below, and the same with 1 − c bounds it from above.
"""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from certcb.data.sheet import Names
from certcb.logs.log import Log
from certcb.logs.reader import Layout, read_log
from certcb.problem import Limits, build_domain
from oracles.arrays import Floats, Ints
from oracles.classes import PolicyClass
from oracles.errors import InputError, TooLargeError
from oracles.factory import make_oracle
from oracles.oracle import Answer, Oracle
from oracles.policies import Policy
from proofs.progress import Progress, silent
from proofs.transcript.header import MAX_CELLS

_STAKES = [2.0**power for power in range(1, -15, -1)]
_STEP = 2.0**-12
_SAFETY = 1e-9


@dataclass(frozen=True)
class RegretInterval:
    """With this `confidence`, the learner's logged total is from `low` to `high` worse than the best policy's.

    That policy's total is from `best_low` to `best_high`. `policy` is the one with the best guaranteed total. All are
    in the log's own units.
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

    def to_json(self) -> dict[str, Any]:
        """The interval as `--json` prints it."""
        return vars(self) | {"policy": self.policy.to_json()}


def regret(
    log: Any,
    *,
    policy: str = "tree:2",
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
    **limits: Unpack[Limits],
) -> RegretInterval:
    """The interval for a log file or a DataFrame. The arguments are those of `certcb regret`."""
    PolicyClass.parse(policy)
    if not 0 < confidence < 1:
        raise InputError(f"--confidence must be between 0 and 1, such as 0.95, not {confidence}")
    layout = Layout(
        action, cost, reward, propensity, actions, cost_range, features, ignore, thresholds, encoding, decimal, sheet
    )
    read = read_log(log, layout)
    domain, index = build_domain(read.contexts, read.features, read.actions, policy, **limits)
    if math.prod(domain.shape) > MAX_CELLS:
        raise TooLargeError(
            f"the log has over {MAX_CELLS:,} distinct contexts × actions: use fewer --features or --thresholds"
        )
    solver = make_oracle(domain, oracle or ("milp" if domain.policy_class.constraints else "dp"))
    penalty = domain.log_size + math.log(2 * len(_STAKES) / (1 - confidence))
    least, most, chosen = _best_cost(solver, index, read, penalty * (1 + _SAFETY), progress)

    rounds, paid, scale = len(index), math.fsum(read.costs), read.scale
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
        notes=read.notes + _warnings(read, least, most),
    )


def _best_cost(
    oracle: Oracle, index: Ints, log: Log, penalty: float, progress: Progress
) -> tuple[float, float, Policy]:
    """Bounds on the best policy's total cost, and the policy behind the upper one."""
    rounds, cells = len(index), index * len(log.actions) + log.played

    def solve(values: Floats, stake: float, sign: int) -> Answer:
        terms = (np.logaddexp(0, np.log(stake * values.clip(1e-300)) - np.log(log.propensities)) / stake) * (
            1 - _SAFETY
        )
        # Rounded down, which can only widen the interval.
        table = np.floor(np.bincount(cells, terms, oracle.costs.size) / _STEP).astype(np.int64)
        oracle.load(sign * table.reshape(oracle.costs.shape))
        return oracle.best()

    lows, highs = [0.0], []
    for done, stake in enumerate(_STAKES, 1):
        cheapest, richest = solve(log.costs, stake, 1), solve(1 - log.costs, stake, -1)
        if cheapest.bound is None or richest.value is None or richest.policy is None:
            raise oracle.domain.empty_error()
        lows.append(float(cheapest.bound) * _STEP - penalty / stake)
        highs.append((rounds + float(richest.value) * _STEP + penalty / stake, richest.policy))
        progress("solving", done, len(_STAKES))
    most, chosen = min(highs, key=lambda pair: pair[0])
    return max(lows), min(most, rounds), chosen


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
    if least > most:
        notes.append("The two bounds cross, which true propensities make unlikely: check how they were logged.")
    elif most - least > rounds / 2:
        notes.append(
            "The interval is wide, over half its range: it needs more rounds or exploration, or a smaller class."
        )
    return tuple(notes)
