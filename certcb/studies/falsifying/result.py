"""What `falsify` found."""

import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from certcb.runs.worlds import FORMAT, load_world
from certcb.support.text import figure
from oracles.support.display import Displayed
from oracles.support.files import check_savable
from proofs.estimates.claims import Claim


@dataclass(frozen=True)
class Horizon:
    """The worst `world` that was found for so many `rounds`, its `regret` on fresh seeds, and the formula there."""

    rounds: int
    regret: float
    bound: float | None
    world: dict[str, Any]
    description: str


@dataclass(frozen=True, repr=False, kw_only=True)
class Falsification(Displayed):
    """The `claim` is `broken`, `doubtful` or `not broken`. Only `broken` shows anything.

    In the `world`, which `description` puts in words, the claim allows a regret of `bound`. On fresh seeds the learner
    had `regret`, and but for a chance of one in a million it has at least `regret_low`. For a claim with a `chance`,
    both are the level that a run's regret passes with that chance, and `share_over` of the runs passed the bound.

    `searched` names the worlds that were open to the search, and `against` the class, whose best policy in the world
    is `rules`. `runs` counts every run, of which `confirming_runs` were on fresh seeds. With `growth`, the worst regret
    found grows as T to the `exponent`, and the formula as T to the `claimed_exponent`. `to_frame` has the `curve` of
    the mean regret by round.
    """

    claim: Claim
    bound: float | None
    regret: float
    regret_low: float | None
    runs: int
    world: dict[str, Any]
    description: str
    learner: str
    formula: str | None
    searched: str
    against: str
    log_policies: float
    rules: tuple[str, ...]
    worlds_tried: int
    confirming_runs: int
    delay: int
    chance: float | None
    share_over: float | None
    curve: tuple[tuple[int, float], ...]
    deterministic: bool
    interrupted: bool
    notes: tuple[str, ...]
    growth: tuple[Horizon, ...] = ()
    exponent: float | None = None
    claimed_exponent: float | None = None
    folder: Path | None = None

    _shown = ("claim", "regret", "bound", "regret_low", "exponent", "runs", "against", "description")

    @property
    def ratio(self) -> float | None:
        """The regret over the bound."""
        return self.regret / self.bound if self.bound else None

    @property
    def rival(self) -> str:
        """What regret is measured against, in words."""
        return "the best single action" if self.against == "tree:0" else f"the best policy in {self.against}"

    def _rows(self) -> list[dict[str, object]]:
        return [{"t": t, "regret": regret} for t, regret in self.curve] or [self._main_fields()]

    def plot(self, ax: Any = None) -> Any:
        """Draw the mean regret in that world, under the claim.

        Args:
            ax: Matplotlib axes to draw on. By default it makes a figure of its own.

        Returns:
            The Matplotlib figure.
        """
        from certcb.studies.falsifying.page import regret_plot  # Only now, since it loads Matplotlib.

        return regret_plot(vars(self)).figure(ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the world, which `falsify`, `run` and `compare` can play again.

        Args:
            path: A JSON file. One that holds anything but a world is not overwritten.
        """
        load_world(self.world).save(check_savable(Path(path), FORMAT, "world"))

    def conclusion(self) -> str:
        """What the result shows, and what it does not."""
        if self.growth:
            return self._on_growth()
        bound = "says nothing" if self.bound is None else f"is {figure(self.bound)}"
        seeds = f"in {self.confirming_runs:,} runs on fresh seeds" if self.confirming_runs else "in the search's runs"
        if self.chance is None:
            seen = f"The claim {bound} there, and the mean regret {seeds} was {figure(self.regret)}"
        else:
            seen = f"The claim {bound} there, but for a chance of {self.chance:g}. {seeds.capitalize()}, regret passed "
            seen += f"{figure(self.regret)} that often"
        if self.ratio is not None:
            seen += f", which is {self.ratio:.2f} times as much"
        if self.claim == "broken":
            least = figure(self.regret_low or 0, "down")
            return f"{seen}. But for a chance of one in a million, the true figure is at least {least}."
        if self.claim == "doubtful":
            return f"{seen}. That is over the claim, but only more runs in this world could rule out luck."
        return f"{seen}. That proves nothing: a world that was not tried may still break the claim."

    def _on_growth(self) -> str:
        if self.exponent is None:
            return "No world had a positive regret at every horizon, so there is no growth to measure."
        seen = f"The worst regret that was found grows as T^{self.exponent:.2f}"
        if self.claimed_exponent is not None:
            seen += f", and the claim as T^{self.claimed_exponent:.2f}"
        return f"{seen}. That is an estimate from {len(self.growth)} horizons, and proves nothing."

    def _details(self) -> list[str]:
        return [self.description, self.conclusion(), *self.notes]

    def to_json(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        derived = {"ratio": self.ratio, "rival": self.rival, "conclusion": self.conclusion()}
        return asdict(self) | derived | {"folder": self.folder and str(self.folder)}
