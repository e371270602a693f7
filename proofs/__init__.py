"""The transcript format, and all that checks it.

The names in `__all__` are public, and nothing else is.
"""

from typing import TYPE_CHECKING

from oracles.support.exports import on_demand

__all__ = ["audit", "check_estimate", "check_regulariser", "check_relaxation", "prove"]

if TYPE_CHECKING:
    from proofs.auditing.auditor import audit
    from proofs.lemmas.custom import check_relaxation
    from proofs.lemmas.own_estimate import check_estimate
    from proofs.lemmas.own_regulariser import check_regulariser
    from proofs.lemmas.prove import prove
else:
    __getattr__, __dir__ = on_demand(__name__)
