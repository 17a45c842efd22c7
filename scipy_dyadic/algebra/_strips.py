"""A vertically dyadic matrix level by level, and its products batched over each level.

`strips` has shape (height, d + k, k). Row i of strips[l] holds the entries of row i in the columns
of the level-l block above it, with leaves at level 0. It is zero where there is no such block, as
in the k rows of padding, which make every level a whole number of equal spans.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array


def spans(X: Array, level: int, k: int) -> Array:
    """The rows under each block of a level, the paper's I'_{r,l}, and then one block more."""
    return X.reshape(len(X) // (k << level + 1), k << level + 1, X.shape[1])


def centres(X: Array, level: int, k: int) -> Array:
    """The rows of each block of a level, the paper's I_{r,l}."""
    return spans(X, level, k)[:, (k << level) - k : k << level]


def times(strips: Array, X: Array) -> Array:
    """V X, for padded X. Given only its lowest levels, V is zero in the other columns."""
    k, product = strips.shape[2], np.zeros(X.shape, np.result_type(strips, X))
    for level, strip in enumerate(strips):
        spans(product, level, k)[:] += spans(strip, level, k) @ centres(X, level, k)
    return product


def transpose_times(strips: Array, X: Array) -> Array:
    """Vᵀ X, likewise."""
    k, product = strips.shape[2], np.zeros(X.shape, np.result_type(strips, X))
    for level, strip in enumerate(strips):
        centres(product, level, k)[:] = spans(strip, level, k).swapaxes(1, 2) @ spans(X, level, k)
    return product


def product(U: Array, V: Array) -> Array:
    """U V. The blocks of a level have disjoint spans, so one strip carries them all."""
    return np.stack([times(U[: level + 1], strip) for level, strip in enumerate(V)])


def transpose_product(U: Array, V: Array) -> Array:
    """The part of Uᵀ V in the vertical pattern."""
    return np.stack([transpose_times(U[: level + 1], strip) for level, strip in enumerate(V)])


def without_diagonal(strips: Array) -> Array:
    """A copy whose diagonal blocks are zero."""
    result = strips.copy()
    for level, strip in enumerate(result):
        centres(strip, level, strips.shape[2])[:] = 0
    return result


def support(height: int, k: int) -> Array:
    """Where strips may be nonzero."""
    blocks = np.arange(k << height) // k + 1
    inside = (blocks & -blocks) <= 1 << np.arange(height)[:, None]
    return np.broadcast_to(inside[:, :, None], (height, k << height, k))


def place(rows: Array, cols: Array, k: int) -> tuple[Array, Array]:
    """The level of each column's block, and whether the row is in that block's span."""
    blocks = cols // k + 1
    reach = blocks & -blocks
    return np.frexp(reach)[1] - 1, abs(rows // k + 1 - blocks) < reach


def entries(strips: Array) -> tuple[Array, Array, Array]:
    """The rows, columns and values that are not zero."""
    k = strips.shape[2]
    levels, rows, offsets = np.nonzero(strips)
    cols = rows - rows % (k << levels + 1) + (k << levels) - k + offsets
    return rows, cols, strips[levels, rows, offsets]


def stacked(strips: Array) -> Array:
    """The form that `tree_product` takes."""
    return np.hstack(list(strips[::-1, : -strips.shape[2]]))
