"""Learners for other programs to call."""
