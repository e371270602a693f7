"""Feeds a run to the statistical tests, a block of rounds at a time, and checks what it assumes of the world.

A draw that is the learner's own refutes the run if it breaks its law. A broken assumption leaves it undecided.
"""

import numpy as np

from oracles.domain import Domain
from proofs.checks.finding import Fault, Finding
from proofs.checks.playouts import Step
from proofs.coverage import guarantee
from proofs.laws import SHARE
from proofs.laws.betting import Alarm, first
from proofs.laws.draws import ActionLaw, Block, CoinLaw, ContextLaw, context_name
from proofs.laws.playouts import BlindCosts, PlayoutLaw, Samples
from proofs.relaxation import Relaxation
from proofs.sampler import Playout
from proofs.transcript import Header, Round
from proofs.verdict import Check, Verdict

_BLOCK_CELLS = 200_000
_EMPTY = Playout.of(np.zeros(0, dtype=np.int64))


class Laws:
    """A persistent playout is one sample: it is tested whole in round 1, and then entry by entry as they expire."""

    def __init__(self, header: Header, relaxation: Relaxation, domain: Domain) -> None:
        self._header, self._domain = header, domain
        horizon, gamma, self._fresh = header.rounds, float(relaxation.gamma), header.playout == "fresh"
        self._whole = PlayoutLaw(domain, gamma, horizon, SHARE if self._fresh else SHARE / 2)
        self._expiring = None if self._fresh else PlayoutLaw(domain, gamma, horizon, SHARE / 2, "expiring entries")
        self._actions, self._coins = ActionLaw(domain, horizon), CoinLaw(domain, horizon)
        self._contexts, self._blind = ContextLaw(domain, horizon), BlindCosts()
        names = ("playout_law", "action_law", "coin_law", "context_law")
        self._findings = {name: Finding(name, "statistical") for name in names}
        self._findings["adversary"] = Finding("adversary", "statistical" if self._fresh else "exact")
        self._rounds: list[Round] = []
        self._steps: list[Step] = []
        self._largest = max(16, _BLOCK_CELLS // (len(domain.features) + 3 * len(domain.actions)))
        self._flush_at, self._entries = 16, 0
        if not guarantee(header.adversary, header.playout):
            against = "sees this round's q" if header.adversary == "sees-q" else "adapts, with one persistent playout"
            self._findings["adversary"].doubt(None, f"the theorem does not cover an adversary that {against}")

    def observe(self, record: Round, step: Step) -> None:
        """Take a round."""
        self._rounds.append(record)
        self._steps.append(step)
        if step.new is not None:
            self._entries += len(step.new.codes)
        if record.t >= self._flush_at or self._entries > _BLOCK_CELLS:
            self._flush()
            # Short blocks early on place an alarm near its cause, and long ones later keep the audit quick.
            self._flush_at = record.t + min(max(16, record.t // 16), self._largest)

    def _flush(self) -> None:
        if not self._rounds:
            return
        block, t = Block(self._rounds), self._rounds[-1].t
        self._check_ranges(block)
        self._note("playout_law", t, self._test_playouts(block), "refuted", "the playouts break their law")
        self._note("action_law", t, self._actions.add(block), "refuted", "the actions are not drawn from q")
        self._note("coin_law", t, self._coins.add(block), "refuted", "the coins do not follow keep")
        self._note("context_law", t, self._contexts.add(block), "undecided", "contexts are not i.i.d. from the pool")
        for name, finding in self._findings.items():
            finding.rounds += sum(step.known for step in self._steps) if name == "playout_law" else len(self._rounds)
        self._rounds, self._steps, self._entries = [], [], 0

    def _note(self, name: str, t: int, alarm: Alarm | None, status: Verdict, claim: str) -> None:
        if alarm:
            self._findings[name].record(t, Fault(f"{claim}: {alarm}", round(alarm.hits), float(alarm.expected), status))

    def _check_ranges(self, block: Block) -> None:
        for index in (self._domain.weights[block.context] == 0).nonzero()[0][:1]:
            reason = f"{context_name(self._domain, block.context[index])} is not in the pool"
            self._findings["context_law"].doubt(int(block.t[index]), f"{reason}, and the theorem needs draws from it")
        for index in (~block.bounded).nonzero()[0][:1]:
            self._findings["adversary"].doubt(int(block.t[index]), "a cost is outside [0, 1], which the theorem needs")

    def _test_playouts(self, block: Block) -> Alarm | None:
        known = np.array([step.known for step in self._steps])
        spans = (self._header.rounds - block.t) * known
        if self._expiring is None:
            samples = Samples.of(spans, block.context, [step.new or _EMPTY for step in self._steps])
            claim = "the costs follow this round's playout, as if the adversary saw q"
            self._note("adversary", int(block.t[-1]), self._blind.add(samples, block), "undecided", claim)
            return self._whole.add(samples)
        whole, opening = None, self._steps[0]
        if block.t[0] == 1 and opening.new and opening.known:
            whole = self._whole.add(Samples.of(spans[:1], block.context[:1], [opening.new]))
        codes = np.array([-1 if step.expired is None else step.expired for step in self._steps])
        followed = known & np.array([step.new is None for step in self._steps])
        owner = (followed & (codes >= 0)).nonzero()[0]
        expiring = Samples(followed.astype(np.int64), block.context, owner, codes[owner], np.ones_like(owner))
        return first(whole, self._expiring.add(expiring))

    def checks(self) -> list[Check]:
        """The results, once every round has been taken."""
        self._flush()
        successes = {
            "playout_law": "counts, contexts, actions and signs fit their law",
            "action_law": "the actions fit q",
            "coin_law": "the kept estimates fit keep",
            "context_law": "the contexts fit i.i.d. draws from the pool",
            "adversary": f"declared {self._header.adversary}, which the theorem covers",
        }
        return [finding.check(successes[name]) for name, finding in self._findings.items()]
