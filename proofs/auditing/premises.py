"""The status of each premise of a run's theorem, from the checks that stand behind it and from the header."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from proofs.auditing.protocol import Report
from proofs.theory.verdict import STATUSES, Check, Evidence, Finding, Premise, Status, premises_of
from proofs.transcript import Header

BEHIND = {
    "adversary": ("adversary",),
    "charge": ("admissibility_header", "rademacher_bound"),
    "checkpoints": ("guard_bound",),
    "class_size": ("class_size",),
    "contexts": ("context_law",),
    "draws": ("action_law", "coin_law"),
    "estimates": ("final_step", "potential"),
    "handover": ("guard_room", "handover"),
    "listening": ("listening",),
    "playouts": ("playout_form", "playout_law", "rademacher_supremum"),
    "proof": ("relaxation",),
    "schedule": ("schedule",),
    "shares": ("shares",),
    "strategy": ("admissibility_strategy",),
}
"""The checks that stand behind each premise. The others, such as the one-round inequality, check what follows."""

_STATUS: Mapping[Evidence, Status] = {
    "formal": "checked",
    "proved": "checked",
    "exact": "checked",
    "numerical": "checked",
    "statistical": "tested",
    "tested": "tested",
    "solver": "tested",
    "declared": "declared",
}


def assess(report: Report, header: Header, rounds: int, checks: Sequence[Check]) -> tuple[Premise, ...]:
    """Every premise of the report's theorem, for a run of so many `rounds` that has these `checks`."""
    found = {"horizon": _horizon(header, rounds), **report.findings}
    if not header.domain.model:
        found["class_size"] = Finding("checked", "L is counted from the header's class")
    found |= _from_checks(checks)
    if not report.theorem.bounds(header.adversary):
        found["adversary"] = Finding("failed", f"the theorem does not cover an adversary that is {header.adversary}")
    if header.approximate_oracle:
        found["oracle"] = Finding("failed", "the theorem needs an exact oracle, and this run declares one that is not")
    else:
        found["oracle"] = _oracle(found.get("strategy"))
    return premises_of(report.theorem.facing(header.adversary), found)


def _from_checks(checks: Sequence[Check]) -> dict[str, Finding]:
    behind = {premise: [check for check in checks if check.name in names] for premise, names in BEHIND.items()}
    return {premise: _weakest(own) for premise, own in behind.items() if own}


def _weakest(checks: Sequence[Check]) -> Finding:
    check = max(checks, key=lambda each: STATUSES.index(_status(each)))
    return Finding(_status(check), check.detail, tuple(each.name for each in checks))


def _status(check: Check) -> Status:
    return _STATUS[check.evidence] if check.status == "certified" else "failed"


def _horizon(header: Header, rounds: int) -> Finding:
    if header.endless:
        return Finding("declared", "the header has no horizon, so the bound is for the rounds that are there")
    if rounds < header.rounds:
        return Finding("declared", f"the run stops after {rounds:,} of the {header.rounds:,} rounds in its header")
    return Finding("checked", "the run has all the rounds in its header")


def _oracle(strategy: Finding | None) -> Finding:
    """A q that is the algorithm's own in every round shows that the oracle's answers were right."""
    if strategy is None or strategy.status not in ("checked", "tested"):
        return Finding("declared", "the header says so, and no round shows it")
    return Finding(strategy.status, "the audit solved each round's query again", strategy.checks)


def unexplained(premises: Iterable[Premise], checks: Sequence[Check], rounds: int) -> Iterator[Check]:
    """A check for each failed premise, if all the checks pass, so that a verdict always has a check as its cause."""
    if all(check.status == "certified" for check in checks):
        for premise in premises:
            if premise.status == "failed":
                yield Check(premise.name, "undecided", "exact", premise.detail, rounds)


def with_failure(premises: Iterable[Premise], check: Check) -> tuple[Premise, ...]:
    """The premises, once a check that had passed is found to fail."""
    return tuple(
        replace(premise, status="failed", detail=check.detail) if check.name in premise.checks else premise
        for premise in premises
    )
