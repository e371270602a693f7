"""Bandits with an exact oracle and an audited bound. The names in `__all__` are public, and nothing else is."""

from oracles.exports import on_demand

__all__ = [
    "Adversary",
    "CobaLearner",
    "InputError",
    "LiveLearner",
    "audit",
    "bound",
    "bound_for",
    "compare",
    "hardness",
    "penguins",
    "prove",
    "read_table",
    "regret",
    "report",
    "run",
    "solve",
]

__getattr__ = on_demand(
    __name__,
    {
        "certcb.adversaries": "Adversary",
        "certcb.coba_adapter": "CobaLearner",
        "certcb.data": "penguins read_table",
        "certcb.experiments.comparison": "compare",
        "certcb.experiments.laboratory": "hardness",
        "certcb.guarantee": "bound bound_for",
        "certcb.live": "LiveLearner",
        "certcb.logs.interval": "regret",
        "certcb.pages.rebuild": "report",
        "certcb.runs.runner": "run",
        "certcb.solving": "solve",
        "oracles.errors": "InputError",
        "proofs.auditor": "audit",
        "proofs.lemmas.chain": "prove",
    },
)
