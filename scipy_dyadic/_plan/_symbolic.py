"""The symbolic factor: the panels of an ordered pattern, their storage layout, and their tasks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._costs import ENTRY_COST, LINK_COST, PANEL_COST
from .._input._components import label_components
from .._input._pattern import Pattern
from .._lazy import lazy
from .._runtime._arena import trim
from .._runtime._threads import count_workers
from .._tree import DyadicTree, unflatten
from .._typing import Indices, Sparse
from ._etree import EliminationTree
from ._implied_tree import tree_of_order
from ._parameters import plan_parameters
from .panels._amalgamation import count_stored, find_panels
from .panels._layout import Layout
from .panels._row_subtrees import layout_from_pattern
from .tasks._routes import Routes
from .tasks._schedule import Schedule, factor_costs

# Below this many flops for each panel, a factorization costs about what a solve does, and uses the
# solve's tasks.
_LIGHT_PANEL_FLOPS = 280.0
# Updates from other panels (links) that a panel is taken to get, before they are counted.
_USUAL_LINKS = 4
# A subtree is one task, and stays in cache, if it has under this share of the work. The shares are
# small so that many threads stay evenly loaded.
_FACTOR_SHARE, _SOLVE_SHARE = 1 / 512, 1 / 64

# Rows in a leaf of a tree that is read off an order, unless `leaf_size` says otherwise.
_LEAF_SIZE = 256
# With more rows and entries than these, the workspace of the analysis is worth returning to the
# system. A few megabytes would only be faulted in again by the next call.
_TRIMMED_ROWS, _TRIMMED_ENTRIES = 40_000, 200_000


# For each node of a tree, children first: how many rows it has, and whether it is a leaf.
Outline: TypeAlias = list[tuple[int, bool]]


class Panels(NamedTuple):
    """The panel order, the first column of each panel, and how many rows lie below each."""

    order: Indices
    first: Indices
    below: Indices


@dataclass(frozen=True, eq=False)
class Symbolic:
    """All that is known of a factor before its values. It is shared, so it never changes."""

    pattern: Pattern
    elimination_order: Indices
    n: int
    kept: int  # how many last rows are not eliminated, and collect their Schur complement
    panels: Panels
    nnz: int
    flops: float
    size: int  # values stored, which is `nnz` and the zeros of relaxed amalgamation
    listed: int  # row indices stored: the sum of `panels.below`
    ordered_flops: float  # `flops` when the order was chosen, before the pattern grew
    given_tree: DyadicTree | Outline | None = None
    leaf_size: int | None = None  # for a tree that is read off the order
    given_layout: Layout | None = None  # perhaps another pattern's, with the same panels and rows

    @property
    def usual_links(self) -> int:
        return min(_USUAL_LINKS * len(self.panels.below), self.listed)

    @property
    def solve_cost(self) -> float:
        return ENTRY_COST * self.size + PANEL_COST * len(self.panels.below)

    def nbytes(self, itemsize: int) -> int:
        """The memory of the values, the pattern, and the layout at its usual size."""
        return (
            itemsize * self.size
            + 6 * self.listed
            + 4 * len(self.pattern.indices)
            + 32 * self.n
            + 32 * len(self.panels.below)
            + 8 * self.usual_links
        )

    @lazy
    def tree(self) -> DyadicTree:
        if isinstance(self.given_tree, list):
            return unflatten(
                self.elimination_order, *map(np.array, zip(*self.given_tree, strict=True))
            )
        leaf_size = self.leaf_size or _LEAF_SIZE
        return self.given_tree or tree_of_order(self.pattern, self.elimination_order, leaf_size)

    @lazy
    def components(self) -> tuple[Indices, Sparse]:
        """The connected component of each row, and the rows of each as the columns of a matrix."""
        labels = label_components(self.pattern.tocsc())
        by_row = np.ones(self.n, bool), labels, np.arange(self.n + 1, dtype=np.int32)
        return labels, sp.csr_array(by_row, (self.n, labels.max(initial=-1) + 1)).tocsc()

    @lazy
    def layout(self) -> Layout:
        if self.given_layout:
            return self.given_layout
        order, first, below = self.panels
        eliminated = int(first.searchsorted(self.n - self.kept)) if self.kept else len(below)
        return layout_from_pattern(self.pattern, order, first, below, eliminated)

    @lazy
    def schedule(self) -> Schedule:
        """The tasks of a factorization."""
        return self._schedule(1)

    @lazy
    def routes(self) -> Routes:
        """The tasks of a solve."""
        return self._routes(1)

    def prepare(self, layout: Layout, workers: int | None) -> None:
        """Set the layout, and make `schedule` and `routes` now, while threads can share that.

        A small factor gets one task for both.
        """
        known, panels, parameters = vars(self), len(self.panels.below), plan_parameters()
        known["layout"] = layout
        if parameters.wants_tasks(2 * (self.flops + LINK_COST * (panels + self.size))):
            threads = count_workers(workers) if parameters.wants_tasks(self.solve_cost) else 1
            known["routes"] = self._routes(threads)
            known["schedule"] = self._schedule(threads)
        else:
            known["schedule"] = one_task = Schedule(layout)
            known["routes"] = Routes(layout, one_task)

    def _schedule(self, threads: int) -> Schedule:
        panels, parameters = len(self.panels.below), plan_parameters()
        if not parameters.wants_tasks(self.flops + LINK_COST * max(panels, self.usual_links)):
            return Schedule(self.layout)
        if self.flops < _LIGHT_PANEL_FLOPS * panels and self.routes.count > 1:
            return self.routes.schedule
        costs = factor_costs(self.layout, LINK_COST, threads)
        grain = max(_FACTOR_SHARE * costs.sum(), parameters.least_task_cost)
        heavy, part_rows = parameters.heavy_cost, parameters.part_rows
        return Schedule(self.layout, costs, grain, heavy, part_rows, workers=threads)

    def _routes(self, threads: int) -> Routes:
        parameters = plan_parameters()
        heavy, most_rows = parameters.heavy_solve_cost, parameters.most_local_rows
        if not parameters.wants_tasks(self.solve_cost) and self.n <= most_rows:
            return Routes(self.layout, Schedule(self.layout))
        grain = max(_SOLVE_SHARE * self.solve_cost, parameters.least_task_cost)
        tasks = Schedule(self.layout, (PANEL_COST, ENTRY_COST), grain, heavy, 0, most_rows, threads)
        return Routes(self.layout, tasks, parameters.step_rows, threads)


def return_workspace(pattern: Pattern) -> None:
    """After the analysis of a large pattern, keep its workspace from adding to the later peak."""
    if len(pattern.indices) > _TRIMMED_ENTRIES and pattern.n > _TRIMMED_ROWS:
        trim()


def find_symbolic(
    pattern: Pattern,
    order: Indices,
    tree: DyadicTree | Outline | None = None,
    leaf_size: int | None = None,
    kept: int = 0,
    panels: Panels | None = None,
    borrowed: bool = False,
    forest: EliminationTree | None = None,
) -> Symbolic:
    """The symbolic factor in a given order, by its elimination tree and column counts.

    A `borrowed` pattern is copied. `panels` and `forest` save work where the caller has them.
    """
    forest = forest or EliminationTree(pattern, order, kept)
    nnz, flops = forest.nnz, forest.flops
    panels = panels or Panels(*find_panels(forest, plan_parameters(), kept))
    size, listed = count_stored(panels.first, panels.below)
    del forest
    return_workspace(pattern)
    own = pattern.copy() if borrowed else pattern  # only now, when the workspace is free again
    return Symbolic(
        own, order, len(order), kept, panels, nnz, flops, size, listed, flops, tree, leaf_size
    )
