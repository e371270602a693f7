"""Figures that come from data: a sampled bound, and the regret of a log or a run."""
