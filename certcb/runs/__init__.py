"""A run on a table: its game, its folder and its result."""
