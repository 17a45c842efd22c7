"""Bases for a block of columns whose rows differ greatly in scale.

An orthogonal factorization would leave in every row the rounding of the largest. These bases are
combinations of the columns, so that each row keeps its own scale, and its zeros.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from .._typing import Array, Floats
from ._stacks import adjoint

# A sum below this share of its terms is taken to have cancelled exactly.
_NOISE = 16 * np.finfo(float).eps
# That cannot be told where the inverse of the pivot rows is no more accurate than this.
_LEAST_ACCURACY = 1e-6


def pivot_rows(block: Array) -> Array:
    """The rows that Gaussian elimination with partial pivoting would choose in each matrix."""
    if block.shape[2] == 1:
        return np.asarray(abs(block).argmax(axis=1))
    getrf = get_lapack_funcs("getrf", (block,))
    swaps, groups = np.array([getrf(matrix)[1] for matrix in block]), np.arange(len(block))
    order = np.tile(np.arange(block.shape[1]), (len(block), 1))
    for step, other in enumerate(swaps.T):
        order[groups, step], order[groups, other] = order[groups, other], order[groups, step]
    return order[:, : block.shape[2]].copy()


class Echelon(NamedTuple):
    """The combination of the columns that is the identity on some rows, and modest elsewhere."""

    basis: Array
    places: Array  # those rows
    logdets: Floats  # of |det| of the columns there


def echelon(block: Array, weights: Array | None = None) -> Echelon:
    """The rows are chosen as they would be after a product with the `weights`, if there are any.

    Raises LinAlgError if those have let rounding pass for a pivot.
    """
    places = pivot_rows(block if weights is None else block * weights[..., None])
    at, width = (np.arange(len(block))[:, None], places), block.shape[2]
    if width == 1:
        return Echelon(block / block[at], places, np.log(abs(block[at][:, 0, 0])))
    sizes = abs(block[at]).max(axis=2)
    if not sizes.all():
        raise np.linalg.LinAlgError("a pivot row is zero")
    square = block[at] / sizes[..., None]
    inverse = np.linalg.inv(square)
    terms = abs(inverse) @ abs(square) @ abs(inverse)
    is_lost = _NOISE * terms.max(axis=(1, 2)) > _LEAST_ACCURACY * abs(inverse).max(axis=(1, 2))
    if weights is not None and is_lost.any():
        raise np.linalg.LinAlgError("the pivot rows are nearly dependent")
    noise = _NOISE * ~is_lost[:, None, None]
    inverse[abs(inverse) <= noise * terms] = 0
    inverse /= sizes[:, None]
    basis = block @ inverse
    basis[abs(basis) <= noise * abs(block) @ abs(inverse)] = 0
    basis[at] = np.eye(width)
    return Echelon(basis, places, np.linalg.slogdet(square)[1] + np.log(sizes).sum(axis=1))


def gram_logdet(block: Array) -> float:
    """The sum of log det Uᴴ U over its matrices U."""
    basis, _, logdets = echelon(block)
    return float((2 * logdets + np.linalg.slogdet(adjoint(basis) @ basis)[1]).sum())


def orthonormal(block: Array) -> Array:
    """By Cholesky's factor of the Gram matrix, twice."""
    basis = echelon(block).basis
    if block.shape[2] == 1:
        return np.asarray(basis / np.linalg.norm(basis, axis=1, keepdims=True))
    for _ in range(2):
        basis = basis @ adjoint(np.linalg.inv(np.linalg.cholesky(adjoint(basis) @ basis)))
    return basis
