"""Anytime-valid tests that a run's random draws follow their stated laws."""

FALSE_ALARM_RATE = 1e-6
"""The most often that any statistical test of one audit rejects an honest run."""

SHARE = FALSE_ALARM_RATE / 6
"""Each one's share. With playouts: their law, their supremum, the actions, the coins, the contexts, and the adversary
if they are fresh, or else the leader's reign. Without: the actions, the rare draws, the interval, the arrivals by
action and by cost, and the experts, or under a guard the contexts."""
