"""The transcript format, and all that checks it. The names in `__all__` are public, and nothing else is."""

from oracles.exports import on_demand

__all__ = ["audit", "check_relaxation", "prove"]

__getattr__ = on_demand(
    __name__, {"proofs.auditor": "audit", "proofs.lemmas.chain": "prove", "proofs.lemmas.custom": "check_relaxation"}
)
