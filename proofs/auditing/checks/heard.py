"""With no known pool: whether the learner listened for long enough, and made its playout of what it heard."""

from fractions import Fraction

import numpy as np

from oracles.support.arrays import Ints
from proofs.auditing.checks.recorder import CheckRecorder
from proofs.theory import listening
from proofs.theory.verdict import Check, Fault


class Heard:
    """`rows` has the context of each round that listened, in order."""

    def __init__(self, horizon: int, listen: int, gamma: Fraction) -> None:
        self.rows: list[int] = []
        self.listen = listen
        self._played = False
        self._recorder = CheckRecorder("listening", "exact")
        if not listening.is_enough(horizon, listen, gamma):
            least = listening.least_listening(horizon, gamma)
            chance = listening.overflow(horizon, listen, gamma)
            reason = (
                f"it listens for {listen:,} rounds, and its playout needs more contexts with a chance of {chance:.3g}. "
                f"The bound allows 1/T, which takes {least:,} rounds"
            )
            self._recorder.record(None, Fault(reason, listen, least))

    def first_playout(self, places: Ints | None) -> None:
        """Take the places that its entries name, or None if it was replayed from the seed."""
        self._played = True
        if places is not None:
            self._recorder.record(self.listen + 1, self._fault(np.sort(places)))

    def _fault(self, places: Ints) -> Fault | None:
        if len(places) and places[-1] >= self.listen:
            return Fault(f"the playout names the context at place {places[-1]:,}, and only {self.listen:,} were heard")
        for place in places[1:][places[1:] == places[:-1]][:1]:
            return Fault(
                f"the playout uses the context at place {place:,} more than once, and each may serve one entry"
            )
        if len(places) and places[-1] >= len(places):
            return Fault(
                f"the playout's {len(places):,} entries must have the first {len(places):,} contexts heard, and one "
                f"has that at place {places[-1]:,}. A learner that chooses among them changes their law"
            )
        return None

    def check(self, rounds: int) -> Check:
        """The result, for a run of so many rounds."""
        self._recorder.rounds = rounds
        used = ", and the playout has the first contexts heard" if self._played else ""
        return self._recorder.check(f"{self.listen:,} rounds of listening are enough{used}")
