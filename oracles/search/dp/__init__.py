"""The compiled dynamic program, for classes with no side constraints but those on their leaves."""

from oracles.search.dp.oracle import DynamicOracle, warm_up

__all__ = ["DynamicOracle", "warm_up"]
