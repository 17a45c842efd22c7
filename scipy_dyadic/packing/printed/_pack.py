"""Pack a matrix around its diagonal: the paper's algorithm, our refinements, and its baseline.

With a given order of neighborhoods this is the paper's algorithm, but for keeping the best of a
few skeletons. ``order="auto"`` goes beyond the paper: it also tries reverse Cuthill-McKee, and
improves the best candidate by local search. Pruning is the paper's iterative removal of outliers,
except that an entry's distance from the diagonal is weighed against its rows' common neighbors.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import networkx as nx
import numpy as np
import scipy.sparse as sp

from ..._input._matrix import as_pattern
from ..._input._options import as_flag, as_integer, as_seed, inverse_permutation
from ..._input._pattern import Pattern
from ..._typing import Array, Indices, MatrixLike, Seed
from ...graph._numbered import Numbered
from ...graph._view import numbered
from ._measures import widths_of
from ._steps import pattern_of_order, printed_order
from ._swaps import extents, search_bandwidth, swap_adjacent

# Work is the sum of |D_i|², which bounds the steps that find all neighborhoods of order 2. Below
# this much, packing takes a fraction of a second, so several attempts are affordable.
_SMALL_GRAPH_WORK = 2e7
# Skeletons tried on a small graph. One wrong reflection folds the line, but rarely in all of them.
_SKELETON_TRIES = 3
# On a large graph, "auto" uses order 2 only below this work for each entry, to stay linear in time.
_MAX_WORK_PER_ENTRY = 40
# "auto" skips an order with a neighborhood of more rows, since scaling is quadratic in them.
_MAX_NEIGHBORHOOD_ROWS = 1000
# Sweeps of swapping consecutive rows. Each passes over all entries, so a large graph gets few.
_SMALL_GRAPH_SWEEPS, _LARGE_GRAPH_SWEEPS = 20, 2
# Rounds of centring at most, and consecutive rounds without progress after which it ends.
_CENTRING_ROUNDS, _CENTRING_PATIENCE = 30, 3
# A round makes progress if it brings the sum of the half-widths below this share of the best.
_CENTRING_PROGRESS_RATIO = 0.999
# The share of the edges that a round of pruning removes, small to spare sound ones; and the rounds.
_PRUNED_SHARE, _PRUNING_ROUNDS = 0.003, 30
# Pruning ends once this many rounds together have lowered the sum by less than this share.
_PRUNING_PATIENCE, _PRUNING_GAIN = 5, 0.03


@dataclass(frozen=True, eq=False)
class Packing:
    """An order of the rows that brings the entries near the diagonal.

    `pack` and `minimize_bandwidth` return one. Each parameter is an attribute of the same name.

    Parameters
    ----------
    perm : ndarray
        The rows, or the graph's nodes, in their new order: ``A[perm][:, perm]`` is packed. This
        is the inverse of the paper's π.
    half_widths : ndarray
        Each row's half-width under `perm`, not counting the outliers. It is in the caller's
        numbering; for a graph, that of ``list(G)``.
    outliers : ndarray of shape (m, 2)
        The pairs of rows or nodes that pruning left out, each once. Without pruning m is 0.
    """

    perm: Array
    half_widths: Array
    outliers: Array

    def __repr__(self) -> str:
        return (
            f"<Packing: {len(self.perm):,} rows, mean half-width "
            f"{self.half_widths.sum() / max(len(self.perm), 1):.4g}, "
            f"largest {self.half_widths.max(initial=0)}, {len(self.outliers)} outliers>"
        )


def pack(
    G: nx.Graph | MatrixLike,
    order: int | Literal["auto"] = "auto",
    prune: bool = False,
    rng: Seed = 0,
) -> Packing:
    """Order the rows so that the sum of their half-widths is small.

    The paper's algorithm places overlapping neighborhoods on a line by classical scaling, aligns
    them, and ranks the rows. Like reverse Cuthill-McKee it gathers the entries near the diagonal.
    For an order with little fill in the Cholesky factor, use `dissect`.

    Parameters
    ----------
    G : networkx.Graph, or sparse or dense square matrix
        The graph, or a matrix of which only the pattern is read.
    order : int or "auto", default "auto"
        An integer runs the paper's algorithm on neighborhoods of that order; on a small graph it
        keeps the best result of three random skeletons. Higher orders suit sparser bands. "auto"
        tries those of the orders 1 to 3 that are cheap enough, and reverse Cuthill-McKee, and
        improves the best by local search.
    prune : bool, default False
        Remove outliers and pack again, while that helps. Outliers are entries far from the
        diagonal whose two rows have few neighbors in common.
    rng : int, numpy.random.Generator or None, default 0
        The source of the skeleton's random choices.

    Returns
    -------
    Packing
        The order, its half-widths, and any outliers.

    Raises
    ------
    ValueError
        If `order` is less than 1, or a string other than "auto".
    MemoryError
        If the neighborhoods of the given order would not fit in memory.

    See Also
    --------
    select_skeleton, classical_scaling, flesh_to_body : The steps of the algorithm.
    minimize_bandwidth : Lower the largest half-width instead of the sum.
    scipy.sparse.csgraph.reverse_cuthill_mckee : The classical ordering for a narrow band.

    Notes
    -----
    The graph need not be connected. Each neighborhood of the skeleton takes a dense table of
    distances, so time and memory grow at least as the square of its size. Pruning packs up to 30
    times.

    References
    ----------
    M. Kos, K. Podgórski and H. Wu, "Structural Packing and Dyadic Factorization of Sparse
    Positive Definite Matrices", arXiv:2505.08144, 2025.

    Examples
    --------
    >>> from scipy_dyadic import gallery
    >>> from scipy_dyadic.packing import pack
    >>> pack(gallery.shuffled(gallery.band(200, 5)), order=1)
    <Packing: 200 rows, mean half-width 5, largest 5, 0 outliers>
    """
    if isinstance(order, str) and order != "auto":
        raise ValueError(f"order must be a positive integer or 'auto', not {order!r}")
    fixed = None if isinstance(order, str) else as_integer("order", order)
    graph, seed = numbered(G), as_seed(rng)
    if as_flag("prune", prune):
        return _pack_pruned(graph, fixed, seed)
    return _result(graph, pack_rows(graph.pattern, fixed, seed))


def minimize_bandwidth(
    G: nx.Graph | MatrixLike,
    start: Iterable[Any] | Literal["pack"] | None = None,
    *,
    iterations: int = 1000,
    rng: Seed = 0,
) -> Packing:
    """Lower the largest half-width by variable neighborhood search, the paper's baseline.

    Each round swaps a few rows of the best order at random, and descends to a local minimum. It is
    a heuristic, so the least bandwidth is not guaranteed.

    Parameters
    ----------
    G : networkx.Graph, or sparse or dense square matrix
        The graph, or a matrix of which only the pattern is read.
    start : "pack" or array_like, optional
        Start from the result of `pack`, or from this order of the rows or nodes. The default is
        reverse Cuthill-McKee on a random numbering.
    iterations : int, default 1000
        The number of rounds. Each takes a few passes over the entries.
    rng : int, numpy.random.Generator or None, default 0
        The source of the start and of the swaps.

    Returns
    -------
    Packing
        An order whose largest half-width is no greater than that of the start.

    Raises
    ------
    ValueError
        If `start` is neither "pack" nor a permutation, or `iterations` is negative.

    See Also
    --------
    pack : Lower the sum of the half-widths instead.

    Examples
    --------
    >>> from scipy_dyadic import gallery
    >>> from scipy_dyadic.packing import minimize_bandwidth
    >>> int(minimize_bandwidth(gallery.shuffled(gallery.band(60, 3))).half_widths.max())
    3
    """
    graph, seed = numbered(G), as_seed(rng)
    iterations, pattern = as_integer("iterations", iterations, 0), graph.pattern
    if start is None:
        shuffle = np.random.default_rng(seed).permutation(pattern.n).astype(np.int32)
        first = shuffle[_cuthill_mckee(pattern.tocsc()[shuffle][:, shuffle])]
    elif not isinstance(start, str):
        first = graph.order_of(start)
    elif start == "pack":
        first = pack_rows(pattern, None, seed)
    else:
        raise ValueError(f"start must be 'pack', an order or None, not {start!r}")
    return _result(graph, search_bandwidth(pattern, first, iterations, seed))


def _result(graph: Numbered, order: Indices, outliers: Array | None = None) -> Packing:
    outliers = np.zeros((0, 2), np.int32) if outliers is None else outliers
    return Packing(graph.labels(order), widths_of(graph.pattern, order), graph.labels(outliers))


def _cuthill_mckee(A: MatrixLike) -> Indices:
    order = sp.csgraph.reverse_cuthill_mckee(A, symmetric_mode=True) if A.shape[0] else []
    return np.array(order, np.int32)


def pack_rows(pattern: Pattern, order: int | None, seed: int) -> Indices:
    """`pack` without pruning, in row numbers. An `order` of None stands for "auto"."""
    rcm = _cuthill_mckee(pattern.tocsc())  # this numbering keeps neighbors close in memory
    pattern = as_pattern(pattern.tocsc()[:, rcm][rcm].sorted_indices())
    if order is None:
        return rcm[_pack_auto(pattern, seed)]
    wide = pattern_of_order(pattern, order)
    small = np.square(np.diff(wide.indptr)).sum() < _SMALL_GRAPH_WORK
    tries = [
        printed_order(wide, seed + attempt) for attempt in range(_SKELETON_TRIES if small else 1)
    ]
    return rcm[min(tries, key=lambda rows: widths_of(pattern, rows).sum())]


def _pack_auto(pattern: Pattern, seed: int) -> Indices:
    """The best of several orders, refined. The pattern comes in reverse Cuthill-McKee order."""
    candidates, sizes = [np.arange(pattern.n, dtype=np.int32)], np.diff(pattern.indptr)
    work = np.square(sizes).sum()  # of finding the neighborhoods of order 2
    if work < _SMALL_GRAPH_WORK:
        orders: tuple[int, ...] = (1, 2, 3)
    else:
        orders = (2,) if work < _MAX_WORK_PER_ENTRY * sizes.sum() else (1,)
    for order in orders:
        if sizes.max(initial=0) <= _MAX_NEIGHBORHOOD_ROWS:
            wide = pattern_of_order(pattern, order)
            sizes = np.diff(wide.indptr)
            if sizes.max(initial=0) <= _MAX_NEIGHBORHOOD_ROWS:
                candidates.append(printed_order(wide, seed))
    _, best = min((_centred(pattern, rows) for rows in candidates), key=lambda pair: pair[0])
    return swap_adjacent(
        pattern, best, _SMALL_GRAPH_SWEEPS if work < _SMALL_GRAPH_WORK else _LARGE_GRAPH_SWEEPS
    )


def _centred(pattern: Pattern, order: Indices) -> tuple[int, Indices]:
    """Repeatedly sort the rows by the mean of their position and their neighborhood's midpoint.

    A row's half-width is least at that midpoint. Returns the best sum found, and its order.
    """
    best, failures = (2**63, order), 0
    for _ in range(_CENTRING_ROUNDS):
        position = inverse_permutation(order).astype(np.int64)
        first, last = extents(pattern, position.astype(np.int32))
        cost = int(np.maximum(position - first, last - position).sum())
        failures = 0 if cost < _CENTRING_PROGRESS_RATIO * best[0] else failures + 1
        best = (cost, order) if cost < best[0] else best
        if failures == _CENTRING_PATIENCE:
            break
        order = order[(2 * position + first + last)[order].argsort(kind="stable")]
    return best


def _pack_pruned(graph: Numbered, order: int | None, seed: int) -> Packing:
    """Pack, remove the edges most likely to be outliers, and repeat.

    The result is the earliest round that comes close to the best. Only the removed edges that lie
    beyond that round's bandwidth are reported as outliers.
    """
    n = graph.pattern.n
    pairs = np.column_stack([graph.pattern.indices, graph.pattern.entry_columns()])
    pairs = kept = pairs[pairs[:, 0] < pairs[:, 1]]
    batch = max(1, int(_PRUNED_SHARE * len(pairs)))

    def distances_of(edges: Array, rows: Indices) -> Array:
        position = inverse_permutation(rows)
        return np.asarray(abs(position[edges[:, 0]] - position[edges[:, 1]]))

    def pattern_of(edges: Array) -> Pattern:
        return as_pattern(sp.coo_array((np.ones(len(edges), bool), tuple(edges.T)), shape=(n, n)))

    rounds: list[tuple[float, Indices, int]] = []
    for attempt in range(_PRUNING_ROUNDS):
        pattern = pattern_of(kept)
        rows = pack_rows(pattern, order, seed + attempt)
        distances = distances_of(kept, rows)
        rounds.append((widths_of(pattern, rows).sum(), rows, distances.max(initial=0)))
        costs = [cost for cost, _, _ in rounds]
        earlier = min(costs[:-_PRUNING_PATIENCE], default=np.inf)
        if len(kept) < batch or min(costs) > (1 - _PRUNING_GAIN) * earlier:
            break
        sets = pattern.tocsc()
        # One more than the common neighbors, as both ends lie in both neighborhoods.
        shared = sets[:, kept[:, 0]].multiply(sets[:, kept[:, 1]]).sum(axis=0) - 1
        kept = kept[(distances / shared**2).argsort(kind="stable")[:-batch]]
    good_enough = (1 + _PRUNING_GAIN) * min(costs)
    _, rows, bandwidth = next(result for result in rounds if result[0] <= good_enough)
    outlying = distances_of(pairs, rows) > bandwidth
    return _result(Numbered(pattern_of(pairs[~outlying]), graph.nodes), rows, pairs[outlying])
