"""The factor of a semidefinite matrix with a tiny shift, whose small pivots show its null vectors.

The vector behind a pivot is its column of P, which lives on its subtree of the elimination tree.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from .._errors import NotPositiveDefiniteError
from .._input._matrix import Matrix
from .._input._options import inverse_permutation
from .._plan._etree import EliminationTree
from .._typing import Array, Floats, Indices
from ..factor._factorize import factorize
from ..factor._numeric import Numeric

# Scaled to a unit diagonal, a semidefinite matrix nearly always has a factor with a shift of this
# many epsilons. Else the shift grows by this factor.
SHIFT_EPSILONS, _SHIFT_GROWTH = 16, 64
# What a shift has added to a pivot is taken off this many times, as A is no more accurate.
_SHIFTS_OFF = 4


def shifted_factor(
    attempt: Callable[[Matrix], Numeric], matrix: Matrix, scales: Floats, shift: float, most: float
) -> tuple[Numeric, float]:
    """Of A + shift diag(scales), with a shift that grows until it is enough; and that shift."""
    while True:
        try:
            return attempt(matrix._replace(diagonal=matrix.diagonal + shift * scales)), shift
        except NotPositiveDefiniteError as error:
            if shift >= most:
                raise indefinite(error.row) from None
        shift = min(_SHIFT_GROWTH * shift, most)


def unshifted_pivots(factor: Numeric, matrix: Matrix, added: Floats) -> Floats:
    """Roughly the squared pivots of A, from a factor with a shift that may hide a zero."""
    doubled, pivots = matrix._replace(diagonal=matrix.diagonal + 2 * added), squared_pivots(factor)
    gains = squared_pivots(factorize(factor.symbolic, doubled, factor.workers, warn=False)) - pivots
    return pivots - _SHIFTS_OFF * gains


def indefinite(row: int) -> NotPositiveDefiniteError:
    return NotPositiveDefiniteError(
        row,
        f"A is indefinite: the pivot of row {row} is negative by more than rounding, so the matrix "
        "is not positive definite or semidefinite. Check its signs. If it is itself a KKT matrix, "
        "use QuasiDefiniteFactor; otherwise pass it, or its KKT system, to "
        "scipy.sparse.linalg.splu",
    )


def singular_on_subspace(row: int, dtype: np.dtype[np.generic]) -> NotPositiveDefiniteError:
    wider = "pass a dtype of double precision, " if dtype.char in "fF" else ""
    return NotPositiveDefiniteError(
        row,
        f"A is singular, to working precision, on the subspace C x = 0, by a vector through row "
        f"{row}. Either there are too few constraints: null_space(A) gives the vectors to rule "
        'out, and a Laplacian needs C="components". Or there are enough, but A is too '
        "ill-conditioned there, as a second-order random walk of over 10,000 steps is: then "
        f"{wider}use a coarser grid, or add a small multiple of its diagonal to A",
    )


def positive_scales(diagonal: Floats) -> Floats:
    """The diagonal, with its mean where it is not positive."""
    if (is_positive := diagonal > 0).all():
        return diagonal
    return np.where(is_positive, diagonal, diagonal[is_positive].mean() if is_positive.any() else 1)


def squared_pivots(factor: Numeric) -> Floats:
    """By row."""
    return np.square(factor.diagonal_by_row(factor.values))


class Subtrees(NamedTuple):
    """That of row i is rows[starts[i]:stops[i]], and ends with i."""

    rows: Indices
    starts: Indices
    stops: Indices

    @classmethod
    def of(cls, factor: Numeric) -> Self:
        order = factor.layout.order
        columns, sizes = EliminationTree(factor.symbolic.pattern, order).subtrees()
        places = inverse_permutation(rows := order[columns])
        return cls(rows, places + 1 - sizes[places], places + 1)

    def maxima(self, values: Array, roots: Array) -> Array:
        """Of the values, by row, in the subtrees of these rows."""
        by_stop = self.stops[roots].argsort()  # so that the gaps between them are read just once
        ends = np.c_[self.starts[roots[by_stop]], self.stops[roots[by_stop]]].ravel()
        result = np.empty(len(roots), values.dtype)
        result[by_stop] = np.maximum.reduceat(np.append(values[self.rows], 0), ends)[::2]
        return result
