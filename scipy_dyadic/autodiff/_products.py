"""The two products that derivatives of a solve are made of. Leading axes broadcast."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._typing import Array
from ._tiling import Tiling

# About this many numbers are gathered at a time.
_GATHERED = 2**18


def times(tiling: Tiling, values: Array, x: Array) -> Array:
    """(M + Mᵀ) / 2 times x, of shape (..., n, k)."""
    leading = np.broadcast_shapes(values.shape[:-1], x.shape[:-2])
    (indptr, rows), even = tiling.symbolic.pattern, tiling.symmetric(values)[..., None, :]
    product = np.empty((*leading, *x.shape[-2:]), x.dtype)
    for part in _column_groups(x, math.prod(leading) * len(rows)):
        terms = even * _gather(x[..., part], rows)
        product[..., part] = np.add.reduceat(terms, indptr[:-1], axis=-1).swapaxes(-1, -2)
    return product


def outer(tiling: Tiling, x: Array, y: Array) -> Array:
    """(x yᵀ + y xᵀ) / 2 on the pattern, which is the adjoint of `times` in its values."""
    leading, (rows, cols) = np.broadcast_shapes(x.shape[:-2], y.shape[:-2]), tiling.entries
    total = np.zeros((*leading, len(rows)), x.dtype)
    for part in _column_groups(x, total.size):
        pair = _gather(x[..., part], rows), _gather(y[..., part], cols)
        total += np.einsum("...ke,...ke->...e", *pair)
    return tiling.symmetric(total)


def _column_groups(x: Array, gathered_for_each: int) -> Iterator[slice]:
    step = 1 + _GATHERED // (1 + gathered_for_each)
    return (slice(start, start + step) for start in range(0, x.shape[-1], step))


def _gather(columns: Array, rows: Array) -> Array:
    """Those rows of each column, along the last axis."""
    return np.ascontiguousarray(columns.swapaxes(-1, -2)).take(rows, axis=-1)
