"""Policy classes, and exact optimisation over them. The names in `__all__` are public, and nothing else is."""

from oracles._support.exports import on_demand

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
        "oracles.policies.classes": "PolicyClass",
        "oracles.policies.constraints": "Constraints",
        "oracles.domain": "Domain",
        "oracles._support.errors": "InputError",
        "oracles.registry": "make_oracle",
        "oracles.milp": "PyomoOracle",
        "oracles.policies.base": "policy_from_json",
    },
)
