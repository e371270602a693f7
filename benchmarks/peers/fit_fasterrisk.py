"""Runs in FasterRisk's own environment. It reads a problem as JSON, and prints the pool of scorecards and the time."""

import json
import sys
from time import perf_counter

import numpy as np
from fasterrisk.fasterrisk import RiskScoreOptimizer

problem = json.load(sys.stdin)
features = np.array(problem["features"], dtype=float)
signs = 2.0 * np.array(problem["labels"]) - 1
started = perf_counter()
optimizer = RiskScoreOptimizer(features, signs, problem["terms"], lb=-problem["points"], ub=problem["points"])
optimizer.optimize()
_, intercepts, weights = optimizer.get_models()
print(json.dumps({"seconds": perf_counter() - started, "intercepts": intercepts.tolist(), "weights": weights.tolist()}))
