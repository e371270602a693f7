"""Mistakes after 1 s and 10 s at depths 6 and 8, beside CART, STreeD and pytrees-rs. Each has one core."""

import resource
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from pystreed import STreeDClassifier
from pytrees import DL85Classifier, LGDTClassifier
from pytrees.rules import DiscrepancyRule
from sklearn.datasets import make_classification
from sklearn.tree import DecisionTreeClassifier

from benchmarks.data import flags_of
from benchmarks.harness import Rows
from benchmarks.trees import FILES
from certcb import read_table, solve
from certcb.studies.workers import one_thread_each

SECONDS = 10
PICTURE = Path("anytime.png")
_COLOURS = {"certcb": "#0072b2", "LDS": "#d55e00", "LGDT": "#e69f00", "STreeD": "#009e73", "CART": "#777777"}

Trace = list[tuple[float, float]]
"""(seconds, mistakes) for each tree that a method had."""


class Problem(NamedTuple):
    """`least` is the rows of the least leaf."""

    name: str
    depth: int
    least: int

    def frame(self) -> pd.DataFrame:
        """`wide` has 3,000 rows, and 60 generated measurements that are each cut at five quantiles."""
        if self.name != "wide":
            return flags_of(self.name)
        values, labels = make_classification(3000, 60, n_informative=15, n_redundant=10, flip_y=0.02, random_state=0)
        flags = np.hstack([values <= np.quantile(values, share / 6, axis=0) for share in range(1, 6)])
        return pd.DataFrame(flags.astype(int)).add_prefix("f").assign(label=labels)


def _ours(problem: Problem) -> tuple[dict[str, Any], Trace]:
    table = read_table(problem.frame(), label="label")
    options: dict[str, Any] = {"policy": f"tree:{problem.depth}"}
    if problem.least > 1:
        options["min_leaf"] = Fraction(problem.least, len(table.contexts))
    soon = solve(table, time_limit=1, **options)
    trace = Trace()
    started = perf_counter()

    def watch(value: Any, _: Any) -> None:
        trace.append((perf_counter() - started, float(value)))

    late = solve(table, time_limit=SECONDS, watcher=watch, **options)
    watch(late.value, late.bound)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return {"1 s": soon.value, "10 s": late.value, "bound": late.bound, "peak MB so far": peak}, trace


def _peers(problem: Problem) -> dict[str, Trace]:
    frame = problem.frame()
    rows = frame.drop(columns="label").to_numpy(np.int32)
    labels = frame.label.to_numpy(np.int32)
    _, depth, least = problem
    models = {
        "CART": DecisionTreeClassifier(max_depth=depth, min_samples_leaf=least, random_state=0),
        "LGDT": LGDTClassifier(min_sup=least, max_depth=depth),
        "STreeD": STreeDClassifier(max_depth=depth, min_leaf_node_size=least, time_limit=SECONDS),
        "LDS": DL85Classifier(
            least, depth, max_time=SECONDS, heuristic="information_gain", discrepancy=DiscrepancyRule()
        ),
    }
    traces = {name: Trace() for name in models}
    for name, model in models.items():
        started = perf_counter()
        if name == "LDS":
            model.fit_anytime(rows, labels, lambda error, seconds, _: traces["LDS"].append((seconds, error)))
        else:
            model.fit(rows, labels)
        if name != "STreeD" or model.is_fitted():
            traces[name].append((perf_counter() - started, float((model.predict(rows) != labels).sum())))
    return traces


def _draw(traces: dict[Problem, dict[str, Trace]]) -> None:
    figure = Figure(figsize=(11, 14), layout="constrained")
    for axes, (problem, methods) in zip(figure.subplots(len(traces) // 4, 4).flat, traces.items(), strict=True):
        for name, trace in methods.items():
            if trace:
                seconds, mistakes = np.array([*trace, (max(SECONDS, trace[-1][0]), trace[-1][1])]).T
                style = {"marker": ".", "markevery": [0], "linewidth": 2.5 if name == "certcb" else 1.2}
                axes.step(seconds.clip(1e-3), mistakes, where="post", color=_COLOURS[name], label=name, **style)
        leaves = f", leaves of {problem.least}" if problem.least > 1 else ""
        axes.set(xscale="log", xlim=(8e-4, 2 * SECONDS), ylim=(-0.5, 1.3 * methods["CART"][0][1] + 1))
        axes.set_title(f"{problem.name}, depth {problem.depth}{leaves}", fontsize=9)
    figure.supxlabel("seconds")
    figure.supylabel("mistakes on the training rows")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(_COLOURS))
    figure.savefig(PICTURE, dpi=80)


def measure() -> Rows:
    """It leaves the plot in `anytime.png`. The peers run in processes of their own, so the peak memory is ours."""
    problems = [Problem(*each) for each in product((*FILES, "wide"), (6, 8), (1, 10))]
    found = []
    for work in (_ours, _peers):
        with one_thread_each(), ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            found.append(list(pool.map(work, problems)))
    traces = {}
    for problem, (ours, trace), peers in zip(problems, *found, strict=True):
        traces[problem] = {"certcb": trace} | peers
        yield problem._asdict() | ours | {name: int(each[-1][1]) if each else "–" for name, each in peers.items()}
    _draw(traces)
