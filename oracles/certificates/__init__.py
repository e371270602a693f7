"""Proofs of optimality, and their checker, which needs integers only."""
