"""The main job: play, record, audit and report."""

import os
import sys
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple, Unpack

from certcb.data.table import Table, table_for
from certcb.learners.cover.guarded import Guarded
from certcb.learners.cover.learner import Cover
from certcb.learners.cover.mixture import Mixture
from certcb.learners.registry import LearnerLike, learner_named
from certcb.reports.render import REPORT
from certcb.rules.fitted import fitted_policy
from certcb.rules.plans import Plan, mixed_plan, uniform_plan
from certcb.runs.adversaries import AdversaryLike, WorldAdversary, adversary_named
from certcb.runs.folders import audit_folder
from certcb.runs.game import Game
from certcb.runs.guarantee import Guarantee, guarantee_in, overshoot, with_monte_carlo
from certcb.runs.page import write_run_page
from certcb.runs.result import RunResult
from certcb.runs.scorecard import Score
from certcb.runs.setup import Request, Setup
from certcb.storage import folder as folders
from certcb.storage import stored
from certcb.storage.appending import AppendOnly
from certcb.support.options import ProblemOptions, Rate
from oracles.domain import Domain
from oracles.registry import OracleLike
from oracles.support.defaults import DEFAULT_ORACLE
from oracles.support.keywords import checks_keywords
from oracles.support.plugins import PluginError
from oracles.support.progress import Progress, silent
from oracles.support.validation import require_seconds
from proofs.auditing.auditor import TIME_LIMIT
from proofs.auditing.follower import Follower
from proofs.auditing.result import AuditResult
from proofs.auditing.survey import Outline
from proofs.transcript import FILE_NAME, Transcript

_FLUSH_SECONDS = 0.1
_FOLLOWED_ROUNDS = 2000
"""A shorter run is over before a second process could start on its audit."""


@checks_keywords
def run(
    table: Any = None,
    *,
    rounds: int | None = None,
    learner: LearnerLike = "paper",
    oracle: OracleLike = DEFAULT_ORACLE,
    solver: str | None = None,
    time_limit: float | None = None,
    gamma: Rate = None,
    advisor: object = None,
    delay: int = 0,
    guard: bool = False,
    pool: str = "known",
    adversary: AdversaryLike = "stochastic",
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    audit: bool = True,
    resume: bool = False,
    monte_carlo: int | None = None,
    confidence: float = 0.99,
    progress: Progress = silent,
    command: str | None = None,
    **options: Unpack[ProblemOptions],
) -> RunResult:
    """Play a learner on rows drawn from a table, record and audit every round, and leave a report.

    Args:
        table: A DataFrame or a file, with `label`, `costs` or `rewards`, or what `read_table` gives. By default it is
            the Palmer penguins.
        rounds: The horizon T. The default is 1.25 times the shortest at which the bound is below T, and at least 5,000.
        learner: A learner's name, such as `paper`, `cover` or `softmin`, your own `Learner` class, `vw:FLAGS`, a river
            bandit or a coba learner.
        oracle: `milp`, `dp`, `greedy`, `slack:DELTA`, or your own `Oracle` class.
        solver: One of Pyomo's solvers, such as `cbc`, to hand the MILP to.
        time_limit: The seconds after which each of the learner's oracle calls gives the best policy so far. The oracle
            then counts as inexact, and the audit's `slack_lost` says what that lost.
        gamma: The exploration rate. By default it is the one that makes the bound least.
        advisor: For `softmin`, an outside learner to weigh: `vw`, `vw:FLAGS`, an `Advisor`, or a coba learner.
        delay: For `softmin`, how many more choices are made before each outcome comes.
        guard: Whether to play under a guard, which gives any learner a bound that the audit can certify.
        pool: `unknown` if the learner is told nothing of the contexts' law. That is for `lazy`, `cover` and a guard.
        adversary: `stochastic` for the table's own costs, `switch`, `sleeper`, `adaptive`, `sees-q`, an `Adversary`, or
            a world from `falsify`, as its file or its `world`. A world brings its own table and horizon.
        seed: The same seed repeats the same run.
        out: A new or empty folder for the transcript and the report. By default it is a new one in `runs/`.
        audit: Whether to check the run.
        resume: Whether to go on from the last whole round of a stopped run in `out`.
        monte_carlo: How many playouts to sample, for a bound that is specific to this class and these contexts.
        confidence: The confidence of that bound.
        progress: A function of (stage, done, total), or True for a bar. A notebook shows one unless it is False.
        command: What the report should give as the way to repeat the run.

    Returns:
        A `RunResult`, with the `regret`, the `bound`, the audit's `verdict`, and the `folder` that holds the transcript
        and the report.

    Example:
        >>> import certcb
        >>> result = certcb.run(policy="tree:1", rounds=100, out="played")
        >>> result.verdict, result.oracle_calls  # K + 1 calls a round, with three species.
        ('certified', 400)
    """
    started = perf_counter()
    require_seconds(time_limit)
    kind = learner_named(learner, advisor is not None, delay, guard, pool)
    opponent = adversary_named(adversary)
    if isinstance(opponent, WorldAdversary):
        table = opponent.world.table(Path(opponent.name).name) if table is None else table
        rounds = opponent.world.rounds if rounds is None else rounds
    request = Request(
        kind=kind,
        adversary=opponent,
        options=options,
        rounds=rounds,
        gamma=gamma,
        seed=seed,
        oracle=oracle,
        solver=solver,
        advisor=advisor,
        delay=delay,
        time_limit=time_limit,
    )
    table = table_for("run", table, options)
    # All that can be refused is built before the folder is.
    setup = request.set_up(table, out, resume, progress)
    game = Game(setup.table, setup.index, kind(setup.setting), opponent, advisor, setup.domain)
    guarantee = guarantee_in(kind, setup.setting, opponent)
    guarantee = with_monte_carlo(guarantee, setup.setting, monte_carlo, confidence, progress)
    audit = audit and setup.header.auditable

    with folders.locked(setup.folder), ExitStack() as stack:
        _begin_or_resume(game, setup, resume, progress)
        follower = _follow(setup, stack) if audit else None
        played = _play(game, setup, follower, progress)
        results = stored.Results(setup.folder)
        audited = audit_folder(results, progress=progress, follower=follower) if audit else None
        result = _result(game, setup, played, guarantee, audited, perf_counter() - started)
        _store(result, setup, results, command)
    return result


class _Played(NamedTuple):
    score: Score
    resumed_rounds: int
    seconds: float


def _begin_or_resume(game: Game, setup: Setup, resume: bool, progress: Progress) -> None:
    folder = setup.folder
    if not folders.check_usable(folder, resume):
        folders.begin(folder, setup.header)
        return
    setup.as_in(Transcript(folder))  # Again, since another run may have begun before the lock was ours.
    folders.drop_torn_line(folder)
    (folder / REPORT).unlink(missing_ok=True)  # It may be of fewer rounds.
    for t in game.resume(Transcript(folder)):
        if not t % 1024:
            progress("resuming", t, setup.setting.rounds)


def _follow(setup: Setup, stack: ExitStack) -> Follower | None:
    """A second process that audits the rounds as they are written, where that saves time."""
    rounds = setup.setting.rounds
    if rounds < _FOLLOWED_ROUNDS or (os.cpu_count() or 1) < 2 or not sys.executable:
        return None
    if setup.header.listen is not None:
        return None  # An audit must know every context before it starts.
    guess = Outline(rounds, 2 * rounds if setup.request.delay else rounds, guarded=rounds if setup.header.guard else 0)
    return stack.enter_context(closing(Follower(setup.folder, guess, setup.folder / stored.ROUNDS_FILE, TIME_LIMIT)))


def _play(game: Game, setup: Setup, follower: Follower | None, progress: Progress) -> _Played:
    resumed_rounds = game.rounds_played
    started = perf_counter()
    try:
        with closing(AppendOnly(setup.folder / FILE_NAME)) as transcript:
            _record(game, transcript, setup.setting.rounds, progress)
    except PluginError as error:
        kept = f"The {game.rounds_played:,} rounds before it are kept in {setup.folder}"
        raise PluginError(error, ". ", kept) from error.__cause__
    if follower:
        follower.finished_writing()
    return _Played(game.scorecard.score(), resumed_rounds, perf_counter() - started)


def _result(
    game: Game, setup: Setup, played: _Played, guarantee: Guarantee, audited: AuditResult | None, seconds: float
) -> RunResult:
    table = setup.table
    setting = setup.setting
    request = setup.request
    learner = game.player.learner
    domain = setting.domain
    scale = table.scale
    width = float(table.scale.width)
    score = played.score
    guard = learner.summary() if isinstance(learner, Guarded) else None
    mixture = guard.mixture if guard else None
    run_bound = None
    if guard:
        run_bound = width * (audited.run_bound if audited and audited.run_bound else guard.run_bound)
    return RunResult(
        folder=setup.folder,
        data=table.name,
        policy_class=domain.describe(),
        oracle=setting.oracle.name,
        adversary=request.adversary.name,
        seed=setting.seed,
        guarantee=_as_audited(guarantee, audited).scaled(width),
        regret=score.regret * width,
        learner_total=float(scale.total(score.paid, score.rounds)),
        best_total=float(scale.total(score.best, score.rounds)),
        reward=scale.reward,
        policy=score.policy,
        rules=tuple(score.policy.rules(domain.features, domain.actions)),
        curve=tuple((t, regret * width) for t, regret in score.curve),
        oracle_calls=learner.calls.count,
        oracle_times=tuple(learner.calls.histogram()),
        resumed_rounds=played.resumed_rounds,
        play_seconds=played.seconds,
        seconds=seconds,
        notes=table.notes + _notes(game),
        bound_applies=guarantee.bounds is not None,
        audit=audited,
        shares=dict(zip(domain.actions, score.shares, strict=True)),
        overshoot=overshoot(request.kind, setting),
        fitted=fitted_policy(score.policy, table.encoder, domain.features, domain.actions),
        engine=learner.calls.engine,
        integer_programs=learner.calls.integer_programs,
        cost_width=width,
        timed_out_calls=learner.calls.timed_out,
        uniform_regret=(score.uniform - score.best) * width,
        run_bound=run_bound,
        handed_over=guard.handed_over if guard else None,
        mixture=_in_words(mixture, domain) if mixture else (),
        floor=mixture.floor if mixture else None,
        plan=_as_plan(mixture, table, score.rounds) if isinstance(learner, Cover) else None,
    )


def _in_words(mixture: Mixture, domain: Domain) -> tuple[dict[str, Any], ...]:
    ranked = sorted(zip(mixture.weights.tolist(), mixture.policies, strict=True), key=lambda pair: -pair[0])
    return tuple(
        {"weight": weight, "rules": policy.rules(domain.features, domain.actions)} for weight, policy in ranked
    )


def _as_plan(mixture: Mixture | None, table: Table, rounds: int) -> Plan:
    """A run that ended within its first batch has only equal chances."""
    if mixture is None:
        return uniform_plan(table.actions)
    fitted = [fitted_policy(policy, table.encoder, table.features, table.actions) for policy in mixture.policies]
    return replace(mixed_plan(table.actions, fitted, mixture.weights, mixture.floor), rows=rounds)


def _as_audited(guarantee: Guarantee, audited: AuditResult | None) -> Guarantee:
    """The guarantee with what an audit found of its premises. Only a certified run keeps a best bound."""
    if audited is None:
        return guarantee
    best = audited.best_bound if audited.verdict == "certified" else None
    return replace(guarantee, premises=audited.premises, bounds=guarantee.bounds and audited.bounds, best_bound=best)


def _store(result: RunResult, setup: Setup, results: stored.Results, command: str | None) -> None:
    encoder = setup.table.encoder
    folder = setup.folder
    summary = result.to_json() | stored.provenance(command) | {"encoder": encoder and encoder.to_json()}
    results.save("run", summary)
    rounds_file = folder / stored.ROUNDS_FILE
    write_run_page(folder / REPORT, setup.header, result.data, summary, summary, result.audit, rounds_file)


def _notes(game: Game) -> tuple[str, ...]:
    counsel = game.player.counsel
    setting = game.player.learner.setting
    notes = []
    if counsel and counsel.failures:
        notes.append(f"The advisor failed {counsel.failures:,} times, and play went on without it.")
    if (setting.domain.model or setting.domain.points) and setting.oracle.own and setting.oracle.exact:
        notes.append("The best policy in hindsight, and so the regret, rest on your own oracle's word.")
    if (limit := setting.oracle.call_limit) is not None:
        calls = game.player.learner.calls
        notes.append(
            f"Of {calls.count:,} oracle calls, {calls.timed_out:,} were cut short by the limit of {limit:g} s."
        )
    return tuple(notes)


def _record(game: Game, transcript: AppendOnly, rounds: int, progress: Progress) -> None:
    lines: list[str] = []
    due = perf_counter()
    try:
        for line in game.play():
            lines.append(line)
            if perf_counter() >= due:
                batch = lines
                lines = []
                transcript.append("".join(batch))
                progress("playing", game.rounds_played, rounds)
                due = perf_counter() + _FLUSH_SECONDS
    finally:
        transcript.append("".join(lines))
    progress("playing", rounds, rounds)
