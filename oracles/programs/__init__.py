"""An integer program as data: from Pyomo, into HiGHS or another solver, and proofs of its optimum."""
