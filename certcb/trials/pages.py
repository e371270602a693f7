"""The reports of `regret`, `learn` and `evaluate`."""

from pathlib import Path
from typing import Any

from certcb.reports.plots import COLOURS, Chart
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

    curve = Chart(draw, "the most rows that may get it, as a share", "lift a row") if shares else None
    return render("trials/lift.html", page, title=found["data"], found=found, curve=curve)


def lifts_chart(lifts: list[dict[str, Any]]) -> Chart:
    """A line for each choice, with its lift over the baseline and its interval."""

    def draw(axes: Any) -> None:
        for place, each in enumerate(lifts):
            axes.plot([each["low"], each["high"]], [place, place], color=COLOURS[0])
            axes.plot(each["lift"], place, "o", color=COLOURS[0])
        axes.axvline(0, color=COLOURS[1], linestyle="--", linewidth=1)
        axes.set_yticks(range(len(lifts)), [each["choice"] for each in lifts])
        axes.set_ylim(len(lifts) - 0.5, -0.5)

    return Chart(draw, f"lift over always {lifts[0]['baseline']}", "")


def write_regret_page(page: Path, found: dict[str, Any]) -> Path:
    """The page of a stored interval."""
    return render("trials/regret.html", page, title=found["data"], found=found)
