"""The public ways into recursive packing."""

from __future__ import annotations

from functools import partial

import networkx as nx
import numpy as np

from ..._input._options import as_integer, as_seed, as_workers, check_choice
from ..._runtime._progress import Progress, Report, reporting
from ..._runtime._threads import count_workers
from ..._tree import DyadicTree, grow
from ..._typing import Array, Effort, Indices, MatrixLike, Seed
from ...graph._numbered import Numbered
from ...graph._view import numbered
from ..elimination._blocks import Block, with_peeled
from ..elimination._peel import peel
from ._band import band_blocks
from ._custom import CustomSeparator, checked_cut
from ._minimum_fill import RULES, order_leaf
from ._policy import POLICIES, Budget
from ._recursion import NO_ROWS, SMALL_ROWS, Recursion, blocks_of, default_separator
from ._subgraph import MergedGraph, dense_degree
from .cuts._separate import Search

# The policy knows nothing of a caller's cuts. So without a `leaf_size`, they go on to this one.
_CUSTOM_LEAF_SIZE = 32
# A peeled row makes at most so many new edges. With more it would fray the border of a lattice.
_PEELED_FILL = 1
# Peeling repays the pattern of its core if it takes this share of the rows.
_PEELED_SHARE = 0.15


def check_options(effort: Effort, leaf_size: int | None) -> int | None:
    check_choice("effort", effort, tuple(POLICIES))
    return None if leaf_size is None else as_integer("leaf_size", leaf_size)


def dissect_rows(
    graph: Numbered,
    effort: Effort,
    leaf_size: int | None,
    seed: int,
    workers: int | None,
    report: Report | None,
    keep: Indices = NO_ROWS,
    separator: CustomSeparator | None = None,
) -> list[Block]:
    """`dissect` with checked options, by row numbers. The rows `keep` are in no block."""
    pattern, policy, n = graph.pattern, POLICIES[effort], graph.pattern.n
    if separator is not None:
        merged = MergedGraph(pattern, np.arange(n, dtype=np.int32))
        cut = partial(checked_cut, separator)
        recursion = Recursion(graph, merged, cut, policy, leaf_size or _CUSTOM_LEAF_SIZE)
        return blocks_of(recursion.pack(merged.vertices_without(keep), seed, 1, report), merged)
    if effort == "auto" and leaf_size is None and n <= policy.smallest and not len(keep):
        merged = MergedGraph(pattern, keep)  # weighing the work would take longer than doing it
        supernodes = order_leaf(merged, merged.vertices, RULES[0])[1]
        return [Block(supernodes.rows, True, [supernodes])]
    pack = partial(_pack, effort, leaf_size, seed, workers, report)
    if leaf_size is not None:
        return pack(graph, keep)
    if effort == "auto" and not len(keep) and (blocks := band_blocks(pattern, n > SMALL_ROWS)):
        return blocks
    dense = dense_degree(n) if effort == "auto" else n
    if (peeling := peel(pattern, keep, policy.peeled, _PEELED_FILL, dense, _PEELED_SHARE)) is None:
        return pack(graph, keep)
    core, rows = peeling.core()
    blocks = pack(Numbered(core, graph.named(rows)), rows.searchsorted(keep).astype(np.int32))
    return with_peeled(blocks, rows, peeling, may_cut=n > max(SMALL_ROWS, len(rows) ** 2))


def _pack(
    effort: Effort,
    leaf_size: int | None,
    seed: int,
    workers: int | None,
    report: Report | None,
    graph: Numbered,
    keep: Indices,
) -> list[Block]:
    """By the default separator."""
    policy, n, merged = POLICIES[effort], graph.pattern.n, MergedGraph(graph.pattern, keep)
    vertices = merged.vertices_without(keep) if len(keep) else merged.vertices
    threads = count_workers(workers) if n > SMALL_ROWS else 1
    recursion = Recursion(graph, merged, default_separator, policy, leaf_size)
    root = recursion.pack(vertices, seed, threads, report)
    if effort == "thorough" and leaf_size is None and root.sides:
        # Cuts are chosen one at a time, so a worse one can be the luckier further down.
        quick = Recursion(graph, merged, default_separator, POLICIES["auto"], None)
        root = min(root, quick.pack(vertices, seed, threads, None), key=lambda node: node.flops)
    return blocks_of(root, merged)


def dissect(
    G: nx.Graph | MatrixLike,
    *,
    separator: CustomSeparator | None = None,
    effort: Effort = "auto",
    leaf_size: int | None = None,
    workers: int | None = None,
    rng: Seed = 0,
    progress: Progress = False,
) -> DyadicTree:
    """Pack a graph recursively into dyadic form.

    Parameters
    ----------
    G : networkx.Graph or matrix
    separator : callable, optional
        Cuts each node in place of the default. It gets a read-only view of the node's subgraph,
        with the labels and attributes of `G`, and returns ``(left, separator, right)`` as
        `find_separator` does. The subgraph may have several components. If a side is empty, the
        node becomes a leaf. It is called in this thread, on nodes above `leaf_size`, or above 32.
    effort, leaf_size, workers, rng, progress
        As for `scipy_dyadic.DyadicFactor`.

    Returns
    -------
    DyadicTree
        Its rows are nodes of the graph.

    Raises
    ------
    ValueError
        If the three parts do not hold each node once, or an edge joins left to right.

    Examples
    --------
    >>> from scipy_dyadic import gallery
    >>> from scipy_dyadic.packing import dissect
    >>> dissect(gallery.shuffled(gallery.dyadic(5, 8)), leaf_size=8)
    <DyadicTree: 248 rows, height 5, top split 120 | 8 | 120>
    """
    options = effort, check_options(effort, leaf_size), as_seed(rng), as_workers(workers)
    if not (separator is None or callable(separator)):
        raise TypeError(f"separator must be a function of a graph, or None, not {separator!r}")
    graph = numbered(G)
    with reporting(progress) as report:
        blocks = dissect_rows(graph, *options, report, separator=separator)
    return grow((graph.named(block.rows), block.is_leaf) for block in blocks)


def find_separator(G: nx.Graph | MatrixLike, *, rng: Seed = 0) -> tuple[Array, Array, Array]:
    """Split a graph into two sides of similar size, and a small separator between them.

    Parameters
    ----------
    G : networkx.Graph or matrix
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    left, separator, right : ndarray
        Nodes of the graph. No edge joins `left` to `right`. A complete graph has no cut, and all
        its nodes are in the separator.

    Examples
    --------
    >>> import networkx as nx
    >>> from scipy_dyadic.packing import find_separator
    >>> find_separator(nx.path_graph("abcde"))[1].tolist()
    ['c']
    """
    graph, seed = numbered(G), as_seed(rng)
    merged = MergedGraph(graph.pattern, NO_ROWS)
    budget = Budget.of(POLICIES["thorough"], merged, merged.vertices, merged.weight, None)
    cut = Search(merged, budget, seed).separate(merged.vertices)
    parts = (cut.left, cut.separator, cut.right) if cut else (NO_ROWS, merged.vertices, NO_ROWS)
    left, separator, right = (graph.named_set(merged.rows_of(part)) for part in parts)
    return left, separator, right
