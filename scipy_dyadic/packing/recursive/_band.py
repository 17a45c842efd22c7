"""Bands in their given order, which the paper's zero rectangle cuts without any packing."""

from __future__ import annotations

import numpy as np

from ..._input._pattern import Pattern
from ..._tree import DyadicTree
from ..printed._measures import largest_rectangle

# No order can have fewer entries than A, so a profile within this factor of them is as good as any.
_FULL = 1.05
# A wide band fills in whatever the order, so there the profile may have this many more.
_WIDE_ENTRIES, _WIDE_FULL = 8, 2.2


def band_tree(pattern: Pattern, is_large: bool) -> DyadicTree | None:
    """The best tree, if the matrix is a well-filled band or block-tridiagonal as it stands.

    A large one has one cut, and each side is eliminated from its free end. Only O(n) entries are
    read.
    """
    n, entries = pattern.n, (len(pattern.indices) + pattern.n) / 2
    last = pattern.indices[pattern.indptr[1:] - 1]
    allowed = entries * (_WIDE_FULL if is_large and entries >= _WIDE_ENTRIES * n else _FULL)
    if np.maximum.accumulate(last).sum(dtype=np.int64) - n * (n - 3) // 2 > allowed:
        return None
    rows = np.arange(n, dtype=np.int32)
    if not is_large:
        return DyadicTree(rows)
    start, stop = largest_rectangle(last)
    if min(start, n - stop) < n / 3:
        return None
    return DyadicTree(rows[start:stop], DyadicTree(rows[:start]), DyadicTree(rows[stop:][::-1]))
