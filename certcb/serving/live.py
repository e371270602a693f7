"""A learner for a service: `choose` an action for each context, then `learn` what it cost."""

import json
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Self, Unpack

from certcb._support.options import LiveOptions, Range, Rate
from certcb.data import Encoder, Scale, fit_encoder
from certcb.data.problem import build_domain
from certcb.learners.base import BaseLearner, Context
from certcb.learners.registry import LearnerLike, learner_named
from certcb.learners.setting import as_recorded, build_setting, header_for
from certcb.simulation.player import Player
from certcb.storage import folder as folders
from oracles._support.arrays import to_strings
from oracles._support.errors import InputError, short_repr
from oracles._support.files import atomic
from oracles._support.keywords import checks_keywords
from oracles._support.plugins import PluginError
from oracles._support.validation import require_int
from oracles.registry import OracleLike
from proofs.transcript import FILE_NAME, Header, Number, Transcript, Vector
from proofs.transcript.lines import header_line
from proofs.transcript.values import bit_string, parse_vector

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
    """A learner for a service: `choose` an action for each context, and then `learn` what it cost."""

    @checks_keywords
    def __init__(
        self,
        sample: Any,
        actions: Iterable[str | int],
        rounds: int | None,
        *,
        learner: LearnerLike = "tight",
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
            rounds: The horizon T.
            learner: A learner's name, or your own `Learner` class.
            oracle: By default `dp`, or `milp` under side constraints.
            gamma: The exploration rate. By default it is the one that makes the bound least.
            seed: The same seed repeats the same choices. By default one is drawn.
            cost_range: The least and the most that a cost or reward can be. By default they are 0 and 1.
            rewards: Whether higher is better.
            adversary: What the costs may depend on: `oblivious`, or `adaptive` if they react to past actions.
            out: A folder to which each round is written. Without one, the history is in memory until `save`.
        """
        names, kind = _checked_actions(actions), learner_named(learner)
        encoder, contexts, notes = fit_encoder(sample, options)
        domain, _ = build_domain(contexts, encoder.features, [str(name) for name in names], options)
        setting = build_setting(kind, domain, rounds, gamma, secrets.randbits(53) if seed is None else seed, oracle)
        settings = {
            "learner": kind.name,
            "oracle": setting.oracle.name,
            "gamma": None if gamma is None else str(setting.plan.gamma),
            "scale": Scale.of(cost_range, rewards).to_json(),
            "live": {"version": _VERSION, "actions": names, "encoder": encoder.to_json(), "notes": list(notes)},
        }
        self._start(header_for(kind, setting, adversary, settings), kind(setting))
        if out is not None:
            folders.check_usable(Path(out), resume=False, go_on="LiveLearner.load")
            self._hold(Path(out))
            folders.begin(Path(out), self._header)

    def _start(self, header: Header, learner: BaseLearner) -> None:
        settings = header.settings
        self._header, self._player = header, Player(learner)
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
        if seen.row is None and self._header.domain.is_table:
            raise InputError(
                "a table's policies are known only on the sample, which has no context with these features"
            )
        with self._naming_the_round():
            q, action = self._player.choose(self._played + 1, seen)
        self._pending = _Pending(seen, q, action)
        return Choice(self.actions[action], q.floats[action])

    @contextmanager
    def _naming_the_round(self) -> Iterator[None]:
        try:
            yield
        except PluginError as error:
            raise PluginError(f"round {self._played + 1:,}: {error}") from error.__cause__

    def _context(self, text: str) -> Context:
        return Context(text, self._header.pool.get(text))

    def learn(self, cost: float) -> None:
        """Take the cost, or the reward, of the last choice. A bad value raises `InputError` and changes nothing."""
        if self._pending is None or self._closed:
            raise InputError("there is no choice to learn from: call choose first")
        scaled = Number(self._scale.cost(cost))
        with self._naming_the_round():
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
            file.write(header_line(replace(self._header, settings=settings)))
            if self._folder:
                with (self._folder / FILE_NAME).open(encoding="utf-8") as history:
                    history.readline()
                    shutil.copyfileobj(history, file)
            file.writelines(self._lines)

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], *, learner: LearnerLike | None = None, oracle: OracleLike | None = None
    ) -> Self:
        """Open a saved learner, which then goes on where it stopped.

        Args:
            path: A file from `save`, or a folder that was given as `out`, to which it goes on writing.
            learner: Your own `Learner` class, if it played one. A stored file never makes certcb import code.
            oracle: Your own `Oracle` class, if it used one.
        """
        transcript, loaded = Transcript(path), cls.__new__(cls)
        settings = dict(transcript.header.settings)
        pending, live = settings.pop("pending", None), settings.get("live")
        if not isinstance(live, dict) or live.get("version") != _VERSION:
            raise InputError(f"{path} is not a saved live learner of version {_VERSION}")
        header = replace(transcript.header, settings=settings)
        try:
            kind, seed = learner_named(_handed_back("learner", settings, learner)), require_int(header.seed, "the seed")
            solver = _handed_back("oracle", settings, oracle)
            setting = build_setting(kind, header.domain, header.rounds, settings["gamma"], seed, solver)
            loaded._start(header, kind(as_recorded(kind, setting, header)))
            loaded._replay(transcript, Path(path))
            if pending and pending["t"] == loaded._played + 1:
                loaded._reopen(pending)
        except (KeyError, TypeError) as error:
            raise InputError(f"{path}: the saved learner is damaged, at {error}") from error
        return loaded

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

    def __repr__(self) -> str:
        return f"LiveLearner({self._player.learner.name!r}, {self._header.domain.describe()!r}, played={self._played})"

    def close(self) -> None:
        """Let go of the folder."""
        self._flush()
        self._held.close()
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
