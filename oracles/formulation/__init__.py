"""The path formulation as integers, with no solver in it. The MILP and the certificate checker both start here."""
