"""What every log format is read into."""

from dataclasses import dataclass

from certcb.data.scale import Scale
from oracles.arrays import Bits, Floats, Ints


@dataclass(frozen=True, eq=False)
class Log:
    """For each round: its context, the action played, that action's propensity, and its cost in [0, 1]."""

    format: str
    features: tuple[str, ...]
    actions: tuple[str, ...]
    contexts: Bits
    played: Ints
    propensities: Floats
    costs: Floats
    scale: Scale
    notes: tuple[str, ...]
