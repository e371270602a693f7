"""Exponential weights with a rate that adapts, late outcomes, an advisor, and prices for shares."""
