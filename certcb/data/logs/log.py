"""What every log format is read into."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from certcb.data.encoder import Encoder
from certcb.data.scale import Scale
from oracles.domain import Domain
from oracles.support.arrays import Bits, Floats, Ints
from proofs.estimates.logged_regret import LoggedRounds
from proofs.estimates.run_regret import RunRegret


@dataclass(frozen=True, eq=False)
class Recorded:
    """What a transcript adds: its class and pool, its rounds in those terms, and any full costs."""

    domain: Domain
    rounds: LoggedRounds
    regret: RunRegret
    pooled: bool


@dataclass(frozen=True, eq=False)
class Log:
    """For each round: its context, the action played, that action's propensity, and its cost in [0, 1].

    `sources` names the column behind each feature, for a table, whose columns may have been filled in after the action.
    Only a transcript has `recorded`. `menus` has each set of actions that was offered in place of all, with its rounds.
    """

    format: str
    features: tuple[str, ...]
    actions: tuple[str, ...]
    contexts: Bits
    played: Ints
    propensities: Floats
    costs: Floats
    scale: Scale
    notes: tuple[str, ...]
    sources: tuple[str, ...] | None = None
    recorded: Recorded | None = None
    menus: Mapping[tuple[int, ...], Sequence[int]] = field(default_factory=dict)
    encoder: Encoder | None = None
    chances: Floats | None = None
    """All of q, as rounds × actions, if a table gives it."""
