"""P and R, multiplied out."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..._plan._etree import EliminationTree
from ..._runtime.limits._memory import require_memory
from ..._typing import Array, Sparse
from .._entries import stored_places
from .._numeric import Numeric
from ._triangular import substitute

# Right-hand sides in each solve, which bounds the workspace.
BLOCK = 128


def explicit_r(factor: Numeric) -> Sparse:
    layout, n = factor.layout, factor.n
    require_memory(
        len(factor.values) * (3 * factor.dtype.itemsize + 21),
        "R as a sparse array",
        "Apply it without forming it, as F.R @ x",
    )
    wanted = factor.values != 0
    rows, columns = (layout.order[positions[wanted]] for positions in stored_places(layout))
    entries = factor.values[wanted].conj(), (columns, rows)
    return sp.coo_array(entries, shape=(n, n)).tocsc()


def explicit_p(factor: Numeric) -> Sparse:
    """A column of P lives on its subtree of the elimination tree. Subtrees at one depth are
    disjoint, so one backward solve yields all the columns at that depth.
    """
    n, order = factor.n, factor.layout.order
    post, sizes = EliminationTree(factor.symbolic.pattern, order).subtrees()
    rows, nnz = order[post], int(sizes.sum(dtype=np.int64))
    index = np.int32 if nnz < 2**31 else np.int64
    require_memory(
        (nnz + 4 * n * BLOCK) * (factor.dtype.itemsize + np.dtype(index).itemsize),
        f"P as a sparse array, with {nnz:.3g} entries,",
        "Apply it without forming it, as F.P @ x",
    )
    starts = np.arange(n) - sizes + 1
    depths = np.cumsum(np.bincount(starts, minlength=n)) - np.arange(n) - 1
    indptr = np.zeros(n + 1, index)
    indptr[rows + 1] = sizes
    np.cumsum(indptr, out=indptr)
    data, indices = np.empty(nnz, factor.dtype), np.empty(nnz, index)
    for top in range(0, depths.max(initial=-1) + 1, BLOCK):
        ranks = np.flatnonzero((depths >= top) & (depths < top + BLOCK))
        slots, counts = depths[ranks] - top, sizes[ranks]
        solved = substitute(factor, units(factor, rows[ranks], slots), forward=False)
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        below = rows[np.repeat(starts[ranks], counts) + within]
        at = np.repeat(indptr[rows[ranks]], counts) + within
        data[at], indices[at] = solved[below, np.repeat(slots, counts)], below
    P = sp.csc_array((data, indices, indptr), shape=(n, n))
    P.sort_indices()
    return P


def units(factor: Numeric, rows: Array, columns: Array) -> Array:
    """Right-hand sides with a one at each of these places."""
    b = np.zeros((factor.n, columns.max() + 1), factor.dtype)
    b[rows, columns] = 1
    return b
