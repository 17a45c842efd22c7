"""The steps of the paper's packing algorithm: together in `printed_order`, and one by one.

The public functions check their arguments, and translate between a graph's labels and row numbers,
which follow ``list(G)``. The loops of Algorithms 3 and 4 are in `_flesh.pyx` and `_skeleton.pyx`.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from ..._costs import task_entries
from ..._input._options import as_distinct_rows, as_integer, as_rows, as_seed
from ..._input._pattern import Compressed, Pattern
from ..._runtime._threads import count_workers, run_all
from ..._runtime.limits._memory import require_memory
from ..._typing import Array, Floats, Indices, MatrixLike, Seed, Sparse
from ...graph._numbered import Numbered
from ...graph._view import numbered
from ._flesh import align, distances, local_configurations, scale_to_line
from ._skeleton import choose_skeleton, neighborhoods_of_order

# Entries of distance tables in a thread's task: some tens of milliseconds, since each task first
# clears workspace for every row of the graph.
_TABLE_TASK_ENTRIES = 2_000_000
_LOWER_ORDER = "Use a lower order, or order='auto'"


def pattern_of_order(pattern: Pattern, order: int) -> Compressed:
    """The pattern of Σ(order), that of A to the power `order`. Its columns may be unsorted."""

    def reserve(entries: int) -> None:
        require_memory(4 * entries, f"widening the neighborhoods to order {order}", _LOWER_ORDER)

    return (
        pattern
        if order == 1
        else Compressed(*neighborhoods_of_order(pattern, min(order, pattern.n), reserve))
    )


def printed_order(pattern: Compressed, seed: int) -> Indices:
    """The paper's packing of a pattern: skeleton, flesh and body, and then the rows by rank."""
    skeleton = choose_skeleton(pattern, seed)  # Algorithm 4
    sizes = np.diff(pattern.indptr)[skeleton]
    largest, table_entries = int(sizes.max(initial=0)), int(sizes @ sizes)
    require_memory(9 * largest**2, f"scaling a neighborhood of {largest:,} rows", _LOWER_ORDER)
    tasks = min(table_entries // task_entries(_TABLE_TASK_ENTRIES), len(skeleton)) + 1
    calls = [partial(local_configurations, pattern, J) for J in np.array_split(skeleton, tasks)]
    flesh = run_all(calls, count_workers(None))
    members, coordinates = map(np.concatenate, zip(*flesh, strict=True))
    starts = np.append(0, sizes.cumsum())
    x, components = align(starts, members, coordinates, pattern.n)  # Algorithm 3
    return np.lexsort((x, components)).astype(np.int32)


def neighborhood_matrix(G: nx.Graph | MatrixLike, order: int) -> Sparse:
    """Build the 0-1 matrix whose row i marks the neighborhood D_i(t) of order t.

    This is the paper's Σ(t), the pattern of the t-th power of the matrix with its diagonal.

    Parameters
    ----------
    G : networkx.Graph, or sparse or dense square matrix
        The graph, or a matrix of which only the pattern is read.
    order : int
        The largest distance t, in edges. With 0 the result is the identity.

    Returns
    -------
    scipy.sparse.csc_array
        Symmetric, of float32. A graph's nodes stand in the order of ``list(G)``.

    Raises
    ------
    MemoryError
        If the result would not fit in memory.

    See Also
    --------
    scipy_dyadic.graph.neighborhood : The neighborhood of one node.

    Examples
    --------
    >>> from scipy_dyadic import gallery
    >>> from scipy_dyadic.packing import neighborhood_matrix
    >>> neighborhood_matrix(gallery.grid(5), 2).toarray()[0].tolist()
    [1.0, 1.0, 1.0, 0.0, 0.0]
    """
    matrix = pattern_of_order(numbered(G).pattern, as_integer("order", order, 0)).tocsc()
    matrix.sort_indices()
    return matrix


def select_skeleton(G: nx.Graph | MatrixLike, *, rng: Seed = 0) -> Array:
    """Choose rows whose neighborhoods cover the graph, each overlapping earlier ones.

    This is the paper's Algorithm 4, and its *skeleton* is a dominating set. A breadth-first search
    from a random row finds the outskirts (level sets). Each is then covered by rows of the outskirt
    before it, with preference for large neighborhoods.

    Parameters
    ----------
    G : networkx.Graph, or sparse or dense square matrix
        The graph, or a matrix of which only the pattern is read.
    rng : int, numpy.random.Generator or None, default 0
        The source of the first row, and of the choices among equals.

    Returns
    -------
    ndarray
        The rows or nodes, in the order in which `flesh_to_body` should align their neighborhoods.
        The skeletons of connected components follow one another.

    See Also
    --------
    pack : The whole algorithm.

    References
    ----------
    M. Kos, K. Podgórski and H. Wu, "Structural Packing and Dyadic Factorization of Sparse
    Positive Definite Matrices", arXiv:2505.08144, 2025.

    Examples
    --------
    >>> from scipy_dyadic import gallery
    >>> from scipy_dyadic.packing import select_skeleton
    >>> A = gallery.band(50, 5)
    >>> bool(abs(A[:, select_skeleton(A)]).sum(axis=1).all())  # every row is covered
    True
    """
    graph = numbered(G)
    return graph.labels(choose_skeleton(graph.pattern, as_seed(rng)))


def neighborhood_distances(G: nx.Graph | MatrixLike, rows: ArrayLike) -> Floats:
    """Estimate how far apart some rows belong, from how much their neighborhoods differ.

    Parameters
    ----------
    G : networkx.Graph, or sparse or dense square matrix
        The graph, or a matrix of which only the pattern is read.
    rows : array_like
        Row numbers, or for a graph its nodes. Integers that are not all nodes are taken as
        positions: in ``list(G)``, or in ``sorted(G)`` if the nodes are integers.

    Returns
    -------
    ndarray of shape (len(rows), len(rows))
        The table of ``|D_i △ D_j| / 2``, where △ is the symmetric difference. It is exact for
        overlapping rows in the interior of a full band.

    Raises
    ------
    ValueError
        If a row is out of range.

    See Also
    --------
    classical_scaling : Coordinates from such a table.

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
    """Place points on a line by classical multidimensional scaling of their distances.

    Parameters
    ----------
    distances : array_like of shape (m, m)
        A symmetric table of finite distances, none negative.

    Returns
    -------
    ndarray of shape (m,)
        The first principal coordinate, centred on zero and of arbitrary sign. If the distances are
        those of points on a line, it reproduces them.

    Raises
    ------
    ValueError
        If `distances` is not such a table.

    Notes
    -----
    The leading eigenvector is found by power iteration, at O(m²) flops a step. The steps are
    limited, so the result is approximate if the two largest eigenvalues are close.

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
    """Align local configurations into one configuration of n rows.

    This is the paper's Algorithm 3. A configuration gives rows coordinates on a line. Each is
    reflected and shifted to fit those before it by least squares, as in Procrustes analysis. One
    that overlaps no earlier one stays as it is.

    Parameters
    ----------
    neighborhoods : sequence of array_like
        For each row of the skeleton, the distinct row numbers of its neighborhood.
    configurations : sequence of array_like
        For each neighborhood, a coordinate for each of its rows.
    n : int
        The number of rows.

    Returns
    -------
    ndarray of shape (n,)
        The mean of each row's aligned coordinates, or NaN for a row in no neighborhood.

    Raises
    ------
    ValueError
        If a row is out of range or repeated in a neighborhood, or the lengths do not match.

    See Also
    --------
    select_skeleton : The rows whose neighborhoods to align.
    classical_scaling : A local configuration.

    References
    ----------
    M. Kos, K. Podgórski and H. Wu, "Structural Packing and Dyadic Factorization of Sparse
    Positive Definite Matrices", arXiv:2505.08144, 2025.

    Examples
    --------
    >>> from scipy_dyadic.packing import flesh_to_body
    >>> flesh_to_body([[0, 1, 2], [1, 2, 3]], [[0, 1, 2], [9, 8, 7]], 4).tolist()
    [0.0, 1.0, 2.0, 3.0]
    """
    n = as_integer("n", n, 0)
    rows = [as_distinct_rows("a neighborhood", D, n) for D in neighborhoods]
    local = [np.asarray(y, float) for y in configurations]
    if [D.shape for D in rows] != [y.shape for y in local]:
        raise ValueError("each neighborhood needs a configuration with one coordinate for each row")
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int64)
    members = np.concatenate([np.zeros(0, np.int32), *rows])
    return align(starts, members, np.concatenate([[], *local]), n)[0]


def order_from_distances(distances: ArrayLike) -> Array:
    """Recover an order from the exact distances between its rows.

    This is the paper's Algorithm 2: start at an end, and follow the distances that equal 1.

    Parameters
    ----------
    distances : array_like of shape (n, n)
        ``distances[i, j]`` is how many places apart rows i and j stand.

    Returns
    -------
    ndarray of shape (n,)
        The rows in order. Of the order and its reverse, it is the one with the lower first row.

    Raises
    ------
    ValueError
        If these are not the distances of any order.

    See Also
    --------
    classical_scaling : For distances that are only estimates.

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
