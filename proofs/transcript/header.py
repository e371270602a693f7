"""A transcript's first line, and the limits on what it may declare."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from oracles.classes.constraints.base import Pool
from oracles.classes.constraints.collection import Constraints
from oracles.classes.policy_class import PolicyClass
from oracles.domain import Domain
from oracles.support.arrays import to_bits, to_strings
from oracles.support.errors import InputError, TooLargeError, short_repr, unknown_name_error
from oracles.support.validation import require_int
from proofs.theory.relaxation import Relaxation
from proofs.theory.softmin import SoftMin
from proofs.transcript.values import CERTIFIED_MISS, bit_string, parse_number
from proofs.transcript.weights import needs_version_4, read_softmin, softmin_to_json

FORMAT = "certcb-transcript"
VERSION = 4
ADVERSARIES = ("oblivious", "adaptive", "sees-q")
PLAYOUTS = ("fresh", "persistent")

MAX_ROUNDS = 100_000_000
MAX_ACTIONS = 1_000
MAX_FEATURES = 10_000
MAX_EXPERTS = 1_000_000
MAX_POOL = 1_000_000
MAX_QUERY_CELLS = 20_000_000
"""The most contexts × actions."""
MAX_WEIGHT = 10**15
MAX_PLAYOUT = 10_000_000
"""The most entries that a playout may have on average, γT."""
MAX_SCALE = 10_000
"""The largest numerator and denominator of the noise scale, which keeps queries within the exact integers."""
MIN_GAMMA = Fraction(1, 10**9)
MAX_SEED = 2**64 - 1
"""The largest seed that certcb plays with. It replays larger ones from other writers."""

NO_CLASS = PolicyClass("tree", 0)
"""The constant policies, which stand in for experts."""


@dataclass(frozen=True, eq=False)
class Header:
    """What a run declares. `domain` holds the class and the pool, with equal contexts merged.

    `relaxation` is None for a learner that plays none. `listed` maps the pool as written to the domain's rows.
    `rounded` has the keys of the relaxation whose numbers may have been rounded.

    A run of exponential weights has `softmin` in place of a relaxation. It may be `endless`, and then `rounds` is only
    the format's limit. If it is not `pooled`, the domain's one context only stands in for a pool.

    With a number of `experts`, each round has their advice, and the domain's class only stands in for them. A run is
    `unbound` if it has no relaxation of either kind, and may have menus and late outcomes all the same.

    Under a `guard`, any q may be played until the run is handed over to the relaxation, whose playout is persistent.

    With no known pool, the relaxation first plays `listen` rounds that only hear contexts. Any pool is then just the
    sample on which shares are measured.
    """

    rounds: int
    domain: Domain
    relaxation: Relaxation | None
    playout: str
    adversary: str
    seed: int | None = None
    approximate_oracle: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)
    rounded: frozenset[str] = frozenset()
    listed: tuple[int, ...] = ()
    softmin: SoftMin | None = None
    endless: bool = False
    pooled: bool = True
    experts: int | None = None
    unbound: bool = False
    guard: bool = False
    listen: int | None = None

    def __post_init__(self) -> None:
        require_int(self.rounds, "rounds", 1, MAX_ROUNDS)
        contexts, actions = self.domain.shape
        if actions < 2:
            raise InputError(f"a bandit needs at least 2 actions, and {self.domain.actions[0]!r} is the only one")
        _at_most(actions, MAX_ACTIONS, "actions")
        _at_most(len(self.domain.features), MAX_FEATURES, "features")
        _at_most(contexts, MAX_POOL, "contexts in the pool")
        _at_most(contexts * actions, MAX_QUERY_CELLS, "contexts × actions")
        if self.adversary not in ADVERSARIES:
            raise unknown_name_error("adversary", self.adversary, ADVERSARIES)
        if self.playout not in PLAYOUTS:
            raise unknown_name_error("playout", self.playout, PLAYOUTS)
        if self.relaxation and self.experts:
            raise InputError("the paper's relaxation needs a class of policies, and not experts")
        if self.guard and not (self.relaxation and self.playout == "persistent"):
            raise InputError("a guard needs a relaxation with a persistent playout to hand over to")
        if self.listen is not None and not (self.relaxation and self.playout == "persistent"):
            raise InputError("with no known pool, the bound needs a relaxation with a persistent playout")
        if self.relaxation:
            _at_most(int(self.relaxation.gamma * self.rounds), MAX_PLAYOUT, "playout entries (gamma × rounds)")
        prior = self.softmin.prior if self.softmin else None
        if prior and self.listed_experts not in (None, len(prior)):
            raise InputError(f"the prior has {len(prior):,} weights, and needs one for each of {self.describe()}")

    @property
    def over_actions(self) -> bool:
        """Whether its policies are just the fixed actions."""
        domain = self.domain
        return not self.experts and domain.has_tests and not domain.test_count

    @property
    def listed_experts(self) -> int | None:
        """The number of actions, experts or policies of a table that it competes with. It is None for other classes."""
        if self.over_actions:
            return len(self.domain.actions)
        return self.experts or (len(self.domain.table.played) if self.domain.table else None)

    @cached_property
    def pool(self) -> dict[str, int]:
        """The row of each context, by its bit string."""
        return {text: row for row, text in enumerate(to_strings(self.domain.contexts))}

    @property
    def auditable(self) -> bool:
        """Whether it declares a relaxation, of either kind."""
        return bool(self.relaxation or self.softmin)

    def only_listens(self, t: int) -> bool:
        """Whether round `t` is known to have no playout yet. Under a guard, that depends on the handover."""
        return not self.guard and t <= (self.listen or 0)

    @property
    def waits(self) -> bool:
        """Whether a round may have a menu, and an outcome on a later line."""
        return bool(self.softmin) or self.unbound

    @property
    def size(self) -> int:
        """An upper bound on the number of policies or experts. It is at least 2, since a bound needs L above 0."""
        return max(self.experts, 2) if self.experts else self.domain.size

    def describe(self) -> str:
        """What the regret is measured against."""
        if self.experts:
            return f"{self.experts:,} experts"
        if self.domain.has_tests and not self.domain.features and not self.domain.policy_class.constraints:
            return f"{len(self.domain.actions):,} fixed actions"
        return self.domain.describe()

    @property
    def version(self) -> int:
        """The first version of the format that can hold this run."""
        if _needs_version_4(self.domain) or self.listen is not None or needs_version_4(self.softmin):
            return 4
        if self.experts or self.unbound or self.guard or self.domain.model or (self.softmin and not self.softmin.plain):
            return 3
        if self.softmin or self.endless or self.domain.table or self.domain.policy_class.constraints.budgets:
            return 2
        return 1

    def to_json(self) -> dict[str, Any]:
        """The header line's object."""
        relaxation: Any = self.relaxation and {
            **{key: (float if key in self.rounded else str)(value) for key, value in vars(self.relaxation).items()},
            "playout": self.playout,
        }
        if self.softmin:
            relaxation = softmin_to_json(self.softmin)
        policy = {"kind": "experts", "count": self.experts} if self.experts else self.domain.policy_class.to_json()
        weights = self.domain.weights.tolist()
        pool = [{"x": text, "weight": weights[row]} for text, row in self.pool.items()] if self.pooled else None
        return {
            "format": FORMAT,
            "version": self.version,
            "rounds": None if self.endless else self.rounds,
            "actions": list(self.domain.actions),
            "features": list(self.domain.features),
            "policy": policy,
            "relaxation": relaxation,
            **({"guard": True} if self.guard else {}),
            **({} if self.listen is None else {"listen": self.listen}),
            "adversary": self.adversary,
            "seed": self.seed,
            "approximate_oracle": self.approximate_oracle,
            "settings": dict(self.settings),
            **({"pool": pool} if pool else {}),
        }

    @classmethod
    def from_json(cls, data: Any) -> "Header":
        """The header that a parsed first line declares."""
        if not isinstance(data, dict) or data.get("format") != FORMAT:
            raise InputError(f'not a transcript: its first line must be an object with "format": "{FORMAT}"')
        if type(data.get("version")) is not int or not 1 <= data["version"] <= VERSION:
            raise InputError(
                f"this release reads transcripts up to version {VERSION}, not {short_repr(data.get('version'))}"
            )
        try:
            return cls._declared(data)
        except KeyError as error:
            raise InputError(f"the header lacks the key {error}") from error

    @classmethod
    def _declared(cls, data: dict[str, Any]) -> "Header":
        version = data["version"]
        actions = _names(data, "actions", MAX_ACTIONS)
        if version > 2:
            data = {"features": [], "relaxation": None} | data
        features = _names(data, "features", MAX_FEATURES)
        softmin = read_softmin(data["relaxation"], version, len(actions))
        unbound = version > 2 and data["relaxation"] is None
        listen = _listen(data)
        pooled = data.get("pool") is not None or not (softmin or unbound or listen is not None)
        weights, listed = _pool(data["pool"] if pooled else [{"x": "0" * len(features), "weight": 1}], len(features))
        contexts = to_bits(list(weights), len(features))
        if not pooled and _needs_pool(data["policy"], listen is not None):
            raise InputError("a table of policies, a model class, or a constraint on shares, needs the header's pool")
        experts = _experts(data["policy"], version)
        pool = Pool(contexts, np.array(list(weights.values())), features, actions)
        policy_class = NO_CLASS if experts else PolicyClass.from_json(data["policy"], contexts[list(listed)], pool)
        domain = Domain(policy_class, contexts, pool.weights, features, actions)
        if listen is not None:
            domain = domain.for_any_context()
        if _needs_version_4(domain) and version < 4:
            raise InputError('a scorecard, a checklist and a model with continuous variables each need "version": 4')
        if domain.model and version < 3:
            raise InputError(f'a policy of the kind "{policy_class.kind}" needs "version": 3')
        relaxation, playout, rounded = read_relaxation(None if softmin else data["relaxation"])
        endless = data["rounds"] is None and version > 1 and relaxation is None
        # Other writers may use these keys for their own ends, so a value of another kind is ignored.
        seed = data.get("seed")
        settings = data.get("settings")
        return cls(
            MAX_ROUNDS if endless else data["rounds"],
            domain,
            relaxation,
            playout,
            str(data["adversary"]),
            seed if type(seed) is int and seed >= 0 else None,
            data.get("approximate_oracle") is True,
            settings if isinstance(settings, dict) else {},
            rounded,
            listed,
            softmin,
            endless,
            pooled,
            experts,
            unbound,
            version > 2 and data.get("guard") is True,
            listen,
        )


def _needs_version_4(domain: Domain) -> bool:
    return bool(domain.points or (domain.model and domain.model.is_mixed))


def _listen(data: dict[str, Any]) -> int | None:
    if data.get("listen") is None:
        return None
    if data["version"] < 4:
        raise InputError('"listen", for a run with no known pool, needs "version": 4')
    return require_int(data["listen"], "listen", 0, require_int(data["rounds"], "rounds", 1, MAX_ROUNDS))


def _needs_pool(policy: Any, on_whole_grid: bool) -> bool:
    """Whether a class, given as its JSON, means nothing without a pool."""
    keys = ["policies", "plays", "min_leaf", "capacity", "parity", "budgets"]
    if not on_whole_grid:
        keys.append("columns")
    return isinstance(policy, dict) and any(policy.get(key) for key in keys)


def _experts(policy: Any, version: int) -> int | None:
    if not isinstance(policy, dict) or policy.get("kind") != "experts":
        return None
    if version < 3:
        raise InputError('a policy of the kind "experts" needs "version": 3')
    if Constraints.from_json(policy):
        raise InputError("experts take no constraints, since their advice is not known before play")
    return require_int(policy["count"], "the count of experts", 1, MAX_EXPERTS)


def exploration(value: object) -> Fraction:
    """`value`, if it can be γ."""
    gamma = parse_number(str(value) if isinstance(value, Fraction) else value, "gamma").value
    if not MIN_GAMMA <= gamma <= 1:
        raise InputError(f"gamma must be above 0 (at least 1e-9) and at most 1, not {short_repr(value)}")
    return gamma


def _at_most(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise TooLargeError(f"{count:,} {what} are too many: a transcript takes at most {limit:,}")


def _names(data: dict[str, Any], key: str, limit: int) -> tuple[str, ...]:
    names = data[key]
    if not isinstance(names, list) or not all(type(name) in (str, int) for name in names):
        raise InputError(f"{key} must be a list of names, not {short_repr(names)}")
    _at_most(len(names), limit, key)
    return tuple(map(str, names))


def _pool(entries: Any, features: int) -> tuple[dict[str, int], tuple[int, ...]]:
    if not isinstance(entries, list) or not entries or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f'pool must be a list of {{"x", "weight"}} objects, not {short_repr(entries)}')
    _at_most(len(entries), MAX_POOL, "contexts in the pool")
    weights: Counter[str] = Counter()
    for entry in entries:
        weights[bit_string(entry["x"], features, "a pool entry's x")] += require_int(entry["weight"], "a pool weight")
    require_int(weights.total(), "the pool's total weight", 1, MAX_WEIGHT)
    rows = {text: row for row, text in enumerate(weights)}
    return weights, tuple(rows[entry["x"]] for entry in entries)


def read_relaxation(data: Any) -> tuple[Relaxation | None, str, frozenset[str]]:
    """A header's relaxation, its kind of playout, and the keys whose numbers may have been rounded."""
    if data is None:
        return None, "fresh", frozenset()
    if not isinstance(data, dict):
        raise InputError(f"relaxation must be an object, not {short_repr(data)}")
    numbers = {key: parse_number(data[key], key) for key in ("gamma", "noise_scale", "charge")}
    gamma, noise, charge = numbers.values()
    # A float such as 1.3333334 can only mean 4/3.
    scale = noise.value.limit_denominator(MAX_SCALE)
    meant = abs(scale - noise.value) <= (CERTIFIED_MISS if noise.inexact else 0)
    if not meant or not 0 <= scale.numerator <= MAX_SCALE:
        raise InputError(
            f"noise_scale must be a ratio of whole numbers up to {MAX_SCALE:,}, not {short_repr(data['noise_scale'])}"
        )
    if not 0 <= charge.value <= MAX_SCALE:
        raise InputError(f"charge must be from 0 to {MAX_SCALE:,}, not {short_repr(data['charge'])}")
    rate = Fraction(1) if gamma.inexact and 1 < gamma.value <= 1 + CERTIFIED_MISS else exploration(data["gamma"])
    rounded = frozenset(key for key, number in numbers.items() if number.inexact)
    return Relaxation(rate, scale, charge.value), str(data["playout"]), rounded
