"""Oracles that are not exact, for measuring what that does to regret. Their bounds are still true."""
