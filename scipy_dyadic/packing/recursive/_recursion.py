"""The recursion of nested dissection: cut each node's graph, and recurse on the two sides.

The algorithm is George's ("Nested dissection of a regular finite element mesh", 1973), and the
paper calls it recursive packing. Here the separator function gets a networkx view, the sides run on
any threads, and the depth is not fixed. A node may be both cut and ordered whole by minimum fill,
and then keeps whichever takes fewer flops.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias
from weakref import ref

import networkx as nx
import numpy as np

from ..._runtime._progress import Report
from ..._runtime._threads import Step, run_beside, run_steps
from ..._typing import Indices
from ...graph._numbered import Numbered
from ...graph._view import source_of, view_of
from ..elimination._blocks import Block
from ..elimination._supernodes import Supernodes
from ._minimum_fill import RULES, order_leaf
from ._policy import (
    CUT,
    MINIMUM_FILL,
    OTHER_RULE,
    TOP_CUT,
    Estimate,
    Heuristic,
    Inherited,
    Policy,
    separator_flops,
)
from ._subgraph import SupervariableGraph
from .cuts._separate import Search
from .cuts._workspace import Cut

# Takes the view of a node, and gives its cut, or None if it has none.
Separator: TypeAlias = Callable[[nx.Graph], Cut | None]

NO_ROWS: Indices = np.zeros(0, np.int32)


class Node:
    """A node of the dissection tree. It may be ordered as a leaf, cut, or both."""

    def __init__(self, weight: int, seed: int, workers: int) -> None:
        self.weight, self.seed, self.workers = weight, seed, workers
        self.parent: ref[Node] | None = None
        self.is_ordered = False  # whether minimum fill has started on the whole node
        self.is_abandoned = False  # whether minimum fill has shown its cut to be hopeless
        self.halo = 0  # the weight of its neighbors in the separators above
        self.order, self.leaf_flops = NO_ROWS, math.inf
        self.supernodes: list[Supernodes] = []  # in that order
        self.flops = math.inf  # the lesser of `leaf_flops` and the flops with its cut
        self.separator = NO_ROWS
        self.sides: list[Node] = []

    def is_wanted(self) -> bool:
        """Whether neither this node's cut nor an ancestor's has been abandoned.

        Another thread may abandon one at any time. That only saves work, and changes no result.
        """
        node: Node | None = self
        while node and not node.is_abandoned:
            node = node.parent() if node.parent else None
        return node is None


class Piece:
    """The vertices behind a node's networkx view. The default separator reads only these."""

    def __init__(self, whole: Numbered, vertices: Indices, search: Search) -> None:
        self.whole, self.graph, self.vertices, self.search = whole, search.graph, vertices, search
        self._numbered: Numbered | None = None

    def rows(self) -> Indices:
        """The node's rows in the whole graph, ascending."""
        return np.sort(self.graph.rows_of(self.vertices))

    def numbered(self) -> Numbered:
        if self._numbered is None:
            self._numbered = self.whole.induced(self.rows())
        return self._numbered


def default_separator(H: nx.Graph) -> Cut | None:
    piece: Piece = source_of(H)
    return piece.search.separate(piece.vertices)


class Recursion:
    """One dissection. With a `leaf_size` it cuts every larger node; else the policy decides."""

    def __init__(
        self,
        whole: Numbered,
        graph: SupervariableGraph,
        separator: Separator,
        policy: Policy,
        leaf_size: int | None,
    ) -> None:
        self.whole, self.graph, self.separator = whole, graph, separator
        self.policy, self.leaf_size = policy, leaf_size
        self.finished: list[int] = []  # the weight of each final leaf

    def pack(self, vertices: Indices, seed: int, workers: int, report: Report | None) -> Node:
        root = Node(self.graph.weigh(vertices), seed, workers)
        estimate = self.estimate(root, vertices, None)
        start = partial(self.work_on_root, root, vertices, estimate)
        if steps := [start] if workers > 1 else start():
            run_steps(steps, workers, report and partial(self.report_progress, report, root))
        _undo_costly_cuts(root)
        # Now that the flops are counted.
        if self.wants_minimum_fill(root, estimate._replace(flops=root.flops)):
            self.order(root, vertices, estimate)
            _undo_costly_cuts(root)
        return root

    def report_progress(self, report: Report, root: Node) -> None:
        report(min(1, sum(self.finished) / root.weight))

    def estimate(self, node: Node, vertices: Indices, parent: Inherited | None) -> Estimate:
        estimate = Estimate.of(self.policy, self.graph, vertices, node.weight, parent)
        node.halo = estimate.halo
        return estimate

    def visit(self, node: Node, vertices: Indices, parent: Inherited | None) -> list[Step]:
        if not node.is_wanted():
            return []
        return self.work_on(node, vertices, self.estimate(node, vertices, parent))

    def work_on(
        self, node: Node, vertices: Indices, estimate: Estimate, cut: Heuristic = CUT
    ) -> list[Step]:
        """Order a node as a leaf, cut it, or both. Returns the visits to its sides."""
        if self.leaf_size is not None:
            wants_cut = node.weight > self.leaf_size
        elif not (wants_cut := estimate.is_too_large):
            if estimate.pays(MINIMUM_FILL) or not estimate.pays(cut):
                estimate = self.order(node, vertices, estimate)
            wants_cut = estimate.pays(CUT if node.is_ordered else cut)
        if wants_cut and (visits := self.split(node, vertices, estimate)):
            return visits
        if not node.is_ordered and node.is_wanted():
            self.order(node, vertices, estimate)
        self.finished.append(node.weight)
        return []

    def work_on_root(self, root: Node, vertices: Indices, estimate: Estimate) -> list[Step]:
        """As `work_on`, but a large root is tested for a cut that needs no search in any case."""
        is_large = root.weight > self.policy.root_cut_rows
        only_without_search = self.leaf_size is None and is_large and not estimate.pays(TOP_CUT)
        visits = only_without_search and self.split(
            root, vertices, estimate._replace(may_search=False)
        )
        return visits or self.work_on(root, vertices, estimate, TOP_CUT)

    def split(self, node: Node, vertices: Indices, estimate: Estimate) -> list[Step]:
        """Cut a node, and return the visits to its sides; none if no cut may beat minimum fill."""
        order_beside_search = partial(self.order_beside_search, node, vertices)
        search = Search(self.graph, estimate, node.seed, node.workers, order_beside_search)
        if (cut := self.separator(view_of(Piece(self.whole, vertices, search)))) is None:
            return []
        estimate = search.estimate._replace(may_search=True)
        if node.is_abandoned or estimate.is_hopeless(cut.weight[1]):
            return []
        node.separator = cut.separator
        sides = (cut.left, cut.weight[0]), (cut.right, cut.weight[2])
        return [self.add_side(node, *side, cut.weight[1], estimate) for side in sides]

    def order_beside_search(self, node: Node, vertices: Indices, estimate: Estimate) -> bool:
        """Start minimum fill on the whole node, if that pays now that a first cut has shown its
        flops. Returns whether the search for a cut, which runs meanwhile, should continue.
        """
        if self.wants_minimum_fill(node, estimate):
            node.is_ordered = True
            run_beside(partial(self.order_and_compare, node, vertices, estimate), node.workers)
        return node.is_wanted()

    def wants_minimum_fill(self, node: Node, estimate: Estimate) -> bool:
        return self.leaf_size is None and not node.is_ordered and estimate.pays(MINIMUM_FILL)

    def order_and_compare(self, node: Node, vertices: Indices, estimate: Estimate) -> list[Step]:
        node.is_abandoned = self.order(node, vertices, estimate).is_hopeless(estimate.separator)
        return []

    def add_side(
        self, node: Node, vertices: Indices, weight: int, separator: int, estimate: Estimate
    ) -> Step:
        seed = (node.seed * 1021 + 101 * (len(node.sides) + 1)) % 2**61
        node.sides.append(side := Node(weight, seed, node.workers))
        side.parent = ref(node)
        return partial(
            self.visit, side, vertices, estimate.for_side(separator, node.weight, weight)
        )

    def order(self, node: Node, vertices: Indices, estimate: Estimate) -> Estimate:
        """Order a node as a leaf, by the best of as many minimum fill rules as pay."""
        node.is_ordered = True
        for rule in RULES:
            order, supernodes, flops = order_leaf(self.graph, vertices, rule, estimate.is_network)
            if flops < node.leaf_flops:
                node.order, node.supernodes, node.leaf_flops = order, [supernodes], flops
                node.flops = min(node.flops, flops)
            estimate = estimate.after_leaf(node.leaf_flops)
            if not estimate.pays(OTHER_RULE):
                break
        return estimate

    def blocks_of(self, root: Node) -> list[Block]:
        nodes = _children_first(root)
        _sort_separators(nodes, self.graph, self.policy.short_separator)
        return [
            Block(self.graph.rows_of(node.separator), False, [])
            if node.sides
            else Block(node.supernodes[0].rows, True, node.supernodes)
            for node in nodes
        ]


def _sort_separators(nodes: list[Node], graph: SupervariableGraph, short: int) -> None:
    """Sort each separator by its first neighbor in the leaves' order, so that a leaf updates
    consecutive rows.
    """
    long = [node for node in nodes if node.sides and len(node.separator) > short]
    if long:
        leaves = [node.order for node in nodes if not node.sides]
        separators = graph.sorted_by_contact([node.separator for node in long], leaves)
        for node, separator in zip(long, separators, strict=True):
            node.separator = separator


def _undo_costly_cuts(root: Node) -> None:
    """Make a leaf of each node whose cut costs more flops than minimum fill on the whole does."""
    for node in _children_first(root):
        separator = node.weight - sum(side.weight for side in node.sides)
        flops = separator_flops(separator, node.halo) + sum(side.flops for side in node.sides)
        if node.sides and flops < node.leaf_flops and not node.is_abandoned:
            node.flops = flops
        else:
            node.flops, node.sides = node.leaf_flops, []


def _children_first(root: Node) -> list[Node]:
    nodes, stack = [], [root]
    while stack:
        nodes.append(stack.pop())
        stack += nodes[-1].sides
    return nodes[::-1]
