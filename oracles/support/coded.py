"""Rows × boolean features, held as one code for each row and column, where a byte for each feature is too much."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from oracles.support.arrays import Bits, Ints, distinct_rows, transposed

WIDE_FEATURES = 500
"""With fewer features than this, or fewer cells than the next, a plain array is quicker."""
WIDE_CELLS = 5_000_000


class Block(NamedTuple):
    """Some neighbouring features, as a `table` of features × values, and each row's value."""

    table: Bits
    codes: np.ndarray


class CodedBits(NDArrayOperatorsMixin):
    """It stands in for the array. Taking rows or features keeps it small, and anything else builds the array."""

    ndim = 2
    dtype = np.dtype(bool)

    def __init__(self, blocks: Sequence[Block], rows: int) -> None:
        self.blocks = blocks
        self.shape = rows, sum(len(block.table) for block in blocks)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        bits = np.empty(self.shape, dtype=dtype or bool)
        for block, end in zip(self.blocks, self._ends, strict=True):
            bits[:, end - len(block.table) : end] = block.table.T[block.codes]
        return bits

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        arrays = (np.asarray(each) if isinstance(each, CodedBits) else each for each in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "blocks":
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __iter__(self) -> Iterator[Bits]:
        return (row for chunk in chunks(self) for row in chunk)

    @cached_property
    def _ends(self) -> Ints:
        return np.cumsum([len(block.table) for block in self.blocks], dtype=np.int64)

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, tuple):
            if np.ndim(key) == 0 and not isinstance(key, slice):
                return np.asarray(self[[key]])[0]
            rows = np.arange(len(self))[key]
            return bits_of([block._replace(codes=block.codes[rows]) for block in self.blocks], len(rows))
        if len(key) != 2 or not isinstance(key[0], slice) or key[0] != slice(None):
            return np.asarray(self)[key]
        features = np.arange(self.shape[1])[key[1]] if np.ndim(key[1]) or isinstance(key[1], slice) else None
        if features is None:
            block = self._block_of(np.array([key[1] % self.shape[1]]))
            return block.table[0][block.codes]
        cuts = np.diff(self._ends.searchsorted(features, side="right")).nonzero()[0] + 1
        return bits_of([self._block_of(run) for run in np.split(features, cuts) if len(run)], len(self))

    def _block_of(self, features: Ints) -> Block:
        """Some features that are all in one block."""
        at = self._ends.searchsorted(features[0], side="right")
        block = self.blocks[at]
        return block._replace(table=block.table[features - self._ends[at] + len(block.table)])

    def distinct(self) -> tuple[Bits, Ints]:
        """What `distinct_rows` gives for the array. Those rows stay coded if they are many."""
        ranks = [distinct_rows(block.table.T)[1][block.codes] for block in self.blocks]
        _, first, index = np.unique(np.column_stack(ranks), axis=0, return_index=True, return_inverse=True)
        return self[first], index.ravel()


def bits_of(blocks: Sequence[Block], rows: int) -> Bits:
    """The features of some rows, as an array unless that would be wide and large."""
    features = sum(len(block.table) for block in blocks)
    if features >= WIDE_FEATURES and rows * features >= WIDE_CELLS:
        return cast(Bits, CodedBits(blocks, rows))
    columns = np.empty((features, rows), dtype=bool)
    tables = ((answers, block.codes) for block in blocks for answers in block.table)
    for column, (answers, codes) in zip(columns, tables, strict=True):
        column[:] = answers[codes]
    return transposed(columns)


def chunks(contexts: Any) -> Iterator[Bits]:
    """A table that may be coded, as arrays of a few rows each."""
    step = WIDE_CELLS // max(contexts.shape[1], 1) + 1
    return (np.asarray(contexts[start : start + step]) for start in range(0, len(contexts), step))


def merged_rows(parts: Sequence[Any]) -> tuple[Bits, Ints]:
    """What `distinct_rows` gives for these tables, one above the other. Any of them may be coded."""
    found = [
        part.distinct() if isinstance(part, CodedBits) else distinct_rows(np.asarray(part, bool)) for part in parts
    ]
    if len(found) == 1:
        return np.asarray(found[0][0]), found[0][1]
    contexts, index = distinct_rows(np.vstack([own for own, _ in found]))
    starts = np.cumsum([0, *(len(own) for own, _ in found)])
    return contexts, np.concatenate([index[start + own] for start, (_, own) in zip(starts, found, strict=False)])


def stacked(parts: Sequence[Any]) -> Bits:
    """Tables with the same features, one above the other."""
    if not any(isinstance(part, CodedBits) for part in parts):
        return np.vstack(parts)
    contexts, index = merged_rows(parts)
    return cast(Bits, CodedBits([Block(contexts.T, index)], len(index)))


def with_only(contexts: Bits, kept: Bits) -> Bits:
    """A coded table with 0 in all but the features that are `kept`, and so with fewer distinct rows. An array stays."""
    if not isinstance(contexts, CodedBits):
        return contexts
    masks = np.split(kept, contexts._ends[:-1])
    blocks = [
        block._replace(table=block.table & mask[:, None]) for block, mask in zip(contexts.blocks, masks, strict=True)
    ]
    return cast(Bits, CodedBits(blocks, len(contexts)))
