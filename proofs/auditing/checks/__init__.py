"""The conditions that an audit checks at each round, a module for each."""
