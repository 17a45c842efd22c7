"""The analysis phase of every first factorization: from a pattern to its symbolic factor.

    peel → coarsen once → recursion on views → leaves    packing/recursive/_dissect.py
    separators → panels                                  panels/_emitted.py
    tasks                                                `Symbolic.prepare`

Ordering and symbolic factorization are usually separate passes. Here each step that eliminates a
row also emits the pattern of its column of L, so no later step reads that row's entries again. An
order that does not come from packing goes by the elimination tree, in `find_symbolic`.
"""

from __future__ import annotations

from time import perf_counter

import numpy as np

from .._input._pattern import Pattern
from .._runtime._progress import Report
from .._typing import Indices
from ..packing.elimination._blocks import Block
from ..packing.recursive._recursion import NO_ROWS
from ._options import Options, Ordering
from ._order import find_order, is_packing, pack
from ._parameters import plan_parameters
from ._symbolic import Panels, Symbolic, find_symbolic, return_workspace
from .panels._emitted import emitted_layout


def analyze_pattern(
    pattern: Pattern,
    ordering: Ordering,
    options: Options,
    report: Report | None = None,
    timings: dict[str, float] | None = None,
    keep: Indices = NO_ROWS,
) -> Symbolic:
    """Order and analyze a pattern, of which the result keeps a copy. The rows `keep` come last."""
    start = perf_counter()
    if is_packing(ordering):
        blocks = pack(pattern, ordering, options, report, keep)
        ordered = perf_counter()
        symbolic = _from_blocks(pattern, blocks, keep, options)
    else:
        order, tree = find_order(pattern, ordering, options, report, keep)
        ordered = perf_counter()
        symbolic = find_symbolic(pattern, order, tree, options.leaf_size, len(keep), borrowed=True)
    if timings is not None:
        timings.update(packing=ordered - start, analysis=perf_counter() - ordered)
    return symbolic


def _from_blocks(
    pattern: Pattern, blocks: list[Block], keep: Indices, options: Options
) -> Symbolic:
    """The symbolic factor from packing's blocks, which this may empty to free their memory.

    If the factor has too many rows to list, it is only counted, by the elimination tree.
    """
    order, kept, leaf_size = blocks[0].rows, len(keep), options.leaf_size
    if len(blocks) > 1 or kept:
        order = np.concatenate([*(block.rows for block in blocks), keep])
    outline = None if kept else [(len(block.rows), block.is_leaf) for block in blocks]
    emitted = emitted_layout(pattern, blocks, keep, plan_parameters(), options.workers)
    if emitted is None:
        return find_symbolic(pattern, order, outline, leaf_size, kept, borrowed=True)
    layout, below, nnz, flops, size = emitted
    return_workspace(pattern)
    own, n, panels = pattern.copy(), len(order), Panels(layout.order, layout.first, below)
    counts = nnz, flops, size, len(layout.rows), flops
    symbolic = Symbolic(own, order, n, kept, panels, *counts, outline, leaf_size, layout)
    symbolic.prepare(layout, options.workers)
    return symbolic
