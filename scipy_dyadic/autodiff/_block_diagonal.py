"""Join small matrices of one pattern into a block diagonal matrix, to factor them in one call.

A call from Python costs more than the flops of a small factorization. The joined matrix repeats
the elimination order of one block, so it needs a symbolic factorization but no new ordering.
"""

from __future__ import annotations

import sys

import numpy as np

from .._input._matrix import Matrix
from .._input._pattern import Pattern
from .._lazy import lazy
from .._plan._symbolic import Symbolic, find_symbolic
from .._switch import FORCED
from .._typing import Array, Indices, Offsets
from ..factor._entries import locate

# Stored entries in the factor of a joined matrix, at most: enough to hide the cost of a call.
_JOINED_ENTRIES = 2**21
# Joined structures cached for each plan. A batch needs two: for its full groups, and for the last.
_CACHED_STRUCTURES = 4
# Matrices in a group, for each value of `FORCED.batch`.
_FORCED_GROUP_SIZES = {"separate": 1, "triples": 3, "joined": sys.maxsize}


class BlockDiagonal:
    """The symbolic factor of `count` diagonal blocks of one pattern, with maps of its entries."""

    def __init__(self, symbolic: Symbolic, count: int = 1) -> None:
        self.symbolic, self.count = symbolic, count
        self._cache: dict[int, BlockDiagonal] = {}

    @property
    def group_size(self) -> int:
        """How many matrices of this structure to factor together."""
        if FORCED.batch is not None:
            return _FORCED_GROUP_SIZES[FORCED.batch]
        return max(1, _JOINED_ENTRIES // (self.symbolic.size or 1))

    def repeated(self, count: int) -> BlockDiagonal:
        """The structure of `count` blocks. Call it on the structure of a single block."""
        if count == 1:
            return self
        if (structure := self._cache.get(count)) is None:
            structure = BlockDiagonal(_repeated(self.symbolic, count), count)
            self._cache = dict([*self._cache.items(), (count, structure)][-_CACHED_STRUCTURES:])
        return structure

    @lazy
    def entries(self) -> tuple[Indices, Indices]:
        """The row and the column of each entry of the pattern."""
        pattern = self.symbolic.pattern
        return pattern.indices, pattern.entry_columns()

    @lazy
    def stored_at(self) -> Offsets:
        """For each entry of the pattern, its offset in the factor's values."""
        return locate(self.symbolic.layout, *self.entries)

    @lazy
    def diagonal(self) -> Offsets:
        """The indices of the diagonal entries, among those of the pattern."""
        return np.flatnonzero(np.equal(*self.entries))

    @lazy
    def _transposed(self) -> Offsets:
        """For each entry (i, j) of the pattern, the index of entry (j, i)."""
        pattern = self.symbolic.pattern
        transposed: Offsets = pattern.tocsc(np.arange(len(pattern.indices))).T.tocsc().data
        return transposed

    def symmetrized(self, values: Array) -> Array:
        """The values of (M + Mᵀ) / 2, from those of M along the last axis, finite or not."""
        with np.errstate(invalid="ignore"):
            symmetric = values / 2
            symmetric += symmetric.take(self._transposed, axis=-1)
        return symmetric

    def matrix(self, values: Array) -> Matrix:
        """(M + Mᵀ) / 2, for the values of each block."""
        symmetric = self.symmetrized(values.ravel())
        return Matrix(
            self.symbolic.pattern, symmetric, symmetric[self.diagonal].astype(float, copy=False)
        )


def _repeated(symbolic: Symbolic, count: int) -> Symbolic:
    (indptr, indices), copies = symbolic.pattern, np.arange(count, dtype=np.int32)[:, None]
    ends = indptr[1:] + indptr[-1:] * copies
    pattern = Pattern(np.append(indptr[0], ends), (indices + symbolic.n * copies).ravel())
    return find_symbolic(pattern, (symbolic.elimination_order + symbolic.n * copies).ravel())
