"""A fitted rule or a plan as code. A user's text only ever stands inside a quoted name or a literal."""
