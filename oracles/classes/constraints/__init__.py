"""Side constraints, an object for each. Shares are measured on the pool, in exact arithmetic."""
