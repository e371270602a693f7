"""Takes a transcript with one-hot playouts through its checks: the exact rules round by round, the rest in blocks."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import islice

import numpy as np

from oracles.reference.selection import make_referee
from oracles.support.errors import located
from oracles.support.progress import Progress
from proofs.auditing.checks.admissibility import Admissibility
from proofs.auditing.checks.final_step import FinalStep, Ruling
from proofs.auditing.checks.heard import Heard
from proofs.auditing.checks.laws import Laws
from proofs.auditing.checks.playout_form import PlayoutChange, Playouts
from proofs.auditing.checks.query import RebuiltQuery
from proofs.auditing.checks.rademacher import Rademacher
from proofs.auditing.checks.witness import Witness
from proofs.auditing.laws.block import Block
from proofs.auditing.protocol import Report
from proofs.auditing.rounding import Misses
from proofs.auditing.rounds_file import HEADER, Sides, block_rows
from proofs.auditing.survey import Outline
from proofs.theory import bounds
from proofs.theory.relaxation import Relaxation
from proofs.theory.theorems import BY_PLAYOUT
from proofs.theory.verdict import Check
from proofs.transcript import Round, Transcript

_BLOCK_CELLS = 200_000


class OneHotAuditor:
    """`time_limit` is for proofs of optimality under side constraints. `offset` rounds came before the first.

    With no known pool, the playout is made of the contexts that were `heard`.
    """

    def __init__(
        self,
        transcript: Transcript,
        relaxation: Relaxation,
        outline: Outline,
        time_limit: float,
        offset: int = 0,
        heard: Heard | None = None,
    ) -> None:
        header = transcript.header
        domain = transcript.domain()
        self._relaxation = relaxation
        self._transcript = transcript
        self._rounds = outline.rounds
        self._misses = Misses()
        self._offset = offset
        with located(f"{transcript.path}, line 1"):
            # The queries that decide admissibility get most of the time.
            queries, playouts, prefixes = (make_referee(domain, time_limit * part) for part in (0.8, 0.2, 0))
        self._witness = Witness(prefixes, header.rounds) if outline.all_costs else None
        self._playouts = Playouts(header, relaxation, domain, heard)
        self._query = RebuiltQuery(relaxation, queries, header.playout == "persistent")
        self._admissibility = Admissibility(header, relaxation, self._misses)
        self._final_step = FinalStep(header, relaxation, self._misses, outline.coinless)
        self._rademacher = Rademacher(header, relaxation, playouts)
        self._laws = Laws(header, relaxation, domain, outline.rounds, self._query, self._misses)
        self._largest = max(16, _BLOCK_CELLS // (len(domain.features) + 3 * len(domain.actions)))

    def rows(self, progress: Progress) -> Iterator[str]:
        """Check every round, giving the text of the rounds file."""
        yield HEADER
        # A run that is still being played may have grown since the first pass.
        records = islice(self._transcript.rounds(), self._rounds)
        t = 0
        # Short blocks early on place an alarm near its cause, and long ones later keep the audit quick.
        while checked := list(self._rules(islice(records, min(max(16, t // 8), self._largest)), progress)):
            yield self._block(*zip(*checked, strict=True))
            t += len(checked)

    def _rules(
        self, records: Iterable[Round], progress: Progress
    ) -> Iterator[tuple[Round, PlayoutChange, Sides | None, Ruling, float]]:
        query = self._query
        entries = 0
        for record in records:
            step = self._playouts.step(record)
            t = record.t
            sides = None
            margin = math.nan
            self._laws.begin(step)
            if query.lost_at is None:
                query.follow(step)
                if step.known:
                    standing = query.standing(record.context)
                    sides = self._admissibility.observe(record, standing)
                    margin = standing.margin
                else:
                    reason = f"rounds whose playout cannot be replayed were not checked, from {t:,} on"
                    self._admissibility.mark_undecided(reason)
            ruling = self._final_step.observe(record)
            if ruling.kept is not False:
                query.learn(t, record.context, record.action, ruling.kept)
            yield record, step, sides, ruling, margin
            if not t % 64:
                progress("auditing", t, self._rounds)
            if step.new is not None and (entries := entries + len(step.new.codes)) > _BLOCK_CELLS:
                return

    def _block(
        self,
        records: tuple[Round, ...],
        steps: tuple[PlayoutChange, ...],
        sides: tuple[Sides | None, ...],
        rulings: tuple[Ruling, ...],
        margins: tuple[float, ...],
    ) -> str:
        keep = [ruling.keep for ruling in rulings]
        kept = [bool(ruling.kept) for ruling in rulings]
        block = Block(records, self._laws.usual, keep, kept, margins)
        self._laws.observe(block, steps)
        prefixes = np.full((len(records), 3), math.nan)
        if self._witness:
            biases = np.zeros_like(block.costs)
            for at, ruling in enumerate(rulings):
                for action, error in ruling.bias:
                    biases[at, action] = error
            prefixes = self._witness.sides(block.context, block.costs, biases)
        return block_rows(records[0].t + self._offset, sides, prefixes, self._rademacher.observe(records[0].t, steps))

    def report(self) -> Report:
        """What it found, once every round has been taken."""
        header = self._transcript.header
        checks = self._checks()  # The checks may still count a miss.
        theorem = BY_PLAYOUT[header.playout]
        allowance = self._misses.allowance(header.rounds)
        size = header.rounds, len(header.domain.actions), bounds.log_size(header.domain.size)
        largest = float(self._misses.largest)
        note = (
            f"The transcript's numbers are rounded, and miss their identities by up to {largest:.2g}. "
            f"The worst effect of that, {float(allowance):.2g}, is added to the bound."
        )
        return Report(
            theorem,
            checks,
            self._laws.tallies(),
            bounds.relaxation_bound(*size, self._relaxation).plus("rounding", allowance),
            theorem.bounds(header.adversary),
            rounding=float(allowance),
            slack_lost=float(min(self._admissibility.slack_lost, Fraction(10**300))),
            notes=(note,) if allowance else (),
        )

    def _checks(self) -> tuple[Check, ...]:
        if lost := self._query.lost_at:
            reason = f"not checked after round {lost:,}, whose estimate leaves later queries undefined"
            self._admissibility.mark_undecided(reason)
        return (
            *self._admissibility.checks(self._rounds),
            self._final_step.check(),
            *self._rademacher.checks(),
            self._playouts.check(),
            *self._laws.checks(),
        )
