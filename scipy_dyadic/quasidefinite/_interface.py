"""The public class. It checks arguments and hands over."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._input._matrix import Matrix, as_matrix, as_shift, as_square, shifted_values
from .._input._pattern import Pattern
from .._input._vectors import LinearMap
from .._plan._options import Ordering
from .._plan._symbolic import Symbolic
from .._runtime._progress import Progress, Report
from .._typing import Array, Effort, MatrixLike, Seed, Triangle
from ..factor._interface import PlannedFactor
from ..factor._numeric import Numeric
from ..factor.storage._state import State, own_copy
from ._refine import refined_solve
from ._system import System, signs_of


class QuasiDefiniteFactor(PlannedFactor):
    """The factorization Pᴴ K P = diag(signs) of a sparse saddle-point matrix.

    K is [[H, Bᴴ], [B, -D]] in any order of its rows, with H and D positive definite. They may also
    be semidefinite, D = 0 included, as long as K is not singular. There is no pivoting: a pivot
    that is too small is raised, and each solve is refined against a copy of K.

    Parameters
    ----------
    K : sparse or dense square matrix
        Symmetric or Hermitian.
    signs : array_like of shape (n,), optional
        1 for each row of H, and -1 for each row of D. The default is the sign of each diagonal
        entry, where zero counts as negative.
    shift : float or array_like of shape (n,), optional
        Factor K + diag(signs * shift), which is the usual regularization. Solves are then with that
        matrix, and not with K. A later `refactor` forgets it.
    ordering, effort, leaf_size, triangle, dtype, workers, rng, progress
        As for `DyadicFactor`.

    Raises
    ------
    NotPositiveDefiniteError
        If a pivot has the wrong sign, so that H or D is indefinite; or if a row is zero.
    ValueError
        If `K` is not square, finite and symmetric.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        In `solve`, if the componentwise backward error stays above 2e-11 or the normwise one above
        1e-14 (2e-5 and 5e-6 in single precision); or if the residual shows that K is singular. It
        says what was reached.

    Examples
    --------
    >>> from scipy_dyadic import QuasiDefiniteFactor
    >>> Q = QuasiDefiniteFactor([[2, 0, 1], [0, 2, 1], [1, 1, 0]])
    >>> Q.signs.tolist(), Q.solve([0, 0, 1]).round(12).tolist()
    ([1, 1, -1], [0.5, 0.5, -1.0])
    """

    _given_signs: Array | None
    _signs: Array  # of the latest matrix, as it was before its shift
    _system: System

    def __init__(
        self,
        K: MatrixLike,
        signs: ArrayLike | None = None,
        *,
        shift: ArrayLike | None = None,
        ordering: Ordering = "packing",
        effort: Effort = "auto",
        leaf_size: int | None = None,
        triangle: Triangle = None,
        dtype: DTypeLike | None = None,
        workers: int | None = None,
        rng: Seed = 0,
        progress: Progress = False,
    ) -> None:
        self._given_signs = None if signs is None else _as_signs(signs, as_square(K).shape[0])
        self._start(K, shift, ordering, effort, leaf_size, triangle, dtype, workers, rng, progress)

    def _shifted(self, matrix: Matrix, shift: ArrayLike | None) -> Matrix:
        self._signs = signs_of(matrix) if self._given_signs is None else self._given_signs
        if shift is None:
            return matrix
        return shifted_values(matrix, self._signs * as_shift(shift, len(self._signs)).astype(float))

    def _factorize(
        self, symbolic: Symbolic, matrix: Matrix, report: Report | None, storage: Numeric | None
    ) -> Numeric:
        pattern = matrix.pattern if matrix.pattern is symbolic.pattern else matrix.pattern.copy()
        own = matrix._replace(pattern=pattern, values=matrix.values.copy())
        system = System(symbolic, own, self._signs)
        factor, self._system = system.factorize(self.workers, report, storage), system
        return factor

    @property
    def signs(self) -> Array:
        """The sign of each row's pivot, 1 or -1."""
        return self._system.signs.astype(int)

    def _kernel(self) -> tuple[LinearMap, int, np.dtype[Any]]:
        factor = self._current()
        return partial(refined_solve, self._system, factor), factor.n, factor.dtype

    def _further_bytes(self) -> int:
        return self._system.nbytes

    def refactor(
        self,
        K: MatrixLike,
        inplace: bool = False,
        *,
        shift: ArrayLike | None = None,
        grow: bool = False,
        progress: Progress = False,
    ) -> QuasiDefiniteFactor:
        """The factor of a matrix within the same pattern, with no new analysis.

        Signs that were given carry over; others are read again. See `DyadicFactor.refactor`.
        """
        return self._refactored(K, inplace, progress, grow, shift)

    def _figures(self) -> str:
        negative = np.count_nonzero(self._system.signs < 0)
        return f"{super()._figures()}, {negative:,} negative pivots"

    def _state(self) -> State:
        pattern, values, *_ = self._system.matrix
        own = {"matrix": (*pattern, values), "given_signs": self._given_signs}
        return super()._state() | own | {"signs": self._system.signs}

    def _restore(self, state: State, values: Array) -> None:
        super()._restore(state, values)
        indptr, indices, entries = map(own_copy, state["matrix"])
        factor, given = self._numeric, state["given_signs"]
        matrix = as_matrix(Pattern(indptr, indices).tocsc(entries), known=factor.symbolic.pattern)
        self._given_signs = None if given is None else own_copy(given)
        signs = state.get("signs", given)  # which release 0.1.0 did not store
        self._signs = signs_of(matrix) if signs is None else own_copy(signs)
        self._system = System(factor.symbolic, matrix, self._signs)
        factor.signs = self._system.signs[factor.layout.order]


def _as_signs(signs: ArrayLike, n: int) -> Array:
    array = np.asarray(signs)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"signs must hold the numbers 1 and -1, but has dtype {array.dtype}")
    if array.shape != (n,):
        raise ValueError(f"signs must have shape ({n},), but has shape {array.shape}")
    if (wrong := np.flatnonzero(abs(array) != 1)).size:
        raise ValueError(f"signs must be 1 or -1, but signs[{wrong[0]}] is {array[wrong[0]]}")
    return array.astype(np.int8)
