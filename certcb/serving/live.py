"""A learner for a service: `choose` an action for each context, then `learn` what it cost."""

import io
import os
import re
import secrets
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock, RLock
from typing import IO, Any, NamedTuple, Self, Unpack

from certcb.data import Encoder, Scale, fit_encoder
from certcb.data.problem import build_domain
from certcb.learners.advisors.counsel import Counsel
from certcb.learners.base import BaseLearner, Context
from certcb.learners.registry import LearnerLike, learner_named
from certcb.learners.setting import as_recorded, build_setting, header_for
from certcb.serving import restarts
from certcb.serving.history import MODEL_FILE, OWN_FILES, FolderHistory, History
from certcb.serving.session import Session, context_of
from certcb.serving.window import Window, lag_of, window_settings
from certcb.simulation.player import Player
from certcb.support.options import LiveOptions, Range, Rate
from oracles.registry import OracleLike
from oracles.support.errors import InputError, short_repr, unknown_name_error
from oracles.support.files import atomic
from oracles.support.keywords import checks_keywords
from oracles.support.validation import require_int
from proofs.theory.bounds import log_size
from proofs.transcript import FILE_NAME, Header, Number, Transcript
from proofs.transcript.header import MAX_ROUNDS
from proofs.transcript.lines import header_line

_VERSIONS = (1, 2, 3)
_SNAPSHOT_EVENTS = 10_000
"""A restart replays at most this many choices and outcomes, unless more choices than that are open."""
_new_choice = tuple.__new__  # A named tuple's own constructor is a Python function, and three times as slow.


class _Drawn(NamedTuple):
    action: Any
    probability: float


class Choice(_Drawn):
    """An action and the probability with which it was drawn, as a pair. Its `id` is for `learn`."""

    id: int

    def __repr__(self) -> str:
        return f"Choice(action={self.action!r}, probability={self.probability:.4g}, id={self.id})"


class LiveLearner:
    """A learner for a service: `choose` an action for each context, and then `learn` what it cost.

    Threads may share it, and processes may not. A call that raises an error has changed nothing. A copy, as `pickle` or
    `copy` makes, goes on by itself in memory, and draws the same actions only if a `seed` was given.
    """

    @checks_keywords
    def __init__(
        self,
        sample: Any,
        actions: Iterable[str | int],
        rounds: int | None = None,
        *,
        learner: LearnerLike = "tight",
        advisor: object = None,
        window: int | timedelta | None = None,
        default: float | None = None,
        oracle: OracleLike | None = None,
        gamma: Rate = None,
        seed: int | None = None,
        cost_range: Range = None,
        rewards: bool = False,
        adversary: str = "oblivious",
        out: str | os.PathLike[str] | None = None,
        sync: bool = False,
        **options: Unpack[LiveOptions],
    ) -> None:
        """Start a new learner.

        Args:
            sample: Contexts like those to come, as a DataFrame, a file, dicts or an array. They fix the features.
            actions: The actions, as strings or integers.
            rounds: The horizon T. With None, `softmin` has none, and any other learner picks one and warns you.
            learner: A learner's name, or your own `Learner` class. `softmin` suits most services.
            advisor: For `softmin`, an outside learner to weigh: `vw`, `vw:FLAGS`, an `Advisor`, or a coba learner.
            window: For `softmin`, how long each outcome is held, however soon it comes: a number of later choices, or
                a `timedelta`.
            default: The cost or reward of a choice whose window closes with no outcome. By default it is the worst.
            oracle: By default `dp`, or `milp` under side constraints.
            gamma: The exploration rate. By default it is the one that makes the bound least.
            seed: The same seed repeats the same choices. By default one is drawn.
            cost_range: The least and the most that a cost or reward can be. By default they are 0 and 1.
            rewards: Whether higher is better.
            adversary: What the costs may depend on: `oblivious`, or `adaptive` if they react to past actions.
            out: A folder to which each event is written. Without one, the history is in memory until `save`.
            sync: Whether each call waits until its event is on the disk, so that it would survive a power cut.
        """
        names, scale = _checked_actions(actions), Scale.of(cost_range, rewards)
        if window is None and default is not None:
            raise InputError("default is the cost of a choice whose window closes, so it needs a window")
        if sync and out is None:
            raise InputError("sync is for a learner that writes to a folder, so it needs out")
        waiting = window_settings(window)
        kind = learner_named(learner, advisor is not None, lag_of(waiting))
        if kind.why_not_live:
            raise InputError(f"{kind.name} cannot be a live learner, since {kind.why_not_live}")
        if window is not None and not kind.waits:
            raise InputError(f"the learner {kind.name} takes no window: use softmin")
        if window and adversary != "oblivious":
            raise InputError('with a window, the bound needs costs that do not react to play: adversary="oblivious"')
        encoder, contexts, notes = fit_encoder(sample, options)
        domain, _ = build_domain(contexts, encoder.features, [str(name) for name in names], options)
        endless, drawn = kind.waits and rounds is None, _new_seed() if seed is None else seed
        setting = build_setting(kind, domain, MAX_ROUNDS if endless else rounds, gamma, drawn, oracle)
        if rounds is None and not endless:
            notes += (f"{kind.name} needs a horizon, so it will play {setting.rounds:,} rounds. softmin needs none.",)
            warnings.warn(notes[-1], stacklevel=3)
        version = 3 if "window_seconds" in waiting else 2 if kind.waits else 1
        live = {"version": version, "actions": names, "encoder": encoder.to_json(), "notes": list(notes)}
        if kind.waits:
            live |= waiting | {"default": "1" if default is None else str(scale.cost(default))}
        if seed is None:
            live["seed_was_drawn"] = True
        settings = {
            "learner": kind.name,
            "oracle": setting.oracle.name,
            "gamma": None if gamma is None else str(setting.plan.gamma),
            "scale": scale.to_json(),
            "live": live,
        }
        pooled = not kind.waits or domain.policy_class.needs_pool
        header = replace(header_for(kind, setting, adversary, settings), endless=endless, pooled=pooled)
        self._start(header, kind(setting), {"learner": learner, "oracle": oracle, "advisor": advisor})
        if out is not None:
            self._session.history = FolderHistory(Path(out), sync, header)

    def _start(self, header: Header, learner: BaseLearner, own: dict[str, Any], model: Path | None = None) -> None:
        live, self._header, self._own = header.settings["live"], header, own
        self._encoder, self._scale = Encoder.from_json(live["encoder"]), Scale.from_json(header.settings["scale"])
        self._actions, self._lock, self._saving, self._closed = tuple(live["actions"]), RLock(), Lock(), False
        self._indices, self._process = {action: at for at, action in enumerate(self._actions)}, os.getpid()
        self._cost = lru_cache(maxsize=4096)(lambda value: Number(self._scale.cost(value)))
        self._counsel = Counsel(own["advisor"], self._actions, self._encoder, model) if learner.advised else None
        window = None
        if live.get("window") is not None or live.get("window_seconds"):
            window = Window(live["window"], live.get("window_seconds"), Number(Scale().cost(live["default"])))
        self._session = Session(header, Player(learner, self._counsel), History(), window)

    def _mine(self) -> RLock:
        """The lock, which only the process that made the learner may take."""
        if os.getpid() != self._process:
            raise InputError(
                f"this learner belongs to process {self._process}, and two processes would give out the same ids. Keep "
                "it in one process that the others ask, as docs/live.md shows, and make it after any fork"
            )
        return self._lock

    @property
    def advisor(self) -> Any:
        """The advisor that you gave, or the one made from its name. Vowpal Wabbit's has a method `save(path)`."""
        return self._counsel.advisor if self._counsel else None

    @property
    def actions(self) -> tuple[Any, ...]:
        """The actions, as they were given."""
        return self._actions

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the sample to make features of it, and any horizon that was picked."""
        return tuple(self._header.settings["live"]["notes"])

    @property
    def rounds(self) -> int | None:
        """The horizon, if there is one."""
        return None if self._header.endless else self._header.rounds

    @property
    def rounds_played(self) -> int:
        """How many rounds have been learned from."""
        with self._mine():
            return self._session.learned

    @property
    def open_ids(self) -> tuple[int, ...]:
        """The ids of the choices that still await an outcome."""
        with self._mine():
            return self._session.open_ids

    @property
    def bound(self) -> float | None:
        """The bound on expected regret, in the caller's units: for the horizon, or with none for the choices so far."""
        player, domain = self._session.player, self._header.domain
        plan = player.learner.setting.plan
        bound = plan.bound
        if player.learner.waits and plan.softmin:
            with self._mine():
                rounds, overlaps = self.rounds or self._session.chosen, player.overlaps
            so_far = plan.softmin.bound(rounds, len(domain.actions), log_size(domain.size), overlaps)
            bound = max(so_far, bound or 0) if self.rounds else so_far
        return bound and bound * float(self._scale.width)

    def choose(self, context: Any, offered: Iterable[Any] | None = None) -> Choice:
        """Draw an action. If this raises an error, no choice was made.

        Args:
            context: A dict, a DataFrame row, or an array in the order of the sample's columns.
            offered: For `softmin`, the actions to choose among, if they are not all on offer.
        """
        with self._mine():
            ticket = self._session.choose(self._seen(context), context, self._menu(offered))
            if self._session.events >= _SNAPSHOT_EVENTS:
                self._checkpoint()
        choice = _new_choice(Choice, (self._actions[ticket.action], ticket.q.floats[ticket.action]))
        choice.id = ticket.t
        return choice

    def _checkpoint(self) -> None:
        """A snapshot costs time for each open choice, and one that cannot be written only slows the next start."""
        session = self._session
        if session.events >= len(session.player.open):
            session.events = 0
            with suppress(OSError):
                restarts.checkpoint(session)

    def probabilities(self, context: Any, offered: Iterable[Any] | None = None) -> dict[Any, float]:
        """The chance that `choose` would now give each action. The arguments are the same, and nothing changes."""
        with self._mine():
            q = self._session.distribution(self._seen(context), context, self._menu(offered))
        return dict(zip(self._actions, q.floats, strict=True))

    def _seen(self, context: Any) -> Context:
        self._check_open()
        seen = context_of(self._header, self._encoder.bit_string(context))
        if seen.row is None and self._header.domain.closed:
            raise InputError(
                "a table's or a model's policies are known only on the sample, which has no context with these features"
            )
        return seen

    def _menu(self, offered: Iterable[Any] | None) -> list[int] | None:
        if offered is None:
            return None
        listed = [offered] if isinstance(offered, str) or not isinstance(offered, Iterable) else list(offered)
        try:
            menu = sorted({self._indices[action] for action in listed})
        except (KeyError, TypeError) as error:
            stray = next(action for action in listed if action not in self._actions)
            raise unknown_name_error("action", stray, map(repr, self._actions)) from error
        if not menu:
            raise InputError("at least one action must be on offer")
        return menu

    def _check_open(self) -> None:
        if self._closed:
            raise InputError("this learner is closed: open it again with LiveLearner.load")

    def learn(self, cost: float, id: int | None = None) -> bool:
        """Take an outcome. Gives false, and changes nothing, if the choice has one already or its window has closed.

        Args:
            cost: The cost, or the reward. One that is out of range raises `InputError`.
            id: The choice's id, which may be left out if just one is open. An unknown one raises `InputError`.
        """
        scaled = self._cost(cost) if type(cost) in (int, float, bool) else Number(self._scale.cost(cost))
        with self._mine():
            self._check_open()
            return self._session.learn(id, scaled)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file with the history, the random state and the open choices. It is a transcript, so it audits.

        Args:
            path: The file to write.
        """
        target, history = Path(path), self._session.history
        self._mine()
        if history.folder and target.resolve() in [history.folder / name for name in OWN_FILES]:
            raise InputError(f"{path} is in this learner's own folder, which is always up to date: save elsewhere")
        # One save at a time, so that an older one cannot land on a newer.
        with self._saving, atomic(target) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            self._write_to(file, _model_beside(target))

    def _write_to(self, file: IO[str], model: Path) -> None:
        with self._mine():
            session = self._session
            settings = {**self._header.settings, **session.unrecorded().settings()}
            file.write(header_line(replace(self._header, settings=settings)))
            session.history.write_to(file)
            if not self._closed:
                session.history.sync()
            if self._counsel and self._counsel.vowpal:
                self._counsel.vowpal.save(model)
                self._counsel.vowpal.write_final()

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        advisor: object = None,
        learner: LearnerLike | None = None,
        oracle: OracleLike | None = None,
        sync: bool = False,
        new_draws: bool = False,
    ) -> Self:
        """Open a saved learner, which then goes on where it stopped. No stored file makes certcb import code.

        Args:
            path: A file from `save`, or a folder that was given as `out`, to which it goes on writing.
            advisor: Its advisor, if it had one. `vw` gets its model back, and restoring any other is up to you.
            learner: Your own `Learner` class, if it played one.
            oracle: Your own `Oracle` class, if it used one.
            sync: For a folder, whether each call waits until its event is on the disk.
            new_draws: Whether to draw the later actions afresh, as several learners that start from one file should.
        """
        loaded = cls.__new__(cls)
        loaded._load(Path(path), {"learner": learner, "oracle": oracle, "advisor": advisor}, sync)
        if new_draws:
            loaded._session.player.draw_from(_new_seed())
        return loaded

    def _load(self, path: Path, own: dict[str, Any], sync: bool = False) -> None:
        transcript = Transcript(path)
        settings = dict(transcript.header.settings)
        unrecorded: dict[str, Any] = {key: settings.pop(key) for key in ("pending", "held") if key in settings}
        live = settings.get("live")
        if not isinstance(live, dict) or live.get("version") not in _VERSIONS:
            raise InputError(f"{path} is not a saved live learner of version 1 to 3")
        header, advised = replace(transcript.header, settings=settings), own["advisor"] is not None
        if advised != bool(header.softmin and header.softmin.advisor):
            raise InputError(
                f"{path} was saved with " + ("no advisor" if advised else "an advisor: pass it as advisor=")
            )
        try:
            kind = learner_named(_handed_back("learner", settings, own["learner"]), advised, lag_of(live))
            seed, oracle = require_int(header.seed, "the seed"), _handed_back("oracle", settings, own["oracle"])
            setting = build_setting(kind, header.domain, header.rounds, settings["gamma"], seed, oracle)
            self._start(header, kind(as_recorded(kind, setting, header)), own, _model_beside(path))
            self._session.history = FolderHistory(path, sync) if path.is_dir() else History(transcript)
            try:
                restarts.replay(self._session, transcript, unrecorded)
            except BaseException:
                self._session.history.close()
                raise
            if self._session.events >= _SNAPSHOT_EVENTS:
                self._checkpoint()
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, AttributeError, ZeroDivisionError) as error:
            raise InputError(f"{path}: the saved learner is damaged, at {error}") from error

    def __getstate__(self) -> tuple[str, dict[str, Any], bytes]:
        with TemporaryDirectory() as folder:
            self._write_to(text := io.StringIO(), model := Path(folder, MODEL_FILE))
            return text.getvalue(), self._own, model.read_bytes() if model.exists() else b""

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        with TemporaryDirectory() as folder:
            (path := Path(folder, FILE_NAME)).write_text(state[0], encoding="utf-8")
            for model in filter(None, state[2:]):
                _model_beside(path).write_bytes(model)
            self._load(path, state[1])
        if self._header.settings["live"].get("seed_was_drawn"):
            self._session.player.draw_from(_new_seed())

    def __repr__(self) -> str:
        name, played = self._session.player.learner.name, self._session.learned
        return f"LiveLearner({name!r}, {self._header.domain.describe()!r}, played={played})"

    def close(self) -> None:
        """Wait until all is on the disk, and let go of the folder. In any other process, it does nothing."""
        if os.getpid() != self._process:
            return
        with self._lock:
            if self._closed:
                return
            self._closed, history = True, self._session.history
            try:
                history.sync()
                with suppress(OSError):
                    restarts.checkpoint(self._session)
                if self._counsel and self._counsel.vowpal:
                    self._counsel.vowpal.write_final()
            finally:
                history.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _new_seed() -> int:
    return secrets.randbits(53)


def _model_beside(path: Path) -> Path:
    """Where Vowpal Wabbit's model is kept, for a folder or a saved file."""
    return path / MODEL_FILE if path.is_dir() else path.with_name(f"{path.name}.vw")


def _handed_back(role: str, settings: Mapping[str, Any], given: Any) -> Any:
    """A built-in name is taken from the file. A user's own code must come from the caller."""
    name = str(settings[role])
    if ":" not in name or re.fullmatch(r"slack:\d+", name):
        if given not in (None, name):
            raise InputError(f"this learner was saved with the {role} {name}, and cannot go on with another")
        return name
    if given is None:
        raise InputError(f"it was saved with your own {role}, {short_repr(name)}: pass that class to load as {role}=")
    return given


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
