"""Each round's playout, as listed or replayed from the seed, and the exact rules that it must keep."""

from typing import NamedTuple

import numpy as np

from oracles.domain import Domain
from oracles.support.arrays import Ints
from proofs.auditing.checks.heard import Heard
from proofs.auditing.checks.recorder import CheckRecorder
from proofs.auditing.laws.block import context_name
from proofs.theory.relaxation import Relaxation
from proofs.theory.verdict import Check, Fault
from proofs.transcript import Header, Round
from proofs.transcript.sampler import HeardSampler, PersistentPlayout, Playout, Sampler, encode


class PlayoutChange(NamedTuple):
    """How the playout differs from the round before: it is `new`, or the entry `expired` has gone, or neither.

    `known` is false where the run's playout could not be replayed.
    """

    new: Playout | None = None
    expired: int | None = None
    known: bool = True


_UNCHANGED = PlayoutChange()
_UNKNOWN = PlayoutChange(known=False)


class Playouts:
    """Follows the playout from round to round."""

    def __init__(self, header: Header, relaxation: Relaxation, domain: Domain, heard: Heard | None = None) -> None:
        self._header = header
        self._domain = domain
        self._gamma = relaxation.gamma
        self._heard = heard
        self._heard_rows = np.zeros(0, dtype=np.int64)
        self._sampler = Sampler(header.domain, relaxation.gamma, header.rounds, header.seed or 0)
        self._persistent = header.playout == "persistent"
        self._replayed: PersistentPlayout | None = None
        self._listed: Ints | None = None
        self._recorder = CheckRecorder("playout_form", "exact")

    def step(self, record: Round) -> PlayoutChange:
        """Move on to the next round."""
        if self._heard and record.t == 1:
            self._begin_with(self._heard, record)
        step = self._replay(record) if record.playout is None else self._read(record.t, record.playout)
        if step.known:
            self._recorder.rounds += 1
        else:
            reason = "cannot replay: the header's seed does not give this round's playout"
            self._recorder.mark_undecided(record.t, reason)
        return step

    def _begin_with(self, heard: Heard, record: Round) -> None:
        header = self._header
        heard.first_playout(None if record.playout is None else record.playout[:, 0])
        rows = np.array(heard.rows, dtype=np.int64)
        self._sampler = HeardSampler(header.domain, self._gamma, header.rounds, header.seed or 0, rows)
        self._heard_rows = np.append(rows, 0)  # The last stands for any place that was not heard, which is a fault.

    def _replay(self, record: Round) -> PlayoutChange:
        if not self._persistent:
            playout = self._sampler.fresh(record.t)
            return PlayoutChange(playout) if playout.digest() == record.digest else _UNKNOWN
        if record.t == 1:
            self._replayed = self._sampler.persistent()
            return PlayoutChange(self._replayed.first, None, self._replayed.digest == record.digest)
        if self._replayed is None:
            return _UNKNOWN
        expired = self._replayed.expire(record.t)
        known = self._replayed.digest == record.digest
        return _UNCHANGED if known and expired is None else PlayoutChange(None, expired, known)

    def _read(self, t: int, entries: Ints) -> PlayoutChange:
        contexts, actions, signs = entries.T
        if self._heard:
            contexts = self._heard_rows[contexts.clip(max=self._heard.listen)]
        codes = np.sort(encode(contexts, actions, signs, len(self._domain.actions)))
        self._recorder.record(t, self._impossible(contexts, self._header.rounds - t))
        before = self._listed
        self._listed = codes
        if not self._persistent or t == 1:
            return PlayoutChange(Playout.of(codes))
        if before is None or self._replayed:
            self._replayed = self._listed = None
            return _UNKNOWN
        if np.array_equal(before, codes):
            return _UNCHANGED
        if len(before) == len(codes) + 1:
            gone = int(np.append(before[:-1] != codes, True).argmax())
            if np.array_equal(before[gone + 1 :], codes[gone:]):
                return PlayoutChange(None, int(before[gone]))
        reason = "a persistent playout may only lose one entry a round, but this is not the last one less an entry"
        self._recorder.record(t, Fault(reason, len(codes), len(before)))
        return PlayoutChange(Playout.of(codes))

    def _impossible(self, contexts: Ints, left: int) -> Fault | None:
        size = len(contexts)
        is_capped = self._heard is not None and self._heard.listen < self._header.rounds - 1
        if size > left or (self._gamma == 1 and size != left and not is_capped):
            return Fault(f"the playout has {size:,} entries for the {left:,} rounds left", size, left)
        outside = contexts[self._domain.weights[contexts] == 0]
        if len(outside) and not self._heard:
            return Fault(f"the playout has an entry on {context_name(self._domain, outside[0])}, outside the pool")
        return None

    def check(self) -> Check:
        """The result."""
        if self._listed is None:
            return self._recorder.check("the noise for the future was drawn again from the seed, and matches")
        return self._recorder.check("the noise for the future is always of a form that could have been drawn")
