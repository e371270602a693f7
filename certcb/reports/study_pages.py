"""The reports of `compare` and `hardness`."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from certcb.evaluation import summaries
from certcb.evaluation.summaries import Row, grouped_by, mean_and_margin
from certcb.reports.plots import COLOURS, plot
from certcb.reports.render import render

Picture = tuple[str, Markup, str]
_METHOD_COLOURS = {"flow": COLOURS[1], "path": COLOURS[0], "dp": COLOURS[2], "prices": COLOURS[4]}


def write_study_page(page: Path, study: dict[str, Any]) -> Path:
    """The page of a stored study."""
    rows, settings = study["rows"], study["settings"]
    done = [row for row in rows if row["status"] != "failed"]
    failures = [f"{len(same)} cells failed: {why}" for (why,), same in grouped_by(rows, "error").items() if why]
    if study["kind"] == "compare":
        heading = f"Learners compared on {settings['data']}"
        summary = f"Regret against the best policy in {settings['policy']}, in {len(done):,} unaudited runs. "
        summary += " ".join(summaries.claim_sentences(rows))
        pictures = list(comparison_pictures(done))
        caption = "Means over seeds, with 95% intervals. A bound is shown only where it applies. "
        caption += "Its claim is broken if a 95% lower limit on the expected regret is above it."
        table = f"At {max(row['rounds'] for row in done):,} rounds", caption, summaries.regret_table(rows)
    else:
        heading = "What makes the oracle hard"
        summary = (
            f"There were {len(done):,} solves. {sum(row['censored'] for row in done)} reached the "
            f"limit of {settings['time_limit']:g} s: those are censored, which means that their time is unknown."
        )
        pictures = list(hardness_pictures(done, settings["time_limit"]))
        table = (
            "All points",
            "Medians over seeds. The root gap is the optimum less the LP bound. Kept is the share of the whole "
            "model's variables that the prices left to search.",
            summaries.hardness_table(rows),
        )
    values = {"heading": heading, "summary": summary, "pictures": pictures, "tables": [table], "failures": failures}
    return render("study.html", page, title=study["kind"], study=study, **values)


def comparison_pictures(rows: Sequence[Row]) -> Iterator[Picture]:
    """Regret over time for each adversary and K, and its growth with T and K."""
    caption = "The mean over seeds, with a 95% band."
    horizon, fewest = max(row["rounds"] for row in rows), min(row["actions"] for row in rows)
    for (adversary,), against in grouped_by(rows, "adversary").items():
        longest = [row for row in against if row["rounds"] == horizon]
        for (actions,), group in grouped_by(longest, "actions").items():
            yield f"{adversary}, K = {actions}", plot(partial(_curves, group), "round", "regret so far"), caption
        smallest = [row for row in against if row["actions"] == fewest]
        for axis, fixed, group in (("rounds", f"K = {fewest}", smallest), ("actions", f"T = {horizon:,}", longest)):
            if len({row[axis] for row in group}) > 1:
                picture = plot(
                    partial(_growth, group, axis),
                    axis,
                    "final regret",
                    log="xy" if min(row["regret"] for row in group) > 0 else "x",
                )
                yield f"{adversary}: growth with {axis}, {fixed}", picture, caption


def _band(axes: Any, x: Any, mean: Any, margin: Any, row: Row, marker: str = "") -> None:
    (line,) = axes.plot(x, mean, marker=marker, markersize=3, label=summaries.name_of(row))
    low = np.maximum(mean - margin, mean / 3) if axes.get_yscale() == "log" else mean - margin
    axes.fill_between(x, low, mean + margin, color=line.get_color(), alpha=0.15, linewidth=0)


def _curves(rows: Sequence[Row], axes: Any) -> None:
    for group in grouped_by(rows, "learner", "oracle").values():
        curves = np.array([row["curve"] for row in group])
        _band(axes, curves[0, :, 0], *mean_and_margin(curves[:, :, 1]), group[0])


def _growth(rows: Sequence[Row], axis: str, axes: Any) -> None:
    for group in grouped_by(rows, "learner", "oracle").values():
        points = [
            (x, *mean_and_margin([row["regret"] for row in same]))
            for (x,), same in sorted(grouped_by(group, axis).items())
        ]
        x, mean, margin = np.array(points).T
        _band(axes, x, mean, margin, group[0], "o")
    axes.set_xticks(sorted({row[axis] for row in rows}))


def hardness_pictures(rows: Sequence[Row], time_limit: float) -> Iterator[Picture]:
    """Time along each sweep, and how often a capacity makes the LP fractional."""
    for (family, sweep), group in grouped_by(rows, "family", "sweep").items():
        if across := group[0].get("across"):
            for (method,), same in grouped_by(group, "method").items():
                picture = plot(partial(_grid, same, sweep, across, time_limit), sweep, across)
                yield f"{family}: {method}", picture, "Median milliseconds to solve. A darker square is slower."
            continue
        picture = plot(partial(_times, group, sweep, time_limit), sweep, "milliseconds to solve", log="y")
        yield f"{family}: {sweep}", picture, "A dot per seed, and a line through the medians. A triangle is a time-out."
        solved = [row for row in group if row["method"] == "path" and row["root_gap"] is not None]
        if sweep == "capacity" and solved:
            picture = plot(partial(_fractional, solved), "capacity", "share of queries with a root gap")
            yield f"{family}: where the path LP turns fractional", picture, "With no capacity, it is always integral."


def _times(rows: Sequence[Row], sweep: str, time_limit: float, axes: Any) -> None:
    values = list(dict.fromkeys(row[sweep] for row in rows))
    for (method,), group in grouped_by(rows, "method").items():
        points, colour = grouped_by(group, sweep), _METHOD_COLOURS.get(method, COLOURS[3])
        medians = [1000 * summaries.median_seconds(same) for same in points.values()]
        axes.plot([values.index(value) for (value,) in points], medians, color=colour, label=method)
        for row in group:
            seconds, marker = (time_limit, "^") if row["censored"] else (row["seconds"], ".")
            axes.plot(
                values.index(row[sweep]),
                1000 * seconds,
                marker,
                color=colour,
                fillstyle="none" if row["censored"] else "full",
            )
    axes.set_xticks(range(len(values)), list(map(str, values)), rotation=20 * (sweep == "constraint"))


def _grid(rows: Sequence[Row], sweep: str, across: str, time_limit: float, axes: Any) -> None:
    columns, lines = (list(dict.fromkeys(row[axis] for row in rows)) for axis in (sweep, across))
    shades = np.full((len(lines), len(columns)), np.nan)
    for (x, y), same in grouped_by(rows, sweep, across).items():
        seconds, place = summaries.median_seconds(same), (columns.index(x), lines.index(y))
        shade = shades[place[::-1]] = np.interp(
            np.log(seconds), np.log([min(1e-4, time_limit / 2), time_limit]), [0, 1]
        )
        text = "time-out" if np.isinf(seconds) else f"{float(f'{1000 * seconds:.2g}'):,g}"
        axes.text(*place, text, ha="center", va="center", color="white" if shade > 0.55 else "black")
    axes.pcolormesh(range(len(columns)), range(len(lines)), shades, cmap="Blues", vmin=0, vmax=1)
    axes.set_xticks(range(len(columns)), list(map(str, columns)))
    axes.set_yticks(range(len(lines)), list(map(str, lines)))


def _fractional(rows: Sequence[Row], axes: Any) -> None:
    points = [
        (share, np.mean([row["root_gap"] > 1e-6 for row in same]))
        for (share,), same in sorted(grouped_by(rows, "capacity").items())
    ]
    axes.plot(*zip(*points, strict=True), marker="o")
    axes.set_ylim(-0.05, 1.05)
