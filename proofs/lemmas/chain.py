"""All the steps together."""

from dataclasses import dataclass
from typing import Any

from proofs.lemmas.custom import check_relaxation
from proofs.lemmas.examples import GameRow, solved_game, tested_checks
from proofs.lemmas.symbolic import symbolic_checks
from proofs.verdict import Check, Verdict, overall


@dataclass(frozen=True)
class ProofResult:
    """The checks, and the table of the game that was solved whole."""

    checks: tuple[Check, ...]
    game: tuple[GameRow, ...]

    @property
    def verdict(self) -> Verdict:
        """`certified`, `refuted` or `undecided`."""
        return overall(self.checks)

    def to_json(self) -> dict[str, Any]:
        """The result as `--json` prints it. The game's values are exact text."""
        rows = [{key: str(value) for key, value in vars(row).items()} | {"rounds": row.rounds} for row in self.game]
        return {"verdict": self.verdict, "checks": [check.to_json() for check in self.checks], "game": rows}


def prove(noise_scale: object = 2) -> ProofResult:
    """Check the general lemmas, and the one-round inequality at `noise_scale` with the paper's charge."""
    chosen = check_relaxation(noise_scale)
    whole_game, rows = solved_game()
    return ProofResult((*symbolic_checks(), *tested_checks(), whole_game, chosen), rows)
