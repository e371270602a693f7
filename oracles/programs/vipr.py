"""A proof in the format of VIPR (Cheung, Gleixner and Steffy, "Verifying Integer Programming Results"), version 1.0.

The file's constraints are each column's finite bounds, and then the program's rows. A leaf becomes one rounded sum of
those, and an inner node becomes two assumptions and their union.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from oracles.programs.duality import Branch, Multipliers, Node
from oracles.programs.program import Program, dot


def to_vipr(program: Program, costs: np.ndarray, denominator: int, values: np.ndarray, proof: Sequence[Node]) -> str:
    """The text that shows `values` to minimise `costs`/`denominator`."""
    value = dot(costs, values)
    width = program.width
    whole = program.whole.nonzero()[0].tolist()
    bounds = int(np.isfinite(program.box).sum())
    optimum = Fraction(value, denominator)
    objective = [Fraction(cost, denominator) for cost in costs.tolist()]
    derivation = _Derivation(program, costs, value)
    last = derivation.of(proof)
    derivation.add(f"G {optimum} OBJ", f"lin 1 {last} {Fraction(1, denominator)}")
    lines = [
        "VER 1.0",
        f"VAR {width}",
        " ".join(f"x{column}" for column in range(width)),
        f"INT {len(whole)}",
        " ".join(map(str, whole)),
        "OBJ min",
        _sparse(enumerate(objective)),
        f"CON {bounds + len(program.rows)} {bounds}",
        *_constraints(program),
        # With no costs at all there is no lower bound to derive, and the checker refuses to be asked for one.
        f"RTP range {optimum if costs.any() else '-inf'} {optimum}",
        "SOL 1",
        f"best {_sparse(enumerate(values.tolist()))}",
        f"DER {len(derivation.lines)}",
        *derivation.lines,
    ]
    return "\n".join(lines) + "\n"


def _sparse(terms: Iterable[tuple[int, int | Fraction]]) -> str:
    pairs = [f"{index} {number}" for index, number in terms if number]
    return " ".join([str(len(pairs)), *pairs])


def _constraints(program: Program) -> Iterator[str]:
    for column, (lower, upper) in enumerate(zip(*program.box, strict=True)):
        if math.isfinite(lower):
            yield f"lower{column} G {int(lower)} 1 {column} 1"
        if math.isfinite(upper):
            yield f"upper{column} L {int(upper)} 1 {column} 1"
    for at, row in enumerate(program.rows):
        yield f"{row.name}_{at} {'E' if row.equal else 'L'} {row.limit} {_sparse(row.terms.items())}"


class _Open(NamedTuple):
    """An inner node whose sides are not both closed: the numbers of its two assumptions, and of its closed side."""

    below: int
    above: int
    closed: list[int]


class _Derivation:
    """Each node of the tree derives the same claim, costs·x ≥ value, under the assumptions on its path."""

    def __init__(self, program: Program, costs: np.ndarray, value: int) -> None:
        self._program = program
        self._costs = costs
        finite = np.isfinite(program.box).T.ravel().nonzero()[0].tolist()
        self._bounds = {bound: number for number, bound in enumerate(finite)}
        """The number of each finite bound. A column's lower bound is at twice its index, and its upper one is next."""
        self.lines = list[str]()
        self._claim = f"G {value} {_sparse(enumerate(costs.tolist()))}"

    def add(self, constraint: str, reason: str) -> int:
        """Derive a constraint, and give its number."""
        number = len(self._bounds) + len(self._program.rows) + len(self.lines)
        self.lines.append(f"d{number} {constraint} {{ {reason} }} -1")
        return number

    def of(self, proof: Sequence[Node]) -> int:
        """Derive the claim with no assumption, and give its number."""
        # Each box that waits maps a bound of the file to the assumption that has since tightened it.
        waiting = [dict[int, int]()]
        path = list[_Open]()
        closed = 0
        for node in proof:
            tightened = waiting.pop()
            if isinstance(node, Branch):
                below = self.add(f"L {node.at} 1 {node.column} 1", "asm")
                above = self.add(f"G {node.at + 1} 1 {node.column} 1", "asm")
                waiting += [tightened | {2 * node.column: above}, tightened | {2 * node.column + 1: below}]
                path.append(_Open(below, above, []))
                continue
            closed = self._leaf(node, tightened)
            while path and path[-1].closed:
                parent = path.pop()
                closed = self.add(self._claim, f"uns {parent.closed[0]} {parent.below} {closed} {parent.above}")
            if path:
                path[-1].closed.append(closed)
        return closed

    def _leaf(self, leaf: Multipliers, tightened: Mapping[int, int]) -> int:
        first_row = len(self._bounds)
        weights = [(first_row + row, dual) for row, dual in zip(leaf.rows.tolist(), leaf.duals.tolist(), strict=True)]
        for column, reduced in enumerate(leaf.reduced_costs(self._program, self._costs).tolist()):
            if reduced:
                bound = 2 * column if reduced > 0 else 2 * column + 1
                weights.append((tightened.get(bound, self._bounds[bound]), reduced))
        summed = _sparse((number, Fraction(weight, leaf.denominator)) for number, weight in weights)
        return self.add(self._claim, f"{'lin' if leaf.ray else 'rnd'} {summed}")
