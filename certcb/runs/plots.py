"""The plots of a run. Rounds are drawn in stretches, so a page does not grow with the horizon."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from certcb.reports.plots import COLOURS, Chart

_STRETCHES = 300
_COLUMNS = ("t", "admissibility_slack", "final_step_left", "final_step_right")
_PLAYOUT_COLUMNS = ("rademacher_supremum", "rademacher_bound", "theorem6")


def regret_plot(curve: Sequence[Sequence[float]], bound: float | None) -> Chart:
    """Regret so far, under the bound for the whole horizon."""

    def draw(axes: Any) -> None:
        axes.plot(*zip((0, 0), *curve, strict=True), label="regret so far")
        if bound is not None:
            axes.axhline(bound, color=COLOURS[1], linestyle="--", label="bound for the whole run")

    return Chart(draw, "round", "regret")


def guard_plot(checkpoints: Sequence[Sequence[float]], limit: float, handed_over: int | None, width: float) -> Chart:
    """U at each checkpoint and at the end, under B."""

    def draw(axes: Any) -> None:
        rounds, so_far = np.array([(0, 0), *checkpoints]).T
        axes.plot(rounds, width * so_far, marker="o", label="U, at each checkpoint")
        axes.axhline(width * limit, color=COLOURS[1], linestyle="--", label="B")
        if handed_over:
            axes.axvline(handed_over, color=COLOURS[2], linestyle=":", label="handover")

    return Chart(draw, "round", "regret")


def times_plot(histogram: Sequence[Sequence[float]]) -> Chart:
    """How long the oracle's calls took."""
    low, high, calls = np.array(histogram).T

    def draw(axes: Any) -> None:
        axes.bar(1000 * low, calls, 1000 * (high - low), align="edge")
        axes.set_xlim(10 ** np.floor(np.log10(1000 * low[0])), 10 ** np.ceil(np.log10(1001 * high[-1])))
        axes.set_ylim(0.5, max(10, 2 * calls.max()))

    return Chart(draw, "milliseconds", "oracle calls", log="xy")


def audit_plots(rounds_file: Path, rounds: int, failure: int | None, softmin: bool) -> dict[str, Chart]:
    """A plot for each condition. Each stretch shows its extremes, so no bad round is hidden."""
    import pandas

    parts = []
    columns = _COLUMNS if softmin else _COLUMNS + _PLAYOUT_COLUMNS
    for chunk in pandas.read_csv(rounds_file, usecols=list(columns), dtype=float, chunksize=200_000):
        parts.append(chunk.groupby((chunk["t"] - 1) * _STRETCHES // rounds).agg(["min", "max"]))
    if not sum(map(len, parts)):
        return {}
    grouped = pandas.concat(parts).groupby(level=0)
    least, most = grouped.min().xs("min", axis=1, level=1), grouped.max().xs("max", axis=1, level=1)

    def band(axes: Any, column: str, label: str) -> None:
        axes.fill_between(most["t"], least[column], most[column], color=COLOURS[0], alpha=0.35, label=label)
        if failure:
            axes.axvline(failure, color="#b00020", linestyle=":", label=f"round {failure:,}")

    def slack(axes: Any) -> None:
        band(axes, "admissibility_slack", "range of slack")
        axes.plot(most["t"], least["admissibility_slack"], linewidth=1.2, label="least slack")
        axes.axhline(0, color=COLOURS[1], linestyle="--", linewidth=1, label="0: must not go below")

    def playouts(axes: Any) -> None:
        band(axes, "rademacher_supremum", "playouts' suprema")
        axes.plot(most["t"], most["rademacher_bound"], color=COLOURS[1], label="B(n)")
        axes.plot(most["t"], most["theorem6"], color=COLOURS[2], linestyle="--", label="Theorem 6")

    def potential(axes: Any) -> None:
        left, right = (most[f"final_step_{side}"].clip(-1e100, 1e100) for side in ("left", "right"))
        axes.plot(most["t"], left, label="the potential")
        axes.plot(most["t"], right, color=COLOURS[1], linestyle="--", label="its ceiling")

    def estimates(axes: Any) -> None:
        axes.plot(most["t"], -least["final_step_left"], linewidth=4, alpha=0.5, label="its mean estimate")
        axes.plot(most["t"], -least["final_step_right"], color=COLOURS[1], linestyle="--", label="its true total")

    plots = {"slack": Chart(slack, "round", "slack")}
    if softmin:
        return plots | {"potential": Chart(potential, "round", "total cost")}
    if least["final_step_left"].notna().any():
        plots["estimates"] = Chart(estimates, "round", "the best policy's cost")
    return plots | {"playouts": Chart(playouts, "round", "supremum")}
