"""Side constraints by prices: the Lagrangian bound, and an exact search among the policies that are close to it."""
