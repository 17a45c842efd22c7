"""The steps of the paper's packing algorithm, one function each.

A graph's rows go by their labels, and stand in the order of ``list(G)``.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from ..._input._options import as_distinct_rows, as_integer, as_rows, as_seed
from ..._input._pattern import Compressed, Pattern
from ..._runtime._threads import count_workers, run_all
from ..._runtime.limits._memory import require_memory
from ..._typing import Array, Floats, Indices, MatrixLike, Seed, Sparse
from ...graph._numbered import Numbered
from ...graph._view import numbered
from ._flesh import align, configure, distances, scale_to_line
from ._skeleton import choose_skeleton, widen

# Entries of distance tables that a thread takes at a time: some tens of milliseconds.
_STEP_ENTRIES = 2_000_000
_LOWER_ORDER = "Use a lower order, or order='auto'"


def widened(pattern: Pattern, order: int) -> Compressed:
    """The pattern of Σ(order), with unsorted columns."""

    def reserve(entries: int) -> None:
        require_memory(4 * entries, f"widening the neighborhoods to order {order}", _LOWER_ORDER)

    return pattern if order == 1 else Compressed(*widen(pattern, min(order, pattern.n), reserve))


def printed_order(pattern: Compressed, seed: int) -> Indices:
    """Skeleton, flesh and body, ranked."""
    skeleton = choose_skeleton(pattern, seed)
    sizes = np.diff(pattern.indptr)[skeleton]
    largest, work = int(sizes.max(initial=0)), int(sizes @ sizes)
    require_memory(9 * largest**2, f"scaling a neighborhood of {largest:,} rows", _LOWER_ORDER)
    shares = np.array_split(skeleton, min(work // _STEP_ENTRIES, len(skeleton)) + 1)
    flesh = run_all([partial(configure, pattern, rows) for rows in shares], count_workers(None))
    members, coordinates = map(np.concatenate, zip(*flesh, strict=True))
    body = align(np.append(0, sizes.cumsum()), members, coordinates, pattern.n)
    return np.lexsort(body).astype(np.int32)


def neighborhood_matrix(G: nx.Graph | MatrixLike, order: int) -> Sparse:
    """Σ(t): the sparse 0-1 matrix whose row i marks the neighborhood D_i(t) of order t.

    A graph's nodes stand in the order of ``list(G)``.

    Examples
    --------
    >>> from scipy_dyadic import gallery
    >>> from scipy_dyadic.packing import neighborhood_matrix
    >>> neighborhood_matrix(gallery.grid(5), 2).toarray()[0].tolist()
    [1.0, 1.0, 1.0, 0.0, 0.0]
    """
    matrix = widened(numbered(G).pattern, as_integer("order", order, 0)).tocsc()
    matrix.sort_indices()
    return matrix


def select_skeleton(G: nx.Graph | MatrixLike, *, rng: Seed = 0) -> Array:
    """Rows whose neighborhoods cover the graph, each overlapping earlier ones (Algorithm 4).

    From a random row, each outskirt is covered by rows of the one before it that have the largest
    neighborhoods. Components follow one another. For a graph, they are its nodes.
    """
    graph = numbered(G)
    return graph.named(choose_skeleton(graph.pattern, as_seed(rng)))


def neighborhood_distances(G: nx.Graph | MatrixLike, rows: ArrayLike) -> Floats:
    """The table of ``|D_i △ D_j| / 2`` among some rows: an estimate of how far apart they belong.

    For a graph, `rows` are its nodes. Integers that are not all nodes count places instead: in
    ``list(G)``, or in ``sorted(G)`` if its nodes are integers.

    Examples
    --------
    >>> from scipy_dyadic import gallery
    >>> from scipy_dyadic.packing import neighborhood_distances
    >>> neighborhood_distances(gallery.band(20, 4), [8, 9, 12])[0].tolist()
    [0.0, 1.0, 4.0]
    """
    graph = numbered(G)
    chosen = _chosen_rows(graph, rows)
    require_memory(8 * len(chosen) ** 2, "the table of distances", "Ask for fewer rows")
    return distances(graph.pattern, chosen)


def classical_scaling(distances: ArrayLike) -> Floats:
    """Coordinates on a line, centred on zero, whose gaps best match a table of distances.

    Examples
    --------
    >>> from scipy_dyadic.packing import classical_scaling
    >>> abs(classical_scaling([[0, 1, 5], [1, 0, 4], [5, 4, 0]])).round(6).tolist()
    [2.0, 1.0, 3.0]
    """
    table = _as_table(distances)
    largest = table.max(initial=0) or 1.0
    return scale_to_line(table / largest) * largest


def flesh_to_body(
    neighborhoods: Sequence[ArrayLike], configurations: Sequence[ArrayLike], n: int
) -> Floats:
    """One configuration of n rows from local ones (Algorithm 3).

    Each is reflected and shifted to fit those before it by least squares, and each row gets the
    mean of its coordinates, or NaN if it has none. One that overlaps no earlier one stays as it is.

    Parameters
    ----------
    neighborhoods : sequence of array_like
        The rows around each row of the skeleton.
    configurations : sequence of array_like
        Their local coordinates.
    n : int

    Examples
    --------
    >>> from scipy_dyadic.packing import flesh_to_body
    >>> flesh_to_body([[0, 1, 2], [1, 2, 3]], [[0, 1, 2], [9, 8, 7]], 4).tolist()
    [0.0, 1.0, 2.0, 3.0]
    """
    n = as_integer("n", n, 0)
    rows = [as_distinct_rows("a neighborhood", own, n) for own in neighborhoods]
    local = [np.asarray(own, float) for own in configurations]
    if [own.shape for own in rows] != [own.shape for own in local]:
        raise ValueError("each neighborhood needs a configuration with one coordinate for each row")
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int64)
    members = np.concatenate([np.zeros(0, np.int32), *rows])
    return align(starts, members, np.concatenate([[], *local]), n)[0]


def order_from_distances(distances: ArrayLike) -> Array:
    """The order, up to reversal, in which rows i and j stand distances[i, j] apart (Algorithm 2).

    Examples
    --------
    >>> from scipy_dyadic.packing import order_from_distances
    >>> order_from_distances([[0, 1, 1], [1, 0, 2], [1, 2, 0]]).tolist()
    [1, 0, 2]
    """
    table = _as_table(distances)
    adjacent = [np.flatnonzero(row == 1).tolist() for row in table]
    order = [i for i, rows in enumerate(adjacent) if len(rows) <= 1][:1]
    while 0 < len(order) < len(table):
        if not (onward := [i for i in adjacent[order[-1]] if i not in order[-2:]]):
            break
        order.append(onward[0])
    position = np.argsort(order)
    if len(order) != len(table) or (abs(position[:, None] - position) != table).any():
        raise ValueError("these are not the distances of any order; try classical_scaling")
    return np.array(order, int)


def _chosen_rows(graph: Numbered, given: Any) -> Indices:
    n = graph.pattern.n
    if graph.nodes is None:
        return as_rows("rows", given, n).ravel()
    with suppress(TypeError, ValueError):
        return as_rows("rows", graph.rows_of(given), n)
    places = as_rows("rows, unless they are all nodes,", given, n).ravel()
    return places if graph.nodes.dtype == object else graph.nodes.argsort().astype(np.int32)[places]


def _as_table(distances: ArrayLike) -> Floats:
    table = np.array(distances, float, order="C")
    if table.ndim != 2 or table.shape[0] != table.shape[1]:
        raise ValueError(f"distances must be a square table, but has shape {table.shape}")
    if not (np.isfinite(table).all() and (table >= 0).all() and np.allclose(table, table.T)):
        raise ValueError("distances must be finite, not negative, and symmetric")
    return table
