"""The reports of `regret`, `learn` and `evaluate`."""

from pathlib import Path
from typing import Any

from certcb.reports.plots import COLOURS, plot
from certcb.reports.render import render


def write_lift_page(page: Path, found: dict[str, Any]) -> Path:
    """The page of a stored judgement."""
    shares, lifts, lows, highs = (
        [point[key] for point in found["capacities"]] for key in ("capacity", "lift", "low", "high")
    )

    def draw(axes: Any) -> None:
        axes.plot(shares, lifts, marker="o", label="lift")
        axes.fill_between(shares, lows, highs, alpha=0.15, linewidth=0, label="its interval")
        axes.axhline(0, color=COLOURS[1], linestyle="--", linewidth=1, label="the baseline")

    curve = plot(draw, "the most rows that may get it, as a share", "lift a row") if shares else None
    return render("trials/lift.html", page, title=found["data"], found=found, curve=curve)


def write_regret_page(page: Path, found: dict[str, Any]) -> Path:
    """The page of a stored interval."""
    return render("trials/regret.html", page, title=found["data"], found=found)
