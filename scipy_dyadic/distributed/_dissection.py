"""A pattern's order and tree, and their fronts for a number of workers."""

from __future__ import annotations

from typing import NamedTuple

from .._input._inspect import first_outside
from .._input._matrix import check_size
from .._input._pattern import Pattern
from .._plan._etree import EliminationTree
from .._plan._growth import grown_to_hold
from .._plan._implied_tree import tree_of_order
from .._plan._options import Options, Ordering
from .._plan._order import find_order
from .._plan._symbolic import Symbolic, find_symbolic
from .._runtime._progress import Report
from .._tree import DyadicTree
from .._typing import Indices
from ._fronts import Front, choose_subtrees, find_fronts

# Leaves small enough that each worker has this many can be shared out evenly.
_LEAVES_A_WORKER = 4


class Dissection(NamedTuple):
    """All that the client knows of a factor before its values."""

    pattern: Pattern
    options: Options
    order: Indices
    tree: DyadicTree | None  # unless it is read off the order
    entries: int  # of the factor
    fronts: list[Front]
    workers: int  # for how many the fronts were cut
    symbolic: Symbolic | None = None  # of the whole matrix, if that is at hand

    def find_symbolic(self) -> Symbolic:
        leaf_size = self.options.leaf_size
        return self.symbolic or find_symbolic(self.pattern, self.order, self.tree, leaf_size)

    def grown_to_hold(self, pattern: Pattern) -> Dissection:
        check_size(pattern, self.pattern)
        if first_outside(pattern, self.pattern) is None:
            return self
        grown = grown_to_hold(self.find_symbolic(), pattern, self.options)
        return planned_dissection(grown, self.options)

    def cut_for(self, workers: int) -> Dissection:
        """With fronts enough for these workers. Leaves too large to share are packed further."""
        if workers <= self.workers:
            return self
        small = max(1, self.pattern.n // (_LEAVES_A_WORKER * workers))
        tree = self.tree or tree_of_order(self.pattern, self.order, small)
        subtrees, even = choose_subtrees(tree, workers, self.entries)
        result = self
        if not even and self.options.method == "packing":
            finer = self.options._replace(leaf_size=small)
            tree = find_order(self.pattern, "packing", finer)[1] or tree
            subtrees, _ = choose_subtrees(tree, workers, self.entries)
            result = self._replace(order=tree.elimination_order, tree=tree, symbolic=None)
        return result._replace(fronts=find_fronts(self.pattern, tree, subtrees), workers=workers)


def planned_dissection(symbolic: Symbolic, options: Options) -> Dissection:
    tree = None if symbolic.given_tree is None else symbolic.tree
    known = symbolic.elimination_order, tree, symbolic.nnz
    return Dissection(symbolic.pattern, options, *known, [], 0, symbolic)


def find_dissection(
    pattern: Pattern, ordering: Ordering, options: Options, report: Report | None = None
) -> Dissection:
    """The dissection for no workers yet. It keeps nothing that the caller could change."""
    order, tree = find_order(pattern, ordering, options, report)
    entries = EliminationTree(pattern, order).nnz
    return Dissection(pattern.copy(), options, order.copy(), tree, entries, [], 0)
