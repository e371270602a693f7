"""Policy classes, and exact optimisation over them.

The names in `__all__` are public, and nothing else is.
"""

from typing import TYPE_CHECKING

from oracles.support.exports import on_demand

__all__ = [
    "Answer",
    "Constraints",
    "Domain",
    "InputError",
    "PolicyClass",
    "PyomoOracle",
    "check_certificate",
    "make_oracle",
    "policy_from_json",
]

if TYPE_CHECKING:
    from oracles.base import Answer
    from oracles.certificates.checker import check_certificate
    from oracles.classes.constraints.collection import Constraints
    from oracles.classes.policy_class import PolicyClass, policy_from_json
    from oracles.domain import Domain
    from oracles.milp import PyomoOracle
    from oracles.registry import make_oracle
    from oracles.support.errors import InputError
else:
    __getattr__, __dir__ = on_demand(__name__)
