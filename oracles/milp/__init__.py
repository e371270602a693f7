"""The mixed-integer oracles: models in Pyomo, solved by HiGHS."""

from oracles.milp.oracle import MilpOracle, PyomoOracle

__all__ = ["MilpOracle", "PyomoOracle"]
