"""The default choices, where the command line can read them without loading a solver."""

DEFAULT_POLICY = "tree:2"
DEFAULT_ORACLE = "milp"
HIGHS_NAMES = ("highs", "appsi_highs")
"""Pyomo's own interfaces to HiGHS take over the process's output, so these get ours."""
