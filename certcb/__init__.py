"""Contextual bandits with an exact oracle and an audited guarantee."""
