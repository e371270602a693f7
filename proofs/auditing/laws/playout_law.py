"""The law of playouts: how many entries they have, and each entry's context, action and sign."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.special import betaincc, gammaln

from oracles.domain import Domain
from oracles.support.arrays import Floats, Ints
from proofs.auditing.laws import SHARE
from proofs.auditing.laws.betting import Alarm, SequentialTest, Tally, first
from proofs.auditing.laws.block import Block, context_name
from proofs.auditing.laws.class_wide import Checkpoints, ClassWideTest
from proofs.auditing.laws.draws import feature_rates
from proofs.transcript.sampler import Playout

_SPREADS = (("within half a standard deviation of", 0.5), ("within 1.5 standard deviations of", 1.5))
_FEWEST_FOR_SPREAD = 4


@dataclass(frozen=True, eq=False)
class Samples:
    """Several playouts. For each: the rounds that it spans and its round's context. Entries point to their owner."""

    spans: Ints
    current: Ints
    owner: Ints
    codes: Ints
    counts: Ints

    @classmethod
    def of(cls, spans: Ints, current: Ints, playouts: Sequence[Playout]) -> "Samples":
        """Whole playouts, side by side."""
        owner = np.repeat(np.arange(len(playouts)), [len(playout.codes) for playout in playouts])
        codes, counts = zip(*((playout.codes, playout.counts) for playout in playouts), strict=True)
        return cls(spans, current, owner, np.concatenate(codes), np.concatenate(counts))

    def count(self, chosen: np.ndarray | bool = True) -> Floats:
        """How many of each playout's entries are among the chosen."""
        return np.bincount(self.owner, self.counts * chosen, len(self.spans)).astype(float)

    def count_by(self, kind: Ints, kinds: int) -> Floats:
        """How many entries of each kind each playout has."""
        flat = np.bincount(self.owner * kinds + kind, self.counts, len(self.spans) * kinds)
        return flat.reshape(-1, kinds).astype(float)


class PlayoutLaw:
    """Independent playouts, in which each round has an entry with chance γ. Their contexts are tested if `pooled`."""

    def __init__(
        self, domain: Domain, gamma: float, horizon: int, alpha: float, noun: str = "entries", pooled: bool = True
    ) -> None:
        self._domain = domain
        self._gamma = gamma
        self._noun = noun
        self._pooled = pooled
        # An event whose chance is 0 is not counted.
        self._chances = domain.weights / domain.weights.sum() if pooled else np.zeros(len(domain.contexts))
        self._rates = feature_rates(domain) if pooled else np.zeros(len(domain.features))
        self._commonest = int(domain.weights.argmax())
        common = context_name(domain, self._commonest)
        names = domain.actions
        main = [
            f"count: future rounds that have {noun}",
            f"signs: positive {noun}",
            f"actions: {noun} for {names[0]}",
            f"signs: positive {noun} among those for {names[0]}",
            f"contexts: {noun} on {common}",
            f"actions: {noun} for {names[0]} among those on {common}",
            f"signs: positive {noun} among those for {names[0]} on {common}",
            f"contexts: {noun} on the round's own context",
        ]
        more = [f"actions: {noun} for {name}" for name in names]
        more += [f"signs: positive {noun} among those for {name}" for name in names]
        more += [f"contexts: {noun} with {name}" for name in domain.features]
        more += [f"signs: positive {noun} among those on the round's own context"]
        spreads = [f"{event}: playouts {near} their mean" for near, _ in _SPREADS for event in main]
        self._main = SequentialTest(main, alpha / 4, horizon)
        self._more = SequentialTest(more, alpha / 4, horizon)
        self._spread = Tally(len(spreads), alpha / 8, spreads.__getitem__)
        self._contexts = Tally(
            len(self._chances), alpha / 8, lambda row: f"contexts: {noun} on {context_name(domain, row)}"
        )
        self._cells = Tally(len(self._chances) * 2 * len(names), alpha / 8, self._cell_name)
        self._poisson = PoissonTest(gamma, alpha / 8)

    def tallies(self) -> list[Tally]:
        """What several runs can add up."""
        return [self._main.whole, self._more.whole]

    def _cell_name(self, code: int) -> str:
        row, action = divmod(code // 2, len(self._domain.actions))
        sign = "positive" if code % 2 else "negative"
        return f"cells: {sign} {self._noun} for {self._domain.actions[action]} on {context_name(self._domain, row)}"

    def add(self, samples: Samples) -> Alarm | None:
        """Count more playouts."""
        actions = len(self._domain.actions)
        row, kind = np.divmod(samples.codes, 2 * actions)
        signed = samples.count_by(kind, 2 * actions)
        size = signed.sum(axis=1)
        positive = signed[:, 1::2]
        by_action = signed[:, ::2] + positive
        common = row == self._commonest
        own = row == samples.current[samples.owner]
        on_own = samples.count(own)
        on_common = samples.count(common)
        in_cell = samples.count(common & (kind < 2))
        columns = [
            (samples.spans, size, self._gamma),
            (size, positive.sum(axis=1), 1 / 2),
            (size, by_action[:, 0], 1 / actions),
            (by_action[:, 0], positive[:, 0], 1 / 2),
            (size, on_common, self._chances[self._commonest]),
            (on_common, in_cell, 1 / actions),
            (in_cell, samples.count(common & (kind == 1)), 1 / 2),
            (size, on_own, self._chances[samples.current]),
        ]
        main = np.array([np.broadcast_arrays(*column) for column in columns], dtype=float).transpose(1, 2, 0)

        used, position = np.unique(row, return_inverse=True)
        by_context = csr_array((samples.counts, (samples.owner, position)), shape=(len(size), len(used)))
        featured = by_context @ self._domain.contexts[used]
        hits = np.column_stack([by_action, positive, featured, samples.count(own & (kind % 2 == 1))])
        trials = np.tile(size[:, None], hits.shape[1])
        trials[:, actions : 2 * actions] = by_action
        trials[:, -1] = on_own
        chances = np.concatenate([np.full(actions, 1 / actions), np.full(actions, 1 / 2), self._rates, [1 / 2]])

        return first(
            self._main.add(*main),
            self._more.add(trials, hits, chances),
            self._by_context(samples, row) if self._pooled else None,
            self._spread.add(*np.hstack([_near_mean(width, *main) for _, width in _SPREADS])),
            self._poisson.add(samples.spans, size),
        )

    def _by_context(self, samples: Samples, row: Ints) -> Alarm | None:
        contexts, actions = self._domain.shape
        total = samples.counts.sum()
        cell_chances = np.repeat(self._chances / (2 * actions), 2 * actions)
        return first(
            self._contexts.add(total, np.bincount(row, samples.counts, contexts), total * self._chances),
            self._cells.add(total, np.bincount(samples.codes, samples.counts, len(cell_chances)), total * cell_chances),
        )


def _near_mean(width: float, trials: Floats, hits: Floats, chance: Floats) -> Floats:
    """Trials, hits and expected hits of "this binomial count is within `width` deviations of its mean", by column.

    A count that is fixed, balanced or shared between entries has the right mean and the wrong spread.
    """
    usable = (trials >= _FEWEST_FOR_SPREAD) & (chance > 0) & (chance < 1)
    n = trials[usable]
    k = hits[usable]
    p = chance[usable]
    reach = width * np.sqrt(n * p * (1 - p))
    low, high = np.ceil(n * p - reach), np.floor(n * p + reach)
    counts = np.zeros((3, *trials.shape))
    counts[:, usable] = np.ones(len(n)), (low <= k) & (k <= high), _at_most(high, n, p) - _at_most(low - 1, n, p)
    return counts.sum(axis=1)


def _at_most(k: Floats, n: Floats, p: Floats) -> Floats:
    """The binomial distribution function."""
    inside = k.clip(0, n - 1)
    return np.where(k < 0, 0, np.where(k >= n, 1, betaincc(inside + 1, n - inside, p)))


class PoissonTest:
    """The likelihood ratio of a Poisson count to the binomial one, a slip too fine for the tests of spread."""

    def __init__(self, gamma: float, alpha: float) -> None:
        self._gamma = gamma
        self.alpha = alpha
        self._threshold = -np.log(alpha)
        self._log_ratio = 0.0
        self._squares = 0.0
        self._playouts = 0

    def add(self, spans: Ints, sizes: Floats) -> Alarm | None:
        gamma = self._gamma
        usable = (spans > 0) & (sizes <= spans)
        if gamma == 1:
            return None
        n = spans[usable]
        m = sizes[usable]
        ratios = m * np.log(n) - gamma * n - gammaln(n + 1) + gammaln(n - m + 1) - (n - m) * np.log1p(-gamma)
        self._log_ratio += ratios.sum()
        self._squares += ((m - gamma * n) ** 2 / (n * gamma * (1 - gamma))).sum()
        self._playouts += len(n)
        if self._log_ratio < self._threshold:
            return None
        event = "count: Poisson rather than binomial; its squared deviations, in variances, add up to"
        return Alarm(event, self._squares, self._playouts, self._playouts)


class PlayoutCells:
    """No policy is favoured by the entries' actions and signs, and neither is the `leader` of earlier rounds."""

    def __init__(self, domain: Domain, last: int, alpha: float) -> None:
        events = [f"{which} for {name}" for which in ("entries", "positive entries") for name in domain.actions]
        self._entries = np.zeros((*domain.shape, 2))
        self._class_wide = ClassWideTest(domain, events, alpha / 2, (0, len(domain.actions)))
        self._checkpoints = Checkpoints(last, self._class_wide.quick)
        on_leader = [
            "actions: entries on an earlier leader's cells",
            "signs: positive entries on an earlier leader's cells",
            "signs: positive entries off an earlier leader's cells",
        ]
        self._on_leader = Tally(len(on_leader), alpha / 2, on_leader.__getitem__)
        self.leader: Ints | None = None

    def add(self, samples: Samples, t: int) -> Alarm | None:
        """Count the playouts up to round `t`."""
        actions = self._entries.shape[1]
        alarm = None
        self._entries += np.bincount(samples.codes, samples.counts, self._entries.size).reshape(self._entries.shape)
        if self.leader is not None:
            row, action = np.divmod(samples.codes >> 1, actions)
            off, on = np.bincount(2 * (self.leader[row] == action) + samples.codes % 2, samples.counts, 4).reshape(2, 2)
            trials = np.array([on.sum() + off.sum(), on.sum(), off.sum()])
            alarm = self._on_leader.add(trials, [on.sum(), on[1], off[1]], trials / [actions, 2, 2])
        return first(alarm, self._class_wide.alarm(self._counts()) if self._checkpoints.reached(t) else None)

    def _counts(self) -> Floats:
        by_action = self._entries.sum(axis=2)
        actions = self._entries.shape[1]
        trials = np.hstack([np.tile(by_action.sum(axis=1, keepdims=True), actions), by_action])
        chance = np.repeat([1 / actions, 1 / 2], actions)
        hits = np.hstack([by_action, self._entries[:, :, 1]])
        return np.stack([trials, hits, trials * chance, trials * chance * (1 - chance)])


class BlindCosts:
    """A round's costs do not depend on its fresh playout, as they would if the adversary saw q."""

    def __init__(self) -> None:
        self._tally = Tally(1, SHARE, lambda _: "entries on the round's context that favour its dearer actions")
        self.trials = 0

    def add(self, samples: Samples, block: Block) -> Alarm | None:
        """Count a block's playouts against its costs."""
        row, kind = np.divmod(samples.codes, 2 * block.costs.shape[1])
        dearer = np.sign((block.costs - block.costs.mean(axis=1, keepdims=True)).round(9))
        lean = dearer[samples.owner, kind // 2] * (1 - 2 * (kind % 2)) * (row == samples.current[samples.owner])
        trials = samples.count(lean != 0).sum()
        self.trials += int(trials)
        return self._tally.add(trials, samples.count(lean > 0).sum(), trials / 2)
