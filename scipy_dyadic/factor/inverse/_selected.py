"""Selected inversion: A⁻¹ wherever the factor stores an entry (the sparse inverse subset)."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._costs import INDIRECT_ENTRY_COST, PANEL_COST
from ..._dense._kernels import PANEL_LIMIT
from ..._plan._symbolic import Symbolic
from ..._runtime._threads import count_workers, run_all, run_job
from ..._runtime.limits._memory import require_memory
from ..._typing import Array, Indices, Sparse
from .._entries import locate
from .._numeric import Numeric, limit_blas
from ._takahashi import SelectedInversion

# Entries that are looked up at a time, which bounds the workspace.
_CHUNK = 2**16
# The arithmetic of selected inversion, twice a factorization's, is priced as this many of them.
_FACTORIZATIONS = 3


def selected_flops(symbolic: Symbolic) -> float:
    """The cost of `invert`."""
    overhead = INDIRECT_ENTRY_COST * symbolic.size + PANEL_COST * symbolic.n
    return _FACTORIZATIONS * symbolic.flops + overhead


def invert(factor: Numeric) -> Array:
    """A⁻¹ wherever the factor stores an entry."""
    require_memory(
        factor.values.nbytes,
        "the selected inverse",
        "Ask F.inv_entries for a few entries at a time",
    )
    inverse, schedule = np.empty_like(factor.values), factor.base.schedule
    workers = count_workers(factor.workers) if schedule.is_parallel else 1
    job = SelectedInversion(factor.layout, schedule, factor.values, factor.signs, inverse, workers)
    job.flush = factor.may_flush
    with limit_blas(factor.layout.tallest * factor.layout.widest * PANEL_LIMIT):
        run_job(job)
    factor.check()
    return inverse


def look_up(factor: Numeric, inverse: Array, rows: Indices, cols: Indices) -> Array:
    """Entries of the selected inverse. Only its lower triangle is stored; the rest is mirrored."""
    entries = inverse[locate(factor.layout, rows, cols)]
    if entries.dtype.kind == "c":
        entries.imag *= np.sign(factor.layout.position[rows] - factor.layout.position[cols])
    return entries


def inverse_diagonal(factor: Numeric) -> Array:
    diagonal = factor.diagonal_by_row(invert(factor))
    return diagonal.astype(np.finfo(factor.dtype).dtype, copy=False)


def inverse_on_pattern(factor: Numeric) -> Sparse:
    pattern, inverse = factor.symbolic.pattern, invert(factor)
    rows, cols = pattern.indices, pattern.entry_columns()
    entries = np.empty(len(rows), factor.dtype)

    def fill(part: slice) -> None:
        entries[part] = look_up(factor, inverse, rows[part], cols[part])

    parts = [slice(start, start + _CHUNK) for start in range(0, len(rows), _CHUNK)]
    run_all([partial(fill, part) for part in parts], count_workers(factor.workers))
    inverse = cols = rows[:0]  # free their memory for the result
    return pattern.tocsc(entries)
