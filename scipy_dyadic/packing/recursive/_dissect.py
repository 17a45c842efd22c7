"""The whole ordering, from a graph to the blocks of its nested dissection.

Rows of low degree are peeled first, and the core that is left is compressed to supervariables and
dissected. Two cases skip all that: a small graph is one leaf, and a filled band keeps its order.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._input._options import as_integer, check_choice
from ..._runtime._progress import Report
from ..._runtime._threads import count_workers
from ..._typing import Effort, Indices
from ...graph._numbered import Numbered
from ..elimination._blocks import Block, with_peeled
from ..elimination._peel import peel
from ._band import band_blocks
from ._custom import CustomSeparator, checked_cut
from ._minimum_fill import RULES, order_leaf
from ._policy import POLICIES, policy_for
from ._recursion import NO_ROWS, Recursion, default_separator
from ._subgraph import SupervariableGraph, dense_degree

# Rows in a leaf, with a caller's separator function and no `leaf_size`: the policy cannot cost one.
_CUSTOM_LEAF_SIZE = 32
# Fill edges that a peeled row may make. More would fray the border of a lattice, and spoil its
# cuts.
_PEELED_FILL = 1
# Peeling repays building the core's pattern if it removes this share of the rows.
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
    pattern, policy, n = graph.pattern, policy_for(effort), graph.pattern.n
    if separator is not None:
        compressed = SupervariableGraph(pattern, np.arange(n, dtype=np.int32))
        cut = partial(checked_cut, separator)
        recursion = Recursion(graph, compressed, cut, policy, leaf_size or _CUSTOM_LEAF_SIZE)
        return recursion.blocks_of(
            recursion.pack(compressed.vertices_without(keep), seed, 1, report)
        )
    if effort == "auto" and leaf_size is None and n <= policy.min_cut_vertices and not len(keep):
        compressed = SupervariableGraph(pattern, keep)  # estimating would take longer than ordering
        supernodes = order_leaf(compressed, compressed.vertices, RULES[0])[1]
        return [Block(supernodes.rows, True, [supernodes])]
    pack = partial(_pack, effort, leaf_size, seed, workers, report)
    if leaf_size is not None:
        return pack(graph, keep)
    is_large = n > policy.small_rows
    if effort == "auto" and not len(keep) and (blocks := band_blocks(pattern, is_large)):
        return blocks
    dense = dense_degree(n) if effort == "auto" else n
    if (
        peeling := peel(pattern, keep, policy.peel_degree, _PEELED_FILL, dense, _PEELED_SHARE)
    ) is None:
        return pack(graph, keep)
    core, rows = peeling.core()
    blocks = pack(Numbered(core, graph.labels(rows)), rows.searchsorted(keep).astype(np.int32))
    return with_peeled(blocks, rows, peeling, may_cut=is_large and n > len(rows) ** 2)


def _pack(
    effort: Effort,
    leaf_size: int | None,
    seed: int,
    workers: int | None,
    report: Report | None,
    graph: Numbered,
    keep: Indices,
) -> list[Block]:
    """Dissect a graph by the default separator, without peeling."""
    policy = policy_for(effort)
    threads = count_workers(workers) if policy.wants_threads(graph.pattern.n) else 1
    compressed = SupervariableGraph(graph.pattern, keep, threads)
    vertices = compressed.vertices_without(keep) if len(keep) else compressed.vertices
    recursion = Recursion(graph, compressed, default_separator, policy, leaf_size)
    root = recursion.pack(vertices, seed, threads, report)
    if effort == "thorough" and leaf_size is None and root.sides:
        # Cuts are chosen greedily, so the quicker policy's tree can turn out the better.
        quick = Recursion(graph, compressed, default_separator, policy_for("auto"), None)
        root = min(root, quick.pack(vertices, seed, threads, None), key=lambda node: node.flops)
    return recursion.blocks_of(root)
