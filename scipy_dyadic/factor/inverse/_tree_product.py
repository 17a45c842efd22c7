"""The dense product P Qᴴ of two vertically dyadic matrices, in the paper's O(d²k) flops.

A row of such a matrix has entries only in the columns of its own node and of those above it. So
the matrix is stored *stacked*: each row lists those entries, the root's first. In the cost, d is
the number of rows and k the number in a node.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._runtime._job import set_flush
from ..._runtime._threads import run_all
from ..._runtime.limits._blas import serial_blas
from ..._tree import DyadicTree
from ..._typing import Array, Indices

# Rows of the result that are formed at a time: enough for BLAS, and few enough for the cache.
_BLOCK_ROWS = 64


class Place(NamedTuple):
    """A node's own rows in dyadic order, and the stacked columns they share with all other rows."""

    rows: range
    slot: int  # the stacked column of its first row
    spans: tuple[tuple[int, int, int], ...]  # (start, stop, number of shared columns)


def places(tree: DyadicTree) -> Iterator[Place]:
    stack: list[tuple[DyadicTree, int, int, tuple[tuple[int, int, int], ...]]] = [(tree, 0, 0, ())]
    while stack:
        node, start, slot, outside = stack.pop()
        own = start + (node.left.size if node.left else 0)
        after, stop, width = own + len(node.rows), start + node.size, slot + len(node.rows)
        yield Place(range(own, after), slot, (*outside, (start, stop, width)))
        if node.left and node.right:
            stack.append((node.left, start, width, (*outside, (own, stop, width))))
            stack.append((node.right, after, width, (*outside, (start, after, width))))


def product_flops(nodes: list[Place]) -> float:
    return 2.0 * sum(
        len(rows) * (stop - start) * width
        for rows, _, spans in nodes
        for start, stop, width in spans
    )


def tree_product(
    nodes: list[Place],
    P: Array,
    Q: Array,
    workers: int,
    perm: Indices | None = None,
    flush: bool = False,
) -> Array:
    """P Qᴴ from stacked matrices in dyadic order; renumbered so that row i is `perm[i]`."""
    n = len(P)
    out = np.empty((n, n), np.result_type(P, Q))
    adjoint = np.ascontiguousarray(Q.conj().T)
    position = None if perm is None or (perm == np.arange(n)).all() else perm.argsort()

    def fill(blocks: list[tuple[int, Place]]) -> None:
        for first, place in blocks:
            rows = slice(first, min(first + _BLOCK_ROWS, place.rows.stop))
            block = out[rows] if position is None else np.empty_like(out[rows])
            for start, stop, width in place.spans:
                np.matmul(P[rows, :width], adjoint[:width, start:stop], out=block[:, start:stop])
            if perm is not None and position is not None:
                for row, line in zip(perm[rows], block, strict=True):
                    line.take(position, out=out[row], mode="clip")

    def fill_flushing(blocks: list[tuple[int, Place]]) -> None:
        before = set_flush(flush)
        try:
            with np.errstate(under="ignore"):
                fill(blocks)
        finally:
            set_flush(before)

    blocks = sorted((first, place) for place in nodes for first in place.rows[::_BLOCK_ROWS])
    calls = [partial(fill_flushing, blocks[at : at + 16]) for at in range(0, len(blocks), 16)]
    with serial_blas():
        run_all(calls, workers)
    return out
