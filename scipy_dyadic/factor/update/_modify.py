"""Rank-k update and downdate: the factor of A ± C Cᴴ from that of A.

A column of C changes only the columns of L on the elimination tree's path from its first row to the
root. See Davis and Hager, "Multiple-Rank Modifications of a Sparse Cholesky Factorization", SIAM J.
Matrix Anal. Appl. 22, 2001. Here the k columns are applied one at a time, by rotations.

The nonzero rows of a column of C form a clique in the graph of the sum. If L lacks entries of a
clique, the grown pattern is analyzed as a whole, and L is first copied into the new layout. If the
rotations would cost more, or the fill calls for a new ordering, then A is recovered as L Lᴴ and the
sum is refactored.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..._costs import ROTATION_COST
from ..._errors import NotPositiveDefiniteError
from ..._input._formats import as_stored, read_entries, summed
from ..._input._pattern import Compressed
from ..._plan._growth import Growth, in_good_order, in_same_order, with_cliques
from ..._plan._options import Options
from ..._plan._symbolic import Symbolic
from ..._plan.panels._layout import Layout
from ..._runtime._threads import run_job
from ..._switch import FORCED
from ..._typing import Indices, MatrixLike, Sparse
from .._entries import locate
from .._factorize import factorize
from .._numeric import Numeric, new_values, require_factor_memory
from ._cancellation import check_downdate
from ._rebuild import copy_to_layout, recovered_sum, recovery_flops
from ._rotate import Rotation, path_entries


def as_change(C: MatrixLike, factor: Numeric) -> Sparse:
    """C as a sorted CSC array in the factor's precision, without zeros or empty columns."""
    C = as_stored(C, "C")
    if len(C.shape) not in (1, 2) or C.shape[0] != factor.n:
        raise ValueError(f"C must have shape ({factor.n},) or ({factor.n}, k), not {C.shape}")
    C = C.reshape((factor.n, 1)) if len(C.shape) == 1 else C
    dtype = np.result_type(factor.dtype, np.complex64) if C.dtype.kind == "c" else factor.dtype
    columns = summed(read_entries(C, "C"), C.shape, dtype)
    with np.errstate(over="ignore"):
        broken = ~np.isfinite(abs(columns.data) ** 2)
    if broken.any():
        row, col, value = (array[broken.argmax()] for array in read_entries(columns))
        raise ValueError(f"C Cᴴ must be finite, but C[{row}, {col}] is {value}")
    columns.eliminate_zeros()
    counts = np.diff(columns.indptr)
    return columns if counts.all() else columns[:, np.flatnonzero(counts)]


def modify(factor: Numeric, C: Sparse, sign: int, options: Options, inplace: bool) -> Numeric:
    """The factor of A + sign C Cᴴ. With `inplace`, it may overwrite the old factor's values."""
    cliques, same_order = Compressed.of(C), True
    if _fits(factor.layout, cliques):
        growth = factor.growth.plus(cliques)
    else:
        pattern = with_cliques(factor.symbolic.pattern, cliques, C.dtype.itemsize)
        grown = in_same_order(factor.symbolic, pattern)
        growth = Growth(in_good_order(grown, int(np.diff(C.indptr).max()), options))
        same_order = growth.base.elimination_order is grown.elimination_order
        require_factor_memory(growth.base, C.dtype)
    if same_order and _prefers_rotations(factor, growth.base, cliques):
        result, weakest = _rotate(factor, growth, C, sign, inplace)
    else:
        result, weakest = _refactor(factor, growth.symbolic, C, sign), (1.0, 0)
    result.removed = factor.removed if inplace or factor.removed is None else factor.removed.copy()
    if sign < 0:
        check_downdate(result, C, weakest)
    return result


def _first_positions(layout: Layout, cliques: Compressed) -> Indices:
    """The least position in each clique, where its path in the elimination tree starts."""
    return np.minimum.reduceat(layout.position[cliques.indices], cliques.indptr[:-1])


def _fits(layout: Layout, cliques: Compressed) -> bool:
    """Whether L already stores every entry of each clique.

    It is enough to test the column of the clique's first row, as elimination fills in the rest.
    """
    first_rows = layout.order[_first_positions(layout, cliques)][cliques.entry_columns()]
    return bool((locate(layout, cliques.indices, first_rows) >= 0).all())


def _prefers_rotations(factor: Numeric, symbolic: Symbolic, cliques: Compressed) -> bool:
    """Whether rotations cost less than recovering A and refactoring.

    `FORCED.update` decides instead, if it is "rotations" or "refactor".
    """
    if FORCED.update is not None:
        return FORCED.update == "rotations"
    refactoring_cost = recovery_flops(factor.base) + symbolic.flops
    limit = refactoring_cost / ROTATION_COST  # entries that rotations pass in that time
    return path_entries(symbolic.layout, _first_positions(symbolic.layout, cliques), limit) <= limit


def _rotate(
    factor: Numeric, growth: Growth, C: Sparse, sign: int, inplace: bool
) -> tuple[Numeric, tuple[float, int]]:
    """The new factor; and the least (new L[j, j] / old L[j, j])² of any rotation, with its j."""
    layout, values = growth.base.layout, factor.values
    if layout is not factor.layout:
        values = copy_to_layout(factor, growth.base, C.dtype)
    elif not inplace or C.dtype != factor.dtype:
        values = new_values(growth.base, C.dtype)
        values[:] = factor.values
    ordered = sp.csc_array((C.data.copy(), layout.position[C.indices], C.indptr), shape=C.shape)
    ordered.sort_indices()
    job = Rotation(layout, values, Compressed.of(ordered), ordered.data, sign < 0)
    if values is factor.values:
        factor.usable = False
    run_job(job)
    ratio, position = job.weakest
    if not ratio > 0:
        raise _indefinite_downdate(layout.order[position])
    return Numeric(growth, values, factor.workers), job.weakest


def _refactor(factor: Numeric, symbolic: Symbolic, C: Sparse, sign: int) -> Numeric:
    matrix = recovered_sum(factor, symbolic.pattern, C, sign)
    if not np.isfinite(matrix.diagonal).all():
        row = np.isfinite(matrix.diagonal).argmin()
        raise ValueError(f"A + C Cᴴ must be finite, but overflows {C.dtype} in row {row}")
    try:
        return factorize(symbolic, matrix, factor.workers)
    except NotPositiveDefiniteError as error:
        if sign > 0:
            raise
        raise _indefinite_downdate(error.row) from None


def _indefinite_downdate(row: int) -> NotPositiveDefiniteError:
    return NotPositiveDefiniteError(
        row,
        f"A - C Cᴴ is not positive definite: the pivot of row {row} is not positive. Check that "
        "the downdate removes only what A holds",
    )
