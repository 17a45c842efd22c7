"""From a pattern to its symbolic factor."""

from __future__ import annotations

from time import perf_counter

from .._input._pattern import Pattern
from .._runtime._progress import Report
from .._typing import Indices
from ..packing.recursive._recursion import NO_ROWS
from ._options import Options, Ordering
from ._order import find_order, is_packing, pack
from ._symbolic import Symbolic, find_symbolic, packed_symbolic


def analyze_pattern(
    pattern: Pattern,
    ordering: Ordering,
    options: Options,
    report: Report | None = None,
    timings: dict[str, float] | None = None,
    keep: Indices = NO_ROWS,
) -> Symbolic:
    """Order a pattern, and find the symbolic factor, which keeps its own copy of the pattern."""
    start = perf_counter()
    if is_packing(ordering):
        blocks = pack(pattern, ordering, options, report, keep)
        ordered = perf_counter()
        symbolic = packed_symbolic(pattern, blocks, keep, options.leaf_size, options.workers)
    else:
        order, tree = find_order(pattern, ordering, options, report, keep)
        ordered = perf_counter()
        symbolic = find_symbolic(pattern, order, tree, options.leaf_size, len(keep), borrowed=True)
    if timings is not None:
        timings.update(packing=ordered - start, analysis=perf_counter() - ordered)
    return symbolic
