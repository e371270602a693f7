"""A whole game, small enough to solve exactly by dynamic programming over the policies' estimated totals."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, reduce
from itertools import chain, product
from math import prod
from operator import add, mul

from proofs.theory.one_round import algorithm_2, mixed
from proofs.theory.relaxation import Relaxation

Totals = tuple[Fraction, ...]
"""A number per policy."""
Law = dict[Totals, Fraction]
Costs = Sequence[Sequence[Fraction | int]]
"""One round's costs, by context and action."""


@dataclass(frozen=True)
class SmallGame:
    """Equally likely contexts. A policy is its action on each. The learner plays Algorithm 2."""

    policies: tuple[tuple[int, ...], ...]
    actions: int
    relaxation: Relaxation
    rounds: int

    @property
    def contexts(self) -> range:
        """The contexts."""
        return range(len(self.policies[0]))

    @property
    def start(self) -> Totals:
        """The totals before round 1."""
        return (Fraction(0),) * len(self.policies)

    def cell(self, context: int, action: int, amount: Fraction | int = 1) -> Totals:
        """What an amount in one cell adds to each policy."""
        return tuple(Fraction(amount if policy[context] == action else 0) for policy in self.policies)


def plus(left: Totals, right: Totals) -> Totals:
    return tuple(map(add, left, right))


def _convolve(law: Law, steps: Iterable[tuple[Totals, Fraction]]) -> Law:
    result: Law = defaultdict(Fraction)
    for (totals, chance), (step, weight) in product(law.items(), steps):
        if weight:
            result[plus(totals, step)] += chance * weight
    return result


def _entries(game: SmallGame) -> list[tuple[Totals, Fraction]]:
    gamma = game.relaxation.gamma
    scale = game.relaxation.noise_scale
    cells = [
        game.cell(x, action, sign * scale) for x in game.contexts for action in range(game.actions) for sign in (1, -1)
    ]
    return [(game.start, 1 - gamma), *((cell, gamma / len(cells)) for cell in cells)]


@cache
def playouts(game: SmallGame, rounds: int) -> Law:
    """The law of the noise of so many rounds."""
    return _convolve(playouts(game, rounds - 1), _entries(game)) if rounds else {game.start: Fraction(1)}


def relaxation_value(game: SmallGame, t: int, totals: Totals) -> Fraction:
    """Rel after `t` rounds, equation (4), with its full expectation."""
    left = game.rounds - t
    least = sum(chance * min(plus(totals, noise)) for noise, chance in playouts(game, left).items())
    return game.relaxation.charge * left - game.relaxation.unit(game.actions) * least


def _strategy(game: SmallGame, query: Totals, context: int) -> list[Fraction]:
    best = min(query)
    gaps = [
        min(
            (total - best for total, policy in zip(query, game.policies, strict=True) if policy[context] == action),
            default=Fraction(1),
        )
        for action in range(game.actions)
    ]
    return mixed(algorithm_2(gaps), game.relaxation.gamma)


@cache
def _mean_strategy(game: SmallGame, t: int, totals: Totals, context: int) -> list[Fraction]:
    noises = playouts(game, game.rounds - t)
    plays = [(chance, _strategy(game, plus(totals, noise), context)) for noise, chance in noises.items()]
    return [sum((chance * q[action] for chance, q in plays), Fraction(0)) for action in range(game.actions)]


def equation_9(game: SmallGame, t: int, totals: Totals) -> tuple[Fraction, Fraction]:
    """Both sides of equation (9) in round `t`. The left is linear in the costs, so corners give its supremum."""
    unit = game.relaxation.unit(game.actions)
    unchanged = relaxation_value(game, t, totals)
    left = Fraction(0)
    for x in game.contexts:
        kept = [relaxation_value(game, t, plus(totals, game.cell(x, action))) for action in range(game.actions)]
        q = _mean_strategy(game, t, totals, x)
        gains = [chance + (after - unchanged) / unit for chance, after in zip(q, kept, strict=True)]
        left += unchanged + max(sum(map(mul, gains, costs)) for costs in product((0, 1), repeat=game.actions))
    return left / len(game.contexts), relaxation_value(game, t - 1, totals)


def _estimates(game: SmallGame, costs: Costs) -> list[tuple[Totals, Fraction]]:
    """The law of a round's estimate, in which q has cancelled."""
    rate = 1 / (game.relaxation.unit(game.actions) * len(game.contexts))
    kept = [(game.cell(x, action), rate * costs[x][action]) for x in game.contexts for action in range(game.actions)]
    return [(game.start, Fraction(1) - sum(chance for _, chance in kept)), *kept]


def _mean_play(game: SmallGame, t: int, law: Law) -> list[list[Fraction]]:
    """The chance of each context and action in round `t`."""
    return [
        [
            sum((chance * _mean_strategy(game, t, totals, x)[action] for totals, chance in law.items()), Fraction(0))
            / len(game.contexts)
            for action in range(game.actions)
        ]
        for x in game.contexts
    ]


def _paid(play: Costs, costs: Costs) -> Fraction:
    return sum(map(mul, chain(*play), chain(*costs)), Fraction(0))


def worst_regret(game: SmallGame) -> Fraction:
    """The largest expected regret over costs that depend on the round and context. By convexity, corners do."""
    corners = list(product(product((0, 1), repeat=game.actions), repeat=len(game.contexts)))

    def worst(t: int, estimated: Law, paths: list[tuple[int, ...]]) -> Iterator[Fraction]:
        play = _mean_play(game, t, estimated)
        for costs in corners:
            steps = [[costs[x][policy[x]] for policy in game.policies] for x in game.contexts]
            longer = [tuple(map(add, path, step)) for path in paths for step in steps]
            if t == game.rounds:
                yield _paid(play, costs) - Fraction(sum(map(min, longer)), len(longer))
            else:
                yield _paid(play, costs) + max(worst(t + 1, _convolve(estimated, _estimates(game, costs)), longer))

    return max(worst(1, {game.start: Fraction(1)}, [(0,) * len(game.policies)]))


def fresh_cost(game: SmallGame, costs: Sequence[Costs]) -> Fraction:
    """The learner's expected cost with a fresh playout each round."""
    total = Fraction(0)
    law = {game.start: Fraction(1)}
    for t, table in enumerate(costs, 1):
        total += _paid(_mean_play(game, t, law), table)
        law = _convolve(law, _estimates(game, table))
    return total


def persistent_cost(game: SmallGame, costs: Sequence[Costs]) -> Fraction:
    """The same with one playout for the whole game, by following every playout, context, action and coin."""
    drawn = product(_entries(game), repeat=game.rounds - 1)
    return _mean_cost(game, costs, ((tuple(cell for cell, _ in each), prod(p for _, p in each)) for each in drawn))


def listening_cost(game: SmallGame, costs: Sequence[Costs], places: Sequence[int]) -> Fraction:
    """The same with no known pool. The playout's entries take the contexts heard at these places, while they last."""
    gamma = game.relaxation.gamma
    scale = game.relaxation.noise_scale
    kinds = list(product(range(game.actions), (scale, -scale)))
    shapes = [(None, 1 - gamma), *((kind, gamma / len(kinds)) for kind in kinds)]
    sequences = list(product(game.contexts, repeat=max(places) + 1))

    def playout(heard: tuple[int, ...], shape: Iterable[tuple[int, Fraction] | None]) -> Iterator[Totals]:
        left = [heard[place] for place in places]
        for entry in shape:
            yield game.cell(left.pop(0), *entry) if entry and left else game.start

    drawn = product(sequences, product(shapes, repeat=game.rounds - 1))
    law = (
        (tuple(playout(heard, (entry for entry, _ in shape))), Fraction(prod(p for _, p in shape), len(sequences)))
        for heard, shape in drawn
    )
    return _mean_cost(game, costs, law)


def _mean_cost(
    game: SmallGame, costs: Sequence[Costs], law: Iterable[tuple[tuple[Totals, ...], Fraction | int]]
) -> Fraction:
    """`law` has each playout of rounds 2 to T, with its chance."""
    unit = game.relaxation.unit(game.actions)

    @cache
    def onward(t: int, totals: Totals, future: tuple[Totals, ...]) -> Fraction:
        if t == game.rounds:
            return Fraction(0)
        query = reduce(plus, future, totals)
        total = Fraction(0)
        for x in game.contexts:
            for action, chance in enumerate(_strategy(game, query, x)):
                cost = costs[t][x][action]
                keep = cost / (chance * unit)
                after = plus(totals, game.cell(x, action))
                if_kept = onward(t + 1, after, future[1:])
                if_dropped = onward(t + 1, totals, future[1:])
                total += chance * (cost + keep * if_kept + (1 - keep) * if_dropped)
        return total / len(game.contexts)

    return sum((chance * onward(0, game.start, playout) for playout, chance in law), Fraction(0))
