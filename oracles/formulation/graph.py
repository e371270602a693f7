"""The cells of the path formulation, and the choices that can be made in each."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from oracles.classes.base import Policy
from oracles.classes.trees import Leaf, Split, Tree, joined
from oracles.domain import Domain, cells_within, sides_of
from oracles.support.arrays import Bits, as_integer
from oracles.support.errors import FEWER_FEATURES, Option, TooLargeError

MAX_CHOICES = 750_000
MAX_MEMBERSHIPS = 1_000_000_000
"""The most cells × contexts."""

ANY = -1
"""As an action: the cheapest one. As a test: none, so a leaf. As a cell or region: none."""


class Decision(NamedTuple):
    """Split `cell` on `test`, or make it a leaf with `action`.

    Each of the two sides either leads `onward` to a cell, or `ends` as a leaf over a region of the contexts.
    """

    cell: int
    test: int
    action: int
    onward: tuple[int, int]
    ends: tuple[int, int]


class _Cell(NamedTuple):
    """`mask` has its contexts as bits, and `path` the slots that lead to it. One that cannot split has a `region`."""

    depth: int
    mask: int
    region: int
    path: tuple[int, ...]


def model_size(domain: Domain, by_action: bool) -> int:
    """The most variables that the whole model can have."""
    tests = domain.test_count
    cells = cells_within(tests, domain.policy_class.depth - 1, not domain.both_sides)
    return cells * (tests * (1 + 2 * len(domain.actions)) if by_action else tests + 1)


def can_be_modelled(domain: Domain, by_action: bool) -> bool:
    """Whether the whole model is within the limits on its size."""
    cells = cells_within(domain.test_count, domain.policy_class.depth - 1, not domain.both_sides)
    memberships = max(cells, 2 * domain.test_count) * len(domain.contexts) if cells else 0
    return model_size(domain, by_action) <= MAX_CHOICES and memberships <= MAX_MEMBERSHIPS


def check_size(domain: Domain, by_action: bool) -> None:
    """Refuse a class that is too large to model, before any of it is built."""
    if not can_be_modelled(domain, by_action):
        policy_class = domain.policy_class
        choices = model_size(domain, by_action)
        size = f"{choices:,}" if choices < 10**15 else f"10^{len(str(choices)) - 1}"
        other = "" if policy_class.constraints else (", or try ", Option("oracle", "dp"))
        raise TooLargeError(
            f"{policy_class} over {len(domain.features):,} features and {len(domain.contexts):,} distinct rows is too "
            f"large to model: up to {size} variables (the limit is {MAX_CHOICES:,}, and {MAX_MEMBERSHIPS:.0e} cells × "
            f"rows). Lower the depth, length or width, ",
            FEWER_FEATURES,
            other,
        )


class PathGraph:
    """A cell is a set of contexts at a depth, so paths that cut out the same contexts meet, and none is empty.

    Region `row·(2·tests + 1) + slot` is the part of a splittable cell on one side of a test, or in the last slot all
    of it. Unless `by_action`, a leaf plays its cheapest action, and the last leaves are folded into their splits.
    `complete` keeps what a constraint that is not known here might tell apart.

    If the domain is growing, a later context may tell any cells apart. Then only paths with the same answers meet.
    """

    def __init__(self, domain: Domain, complete: bool = False) -> None:
        constraints = domain.policy_class.constraints
        self.domain = domain
        self.complete = complete
        self.by_action = complete or constraints.linear
        check_size(domain, self.by_action)
        self.sides = sides_of(domain)
        contexts = len(domain.contexts)
        self._tests = [as_integer(column) for column in self.sides[:, domain.test_count : -1].T]
        self.choices: list[Decision] = []
        self._cells = [_Cell(0, (1 << contexts) - 1, ANY, ())]
        self._index: dict[tuple[int, object], int] = {}
        masks: list[int] = []
        self._paths: list[tuple[int, ...]] = []
        for cell, found in enumerate(self._cells):
            region = found.region
            if region == ANY:
                region = (len(masks) + 1) * self.sides.shape[1] - 1
                masks.append(found.mask)
                self._paths.append(found.path)
                self.choices += self._splits(cell, found, region + 1 - self.sides.shape[1])
            actions = range(len(domain.actions)) if self.by_action else (ANY,)
            self.choices += [Decision(cell, ANY, action, (ANY, ANY), (region, ANY)) for action in actions]
        self.cell_count = len(self._cells)
        self.members: Bits = np.array([_as_bits(mask, contexts) for mask in masks])
        self._cells = []
        self._index = {}
        if constraints.min_leaf:
            heavy = [*(self.region_sums(domain.weights) >= domain.least_leaf_weight).tolist(), True]
            self.choices = [choice for choice in self.choices if heavy[choice.ends[0]] and heavy[choice.ends[1]]]
        self.ends = np.array([choice.ends for choice in self.choices], dtype=np.int64).reshape(-1, 2).T.copy()
        self.actions = np.array([choice.action for choice in self.choices], dtype=np.int64)

    def _splits(self, cell: int, parent: _Cell, first_region: int) -> Iterator[Decision]:
        depth, mask, _, path = parent
        growing = self.domain.growing
        policy_class = self.domain.policy_class
        distinct = self.complete or policy_class.constraints.max_features is not None
        last = depth + 1 == policy_class.depth
        seen = {0, mask}
        for test, holds in enumerate(self._tests):
            parts = mask & ~holds, mask & holds
            is_idle = test in path or test + len(self._tests) in path if growing else parts[1] in seen
            if is_idle:
                continue
            if not distinct:
                seen.update(parts if last or self.domain.both_sides else parts[1:])
            onward = [ANY, ANY]
            ends = [ANY, ANY]
            for side, part in enumerate(parts):
                slot = side * len(self._tests) + test
                region = first_region + slot
                if not last and (self.domain.both_sides or not side):
                    onward[side] = self._cell(_Cell(depth + 1, part, ANY, (*path, slot)))
                elif self.by_action:
                    onward[side] = self._cell(_Cell(policy_class.depth, part, region, (*path, slot)))
                else:
                    ends[side] = region
            yield Decision(cell, test, ANY, (onward[0], onward[1]), (ends[0], ends[1]))

    def _cell(self, cell: _Cell) -> int:
        key = frozenset(cell.path) if self.domain.growing else cell.mask
        index = self._index.setdefault((cell.depth, key), len(self._cells))
        if index == len(self._cells):
            self._cells.append(cell)
        return index

    def grow(self, domain: Domain) -> None:
        """Take the later contexts of a growing domain. Its cells and choices stay as they are."""
        added = sides_of(domain, len(self.sides))
        always = added.shape[1] - 1
        depth = domain.policy_class.depth
        slots = np.array([(*path, *[always] * (depth - len(path))) for path in self._paths], dtype=np.int64)
        self.members = np.hstack([self.members, added[:, slots].all(axis=2).T])
        self.sides = np.vstack([self.sides, added])
        self.domain = domain

    def region_sums(self, values: np.ndarray) -> np.ndarray:
        """The exact sum of an integer per context over each region."""
        return exact_product(self.members, values, self.sides).ravel()

    def regions_with(self, context: int) -> Bits:
        """Which regions hold a context."""
        return (self.members[:, context, None] & self.sides[context]).ravel()

    def policy(self, chosen: Iterable[int], cheapest: "np.ndarray | None", tidy: bool = True) -> Policy:
        """The policy that makes these choices. `cheapest` is a table of regions × actions to pick `ANY` by."""
        made = {self.choices[index].cell: self.choices[index] for index in chosen if index < len(self.choices)}

        def leaf(region: int, action: int) -> Leaf:
            return Leaf(action if cheapest is None or action != ANY else int(cheapest[region].argmin()))

        def subtree(cell: int) -> Tree:
            choice = made[cell]
            if choice.test == ANY:
                return leaf(choice.ends[0], choice.action)
            onward = zip(choice.onward, choice.ends, strict=True)
            sides = [leaf(end, ANY) if cell == ANY else subtree(cell) for cell, end in onward]
            return (joined if tidy else Split)(choice.test, *sides)

        return self.domain.policy_of(subtree(0))


def exact_product(left: Bits, values: np.ndarray, right: Bits) -> np.ndarray:
    """left·diag(values)·right, for integer values of any size."""
    if values.dtype == object or np.abs(values, dtype=float).sum() >= 2**53:
        high, low = values.astype(object) >> 24, (values & (2**24 - 1)).astype(np.int64)
        high = high if any(abs(value) >> 24 for value in high) else high.astype(np.int64)
        return (exact_product(left, high, right).astype(object) << 24) + exact_product(left, low, right)
    sums = np.zeros((len(left), right.shape[1]))
    used = values.nonzero()[0]
    step = max(1, 4_000_000 // max(sums.shape))
    for start in range(0, len(used), step):
        rows = used[start : start + step]
        # Sums of integers below 2^53 are exact in floats, and only floats get a fast product.
        sums += (left[:, rows] * values[rows].astype(float)) @ right[rows].astype(float)
    return sums.astype(np.int64)


def _as_bits(mask: int, length: int) -> Bits:
    data = np.frombuffer(mask.to_bytes((length + 7) // 8, "little"), dtype=np.uint8)
    return np.unpackbits(data, count=length, bitorder="little").astype(bool)
