"""A learner against an adversary, and its score."""
