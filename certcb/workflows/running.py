"""The main job: play, record, audit and report."""

import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Unpack

import orjson

from certcb.data import Table, penguins
from certcb.data.problem import ConstraintOptions, build_domain
from certcb.evaluation.guarantee import guarantee_in
from certcb.learners.base import BaseLearner, Setting
from certcb.learners.registry import learner_named
from certcb.learners.setting import as_recorded, build_setting, chosen_gamma, header_for
from certcb.reports.render import REPORT
from certcb.simulation.adversaries import Adversary, adversary_named
from certcb.simulation.game import Game
from certcb.simulation.player import is_covered
from certcb.storage import folder as folders
from certcb.storage import stored
from certcb.workflows.reporting import audit_folder, folder_page
from certcb.workflows.run_result import RunResult
from oracles._support.errors import InputError
from oracles._support.progress import Progress, silent
from proofs.transcript import Header, Transcript

_FLUSH_SECONDS = 0.1


def run(
    table: Table | None = None,
    *,
    policy: str = "tree:2",
    rounds: int | None = None,
    learner: str = "paper",
    oracle: str = "milp",
    solver: str | None = None,
    gamma: object = None,
    adversary: str | Adversary = "stochastic",
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    audit: bool = True,
    resume: bool = False,
    monte_carlo: int | None = None,
    confidence: float = 0.99,
    progress: Progress = silent,
    command: str | None = None,
    **limits: Unpack[ConstraintOptions],
) -> RunResult:
    """Play a learner on rows drawn from `table`, the Palmer penguins by default, and leave a folder `out`.

    The arguments are those of `certcb run`. `monte_carlo` is a number of samples, and `command` is what the report
    gives as the way to repeat the run.
    """
    started = perf_counter()
    table = penguins() if table is None else table
    if not isinstance(table, Table):
        raise InputError(f"run takes the Table that read_table gives, not a {type(table).__name__}")
    kind, opponent = learner_named(learner), adversary_named(adversary)
    domain, index = build_domain(table.contexts, table.features, table.actions, policy, **limits)
    setting = build_setting(kind, domain, rounds, gamma, seed, oracle, solver)
    request = _Request(table, learner, kind, opponent, gamma)

    folder = Path(out) if out is not None else folders.default_folder(request.folder_name(setting), resume)
    if folders.check_usable(folder, resume):
        setting = request.as_in(Transcript(folder), setting)
    # All that can be refused is built before the folder is.
    header = request.header(setting)
    player = kind(setting)
    game = Game(table, index, player, opponent)
    guarantee = guarantee_in(learner, setting, monte_carlo, confidence, progress)

    with folders.locked(folder):
        if folders.check_usable(folder, resume):
            _recall(game, folder, request, setting, progress)
        else:
            folders.begin(folder, header)
        resumed_rounds, play_started = game.rounds_played, perf_counter()
        _play(game, folder, setting.rounds, progress)
        score, play_seconds = game.scorecard.score(), perf_counter() - play_started
        audited = audit_folder(folder, progress=progress) if audit and header.relaxation else None

        scale, width = table.scale, float(table.scale.width)
        result = RunResult(
            folder=folder,
            data=table.name,
            policy_class=domain.describe(),
            oracle=oracle,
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
            notes=table.notes,
            bound_applies=is_covered(kind, setting, opponent),
            audit=audited,
        )
        stored.save(folder, "run", result.to_json() | stored.provenance(command))
        folder_page(folder, folder / REPORT, progress)
    return result


@dataclass(frozen=True)
class _Request:
    """What the caller asked for, beyond the learner's setting. A run resumes only if all of it is the same."""

    table: Table
    learner: str
    kind: type[BaseLearner]
    adversary: Adversary
    gamma: object

    def header(self, setting: Setting) -> Header:
        gamma, table = chosen_gamma(self.gamma), self.table
        settings = {
            "data": table.digest(),
            "scale": table.scale.to_json(),
            "learner": self.learner,
            "oracle": setting.oracle,
            "solver": setting.solver,
            "adversary": self.adversary.name,
            "gamma": gamma and str(gamma),
        }
        return header_for(self.kind, setting, self.adversary.kind, settings)

    def folder_name(self, setting: Setting) -> str:
        stem = re.sub(r"[^A-Za-z0-9]+", "-", self.table.name.partition(".")[0]).strip("-")[:30] or "table"
        return f"{stem}-{hashlib.sha256(folders.header_line(self.header(setting)).encode()).hexdigest()[:6]}"

    def as_in(self, transcript: Transcript, setting: Setting) -> Setting:
        """The setting to resume with, if the transcript is of this same run."""
        recorded = transcript.header
        setting = as_recorded(self.kind, setting, recorded)
        ours, theirs = (orjson.loads(folders.header_line(header)) for header in (self.header(setting), recorded))
        for keys in (ours, theirs):
            keys.update({f"--{name}": value for name, value in keys.pop("settings").items()})
        if different := [key.strip("-") for key in theirs | ours if ours.get(key) != theirs.get(key)]:
            raise InputError(
                f"{transcript.path.parent} holds a run that differs in its {', '.join(dict.fromkeys(different))}: "
                "resume it with the same data and settings, or choose another folder"
            )
        return setting


def _recall(game: Game, folder: Path, request: _Request, setting: Setting, progress: Progress) -> None:
    request.as_in(Transcript(folder), setting)  # Again, since another run may have begun before the lock was ours.
    folders.drop_torn_line(folder)
    (folder / REPORT).unlink(missing_ok=True)  # It may be of fewer rounds.
    for record in Transcript(folder).rounds():
        game.recall(record)
        if not record.t % 1024:
            progress("resuming", record.t, setting.rounds)


def _play(game: Game, folder: Path, rounds: int, progress: Progress) -> None:
    lines: list[str] = []
    due = perf_counter()
    try:
        for line in game.play():
            lines.append(line)
            if perf_counter() >= due:
                batch, lines = lines, []
                folders.append(folder, batch)
                progress("playing", game.rounds_played, rounds)
                due = perf_counter() + _FLUSH_SECONDS
    finally:
        folders.append(folder, lines)
    progress("playing", rounds, rounds)
