"""What is fixed when a live learner starts, as the header of its transcript: how that is made, and read back."""

import re
import secrets
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from certcb.data import Scale
from certcb.data.features import sample_features
from certcb.data.problem import build_domain
from certcb.learners.base import BaseLearner, WaitingLearner
from certcb.learners.registry import LearnerLike, learner_named, why_not_live
from certcb.learners.setting import as_recorded, build_setting, header_for
from certcb.serving.window import lag_of, window_settings
from certcb.support.options import LiveOptions, Rate
from oracles.classes.constraints.collection import Constraints
from oracles.classes.models.base import ModelClass
from oracles.classes.models.compiled import CompiledModel
from oracles.classes.policy_class import ClassLike, PolicyClass
from oracles.domain import reclassed
from oracles.registry import OracleLike
from oracles.support.errors import InputError, short_repr
from oracles.support.validation import require_int
from proofs.transcript import Header
from proofs.transcript.header import MAX_ROUNDS

_VERSIONS = (1, 2, 3)


class OwnCode(NamedTuple):
    """What a caller may bring that no file holds."""

    learner: LearnerLike | None
    oracle: OracleLike | None
    advisor: object
    policy: "ClassLike | None" = None


@dataclass(frozen=True)
class Outcomes:
    """How outcomes come: their units, the `window` that holds them, its `default`, and what they may depend on.

    `pool` says whether the law of their contexts is known.
    """

    scale: Scale
    window: int | timedelta | None
    default: float | None
    adversary: str
    pool: str

    def learner_for(self, own: OwnCode) -> type[BaseLearner]:
        """The kind of learner that was asked for, if it can take such outcomes."""
        if self.window is None and self.default is not None:
            raise InputError("default is the cost of a choice whose window closes, so it needs a window")
        lag = lag_of(window_settings(self.window))
        kind = learner_named(own.learner or "tight", own.advisor is not None, lag, pool=self.pool)
        if why := why_not_live(kind):
            raise InputError(f"{kind.name} cannot be a live learner, since {why}")
        if self.window is not None and not issubclass(kind, WaitingLearner):
            raise InputError(f"the learner {kind.name} takes no window: use softmin")
        if self.window and self.adversary != "oblivious":
            raise InputError('with a window, the bound needs costs that do not react to play: adversary="oblivious"')
        return kind

    def settings(self) -> dict[str, Any]:
        """The keys of a learner that waits for its outcomes."""
        default = "1" if self.default is None else str(self.scale.cost(self.default))
        version = 3 if isinstance(self.window, timedelta) else 2
        return {"version": version, **window_settings(self.window), "default": default}


def new_header(
    sample: Any,
    actions: Iterable[Any],
    outcomes: Outcomes,
    own: OwnCode,
    options: LiveOptions,
    *,
    rounds: int | None,
    gamma: Rate,
    seed: int | None,
) -> tuple[Header, BaseLearner]:
    """The header of a new learner, and that learner."""
    names = _checked_actions(actions)
    kind = outcomes.learner_for(own)
    chosen = PolicyClass.parse(options.get("policy"))
    made, notes = sample_features(sample, options, chosen.columns)
    encoder = made.encoder
    asked: LiveOptions = {**options, "policy": chosen}
    domain, _ = build_domain(made.contexts, encoder.features, [str(name) for name in names], asked, raw=made.raw)
    domain.require_true_size()
    # A new row has no raw values in the pool, so a model that reads them cannot be written for it.
    if (model := domain.model) and not (model.built_in or model.reads_values or chosen.only_on_pool):
        domain = reclassed(domain, source=replace(model, decides=True))
    waits = issubclass(kind, WaitingLearner)
    endless = waits and rounds is None
    drawn = new_seed() if seed is None else seed
    setting = build_setting(kind, domain, MAX_ROUNDS if endless else rounds, gamma, drawn, own.oracle)
    if rounds is None and not endless:
        notes += (f"{kind.name} needs a horizon, so it will play {setting.rounds:,} rounds. softmin needs none.",)
        warnings.warn(notes[-1], stacklevel=4)
    live = {"version": 1, "actions": names, "encoder": encoder.to_json(), "notes": list(notes)}
    if waits:
        live |= outcomes.settings()
    if seed is None:
        live["seed_was_drawn"] = True
    settings = {
        "learner": kind.name,
        "oracle": setting.oracle.name,
        "gamma": None if gamma is None else str(setting.plan.gamma),
        "scale": outcomes.scale.to_json(),
        "live": live,
    }
    header = header_for(setting, outcomes.adversary, settings)
    if waits:
        header = replace(header, endless=endless, pooled=domain.policy_class.needs_pool)
    return header, kind(setting)


def with_own_class(header: Header, policy: "ClassLike | None") -> Header:
    """A stored header with the code of its class, where that lets it take new rows."""
    model = header.domain.model
    if policy is None or model is None or not model.decides:
        return header
    given = PolicyClass.parse(policy)
    again = None
    if isinstance(given.family, ModelClass):
        plain = replace(given, constraints=Constraints())
        again = plain.on(model.pool, np.arange(len(model.plays))).source
    if not isinstance(again, CompiledModel) or replace(again, decides=True).to_json() != model.to_json():
        raise InputError(
            f"this learner was saved with the class {model}, and {given} writes another model on its sample"
        )
    return replace(header, domain=reclassed(header.domain, source=replace(again, decides=True)))


def stored_learner(path: Path, header: Header, own: OwnCode) -> BaseLearner:
    """The learner that a stored header describes, before any of its rounds."""
    settings = header.settings
    advised = own.advisor is not None
    live = settings.get("live")
    if not isinstance(live, dict) or live.get("version") not in _VERSIONS:
        raise InputError(f"{path} is not a saved live learner of version 1 to 3")
    if advised != bool(header.softmin and header.softmin.advisor):
        raise InputError(f"{path} was saved with " + ("no advisor" if advised else "an advisor: pass it as advisor="))
    pool = "known" if header.listen is None else "unknown"
    kind = learner_named(_handed_back("learner", settings, own.learner), advised, lag_of(live), pool=pool)
    seed = require_int(header.seed, "the seed")
    oracle = _handed_back("oracle", settings, own.oracle)
    setting = build_setting(kind, header.domain, header.rounds, settings["gamma"], seed, oracle)
    return kind(as_recorded(kind, setting, header))


def new_seed() -> int:
    """A seed that nobody can guess, and that JSON holds exactly."""
    return secrets.randbits(53)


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
    is_distinct = 2 <= len(set(map(str, names))) == len(names)
    if not is_distinct or not all(isinstance(name, str | int) for name in names):
        raise InputError(f"actions must be two or more distinct strings or integers, not {short_repr(actions)}")
    return names
