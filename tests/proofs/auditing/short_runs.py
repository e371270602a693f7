"""Two short honest runs, and a first round for tests to change."""

import math
from types import SimpleNamespace

from scipy.optimize import minimize_scalar

from proofs.transcript import Vector
from proofs.transcript.rounds import Weighing
from tests.proofs.auditing import outside

T = 40
L = math.log(30)
UNIT = 12
FRESH = outside.HonestTight(rounds=T).lines()
LAZY = outside.HonestLazy(rounds=T).lines()
ROUND = FRESH[1] | {"cost": "1/2", "costs": ["1/2"] * 3, "keep": "1/20", "estimate": "0"}
LEADER = ROUND["action"] = ROUND["q"].index("5/6")


def failures(result):
    return {each.name: each.status for each in result.checks if each.status != "certified"}


def rademacher(n):
    best = minimize_scalar(lambda a: UNIT * (L + n * math.log(1 + (math.cosh(a) - 1) / UNIT)) / a, bounds=(0.01, 60))
    return best.fun, best.x


def on(context, advice=None):
    """All that the audit's weights need of a round."""
    return SimpleNamespace(context=context, weighing=Weighing(advice=advice and Vector(advice)))
