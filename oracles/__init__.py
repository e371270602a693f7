"""Policy classes, and exact optimisation over them. The names in `__all__` are public, and nothing else is."""

from oracles.exports import on_demand

__all__ = [
    "Constraints",
    "Domain",
    "InputError",
    "PolicyClass",
    "PyomoOracle",
    "check_certificate",
    "make_oracle",
    "policy_from_json",
]

__getattr__ = on_demand(
    __name__,
    {
        "oracles.certificates.checker": "check_certificate",
        "oracles.classes": "PolicyClass",
        "oracles.constraints": "Constraints",
        "oracles.domain": "Domain",
        "oracles.errors": "InputError",
        "oracles.factory": "make_oracle",
        "oracles.milp": "PyomoOracle",
        "oracles.policies": "policy_from_json",
    },
)
