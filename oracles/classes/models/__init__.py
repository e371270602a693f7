"""Classes that are written as integer programs."""
