"""Bandits with an exact oracle and an audited bound. The names in `__all__` are public, and nothing else is."""

from oracles._support.exports import on_demand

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
        "certcb.simulation.adversaries": "Adversary",
        "certcb.serving.coba_adapter": "CobaLearner",
        "certcb.data": "penguins read_table",
        "certcb.studies.comparison": "compare",
        "certcb.studies.hardness": "hardness",
        "certcb.evaluation.guarantee": "bound bound_for",
        "certcb.serving.live": "LiveLearner",
        "certcb.evaluation.interval": "regret",
        "certcb.workflows.reporting": "report",
        "certcb.workflows.running": "run",
        "certcb.workflows.solving": "solve",
        "oracles._support.errors": "InputError",
        "proofs.auditing.auditor": "audit",
        "proofs.lemmas.prove": "prove",
    },
)
