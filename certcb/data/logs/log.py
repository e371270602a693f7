"""What every log is read into, whatever its format and whichever command reads it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from certcb.data.logs.covariates import Covariates
from certcb.data.logs.rows import LoggedRows
from certcb.data.scale import Scale
from oracles.domain import Domain
from oracles.support.arrays import Bits, Floats, Ints
from proofs.estimates.logged_regret import LoggedRounds
from proofs.estimates.run_regret import RunRegret


@dataclass(frozen=True, eq=False, kw_only=True)
class Recorded:
    """What a transcript adds: its class and pool, its rounds in those terms, and any full costs."""

    domain: Domain
    rounds: LoggedRounds
    regret: RunRegret
    pooled: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Log:
    """For each round: its context, the action played, that action's propensity, and its outcome."""

    name: str
    format: str
    actions: tuple[str, ...]
    covariates: Covariates
    played: Ints
    propensities: Floats
    outcomes: Floats
    """The costs or rewards, in the user's units. One that has not come yet is NaN."""
    scale: Scale
    range_stated: bool
    """Whether the user or the log gave the range of the `scale`."""
    menus: Mapping[tuple[int, ...], Sequence[int]]
    """Each set of actions that was offered in place of all, with its rounds."""
    chances: Floats | None
    """All of q, as rounds × actions, if the log gives it."""
    notes: list[str]
    """What was assumed or ignored. Choosing and screening the features adds to them."""
    rows: LoggedRows | None = None
    """The sheet that was read, for any log but a transcript."""
    recorded: Recorded | None = None

    @property
    def costs(self) -> Floats:
        """The outcomes as costs in [0, 1]."""
        if self.recorded:
            return self.recorded.rounds.costs
        shares = (self.outcomes - float(self.scale.low)) / float(self.scale.width)
        return (1 - shares if self.scale.reward else shares).clip(0, 1)

    @property
    def sign(self) -> int:
        """What turns an outcome into a gain: 1 for rewards, and −1 for costs."""
        return 1 if self.scale.reward else -1

    @property
    def times(self) -> Ints | None:
        """Each round's number, if the log has it. A table's rows may have been sorted."""
        return self.recorded.rounds.times if self.recorded else None

    @property
    def offered(self) -> Bits:
        """Which actions were on offer, as rounds × actions."""
        offered = np.ones((len(self.played), len(self.actions)), dtype=bool)
        for menu, members in self.menus.items():
            offered[np.asarray(members)] = np.isin(range(len(self.actions)), menu)
        return offered
