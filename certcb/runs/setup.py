"""From what a caller asked of `run` to its setting, its header and its folder, for a new run or a stopped one."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from certcb.data import Table
from certcb.learners.base import BaseLearner, Setting
from certcb.learners.setting import as_recorded, build_setting, chosen_gamma, header_for
from certcb.runs.adversaries import Adversary, WorldAdversary
from certcb.storage import folder as folders
from certcb.support.options import ClassOptions, Rate
from oracles.domain import Domain
from oracles.registry import OracleLike
from oracles.support.arrays import Ints
from oracles.support.errors import InputError
from oracles.support.plugins import name_of
from oracles.support.progress import Progress
from proofs.transcript import Header, Transcript
from proofs.transcript.lines import check_header_size, header_line


@dataclass(frozen=True)
class Request:
    """What the caller asked for. A run resumes only if all of it is the same."""

    kind: type[BaseLearner]
    adversary: Adversary
    options: ClassOptions
    rounds: int | None
    gamma: Rate
    seed: int
    oracle: OracleLike
    solver: str | None
    advisor: object
    delay: int
    time_limit: float | None = None

    def set_up(self, table: Table, out: str | os.PathLike[str] | None, resume: bool, progress: Progress) -> "Setup":
        """The run on a table, once all that could be refused has been checked."""
        setup = self._begun_earlier(table, out, progress) if resume else None
        setup = setup or self._on(table, out, resume, progress)
        if folders.check_usable(setup.folder, resume):
            setup = setup.as_in(Transcript(setup.folder))
        return setup

    def _on(self, table: Table, out: str | os.PathLike[str] | None, resume: bool, progress: Progress) -> "Setup":
        domain, index = table.domain(self.options, progress)
        check_header_size(domain, pooled=not self.kind.listens)
        domain.require_true_size()
        setting = build_setting(
            self.kind, domain, self.rounds, self.gamma, self.seed, self.oracle, self.solver, self.time_limit
        )
        header = self.header(table, setting)
        digest = hashlib.sha256(header_line(header).encode()).hexdigest()
        name = f"{folders.safe_stem(table.name)}-{digest[:6]}"
        folder = folders.default_folder(name, resume) if out is None else Path(out)
        return Setup(self, table, domain, index, setting, header, folder)

    def _begun_earlier(self, table: Table, out: str | os.PathLike[str] | None, progress: Progress) -> "Setup | None":
        """The run on the features that release 0.1.0 chose for this table, if that is the run to resume."""
        if (earlier := table.as_first_released()) is None:
            return None
        with suppress(InputError):
            setup = self._on(earlier, out, True, progress)
            if Transcript(setup.folder).header.settings.get("data") == earlier.digest():
                return setup
        return None

    def header(self, table: Table, setting: Setting) -> Header:
        """The header of its transcript."""
        gamma = chosen_gamma(self.gamma)
        settings: dict[str, object] = {
            "data": table.digest(),
            "scale": table.scale.to_json(),
            "learner": self.kind.name,
            "oracle": setting.oracle.name,
            "solver": setting.oracle.solver,
            "adversary": self.adversary.name,
            "gamma": gamma and str(gamma),
        }
        if self.advisor is not None:
            settings["advisor"] = name_of(self.advisor)
        if isinstance(self.adversary, WorldAdversary):
            settings["world"] = self.adversary.world.digest()
        if self.delay:
            settings["delay"] = self.delay
        if self.time_limit is not None:
            settings["time_limit"] = float(self.time_limit)
        return header_for(setting, self.adversary.kind, settings)


@dataclass(frozen=True)
class Setup:
    """A run that is ready to play. `index` has each of the table's rows in the `domain` of its contexts."""

    request: Request
    table: Table
    domain: Domain
    index: Ints
    setting: Setting
    header: Header
    folder: Path

    def as_in(self, transcript: Transcript) -> "Setup":
        """The same with the setting to resume with, if the transcript is of this run."""
        setting = as_recorded(self.request.kind, self.setting, transcript.header)
        header = self.request.header(self.table, setting)
        ours, theirs = (json.loads(header_line(each)) for each in (header, transcript.header))
        for keys in (ours, theirs):
            keys.update({f"--{name}": value for name, value in keys.pop("settings").items()})
        if different := [key.strip("-") for key in theirs | ours if ours.get(key) != theirs.get(key)]:
            raise InputError(
                f"{self.folder} holds a run that differs in its {', '.join(dict.fromkeys(different))}: "
                "resume it with the same data and settings, or choose another folder"
            )
        return replace(self, setting=setting, header=header)
