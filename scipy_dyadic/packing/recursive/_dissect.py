"""Recursive packing: cut, recurse on the two sides, and order the leaves."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

import networkx as nx
import numpy as np

from ..._input._options import as_integer, as_seed, as_workers, check_choice
from ..._input._pattern import Pattern
from ..._runtime._progress import Progress, Report, reporting
from ..._runtime._threads import Step, count_workers, run_steps
from ..._tree import DyadicTree, children_first, grow
from ..._typing import Array, Effort, Indices, MatrixLike, Seed
from ...graph._view import numbered, view_of
from ._band import band_tree
from ._minimum_fill import RULES, order_leaf
from ._subgraph import MergedGraph
from .cuts._separate import CAREFUL, QUICK, Attempts, hub_degree, separate

# Up to this many rows, threads do not pay, and minimum fill alone is often as good as dissection.
_SMALL_ROWS = 2000
# The top separators hold most of the flops: "auto" stops at this share of a component's rows...
_LEAF_SHARE = 1 / 24
# ...and no effort cuts fewer vertices than these.
_LEAF_VERTICES = {"auto": 400, "thorough": 60}
# Minimum fill is hard to beat while its flops are within this factor of those without any fill.
_LITTLE_FILL, _LITTLE_FILL_IF_SMALL = 30, 80
# A dissection costs about this many times the cube of its top separator.
_FLOPS_PER_CUBE = 5
# A graph whose separator exceeds this multiple of rows^(2/3) may be no mesh, and do better uncut.
_GEOMETRIC = 0.85
# A separator of up to this many vertices is as quick to update in any order.
_SHORT_SEPARATOR = 16
# Above this many rows, a careful search is kept for the top three levels.
_CAREFUL_ROWS = 20_000
# Up to this many vertices, "thorough" tries every rule for ordering a leaf.
_ALL_RULES_VERTICES = 30_000

NO_ROWS: Indices = np.zeros(0, np.int32)


@dataclass(eq=False)
class _Node:
    """A set of vertices, which may be ordered as a leaf, cut, or both until the better is known."""

    weight: int  # the number of rows
    piece: int  # the weight of the nearest node at or above it that touches no other
    seed: int
    depth: int = 0
    order: Indices = field(default_factory=lambda: NO_ROWS)
    flops: float = math.inf
    halo: int = 0  # the weight outside that it touches
    separator: Indices = field(default_factory=lambda: NO_ROWS)
    sides: list[_Node] = field(default_factory=list)


class _Dissection:
    def __init__(
        self, pattern: Pattern, keep: Indices, effort: Effort, leaf_size: int | None, workers: int
    ) -> None:
        self.graph = MergedGraph(pattern, keep)
        self.vertices = self.graph.vertices_without(keep) if len(keep) else self.graph.vertices
        self.weight = pattern.n - len(keep)
        self.effort, self.leaf_size, self.workers = effort, leaf_size, workers
        self.flops_per_row = (len(pattern.indices) / max(pattern.n, 1) / 2 + 0.5) ** 2  # unfilled
        self.finished: list[int] = []  # the weight of each final leaf

    def visit(
        self, node: _Node, vertices: Indices, attempts: Attempts, probe: bool
    ) -> Iterable[Step]:
        """Work on one node. With `probe`, order it as a leaf whether or not it is cut."""
        wants_cut = self.wants_cut(node, len(vertices))
        if probe and wants_cut:
            self.order(node, vertices)
            wants_cut = self.effort == "thorough" or not self.has_little_fill(
                node.flops, node.weight
            )
        cut = None
        if wants_cut:
            workers = max(1, self.workers >> node.depth)
            if (
                attempts is CAREFUL
                and self.weight > _CAREFUL_ROWS
                and 8 * node.weight < self.weight
            ):
                attempts = QUICK
            part = self.graph.induce(vertices)
            cut, attempts = separate(self.graph, part, attempts, node.seed, workers)
            node.halo = part.halo
        if cut is None:
            if node.flops == math.inf:
                self.order(node, vertices)
            self.finished.append(node.weight)
            return ()
        node.separator = cut.separator
        piece = node.piece if len(cut.separator) else 0
        node.sides = [
            _Node(weight, piece or weight, (node.seed * 1021 + 101 * side) % 2**61, node.depth + 1)
            for side, weight in enumerate(cut.weight[::2], 1)
        ]
        further: list[Step] = []
        if self.leaf_size is None and self.effort == "auto":
            top = node.depth == 0 and not probe
            probe = top and self.has_little_fill(_FLOPS_PER_CUBE * cut.weight[1] ** 3, node.weight)
            if top and cut.weight[1] > _GEOMETRIC * node.weight ** (2 / 3):
                further.append(partial(self.order, node, vertices))
        return [
            partial(self.visit, side, own, attempts, probe)
            for side, own in zip(node.sides, (cut.left, cut.right), strict=True)
        ] + further

    def wants_cut(self, node: _Node, vertices: int) -> bool:
        if self.leaf_size is not None:
            return node.weight > self.leaf_size
        if node.depth == 0 and node.weight > _SMALL_ROWS:
            return True
        if self.effort == "auto" and self.weight <= _SMALL_ROWS and node.depth:
            return False
        return vertices > _LEAF_VERTICES[self.effort] and (
            self.effort == "thorough" or node.weight > _LEAF_SHARE * node.piece
        )

    def has_little_fill(self, flops: float, weight: int) -> bool:
        factor = _LITTLE_FILL if self.weight > _SMALL_ROWS else _LITTLE_FILL_IF_SMALL
        return flops < factor * self.flops_per_row * weight

    def order(self, node: _Node, vertices: Indices) -> Iterable[Step]:
        thorough = self.effort == "thorough" and len(vertices) <= _ALL_RULES_VERTICES
        hubs = hub_degree(len(self.graph.vertices))
        for rule in RULES if thorough else RULES[:1]:
            order, flops = order_leaf(self.graph, vertices, hubs, rule)
            if flops < node.flops:
                node.order, node.flops = order, flops
        return ()

    def choose(self, root: _Node) -> list[_Node]:
        """Undo the cuts that cost more flops than a leaf. Returns the nodes, children first."""
        for node in _children_first(root):
            if node.sides:
                width = node.weight - sum(side.weight for side in node.sides)
                flops = width * (node.halo + width / 2) ** 2 + width**3 / 12
                flops += sum(side.flops for side in node.sides)
                if flops < node.flops:
                    node.flops = flops
                else:
                    node.sides = []
        return _children_first(root)

    def tree(self, root: _Node) -> DyadicTree:
        """The tree in rows. Each separator follows the order of the leaves along it, so that a
        leaf updates runs of consecutive rows.
        """
        nodes = self.choose(root)
        long = [node for node in nodes if node.sides and len(node.separator) > _SHORT_SEPARATOR]
        if long:
            leaves = np.concatenate([node.order for node in nodes if not node.sides])
            ranks = np.full(len(self.graph.vertices), len(leaves), np.int32)
            ranks[leaves] = np.arange(len(leaves))
            for node in long:
                contact = self.graph.first_contact(node.separator, ranks)
                node.separator = node.separator[contact.argsort(kind="stable")]
        own = (node.separator if node.sides else node.order for node in nodes)
        return grow(zip(map(self.graph.rows_of, own), (not n.sides for n in nodes), strict=True))


def _children_first(root: _Node) -> list[_Node]:
    nodes, stack = [], [root]
    while stack:
        nodes.append(stack.pop())
        stack += nodes[-1].sides
    return nodes[::-1]


def check_options(effort: Effort, leaf_size: int | None) -> int | None:
    check_choice("effort", effort, ("auto", "thorough"))
    return None if leaf_size is None else as_integer("leaf_size", leaf_size)


def dissect_view(
    G: nx.Graph,
    effort: Effort,
    leaf_size: int | None,
    seed: int,
    workers: int | None,
    report: Report | None,
    keep: Indices = NO_ROWS,
) -> DyadicTree:
    """`dissect` on a graph view, with checked options. The rows `keep` stay out of the tree."""
    pattern = numbered(G).pattern
    plain = effort == "auto" and leaf_size is None and not len(keep)
    if plain and pattern.n > _SMALL_ROWS and (tree := band_tree(pattern)):
        return tree
    threads = count_workers(workers) if pattern.n > _SMALL_ROWS else 1
    job = _Dissection(pattern, keep, effort, leaf_size, threads)
    root = _Node(job.weight, job.weight, seed)
    attempts = QUICK if effort == "auto" and leaf_size is None else CAREFUL
    probe = leaf_size is None and (effort == "thorough" or job.weight <= _SMALL_ROWS)
    if further := job.visit(root, job.vertices, attempts, probe):
        run_steps(further, threads, report and (lambda: report(sum(job.finished) / job.weight)))
    return job.tree(root)


def dissect(
    G: nx.Graph | MatrixLike,
    *,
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
    effort, leaf_size, workers, rng, progress
        As for `scipy_dyadic.DyadicFactor`.

    Returns
    -------
    DyadicTree
        Its rows are nodes of the graph.

    Examples
    --------
    >>> from scipy_dyadic import gallery
    >>> from scipy_dyadic.packing import dissect
    >>> dissect(gallery.shuffled(gallery.dyadic(5, 8)), leaf_size=8)
    <DyadicTree: 248 rows, height 5, top split 120 | 8 | 120>
    """
    options = effort, check_options(effort, leaf_size), as_seed(rng), as_workers(workers)
    graph = numbered(G)
    with reporting(progress) as report:
        tree = dissect_view(view_of(graph.pattern), *options, report)
    if graph.nodes is None:
        return tree
    return grow((graph.named(node.rows), node.left is None) for node in children_first(tree))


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
    cut, _ = separate(merged, merged, CAREFUL, seed)
    parts = (cut.left, cut.separator, cut.right) if cut else (NO_ROWS, merged.vertices, NO_ROWS)
    left, separator, right = (graph.named_set(merged.rows_of(part)) for part in parts)
    return left, separator, right
