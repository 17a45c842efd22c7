"""`dyadic_preconditioner`: an approximate P Pᴴ, as a linear operator."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import NamedTuple

from numpy.typing import DTypeLike

from .._errors import NotPositiveDefiniteError, explain_pivot
from .._input._matrix import Matrix, as_matrix
from .._input._operator import HermitianOperator
from .._input._options import as_flag
from .._input._vectors import LinearMap, apply
from .._plan._options import Options, Ordering, as_options, own_ordering
from .._plan._order import find_order
from .._plan._symbolic import Symbolic, find_symbolic
from .._runtime._progress import Progress, Report, phase, reporting
from .._typing import MatrixLike, Seed, Triangle
from ..factor._factorize import factorize
from ..factor.solve._triangular import substitute
from ._blocks import Blocks
from ._factor import ROW_BYTES, IncompleteFactor
from ._kinds import suits_a_line
from ._line import pack_on_line

# Below this tolerance so much fill is kept that the order of the exact factor repays its time.
LINE_TOLERANCE = 3e-4
# Progress when a factor on the line has been tried, and through the rest when packing ends.
_TRIED, _PACKED = 0.7, 0.5


class _Recipe(NamedTuple):
    """What a sequence of matrices shares."""

    options: Options
    tolerance: float
    limit: float
    blocks: Blocks
    exact: Symbolic | None = None  # of the latest matrix, if its factor was exact


class Preconditioner(HermitianOperator):
    """A Hermitian positive definite approximation of A⁻¹, from `dyadic_preconditioner`."""

    nnz: int
    nbytes: int

    def __init__(
        self, matrix: Matrix, recipe: _Recipe, report: Report | None, insists: bool = True
    ) -> None:
        options, tolerance, limit, blocks, exact = recipe
        n, dtype = matrix.pattern.n, matrix.values.dtype
        if tolerance == 0 and not (exact and matrix.pattern is exact.pattern):
            exact = find_symbolic(matrix.pattern, blocks.order, borrowed=True)
        kernel: LinearMap
        if exact and exact.nbytes(dtype.itemsize) <= limit:
            kernel = partial(substitute, factorize(exact, matrix, options.workers, report))
            self.nnz, self.nbytes = exact.nnz, exact.nbytes(dtype.itemsize)
        else:
            L = IncompleteFactor(matrix, blocks, tolerance, limit, options.workers, report, insists)
            exact, kernel, self.nnz, self.nbytes = None, L.solve, L.nnz, L.nbytes
        self._recipe = recipe._replace(exact=exact)
        super().__init__(partial(apply, kernel, n, dtype), n, dtype)

    def refactor(
        self, A: MatrixLike, inplace: bool = False, *, progress: Progress = False
    ) -> Preconditioner:
        """The preconditioner of another matrix of this size, in the same order.

        Parameters
        ----------
        A : sparse or dense square matrix
            Read with the options of this one. Its pattern may differ.
        inplace : bool, optional
            Change this operator and return it. If that fails, it stays as it was.
        progress : bool or callable, optional
        """
        recipe, inplace = self._recipe, as_flag("inplace", inplace)
        with reporting(progress) as report:
            matrix = _read(A, recipe.options, recipe.exact)
            if matrix.pattern.n != self.shape[0]:
                raise ValueError(
                    f"A has {matrix.pattern.n} rows, but this preconditioner has {self.shape[0]}. "
                    "Build a new one with dyadic_preconditioner"
                )
            blocks = recipe.blocks.fitted(matrix.pattern)
            result = Preconditioner(matrix, recipe._replace(blocks=blocks), report)
        if not inplace:
            return result
        self.__dict__.update(result.__dict__)
        return self


def dyadic_preconditioner(
    A: MatrixLike,
    tol: float = 5e-3,
    *,
    ordering: Ordering = "packing",
    max_bytes: float | None = None,
    triangle: Triangle = None,
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    rng: Seed = 0,
    progress: Progress = False,
) -> Preconditioner:
    """An incomplete Cholesky preconditioner that never breaks down, for ``M=`` in `cg`.

    It is P Pᴴ for an approximate P with Pᴴ A P ≈ I. It is positive definite for every positive
    definite `A` and every `tol`, and does not depend on how the rows are scaled. An indefinite `A`
    may go unnoticed: an approximate factor cannot prove definiteness.

    Parameters
    ----------
    A : sparse or dense square matrix
    tol : float, optional
        Drop an entry below about this share of the geometric mean of its two diagonal entries. A
        smaller one costs more and converges faster; 0 is exact.
    max_bytes : int, optional
        Drop more where needed to keep ``nbytes`` within this.
    ordering, triangle, dtype, workers, rng, progress
        As for `DyadicFactor`. But for most matrices the default packing is a quick, band-like one.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        With attributes ``nnz`` and ``nbytes``. Its ``refactor(A, inplace=False)`` gives the
        preconditioner of another matrix of this size, with the same options and order.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.sparse.linalg import cg
    >>> from scipy_dyadic import dyadic_preconditioner, gallery
    >>> A = gallery.grid(20, 20, 20)
    >>> x, info = cg(A, np.ones(8000), M=dyadic_preconditioner(A), maxiter=20)
    >>> info
    0
    """
    ordering = own_ordering(A, ordering)
    options = as_options(ordering, "auto", None, rng, triangle, dtype, workers)
    tolerance = _as_size("tol", tol)
    limit = math.inf if max_bytes is None else _as_size("max_bytes", max_bytes)
    with reporting(progress) as report:
        matrix = _read(A, options)
        if limit < (least := ROW_BYTES * matrix.pattern.n):
            raise ValueError(f"max_bytes must be at least {least:,} for {matrix.pattern.n:,} rows")
        return _in_best_order(matrix, ordering, options, tolerance, limit, report)


def _in_best_order(
    matrix: Matrix,
    ordering: Ordering,
    options: Options,
    tolerance: float,
    limit: float,
    report: Report | None,
) -> Preconditioner:
    """A pivot that fails on the line shows a hard matrix, whose many steps repay a full packing."""
    pattern, recipe = matrix.pattern, partial(_Recipe, options, tolerance, limit)
    if options.method == "packing" and tolerance >= LINE_TOLERANCE and suits_a_line(matrix):
        blocks = Blocks.of(pack_on_line(matrix), pattern)
        with suppress(NotPositiveDefiniteError):
            return Preconditioner(matrix, recipe(blocks), phase(report, 0, _TRIED), insists=False)
        report = phase(report, _TRIED, 1)
    order, tree = find_order(pattern, ordering, options, phase(report, 0, _PACKED))
    blocks = Blocks.of(tree, pattern) if tree else Blocks.whole(order)
    return Preconditioner(matrix, recipe(blocks), phase(report, _PACKED, 1))


def _read(A: MatrixLike, options: Options, exact: Symbolic | None = None) -> Matrix:
    known = exact.pattern if exact else None
    matrix = as_matrix(A, options.triangle, options.dtype, options.workers, known)
    if (matrix.diagonal <= 0).any():
        raise explain_pivot(int((matrix.diagonal <= 0).argmax()), matrix.diagonal)
    return matrix


def _as_size(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be finite and not negative, not {value}")
    return float(value)
