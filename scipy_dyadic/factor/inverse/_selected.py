"""Chosen entries of the inverse, without the rest of it."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._dense._kernels import PANEL_LIMIT
from ..._runtime._memory import require_memory
from ..._runtime._threads import count_workers, run_all, run_job
from ..._typing import Array, Indices, Sparse
from .._entries import locate
from .._numeric import Numeric, quiet_blas
from ..solve._triangular import quiet_sweeps
from ._paths import inverse_entries
from ._takahashi import SelectedInversion

# Solving for about this many columns along their paths costs as much as a selected inverse.
_PATH_COLUMNS = 500
# Entries that are looked up at a time, which bounds the workspace.
_CHUNK = 2**16


def _invert(factor: Numeric) -> Array:
    """A⁻¹ wherever the factor stores an entry."""
    require_memory(
        factor.values.nbytes,
        "the selected inverse",
        "Ask F.inv_entries for a few entries at a time",
    )
    inverse, schedule = np.empty_like(factor.values), factor.base.schedule
    workers = count_workers(factor.workers) if schedule.count > 1 else 1
    job = SelectedInversion(factor.layout, schedule, factor.values, inverse, workers)
    job.flush = factor.may_flush
    with quiet_blas(factor.layout.tallest * factor.layout.widest * PANEL_LIMIT):
        run_job(job)
    factor.check()
    return inverse


def _look_up(factor: Numeric, inverse: Array, rows: Indices, cols: Indices) -> Array:
    entries = inverse[locate(factor.layout, rows, cols)]
    if entries.dtype.kind == "c":
        entries.imag *= np.sign(factor.layout.position[rows] - factor.layout.position[cols])
    return entries


def inverse_diagonal(factor: Numeric) -> Array:
    diagonal = factor.diagonal_of(_invert(factor))[factor.layout.position]
    return diagonal.astype(np.finfo(factor.dtype).dtype, copy=False)


def inverse_on_pattern(factor: Numeric) -> Sparse:
    pattern, inverse = factor.symbolic.pattern, _invert(factor)
    rows, cols = pattern.indices, pattern.entry_columns()
    entries = np.empty(len(rows), factor.dtype)

    def fill(part: slice) -> None:
        entries[part] = _look_up(factor, inverse, rows[part], cols[part])

    parts = [slice(start, start + _CHUNK) for start in range(0, len(rows), _CHUNK)]
    run_all([partial(fill, part) for part in parts], count_workers(factor.workers))
    inverse = cols = rows[:0]  # make room for the result
    return pattern.tocsc(entries)


def inverse_at(factor: Numeric, rows: Indices, cols: Indices) -> Array:
    """A⁻¹[rows, cols], for flat arrays."""
    if len(np.unique(rows)) < len(np.unique(cols)):
        return inverse_at(factor, cols, rows).conj()
    layout, entries = factor.layout, np.empty(len(rows), factor.dtype)
    stored = locate(layout, rows, cols) >= 0
    if len(np.unique(cols[stored])) > _PATH_COLUMNS:
        entries[stored] = _look_up(factor, _invert(factor), rows[stored], cols[stored])
    else:
        stored[:] = False
    rest = np.flatnonzero(~stored)
    rest = rest[layout.position[cols[rest]].argsort(kind="stable")]
    with quiet_sweeps(factor, 16):
        entries[rest] = inverse_entries(
            layout, factor.values, layout.position[rows[rest]], layout.position[cols[rest]]
        )
    factor.check()
    return entries
