"""The one sentence with which a verdict opens."""

from certcb.support.text import figure
from proofs.auditing.result import AuditResult


def opening(audit: AuditResult, width: float = 1.0) -> str:
    """What an audit found, with its figures. A cost's range has this `width`."""
    cause, rounds = audit.cause, f"{audit.rounds:,} rounds"
    if cause is None:
        covered = f"all {rounds}" if audit.complete else f"the first {audit.rounds:,} of {audit.horizon:,} rounds"
        so = "so" if audit.complete else "so, if the moment to stop did not depend on play,"
        bound = figure((audit.bound or 0) * width, "up")
        says = ", which any learner would meet in so few" if audit.vacuous else ""
        own = "" if audit.regret is None else f"; this run's was {figure(audit.regret * width)}"
        return f"Certified: {covered} pass every check, {so} {audit.guarantee} is at most {bound}{says}{own}."
    where = f"at round {cause.first_failure:,} of {audit.rounds:,}" if cause.first_failure else f"on these {rounds}"
    if cause.status == "refuted":
        return f"Refuted: the check {cause.name} fails {where}, so the guarantee does not apply."
    return f"Undecided: nothing is refuted, but the check {cause.name} cannot establish the guarantee {where}."
