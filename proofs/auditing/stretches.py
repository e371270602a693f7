"""The checks of a run that is audited in two stretches, one after the other."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from proofs.theory.verdict import Check, overall


def merged(before: Sequence[Check], after: Sequence[Check], offset: int, since: str) -> Iterator[Check]:
    """One check for each name. Where both stretches have it, the worse one stands, or else the earlier.

    The second stretch counts its rounds from what `since` names, which is after `offset` rounds.
    """
    stretches = [*before, *(_renumbered(check, offset, since) for check in after)]
    for name in dict.fromkeys(check.name for check in (*after, *before)):
        both = [check for check in stretches if check.name == name]
        worst = next(check for check in both if check.status == overall(both))
        yield replace(worst, rounds=sum(check.rounds for check in both))


def _renumbered(check: Check, offset: int, since: str) -> Check:
    if check.status == "certified" or not offset or not check.first_failure:
        return check
    return replace(check, first_failure=check.first_failure + offset, detail=f"counting from {since}, {check.detail}")


def of_draws(checks: Iterable[Check]) -> list[Check]:
    """What the tests of a stretch with no relaxation found. It needs none, and may have had no rounds."""
    return [check for check in checks if check.name != "relaxation" and check.rounds]
