"""The analysis on the client: a fill-reducing order, its tree, and that tree's split into fronts.

Here the entries of L are only counted. The symbolic factorization is done one front at a time: by
its worker, and for a subtree also by the memory check of _placement.py. The structure of the whole
factor is built only to grow the pattern, or for `DistributedFactor.plan` and what is read from it.
"""

from __future__ import annotations

from typing import NamedTuple

from .._input._inspect import first_outside
from .._input._matrix import check_size
from .._input._pattern import Pattern
from .._plan._etree import EliminationTree
from .._plan._growth import grown_to_cover
from .._plan._implied_tree import tree_of_order
from .._plan._options import Options, Ordering
from .._plan._order import find_order
from .._plan._symbolic import Symbolic, find_symbolic
from .._runtime._progress import Report
from .._tree import DyadicTree
from .._typing import Indices
from ._fronts import Front, choose_subtrees, find_fronts

# Leaves of the tree for each worker: enough to balance the workers' loads.
_LEAVES_PER_WORKER = 4


class Dissection(NamedTuple):
    """All that the client knows of a factor before its values."""

    pattern: Pattern
    options: Options
    order: Indices
    tree: DyadicTree | None  # None if only the order is known, which then implies a tree
    factor_entries: int
    fronts: list[Front]
    workers: int  # the number of workers for which the fronts were chosen
    symbolic: Symbolic | None = None  # the whole matrix's symbolic factor, if already known

    def find_symbolic(self) -> Symbolic:
        leaf_size = self.options.leaf_size
        return self.symbolic or find_symbolic(self.pattern, self.order, self.tree, leaf_size)

    def grown_to_cover(self, pattern: Pattern) -> Dissection:
        """A dissection of the union of both patterns. If that is new, it has no fronts yet."""
        check_size(pattern, self.pattern)
        if first_outside(pattern, self.pattern) is None:
            return self
        grown = grown_to_cover(self.find_symbolic(), pattern, self.options)
        return planned_dissection(grown, self.options)

    def split_for(self, workers: int) -> Dissection:
        """A dissection with enough fronts for this number of workers.

        If the leaves are too large to balance, packing runs again with smaller ones. That
        changes the elimination order.
        """
        if workers <= self.workers:
            return self
        leaf_size = max(1, self.pattern.n // (_LEAVES_PER_WORKER * workers))
        tree = self.tree or tree_of_order(self.pattern, self.order, leaf_size)
        subtrees, is_balanced = choose_subtrees(tree, workers, self.factor_entries)
        result = self
        if not is_balanced and self.options.method == "packing":
            finer = self.options._replace(leaf_size=leaf_size)
            tree = find_order(self.pattern, "packing", finer)[1] or tree
            subtrees, _ = choose_subtrees(tree, workers, self.factor_entries)
            result = self._replace(order=tree.elimination_order, tree=tree, symbolic=None)
        return result._replace(fronts=find_fronts(self.pattern, tree, subtrees), workers=workers)


def planned_dissection(symbolic: Symbolic, options: Options) -> Dissection:
    """The dissection of an existing plan, with no fronts yet."""
    tree = None if symbolic.given_tree is None else symbolic.tree
    known = symbolic.elimination_order, tree, symbolic.nnz
    return Dissection(symbolic.pattern, options, *known, [], 0, symbolic)


def find_dissection(
    pattern: Pattern, ordering: Ordering, options: Options, report: Report | None = None
) -> Dissection:
    """Order a pattern, but choose no fronts yet. The result shares no array with the caller."""
    order, tree = find_order(pattern, ordering, options, report)
    entries = EliminationTree(pattern, order).nnz
    return Dissection(pattern.copy(), options, order.copy(), tree, entries, [], 0)
