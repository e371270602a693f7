"""The best policy or expert in hindsight: its total where all costs are listed, and limits on it from the draws."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

from oracles.reference.selection import make_referee
from oracles.support.errors import InputError
from proofs.auditing.survey import Survey
from proofs.estimates.logged_regret import LoggedRounds, best_cost
from proofs.transcript import Transcript


class Hindsight:
    """Each figure is None where it is not known, as for a class that is too large to search."""

    def __init__(self, transcript: Transcript, survey: Survey) -> None:
        self._transcript = transcript
        self._survey = survey
        self.costs_in_range = survey.log.costs_in_range

    @cached_property
    def log(self) -> LoggedRounds:
        """The rounds, each with the most that its propensity can have been."""
        log = self._survey.log.rounds()
        most = log.propensities + self._survey.outline.precision.error(log.propensities)
        # A centre needs q itself, and not just the most that it can have been.
        exact = not any(self._survey.outline.precision)
        return replace(log, propensities=most.clip(0, 1), chances=log.chances if exact else None)

    @cached_property
    def _referee(self) -> Any:
        domain = self._transcript.domain()
        if domain.model and domain.model.loose:
            return None
        try:
            return make_referee(domain, 0)
        except InputError:
            return None  # The class is too large, or has only mixtures that meet its constraints.

    @cached_property
    def best(self) -> float | None:
        """The best total."""
        survey = self._survey
        if survey.experts:
            return survey.experts.best_total() if survey.regret.complete() else None
        return self._referee and survey.regret.best_total(self._referee)

    @property
    def regret(self) -> float | None:
        """Σ⟨q, c⟩ less that."""
        return None if self.best is None else self._survey.regret.paid - self.best

    @property
    def uniform_regret(self) -> float | None:
        """The regret of uniform play on the same costs."""
        return None if self.best is None else self._survey.regret.uniform - self.best

    @property
    def paid(self) -> float:
        """The total cost of the actions played. An outcome that never came counts as listed, or else at its least."""
        return self.log.paid[0] + (0.0 if self.best is None else self._survey.regret.unreported)

    @property
    def cheapest(self) -> float:
        """The total of each round's cheapest action, or 0 where the costs are not all listed."""
        return 0.0 if self.best is None else self._survey.regret.cheapest

    def limits(self, chance_of_error: float) -> tuple[float, float] | None:
        """The least and the most that the best total can be, if the actions were drawn from q."""
        if self._survey.log.flawed or not len(self.log.rows):
            return None
        if self._survey.experts:
            return self._survey.experts.limits(math.log(self._transcript.header.size), chance_of_error)
        return self._referee and best_cost(self._referee, self.log, chance_of_error, climb=True)[:2]
