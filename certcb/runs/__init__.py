"""`run` and `bound`: the game, its adversaries, and what a learner is guaranteed."""
