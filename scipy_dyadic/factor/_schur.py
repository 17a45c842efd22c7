"""Partial factorization: eliminate some rows, and keep the Schur complement on the others."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._input._matrix import Matrix, as_matrix
from .._input._options import as_distinct_rows
from .._plan._analysis import analyze_pattern
from .._plan._options import Ordering, as_options, own_ordering
from .._plan._symbolic import Symbolic
from .._runtime.limits._memory import require_memory
from .._typing import Array, Effort, MatrixLike, Seed, Triangle
from ._factorize import factorize


def _kept_block(symbolic: Symbolic, matrix: Matrix, workers: int | None) -> Array:
    """The Schur complement, which a partial factor collects in its last panels."""
    kept = symbolic.kept
    require_memory(
        2 * kept * kept * matrix.values.itemsize,
        f"the dense {kept:,} × {kept:,} Schur complement",
        "Keep fewer rows, or apply it through solves with a DyadicFactor of the other rows",
    )
    factor = factorize(symbolic, matrix, workers)
    first, offset = factor.layout.first - (symbolic.n - kept), factor.layout.offset
    S = np.empty((kept, kept), factor.dtype)
    for panel in np.flatnonzero(first[:-1] >= 0):
        start, stop = first[panel : panel + 2]
        columns = factor.values[offset[panel] : offset[panel + 1]].reshape(stop - start, -1)
        S[start:, start:stop], S[start:stop, start:] = columns.T, columns.conj()
        corner = columns[:, : stop - start].T
        below = np.tril(corner, -1)
        S[start:stop, start:stop] = below + below.conj().T + np.diag(corner.diagonal().real)
    return S


def schur_complement(
    A: MatrixLike,
    keep: ArrayLike,
    *,
    ordering: Ordering = "packing",
    effort: Effort = "auto",
    triangle: Triangle = None,
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    rng: Seed = 0,
) -> Array:
    """The dense Schur complement of a sparse Hermitian matrix onto some of its rows.

    With ``k = keep`` and ``o`` the other rows, it is ``A[k, k] - A[k, o] A[o, o]⁻¹ A[o, k]``.
    Only ``A[o, o]`` is factored, and only it must be positive definite.

    Parameters
    ----------
    A : sparse or dense square matrix
    keep : array_like of int
        Distinct rows, in the order that the result is to have.
    ordering : str, array_like or DyadicTree, optional
        As for `DyadicFactor`, with the rows `keep` moved to the end. An array may leave them out.
    effort, triangle, dtype, workers, rng
        As for `DyadicFactor`.

    Returns
    -------
    ndarray of shape (len(keep), len(keep))

    Examples
    --------
    >>> from scipy_dyadic import gallery, schur_complement
    >>> schur_complement(gallery.grid(3), [0, 2]).round(2).tolist()
    [[1.5, -0.5], [-0.5, 1.5]]
    """
    ordering = own_ordering(A, ordering)
    options = as_options(ordering, effort, None, rng, triangle, dtype, workers)
    matrix = as_matrix(A, triangle, dtype, options.workers)
    keep = as_distinct_rows("keep", keep, matrix.pattern.n)
    symbolic = analyze_pattern(matrix.pattern, ordering, options, keep=keep)
    return _kept_block(symbolic, matrix, options.workers)
