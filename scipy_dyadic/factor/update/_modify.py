"""Low-rank changes: the factor of A ± C Cᴴ."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..._errors import NotPositiveDefiniteError
from ..._input._formats import as_stored, read_entries, summed
from ..._input._matrix import as_matrix
from ..._input._pattern import Compressed, Pattern
from ..._plan._analysis import analyze_pattern
from ..._plan._options import Options
from ..._runtime._threads import run_job
from ..._typing import Floats, MatrixLike, Sparse
from .._entries import locate
from .._factorize import factorize
from .._numeric import Numeric, new_values
from ..solve._singular import check_factor
from ._rebuild import recover
from ._rotate import Rotation, path_entries

# A rotation spends on each entry the time of about this many flops of a factorization...
_ROTATION_FLOPS = 30
# ...and recovering A and factoring it again, about this many on each stored entry besides.
_RECOVERY_FLOPS = 600


def as_change(C: MatrixLike, factor: Numeric) -> Sparse:
    """C as canonical columns with no zeros, in the factor's precision."""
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
    return columns[:, np.flatnonzero(np.diff(columns.indptr))]


def modify(factor: Numeric, C: Sparse, sign: int, options: Options, inplace: bool) -> Numeric:
    """The new factor. With `inplace`, the old one is unusable afterwards, whatever happens."""
    layout, base = factor.layout, factor.base
    ordered = sp.csc_array((C.data.copy(), layout.position[C.indices], C.indptr), shape=C.shape)
    ordered.sort_indices()
    pattern = Compressed.of(ordered)
    starts = pattern.indices[pattern.indptr[:-1]]
    pairs = layout.order[pattern.indices], layout.order[starts[pattern.entry_columns()]]
    fits = bool((locate(layout, *pairs) >= 0).all())
    if inplace:
        factor.usable = False
    refactor_flops = base.flops + _RECOVERY_FLOPS * base.size
    if not fits or _ROTATION_FLOPS * path_entries(layout, starts) > refactor_flops:
        return _factor_again(factor, C, sign, options, fits)
    values = factor.values
    if not inplace or C.dtype != factor.dtype:
        values = new_values(base, C.dtype)
        values[:] = factor.values
    job = Rotation(layout, values, pattern, ordered.data, sign < 0)
    run_job(job)
    ratio, position = job.weakest
    if not ratio > 0:
        raise NotPositiveDefiniteError(layout.order[position])
    joins_rows = len(C.indices) > C.shape[1]
    result = Numeric(factor.growth.plus(C) if joins_rows else factor.growth, values, factor.workers)
    # Rounding errors go by the former entries.
    check_factor(result, job.weakest, lambda: diagonal_of_a(result) + abs(C).power(2).sum(axis=1))
    return result


def diagonal_of_a(factor: Numeric) -> Floats:
    identity = Pattern(np.arange(factor.n + 1, dtype=np.int64), np.arange(factor.n, dtype=np.int32))
    return np.asarray(recover(factor, identity).real, np.float64)


def _factor_again(factor: Numeric, C: Sparse, sign: int, options: Options, fits: bool) -> Numeric:
    """Recover A from its factor, change it, and factor it; analyzing again unless C `fits`."""
    symbolic = factor.symbolic
    old = symbolic.pattern.tocsc(recover(factor, symbolic.pattern))
    parts = old, sign * C @ C.conj().T  # a sum would drop zeros
    rows, cols, values = map(np.concatenate, zip(*map(read_entries, parts), strict=True))
    values = np.where(rows == cols, values.real, values)
    total = sp.coo_array((values, (rows, cols)), shape=old.shape)
    matrix = as_matrix(total, "lower", C.dtype, options.workers)
    if fits:
        symbolic = factor.growth.plus(C).symbolic
    else:
        ordering = symbolic.elimination_order if options.method == "given" else options.method
        symbolic = analyze_pattern(matrix.pattern, ordering, options)
    return factorize(symbolic, matrix, options.workers)
