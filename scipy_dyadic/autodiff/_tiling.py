"""Small matrices of one pattern as the diagonal blocks of one, so that they share each call."""

from __future__ import annotations

import numpy as np

from .._input._matrix import Matrix
from .._input._pattern import Pattern
from .._lazy import lazy
from .._plan._symbolic import Symbolic, find_symbolic
from .._typing import Array, Indices, Offsets
from ..factor._entries import locate

# Matrices are joined until their factor has about this many entries.
_TILED_ENTRIES = 2**21
# The tilings that are kept. A batch needs two: its full ones, and the rest.
_KEPT = 4


class Tiling:
    """Some copies of a symbolic factor, and where their entries are."""

    def __init__(self, symbolic: Symbolic, count: int = 1) -> None:
        self.symbolic, self.count = symbolic, count
        self._others: dict[int, Tiling] = {}

    @property
    def most_copies(self) -> int:
        return max(1, _TILED_ENTRIES // (self.symbolic.size or 1))

    def times(self, count: int) -> Tiling:
        """For the tiling of one matrix."""
        if count == 1:
            return self
        if (tiling := self._others.get(count)) is None:
            tiling = Tiling(_repeated(self.symbolic, count), count)
            self._others = dict([*self._others.items(), (count, tiling)][-_KEPT:])
        return tiling

    @lazy
    def entries(self) -> tuple[Indices, Indices]:
        """The row and the column of each."""
        pattern = self.symbolic.pattern
        return pattern.indices, pattern.entry_columns()

    @lazy
    def stored_at(self) -> Offsets:
        """Where the factor holds each entry."""
        return locate(self.symbolic.layout, *self.entries)

    @lazy
    def diagonal(self) -> Offsets:
        """The entries that are on it."""
        return np.flatnonzero(np.equal(*self.entries))

    @lazy
    def _mirrors(self) -> Offsets:
        pattern = self.symbolic.pattern
        mirrors: Offsets = pattern.tocsc(np.arange(len(pattern.indices))).T.tocsc().data
        return mirrors

    def symmetric(self, values: Array) -> Array:
        """Those of (M + Mᵀ) / 2, along the last axis. They need not be finite."""
        with np.errstate(invalid="ignore"):
            even = values / 2
            even += even.take(self._mirrors, axis=-1)
        return even

    def matrix(self, values: Array) -> Matrix:
        """(M + Mᵀ) / 2, for the values of each block."""
        even = self.symmetric(values.ravel())
        return Matrix(self.symbolic.pattern, even, even[self.diagonal].astype(float, copy=False))


def _repeated(symbolic: Symbolic, count: int) -> Symbolic:
    (indptr, indices), copies = symbolic.pattern, np.arange(count, dtype=np.int32)[:, None]
    ends = indptr[1:] + indptr[-1:] * copies
    pattern = Pattern(np.append(indptr[0], ends), (indices + symbolic.n * copies).ravel())
    return find_symbolic(pattern, (symbolic.elimination_order + symbolic.n * copies).ravel())
