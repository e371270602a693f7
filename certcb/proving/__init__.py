"""`prove`: the checks of `proofs`, and those that need certcb's own learners."""
