"""Means over seeds and fitted exponents, with 95% intervals from Student's t."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from certcb.support.text import figure, rough_figure

ResultRow = dict[str, Any]


def grouped_by(rows: Iterable[ResultRow], *names: str) -> dict[tuple[Any, ...], list[ResultRow]]:
    """The rows with each combination of values, in the order met."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[name] for name in names)].append(row)
    return groups


def mean_and_margin(samples: ArrayLike) -> tuple[Any, Any]:
    """The mean over the first axis, and half the width of its interval, which is NaN for one sample."""
    values = np.asarray(samples, dtype=float)
    if len(values) < 2:
        return values[0], values[0] * np.nan
    return values.mean(axis=0), stdtrit(len(values) - 1, 0.975) * values.std(axis=0, ddof=1) / np.sqrt(len(values))


def exponent(rows: Sequence[ResultRow], axis: str) -> tuple[float, float] | None:
    """The slope of log regret on log `axis`, fitted for each seed. It needs two points, and positive regrets."""
    slopes = []
    for group in grouped_by(rows, "seed").values():
        if len({row[axis] for row in group}) < 2 or min(row["regret"] for row in group) <= 0:
            return None
        sizes, regrets = np.log([(row[axis], row["regret"]) for row in group]).T
        slopes.append(np.polyfit(sizes, regrets, 1)[0])
    return mean_and_margin(slopes)


def regret_table(rows: Sequence[ResultRow]) -> list[ResultRow]:
    """For each learner, adversary and K: the regret at the longest horizon, and its exponents."""
    done = [row for row in rows if row["status"] == "done"]
    horizon = max(row["rounds"] for row in done)
    table = []
    across_actions = grouped_by((row for row in done if row["rounds"] == horizon), "adversary", "learner", "oracle")
    groups = grouped_by(done, "adversary", "actions", "learner", "oracle")
    for (adversary, actions, learner, oracle), group in sorted(groups.items(), key=lambda item: item[0][:2]):
        if longest := [row for row in group if row["rounds"] == horizon]:
            regret, margin = mean_and_margin([row["regret"] for row in longest])
            fits = exponent(group, "rounds"), exponent(across_actions[adversary, learner, oracle], "actions")
            table.append(
                {
                    "adversary": adversary,
                    "K": actions,
                    "learner": name_of(longest[0]),
                    "regret": figure(regret) + ("" if np.isnan(margin) else f" ± {rough_figure(margin)}"),
                    "bound": figure(longest[0]["bound"]) if longest[0]["bound_applies"] else "none",
                    "claim": longest[0].get("claim") or "–",
                    "exponent in T": _spelled(fits[0]),
                    "exponent in K": _spelled(fits[1]),
                    "oracle calls": f"{np.mean([row['oracle_calls'] for row in longest]):,.0f}",
                    "seconds": f"{np.mean([row['seconds'] for row in longest]):.2f}",
                }
            )
    return table


def claim_sentences(rows: Sequence[ResultRow]) -> list[str]:
    """What to say of each learner whose bound its runs break, or put in doubt."""
    sentences = []
    for (learner,), mine in grouped_by(rows, "learner").items():
        suspect = [row for row in mine if row.get("claim") in ("broken", "doubtful")]
        if row := max(suspect, key=lambda row: row["regret_low"] - row["bound"], default=None):
            where = f"against {row['adversary']}, with K = {row['actions']} and T = {row['rounds']:,}"
            low = figure(row["regret_low"], "down")
            bound = figure(row["bound"], "up")
            regret = f"regret to the best policy in {row['against']}" if row.get("against") else "regret"
            sentences.append(
                f"The bound of {learner} is broken: {where}, its expected {regret} is at least {low} with 95% "
                f"confidence, and it claims {bound}."
                if row["claim"] == "broken"
                else f"The bound of {learner} is in doubt: {where}, its mean {regret} is above the {bound} that it "
                "claims. That may be chance with so few runs: give more --seeds."
            )
    if sentences and rows[0].get("against") not in (None, "tree:0"):
        sentences.append("For a bound that is against the best fixed action, give --policy tree:0.")
    return sentences


def premise_sentences(rows: Sequence[ResultRow]) -> list[str]:
    """What the bounds in some rows are bounds on, what they take on trust, and why any does not apply."""
    rows = [row for row in rows if row.get("premises")]
    sentences = []
    for (bounds, against), same in grouped_by(rows, "bounds", "against").items():
        if bounds:
            adversaries = ", ".join(dict.fromkeys(row["adversary"] for row in same))
            sentences.append(f"Under {adversaries}, each bound is on {bounds}, and the class is {against}.")
    learners: defaultdict[str, list[str]] = defaultdict(list)
    for (learner,), mine in grouped_by(rows, "learner").items():
        premises = [premise for row in mine for premise in row["premises"]]
        declared = ", ".join(dict.fromkeys(each["name"] for each in premises if each["status"] == "declared"))
        failed = dict.fromkeys(f"{each['detail']}." for each in premises if each["status"] == "failed")
        for finding in (*([f"these premises are only declared: {declared}."] if declared else []), *failed):
            learners[finding].append(learner)
    return sentences + [f"For {', '.join(names)}, {finding}" for finding, names in learners.items()]


def name_of(row: ResultRow) -> str:
    """A row's learner, with its oracle unless that is `dp`."""
    return row["learner"] if row["oracle"] == "dp" else f"{row['learner']} ({row['oracle']})"


def _spelled(fit: tuple[float, float] | None) -> str:
    return "–" if fit is None else f"{fit[0]:.2f}" + ("" if np.isnan(fit[1]) else f" ± {fit[1]:.2f}")


def total_seconds(row: ResultRow) -> float:
    """The time to an answer, with the building of the model. It is infinite after a time-out."""
    return np.inf if row.get("seconds") is None else row["build_seconds"] + row["seconds"]


def median_seconds(rows: Sequence[ResultRow]) -> float:
    """The median time, which is infinite if the time-outs reach the middle."""
    return float(np.median(list(map(total_seconds, rows))))


def has_gap(row: ResultRow) -> bool:
    """Whether a solve left both a policy and a bound."""
    return row.get("best_value") is not None and row.get("bound") is not None


def hardness_table(rows: Sequence[ResultRow]) -> list[ResultRow]:
    """For each point of each sweep and each method: medians over the seeds."""
    table = []
    done = [row for row in rows if row["status"] != "failed"]
    for (family, sweep), swept in grouped_by(done, "family", "sweep").items():
        axes = [sweep, *filter(None, [swept[0].get("across")])]
        for (*values, method), group in grouped_by(swept, *axes, "method").items():
            varied = ", ".join(f"{axis} {value}" for axis, value in zip(axes, values, strict=True))
            seconds = median_seconds(group)
            timed_out = sum(row["censored"] for row in group)
            line = {"family": family, "varied": varied, "method": method}
            line["ms"] = "censored" if np.isinf(seconds) else rough_figure(1000 * seconds)
            if all(row["status"] in ("too_large", "not_taken") for row in group):
                line["ms"] = group[0]["status"].replace("_", " ")
            line["time-outs"] = f"{timed_out} of {len(group)}"
            gaps = [row["best_value"] - row["bound"] for row in group if row["censored"] and has_gap(row)]
            line["open gap"] = figure(float(np.median(gaps))) if gaps else "–"
            for name in ("model_columns", "root_gap", "nodes", "iterations", "certificate_bytes"):
                known = [row[name] for row in group if row[name] is not None]
                line[name.removeprefix("model_").replace("_", " ")] = figure(float(np.median(known))) if known else "–"
            kept = [row["kept_share"] for row in group if row.get("kept_share") is not None]
            table.append(line | {"kept": f"{100 * np.median(kept):.2g}%" if kept else "–"})
    return table
