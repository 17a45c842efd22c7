"""LDLᴴ factorization of a quasi-definite matrix, with dynamic regularization by static pivoting.

A quasi-definite matrix has this factorization in every order, and the pivots' signs are known
beforehand (Vanderbei, "Symmetric quasidefinite matrices", SIAM J. Optim. 5, 1995). So the order is
chosen for fill alone. But a tiny pivot would swamp the later ones in rounding, and semidefinite
blocks can give a zero one. So a pivot below its row's *threshold* is raised to it. That perturbs
the matrix by about the threshold, and keeps the rounding error to about epsilon over the threshold.
Iterative refinement removes both errors.

No one choice of thresholds suits every matrix, so there are several to try.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from .._errors import NotPositiveDefiniteError
from .._input._matrix import Matrix
from .._lazy import lazy
from .._plan._symbolic import Symbolic
from .._runtime._progress import Report
from .._runtime._threads import run_job
from .._runtime.limits._memory import bytes_in
from .._typing import Array, Floats
from ..factor._factorize import Signs, factorize
from ..factor._numeric import EPSILON, Numeric
from ..factor.solve._singular import is_suspect
from ._equilibrate import Equilibration
from ._rows import Rows


class Regularization(NamedTuple):
    """Each row's pivot threshold is epsilon to this power, times a scale from this source."""

    source: Literal["diagonal", "equilibration", "largest"]
    power: float


# Each is tried when the one before has given a pivot of the wrong sign, or an inaccurate solve.
REGULARIZATIONS = (
    Regularization("diagonal", 0.6),  # the diagonal entry, however small; if zero, as in the next
    Regularization("equilibration", 0.6),  # the diagonal entry that equilibration would make 1
    Regularization("largest", 0.6),  # the row's largest entry, if tiny ones misled equilibration
    Regularization("equilibration", 0.4),
)
# A pivot of the wrong sign is taken for rounding, and flipped, up to this fraction of its scale.
_MOST_WRONG_SIGN = 1e-2


def signs_of(matrix: Matrix) -> Array:
    """The signs of the diagonal entries, where zero counts as negative."""
    signs: Array = 2 * (matrix.diagonal > 0).view(np.int8) - 1
    return signs


class System:
    """A matrix with its signs, and what solves cache about it. The matrix must not change."""

    def __init__(self, symbolic: Symbolic, matrix: Matrix, signs: Array) -> None:
        self.symbolic, self.matrix, self.eps = symbolic, matrix, EPSILON[matrix.values.dtype.char]
        self.signs = signs
        self._fallbacks: dict[Regularization, Numeric | None] = {}
        self._is_suspect: bool | None = None

    @property
    def nbytes(self) -> int:
        """The memory beyond the factor: the matrix, vectors about it, and any fallback factors."""
        known = vars(self)  # the lazy attributes count only once they have been computed
        fallbacks = [factor.values for factor in self._fallbacks.values() if factor]
        rows = [own for own in known.get("rows", ())[1:] if own is not self.matrix.values]
        matrix = self.matrix[self.matrix.pattern is self.symbolic.pattern :]
        return bytes_in(*matrix, self.signs, *rows or [known.get("equilibration")], *fallbacks)

    @lazy
    def equilibration(self) -> Floats:
        """Multipliers of the rows and columns, after which no entry is much above 1."""
        is_negative = self.signs < 0
        negatives_are_fewer = 2 * np.count_nonzero(is_negative) <= len(is_negative)
        in_smaller_block = is_negative if negatives_are_fewer else ~is_negative
        run_job(job := Equilibration(self.matrix, in_smaller_block))
        if not job.equilibration.all():
            row = int(job.equilibration.argmin())
            raise NotPositiveDefiniteError(
                row,
                f"the matrix is singular: row {row} is zero. Remove it, or give it a diagonal "
                "entry; scipy.sparse.linalg.splu would fail on it too",
            )
        return job.equilibration

    @lazy
    def rows(self) -> Rows:
        return Rows.of(self.matrix, self.equilibration)

    def factorize(
        self, workers: int | None, report: Report | None, storage: Numeric | None
    ) -> Numeric:
        """Factor with the first regularization that gives each pivot its sign."""
        for regularization in REGULARIZATIONS:
            scales = self._scales(regularization.source)
            try:
                return self._factorize(scales, regularization.power, workers, report, storage)
            except NotPositiveDefiniteError as error:
                row, report = error.row, None  # only the first attempt reports progress
        raise NotPositiveDefiniteError(
            row,
            f"the matrix is not quasi-definite with these signs: the pivot of row {row} should be "
            f"{'positive' if self.signs[row] > 0 else 'negative'}, and is not. If a zero diagonal "
            "entry belongs to the positive block, say so in signs=; otherwise use "
            "scipy.sparse.linalg.splu",
        )

    def fallback_factor(self, factor: Numeric, regularization: Regularization) -> Numeric | None:
        """The factor with another regularization, or None if that would change nothing or fails."""
        if regularization not in self._fallbacks:
            fallback, scales = None, self._scales(regularization.source)
            is_raised = self._squared_pivots(factor) < 0.5 * self.eps**regularization.power * scales
            if regularization.source == "largest" or is_raised.any():
                with suppress(NotPositiveDefiniteError, MemoryError):
                    fallback = self._factorize(scales, regularization.power, factor.workers)
            self._fallbacks[regularization] = fallback
        return self._fallbacks[regularization]

    def may_be_singular(self, factor: Numeric) -> bool:
        """False if the pivots show that both blocks are definite."""
        if self._is_suspect is None:
            diagonal = abs(self.matrix.diagonal)
            ratio = (self._squared_pivots(factor) / diagonal).min() if diagonal.all() else 0
            self._is_suspect = is_suspect(ratio, len(diagonal), self.eps)
        return self._is_suspect

    def _scales(self, source: str) -> Floats:
        diagonal = abs(self.matrix.diagonal)
        if source == "diagonal" and diagonal.all():
            return diagonal
        if source == "largest":
            starts = self.matrix.pattern.indptr[:-1]
            return np.maximum.reduceat(abs(self.matrix.values), starts, dtype=float)
        scaled = 1 / self.equilibration / self.equilibration
        return np.where(diagonal > 0, diagonal, scaled) if source == "diagonal" else scaled

    def _squared_pivots(self, factor: Numeric) -> Floats:
        return np.square(factor.diagonal_by_row(factor.values))

    def _factorize(
        self,
        scales: Floats,
        power: float,
        workers: int | None,
        report: Report | None = None,
        storage: Numeric | None = None,
    ) -> Numeric:
        threshold, ordered = self.eps**power, self.signs.take(self.symbolic.layout.order)
        signs = Signs(ordered, threshold * scales, _MOST_WRONG_SIGN / threshold)
        return factorize(self.symbolic, self.matrix, workers, report, storage, False, signs)
