"""Reduced column echelon form and CholeskyQR2, for blocks whose rows differ greatly in scale.

Householder QR would leave in every row the rounding error of the largest. The bases here are
computed as combinations of the given columns, so that each row keeps its own scale and its zeros.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from .._typing import Array, Floats
from ._batches import adjoint

# A sum below this fraction of its terms is rounding, and is set to zero.
_CANCELLATION_TOLERANCE = 16 * np.finfo(float).eps
# If the inverse of the pivot rows has a larger relative error, zeros cannot be told from rounding.
_MOST_INVERSE_ERROR = 1e-6


def pivot_rows(block: Array) -> Array:
    """The rows that Gaussian elimination with partial pivoting would choose in each matrix."""
    if block.shape[2] == 1:  # with no loop over the matrices
        return np.asarray(abs(block).argmax(axis=1))
    getrf = get_lapack_funcs("getrf", (block,))
    swaps, groups = np.array([getrf(matrix)[1] for matrix in block]), np.arange(len(block))
    order = np.tile(np.arange(block.shape[1]), (len(block), 1))
    for step, other in enumerate(swaps.T):
        order[groups, step], order[groups, other] = order[groups, other], order[groups, step]
    return order[:, : block.shape[2]].copy()


class Echelon(NamedTuple):
    """A basis of the columns' span that is the identity on the pivot rows."""

    basis: Array
    pivots: Array  # local rows
    logdets: Floats  # for each group, log |det| of the given columns on the pivot rows


def echelon(block: Array, row_scales: Array | None = None) -> Echelon:
    """The reduced column echelon form, with partial pivoting on the rows times `row_scales`.

    Raises LinAlgError if the scales have made a pivot of what is only rounding error.
    """
    pivots = pivot_rows(block if row_scales is None else block * row_scales[..., None])
    at, width = (np.arange(len(block))[:, None], pivots), block.shape[2]
    sizes = abs(block[at]).max(axis=2)
    if not sizes.all():
        raise np.linalg.LinAlgError("a pivot row is zero")
    square = block[at] / sizes[..., None]
    inverse = np.linalg.inv(square)
    terms = abs(inverse) @ abs(square) @ abs(inverse)
    is_inaccurate = _CANCELLATION_TOLERANCE * terms.max(axis=(1, 2)) > _MOST_INVERSE_ERROR * abs(
        inverse
    ).max(axis=(1, 2))
    if row_scales is not None and is_inaccurate.any():
        raise np.linalg.LinAlgError("the pivot rows are nearly dependent")
    noise = _CANCELLATION_TOLERANCE * ~is_inaccurate[:, None, None]
    inverse[abs(inverse) <= noise * terms] = 0
    inverse /= sizes[:, None]
    basis = block @ inverse
    basis[abs(basis) <= noise * abs(block) @ abs(inverse)] = 0
    basis[at] = np.eye(width)
    return Echelon(basis, pivots, _log_abs_det(square) + np.log(sizes).sum(axis=1))


def gram_logdet(block: Array) -> float:
    """The sum of log det Uᴴ U over the matrices U of the block."""
    basis, _, logdets = echelon(block)
    return float((2 * logdets + _log_abs_det(adjoint(basis) @ basis)).sum())


def orthonormal(block: Array) -> Array:
    """An orthonormal basis for each matrix, by two rounds of Cholesky QR on its echelon form."""
    basis = echelon(block).basis
    for _ in range(2):
        basis = basis @ adjoint(np.linalg.inv(np.linalg.cholesky(adjoint(basis) @ basis)))
    return basis


def _log_abs_det(block: Array) -> Array:
    """On ARM, NumPy warns of a division by zero for complex matrices that are not singular."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.linalg.slogdet(block)[1])
