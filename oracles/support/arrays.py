"""The array types in signatures, and contexts as rows of booleans."""

from collections.abc import Sequence
from itertools import chain
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.bool_]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
_PACKED_WORDS = 2**16
_Numbers = TypeVar("_Numbers", float, Floats)


def as_table(rows: Sequence[Sequence[float]]) -> Floats:
    """Equal rows of floats as an array, three times as quickly as `np.array` makes it."""
    return np.fromiter(chain.from_iterable(rows), float, len(rows) * len(rows[0])).reshape(len(rows), -1)


def row_minima(table: np.ndarray) -> np.ndarray:
    """The least of each row. With few columns, this is several times as quick as `table.min(axis=1)`."""
    return np.minimum.reduce(np.ascontiguousarray(table.T))


def row_maxima(table: np.ndarray) -> np.ndarray:
    """The same for the greatest."""
    return np.maximum.reduce(np.ascontiguousarray(table.T))


def as_integer(bits: Bits) -> int:
    """A set as the bits of one integer."""
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def transposed(columns: Bits) -> Bits:
    """Columns as contiguous rows. A few thousand rows at a time stay in the processor's cache."""
    rows = np.empty(columns.shape[::-1], dtype=bool)
    for start in range(0, len(rows), 2048):
        rows[start : start + 2048] = columns[:, start : start + 2048].T
    return rows


def to_bits(strings: Sequence[str], features: int) -> Bits:
    """Bit strings as rows of booleans."""
    return (np.frombuffer("".join(strings).encode(), dtype=np.uint8) == ord("1")).reshape(len(strings), features)


def to_strings(contexts: Bits) -> list[str]:
    """Rows of booleans as bit strings.

    >>> to_strings(to_bits(["01", "11"], 2))
    ['01', '11']
    """
    return [row.tobytes().decode() for row in contexts.astype(np.uint8) + np.uint8(ord("0"))]


def distinct_rows(rows: Bits) -> tuple[Bits, Ints]:
    """The distinct rows in sorted order, and the index of each row among them."""
    # Rows sort far faster as a few 64-bit words than as bytes.
    width = rows.shape[1] // 64 + 1
    words = np.empty((len(rows), width), dtype=np.uint64)
    step = _PACKED_WORDS // width + 1
    for start in range(0, len(rows), step):
        some = rows[start : start + step]
        padded = np.zeros((len(some), 64 * width), dtype=bool)
        padded[:, : rows.shape[1]] = some
        words[start : start + step] = np.packbits(padded).view(">u8").reshape(len(some), -1)
    words = words.T
    order = words[0].argsort() if len(words) == 1 else np.lexsort(words[::-1])
    ordered = words.take(order, axis=1)
    first = np.ones(len(rows), dtype=bool)
    first[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    index = np.empty(len(rows), dtype=np.int64)
    index[order] = first.cumsum() - 1
    return rows.take(order[first], axis=0), index


def without_negative_zero(values: _Numbers) -> _Numbers:
    """The same numbers, with any −0.0 as 0.0, so that it is shown and hashed as 0.

    >>> without_negative_zero(-1 * 0.0)
    0.0
    """
    return values + 0
