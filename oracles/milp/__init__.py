"""The mixed-integer oracles: models in Pyomo, solved by HiGHS."""

from oracles.milp.through_pyomo import PyomoOracle
from oracles.milp.warm_oracle import MilpOracle

__all__ = ["MilpOracle", "PyomoOracle"]
