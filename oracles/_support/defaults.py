"""The default choices, where the command line can read them without loading a solver."""

DEFAULT_POLICY = "tree:2"
DEFAULT_ORACLE = "milp"
