"""A confidence interval for the regret of any logged learner against the best policy in a class."""

import math
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple, Unpack

import numpy as np

from certcb.data.encoder import Encoder
from certcb.data.features import Features, refuse_every_threshold
from certcb.data.logs.log import Log
from certcb.data.logs.reader import read_log
from certcb.data.problem import build_domain, policy_class_of
from certcb.reports.render import REPORT
from certcb.rules.fitted import FittedPolicy, fitted_policy
from certcb.storage import stored
from certcb.support.options import ClassOptions, RegretOptions, TrialOptions
from certcb.trials.pages import write_regret_page
from certcb.trials.screening import act_on, sources
from oracles.base import deadline_in
from oracles.classes.base import Policy
from oracles.classes.policy_class import PolicyClass
from oracles.domain import Domain
from oracles.registry import OracleLike, choose_oracle
from oracles.support.display import Displayed
from oracles.support.errors import FEWER_FEATURES, InputError, Option, TooLargeError
from oracles.support.keywords import checks_keywords, only
from oracles.support.progress import Progress, silent
from oracles.support.validation import require_confidence, require_seconds
from proofs.auditing.laws.propensities import screen
from proofs.estimates.logged_regret import LoggedRounds, best_cost
from proofs.transcript.header import MAX_QUERY_CELLS

_OUT_OF_TIME = "The time limit was reached, so the interval is wider than it need be. It still holds."


@dataclass(frozen=True, repr=False)
class RegretInterval(Displayed):
    """With this `confidence`, the learner's logged total is from `low` to `high` worse than the best policy's.

    That policy's total is from `best_low` to `best_high`. `policy` is the one with the best guaranteed total. All are
    in the log's own units. `fitted` is that policy with its features, which applies to raw rows.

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
    fitted: FittedPolicy | None = field(default=None, compare=False)

    _shown = ("verdict", "low", "high", "confidence", "rounds", "policy_class", "exact")

    def to_json(self) -> dict[str, Any]:
        """The interval as `--json` prints it."""
        own = {name: value for name, value in vars(self).items() if name != "fitted"}
        return own | {"policy": self.policy.to_json()}


@checks_keywords
def regret(
    log: Any,
    *,
    confidence: float = 0.95,
    oracle: OracleLike | None = None,
    time_limit: float | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
    command: str | None = None,
    **options: Unpack[RegretOptions],
) -> RegretInterval:
    """An interval for the regret of whatever learner wrote a log, against the best policy in a class.

    Args:
        log: A DataFrame, a table file, an Open Bandit file or dictionary, a Vowpal Wabbit log, a transcript, or a
            run folder.
        confidence: How often the interval must hold.
        oracle: By default `dp`, or `milp` under side constraints.
        time_limit: The seconds for building and solving. Past them the interval is wider, and still holds.
        out: A new folder for `regret.json` and a report.
        progress: A function of (stage, done, total), or True for a bar. A notebook shows one unless it is False.
        command: What the report should give as the way to repeat this.

    Returns:
        A `RegretInterval`, from `low` to `high`, in the log's own units.

    Example:
        >>> import certcb
        >>> people = [(young, action) for young in (0, 1) for action in ("call", "mail")] * 150
        >>> log = [{"young": y, "action": a, "reward": int((a == "mail") == y)} for y, a in people]
        >>> found = certcb.regret(log, propensity=0.5, policy="tree:1")
        >>> found.low <= 300 <= found.high  # The log got half of its 600 rounds wrong.
        True
    """
    named = PolicyClass.parse(options.get("policy"))
    if choose_oracle(oracle).own:
        raise InputError("the interval rests on the oracle's lower bound, so it needs one of certcb's own oracles")
    require_confidence(confidence)
    refuse_every_threshold(options, "The bound on regret")
    require_seconds(time_limit)
    if out is not None:
        stored.check_new(Path(out))
    read = read_log(log, only(TrialOptions, options), named)
    found = _interval(read, _screened(read, options), confidence, oracle, time_limit, progress)
    if out is not None:
        _store(found, Path(out), command)
    return found


def _store(found: RegretInterval, folder: Path, command: str | None) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    results = stored.Results(folder)
    results.save("regret", found.to_json() | stored.provenance(command))
    write_regret_page(folder / REPORT, results.load("regret") or {})


def _interval(
    read: Log,
    screened: "_Screened",
    confidence: float,
    oracle: OracleLike | None,
    time_limit: float | None,
    progress: Progress,
) -> RegretInterval:
    encoder, domain, logged, leaks, reason = screened
    choice = choose_oracle(oracle, domain)
    deadline = deadline_in(time_limit)
    solver = choice.build(domain)
    least, most, chosen, timed_out = best_cost(solver, logged, 1 - confidence, progress, deadline=deadline)
    rounds = len(read.played)
    paid, at_most = logged.paid
    scale = read.scale
    if least > most and reason is None:
        reason = "the lower bound on the best policy's cost is above the upper one"
    least, most = (0, rounds) if reason else (least, most)
    known = read.recorded.regret if read.recorded and choice.exact and not timed_out else None
    best = known.best_total(solver) if known else None
    best_low, best_high = sorted(scale.total(total, rounds) for total in (least, most))
    low, high = (difference * float(scale.width) for difference in (paid - most, at_most - least))
    notes = list(dict.fromkeys(read.notes))
    if not reason:
        notes += _warnings(read, least, most)
    if timed_out:
        notes.append(_OUT_OF_TIME)
    return RegretInterval(
        low=low,
        high=high,
        confidence=confidence,
        rounds=rounds,
        learner_total=scale.total(paid, rounds - round(at_most - paid)),
        best_low=best_low,
        best_high=best_high,
        reward=scale.reward,
        policy=chosen,
        rules=tuple(chosen.rules(domain.features, domain.actions)),
        policy_class=domain.describe(),
        log_policies=domain.log_size,
        features=domain.features,
        actions=domain.actions,
        data=read.name,
        log_format=read.format,
        notes=tuple(notes),
        verdict="undecided" if reason else None,
        reason=reason and f"The propensities cannot be true: {reason}.",
        set_aside=leaks,
        exact=None if known is None or best is None else (known.paid - best) * float(scale.width),
        exact_logged=None if best is None or paid < at_most else (paid - best) * float(scale.width),
        fitted=fitted_policy(chosen, encoder, domain.features, domain.actions),
    )


class _Screened(NamedTuple):
    """A log's problem without the columns that are `leaks`, and any `reason` why its propensities cannot be true."""

    encoder: Encoder
    domain: Domain
    logged: LoggedRounds
    leaks: tuple[str, ...]
    reason: str | None


def _screened(log: Log, options: ClassOptions) -> _Screened:
    leaks: tuple[str, ...] = ()
    while True:
        ignoring = log.notes[-1] if leaks else None
        features = log.covariates.features()
        try:
            domain, logged = _problem(log, features, options)
        except InputError as error:
            if ignoring is None:
                raise
            raise InputError(error, f". {ignoring}") from error
        found = screen(domain, logged, sources(log, features.encoder))
        reason = act_on(found, log)
        if reason or not found.leaks:
            return _Screened(features.encoder, domain, logged, leaks, reason)
        leaks += found.leaks


def _problem(log: Log, features: Features, options: ClassOptions) -> tuple[Domain, LoggedRounds]:
    names = features.encoder.features
    if log.recorded is None:
        domain, rows = build_domain(features.contexts, names, log.actions, options, raw=features.raw)
        logged = LoggedRounds(rows, log.played, log.propensities, log.costs, log.menus, log.chances)
    else:
        domain = log.recorded.domain
        logged = log.recorded.rounds
        if not log.recorded.pooled:
            domain = replace(domain, weights=np.bincount(logged.rows, minlength=len(domain.weights)))
        declared = domain.policy_class
        asked = policy_class_of(options, names, log.actions)
        kind = declared if options.get("policy") is None else asked
        if kind is declared and domain.model and domain.model.loose:
            raise InputError(
                f"the log knows {declared} only on its pool, and has other contexts: give ", Option("policy")
            )
        both = replace(kind, constraints=declared.constraints.overridden_by(asked.constraints))
        domain = replace(domain, policy_class=both.on(domain.pool, logged.rows))
    domain.require_true_size()
    if math.prod(domain.shape) > MAX_QUERY_CELLS:
        raise TooLargeError(f"the log has over {MAX_QUERY_CELLS:,} distinct contexts × actions: ", FEWER_FEATURES)
    return domain, logged


def _warnings(log: Log, least: float, most: float) -> tuple[str, ...]:
    rounds = len(log.played)
    notes = []
    # Under full support, 1/p averages K. It falls short by the number of actions that had no chance.
    reach = float(np.mean(1 / log.propensities.clip(1e-12)))
    withheld = sum((len(log.actions) - len(menu)) * len(at) for menu, at in log.menus.items())
    offered = len(log.actions) - withheld / rounds
    if reach < 0.8 * offered or log.propensities.min() < 0.01 / len(log.actions):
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
