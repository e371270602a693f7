"""Methods set against each other over the instances of `hardness`: their ratios of time, a ranking, and findings."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from statistics import geometric_mean, median
from typing import Any

from certcb.studies.summaries import ResultRow, grouped_by, has_gap, total_seconds
from certcb.support.text import figure, rough_figure

_CLASS = ("policy", "capacity", "constraint")
_INSTANCE = (*_CLASS, "family", "feature_count", "rows", "actions", "noise", "elapsed", "seed")


def _seconds(row: ResultRow) -> float:
    """The time to an optimum, with the building of the model, or infinity if there was none."""
    return total_seconds(row) if row["status"] == "optimal" else math.inf


def time_ratios(rows: Sequence[ResultRow]) -> dict[str, list[float]]:
    """For each method, its time over the fastest on each instance that it was given, the least first."""
    ratios = defaultdict(list)
    for same in grouped_by((row for row in rows if row["status"] != "not_taken"), *_INSTANCE).values():
        times = {row["method"]: _seconds(row) for row in same}
        for method, seconds in times.items():
            ratios[method].append(seconds / min(times.values()) if seconds < math.inf else math.inf)
    return {method: sorted(own) for method, own in ratios.items()}


def _meets(row: ResultRow) -> bool:
    return row.get("excess") is not None and row["excess"] <= 0


def ranking(rows: Sequence[ResultRow]) -> list[ResultRow]:
    """The suite's methods, the best first."""
    count = len(grouped_by(rows, "instance"))
    standings = []
    for (method,), own in grouped_by(rows, "method").items():
        times = [seconds for seconds in map(_seconds, own) if seconds < math.inf]
        met = sum(map(_meets, own))
        typical = geometric_mean(times) if times else math.inf
        line = {
            "method": method,
            "optimal": f"{len(times)} of {count}",
            "best known value met": f"{met} of {count}",
            "failed or wrong": sum(row["status"] == "failed" for row in own),
            "not taken": count - sum(row["status"] not in ("too_large", "not_taken") for row in own),
            "typical ms": _milliseconds(typical),
        }
        standings.append(((-len(times), -met, typical, method), line))
    return _ranked(standings)


def _ranked(standings: list[tuple[Any, ResultRow]]) -> list[ResultRow]:
    return [{"rank": rank} | line for rank, (_, line) in enumerate(sorted(standings), 1)]


def formulations(rows: Sequence[ResultRow]) -> list[ResultRow]:
    """The model classes, the best first, if several met the same queries and nothing tells their optima apart."""
    modelled = [row for row in rows if row.get("contexts") and not row["policy"].startswith(("tree:", "list:"))]
    queries = grouped_by(modelled, "method", *_INSTANCE[1:]).values()
    names = {row["policy"] for row in modelled}
    shared = [same for same in queries if {row["policy"] for row in same} == names]
    if len(names) < 2 or not shared or not all(map(_may_be_one_class, shared)):
        return []
    standings = []
    for (name,), own in grouped_by(chain.from_iterable(shared), "policy").items():
        times = [seconds for seconds in map(_seconds, own) if seconds < math.inf]
        typical = geometric_mean(times) if times else math.inf
        line = {"formulation": name, "optimal": f"{len(times)} of {len(own)}", "typical ms": _milliseconds(typical)}
        for column in ("root_gap", "nodes"):
            known = [row[column] for row in own if row[column] is not None]
            line[column.replace("_", " ")] = figure(median(known)) if known else "–"
        standings.append(((-len(times), typical, name), line))
    return _ranked(standings)


def _may_be_one_class(same: Sequence[ResultRow]) -> bool:
    """Whether no policy of one costs less than the bound of another."""
    known = list(filter(has_gap, same))
    return not known or max(row["bound"] for row in known) <= min(row["best_value"] for row in known)


def _best_formulation(rows: Sequence[ResultRow]) -> list[str]:
    if not (ranked := formulations(rows)):
        return []
    each = [f"{line['formulation']} solved {line['optimal']}" + _typically(line) for line in ranked]
    return [f"The models never disagreed on an optimum. On the same queries, {', and '.join(each)}."]


def _typically(line: ResultRow) -> str:
    return "" if line["typical ms"] == "–" else f" in a typical {line['typical ms']} ms"


def grid(rows: Sequence[ResultRow]) -> list[ResultRow]:
    """A line for each instance of the suite, with what each method did."""
    blank = dict.fromkeys((row["method"] for row in rows), "–")
    lines = []
    for (instance,), same in grouped_by(rows, "instance").items():
        known = f"{same[0]['best_known']:,}" + ("" if same[0]["proved"] else " (open)")
        outcomes = {row["method"]: _outcome(row) for row in same}
        lines.append({"instance": instance, "best known": known} | blank | outcomes)
    return lines


def _outcome(row: ResultRow) -> str:
    if row["status"] == "optimal":
        return f"{_milliseconds(_seconds(row))} ms"
    if row.get("excess") is None:
        return {"time_limit": "no answer"}.get(row["status"], row["status"].replace("_", " "))
    return f"found {row['best_known'] + row['excess']:,}"


def _milliseconds(seconds: float) -> str:
    return "–" if seconds == math.inf else rough_figure(1000 * seconds)


def findings(rows: Sequence[ResultRow]) -> list[str]:
    """Which method did best, and what made the most difference."""
    if "instance" not in rows[0]:
        return [_fastest(rows), *_best_formulation(rows), *_steepest(rows)]
    first = ranking(rows)[0]
    sentences = [
        f"{first['method']} ranks first: it gave the optimum on {first['optimal']} instances, and met the best known "
        f"value on {first['best known value met']}."
    ]
    return sentences + [
        f"{row['method']} beat the best known value of {row['instance']}, with {row['best_known'] + row['excess']:,}."
        for row in rows
        if _meets(row) and row["excess"] < 0
    ]


def _fastest(rows: Sequence[ResultRow]) -> str:
    ratios = time_ratios(rows)
    leader = max(ratios, key=lambda method: ratios[method].count(1))
    own = ratios[leader]
    if not own.count(1):
        return "No method found an optimum in time."
    if len(ratios) == 1:
        return f"{leader} solved {own.count(1)} of its {len(own)} instances."
    last = max(ratios, key=lambda method: median(ratios[method]))
    slower = median(ratios[last])
    behind = "solved no more than half of its own" if slower == math.inf else f"typically took {_times(slower)} as long"
    ending = "" if last == leader or slower < 1.5 else f", and {last} {behind}"
    return f"{leader} was the fastest on {own.count(1)} of its {len(own)} instances{ending}."


def _steepest(rows: Sequence[ResultRow]) -> list[str]:
    """The sweep along which some method's median time changed the most, among the points that it solved."""
    changes = []
    for (family, sweep, method), own in grouped_by(rows, "family", "sweep", "method").items():
        medians = {value: median(map(_seconds, same)) for (value,), same in grouped_by(own, sweep).items()}
        solved = sorted((value for value in medians if medians[value] < math.inf), key=medians.__getitem__)
        if len(solved) > 1 and (ratio := medians[solved[-1]] / medians[solved[0]]) >= 2:
            change = f"{method} took {_times(ratio)} as long at {solved[-1]} as at {solved[0]}, in the {family} family"
            changes.append((ratio, f"The option that mattered most was --{sweep.replace('_', '-')}: {change}."))
    return [max(changes)[1]] if changes else []


def _times(ratio: float) -> str:
    return f"{rough_figure(ratio)} times"
