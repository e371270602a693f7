"""The sentences with which a verdict opens, and those that say what a bound is made of and rests on."""

from collections.abc import Mapping, Sequence

from certcb.support.text import figure
from proofs.auditing.result import AuditResult
from proofs.theory.theorems import AGAINST_EACH_POLICY
from proofs.theory.verdict import STATUSES, Premise


def opening(audit: AuditResult, width: float = 1.0) -> str:
    """What an audit found, with its figures. A cost's range has this `width`."""
    cause = audit.cause
    if cause is None:
        return " ".join([_certified(audit, width), *_beside(audit, width)])
    where = f"on these {audit.rounds:,} rounds"
    if cause.first_failure:
        where = f"at round {cause.first_failure:,} of {audit.rounds:,}"
    if cause.status == "refuted":
        return f"Refuted: the check {cause.name} fails {where}, so the guarantee does not apply."
    return f"Undecided: nothing is refuted, but the check {cause.name} cannot establish the guarantee {where}."


def _certified(audit: AuditResult, width: float) -> str:
    covered = f"all {audit.rounds:,} rounds"
    so = "so"
    if not audit.complete:
        covered = f"the first {audit.rounds:,} of {audit.horizon:,} rounds"
        so = "so, if the moment to stop did not depend on play,"
    best = audit.best_bound or 0
    bounded = f"{audit.bounds}," if "," in str(audit.bounds) else audit.bounds
    sentence = f"Certified: {covered} pass every check, {so} {bounded} is at most {figure(best * width, 'up')}"
    if best >= audit.rounds:
        sentence += ", which any learner would meet in so few"
    if audit.regret is None:
        return f"{sentence}."
    if str(audit.bounds).startswith(AGAINST_EACH_POLICY):
        return f"{sentence}. That does not bound this run's regret in hindsight, of {figure(audit.regret * width)}."
    return f"{sentence}; this run's was {figure(audit.regret * width)}."


def _beside(audit: AuditResult, width: float) -> list[str]:
    sentences = [f"Regret is measured against {audit.against}."]
    if audit.uniform_regret is not None and audit.best_bound is not None:
        sentences.append(beside_uniform(audit.best_bound * width, audit.uniform_regret * width))
    return sentences


def beside_uniform(bound: float, uniform_regret: float) -> str:
    """Whether a bound promises more than choosing at random would have given."""
    sentence = f"Uniform play would have had a regret of {figure(uniform_regret)} on the same costs"
    return f"{sentence}." if bound < uniform_regret else f"{sentence}, so the bound says little here."


def spelled_terms(terms: Mapping[str, float], width: float = 1.0) -> str:
    """A bound as a sum. A part that would not show in its digits is left out.

    >>> spelled_terms({"noise": 3618.4, "warm_up": 12.0, "rounding": 1e-9})
    '3,618 (noise) + 12 (warm up)'
    """
    total = sum(terms.values())
    shown = {name: part for name, part in terms.items() if part >= total / 10_000}
    return " + ".join(f"{figure(part * width)} ({name.replace('_', ' ')})" for name, part in shown.items())


def by_status(premises: Sequence[Premise]) -> str:
    """The premises' names under each status."""
    names = {status: [premise.name for premise in premises if premise.status == status] for status in STATUSES}
    return " ".join(f"Premises {status}: {', '.join(listed)}." for status, listed in names.items() if listed)
