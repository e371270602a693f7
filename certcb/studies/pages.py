"""The reports of `compare` and `hardness`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from certcb.reports.plots import COLOURS, Chart
from certcb.reports.render import render
from certcb.studies import profiles, summaries
from certcb.studies.summaries import ResultRow, grouped_by, mean_and_margin
from certcb.support.text import rough_figure

Picture = tuple[str, Chart, str]
_USUAL_METHODS = ("path", "flow", "dp", "milp", "prices", "greedy")


def write_study_page(page: Path, study: dict[str, Any]) -> Path:
    """The page of a stored study."""
    rows = study["rows"]
    failures = [f"{len(same)} cells failed: {why}" for (why,), same in grouped_by(rows, "error").items() if why]
    reasons = Counter(row["reason"] for row in rows if row.get("reason"))
    failures += [f"In {count} cells, {why}." for why, count in reasons.items()]
    parts = _comparison(rows, study["settings"]) if study["kind"] == "compare" else _hardness(rows, study["settings"])
    return render("studies/study.html", page, title=study["kind"], study=study, failures=failures, **parts)


def _comparison(rows: Sequence[ResultRow], settings: ResultRow) -> dict[str, Any]:
    done = [row for row in rows if row["status"] != "failed"]
    summary = f"Regret against the best policy in {settings['policy']}, in {len(done):,} unaudited runs."
    caption = (
        "Means over seeds, with 95% intervals. A bound is shown only where it applies. Its claim is broken if a 95% "
        "lower limit on the expected regret is above it."
    )
    caption = " ".join([caption, *summaries.premise_sentences(rows)])
    return {
        "heading": f"Learners compared on {settings['data']}",
        "summary": " ".join([summary, *summaries.claim_sentences(rows)]),
        "pictures": list(comparison_pictures(done)),
        "tables": [(f"At {max(row['rounds'] for row in done):,} rounds", caption, summaries.regret_table(rows))],
    }


def _hardness(rows: Sequence[ResultRow], settings: ResultRow) -> dict[str, Any]:
    done = [row for row in rows if row["status"] not in ("failed", "not_taken")]
    limit = settings["time_limit"]
    counted = (
        f"Of {len(done):,} solves, {sum(row['censored'] for row in done)} reached the limit of {limit:g} s. Those are "
        "censored, which means that their time is unknown."
    )
    colours = _colours(rows)
    profile = (
        "Performance profiles",
        main_chart(rows),
        "After Dolan and Moré: the share of its instances on which a method gave the optimum within so many times the "
        "fastest time, with the building of its model. Higher and further left is better.",
    )
    summary = " ".join([*profiles.findings(rows), counted])
    if "suite" in settings:
        ranked = "The ranking", "By optima, then by best known values met, and then by time.", profiles.ranking(rows)
        each = "Each instance", "A time is that of an optimum. Otherwise it shows the value found.", profiles.grid(rows)
        heading = f"Oracles ranked on version {settings['suite']} of the suite"
        return {"heading": heading, "summary": summary, "pictures": [profile], "tables": [ranked, each]}
    caption = (
        "Medians over seeds. A time includes building the model. The open gap is the best value less the bound, after "
        "a time-out. The root gap is the best value less the LP bound. Kept is the share of the whole model's "
        "variables that the prices left to search."
    )
    return {
        "heading": "What makes the oracle hard",
        "summary": summary,
        "pictures": [profile, *hardness_pictures(done, limit, colours)],
        "tables": [
            ("Formulations", "By optima, and then by time, on the same queries.", profiles.formulations(rows)),
            ("All points", caption, summaries.hardness_table(rows)),
        ],
    }


def main_chart(rows: Sequence[ResultRow]) -> Chart:
    """A study's first plot."""
    if "learner" in rows[0]:
        return next(comparison_pictures([row for row in rows if row["status"] != "failed"]))[1]
    draw = partial(_profiles, rows, _colours(rows))
    return Chart(draw, "times the fastest method's time", "share of instances solved", "x")


def _colours(rows: Sequence[ResultRow]) -> dict[str, str]:
    methods = dict.fromkeys([*_USUAL_METHODS, *(row["method"] for row in rows)])
    return dict(zip(methods, cycle(COLOURS)))


def _profiles(rows: Sequence[ResultRow], colours: dict[str, str], axes: Any) -> None:
    ratios = profiles.time_ratios(rows)
    end = 2 * max((ratio for each in ratios.values() for ratio in each if ratio < np.inf), default=1)
    for method, own in ratios.items():
        solved = [ratio for ratio in own if ratio < np.inf]
        shares = np.array([*range(len(solved) + 1), len(solved)]) / len(own)
        axes.step([1, *solved, end], shares, where="post", color=colours[method], label=method)
    axes.set_ylim(-0.03, 1.03)


def comparison_pictures(rows: Sequence[ResultRow]) -> Iterator[Picture]:
    """Regret over time for each adversary and K, and its growth with T and K."""
    caption = "The mean over seeds, with a 95% band."
    horizon = max(row["rounds"] for row in rows)
    fewest = min(row["actions"] for row in rows)
    for (adversary,), against in grouped_by(rows, "adversary").items():
        longest = [row for row in against if row["rounds"] == horizon]
        for (actions,), group in grouped_by(longest, "actions").items():
            yield f"{adversary}, K = {actions}", Chart(partial(_curves, group), "round", "regret so far"), caption
        smallest = [row for row in against if row["actions"] == fewest]
        for axis, fixed, group in (("rounds", f"K = {fewest}", smallest), ("actions", f"T = {horizon:,}", longest)):
            if len({row[axis] for row in group}) > 1:
                log = "xy" if min(row["regret"] for row in group) > 0 else "x"
                picture = Chart(partial(_growth, group, axis), axis, "final regret", log)
                yield f"{adversary}: growth with {axis}, {fixed}", picture, caption


def _band(axes: Any, x: Any, mean: Any, margin: Any, row: ResultRow, marker: str = "") -> None:
    (line,) = axes.plot(x, mean, marker=marker, markersize=3, label=summaries.name_of(row))
    low = np.maximum(mean - margin, mean / 3) if axes.get_yscale() == "log" else mean - margin
    axes.fill_between(x, low, mean + margin, color=line.get_color(), alpha=0.15, linewidth=0)


def _curves(rows: Sequence[ResultRow], axes: Any) -> None:
    for group in grouped_by(rows, "learner", "oracle").values():
        curves = np.array([row["curve"] for row in group])
        _band(axes, curves[0, :, 0], *mean_and_margin(curves[:, :, 1]), group[0])


def _growth(rows: Sequence[ResultRow], axis: str, axes: Any) -> None:
    for group in grouped_by(rows, "learner", "oracle").values():
        by_x = sorted(grouped_by(group, axis).items())
        points = [(x, *mean_and_margin([row["regret"] for row in same])) for (x,), same in by_x]
        x, mean, margin = np.array(points).T
        _band(axes, x, mean, margin, group[0], "o")
    axes.set_xticks(sorted({row[axis] for row in rows}))


def hardness_pictures(rows: Sequence[ResultRow], time_limit: float, colours: dict[str, str]) -> Iterator[Picture]:
    """Time along each sweep, and how often a capacity makes the LP fractional."""
    for (family, sweep), group in grouped_by(rows, "family", "sweep").items():
        if across := group[0].get("across"):
            for (method,), same in grouped_by(group, "method").items():
                picture = Chart(partial(_grid, same, sweep, across, time_limit), sweep, across)
                yield f"{family}: {method}", picture, "Median milliseconds to solve. A darker square is slower."
            continue
        picture = Chart(partial(_times, group, sweep, time_limit, colours), sweep, "milliseconds to solve", log="y")
        yield f"{family}: {sweep}", picture, "A dot per seed, and a line through the medians. A triangle is a time-out."
        solved = [row for row in group if row["method"] == "path" and row["root_gap"] is not None]
        if sweep == "capacity" and solved:
            picture = Chart(partial(_fractional, solved), "capacity", "share of queries with a root gap")
            yield f"{family}: where the path LP turns fractional", picture, "With no capacity, it is always integral."


def _times(rows: Sequence[ResultRow], sweep: str, time_limit: float, colours: dict[str, str], axes: Any) -> None:
    values = list(dict.fromkeys(row[sweep] for row in rows))
    for (method,), group in grouped_by(rows, "method").items():
        points = grouped_by(group, sweep)
        colour = colours[method]
        medians = [1000 * summaries.median_seconds(same) for same in points.values()]
        axes.plot([values.index(value) for (value,) in points], medians, color=colour, label=method)
        for row in group:
            seconds, marker = (time_limit, "^") if row["seconds"] is None else (summaries.total_seconds(row), ".")
            fill = "none" if row["censored"] else "full"
            axes.plot(values.index(row[sweep]), 1000 * seconds, marker, color=colour, fillstyle=fill)
    labels = [str(value).partition(":f")[0] for value in values]
    axes.set_xticks(range(len(values)), labels, rotation=20 if sweep == "constraint" else 0)


def _grid(rows: Sequence[ResultRow], sweep: str, across: str, time_limit: float, axes: Any) -> None:
    columns, lines = (list(dict.fromkeys(row[axis] for row in rows)) for axis in (sweep, across))
    shades = np.full((len(lines), len(columns)), np.nan)
    for (x, y), same in grouped_by(rows, sweep, across).items():
        seconds = summaries.median_seconds(same)
        place = (columns.index(x), lines.index(y))
        ends = np.log([min(1e-4, time_limit / 2), time_limit])
        shade = shades[place[::-1]] = np.interp(np.log(seconds), ends, [0, 1])
        text = "time-out" if np.isinf(seconds) else rough_figure(1000 * seconds)
        axes.text(*place, text, ha="center", va="center", color="white" if shade > 0.55 else "black")
    axes.pcolormesh(range(len(columns)), range(len(lines)), shades, cmap="Blues", vmin=0, vmax=1)
    axes.set_xticks(range(len(columns)), list(map(str, columns)))
    axes.set_yticks(range(len(lines)), list(map(str, lines)))


def _fractional(rows: Sequence[ResultRow], axes: Any) -> None:
    by_share = sorted(grouped_by(rows, "capacity").items())
    points = [(share, np.mean([row["root_gap"] > 1e-6 for row in same])) for (share,), same in by_share]
    axes.plot(*zip(*points, strict=True), marker="o")
    axes.set_ylim(-0.05, 1.05)
