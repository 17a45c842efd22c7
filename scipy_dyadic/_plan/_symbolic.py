"""The symbolic factor: from an ordered pattern to panels, their layout and their schedules."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from .._dense._kernels import PANEL_LIMIT
from .._input._matrix import as_pattern
from .._input._pattern import Pattern
from .._tree import DyadicTree
from .._typing import Indices, Sparse
from ._etree import EliminationTree
from ._implied_tree import tree_of_order
from .panels._layout import Layout
from .panels._supernodes import find_panels, single_columns
from .tasks._routes import Routes
from .tasks._schedule import Schedule, factor_costs

# Below this many flops for each row, plain columns beat supernodes.
COLUMN_FLOPS = 280.0
# Their indices take twice the memory of their values, so above this size only the sparsest stay.
_COLUMN_ENTRIES = 400_000
# See `Rules` in _supernodes.pyx. Zeros cost memory and slow every solve, so few are allowed.
PANEL_RULES = {
    "narrowest": 48,
    "widest": 192,
    "aspect": 3.0,
    "free_zeros": 24.0,
    "zero_share": 0.08,
}
# Costs are in flops at full speed. Starting an update takes as long as this many...
_LINK_COST = 1000.0
# ...a solve spends this many on each entry and panel...
_ENTRY_COST, _PANEL_COST = 40.0, 1000.0
# ...and waking a thread pays from about this many on.
THREADED_COST = 1.5e7
# Tasks for each factor or solve: enough to balance many threads, few enough to keep subtrees whole.
_FACTOR_TASKS, _SOLVE_TASKS = 32, 12
# A panel of this cost outweighs the wait for another thread.
_HEAVY_COST = 3e5

# Leaves of a tree that is read off an elimination order, unless `leaf_size` says otherwise.
_LEAF_SIZE = 256


T = TypeVar("T")


class _lazy(Generic[T]):
    """`functools.cached_property` without the lock that Python 3.11 shares among all instances,
    which would make threads queue, and could stay held in a forked child.
    """

    def __init__(self, compute: Callable[[Symbolic], T]) -> None:
        self.compute = compute

    def __get__(self, instance: Symbolic | None, owner: type) -> T:
        if instance is None:
            raise AttributeError(self.compute.__name__)
        value: T = vars(instance).setdefault(self.compute.__name__, self.compute(instance))
        return value


class Panels(NamedTuple):
    """The columns in the order stored, where each panel starts, and its rows below the diagonal."""

    order: Indices
    first: Indices
    below: Indices


class Symbolic:
    """All that is known of a factor before its values. It is shared, so it never changes.

    The last `kept` rows of the order are not eliminated, and collect their Schur complement.
    """

    def __init__(
        self,
        pattern: Pattern,
        order: Indices,
        tree: DyadicTree | None = None,
        leaf_size: int | None = None,
        kept: int = 0,
        panels: Panels | None = None,
    ) -> None:
        self.pattern, self.order, self.kept = pattern, order, kept
        self.given_tree, self.leaf_size = tree, leaf_size
        self.n = len(order)
        forest = EliminationTree(pattern, order, kept)
        self.nnz, self.flops = forest.nnz, forest.flops
        self.panels = panels or _find_panels(forest, kept)
        widths = np.diff(self.panels.first).astype(np.int64)
        self.size = int(widths @ (widths + self.panels.below))  # entries stored

    def nbytes(self, itemsize: int) -> int:
        """The memory of the values, the pattern, and the layout at its usual size."""
        below, panels = int(self.panels.below.sum()), len(self.panels.below)
        return (
            itemsize * self.size
            + 8 * below
            + 4 * len(self.pattern.indices)
            + 32 * self.n
            + 56 * panels
        )

    @_lazy
    def tree(self) -> DyadicTree:
        leaf_size = self.leaf_size or _LEAF_SIZE
        return self.given_tree or tree_of_order(self.pattern, self.order, leaf_size)

    @_lazy
    def layout(self) -> Layout:
        eliminated = int(self.panels.first.searchsorted(self.n - self.kept))
        return Layout(self.pattern, *self.panels, eliminated)

    @_lazy
    def schedule(self) -> Schedule:
        """The tasks of a factorization."""
        if self.layout.widest == 1:  # a column's work is in proportion to its entries
            return self.routes.schedule
        if self.flops + 4 * _LINK_COST * len(self.panels.below) <= THREADED_COST:
            return Schedule(self.layout)
        costs = factor_costs(self.layout, _LINK_COST)
        return Schedule(self.layout, costs, costs.sum() / _FACTOR_TASKS, _HEAVY_COST)

    @_lazy
    def routes(self) -> Routes:
        """The tasks of a solve."""
        total = _ENTRY_COST * self.size + _PANEL_COST * len(self.panels.below)
        if total <= THREADED_COST:
            return Routes(self.layout, Schedule(self.layout))
        costs = _ENTRY_COST * np.diff(self.layout.offset) + _PANEL_COST
        return Routes(self.layout, Schedule(self.layout, costs, total / _SOLVE_TASKS))

    def extended(self, factors: Iterable[Sparse]) -> Symbolic:
        """The same layout for a pattern that has grown within it, by each C Cᴴ."""
        C = sp.hstack(list(factors), format="csc").astype(bool)
        pattern = as_pattern(self.pattern.tocsc().astype(bool) + C @ C.T)
        if len(pattern.indices) == len(self.pattern.indices):
            return self
        grown = Symbolic(pattern, self.panels.order, None, self.leaf_size, 0, self.panels)
        vars(grown)["layout"] = self.layout
        if grown.nnz == self.nnz:  # else a stored zero has become an entry, perhaps across the tree
            grown.order, grown.given_tree = self.order, self.given_tree
        return grown


def _find_panels(forest: EliminationTree, kept: int) -> Panels:
    n = len(forest.order)
    if forest.flops < COLUMN_FLOPS * n and (forest.nnz < _COLUMN_ENTRIES or forest.nnz < 4 * n):
        order, first, below = single_columns(forest, kept)
    else:
        order, first, below = find_panels(forest, PANEL_RULES, kept)
    if kept:
        ends = np.r_[n - kept + PANEL_LIMIT : n : PANEL_LIMIT, n].astype(np.int32)
        first, below = np.concatenate([first, ends]), np.concatenate([below, n - ends])
    return Panels(order, first, below)
