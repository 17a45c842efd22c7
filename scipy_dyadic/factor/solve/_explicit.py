"""P, R and the inverse, multiplied out."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..._plan._etree import EliminationTree
from ..._runtime._memory import require_memory
from ..._runtime._threads import count_workers
from ..._tree import tree_of_order
from ..._typing import Array, Indices, Sparse
from .._entries import stored_rows
from .._numeric import Numeric
from ..inverse._tree_product import Place, places, product_flops, tree_product

# Right-hand sides in each solve, which bounds the workspace.
_BLOCK = 128
# Leaves this large keep the tree product on BLAS-3.
_PRODUCT_LEAF = 64
# A tree taller than this is a chain, on which the product cannot win.
_PRODUCT_HEIGHT = 40


def explicit_r(factor: Numeric) -> Sparse:
    layout, n = factor.layout, factor.n
    require_memory(
        len(factor.values) * (3 * factor.dtype.itemsize + 17),
        "R as a sparse array",
        "Apply it without forming it, as F.R @ x",
    )
    rows = stored_rows(layout)
    wanted = (rows >= 0) & (factor.values != 0)
    heights = (np.diff(layout.first) + np.diff(layout.row_start))[layout.panel_of]
    columns = np.repeat(layout.order, heights)[wanted]
    entries = factor.values[wanted].conj(), (columns, layout.order[rows[wanted]])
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
        (nnz + 4 * n * _BLOCK) * (factor.dtype.itemsize + np.dtype(index).itemsize),
        f"P as a sparse array, with {nnz:.3g} entries,",
        "Apply it without forming it, as F.P @ x",
    )
    starts = np.arange(n) - sizes + 1
    depths = np.cumsum(np.bincount(starts, minlength=n)) - np.arange(n) - 1
    indptr = np.zeros(n + 1, index)
    indptr[rows + 1] = sizes
    np.cumsum(indptr, out=indptr)
    data, indices = np.empty(nnz, factor.dtype), np.empty(nnz, index)
    for top in range(0, depths.max(initial=-1) + 1, _BLOCK):
        ranks = np.flatnonzero((depths >= top) & (depths < top + _BLOCK))
        slots, counts = depths[ranks] - top, sizes[ranks]
        solved = factor.substitute(_units(factor, rows[ranks], slots), forward=False)
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        below = rows[np.repeat(starts[ranks], counts) + within]
        at = np.repeat(indptr[rows[ranks]], counts) + within
        data[at], indices[at] = solved[below, np.repeat(slots, counts)], below
    P = sp.csc_array((data, indices, indptr), shape=(n, n))
    P.sort_indices()
    return P


def dense_inverse(factor: Numeric) -> Array:
    """P Pᴴ on the tree where separators are small, else solves against the identity."""
    n, itemsize = factor.n, factor.dtype.itemsize
    remedy = "Use F.solve(b), F.inv_diagonal(), F.selected_inv() or F.inv_entries(rows, cols)"
    require_memory(1.25 * n * n * itemsize, f"the dense {n:,} × {n:,} inverse", remedy)
    if n > _BLOCK:
        tree = tree_of_order(factor.symbolic.pattern, factor.layout.order, _PRODUCT_LEAF)
        if tree.height <= _PRODUCT_HEIGHT:
            nodes = list(places(tree))
            slots = max(place.slot + len(place.rows) for place in nodes)
            if 12 * slots < n and product_flops(nodes) < 8 * len(factor.values) * n:
                return _inverse_on_tree(factor, nodes, tree.perm)
    out = np.empty((n, n), factor.dtype)
    for start in range(0, n, _BLOCK):
        rows = np.arange(start, min(start + _BLOCK, n))
        out[:, start : start + _BLOCK] = factor.substitute(_units(factor, rows, rows - start))
    return out


def _inverse_on_tree(factor: Numeric, nodes: list[Place], perm: Indices) -> Array:
    slots = np.empty(factor.n, np.intp)
    for rows, slot, _ in nodes:
        perm[rows.start : rows.stop].sort()  # a matrix in dyadic order then needs no permuting
        slots[rows.start : rows.stop] = np.arange(slot, slot + len(rows))
    stacked = factor.substitute(_units(factor, perm, slots), forward=False)[perm]
    return tree_product(nodes, stacked, stacked, count_workers(factor.workers), perm)


def _units(factor: Numeric, rows: Array, columns: Array) -> Array:
    units = np.zeros((factor.n, columns.max() + 1), factor.dtype)
    units[rows, columns] = 1
    return units
