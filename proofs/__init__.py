"""The transcript format, and all that checks it."""
