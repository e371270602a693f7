"""The compiled dynamic program, for classes with no side constraints."""

from oracles.search.dp.oracle import DynamicOracle, warm_up

__all__ = ["DynamicOracle", "warm_up"]
