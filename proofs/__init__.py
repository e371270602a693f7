"""The transcript format, and all that checks it. The names in `__all__` are public, and nothing else is."""

from oracles._support.exports import on_demand

__all__ = ["audit", "check_relaxation", "prove"]

__getattr__ = on_demand(
    __name__,
    {"proofs.auditing.auditor": "audit", "proofs.lemmas.prove": "prove", "proofs.lemmas.custom": "check_relaxation"},
)
