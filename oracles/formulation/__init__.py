"""A class over its contexts as an integer program, with no solver in it. Oracles and checkers both start here."""
