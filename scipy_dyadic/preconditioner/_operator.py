"""`dyadic_preconditioner`: an approximate P Pᴴ, as a linear operator."""

from __future__ import annotations

import math
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse.linalg import LinearOperator

from .._errors import NotPositiveDefiniteError, explain_pivot
from .._input._matrix import Matrix, as_matrix
from .._input._operator import HermitianOperator
from .._input._options import inverse_permutation
from .._input._pattern import Compressed
from .._input._vectors import LinearMap, apply
from .._plan._options import Ordering, as_options, own_ordering
from .._plan._order import find_order
from .._plan._symbolic import find_symbolic
from .._runtime._memory import require_memory
from .._runtime._threads import run_job
from .._typing import Array, Floats, Indices, MatrixLike, Seed, Triangle
from ..factor._factorize import factorize
from ..factor.solve._triangular import substitute
from ._apply import Application
from ._incomplete import Incomplete

# Shares of the dropped entries that go back onto the diagonal, tried in turn. Less converges
# faster, but only the last cannot break down.
_COMPENSATIONS = (0.0, 0.03, 0.1, 0.3, 1.0)
# With that last one, the diagonal is raised by this many epsilons, against rounding.
_GUARD_EPSILONS = 64
# Each row has its place in the order, its scale, its pivot and the start of its column.
_ROW_BYTES = 28


class Preconditioner(HermitianOperator):
    """A Hermitian positive definite approximation of A⁻¹."""

    def __init__(self, kernel: LinearMap, n: int, dtype: np.dtype[Any], nnz: int, nbytes: int):
        super().__init__(partial(apply, kernel, n, dtype), n, dtype)
        self.nnz, self.nbytes = nnz, nbytes


class _Factor(NamedTuple):
    """L with L Lᴴ near S A S, in elimination order."""

    order: Indices
    scale: Floats  # S, by the caller's row
    reciprocals: Floats  # of the diagonal
    below: Compressed
    values: Array

    def solve(self, b: Array) -> Array:
        vectors = np.ascontiguousarray(np.atleast_2d(b.T))
        out = np.empty_like(vectors)
        run_job(Application(self, vectors, out))
        return np.ascontiguousarray(out.T).reshape(b.shape)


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
) -> LinearOperator:
    """An incomplete Cholesky preconditioner that never breaks down, for ``M=`` in `cg`.

    It is P Pᴴ for an approximate P with Pᴴ A P ≈ I. It is positive definite for every positive
    definite `A` and every `tol`, and does not depend on how the rows are scaled. An indefinite `A`
    may go unnoticed: an approximate factor cannot prove definiteness.

    Parameters
    ----------
    A : sparse or dense square matrix
    tol : float, optional
        Drop an entry below this share of the geometric mean of its two diagonal entries. A smaller
        one costs more and converges faster; 0 is exact.
    max_bytes : int, optional
        Drop more where needed to keep ``nbytes`` within this.
    ordering, triangle, dtype, workers, rng
        As for `DyadicFactor`.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        With attributes ``nnz`` and ``nbytes``.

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
    matrix = as_matrix(A, triangle, dtype, options.workers)
    n, dtype = matrix.pattern.n, matrix.values.dtype
    if limit < _ROW_BYTES * n + 8:
        raise ValueError(f"max_bytes must be at least {_ROW_BYTES * n + 8:,} for {n:,} rows")
    if (matrix.diagonal <= 0).any():
        raise explain_pivot(int((matrix.diagonal <= 0).argmax()), matrix.diagonal)
    order, _ = find_order(matrix.pattern, ordering, options)
    if tolerance == 0:
        symbolic = find_symbolic(matrix.pattern, order, borrowed=True)
        if (nbytes := symbolic.nbytes(dtype.itemsize)) <= limit:
            exact = factorize(symbolic, matrix, options.workers)
            return Preconditioner(partial(substitute, exact), n, dtype, symbolic.nnz, nbytes)
    L = _incomplete(matrix, order, tolerance, (limit - _ROW_BYTES * n - 8) / (4 + dtype.itemsize))
    nbytes = _ROW_BYTES * n + 8 + L.below.indices.nbytes + L.values.nbytes
    return Preconditioner(L.solve, n, dtype, n + len(L.values), nbytes)


def _as_size(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be finite and not negative, not {value}")
    return float(value)


def _incomplete(matrix: Matrix, order: Indices, tolerance: float, entries: float) -> _Factor:
    def reserve(more: int) -> None:
        remedy = "Raise tol, or set max_bytes"
        require_memory(more * (4 + matrix.values.itemsize), "growing the preconditioner", remedy)

    scale = 1 / np.sqrt(matrix.diagonal)
    scaled = matrix, order, inverse_permutation(order), scale
    guard = _GUARD_EPSILONS * float(np.finfo(matrix.values.dtype).eps)
    for share in _COMPENSATIONS:
        L = Incomplete(*scaled, tolerance, share, guard * (share == 1), entries, reserve)
        run_job(L)
        if L.failed is None:
            return _Factor(order, scale, L.reciprocals, Compressed(L.indptr, L.indices), L.values)
        row = int(order[L.failed])
        del L
    raise NotPositiveDefiniteError(row)
