"""Options and text, for every layer."""
