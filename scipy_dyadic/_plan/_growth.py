"""The symbolic factor of a pattern that has grown, and the choice of whether to order it again.

A pattern grows by the entries of another, or by *cliques*: sets of rows that are all adjacent, as
the rows of one column of C are in C Cᴴ.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._costs import FILL_ENTRY_COST, ORDERING_ROW_COST, ORDERING_SHARE
from .._input._inspect import first_outside
from .._input._pattern import Compressed, Pattern
from .._lazy import lazy
from .._runtime._threads import run_job
from .._runtime.limits._memory import require_memory
from ._analysis import analyze_pattern
from ._cliques import Union
from ._etree import EliminationTree
from ._options import Options
from ._symbolic import Symbolic, find_symbolic

# An order is kept while its flops are within this factor of what a new order is expected to have.
_MOST_FLOPS_GROWTH = 2.0
# These orders are the caller's choice, and always stay.
_CALLERS_ORDERS = "given", "natural"
# How many factorizations of the grown pattern are expected.
_FACTORIZATIONS = 2

_NO_CLIQUES = Compressed(np.zeros(1, np.int64), np.zeros(0, np.int32))


def with_cliques(pattern: Pattern, cliques: Compressed, itemsize: int = 0) -> Pattern:
    """The pattern with the cliques added; the same object if it has them already.

    Raises MemoryError early if the result cannot fit, with one triangle of values of `itemsize`
    bytes.
    """

    def require(entries: float) -> None:
        require_memory(
            entries * (4 + itemsize / 2),
            f"A + C Cᴴ, with at least {entries:.3g} entries,",
            "Each column of C joins all its rows: apply dense ones by the Woodbury identity",
        )

    sizes, ones = np.diff(cliques.indptr), np.ones(len(cliques.indices), bool)
    largest = np.zeros(pattern.n, np.int64)  # of each row's cliques
    np.maximum.at(largest, cliques.indices, np.repeat(sizes, sizes))
    require(float(largest.sum()))
    members = sp.csc_array((ones, cliques.indices, cliques.indptr), (pattern.n, cliques.n))
    lists = pattern, cliques, Compressed.of(members.tocsr())
    indptr = np.zeros(pattern.n + 1, np.int64)
    run_job(Union(*lists, indptr[1:], None))
    if (entries := np.cumsum(indptr, out=indptr)[-1]) == len(pattern.indices):
        return pattern
    require(float(entries))
    indices = np.empty(entries, np.int32)
    run_job(Union(*lists, indptr[:-1].copy(), indices))
    return Pattern(indptr, indices)


def in_same_order(symbolic: Symbolic, pattern: Pattern) -> Symbolic:
    """The symbolic factor of a larger pattern. It stores every entry that the old one has."""
    grown = find_symbolic(pattern, symbolic.elimination_order, None, symbolic.leaf_size)
    return replace(grown, ordered_flops=symbolic.ordered_flops)


def in_good_order(grown: Symbolic, largest_clique: int, options: Options) -> Symbolic:
    """Keep the order while its fill stays good, or if the caller chose it. Else order again."""
    unavoidable = grown.ordered_flops + largest_clique**3 / 3
    if options.method in _CALLERS_ORDERS or grown.flops <= _MOST_FLOPS_GROWTH * unavoidable:
        return grown
    fresh = analyze_pattern(grown.pattern, options.method, options)
    return fresh if fresh.flops < grown.flops else replace(grown, ordered_flops=grown.flops)


def grown_to_cover(symbolic: Symbolic, pattern: Pattern, options: Options) -> Symbolic:
    """The symbolic factor of the union of both patterns; `symbolic` if it covers `pattern`."""
    if pattern is symbolic.pattern or first_outside(pattern, symbolic.pattern) is None:
        return symbolic
    if first_outside(symbolic.pattern, pattern) is not None:
        both = symbolic.pattern.tocsc() + pattern.tocsc()
        both.sort_indices()
        pattern = Pattern.of(both)
    order, ordered_flops = symbolic.elimination_order, symbolic.ordered_flops
    forest = EliminationTree(pattern, order)
    if options.method not in _CALLERS_ORDERS and not _old_order_is_cheaper(
        forest, ordered_flops, symbolic.n
    ):
        if (fresh := analyze_pattern(pattern, options.method, options)).flops < forest.flops:
            return fresh
        ordered_flops = forest.flops
    kept = find_symbolic(pattern, order, None, symbolic.leaf_size, borrowed=True, forest=forest)
    return replace(kept, ordered_flops=ordered_flops)


def _old_order_is_cheaper(forest: EliminationTree, ordered_flops: float, n: int) -> bool:
    """Whether the old order's further fill costs less than a packing, which would remove it."""
    more_entries = forest.nnz * (1 - (ordered_flops / forest.flops) ** 0.5)
    cost = _FACTORIZATIONS * (forest.flops - ordered_flops + FILL_ENTRY_COST * more_entries)
    saving = ORDERING_ROW_COST * n + ORDERING_SHARE * ordered_flops
    return bool(cost < saving and forest.flops <= _MOST_FLOPS_GROWTH * ordered_flops)


class Growth:
    """A symbolic factor, and cliques that updates have since added within its stored entries.

    Merging them into the pattern costs more than an update does. So that waits until something
    reads the pattern, or until the cliques list more rows than the matrix has.
    """

    def __init__(self, base: Symbolic, cliques: Compressed = _NO_CLIQUES) -> None:
        self.base, self.cliques = base, cliques

    def plus(self, cliques: Compressed) -> Growth:
        if len(cliques.indices) == cliques.n:  # each is a single row
            return self
        indptr, indices = self.cliques
        both = Compressed(
            np.concatenate([indptr, cliques.indptr[1:] + indptr[-1]]),
            np.concatenate([indices, cliques.indices]),
        )
        growth = Growth(self.base, both)
        return Growth(growth.symbolic) if len(both.indices) > self.base.n else growth

    @lazy
    def symbolic(self) -> Symbolic:
        """The symbolic factor of the whole pattern, in the base's layout."""
        base = self.base
        if (
            not self.cliques.n
            or (pattern := with_cliques(base.pattern, self.cliques)) is base.pattern
        ):
            return base
        grown = find_symbolic(pattern, base.panels.order, None, base.leaf_size, 0, base.panels)
        if grown.nnz == base.nnz:  # else a stored zero has become an entry, perhaps across the tree
            tree = base.tree if base.given_tree else None
            return replace(base, pattern=pattern, given_tree=tree, given_layout=base.layout)
        return replace(grown, ordered_flops=base.ordered_flops, given_layout=base.layout)
