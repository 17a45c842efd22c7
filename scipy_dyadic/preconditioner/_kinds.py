"""What kind of matrix it is, from counts and a sample. Only speed depends on the answers."""

from __future__ import annotations

import numpy as np

from .._input._matrix import Matrix
from .._input._pattern import Pattern
from .._typing import Indices
from ..packing.recursive._policy import NETWORK_UNEVENNESS
from ..packing.recursive._subgraph import dense_degree

# A row with this many times the mean number of entries is a hub.
_HUB = 3
# With more than this share of the entries, hubs bring all the rows close.
_HUB_SHARE = 0.05
# At a unit diagonal, the other entries of a strongly dominant row add up to less than this.
_DOMINANT = 0.71
_SAMPLED_ROWS = 128
# With fewer entries than this in a row, as roads and power lines have, packing leaves little fill.
SPARSEST = 4.5


def find_hubs(pattern: Pattern) -> Indices:
    limit = _HUB * len(pattern.indices) / pattern.n
    return np.flatnonzero(np.diff(pattern.indptr) > limit).astype(np.int32)


def is_network(pattern: Pattern) -> bool:
    """Whether its degrees are very uneven, even without its dense rows."""
    degrees = np.diff(pattern.indptr) - 1
    degrees = degrees[degrees <= max(dense_degree(pattern.n), degrees.min())]
    return bool(degrees.var() > NETWORK_UNEVENNESS * degrees.mean() ** 2)


def is_dominant(matrix: Matrix) -> bool:
    """Whether it is so far from singular that any order does."""
    (indptr, indices), n = matrix.pattern, matrix.pattern.n
    for j in range(n // (2 * _SAMPLED_ROWS), n, 1 + n // _SAMPLED_ROWS):
        own = slice(indptr[j], indptr[j + 1])
        total = (abs(matrix.values[own]) / np.sqrt(matrix.diagonal[indices[own]])).sum()
        if total > (1 + _DOMINANT) * matrix.diagonal[j] ** 0.5:
            return False
    return True


def suits_a_line(matrix: Matrix) -> bool:
    entries, n = len(matrix.values), matrix.pattern.n
    return n > 0 and (entries >= SPARSEST * n or is_dominant(matrix))


def may_have_smooth_errors(matrix: Matrix) -> bool:
    """Many of them, that is. Where all the rows are close, a plain factor leaves but a few."""
    pattern = matrix.pattern
    if is_dominant(matrix):
        return False
    in_hubs = np.diff(pattern.indptr)[find_hubs(pattern)].sum()
    return bool(in_hubs <= _HUB_SHARE * len(pattern.indices))
