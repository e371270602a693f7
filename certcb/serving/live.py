"""A learner for a service: `choose` an action for each context, then `learn` what it cost."""

import io
import os
import pickle
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock, RLock
from typing import IO, Any, NamedTuple, Self, Unpack

from certcb.data import Encoder, Scale
from certcb.learners.advisors.counsel import Counsel
from certcb.learners.base import BaseLearner, Context
from certcb.learners.player import Player
from certcb.learners.query import require_own_class
from certcb.learners.registry import LearnerLike
from certcb.serving import restarts
from certcb.serving.header import Outcomes, OwnCode, new_header, new_seed, stored_learner, with_own_class
from certcb.serving.history import MODEL_FILE, OWN_FILES, FolderHistory, History
from certcb.serving.session import Session, context_of
from certcb.serving.window import Window
from certcb.support.options import LiveOptions, Range, Rate
from oracles.classes.policy_class import ClassLike
from oracles.registry import OracleLike
from oracles.support.errors import InputError, malformed, unknown_name_error
from oracles.support.files import atomic, check_savable
from oracles.support.keywords import checks_keywords
from proofs.theory.bounds import log_size
from proofs.transcript import FILE_NAME, Header, Number, Transcript
from proofs.transcript.header import FORMAT
from proofs.transcript.lines import header_line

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
        pool: str = "known",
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
            pool: For `lazy`, `unknown` if the contexts will not be draws from the sample. It then listens first.
            out: A folder to which each event is written. Without one, the history is in memory until `save`.
            sync: Whether each call waits until its event is on the disk, so that it would survive a power cut.
        """
        if sync and out is None:
            raise InputError("sync is for a learner that writes to a folder, so it needs out")
        own = OwnCode(learner, oracle, advisor)
        outcomes = Outcomes(Scale.of(cost_range, rewards), window, default, adversary, pool)
        header, player = new_header(sample, actions, outcomes, own, options, rounds=rounds, gamma=gamma, seed=seed)
        self._start(header, player, own)
        if out is not None:
            self._session.history = FolderHistory(Path(out), sync, header)

    def _start(self, header: Header, learner: BaseLearner, own: OwnCode, model: Path | None = None) -> None:
        live = header.settings["live"]
        self._header = header
        self._own = own
        self._encoder = Encoder.from_json(live["encoder"])
        self._scale = Scale.from_json(header.settings["scale"])
        self._actions = tuple(live["actions"])
        self._lock = RLock()
        self._saving = Lock()
        self._closed = False
        self._indices = {action: at for at, action in enumerate(self._actions)}
        self._process = os.getpid()
        self._cost = lru_cache(maxsize=4096)(lambda value: Number(self._scale.cost(value)))
        self._counsel = None if own.advisor is None else Counsel(own.advisor, self._actions, self._encoder, model)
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
    def listened(self) -> int | None:
        """With no known pool, how many rounds at the start only hear contexts, and choose uniformly."""
        return self._header.listen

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
        player = self._session.player
        domain = self._header.domain
        plan = player.learner.setting.plan
        bound = plan.bound.value if plan.bound else None
        if player.waiting and plan.softmin:
            with self._mine():
                rounds = self.rounds or self._session.chosen
                overlaps = player.overlaps
            so_far = plan.softmin.bound(rounds, len(domain.actions), log_size(domain.size), overlaps).value
            bound = max(so_far, bound or 0) if self.rounds else so_far
        return None if bound is None else bound * float(self._scale.width)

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
        domain = self._header.domain
        if seen.row is None and domain.closed:
            raise InputError(
                f"{domain.policy_class} is known only on the sample, which has no context with these features. A model "
                "class takes new rows if it has decide, and reads no raw values"
            )
        if seen.row is None:
            require_own_class(domain)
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
            path: The file. One that is there already is replaced only if it is a transcript too.
        """
        target = Path(path)
        history = self._session.history
        self._mine()
        if history.folder and target.resolve() in [history.folder / name for name in OWN_FILES]:
            raise InputError(f"{path} is in this learner's own folder, which is always up to date: save elsewhere")
        check_savable(target, FORMAT, "learner")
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
        policy: "ClassLike | None" = None,
    ) -> Self:
        """Open a saved learner, which then goes on where it stopped. No stored file makes certcb import code.

        Args:
            path: A file from `save`, or a folder that was given as `out`, to which it goes on writing.
            advisor: Its advisor, if it had one. `vw` gets its model back, and restoring any other is up to you.
            learner: Your own `Learner` class, if it played one.
            oracle: Your own `Oracle` class, if it used one.
            sync: For a folder, whether each call waits until its event is on the disk.
            new_draws: Whether to draw the later actions afresh, as several learners that start from one file should.
            policy: Your own `ModelClass`, if it had one. Without that, it takes only the contexts of its sample.
        """
        loaded = cls.__new__(cls)
        loaded._load(Path(path), OwnCode(learner, oracle, advisor, policy), sync)
        if new_draws:
            loaded._session.player.draw_from(new_seed())
        return loaded

    def _load(self, path: Path, own: OwnCode, sync: bool = False) -> None:
        transcript = Transcript(path)
        settings = dict(transcript.header.settings)
        unrecorded: dict[str, Any] = {key: settings.pop(key) for key in ("pending", "held") if key in settings}
        header = with_own_class(replace(transcript.header, settings=settings), own.policy)
        with malformed(f"{path}: the saved learner is damaged"):
            self._start(header, stored_learner(path, header, own), own, _model_beside(path))
            self._session.history = FolderHistory(path, sync) if path.is_dir() else History(transcript)
            self._replay(transcript, unrecorded)

    def _replay(self, transcript: Transcript, unrecorded: Mapping[str, Any]) -> None:
        try:
            restarts.replay(self._session, transcript, unrecorded)
        except BaseException:
            self._session.history.close()
            raise
        if self._session.events >= _SNAPSHOT_EVENTS:
            self._checkpoint()

    def __getstate__(self) -> tuple[str, dict[str, Any], bytes]:
        with TemporaryDirectory() as folder:
            self._write_to(text := io.StringIO(), model := Path(folder, MODEL_FILE))
            own = self._own._replace(policy=_portable_class(self._header))
            return text.getvalue(), own._asdict(), model.read_bytes() if model.exists() else b""

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        text, own, *models = state
        with TemporaryDirectory() as folder:
            (path := Path(folder, FILE_NAME)).write_text(text, encoding="utf-8")
            for model in filter(None, models):
                _model_beside(path).write_bytes(model)
            self._load(path, OwnCode(**own))
        if self._header.settings["live"].get("seed_was_drawn"):
            self._session.player.draw_from(new_seed())

    def __repr__(self) -> str:
        name = self._session.player.learner.name
        played = self._session.learned
        return f"LiveLearner({name!r}, {self._header.domain.describe()!r}, played={played})"

    def close(self) -> None:
        """Wait until all is on the disk, and let go of the folder. In any other process, it does nothing."""
        if os.getpid() != self._process:
            return
        with self._lock:
            if self._closed:
                return
            self._closed = True
            history = self._session.history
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


def _model_beside(path: Path) -> Path:
    """Where Vowpal Wabbit's model is kept, for a folder or a saved file."""
    return path / MODEL_FILE if path.is_dir() else path.with_name(f"{path.name}.vw")


def _portable_class(header: Header) -> Any:
    """The user's class, if a copy needs it for new rows, and it can be pickled."""
    model = header.domain.model
    if model is None or not model.decides:
        return None
    try:
        pickle.dumps(model.source)
    except Exception:  # A class that was made inside a function, for one, fails in several ways.
        return None
    return model.source
