"""Sequential orthogonalization: Algorithm 1 of the paper, by Kos, Podgórski and Wu.

This is block Gram-Schmidt in the inner product of Σ, and gives an inverse Cholesky factor P. For
each level l, from the leaves up, with Σ̌ the entries that join level l to the lower levels:

    Σ̌′ = Pᵀ Σ̌;   Σ̃ = Σ_ll − Σ̌′ᵀ Σ̌′        a Schur complement, which is block diagonal
    A = P Σ̌′;     G = G(Σ̃)                so that Gᵀ Σ̃ G = I
    P = [P, −A G; 0, G]

Here the first level is no special case: P is empty, so Σ̃ = Σ_11. Rows stay in dyadic order, and
each product treats all the blocks of a level in one batch, in the storage of `_strips`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from .._errors import NotPositiveDefiniteError, explain_pivot
from .._input._options import check_choice
from .._runtime.limits._blas import serial_blas
from .._typing import Array
from ..factor._pivots import weakest_of
from ..factor.solve._singular import check_weakest
from ._matrix import DyadicMatrix
from ._strips import block_rows, subtree_rows, times, transpose_product, transpose_times

Orthonormalizer: TypeAlias = Callable[[Array], Array]


def orthogonalize(
    S: DyadicMatrix,
    G: Orthonormalizer | None = None,
    *,
    method: Literal["auto", "general"] = "auto",
) -> DyadicMatrix:
    """Compute the vertically dyadic P with Pᵀ S P = I, for a positive definite dyadic S.

    This is sequential orthogonalization, the paper's Algorithm 1. P is an inverse Cholesky
    factor, not a permutation.

    Parameters
    ----------
    S : DyadicMatrix
        A symmetric positive definite matrix. Its `kind` may be any, if its values are symmetric.
    G : callable, optional
        Maps a positive definite k × k array Σ to a real one with Gᵀ Σ G = I. The default is the
        inverse of the upper Cholesky factor, with which P equals that of ``DyadicFactor(S)``.
    method : {"auto", "general"}, default "auto"
        "auto" skips the products with zero blocks if S is block-tridiagonal. "general" never does.

    Returns
    -------
    DyadicMatrix
        P, of kind "vertical", with the height and breadth of S.

    Raises
    ------
    NotPositiveDefiniteError
        If a pivot is not positive.
    TypeError
        If S is not a `DyadicMatrix`.
    ValueError
        If S is not symmetric, or a result of `G` does not orthonormalize its argument.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If S is singular to working precision.

    See Also
    --------
    gram_root : The Cholesky factor R = P⁻¹.
    inverse : The dense inverse P Pᵀ.
    scipy_dyadic.DyadicFactor : The factorization of any sparse positive definite matrix.

    Notes
    -----
    For d rows and breadth k it takes O(dk² log²(d/k)) flops, or O(dk² log(d/k)) if S is
    block-tridiagonal.

    References
    ----------
    M. Kos, K. Podgórski and H. Wu, "Structural Packing and Dyadic Factorization of Sparse
    Positive Definite Matrices", arXiv:2505.08144, 2025.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy_dyadic.algebra import DyadicMatrix, orthogonalize
    >>> S = DyadicMatrix.random("symmetric", 4, 3, rng=0)
    >>> P = orthogonalize(S)
    >>> np.allclose((P.T @ S @ P).toarray(), np.eye(45))
    True
    """
    check_choice("method", method, ("auto", "general"))
    sigma, k = _symmetric_strips(S), S.breadth
    project = _project_tridiagonal if method == "auto" and _is_tridiagonal(sigma) else _project
    P, pivots = np.zeros_like(sigma), np.empty((sigma.shape[1], 1))
    diagonal = _positive_diagonal(sigma)
    with serial_blas():
        for level, strip in enumerate(sigma):  # the strip has both Σ̌ and Σ_ll
            A, gram = project(P[:level], strip)  # P Σ̌′, and Σ̌′ᵀ Σ̌′
            schur = block_rows(strip, level, k) - gram  # Σ̃
            G_l = _orthonormalize(schur, level, G, block_rows(pivots, level, k))
            # The new columns of P: −A G in the rows of lower levels, and G in this level's own.
            np.matmul(subtree_rows(A, level, k), -G_l, out=subtree_rows(P[level], level, k))
            block_rows(P[level], level, k)[:] = G_l
    result = DyadicMatrix._of("vertical", P)
    _check_pivots(result, pivots[:-k, 0], diagonal)
    return result


def gram_root(S: DyadicMatrix, P: DyadicMatrix | None = None) -> DyadicMatrix:
    """Compute the vertically dyadic R = Pᵀ S = P⁻¹, for which S = Rᵀ R.

    Parameters
    ----------
    S : DyadicMatrix
        A symmetric positive definite matrix.
    P : DyadicMatrix, optional
        A result of `orthogonalize` for S. The default is ``orthogonalize(S)``.

    Returns
    -------
    DyadicMatrix
        R, of kind "vertical". For the default P it is the upper Cholesky factor of S in the order
        of elimination, with its rows and columns put back in dyadic order.

    Raises
    ------
    NotPositiveDefiniteError
        If P is not given and a pivot is not positive.
    TypeError
        If S is not a `DyadicMatrix`, or P is not a vertical one.
    ValueError
        If S is not symmetric, or P differs from S in height or breadth.

    See Also
    --------
    orthogonalize : The inverse factor P.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy_dyadic.algebra import DyadicMatrix, gram_root
    >>> S = DyadicMatrix.random("symmetric", 3, 2, rng=0)
    >>> R = gram_root(S)
    >>> np.allclose((R.T @ R).toarray(), S.toarray())
    True
    """
    sigma, P = _symmetric_strips(S), orthogonalize(S) if P is None else P
    if not isinstance(P, DyadicMatrix) or P.kind != "vertical":
        raise TypeError(f"P must be a vertical DyadicMatrix, not {P!r}")
    S._check_same_pattern(P)
    return DyadicMatrix._of("vertical", transpose_product(P._strips[0], sigma))


def inverse(S: DyadicMatrix) -> Array:
    """Compute the dense inverse P Pᵀ of a positive definite dyadic matrix.

    Parameters
    ----------
    S : DyadicMatrix
        A symmetric positive definite matrix, of d rows and breadth k.

    Returns
    -------
    ndarray of shape (d, d)
        The inverse, which in general is not dyadic.

    Raises
    ------
    NotPositiveDefiniteError
        If a pivot is not positive.
    MemoryError
        If the dense result would not fit in memory.

    See Also
    --------
    orthogonalize : The inverse factor P, and the other errors and warnings.

    Notes
    -----
    It takes O(d²k) flops.
    """
    P = orthogonalize(S)
    return np.asarray(P @ P.T)


def _symmetric_strips(S: DyadicMatrix) -> Array:
    if not isinstance(S, DyadicMatrix):
        raise TypeError("S must be a DyadicMatrix; see DyadicMatrix.from_matrix, or DyadicFactor")
    if S.kind != "symmetric":
        S = DyadicMatrix.from_matrix(S, "symmetric", S.height, S.breadth)
    return S._strips[0]


def _positive_diagonal(sigma: Array) -> Array:
    k, padded = sigma.shape[2], np.empty((sigma.shape[1], 1))
    for level, strip in enumerate(sigma):
        block_rows(padded, level, k)[..., 0] = block_rows(strip, level, k).diagonal(
            axis1=1, axis2=2
        )
    diagonal = padded[:-k, 0]
    if (diagonal < 0).any():
        raise explain_pivot(int((diagonal < 0).argmax()), diagonal)
    return diagonal


def _project(P: Array, strip: Array) -> tuple[Array, Array]:
    """A = P Σ̌′ and the diagonal blocks of Σ̌′ᵀ Σ̌′, where Σ̌′ = Pᵀ Σ̌ and P has the lower levels."""
    level, k = len(P), strip.shape[1]
    projected = transpose_times(P, strip)
    per_block = subtree_rows(projected, level, k)
    return times(P, projected), per_block.swapaxes(1, 2) @ per_block


def _project_tridiagonal(P: Array, strip: Array) -> tuple[Array, Array]:
    """`_project` for a block-tridiagonal Σ, where a block is joined only to the leaves beside it.

    At each lower level, Σ̌′ is then nonzero only in the ancestors of those two leaves.
    """
    level, k = len(P), strip.shape[1]
    subtrees, middle = subtree_rows(strip, level, k), k << level
    A, gram = np.zeros_like(subtrees), np.zeros((len(subtrees), k, k))
    for lower, lower_strip in enumerate(P):
        columns, length = subtree_rows(lower_strip, level, k), k << lower + 1
        for span, leaf in (
            (slice(middle - length, middle - k), slice(middle - 2 * k, middle - k)),
            (slice(middle, middle + length - k), slice(middle, middle + k)),
        ):
            projected = columns[:, leaf].swapaxes(1, 2) @ subtrees[:, leaf]
            A[:, span] += columns[:, span] @ projected
            gram += projected.swapaxes(1, 2) @ projected
    return A.reshape(strip.shape), gram


def _is_tridiagonal(sigma: Array) -> bool:
    k = sigma.shape[2]
    for level in range(len(sigma) - 1, 1, -1):
        subtrees, middle = subtree_rows(sigma[level], level, k), k << level
        if subtrees[:, : middle - 2 * k].any() or subtrees[:, middle + k :].any():
            return False
    return True


def _orthonormalize(blocks: Array, level: int, G: Orthonormalizer | None, pivots: Array) -> Array:
    """Overwrite each block Σ̃ of a level with G(Σ̃), and store its Cholesky pivots in `pivots`."""
    for r, schur in enumerate(blocks):
        R, failed = dpotrf(schur)
        if failed or not np.isfinite(R.trace()):
            first_row = ((2 * r + 1 << level) - 1) * len(R)
            raise NotPositiveDefiniteError(first_row + max(failed - 1, 0))
        pivots[r, :, 0] = R.diagonal()
        blocks[r] = dtrtri(R)[0] if G is None else _checked_g(G(schur.copy()), R)
    return blocks


def _check_pivots(P: DyadicMatrix, pivots: Array, diagonal: Array) -> None:
    """Warn if the matrix is singular to working precision, by the solver's own test."""
    ratio, row = weakest_of(pivots, diagonal)
    check_weakest(ratio, row, len(pivots), P.dtype, lambda b: P @ (P.T @ b), lambda: diagonal)


def _checked_g(given: Array, R: Array) -> Array:
    """The caller's G(Σ̃), if R G is orthogonal, where Σ̃ = Rᵀ R."""
    if np.shape(given) == R.shape and not np.iscomplexobj(given):
        Q = R @ given
        if np.allclose(Q.T @ Q, np.eye(len(R)), atol=1e-4):
            return given
    raise ValueError("G(Σ) must return a real k × k array with Gᵀ Σ G = I")
