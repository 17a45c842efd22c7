"""The options of a factor, and the way from a pattern to its symbolic factor."""

from __future__ import annotations

from time import perf_counter
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._errors import import_extra
from .._input._options import as_dtype, as_permutation, as_seed, as_workers, check_choice
from .._input._pattern import Pattern
from .._runtime._progress import Report
from .._tree import DyadicTree, checked_order
from .._typing import Effort, Indices, MatrixLike, Seed, Triangle
from ..graph._view import view_of
from ..packing.recursive._dissect import check_options, dissect_view
from ._symbolic import Symbolic, find_symbolic

Ordering: TypeAlias = str | ArrayLike | DyadicTree

_METHODS = ("packing", "natural", "metis")


class Options(NamedTuple):
    """Checked options, all plain values. Saved files hold them by name."""

    method: str  # of ordering, or "given"
    effort: Effort
    leaf_size: int | None
    seed: int
    triangle: Triangle
    dtype: str | None
    workers: int | None


def as_options(
    ordering: Ordering = "packing",
    effort: Effort = "auto",
    leaf_size: int | None = None,
    rng: Seed = 0,
    triangle: Triangle = None,
    dtype: DTypeLike | None = None,
    workers: int | None = None,
) -> Options:
    named = ordering is None or isinstance(ordering, str)
    if named and ordering not in _METHODS:
        raise ValueError(
            "ordering must be 'packing', 'natural', 'metis', a permutation or a DyadicTree, "
            f"not {ordering!r}"
        )
    check_choice("triangle", triangle, (None, "lower", "upper"))
    wanted = as_dtype(dtype)
    return Options(
        str(ordering) if named else "given",
        effort,
        check_options(effort, leaf_size),
        as_seed(rng),
        triangle,
        None if wanted is None else wanted.name,
        as_workers(workers),
    )


def own_ordering(A: MatrixLike, ordering: Ordering) -> Ordering:
    """A matrix that brings its own tree, as a DyadicMatrix does, needs no packing."""
    tree = getattr(A, "tree", None)
    default = isinstance(ordering, str) and ordering == "packing"
    return tree if default and isinstance(tree, DyadicTree) else ordering


def analyze_pattern(
    pattern: Pattern,
    ordering: Ordering,
    options: Options,
    report: Report | None = None,
    timings: dict[str, float] | None = None,
) -> Symbolic:
    """Order a pattern, and find the symbolic factor, which keeps its own copy of the pattern."""
    start = perf_counter()
    order, tree = _find_order(pattern, ordering, options, report)
    ordered = perf_counter()
    symbolic = find_symbolic(pattern, order, tree, options.leaf_size, borrowed=True)
    if timings is not None:
        timings.update(packing=ordered - start, analysis=perf_counter() - ordered)
    return symbolic


def _find_order(
    pattern: Pattern, ordering: Ordering, options: Options, report: Report | None
) -> tuple[Indices, DyadicTree | None]:
    """The elimination order, and its tree if that is at hand."""
    if isinstance(ordering, DyadicTree):
        return checked_order(ordering, pattern), ordering
    if not isinstance(ordering, str):
        return as_permutation("ordering", ordering, pattern.n), None
    if ordering == "natural":
        return np.arange(pattern.n, dtype=np.int32), None
    if ordering == "metis":
        return _metis_order(pattern, options.seed), None
    tree = dissect_view(
        view_of(pattern), options.effort, options.leaf_size, options.seed, options.workers, report
    )
    return tree.elimination_order, tree


def _metis_order(pattern: Pattern, seed: int) -> Indices:
    pymetis = import_extra("pymetis", "metis")
    neighbors = pattern.indices[pattern.indices != pattern.entry_columns()]
    if not len(neighbors):  # METIS fails on a graph without edges
        return np.arange(pattern.n, dtype=np.int32)
    index = pymetis.zero_copy_dtype()
    starts = pattern.indptr - np.arange(pattern.n + 1)
    graph = pymetis.CSRAdjacency(starts.astype(index), neighbors.astype(index))
    order, _ = pymetis.nested_dissection(graph, options=pymetis.Options(seed=seed % 2**31))
    return np.array(order, np.int32)
