"""The tests of what a theorem assumes of the world. A run that fails one is undecided: the learner is not at fault."""

import numpy as np

from oracles.domain import Domain
from proofs.auditing.checks.recorder import CheckRecorder
from proofs.auditing.laws.betting import Alarm, Tallies
from proofs.auditing.laws.block import Block, context_name
from proofs.auditing.laws.draws import ContextLaw
from proofs.auditing.laws.reactions import Reactions
from proofs.theory.theorems import Theorem
from proofs.theory.verdict import Check, Fault
from proofs.transcript import Header


class World:
    """Tests the contexts if the `theorem` needs a pool, and the costs if the header says that they are oblivious.

    `adversary` is the check of the costs. No transcript can show all that they did not depend on, so at best the
    header's word stands.
    """

    def __init__(self, header: Header, domain: Domain, theorem: Theorem, horizon: int) -> None:
        self._domain = domain
        self.adversary = CheckRecorder("adversary", "declared")
        self._contexts = CheckRecorder("context_law", "statistical")
        has_pool = "contexts" in theorem.premises and header.listen is None
        self._context_law = ContextLaw(domain, horizon) if has_pool else None
        self._reactions = Reactions(domain) if header.adversary == "oblivious" else None
        self._reaction: tuple[int, Alarm] | None = None

    def observe(self, block: Block) -> None:
        """Test some consecutive rounds."""
        t = int(block.t[-1])
        if self._reactions and (alarm := self._reactions.add(block)) and not self._reaction:
            self._reaction = t, alarm
        if self._context_law is None:
            return
        self._contexts.rounds += len(block.t)
        for index in (self._domain.weights[block.context] == 0).nonzero()[0][:1]:
            outside = context_name(self._domain, block.context[index])
            reason = f"{outside} is not in the pool, and the theorem needs draws from it"
            self._contexts.mark_undecided(int(block.t[index]), reason)
        if alarm := self._context_law.add(block):
            self._contexts.record(t, alarm.fault("contexts are not i.i.d. from the pool", "undecided"))

    def doubt_adversary(self, t: int, fault: Fault | None) -> None:
        """Note what a statistical test found against the header's word, if it found anything."""
        if fault and not self.adversary.failed:
            self.adversary.evidence = "statistical"
            self.adversary.record(t, fault)

    def out_of_range(self, t: int) -> None:
        """Note a cost that is not from 0 to 1."""
        if not self.adversary.failed:
            self.adversary.evidence = "exact"
            self.adversary.mark_undecided(t, "a cost is outside [0, 1], which the theorem needs")

    def adversary_check(self, held: str, draws_fit: bool) -> Check:
        """The result for the costs. Draws that do not follow q look like costs that react, and are blamed first."""
        if self._reaction and draws_fit:
            t, alarm = self._reaction
            claim = "the costs react to the actions drawn, and the header says that they were fixed before play"
            self.doubt_adversary(t, alarm.fault(claim, "undecided"))
        if self._reactions and self._reactions.trials:
            held += "; the listed costs show no sign of reacting to play"
        return self.adversary.check(held)

    def context_checks(self) -> list[Check]:
        """The result for the contexts, if the theorem assumes anything of them."""
        if self._context_law is None:
            return []
        if np.count_nonzero(self._domain.weights) > 1:
            return [self._contexts.check("the contexts look like independent draws from the pool of rows")]
        self._contexts.evidence = "exact"
        return [self._contexts.check("nothing was left to chance, so there was no draw to test")]

    def tallies(self) -> Tallies:
        """What several runs can add up."""
        return {
            "context_law": self._context_law.tallies() if self._context_law else [],
            "adversary": [self._reactions.tally] if self._reactions else [],
        }
