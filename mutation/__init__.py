"""A mutation run: small wrong edits to the checker and the bounds, each of which `prove` or a test should notice."""
