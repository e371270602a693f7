"""Learners: what they are given, what they must do, and their names."""
