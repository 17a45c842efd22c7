"""The tree that a picture shows."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._input._options import inverse_permutation
from .._plan._etree import EliminationTree
from .._tree import DyadicTree
from .._typing import Indices
from ..factor._interface import DyadicPlan

# The levels of separators that are told apart.
LEVELS = 6
# Smaller leaves are left whole, since their separators would be most of them.
_LEAST_SPLIT = 100
# No side of a split has more than this share of the rows.
_LARGEST_SIDE = 0.6


def shown_tree(source: Any) -> DyadicTree:
    """Its tree; with the leaves split by their elimination order, unless their size was chosen."""
    plan = getattr(source, "plan", None) or source
    tree = getattr(plan, "tree", plan)
    if not isinstance(tree, DyadicTree):
        raise TypeError(f"tree must be a DyadicTree, a plan or a factor, not {type(source)}")
    if not isinstance(plan, DyadicPlan) or plan._options.leaf_size is not None:
        return tree
    order = plan._symbolic.elimination_order
    post, sizes = EliminationTree(plan._symbolic.pattern, order).subtrees()
    rows = order[post]
    return _deepened(tree, LEVELS, rows, inverse_permutation(rows), sizes)


def _deepened(
    node: DyadicTree, levels: int, rows: Indices, places: Indices, sizes: Indices
) -> DyadicTree:
    """The elimination tree has these rows in postorder, at these places, with such subtrees."""
    if levels == 0 or node.size < _LEAST_SPLIT:
        return node
    if not (node.left and node.right):
        left, separator, right = _split(np.sort(places[node.rows]), sizes)
        if not (len(left) and len(right)):
            return node
        sides = (DyadicTree(np.sort(rows[side])) for side in (left, right))
        node = DyadicTree(np.sort(rows[separator]), *sides)
    below = (side for side in (node.left, node.right) if side)
    return DyadicTree(
        node.rows, *(_deepened(own, levels - 1, rows, places, sizes) for own in below)
    )


def _split(places: Indices, sizes: Indices) -> tuple[Indices, Indices, Indices]:
    """Whole subtrees of the elimination tree, in postorder, as a top and two sides."""
    is_top = sizes[places] > _LARGEST_SIDE * len(places)
    rest = places[~is_top]
    if not len(rest):
        return rest, places, rest
    starts = np.arange(len(rest)) - sizes[rest] + 1  # of the subtree of each
    counts = np.diff(np.unique(np.minimum.accumulate(starts[::-1])), append=len(rest))
    by_size = counts.argsort(kind="stable")[::-1]
    is_left = np.empty(len(counts), bool)
    is_left[by_size] = counts[by_size].cumsum() - counts[by_size] / 2 <= len(rest) / 2
    is_left = is_left.repeat(counts)
    return rest[is_left], places[is_top], rest[~is_left]
