"""The paper's measures of how well an order packs a matrix, and its rule for cutting one.

`perm` lists the rows or nodes in their new order; the default is the order that they have.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np

from ..._input._options import as_integer, inverse_permutation
from ..._input._pattern import Pattern
from ..._typing import Array, Floats, Indices, MatrixLike
from ...graph._view import numbered
from ._steps import widened
from ._swaps import extents


def widths_of(pattern: Pattern, order: Indices) -> Array:
    position = inverse_permutation(order)
    first, last = extents(pattern, position)
    return np.asarray(np.maximum(position - first, last - position), np.int64)


def largest_rectangle(last: Array) -> tuple[int, int]:
    """The (i, j) with the largest zero block [:i, j:], given the last column in each row."""
    n = len(last)
    reach = np.maximum.accumulate(last).astype(np.int64) + 1
    areas = np.arange(1, n + 1) * (n - reach)
    if not areas.any():
        return 0, n
    best = int(areas.argmax())
    return best + 1, int(reach[best])


def half_widths(A: nx.Graph | MatrixLike, perm: Iterable[Any] | None = None) -> Array:
    """The vector l: for each row of A, how far its farthest entry lies from the diagonal.

    Parameters
    ----------
    A : networkx.Graph or matrix
    perm : array_like, optional
        The order in which distances are taken. The result stays in A's own numbering, which for a
        graph is that of ``list(A)``.

    Examples
    --------
    >>> from scipy_dyadic import gallery
    >>> from scipy_dyadic.packing import half_widths
    >>> half_widths(gallery.grid(4), [0, 2, 3, 1]).tolist()
    [3, 3, 2, 1]
    """
    graph = numbered(A)
    return widths_of(graph.pattern, graph.order_of(perm))


def density(A: nx.Graph | MatrixLike, perm: Iterable[Any] | None = None) -> Floats:
    """``η_i = |D_i| / (2 l_i + 1)``: how full each row is within its half-width."""
    graph = numbered(A)
    widths = widths_of(graph.pattern, graph.order_of(perm))
    return np.asarray(np.diff(graph.pattern.indptr) / (2 * widths + 1))


def filling(A: nx.Graph | MatrixLike, half_bandwidth: int, order: int = 1) -> float:
    """F(s): the entries of Σ(s), over those of a full band of s times this half-bandwidth."""
    pattern, order = numbered(A).pattern, as_integer("order", order)
    n = pattern.n
    width = min(order * as_integer("half_bandwidth", half_bandwidth, 0), n - 1)
    entries = len(widened(pattern, order).indices)
    return entries / (n * (2 * width + 1) - width * (width + 1)) if n else 1.0


def distance_error(
    A: nx.Graph | MatrixLike, perm: Iterable[Any] | None = None, m: int = 1
) -> float:
    """δ_m: how far ``|D_i △ D_j| / 2`` is from the true distance, for rows at most m apart."""
    graph, m = numbered(A), as_integer("m", m)
    sets, total = graph.pattern.tocsc()[:, graph.order_of(perm)], 0.0
    for gap in range(1, min(m + 1, graph.pattern.n)):
        differing = np.diff((sets[:, gap:] != sets[:, :-gap]).tocsc().indptr)
        total += 2 * abs(gap - differing / 2).sum()
    return float(total / (max(graph.pattern.n, 1) * m))


def zero_rectangle(
    A: nx.Graph | MatrixLike, perm: Iterable[Any] | None = None
) -> tuple[Array, Array, Array]:
    """Cut a packed matrix at the largest rectangle of zeros in its upper right corner.

    Returns
    -------
    left, separator, right : ndarray
        The rectangle's rows, those between, and its columns.

    Examples
    --------
    >>> from scipy_dyadic import gallery
    >>> from scipy_dyadic.packing import zero_rectangle
    >>> [part.tolist() for part in zero_rectangle(gallery.band(6, 2))]
    [[0, 1], [2, 3], [4, 5]]
    """
    graph = numbered(A)
    left, separator, right = map(graph.named, cut_in_order(graph.pattern, graph.order_of(perm)))
    return left, separator, right


def cut_in_order(pattern: Pattern, order: Indices) -> list[Indices]:
    last = extents(pattern, inverse_permutation(order))[1]
    return np.split(order, largest_rectangle(last[order]))
