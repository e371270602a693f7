"""All the steps together."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from oracles.support.display import Displayed
from oracles.support.errors import InputError, Option
from oracles.support.validation import rational
from proofs.formal.checks import formal_checks
from proofs.lemmas.audits import audit_checks
from proofs.lemmas.baselines import baseline_lemmas
from proofs.lemmas.custom import check_relaxation
from proofs.lemmas.estimators import estimator_lemmas
from proofs.lemmas.examples import GameRow, solved_game, tested_checks
from proofs.lemmas.figures import figure_checks
from proofs.lemmas.guard import guard_checks
from proofs.lemmas.listening import listening_checks
from proofs.lemmas.logged_regret import logged_regret_checks
from proofs.lemmas.softmin import softmin_lemmas
from proofs.lemmas.symbolic import bound_lemmas, round_lemmas
from proofs.theory.verdict import Check, Verdict, overall

STAGES: tuple[Callable[[], Iterable[Check]], ...] = (
    round_lemmas,
    bound_lemmas,
    softmin_lemmas,
    estimator_lemmas,
    baseline_lemmas,
    logged_regret_checks,
    guard_checks,
    listening_checks,
    tested_checks,
    figure_checks,
    audit_checks,
)
"""The checks that take no argument and give no table. Each stage can be run alone."""


@dataclass(frozen=True, repr=False)
class ProofResult(Displayed):
    """The checks, and the table of the game that was solved whole. A formal check has what Coq `computed` instead.

    `to_frame` has a row for each check.
    """

    checks: tuple[Check, ...]
    game: tuple[GameRow, ...]
    computed: Mapping[str, Fraction] = field(default_factory=dict)

    @property
    def verdict(self) -> Verdict:
        """`certified`, `refuted` or `undecided`."""
        return overall(self.checks)

    def _main_fields(self) -> dict[str, object]:
        return {"verdict": self.verdict, "checks": len(self.checks)}

    def _rows(self) -> list[dict[str, Any]]:
        return [check.to_json() for check in self.checks]

    def _details(self) -> list[str]:
        return [f"{check.status} ({check.evidence}): {check.name}" for check in self.checks]

    def to_json(self) -> dict[str, Any]:
        """The result as `--json` prints it. The game's values are exact text."""
        rows = [{key: str(value) for key, value in vars(row).items()} | {"rounds": row.rounds} for row in self.game]
        values = {"game": rows, "computed": {name: str(value) for name, value in self.computed.items()}}
        return {"verdict": self.verdict, "checks": [check.to_json() for check in self.checks], **values}


def prove(noise_scale: object = 2, *, formal: bool = False) -> ProofResult:
    """Check the lemmas, the reported figures and the audit, and last the one-round inequality.

    Args:
        noise_scale: The size of a playout entry, in units of K/γ, at which to check the inequality.
        formal: Whether to check the whole theorem with Coq instead. That covers every scale from 1 up.

    Returns:
        A `ProofResult`, with a check for each step and their `verdict`. `certcb.prove` adds the steps that need a
        learner.

    Example:
        >>> import proofs
        >>> proofs.prove().verdict
        'certified'
    """
    if formal:
        if rational(noise_scale, "the noise scale") < 1:
            raise InputError(
                Option("formal", True), " covers the noise scales from 1 up: leave it out to try a smaller one"
            )
        checks, computed = formal_checks()
        return ProofResult(checks, (), computed)
    chosen = check_relaxation(noise_scale)
    whole_game, rows = solved_game()
    return ProofResult((*(check for stage in STAGES for check in stage()), whole_game, chosen), rows)
