"""Studies: many independent cells, run in parallel and kept as they finish."""
