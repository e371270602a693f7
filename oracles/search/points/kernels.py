"""The loops of the searches for scorecards and checklists. Each does some work, and can then go on where it stopped.

A rule plays the second action where Σ weight·feature is at least its cut. Its gain is what that costs more than the
first action everywhere.
"""

import math
from typing import NamedTuple

import numpy as np

from oracles.support.arrays import Floats, Ints
from oracles.support.compiling import compiled_in_place, inner

GAIN, CUT, WEIGHTS = 0, 1, 2
"""The places in the best rule so far."""
FINISHED = -1
"""The depth that a search gives once it is over."""


class Problem(NamedTuple):
    """`columns` is features × contexts. `totals` is contexts × (the gain, and then the usage of each of the `caps`).

    A local search pays the `penalties` for each unit above a cap. `scores` and `sums` are room to work in: for each
    context, and as sides × scores × totals.
    """

    columns: np.ndarray
    totals: Ints
    caps: Ints
    penalties: Floats
    most_points: int
    most_terms: int
    best: Ints
    scores: Ints
    sums: Ints


class Prices(NamedTuple):
    """A better rule's total of `gains` is at most `scale`·(the best gain − 1) + `charge`."""

    gains: Ints
    scale: int
    charge: int


@inner
def _set_weight(problem: Problem, weights: Ints, feature: int, weight: int) -> None:
    step = weight - weights[feature]
    weights[feature] = weight
    if step:
        scores = problem.scores
        column = problem.columns[feature]
        for context in range(len(scores)):
            scores[context] += step * column[context]


@inner
def _rescore(problem: Problem, weights: Ints) -> None:
    for context in range(len(problem.scores)):
        problem.scores[context] = 0
    for feature in range(len(weights)):
        weight = weights[feature]
        weights[feature] = 0
        _set_weight(problem, weights, feature, weight)


@inner
def _sum_by_score(problem: Problem, feature: int) -> tuple[int, int]:
    """For each side of a feature, the totals from each score upwards. Gives the lowest score, and their number."""
    scores = problem.scores
    sums = problem.sums
    low = high = scores[0]
    for score in scores:
        low = min(low, score)
        high = max(high, score)
    count = high - low + 1
    for total in range(sums.shape[2]):
        for at in range(count + 1):
            sums[0, at, total] = sums[1, at, total] = 0
        for context in range(len(scores)):
            sums[problem.columns[feature, context], scores[context] - low, total] += problem.totals[context, total]
        for at in range(count - 1, -1, -1):
            sums[0, at, total] += sums[0, at + 1, total]
            sums[1, at, total] += sums[1, at + 1, total]
    return low, count


@inner
def _best_cut(problem: Problem, weights: Ints, feature: int, weight: int, low: int, count: int) -> float:
    """After `_sum_by_score` with that feature at 0: the least gain at this weight, with penalties for passing caps.

    It keeps any rule that is the best so far.
    """
    sums = problem.sums
    best = problem.best
    least = math.inf
    for cut in range(min(weight, 0), count + max(weight, 0) + 1):
        without = min(max(cut, 0), count)
        within = min(max(cut - weight, 0), count)
        gain = sums[0, without, 0] + sums[1, within, 0]
        value = float(gain)
        fits = True
        for cap in range(len(problem.caps)):
            excess = sums[0, without, cap + 1] + sums[1, within, cap + 1] - problem.caps[cap]
            if excess > 0:
                fits = False
                value += excess * problem.penalties[cap]
        least = min(least, value)
        if fits and gain < best[GAIN]:
            best[GAIN] = gain
            best[CUT] = low + cut
            for other in range(len(weights)):
                best[WEIGHTS + other] = weights[other]
            best[WEIGHTS + feature] = weight
    return least


@inner
def _terms(weights: Ints) -> int:
    count = 0
    for weight in weights:
        if weight:
            count += 1
    return count


@compiled_in_place
def anneal(problem: Problem, weights: Ints, features: Ints, noise: Floats) -> None:
    """Give each of `features` in turn the weight whose best gain, plus its `noise`, is least."""
    most = problem.most_points
    _rescore(problem, weights)
    for step in range(len(features)):
        feature = features[step]
        _set_weight(problem, weights, feature, 0)
        if _terms(weights) == problem.most_terms:
            continue
        low, count = _sum_by_score(problem, feature)
        least = math.inf
        chosen = 0
        for weight in range(-most, most + 1):
            value = _best_cut(problem, weights, feature, weight, low, count) + noise[step, weight + most]
            if value < least:
                least = value
                chosen = weight
        _set_weight(problem, weights, feature, chosen)


@inner
def _try_rule(problem: Problem, weights: Ints) -> None:
    """Keep these weights at their best cut, if that is the best rule so far."""
    weight = weights[0]
    weights[0] = 0
    _rescore(problem, weights)
    low, count = _sum_by_score(problem, 0)
    _best_cut(problem, weights, 0, weight, low, count)
    weights[0] = weight


class Groups(NamedTuple):
    """A group is the contexts that agree on all the features from its `depth` on. Each but the single ones joins two.

    Those of depth d are from `starts[d]` to `starts[d + 1]`. `halves` has each one's two, and `member` a context in it.
    Its table is at `places` in `tables`: the priced gain from each of `counts` scores upwards, starting at `lows`, and
    then 0. `least` is the least of those. `bounds[d]` adds that up over the groups before those of depth d.
    """

    starts: Ints
    halves: Ints
    depth: Ints
    member: Ints
    places: Ints
    tables: Ints
    lows: Ints
    counts: Ints
    least: Ints
    bounds: Ints


@compiled_in_place
def search_scorecards(problem: Problem, prices: Prices, groups: Groups, weights: Ints, depth: int, work: int) -> int:
    """Branch on each weight in turn. No card gains less than if each group could have a cut of its own.

    The weights from `depth` on are 0. It gives the depth at which to go on.
    """
    starts, halves, depths, member, places, tables, lows, counts, least, bounds = groups
    columns = problem.columns
    most = problem.most_points
    terms = _terms(weights)
    while work > 0:
        limit = prices.scale * (problem.best[GAIN] - 1) + prices.charge
        bound = bounds[depth]
        work -= 1
        for group in range(starts[depth], starts[depth + 1]):
            if bound > limit:
                break
            first, second = halves[group, 0], halves[group, 1]
            first_low, second_low = lows[first], lows[second]
            for feature in range(depths[first], depth):
                first_low += weights[feature] * columns[feature, member[first]]
            for feature in range(depths[second], depth):
                second_low += weights[feature] * columns[feature, member[second]]
            first_count, second_count = counts[first], counts[second]
            first_place, second_place, place = places[first], places[second], places[group]
            low = min(first_low, second_low)
            count = max(first_low + first_count, second_low + second_count) - low
            lowest = 0
            for at in range(count + 1):
                # An unsigned index spares the test for a negative one.
                gain = tables[np.uint64(first_place + min(max(at + low - first_low, 0), first_count))]
                gain += tables[np.uint64(second_place + min(max(at + low - second_low, 0), second_count))]
                tables[np.uint64(place + at)] = gain
                lowest = min(lowest, gain)
            lows[group], counts[group], least[group] = low, count, lowest
            bound += lowest - least[first] - least[second]
            work -= count
        if bound <= limit and depth < len(weights):
            depth += 1
            bounds[depth] = bound
            continue
        if bound <= limit:
            _try_rule(problem, weights)
            work -= columns.size
        # A weight goes 0, 1, −1, 2, −2 and so on, and stays 0 if the card has no room for it.
        while depth > 0 and weights[depth - 1] == (-most if weights[depth - 1] or terms < problem.most_terms else 0):
            depth -= 1
            if weights[depth]:
                terms -= 1
            weights[depth] = 0
        if depth == 0:
            return FINISHED
        weight = weights[depth - 1]
        if not weight:
            terms += 1
        weights[depth - 1] = -weight if weight > 0 else 1 - weight
    return depth


class Cells(NamedTuple):
    """`gains` is contexts × features, with a context's priced gain where a feature holds, and in one last column.

    The features that are `listed` cut the contexts into cells, and `cell_of[d]` has each one's among the first d.
    `sums` has each cell's total of `gains`, and `by_ticks` those of the cells with each number of ticks.
    """

    gains: Ints
    listed: Ints
    cell_of: Ints
    ones: Ints
    """How many bits each cell's number has."""
    sums: Ints
    by_ticks: Ints


@compiled_in_place
def search_checklists(problem: Problem, prices: Prices, cells: Cells, weights: Ints, depth: int, work: int) -> int:
    """Go through the sets of features. Each one's cells settle all of its negations, last conditions and cuts at once.

    The first `depth` of those listed are the set. It gives the depth at which to go on.
    """
    gains, listed, cell_of, ones, sums, by_ticks = cells
    contexts = len(gains)
    features = len(weights)
    while work > 0:
        first = listed[depth - 1] + 1 if depth else 0
        width = np.uint64(features + 1 - first)
        for cell in range(1 << depth):
            for at in range(width):
                sums[cell, at] = 0
        for context in range(contexts):
            if depth:
                cell_of[depth, context] = 2 * cell_of[depth - 1, context] + problem.columns[first - 1, context]
            own = np.uint64(cell_of[depth, context])
            for at in range(width):
                sums[own, at] += gains[context, np.uint64(first) + at]
        for negated in range(1 << depth):
            for ticks in range(depth + 1):
                for at in range(width):
                    by_ticks[ticks, at] = 0
            for cell in range(1 << depth):
                met = np.uint64(ones[cell ^ negated])
                for at in range(width):
                    by_ticks[met, at] += sums[cell, at]
            # A row reaches a cut if it is there already, or is one short and meets the last condition.
            reached = 0
            limit = prices.scale * (problem.best[GAIN] - 1) + prices.charge
            for ticks in range(depth, -1, -1):
                short = by_ticks[ticks, features - first]
                for last in range(first, features):
                    holding = by_ticks[ticks, last - first]
                    if reached + holding <= limit:
                        _try_checklist(problem, listed, depth, negated, last, 1, weights)
                    if reached + short - holding <= limit:
                        _try_checklist(problem, listed, depth, negated, last, -1, weights)
                reached += short
        work -= (contexts + (1 << 2 * depth)) * (features + 1 - first)
        if depth + 1 < problem.most_terms and first + 1 < features:
            listed[depth] = first
            depth += 1
            continue
        while depth > 0 and listed[depth - 1] + 2 >= features:
            depth -= 1
        if depth == 0:
            return FINISHED
        listed[depth - 1] += 1
    return depth


@inner
def _try_checklist(
    problem: Problem, listed: Ints, depth: int, negated: int, last: int, last_weight: int, weights: Ints
) -> None:
    for feature in range(len(weights)):
        weights[feature] = 0
    for at in range(depth):
        weights[listed[at]] = -1 if negated >> (depth - 1 - at) & 1 else 1
    weights[last] = last_weight
    _try_rule(problem, weights)
