"""A program's linear relaxation in HiGHS, which keeps its basis from one solve to the next."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event
from time import perf_counter
from typing import Any

import highspy
import numpy as np

from oracles.programs.program import Box, Program
from oracles.programs.solver import cost_scale
from oracles.support.arrays import Floats

STATUS = highspy.HighsModelStatus
_QUICK_COLUMNS = 40_000
_DROPPED = 1e-9
"""HiGHS takes a coefficient of at most this size for 0."""


class WarmLp:
    """HiGHS holds each row divided by its own scale, and `costs`, which are the real ones divided by `scale`."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.model = _model_of(program)
        self.highs = new_highs(self.model)
        self.costs = np.zeros(program.width)
        self.scale = 1
        self.status = STATUS.kNotset
        self._box = program.box

    def set_costs(self, costs: np.ndarray) -> None:
        """Take integer costs of any size."""
        self.scale = cost_scale(costs)
        scaled = (costs / self.scale).astype(float, copy=False)
        changed = (scaled != self.costs).nonzero()[0]
        self.highs.changeColsCost(len(changed), changed, scaled[changed])
        self.costs = scaled

    def solve(self, box: Box, deadline: float) -> Floats | None:
        """The optimum within a box. If there is none, `status` says why."""
        if box is not self._box:
            changed = ((box.lower != self._box.lower) | (box.upper != self._box.upper)).nonzero()[0]
            self.highs.changeColsBounds(len(changed), changed, box.lower[changed], box.upper[changed])
            self._box = box
        self.status = run(self.highs, deadline, slow=self.program.width > _QUICK_COLUMNS)
        if self.status != STATUS.kOptimal:
            return None
        self._solution = self.highs.getSolution()
        return np.array(self._solution.col_value)

    @property
    def objective(self) -> float:
        """The last optimum, in the scaled costs."""
        return float(self.highs.getObjectiveValue())

    @property
    def duals(self) -> Floats:
        """The last optimum's multipliers, for the scaled rows and costs."""
        return np.array(self._solution.row_dual)

    @property
    def iterations(self) -> int:
        """How many the last solve took."""
        return int(self.highs.getInfoValue("simplex_iteration_count")[1])


def _model_of(program: Program) -> Any:
    entries = program.entries
    model = highspy.HighsLp()
    limits = (entries.limits / program.scales).astype(float)
    coefficients = (entries.coefficients / program.scales[entries.rows]).astype(float)
    slack = _unseen(program, coefficients)
    model.num_row_ = len(program.rows)
    model.num_col_ = program.width
    model.row_lower_ = np.where(entries.equal, limits - slack, -np.inf)
    model.row_upper_ = limits + slack
    model.col_cost_ = np.zeros(program.width)
    model.col_lower_, model.col_upper_ = program.box
    by_column = entries.columns.argsort(kind="stable")
    model.a_matrix_.start_ = entries.columns[by_column].searchsorted(np.arange(program.width + 1))
    model.a_matrix_.index_ = entries.rows[by_column]
    model.a_matrix_.value_ = coefficients[by_column]
    return model


def _unseen(program: Program, coefficients: Floats) -> Floats:
    """The most that each row loses with the terms that HiGHS drops. With that much slack, no solution is cut off."""
    entries = program.entries
    dropped = (np.abs(coefficients) <= _DROPPED) & (coefficients != 0)
    reach = np.abs(program.box).max(axis=0)[entries.columns[dropped]]
    return np.bincount(entries.rows[dropped], np.abs(coefficients[dropped]) * reach, len(program.rows)).astype(float)


def new_highs(model: Any) -> Any:
    """HiGHS with this model, silent and on one thread."""
    highs = highspy.Highs()
    # Costs are integers, so only a gap of 0 will do. The default is 1e-4.
    options: dict[str, Any] = {"output_flag": False, "threads": 1, "presolve": "off", "mip_rel_gap": 0.0}
    for option, value in options.items():
        highs.setOptionValue(option, value)
    highs.passModel(model)
    return highs


def run(highs: Any, deadline: float, slow: bool) -> Any:
    """Solve, and give the status. A `slow` solve runs in a thread, so that Ctrl-C is heard."""
    # An LP's time limit counts from the first solve, and a MIP's from this one.
    spent = 0 if slow and len(highs.getLp().integrality_) else highs.getRunTime()
    highs.setOptionValue("time_limit", spent + max(deadline - perf_counter(), 1e-3))
    if not slow:
        return _run_here(highs)
    # highspy's own background solve takes a lock that all its instances share.
    stopping = Event()
    hooks = (highs.cbSimplexInterrupt, highs.cbMipInterrupt)
    for hook in hooks:
        hook.subscribe(lambda event: event.interrupt(stopping.is_set()))
    with ThreadPoolExecutor(1) as thread:
        try:
            return thread.submit(_run_here, highs).result()
        finally:
            stopping.set()
            thread.shutdown()
            for hook in hooks:
                hook.clear()


def _run_here(highs: Any) -> Any:
    # HiGHS refuses a thread count other than that of this thread's last run, whoever made it. So leave none behind.
    if highs.run() == highspy.HighsStatus.kError:
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()
    highspy.Highs.resetGlobalScheduler(True)
    return highs.getModelStatus()
