"""Policy classes, and exact optimisation over them."""
