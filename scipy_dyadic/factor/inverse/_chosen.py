"""Any entries of the inverse, in whichever way is quickest.

Those that the factor stores come from the selected inverse, and any from solves along their paths.
Many paths that are long take quadratic time. Then another factor of A is made, which either stores
the entries, or has short paths. All times are estimates, in flops of a factorization.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._errors import NotPositiveDefiniteError
from ..._input._pattern import Compressed, Pattern
from ..._plan._analysis import analyze_pattern
from ..._plan._growth import in_same_order, joined
from ..._plan._options import as_options
from ..._plan._symbolic import Symbolic
from ..._plan.panels._layout import Layout
from ..._runtime._threads import run_job
from ..._typing import Array, Indices, Offsets
from .._entries import locate
from .._factorize import factorize
from .._numeric import Numeric
from ..solve._triangular import quiet_sweeps
from ..update._rebuild import matrix_of, recovery_flops, transplant
from ._paths import BATCH, PathSolve
from ._selected import invert, look_up

# A selected inverse takes this many factorizations, and this much for each stored entry and row.
_FACTORIZATIONS, _ENTRY_FLOPS, _ROW_FLOPS = 3, 200, 1000
# Packing and analysis take this much for each row, and each entry of the pattern.
_PACKING_ROW_FLOPS, _PACKING_ENTRY_FLOPS = 3e4, 2e3
# Leaves of this size make paths short, without too many cuts to find.
_LEAF_SIZE = 256
# In a dissected tree, a batch takes up to about this much for each entry of the largest front at
# each level, and of a leaf.
_BATCH_FLOPS = 400


class _Batches(NamedTuple):
    """Pairs of positions, sorted by column."""

    sorting: Array  # the pair that each was
    rows: Indices
    cols: Indices
    slots: Indices  # of each pair's column in its batch
    starts: Offsets  # of each batch, and then the number of pairs


def inverse_at(factor: Numeric, rows: Indices, cols: Indices) -> Array:
    """A⁻¹[rows, cols], for flat arrays."""
    if len(np.unique(rows)) < len(np.unique(cols)):
        return inverse_at(factor, cols, rows).conj()
    host = factor
    with suppress(MemoryError, NotPositiveDefiniteError):  # the paths are slow, but sure
        host = _best_host(factor, rows, cols)
    entries, stored = np.empty(len(rows), factor.dtype), locate(host.layout, rows, cols) >= 0
    limit = _selected_flops(host.base)
    if _path_flops(host.layout, rows[stored], cols[stored], limit) > limit:
        entries[stored] = look_up(host, invert(host), rows[stored], cols[stored])
    else:
        stored[:] = False
    entries[~stored] = _along_paths(host, rows[~stored], cols[~stored])
    factor.check()
    return entries


def _batches(layout: Layout, rows: Indices, cols: Indices) -> _Batches:
    sorting = layout.position[cols].argsort(kind="stable")
    rows, cols = layout.position[rows[sorting]], layout.position[cols[sorting]]
    fresh = np.diff(cols, prepend=-1) != 0
    slots = (np.cumsum(fresh, dtype=np.int32) - 1) % BATCH
    starts = np.append(np.flatnonzero(fresh)[::BATCH], len(cols)).astype(np.int64)
    return _Batches(sorting, rows, cols, slots, starts)


def _along_paths(factor: Numeric, rows: Indices, cols: Indices) -> Array:
    batches, entries = _batches(factor.layout, rows, cols), np.empty(len(rows), factor.dtype)
    job, conjugates = PathSolve(factor.layout, batches), np.empty_like(entries)
    job.prepare(factor.values, conjugates)
    job.flush = factor.may_flush
    with quiet_sweeps(factor, BATCH):
        run_job(job)
    entries[batches.sorting] = conjugates.conj()
    return entries


def _path_flops(layout: Layout, rows: Indices, cols: Indices, limit: float) -> float:
    return PathSolve(layout, _batches(layout, rows, cols)).flops(limit) if len(rows) else 0


def _selected_flops(symbolic: Symbolic) -> float:
    return _FACTORIZATIONS * symbolic.flops + _ENTRY_FLOPS * symbolic.size + _ROW_FLOPS * symbolic.n


def _best_host(factor: Numeric, rows: Indices, cols: Indices) -> Numeric:
    """The factor of A in which these entries are found soonest.

    Each candidate takes longer to weigh than the one before, so the first that is quick is taken.
    """
    base, entries = factor.base, len(factor.base.pattern.indices) + 2 * len(rows)
    packing = _PACKING_ROW_FLOPS * base.n + _PACKING_ENTRY_FLOPS * entries
    quick = packing + recovery_flops(base) + _selected_flops(base)
    far = locate(factor.layout, rows, cols) < 0
    if (along_paths := _path_flops(factor.layout, rows[far], cols[far], quick)) <= quick:
        return factor
    pairs = Compressed(2 * np.arange(len(rows) + 1, dtype=np.int64), np.c_[rows, cols].ravel())
    grown = in_same_order(factor.symbolic, joined(factor.symbolic.pattern, pairs))
    if (least := min(along_paths, _selected_flops(grown))) > quick:
        if _is_tall(factor.layout, along_paths / math.ceil(len(np.unique(cols[far])) / BATCH)):
            fresh = _packed(factor, factor.symbolic.pattern, _LEAF_SIZE)
            flops = _path_flops(fresh.layout, rows, cols, quick)
        else:
            fresh = _packed(factor, grown.pattern, None)
            flops = _selected_flops(fresh)
        if recovery_flops(base) + fresh.flops + flops < least:
            return _factored_in(fresh, factor)
    if least == along_paths:
        return factor
    return Numeric(grown, transplant(factor, grown, factor.dtype), factor.workers)


def _factored_in(symbolic: Symbolic, factor: Numeric) -> Numeric:
    nothing = sp.csc_array((factor.n, 0), dtype=factor.dtype)
    A = matrix_of(factor, factor.symbolic.pattern, nothing, 1)
    return factorize(symbolic, A, factor.workers, warn=False)


def _is_tall(layout: Layout, batch_flops: float) -> bool:
    """Whether the paths are long since the tree has chains, and not since its fronts are large."""
    entries = layout.tallest * (layout.tallest * math.log2(len(layout.order)) + _LEAF_SIZE)
    return batch_flops > _BATCH_FLOPS * entries


def _packed(factor: Numeric, pattern: Pattern, leaf_size: int | None) -> Symbolic:
    return analyze_pattern(
        pattern, "packing", as_options(leaf_size=leaf_size, workers=factor.workers)
    )
