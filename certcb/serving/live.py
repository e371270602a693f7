"""A learner for a service: `choose` an action for each context, then `learn` what it cost."""

import json
import os
import secrets
import shutil
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Self, Unpack

from certcb.data import Encoder, Scale, fit_encoder
from certcb.data.problem import ConstraintOptions, build_domain
from certcb.learners.base import Context, Setting
from certcb.learners.registry import learner_named
from certcb.learners.setting import as_recorded, build_setting, header_for
from certcb.simulation.player import Player
from certcb.storage import folder as folders
from oracles._support.errors import InputError, short_repr
from oracles._support.files import atomic
from oracles._support.validation import require_int
from proofs.transcript import FILE_NAME, Header, Number, Transcript, Vector
from proofs.transcript.values import bit_string, parse_vector, to_strings

_VERSION = 1


class Choice(NamedTuple):
    """An action, and the probability with which it was drawn."""

    action: Any
    probability: float


class _Pending(NamedTuple):
    context: Context
    q: Vector
    action: int


class LiveLearner:
    """Plays for `rounds` rounds on contexts like those in `sample` (a DataFrame, a file, dicts or an array).

    `actions` are strings or integers. Costs lie in `cost_range`, which is 0 to 1 by default. With `rewards`, higher
    is better. `adversary` is what the transcript declares of the costs. With `out`, each round is added to a
    transcript in that folder as it ends; without, the history is kept in memory until `save`. The default oracle is
    `dp`, or `milp` under side constraints. An instance is not safe to share between threads.
    """

    def __init__(
        self,
        sample: Any,
        actions: Iterable[str | int],
        rounds: int,
        *,
        policy: str = "tree:2",
        learner: str = "tight",
        oracle: str | None = None,
        gamma: object = None,
        seed: int | None = None,
        cost_range: Sequence[float] | None = None,
        rewards: bool = False,
        adversary: str = "oblivious",
        features: Sequence[str] | None = None,
        ignore: Sequence[str] | None = None,
        thresholds: int | None = None,
        out: str | os.PathLike[str] | None = None,
        **limits: Unpack[ConstraintOptions],
    ) -> None:
        names, kind = _checked_actions(actions), learner_named(learner)
        encoder, contexts, notes = fit_encoder(sample, features=features, ignore=ignore, thresholds=thresholds)
        domain, _ = build_domain(contexts, encoder.features, [str(name) for name in names], policy, **limits)
        oracle = oracle or ("milp" if domain.policy_class.constraints else "dp")
        setting = build_setting(kind, domain, rounds, gamma, secrets.randbits(53) if seed is None else seed, oracle)
        settings = {
            "learner": learner,
            "oracle": oracle,
            "gamma": None if gamma is None else str(setting.plan.gamma),
            "scale": Scale.of(cost_range, rewards).to_json(),
            "live": {"version": _VERSION, "actions": names, "encoder": encoder.to_json(), "notes": list(notes)},
        }
        self._start(header_for(kind, setting, adversary, settings), setting)
        if out is not None:
            folders.check_usable(Path(out), resume=False, go_on="LiveLearner.load")
            self._hold(Path(out))
            folders.begin(Path(out), self._header)

    def _start(self, header: Header, setting: Setting) -> None:
        settings = header.settings
        self._header, self._player = header, Player(learner_named(settings["learner"])(setting))
        self._encoder, self._scale = Encoder.from_json(settings["live"]["encoder"]), Scale.from_json(settings["scale"])
        self._played = 0
        self._pending: _Pending | None = None
        self._lines: list[str] = []
        self._folder: Path | None = None
        self._held, self._closed = ExitStack(), False

    def _hold(self, folder: Path) -> None:
        self._held.enter_context(folders.locked(folder))
        self._folder = folder.resolve()

    @property
    def actions(self) -> tuple[Any, ...]:
        """The actions, as they were given."""
        return tuple(self._header.settings["live"]["actions"])

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the sample to make features of it."""
        return tuple(self._header.settings["live"]["notes"])

    @property
    def rounds_played(self) -> int:
        """How many rounds have been learned from."""
        return self._played

    @property
    def bound(self) -> float | None:
        """The bound on expected regret over the whole horizon, in the caller's units."""
        bound = self._player.learner.setting.plan.bound
        return bound and bound * float(self._scale.width)

    def choose(self, context: Any) -> Choice:
        """Draw an action for a dict, a DataFrame row, or an array in the sample's column order.

        A second call before `learn`, or one past the horizon, raises `InputError` and changes nothing.
        """
        if self._closed:
            raise InputError("this learner is closed: open it again with LiveLearner.load")
        if self._pending:
            raise InputError(f"round {self._played + 1:,} still awaits its cost: call learn before choosing again")
        if self._played == self._header.rounds:
            raise InputError(f"all {self._played:,} rounds are played, and the bound ends here: start a new learner")
        seen = self._context(to_strings(self._encoder.encode(context)[None])[0])
        q, action = self._player.choose(self._played + 1, seen)
        self._pending = _Pending(seen, q, action)
        return Choice(self.actions[action], q.floats[action])

    def _context(self, text: str) -> Context:
        return Context(text, self._header.pool.get(text))

    def learn(self, cost: float) -> None:
        """Take the cost, or the reward, of the last choice. A bad value raises `InputError` and changes nothing."""
        if self._pending is None or self._closed:
            raise InputError("there is no choice to learn from: call choose first")
        scaled = Number(self._scale.cost(cost))
        self._lines.append(self._player.finish(self._played + 1, *self._pending, scaled, None))
        self._played, self._pending = self._played + 1, None
        self._flush()

    def _flush(self) -> None:
        # Lines that a full disk refuses stay here, and go out with the next.
        if self._folder and self._lines:
            folders.append(self._folder, self._lines)
            self._lines = []

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file with the history, the random state and any open choice. It is a transcript, so it audits."""
        if self._folder and Path(path).resolve() == self._folder / FILE_NAME:
            raise InputError(f"{path} is this learner's own transcript, which is always up to date: save elsewhere")
        settings = self._header.settings
        if self._pending:
            context, q, action = self._pending
            pending = {"t": self._played + 1, "x": context.text, "q": json.loads(q.json), "action": action}
            settings = {**settings, "pending": pending}
        with atomic(Path(path)) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            file.write(folders.header_line(replace(self._header, settings=settings)))
            if self._folder:
                with (self._folder / FILE_NAME).open(encoding="utf-8") as history:
                    history.readline()
                    shutil.copyfileobj(history, file)
            file.writelines(self._lines)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The learner in a file from `save`, or in a folder given as `out`, where it then goes on writing."""
        transcript, learner = Transcript(path), cls.__new__(cls)
        settings = dict(transcript.header.settings)
        pending, live = settings.pop("pending", None), settings.get("live")
        if not isinstance(live, dict) or live.get("version") != _VERSION:
            raise InputError(f"{path} is not a saved live learner of version {_VERSION}")
        header = replace(transcript.header, settings=settings)
        try:
            kind, seed = learner_named(settings["learner"]), require_int(header.seed, "the seed")
            setting = build_setting(kind, header.domain, header.rounds, settings["gamma"], seed, settings["oracle"])
            learner._start(header, as_recorded(kind, setting, header))
            learner._replay(transcript, Path(path))
            if pending and pending["t"] == learner._played + 1:
                learner._reopen(pending)
        except (KeyError, TypeError) as error:
            raise InputError(f"{path}: the saved learner is damaged, at {error}") from error
        return learner

    def _replay(self, transcript: Transcript, path: Path) -> None:
        if path.is_dir():
            self._hold(path)
            folders.drop_torn_line(path)
        for record in transcript.rounds():
            self._player.recall(record)
            self._played = record.t
        if not self._folder:
            self._lines = list(islice(transcript.lines(), 1, self._played + 1))

    def _reopen(self, pending: dict[str, Any]) -> None:
        actions = len(self.actions)
        context = self._context(bit_string(pending["x"], len(self._encoder.features), "the open choice's x"))
        self._player.learner.skip(self._played + 1, context)
        q = parse_vector(pending["q"], actions, "the open choice's q")
        self._pending = _Pending(context, q, require_int(pending["action"], "the open choice's action", 0, actions - 1))

    def close(self) -> None:
        """Let go of the folder."""
        self._flush()
        self._held.close()
        self._closed = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _checked_actions(actions: Iterable[Any]) -> list[str | int]:
    listed = [actions] if isinstance(actions, str) or not isinstance(actions, Iterable) else list(actions)
    names = [name.item() if hasattr(name, "item") else name for name in listed]
    if (
        len(names) < 2
        or not all(isinstance(name, str | int) for name in names)
        or len(set(map(str, names))) < len(names)
    ):
        raise InputError(f"actions must be two or more distinct strings or integers, not {short_repr(actions)}")
    return names
