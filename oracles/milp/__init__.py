"""The mixed-integer oracles: models in Pyomo, solved by HiGHS."""

from oracles.milp.hot import MilpOracle
from oracles.milp.through_pyomo import PyomoOracle

__all__ = ["MilpOracle", "PyomoOracle"]
