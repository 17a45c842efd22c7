"""Pack a matrix around its diagonal: the printed algorithm, its refinements, and its baseline."""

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
from ._steps import printed_order, widened
from ._swaps import extents, search_bandwidth, swap_adjacent

# This many steps take a fraction of a second, so that several attempts can be afforded.
_QUICK_WORK = 2e7
# A wrong reflection folds the whole configuration; this many skeletons rarely all have one.
_SKELETONS = 3
# On a large graph "auto" goes to order 2 only if that costs less than this for each entry...
_WIDENING_PER_ENTRY = 40
# ...and on any graph it scales only neighborhoods of up to this many rows.
_LARGEST_NEIGHBORHOOD = 1000
# Sweeps of swapping consecutive rows, on a small graph and on a large one.
_SWEEPS, _FEW_SWEEPS = 20, 2
# Rounds of moving each row to the middle of its neighborhood, and how many may fail in a row.
_CENTRING_ROUNDS, _CENTRING_PATIENCE = 30, 3
# A round fails unless it leaves less than this share of the half-widths.
_CENTRING_HELPED = 0.999
# Pruning removes this share of the entries in a round, and at most this many rounds' worth.
_PRUNED_SHARE, _PRUNING_ROUNDS = 0.003, 30
# It stops once this many rounds in a row have gained less than this share.
_PRUNING_PATIENCE, _PRUNING_GAIN = 5, 0.03


@dataclass(frozen=True, eq=False)
class Packing:
    """An order of the rows that brings the entries near the diagonal.

    Attributes
    ----------
    perm : ndarray
        The rows, or the graph's nodes, in their new order: ``A[perm][:, perm]`` is packed.
    half_widths : ndarray
        The vector l under `perm`, outliers apart, in the caller's numbering or that of ``list(G)``.
    outliers : ndarray of shape (m, 2)
        The pairs that pruning left out.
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

    Parameters
    ----------
    G : networkx.Graph or matrix
        Only its pattern matters. Each component is packed alone.
    order : int or "auto", optional
        An integer runs the paper's algorithm on neighborhoods of that order; on a small graph,
        from three random skeletons, keeping the best. "auto" tries the orders that it can afford
        and reverse Cuthill-McKee, and refines the result locally.
    prune : bool, optional
        Remove outliers and pack again, while that helps. They are the entries farthest from the
        diagonal, for the number of neighbors that their two rows share.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    Packing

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

    Parameters
    ----------
    G : networkx.Graph or matrix
    start : "pack" or array_like, optional
        Start from `pack`, or from this order. The default is a random breadth-first order.
    iterations : int, optional
        Rounds of shaking and descent. Each takes a few passes over the entries.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    Packing
        Its largest half-width is no greater than that of the start.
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
    return Packing(graph.named(order), widths_of(graph.pattern, order), graph.named(outliers))


def _cuthill_mckee(A: MatrixLike) -> Indices:
    order = sp.csgraph.reverse_cuthill_mckee(A, symmetric_mode=True) if A.shape[0] else []
    return np.array(order, np.int32)


def pack_rows(pattern: Pattern, order: int | None, seed: int) -> Indices:
    near = _cuthill_mckee(pattern.tocsc())  # as a numbering, it keeps neighbors close in memory
    pattern = as_pattern(pattern.tocsc()[:, near][near].sorted_indices())
    if order is None:
        return near[_pack_auto(pattern, seed)]
    wide = widened(pattern, order)
    small = np.square(np.diff(wide.indptr)).sum() < _QUICK_WORK
    tries = [printed_order(wide, seed + turn) for turn in range(_SKELETONS if small else 1)]
    return near[min(tries, key=lambda rows: widths_of(pattern, rows).sum())]


def _pack_auto(pattern: Pattern, seed: int) -> Indices:
    """For a pattern in reverse Cuthill-McKee order, which is thus the first candidate."""
    candidates, sizes = [np.arange(pattern.n, dtype=np.int32)], np.diff(pattern.indptr)
    work = np.square(sizes).sum()  # of widening once
    if work < _QUICK_WORK:
        orders: tuple[int, ...] = (1, 2, 3)
    else:
        orders = (2,) if work < _WIDENING_PER_ENTRY * sizes.sum() else (1,)
    for order in orders:
        if sizes.max(initial=0) <= _LARGEST_NEIGHBORHOOD:
            wide = widened(pattern, order)
            sizes = np.diff(wide.indptr)
            if sizes.max(initial=0) <= _LARGEST_NEIGHBORHOOD:
                candidates.append(printed_order(wide, seed))
    _, best = min((_centred(pattern, rows) for rows in candidates), key=lambda pair: pair[0])
    return swap_adjacent(pattern, best, _SWEEPS if work < _QUICK_WORK else _FEW_SWEEPS)


def _centred(pattern: Pattern, order: Indices) -> tuple[int, Indices]:
    """Move all rows towards the middles of their neighborhoods, where half-widths are least."""
    best, failures = (2**63, order), 0
    for _ in range(_CENTRING_ROUNDS):
        position = inverse_permutation(order).astype(np.int64)
        first, last = extents(pattern, position.astype(np.int32))
        cost = int(np.maximum(position - first, last - position).sum())
        failures = 0 if cost < _CENTRING_HELPED * best[0] else failures + 1
        best = (cost, order) if cost < best[0] else best
        if failures == _CENTRING_PATIENCE:
            break
        order = order[(2 * position + first + last)[order].argsort(kind="stable")]
    return best


def _pack_pruned(graph: Numbered, order: int | None, seed: int) -> Packing:
    n = graph.pattern.n
    pairs = np.column_stack([graph.pattern.indices, graph.pattern.entry_columns()])
    pairs = kept = pairs[pairs[:, 0] < pairs[:, 1]]
    batch = max(1, int(_PRUNED_SHARE * len(pairs)))

    def lengths(some: Array, rows: Indices) -> Array:
        position = inverse_permutation(rows)
        return np.asarray(abs(position[some[:, 0]] - position[some[:, 1]]))

    def pattern_of(some: Array) -> Pattern:
        return as_pattern(sp.coo_array((np.ones(len(some), bool), tuple(some.T)), shape=(n, n)))

    rounds: list[tuple[float, Indices, int]] = []
    for turn in range(_PRUNING_ROUNDS):
        pattern = pattern_of(kept)
        rows = pack_rows(pattern, order, seed + turn)
        far = lengths(kept, rows)
        rounds.append((widths_of(pattern, rows).sum(), rows, far.max(initial=0)))
        costs = [cost for cost, _, _ in rounds]
        earlier = min(costs[:-_PRUNING_PATIENCE], default=np.inf)
        if len(kept) < batch or min(costs) > (1 - _PRUNING_GAIN) * earlier:
            break
        sets = pattern.tocsc()
        shared = sets[:, kept[:, 0]].multiply(sets[:, kept[:, 1]]).sum(axis=0) - 1
        kept = kept[(far / shared**2).argsort(kind="stable")[:-batch]]
    _, rows, reach = next(turn for turn in rounds if turn[0] <= (1 + _PRUNING_GAIN) * min(costs))
    outlying = lengths(pairs, rows) > reach
    return _result(Numbered(pattern_of(pairs[~outlying]), graph.nodes), rows, pairs[outlying])
