"""What is known of the cells that have been met, which all threads share without a lock.

A fact about a cell under one size is a single word, so it is never half written: twice a lower bound on the cost,
plus 1 if the bound is reached. Of two facts the larger says more. An entry is found by a hash of its cell, and then
checked against the path that first led there, so a clash of hashes cannot give a wrong fact. No entry is ever reused.
"""

from typing import NamedTuple

import numpy as np

from oracles.search.dp.sizes import Sizes
from oracles.search.dp.words import publish, take_next
from oracles.support.arrays import Ints
from oracles.support.compiling import inner

MAX_BYTES = 600_000_000
_MOST_PLACES = 2**24
_MIXER = 0x2545F4914F6CDD1D


class Cache(NamedTuple):
    """`places` has an entry's number at its hash, or 0. A path is a list of steps, each 2·test + side."""

    places: np.ndarray
    paths: np.ndarray
    facts: Ints
    used: Ints


def empty_cache(cells: int, depth: int, sizes: Sizes) -> Cache:
    """Room for so many cells, if memory allows. The system gives that memory only as it is filled."""
    entries = 8 + min(2 * cells, MAX_BYTES // (4 * depth + 8 * len(sizes.depth)))
    places = np.zeros(min(4 << entries.bit_length(), _MOST_PLACES), np.int32)
    facts = np.zeros((entries, len(sizes.depth)), np.int64)
    return Cache(places, np.zeros((entries, depth), np.int32), facts, np.ones(1, np.int64))


@inner
def at_least(cost: int) -> int:
    """The fact that nothing costs less."""
    return 2 * cost


@inner
def exactly(cost: int) -> int:
    """The fact that this is the least cost."""
    return 2 * cost + 1


@inner
def bound_of(fact: int) -> int:
    """A fact's lower bound."""
    return fact >> 1


@inner
def is_exact(fact: int) -> bool:
    """Whether its bound is reached."""
    return fact & 1 == 1


@inner
def note(facts: Ints, sizes: Sizes, size: int, fact: int) -> None:
    """Add a fact about one size. Its bound holds for each smaller size too."""
    for other in range(len(facts)):
        if sizes.depth[other] <= sizes.depth[size] and sizes.leaves[other] <= sizes.leaves[size]:
            facts[other] = max(facts[other], fact if other == size else at_least(bound_of(fact)))


@inner
def _place_of(cache: Cache, cell: Ints) -> int:
    mixed = 0
    for word in cell:
        mixed = (mixed ^ word) * _MIXER
        mixed ^= mixed >> 32
    return (mixed * _MIXER >> 32) & (len(cache.places) - 1)


@inner
def _leads_to(path: np.ndarray, holds: Ints, cell: Ints) -> bool:
    for word in range(len(cell)):
        rows = holds[-1, word]
        for step in path:
            rows &= holds[step >> 1, word] if step & 1 else ~holds[step >> 1, word]
        if rows != cell[word]:
            return False
    return True


@inner
def recall(cache: Cache, holds: Ints, cell: Ints, facts: Ints) -> int:
    """Add what is known of a cell to `facts`. Gives its entry, or 0 if it has none."""
    entry = cache.places[_place_of(cache, cell)]
    if not entry or not _leads_to(cache.paths[entry], holds, cell):
        return 0
    for size in range(len(facts)):
        facts[size] = max(facts[size], cache.facts[entry, size])
    return entry


@inner
def remember(cache: Cache, entry: int, path: Ints, cell: Ints, is_deep: bool, facts: Ints) -> int:
    """Keep a cell's facts, and give its entry. The last of the room is for the deep searches, which cost the most."""
    if entry:
        for size in range(len(facts)):
            cache.facts[entry, size] = max(cache.facts[entry, size], facts[size])
        return entry
    if not is_deep and cache.used[0] > 0.8 * len(cache.facts):
        return 0
    entry = take_next(cache.used)
    if entry >= len(cache.facts):
        return 0
    for level in range(cache.paths.shape[1]):
        cache.paths[entry, level] = path[min(level, len(path) - 1)]
    for size in range(len(facts)):
        cache.facts[entry, size] = facts[size]
    publish()
    cache.places[_place_of(cache, cell)] = entry
    return entry
