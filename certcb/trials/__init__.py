"""Logs as experiments: `regret`, `learn`, `evaluate` and `plan`."""
