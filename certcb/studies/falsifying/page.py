"""The report of `falsify`."""

from pathlib import Path
from typing import Any

import numpy as np

from certcb.reports.plots import COLOURS, Chart
from certcb.reports.render import render
from certcb.runs.worlds import World, load_world
from certcb.studies.falsifying.words import where

_MOST_PLOTS = 4
_MOST_LINES = 8


def write_falsify_page(page: Path, found: dict[str, Any]) -> Path:
    """The page of a stored result."""
    world = load_world(found["world"])
    return render(
        "studies/falsifying/falsify.html",
        page,
        title=found["learner"],
        found=found,
        costs=_cost_plots(world),
        regret=regret_plot(found) if found["curve"] else None,
        growth=_growth_plot(found) if found["exponent"] is not None else None,
    )


def _cost_plots(world: World) -> list[tuple[str, Chart]]:
    """A heading and a plot for each of the first few kinds of context. Contexts with the same costs share one."""
    kinds: dict[bytes, list[int]] = {}
    for row in range(len(world.contexts)):
        kinds.setdefault(world.means[:, row].tobytes(), []).append(row)
    plots = []
    for rows in list(kinds.values())[:_MOST_PLOTS]:
        heading = "The costs" if len(kinds) == 1 else f"The costs where {where(world, rows)}"
        plots.append((heading, _cost_plot(world, rows[0])))
    return plots


def _cost_plot(world: World, row: int) -> Chart:
    def draw(axes: Any) -> None:
        shown = world.actions[:_MOST_LINES]
        edges = np.append(0, world.lengths.cumsum())
        # Each line is thinner than the one under it, so that equal costs all show.
        for action, width in enumerate(np.linspace(2 + 1.5 * len(shown), 1.5, len(shown))):
            axes.stairs(world.means[:, row, action], edges, baseline=None, linewidth=width, label=shown[action])
        axes.set_ylim(-0.06, 1.06)

    return Chart(draw, "round", "mean cost")


def regret_plot(found: dict[str, Any]) -> Chart:
    def draw(axes: Any) -> None:
        axes.plot(*zip(*found["curve"], strict=True), label="mean regret so far")
        if found["bound"] is not None and not found["growth"]:
            axes.axhline(found["bound"], color=COLOURS[1], linestyle="--", label="the claim, for the whole run")

    return Chart(draw, "round", "regret")


def _growth_plot(found: dict[str, Any]) -> Chart:
    rounds, regrets = np.array([(each["rounds"], each["regret"]) for each in found["growth"]]).T

    def draw(axes: Any) -> None:
        axes.plot(rounds, regrets, marker="o", label=f"worst found: T^{found['exponent']:.2f}")
        if (claimed := found["claimed_exponent"]) is not None:
            line = regrets[0] * (rounds / rounds[0]) ** claimed
            axes.plot(rounds, line, color=COLOURS[1], linestyle="--", label=f"the claim's rate: T^{claimed:.2f}")
        axes.set_xticks(rounds)

    return Chart(draw, "rounds", "regret", log="xy")
