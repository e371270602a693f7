"""Proofs of optimality. `prover` needs HiGHS; `document` and `checker` need integers only."""
