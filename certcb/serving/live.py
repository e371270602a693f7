"""A learner for a service: `choose` an action for each context, then `learn` what it cost."""

import io
import os
import re
import secrets
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import RLock
from typing import IO, Any, NamedTuple, Self, Unpack

from certcb._support.options import LiveOptions, Range, Rate
from certcb.data import Encoder, Scale, fit_encoder
from certcb.data.problem import build_domain
from certcb.learners.base import BaseLearner, Context
from certcb.learners.registry import LearnerLike, learner_named
from certcb.learners.setting import as_recorded, build_setting, header_for
from certcb.serving.history import History
from certcb.serving.sessions import AnyOrder, InTurn, context_of
from oracles._support.errors import InputError, short_repr, unknown_name_error
from oracles._support.files import atomic
from oracles._support.keywords import checks_keywords
from oracles._support.validation import require_int
from oracles.registry import OracleLike
from proofs.theory.bounds import log_size
from proofs.transcript import FILE_NAME, Header, Number, Transcript
from proofs.transcript.header import MAX_ROUNDS
from proofs.transcript.lines import header_line

_VERSIONS = (1, 2)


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

    Threads may share it. A copy, as `pickle` or `copy` makes, goes on by itself and keeps its history in memory.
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
        window: int | None = None,
        default: float | None = None,
        oracle: OracleLike | None = None,
        gamma: Rate = None,
        seed: int | None = None,
        cost_range: Range = None,
        rewards: bool = False,
        adversary: str = "oblivious",
        out: str | os.PathLike[str] | None = None,
        **options: Unpack[LiveOptions],
    ) -> None:
        """Start a new learner.

        Args:
            sample: Contexts like those to come, as a DataFrame, a file, dicts or an array. They fix the features.
            actions: The actions, as strings or integers.
            rounds: The horizon T. With None, `softmin` has none, and any other learner picks one and warns you.
            learner: A learner's name, or your own `Learner` class. `softmin` suits most services.
            advisor: For `softmin`, an outside learner to weigh: `vw`, `vw:FLAGS`, an `Advisor`, or a coba learner.
            window: For `softmin`, how many later choices each outcome is held for, however soon it comes.
            default: The cost or reward of a choice whose window closes with no outcome. By default it is the worst.
            oracle: By default `dp`, or `milp` under side constraints.
            gamma: The exploration rate. By default it is the one that makes the bound least.
            seed: The same seed repeats the same choices. By default one is drawn.
            cost_range: The least and the most that a cost or reward can be. By default they are 0 and 1.
            rewards: Whether higher is better.
            adversary: What the costs may depend on: `oblivious`, or `adaptive` if they react to past actions.
            out: A folder to which each event is written. Without one, the history is in memory until `save`.
        """
        names, scale = _checked_actions(actions), Scale.of(cost_range, rewards)
        if window is None and default is not None:
            raise InputError("default is the cost of a choice whose window closes, so it needs a window")
        window = None if window is None else require_int(window, "the window", 0, MAX_ROUNDS)
        kind = learner_named(learner, advisor is not None, window or 0)
        waits = kind.name == "softmin"
        if window is not None and not waits:
            raise InputError(f"the learner {kind.name} takes no window: use softmin")
        if window and adversary != "oblivious":
            raise InputError('with a window, the bound needs costs that do not react to play: adversary="oblivious"')
        encoder, contexts, notes = fit_encoder(sample, options)
        domain, _ = build_domain(contexts, encoder.features, [str(name) for name in names], options)
        seed, endless = secrets.randbits(53) if seed is None else seed, waits and rounds is None
        setting = build_setting(kind, domain, MAX_ROUNDS if endless else rounds, gamma, seed, oracle)
        if rounds is None and not waits:
            notes += (f"{kind.name} needs a horizon, so it will play {setting.rounds:,} rounds. softmin needs none.",)
            warnings.warn(notes[-1], stacklevel=3)
        live = {"version": 1 + waits, "actions": names, "encoder": encoder.to_json(), "notes": list(notes)}
        if waits:
            live |= {"window": window, "default": "1" if default is None else str(scale.cost(default))}
        settings = {
            "learner": kind.name,
            "oracle": setting.oracle.name,
            "gamma": None if gamma is None else str(setting.plan.gamma),
            "scale": scale.to_json(),
            "live": live,
        }
        pooled = not waits or domain.policy_class.needs_pool
        header = replace(header_for(kind, setting, adversary, settings), endless=endless, pooled=pooled)
        self._start(header, kind(setting), {"learner": learner, "oracle": oracle, "advisor": advisor})
        if out is not None:
            self._history.begin(Path(out), header)

    def _start(self, header: Header, learner: Any, own: dict[str, Any]) -> None:
        live, self._header, self._own = header.settings["live"], header, own
        self._learner: BaseLearner = learner
        self._encoder, self._scale = Encoder.from_json(live["encoder"]), Scale.from_json(header.settings["scale"])
        self._actions, self._history, self._lock, self._closed = tuple(live["actions"]), History(), RLock(), False
        self._indices = {action: at for at, action in enumerate(self._actions)}
        self._cost = lru_cache(maxsize=4096)(lambda value: Number(self._scale.cost(value)))
        self._session: InTurn | AnyOrder
        if learner.name != "softmin":
            self._session = InTurn(header, learner, self._history)
            return
        from certcb.simulation.open_player import OpenPlayer

        player, default = OpenPlayer(learner, own["advisor"], self._actions), Number(Scale().cost(live["default"]))
        self._session = AnyOrder(header, player, self._history, live["window"], default)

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
        with self._lock:
            return self._session.learned

    @property
    def open_ids(self) -> tuple[int, ...]:
        """The ids of the choices that still await an outcome."""
        with self._lock:
            return self._session.open_ids

    @property
    def bound(self) -> float | None:
        """The bound on expected regret, in the caller's units: for the horizon, or with none for the choices so far."""
        plan, domain = self._learner.setting.plan, self._header.domain
        bound = plan.bound
        if isinstance(self._session, AnyOrder) and plan.softmin:
            with self._lock:
                rounds, overlaps = self.rounds or self._session.chosen, self._session.overlaps
            so_far = plan.softmin.bound(rounds, len(domain.actions), log_size(domain.size), overlaps)
            bound = max(so_far, bound or 0) if self.rounds else so_far
        return bound and bound * float(self._scale.width)

    def choose(self, context: Any, offered: Iterable[Any] | None = None) -> Choice:
        """Draw an action. If this raises `InputError`, no choice was made.

        Args:
            context: A dict, a DataFrame row, or an array in the order of the sample's columns.
            offered: For `softmin`, the actions to choose among, if they are not all on offer.
        """
        with self._lock:
            q, action = self._session.choose(self._seen(context), context, self._menu(offered))
            choice = Choice(self._actions[action], q.floats[action])
            choice.id = self._session.chosen
        return choice

    def probabilities(self, context: Any, offered: Iterable[Any] | None = None) -> dict[Any, float]:
        """The chance that `choose` would now give each action. The arguments are the same, and nothing is drawn."""
        with self._lock:
            q = self._session.distribution(self._seen(context), context, self._menu(offered))
        return dict(zip(self._actions, q.floats, strict=True))

    def _seen(self, context: Any) -> Context:
        self._check_open()
        if self._session.chosen == self._header.rounds and not (
            self._session.open_ids and isinstance(self._session, InTurn)
        ):
            raise InputError(
                f"all {self._header.rounds:,} rounds are played, and the bound ends here: start a new learner"
            )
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
        with self._lock:
            self._check_open()
            return self._session.learn(id, scaled)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file with the history, the random state and the open choices. It is a transcript, so it audits.

        Args:
            path: The file to write.
        """
        if self._history.folder and Path(path).resolve() == self._history.folder / FILE_NAME:
            raise InputError(f"{path} is this learner's own transcript, which is always up to date: save elsewhere")
        with atomic(Path(path)) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            self._write_to(file)

    def _write_to(self, file: IO[str]) -> None:
        with self._lock:
            file.write(
                header_line(replace(self._header, settings={**self._header.settings, **self._session.unrecorded()}))
            )
            self._history.write_to(file)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        advisor: object = None,
        learner: LearnerLike | None = None,
        oracle: OracleLike | None = None,
    ) -> Self:
        """Open a saved learner, which then goes on where it stopped. No stored file makes certcb import code.

        Args:
            path: A file from `save`, or a folder that was given as `out`, to which it goes on writing.
            advisor: Its advisor, if it had one. certcb stores nothing of an advisor, so restoring that is up to you.
            learner: Your own `Learner` class, if it played one.
            oracle: Your own `Oracle` class, if it used one.
        """
        loaded = cls.__new__(cls)
        loaded._load(Path(path), {"learner": learner, "oracle": oracle, "advisor": advisor})
        return loaded

    def _load(self, path: Path, own: dict[str, Any]) -> None:
        transcript = Transcript(path)
        settings = dict(transcript.header.settings)
        unrecorded: dict[str, Any] = {key: settings.pop(key) for key in ("pending", "held") if key in settings}
        live = settings.get("live")
        if not isinstance(live, dict) or live.get("version") not in _VERSIONS:
            raise InputError(f"{path} is not a saved live learner of version 1 or 2")
        header, advised = replace(transcript.header, settings=settings), own["advisor"] is not None
        if advised != bool(header.softmin and header.softmin.advisor):
            raise InputError(
                f"{path} was saved with " + ("no advisor" if advised else "an advisor: pass it as advisor=")
            )
        try:
            kind = learner_named(_handed_back("learner", settings, own["learner"]), advised, live.get("window") or 0)
            seed, oracle = require_int(header.seed, "the seed"), _handed_back("oracle", settings, own["oracle"])
            setting = build_setting(kind, header.domain, header.rounds, settings["gamma"], seed, oracle)
            self._start(header, kind(as_recorded(kind, setting, header)), own)
            try:
                self._history.reopen(path, transcript)
                self._session.replay(transcript, unrecorded)
            except BaseException:
                self._history.close(flush=False)
                raise
        except (KeyError, TypeError, AttributeError, ZeroDivisionError) as error:
            raise InputError(f"{path}: the saved learner is damaged, at {error}") from error

    def __getstate__(self) -> tuple[str, dict[str, Any]]:
        self._write_to(text := io.StringIO())
        return text.getvalue(), self._own

    def __setstate__(self, state: tuple[str, dict[str, Any]]) -> None:
        with TemporaryDirectory() as folder:
            (path := Path(folder, FILE_NAME)).write_text(state[0], encoding="utf-8")
            self._load(path, state[1])

    def __repr__(self) -> str:
        return f"LiveLearner({self._learner.name!r}, {self._header.domain.describe()!r}, played={self.rounds_played})"

    def close(self) -> None:
        """Let go of the folder."""
        with self._lock:
            self._history.close()
            self._closed = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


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
