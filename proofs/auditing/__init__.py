"""The audit of a transcript: a check for each condition, and the statistical tests behind them."""
