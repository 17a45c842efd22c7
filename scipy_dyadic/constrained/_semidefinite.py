"""Cholesky factorization of a semidefinite matrix with a tiny diagonal shift.

A null vector usually shows as a tiny pivot. The vector is then close to that pivot's column of
P = L⁻ᴴ, which is nonzero only on the pivot's subtree of the elimination tree. The errors for a
matrix that is indefinite, or singular on the subspace, are here too.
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

# The first shift, in epsilons of each row's scale. A semidefinite matrix seldom needs more.
SHIFT_EPSILONS = 16
# The factor by which the shift grows after each breakdown.
_SHIFT_GROWTH = 64
# The shift's effect on a pivot is subtracted this many times, since A has rounding of that size.
_SHIFTS_SUBTRACTED = 4


def shifted_factor(
    factor_of: Callable[[Matrix], Numeric],
    matrix: Matrix,
    scales: Floats,
    shift: float,
    most: float,
) -> tuple[Numeric, float]:
    """The factor of A + shift diag(scales), and the shift, which may have to grow up to `most`."""
    while True:
        try:
            return factor_of(matrix._replace(diagonal=matrix.diagonal + shift * scales)), shift
        except NotPositiveDefiniteError as error:
            if shift >= most:
                raise indefinite(error.row) from None
        shift = min(_SHIFT_GROWTH * shift, most)


def unshifted_pivots(factor: Numeric, matrix: Matrix, added: Floats) -> Floats:
    """Low estimates of the squared pivots of A, given the factor of A + diag(added).

    The shift may hide a zero pivot. A second factor, with twice the shift, measures its effect.
    """
    doubled, pivots = matrix._replace(diagonal=matrix.diagonal + 2 * added), squared_pivots(factor)
    increases = (
        squared_pivots(factorize(factor.symbolic, doubled, factor.workers, warn=False)) - pivots
    )
    return pivots - _SHIFTS_SUBTRACTED * increases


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
    """The squares of the diagonal of L, indexed by the rows of A."""
    return np.square(factor.diagonal_by_row(factor.values))


class Subtrees(NamedTuple):
    """The elimination tree in postorder. The subtree of row i is rows[starts[i]:stops[i]]."""

    rows: Indices
    starts: Indices
    stops: Indices

    @classmethod
    def of(cls, factor: Numeric) -> Self:
        order = factor.layout.order
        columns, sizes = EliminationTree(factor.symbolic.pattern, order).subtrees()
        positions = inverse_permutation(rows := order[columns])
        return cls(rows, positions + 1 - sizes[positions], positions + 1)

    def maxima(self, values: Array, roots: Array) -> Array:
        """For each root, the largest of `values` over the rows of its subtree."""
        by_stop = self.stops[roots].argsort()  # so that reduceat reads each gap just once
        ends = np.c_[self.starts[roots[by_stop]], self.stops[roots[by_stop]]].ravel()
        result = np.empty(len(roots), values.dtype)
        result[by_stop] = np.maximum.reduceat(np.append(values[self.rows], 0), ends)[::2]
        return result
