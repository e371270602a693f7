"""Anytime-valid tests that a run's random draws follow their stated laws."""

FALSE_ALARM_RATE = 1e-6
"""The most often that any statistical test of one audit rejects an honest run."""

SHARE = FALSE_ALARM_RATE / 6
"""Each one's share: the playout's law, its supremum, the actions, the coins, the contexts and the adversary."""
