"""A saddle-point matrix, and its factors with signs.

With no pivoting, a tiny pivot would swamp the later ones in rounding. So each has a *floor*, to
which it is raised. That changes the matrix by the floor, and bounds the rounding error by epsilon
over it. Refinement then removes both.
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
from ._rows import Rows
from ._scales import Scaling


class Floors(NamedTuple):
    """Each row's floor is a power of epsilon, times a size."""

    source: Literal["own", "scaled", "largest"]
    power: float


# To try in turn, when a pivot's sign or a solve shows that the one before was wrong for the matrix.
FLOORS = (
    Floors("own", 0.6),  # trust the diagonal entry, however small; "scaled" where it is zero
    Floors("scaled", 0.6),  # the entry that would be 1 after weighting: see _scales.pyx
    Floors("largest", 0.6),  # the row's largest entry, for when tiny ones have misled the weights
    Floors("scaled", 0.4),
)
# A pivot with the wrong sign is turned if it is below this share of what its floor is taken from.
_MOST_TURNED = 1e-2


def signs_of(matrix: Matrix) -> Array:
    """Those of its diagonal, where zero counts as negative."""
    signs: Array = 2 * (matrix.diagonal > 0).view(np.int8) - 1
    return signs


class System:
    """It keeps the matrix, which nobody may change."""

    def __init__(self, symbolic: Symbolic, matrix: Matrix, signs: Array) -> None:
        self.symbolic, self.matrix, self.eps = symbolic, matrix, EPSILON[matrix.values.dtype.char]
        self.signs = signs
        self._spares: dict[Floors, Numeric | None] = {}
        self._is_suspect: bool | None = None

    @property
    def nbytes(self) -> int:
        """Beyond the factor: the matrix, its signs and scales, and any spare factors."""
        known, spares = vars(self), [spare.values for spare in self._spares.values() if spare]
        rows = [own for own in known.get("rows", ())[1:] if own is not self.matrix.values]
        matrix = self.matrix[self.matrix.pattern is self.symbolic.pattern :]
        return bytes_in(*matrix, self.signs, *rows or [known.get("weights")], *spares)

    @lazy
    def weights(self) -> Floats:
        """For the rows and columns, so that no entry is much above 1."""
        is_negative = self.signs < 0
        are_fewer = 2 * np.count_nonzero(is_negative) <= len(is_negative)
        run_job(job := Scaling(self.matrix, is_negative if are_fewer else ~is_negative))
        if not job.weights.all():
            row = int(job.weights.argmin())
            raise NotPositiveDefiniteError(
                row,
                f"the matrix is singular: row {row} is zero. Remove it, or give it a diagonal "
                "entry; scipy.sparse.linalg.splu would fail on it too",
            )
        return job.weights

    @lazy
    def rows(self) -> Rows:
        return Rows.of(self.matrix, self.weights)

    def factorize(
        self, workers: int | None, report: Report | None, storage: Numeric | None
    ) -> Numeric:
        """With the first floors that give each pivot its sign."""
        for floors in FLOORS:
            sizes = self._sizes(floors.source)
            try:
                return self._factorize(sizes, floors.power, workers, report, storage)
            except NotPositiveDefiniteError as error:
                row, report = error.row, None  # a further attempt would start it again
        raise NotPositiveDefiniteError(
            row,
            f"the matrix is not quasi-definite with these signs: the pivot of row {row} should be "
            f"{'positive' if self.signs[row] > 0 else 'negative'}, and is not. If a zero diagonal "
            "entry belongs to the positive block, say so in signs=; otherwise use "
            "scipy.sparse.linalg.splu",
        )

    def spare(self, factor: Numeric, floors: Floors) -> Numeric | None:
        """The factor with other floors, if they would change this one and it can be had."""
        if floors not in self._spares:
            spare, sizes = None, self._sizes(floors.source)
            is_raised = self._squared_pivots(factor) < 0.5 * self.eps**floors.power * sizes
            if floors.source == "largest" or is_raised.any():
                with suppress(NotPositiveDefiniteError, MemoryError):
                    spare = self._factorize(sizes, floors.power, factor.workers)
            self._spares[floors] = spare
        return self._spares[floors]

    def may_be_singular(self, factor: Numeric) -> bool:
        """Not if both blocks have shown themselves definite."""
        if self._is_suspect is None:
            diagonal = abs(self.matrix.diagonal)
            ratio = (self._squared_pivots(factor) / diagonal).min() if diagonal.all() else 0
            self._is_suspect = is_suspect(ratio, len(diagonal), self.eps)
        return self._is_suspect

    def _sizes(self, source: str) -> Floats:
        diagonal = abs(self.matrix.diagonal)
        if source == "own" and diagonal.all():
            return diagonal
        if source == "largest":
            starts = self.matrix.pattern.indptr[:-1]
            return np.maximum.reduceat(abs(self.matrix.values), starts, dtype=float)
        scaled = 1 / self.weights / self.weights
        return np.where(diagonal > 0, diagonal, scaled) if source == "own" else scaled

    def _squared_pivots(self, factor: Numeric) -> Floats:
        return np.square(factor.diagonal_by_row(factor.values))

    def _factorize(
        self,
        sizes: Floats,
        power: float,
        workers: int | None,
        report: Report | None = None,
        storage: Numeric | None = None,
    ) -> Numeric:
        floor, ordered = self.eps**power, self.signs.take(self.symbolic.layout.order)
        signs = Signs(ordered, floor * sizes, _MOST_TURNED / floor)
        return factorize(self.symbolic, self.matrix, workers, report, storage, False, signs)
