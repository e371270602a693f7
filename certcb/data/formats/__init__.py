"""Each file format, read into a `Sheet`."""
