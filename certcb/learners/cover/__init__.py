"""`cover`: a mixture of a few policies in each batch, under a guard that gives it a bound."""
