"""Feeds a run to the statistical tests, a block of rounds at a time, and checks what it assumes of the world.

A draw that is the learner's own refutes the run if it breaks its law. A broken assumption leaves it undecided.
"""

from collections.abc import Sequence

import numpy as np

from oracles.domain import Domain
from proofs.auditing.checks.final_step import outside_unit_range
from proofs.auditing.checks.playout_form import PlayoutChange
from proofs.auditing.checks.query import RebuiltQuery
from proofs.auditing.checks.recorder import CheckRecorder
from proofs.auditing.checks.world import World
from proofs.auditing.laws import SHARE
from proofs.auditing.laws.betting import Alarm, Tallies, first
from proofs.auditing.laws.block import Block, Circumstances, UsualCosts
from proofs.auditing.laws.draws import ActionLaw, CoinLaw
from proofs.auditing.laws.expiry import ExpiryLaw
from proofs.auditing.laws.playout_law import BlindCosts, PlayoutCells, PlayoutLaw, Samples
from proofs.auditing.rounding import Misses
from proofs.theory.relaxation import Relaxation
from proofs.theory.theorems import BY_PLAYOUT, declared_adversary
from proofs.theory.verdict import Check
from proofs.transcript import Header
from proofs.transcript.sampler import Playout
from proofs.transcript.values import CERTIFIED_MISS, UNDECIDED_MISS

_EMPTY = Playout.of(np.zeros(0, dtype=np.int64))


def _uncapped(rounds: int, listen: int, gamma: float) -> float:
    """A lower limit on P(M = N)/P(M ≥ N). Capping the count M at N raises an alarm's chance by at most its inverse."""
    if listen >= rounds - 1:
        return 1.0
    next_term = gamma * (rounds - 1 - listen) / max((1 - gamma) * (listen + 1), 1e-300)
    return max(1 - next_term, 1 / rounds)


class Laws:
    """Tests rounds 1 to `last`. A persistent playout is one sample: it is tested whole, and then as it expires."""

    def __init__(
        self, header: Header, relaxation: Relaxation, domain: Domain, last: int, query: RebuiltQuery, misses: Misses
    ) -> None:
        self._header = header
        self._domain = domain
        self._query = query
        self._misses = misses
        horizon = header.rounds
        fresh = header.playout == "fresh"
        self._gamma = float(relaxation.gamma)
        pooled = header.listen is None
        share = SHARE if header.listen is None else SHARE * _uncapped(horizon, header.listen, self._gamma)
        self._whole = PlayoutLaw(domain, self._gamma, horizon, share / 2 if fresh else share / 4, pooled=pooled)
        self._cells = PlayoutCells(domain, last if fresh else 1, share / 2 if fresh else share / 4)
        self._expiring = None
        if not fresh:
            self._expiring = PlayoutLaw(domain, self._gamma, horizon, share / 4, "expiring entries", pooled)
        self._expiry = None if fresh else ExpiryLaw(domain, horizon, query.noise, share / 4)
        self._circumstances = Circumstances(domain)
        self._actions = ActionLaw(domain, horizon, self._circumstances.names, last)
        self._coins = CoinLaw(domain, horizon, self._circumstances.names, last)
        theorem = BY_PLAYOUT[header.playout]
        self._world = World(header, domain, theorem, horizon)
        self._blind = BlindCosts() if fresh else None
        self.usual = UsualCosts(domain)
        names = ("playout_law", "action_law", "coin_law")
        self._recorders = {name: CheckRecorder(name, "statistical") for name in names}
        self._steps: Sequence[PlayoutChange] = ()
        if not theorem.bounds(header.adversary):
            against = "sees this round's q" if header.adversary == "sees-q" else "adapts, with one persistent playout"
            self._world.adversary.mark_undecided(None, f"the theorem does not cover an adversary that {against}")

    def begin(self, step: PlayoutChange) -> None:
        """Take a round's playout, while the query is still that of the round before."""
        if self._expiry is None:
            return
        if step.new is not None or not step.known:
            self._expiry.restart(step.new if step.known else None)
        elif step.expired is None:
            self._expiry.stay()
        elif self._query.lost_at:
            self._expiry.expire(step.expired, None, None)
        else:
            self._expiry.expire(step.expired, self._query.leader(), self._query.quick_gaps)

    def observe(self, block: Block, steps: Sequence[PlayoutChange]) -> None:
        """Test the rounds that have begun since the last block."""
        t = int(block.t[-1])
        self._steps = steps
        self._check_ranges(block)
        alarm, samples = self._test_fresh(block) if self._expiry is None else self._test_persistent(block)
        lean = samples.count(samples.codes % 2 == 1) - samples.count(samples.codes % 2 == 0)
        seen = self._circumstances.of(block, (samples.count() > self._gamma * samples.spans, lean))
        self._note("playout_law", t, alarm, "the playouts break their law")
        self._note("action_law", t, self._actions.add(block, seen), "the actions are not drawn from q")
        self._note("coin_law", t, self._coins.add(block, seen), "the coins do not follow keep")
        self._world.observe(block)
        self._world.adversary.rounds += len(steps)
        for name, recorder in self._recorders.items():
            recorder.rounds += sum([step.known for step in steps]) if name == "playout_law" else len(steps)

    def _note(self, name: str, t: int, alarm: Alarm | None, claim: str) -> None:
        if not alarm:
            return
        if self._misses.coarse and abs(alarm.hits - alarm.expected) <= 2 * float(UNDECIDED_MISS) * alarm.trials:
            fault = alarm.fault(f"{claim}, or its numbers are rounded too coarsely to tell", "undecided")
        else:
            fault = alarm.fault(claim)
        self._recorders[name].record(t, fault)

    def _check_ranges(self, block: Block) -> None:
        for index in (~block.in_range).nonzero()[0]:
            record = block.records[index]
            for cost in (record.paid, *(record.costs.numbers if record.costs else ())):
                miss = outside_unit_range(cost.value)
                if miss > CERTIFIED_MISS * cost.inexact:
                    self._world.out_of_range(record.t)
                    return
                self._misses.allow("cost_error", miss)

    def _spans(self, block: Block) -> np.ndarray:
        return (self._header.rounds - block.t) * np.array([step.known for step in self._steps])

    def _test_fresh(self, block: Block) -> tuple[Alarm | None, Samples]:
        playouts = [step.new if step.new is not None else _EMPTY for step in self._steps]
        samples = Samples.of(self._spans(block), block.context, playouts)
        t = int(block.t[-1])
        if self._blind and (seeing := self._blind.add(samples, block)):
            claim = "the costs follow this round's playout, as if the adversary saw q"
            self._world.doubt_adversary(t, seeing.fault(claim, "undecided"))
        alarm = first(self._whole.add(samples), self._cells.add(samples, t))
        if self._steps[-1].known and not self._query.lost_at:
            self._cells.leader = self._query.leader()
        return alarm, samples

    def _test_persistent(self, block: Block) -> tuple[Alarm | None, Samples]:
        whole = None
        opening = self._steps[0]
        if block.t[0] == 1 and opening.new and opening.known:
            sample = Samples.of(self._spans(block)[:1], block.context[:1], [opening.new])
            whole = first(self._whole.add(sample), self._cells.add(sample, 1))
        codes = np.array([-1 if step.expired is None else step.expired for step in self._steps])
        followed = np.array([step.known and step.new is None for step in self._steps])
        owner = (followed & (codes >= 0)).nonzero()[0]
        expiring = Samples(followed.astype(np.int64), block.context, owner, codes[owner], np.ones_like(owner))
        by_law = self._expiring.add(expiring) if self._expiring else None
        return first(whole, by_law, self._expiry.add(block) if self._expiry else None), expiring

    def checks(self) -> list[Check]:
        """The results, once every round has been taken. A law with no random draw rests on the exact rules alone."""
        recorders = self._recorders
        random_playouts = self._header.rounds > 1
        expiry = ", and entries expire without regard to the leader" if self._expiry is not None else ""
        drawn = "counts, contexts" if self._header.listen is None else "counts"
        results = [
            ("playout_law", random_playouts, f"the noise's {drawn}, actions and signs look rightly random{expiry}"),
            ("action_law", True, "the actions fit their logged chances, under every policy in the class"),
            ("coin_law", self._coins.tested, "estimates were kept as often as their logged chances say"),
        ]
        for name, tested, _ in results:
            recorders[name].evidence = "statistical" if tested else "exact"
        nothing = "nothing was left to chance, so there was no draw to test"
        checks = [recorders[name].check(held if tested else nothing) for name, tested, held in results]
        return [*checks, *self._world.context_checks(), self._adversary()]

    def _adversary(self) -> Check:
        trials = self._blind.trials if self._blind else 0
        held = declared_adversary(self._header.adversary)
        if trials:
            held += f"; {trials:,} entries of the noise show no sign that the costs follow it"
        return self._world.adversary_check(held, draws_fit=not self._recorders["action_law"].failed)

    def tallies(self) -> Tallies:
        """What several runs can add up."""
        draws = {"action_law": self._actions.tallies(), "coin_law": self._coins.tallies()}
        return {**draws, "playout_law": self._whole.tallies(), **self._world.tallies()}
