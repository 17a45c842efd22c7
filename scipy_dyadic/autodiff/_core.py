"""What both frameworks call, on NumPy arrays whose leading axes broadcast.

`values` is (..., entries) and b is (..., n, k). The frameworks hand over only numbers, so a
factorization is found again by its values: the latest few are kept.
"""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..factor._interface import DyadicPlan
from ._batch import Batch
from ._tiling import Tiling

# Enough for a prior, a posterior and two more in one likelihood.
_KEPT = 4


class _Kept(NamedTuple):
    plan: weakref.ref[DyadicPlan]
    batch: Batch


_tilings: weakref.WeakKeyDictionary[DyadicPlan, Tiling] = weakref.WeakKeyDictionary()
# The latest first. It is only ever replaced, so a race between threads loses no more than work.
_kept: tuple[_Kept, ...] = ()


def tiling_of(plan: DyadicPlan) -> Tiling:
    return _tilings.get(plan) or _tilings.setdefault(plan, Tiling(plan._symbolic))


def batch_of(plan: DyadicPlan, values: Array, held: Batch | None = None) -> Batch:
    """The factors of these values; `held` if that is they."""
    global _kept
    rows = values.reshape(math.prod(values.shape[:-1]), values.shape[-1])

    def is_theirs(batch: Batch) -> bool:
        return batch.values.dtype == rows.dtype and np.array_equal(batch.values, rows)

    if held and held.single is tiling_of(plan) and is_theirs(held):
        return held
    batch = next((own for key, own in _kept if key() is plan and is_theirs(own)), None)
    if batch is None:
        _kept = _kept[: _KEPT - 1]
        try:
            batch = Batch(tiling_of(plan), rows.copy(), plan._options.workers)
        except MemoryError:
            _kept = ()
            batch = Batch(tiling_of(plan), rows.copy(), plan._options.workers)
    others = (kept for kept in _kept if kept.batch is not batch)
    _kept = (_Kept(weakref.ref(plan, _forget), batch), *others)[:_KEPT]
    return batch


def _forget(_: object) -> None:
    global _kept
    _kept = tuple(kept for kept in _kept if kept.plan() is not None)


def solve(batch: Batch, leading: tuple[int, ...], b: Array) -> Array:
    """`leading` is the shape of the batch, with as many axes as b has before its last two."""
    return _by_columns(batch.solve, leading, b)


def inverse_tangent(batch: Batch, leading: tuple[int, ...], V: Array) -> Array:
    """The same for directions of shape (..., entries)."""
    return _by_columns(batch.inverse_tangent, leading, V[..., None])[..., 0]


def _by_columns(function: Callable[[Array], Array], leading: tuple[int, ...], b: Array) -> Array:
    """Along the axes on which the matrices do not vary, b gives further columns."""
    whole = np.broadcast_shapes(leading, b.shape[:-2])
    own = [axis for axis, length in enumerate(leading) if length == whole[axis]]
    shared = [axis for axis in range(len(whole)) if axis not in own]
    axes = [*own, len(whole), *shared, len(whole) + 1]
    b = np.broadcast_to(b, (*whole, *b.shape[-2:])).transpose(axes)
    stacked = math.prod(leading), b.shape[len(own)], math.prod(b.shape[len(own) + 1 :])
    return function(b.reshape(stacked)).reshape(b.shape).transpose(np.argsort(axes))
