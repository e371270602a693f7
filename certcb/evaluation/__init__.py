"""How good a learner is: its bound, its regret in a log, and its means over seeds."""
