"""`falsify`: search for a world that breaks a claimed bound, shrink it, and confirm it on fresh seeds."""
