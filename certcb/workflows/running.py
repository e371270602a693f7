"""The main job: play, record, audit and report."""

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Unpack

import orjson

from certcb.data import Table, penguins
from certcb.data.problem import build_domain
from certcb.data.table import require_table
from certcb.evaluation.fitted import fitted_policy
from certcb.evaluation.guarantee import guarantee_in, overshoot
from certcb.learners.base import BaseLearner, Setting
from certcb.learners.registry import LearnerLike, learner_named
from certcb.learners.setting import as_recorded, build_setting, chosen_gamma, header_for
from certcb.reports.render import REPORT
from certcb.reports.run_page import write_run_page
from certcb.simulation.adversaries import Adversary, adversary_named
from certcb.simulation.game import Game
from certcb.simulation.player import is_covered
from certcb.storage import folder as folders
from certcb.storage import stored
from certcb.storage.appending import AppendOnly
from certcb.support.options import ClassOptions, Rate
from certcb.workflows.reporting import audit_folder
from certcb.workflows.run_result import RunResult
from oracles.registry import OracleLike
from oracles.support.arrays import Ints
from oracles.support.defaults import DEFAULT_ORACLE
from oracles.support.errors import InputError
from oracles.support.keywords import checks_keywords
from oracles.support.plugins import PluginError, name_of
from oracles.support.progress import Progress, silent
from proofs.auditing.auditor import TIME_LIMIT
from proofs.auditing.follower import following
from proofs.auditing.survey import Outline
from proofs.transcript import FILE_NAME, Header, Transcript
from proofs.transcript.lines import check_header_size, header_line

_FLUSH_SECONDS = 0.1
_FOLLOWED_ROUNDS = 2000
"""A shorter run is over before a second process could start on its audit."""


@checks_keywords
def run(
    table: Table | None = None,
    *,
    rounds: int | None = None,
    learner: LearnerLike = "paper",
    oracle: OracleLike = DEFAULT_ORACLE,
    solver: str | None = None,
    gamma: Rate = None,
    advisor: object = None,
    delay: int = 0,
    adversary: str | Adversary = "stochastic",
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    audit: bool = True,
    resume: bool = False,
    monte_carlo: int | None = None,
    confidence: float = 0.99,
    progress: Progress = silent,
    command: str | None = None,
    **options: Unpack[ClassOptions],
) -> RunResult:
    """Play a learner on rows drawn from a table, record and audit every round, and leave a report.

    Args:
        table: What `read_table` gives. By default it is the Palmer penguins.
        rounds: The horizon T. The default is 1.25 times the shortest at which the bound is below T, and at least 5,000.
        learner: A learner's name, such as `paper`, `cover` or `softmin`, or your own `Learner` class.
        oracle: `milp`, `dp`, `greedy`, `slack:DELTA`, or your own `Oracle` class.
        solver: One of Pyomo's solvers, such as `cbc`, to hand the MILP to.
        gamma: The exploration rate. By default it is the one that makes the bound least.
        advisor: For `softmin`, an outside learner to weigh: `vw`, `vw:FLAGS`, an `Advisor`, or a coba learner.
        delay: For `softmin`, how many more choices are made before each outcome comes.
        adversary: `stochastic` for the table's own costs, `switch`, `sleeper`, `adaptive`, `sees-q`, or an `Adversary`.
        seed: The same seed repeats the same run.
        out: A new or empty folder for the transcript and the report. By default it is a new one in `runs/`.
        audit: Whether to check the run.
        resume: Whether to go on from the last whole round of a stopped run in `out`.
        monte_carlo: How many playouts to sample, for a bound that is specific to this class and these contexts.
        confidence: The confidence of that bound.
        progress: A function of (stage, done, total), which is called now and then.
        command: What the report should give as the way to repeat the run.
    """
    started = perf_counter()
    table = require_table(penguins() if table is None else table, "run", options.get("policy"))
    kind, opponent = learner_named(learner, advisor is not None, delay), adversary_named(adversary)

    def prepared(table: Table) -> tuple[_Request, Setting, Ints]:
        domain, index = build_domain(table.contexts, table.features, table.actions, options, progress)
        check_header_size(domain)
        setting = build_setting(kind, domain, rounds, gamma, seed, oracle, solver)
        return _Request(table, kind, opponent, gamma, advisor, delay), setting, index

    request, setting, index = (resume and _begun_earlier(table, out, prepared)) or prepared(table)
    table, domain, folder = request.table, setting.domain, request.folder(setting, out, resume)
    if folders.check_usable(folder, resume):
        setting = request.as_in(Transcript(folder), setting)
    # All that can be refused is built before the folder is.
    header_line(header := request.header(setting))
    player = kind(setting)
    game = Game(table, index, player, opponent, advisor)
    guarantee = guarantee_in(kind, setting, monte_carlo, confidence, progress)

    with folders.locked(folder), ExitStack() as stack:
        if folders.check_usable(folder, resume):
            _recall(game, folder, request, setting, progress)
        else:
            folders.begin(folder, header)
        resumed_rounds, play_started = game.rounds_played, perf_counter()
        audit, follower = audit and header.auditable, None
        if audit and setting.rounds >= _FOLLOWED_ROUNDS and (os.cpu_count() or 1) > 1 and sys.executable:
            guess = Outline(
                setting.rounds, setting.rounds * (2 if delay else 1), guarded=setting.rounds if header.guard else 0
            )
            follower = stack.enter_context(following(folder, guess, folder / stored.ROUNDS_FILE, TIME_LIMIT))
        try:
            with AppendOnly(folder / FILE_NAME) as transcript:
                _play(game, transcript, setting.rounds, progress)
        except PluginError as error:
            raise PluginError(
                f"{error}. The {game.rounds_played:,} rounds before it are kept in {folder}"
            ) from error.__cause__
        if follower:
            follower.finished_writing()
        score, play_seconds = game.scorecard.score(), perf_counter() - play_started
        results = stored.Results(folder)
        audited = audit_folder(results, progress=progress, follower=follower) if audit else None

        scale, width, encoder = table.scale, float(table.scale.width), table.made.encoder if table.made else None
        own = player.summary()
        if "run_bound" in own:
            own["run_bound"] = width * (audited.run_bound if audited and audited.run_bound else own["run_bound"])
        result = RunResult(
            folder=folder,
            data=table.name,
            policy_class=domain.describe(),
            oracle=setting.oracle.name,
            adversary=opponent.name,
            seed=setting.seed,
            guarantee=guarantee.scaled(width),
            regret=score.regret * width,
            learner_total=float(scale.total(score.paid, score.rounds)),
            best_total=float(scale.total(score.best, score.rounds)),
            reward=scale.reward,
            policy=score.policy,
            rules=tuple(score.policy.rules(domain.features, domain.actions)),
            curve=tuple((t, regret * width) for t, regret in score.curve),
            oracle_calls=player.calls.count,
            oracle_times=tuple(player.calls.histogram()),
            resumed_rounds=resumed_rounds,
            play_seconds=play_seconds,
            seconds=perf_counter() - started,
            notes=table.notes + _notes(game),
            bound_applies=is_covered(kind, setting, opponent),
            audit=audited,
            shares=dict(zip(domain.actions, score.shares, strict=True)),
            overshoot=overshoot(kind, setting),
            fitted=fitted_policy(score.policy, encoder, domain.features, domain.actions),
            engine=player.calls.engine,
            integer_programs=player.calls.integer_programs,
            **own,
        )
        summary = result.to_json() | stored.provenance(command) | {"encoder": encoder and encoder.to_json()}
        results.save("run", summary)
        write_run_page(folder / REPORT, header, table.name, summary, summary, audited, folder / stored.ROUNDS_FILE)
    return result


def _notes(game: Game) -> tuple[str, ...]:
    counsel = game.player.counsel
    if not counsel or not counsel.failures:
        return ()
    return (f"The advisor failed {counsel.failures:,} times, and play went on without it.",)


@dataclass(frozen=True)
class _Request:
    """What the caller asked for, beyond the learner's setting. A run resumes only if all of it is the same."""

    table: Table
    kind: type[BaseLearner]
    adversary: Adversary
    gamma: object
    advisor: object
    delay: int

    def header(self, setting: Setting) -> Header:
        gamma, table = chosen_gamma(self.gamma), self.table
        settings = {
            "data": table.digest(),
            "scale": table.scale.to_json(),
            "learner": self.kind.name,
            "oracle": setting.oracle.name,
            "solver": setting.oracle.solver,
            "adversary": self.adversary.name,
            "gamma": gamma and str(gamma),
            **({} if self.advisor is None else {"advisor": name_of(self.advisor)}),
            **({"delay": self.delay} if self.delay else {}),
        }
        return header_for(self.kind, setting, self.adversary.kind, settings)

    def folder(self, setting: Setting, out: str | os.PathLike[str] | None, resume: bool) -> Path:
        if out is not None:
            return Path(out)
        digest = hashlib.sha256(header_line(self.header(setting)).encode()).hexdigest()
        return folders.default_folder(f"{folders.safe_stem(self.table.name)}-{digest[:6]}", resume)

    def as_in(self, transcript: Transcript, setting: Setting) -> Setting:
        """The setting to resume with, if the transcript is of this same run."""
        recorded = transcript.header
        setting = as_recorded(self.kind, setting, recorded)
        ours, theirs = (orjson.loads(header_line(header)) for header in (self.header(setting), recorded))
        for keys in (ours, theirs):
            keys.update({f"--{name}": value for name, value in keys.pop("settings").items()})
        if different := [key.strip("-") for key in theirs | ours if ours.get(key) != theirs.get(key)]:
            raise InputError(
                f"{transcript.path.parent} holds a run that differs in its {', '.join(dict.fromkeys(different))}: "
                "resume it with the same data and settings, or choose another folder"
            )
        return setting


_Prepared = tuple[_Request, Setting, Ints]


def _begun_earlier(
    table: Table, out: str | os.PathLike[str] | None, prepared: Callable[[Table], _Prepared]
) -> _Prepared | None:
    """The run on the first release's features for this table, if that is the run to resume."""
    if (earlier := table.as_first_released()) is None:
        return None
    with suppress(InputError):
        request, setting, _ = found = prepared(earlier)
        if Transcript(request.folder(setting, out, True)).header.settings.get("data") == earlier.digest():
            return found
    return None


def _recall(game: Game, folder: Path, request: _Request, setting: Setting, progress: Progress) -> None:
    request.as_in(Transcript(folder), setting)  # Again, since another run may have begun before the lock was ours.
    folders.drop_torn_line(folder)
    (folder / REPORT).unlink(missing_ok=True)  # It may be of fewer rounds.
    for t in game.resume(Transcript(folder)):
        if not t % 1024:
            progress("resuming", t, setting.rounds)


def _play(game: Game, transcript: AppendOnly, rounds: int, progress: Progress) -> None:
    lines: list[str] = []
    due = perf_counter()
    try:
        for line in game.play():
            lines.append(line)
            if perf_counter() >= due:
                batch, lines = lines, []
                transcript.append("".join(batch))
                progress("playing", game.rounds_played, rounds)
                due = perf_counter() + _FLUSH_SECONDS
    finally:
        transcript.append("".join(lines))
    progress("playing", rounds, rounds)
