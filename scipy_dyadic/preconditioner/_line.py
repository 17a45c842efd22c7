"""A cheap band-like order for an incomplete factor, cut by thin separators.

The *line* is the given order if that has a narrow profile or A is diagonally dominant, and
otherwise a reversed breadth-first order, as in reverse Cuthill-McKee. A network with very uneven
degrees is ordered by degree instead. When most fill is dropped, a fill-reducing order is not worth
its time, and CG converges sooner with a band-like one. The separators only create parallel tasks.
"""

from __future__ import annotations

import numpy as np

from .._input._pattern import Pattern
from .._tree import DyadicTree
from .._typing import Indices
from ..graph._search import breadth_first
from ._blocks import DEPTH, is_large
from ._traits import Traits

# The largest mean bandwidth, over n, at which the given order is kept, which saves the search.
_NARROW = 1 / 16


def pack_on_line(traits: Traits) -> DyadicTree:
    """The tree of the order. Hubs come last, since eliminating one connects all its neighbors."""
    pattern, n = traits.pattern, traits.n
    rows, hubs = np.arange(n, dtype=np.int32), traits.hubs
    if not len(hubs):
        reach = np.maximum.accumulate(pattern.indices[pattern.indptr[1:] - 1]) + 1
        if reach.sum(dtype=np.int64) - n * (n + 1) // 2 <= _NARROW * n * n or traits.is_dominant:
            return _cut(traits, rows, reach, 1, 0, n)
    elif traits.is_network:  # no line keeps its neighbors close
        return DyadicTree(_by_degree(pattern, rows))
    line, reach = breadth_first(pattern, int(traits.lengths.argmin()), hubs)
    tree = _cut(traits, line, reach, -1, 0, len(line))
    return DyadicTree(_by_degree(pattern, hubs), tree, DyadicTree([])) if len(hubs) else tree


def _by_degree(pattern: Pattern, rows: Indices) -> Indices:
    """`rows` by ascending degree, clipped to 16 bits so that NumPy sorts in linear time."""
    degrees = np.minimum(pattern.indptr[rows + 1] - pattern.indptr[rows], 2**16 - 1)
    ranked: Indices = rows[degrees.astype(np.uint16).argsort(kind="stable")]
    return ranked


def _cut(
    traits: Traits, line: Indices, reach: Indices, way: int, start: int, stop: int, depth: int = 0
) -> DyadicTree:
    """Bisect line[start:stop] recursively. Rows up to k have neighbors only before reach[k].

    `way` is 1 to eliminate in the order of the line, or -1 to reverse a breadth-first order, which
    then gives no fill on a graph that is a tree.
    """
    if depth < DEPTH and stop - start > 2 and is_large(stop - start, traits.pattern):
        middle = (start + stop) // 2
        middle -= (min(int(reach[middle]), stop) - middle) // 2
        end = int(reach[middle - 1])
        limits = traits.thresholds
        if limits.narrowest_separator <= end - middle <= limits.separator_share * (stop - start):
            left = _cut(traits, line, reach, way, start, middle, depth + 1)
            right = _cut(traits, line, reach, way, end, stop, depth + 1)
            return DyadicTree(line[middle:end][::way], left, right)
    return DyadicTree(line[start:stop][::way])
