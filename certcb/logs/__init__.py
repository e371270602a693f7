"""Any learner's log, and the regret interval that it supports."""
