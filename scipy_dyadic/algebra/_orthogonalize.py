"""Algorithm 1, sequential orthogonalization, with all the blocks of a level at once."""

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
from ._strips import centres, spans, times, transpose_product, transpose_times

Orthonormalizer: TypeAlias = Callable[[Array], Array]


def orthogonalize(
    S: DyadicMatrix,
    G: Orthonormalizer | None = None,
    *,
    method: Literal["auto", "general"] = "auto",
) -> DyadicMatrix:
    """The vertically dyadic P with Pᵀ S P = I, for a positive definite dyadic S.

    It takes O(dk² log²(d/k)) flops, or O(dk² log(d/k)) if S is block-tridiagonal.

    Parameters
    ----------
    S : DyadicMatrix
    G : callable, optional
        Maps a positive definite k × k array Σ to one with Gᵀ Σ G = I. The default is the inverse
        of the upper Cholesky factor, with which P equals that of ``DyadicFactor(S)``.
    method : {"auto", "general"}, optional
        "general" takes no advantage of a block-tridiagonal S.

    Raises
    ------
    NotPositiveDefiniteError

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
    project = _project_neighbors if method == "auto" and _is_tridiagonal(sigma) else _project
    P, pivots = np.zeros_like(sigma), np.empty((sigma.shape[1], 1))
    diagonal = _positive_diagonal(sigma)
    with serial_blas():
        for level, strip in enumerate(sigma):
            A, explained = project(P[:level], strip)  # P Σ̌′, and Σ̌′ᵀ Σ̌′
            schur = centres(strip, level, k) - explained
            blocks = _orthonormalize(schur, level, G, centres(pivots, level, k))
            np.matmul(spans(A, level, k), -blocks, out=spans(P[level], level, k))
            centres(P[level], level, k)[:] = blocks
    result = DyadicMatrix._of("vertical", P)
    _check_pivots(result, pivots[:-k, 0], diagonal)
    return result


def gram_root(S: DyadicMatrix, P: DyadicMatrix | None = None) -> DyadicMatrix:
    """The vertically dyadic R = Pᵀ S = P⁻¹, with S = Rᵀ R. P defaults to ``orthogonalize(S)``."""
    sigma, P = _symmetric_strips(S), orthogonalize(S) if P is None else P
    if not isinstance(P, DyadicMatrix) or P.kind != "vertical":
        raise TypeError(f"P must be a vertical DyadicMatrix, not {P!r}")
    S._match(P)
    return DyadicMatrix._of("vertical", transpose_product(P._strips[0], sigma))


def inverse(S: DyadicMatrix) -> Array:
    """The dense inverse P Pᵀ of a positive definite dyadic matrix, in O(d²k) flops."""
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
        centres(padded, level, k)[..., 0] = centres(strip, level, k).diagonal(axis1=1, axis2=2)
    diagonal = padded[:-k, 0]
    if (diagonal < 0).any():
        raise explain_pivot(int((diagonal < 0).argmax()), diagonal)
    return diagonal


def _project(P: Array, strip: Array) -> tuple[Array, Array]:
    level, k = len(P), strip.shape[1]
    projected = transpose_times(P, strip)
    per_block = spans(projected, level, k)
    return times(P, projected), per_block.swapaxes(1, 2) @ per_block


def _project_neighbors(P: Array, strip: Array) -> tuple[Array, Array]:
    """The same where a block meets only the two leaves beside it. At each lower level, only the
    two blocks above those leaves have anything to project.
    """
    level, k = len(P), strip.shape[1]
    own, middle = spans(strip, level, k), k << level
    A, explained = np.zeros_like(own), np.zeros((len(own), k, k))
    for lower, lower_strip in enumerate(P):
        columns, reach = spans(lower_strip, level, k), k << lower + 1
        for span, leaf in (
            (slice(middle - reach, middle - k), slice(middle - 2 * k, middle - k)),
            (slice(middle, middle + reach - k), slice(middle, middle + k)),
        ):
            projected = columns[:, leaf].swapaxes(1, 2) @ own[:, leaf]
            A[:, span] += columns[:, span] @ projected
            explained += projected.swapaxes(1, 2) @ projected
    return A.reshape(strip.shape), explained


def _is_tridiagonal(sigma: Array) -> bool:
    k = sigma.shape[2]
    for level in range(len(sigma) - 1, 1, -1):
        own, middle = spans(sigma[level], level, k), k << level
        if own[:, : middle - 2 * k].any() or own[:, middle + k :].any():
            return False
    return True


def _orthonormalize(blocks: Array, level: int, G: Orthonormalizer | None, pivots: Array) -> Array:
    """Replace each Schur complement Σ̃ of a level by its G, and note its pivots."""
    for r, schur in enumerate(blocks):
        R, failed = dpotrf(schur)
        if failed or not np.isfinite(R.trace()):
            first_row = ((2 * r + 1 << level) - 1) * len(R)
            raise NotPositiveDefiniteError(first_row + max(failed - 1, 0))
        pivots[r, :, 0] = R.diagonal()
        blocks[r] = dtrtri(R)[0] if G is None else _checked(G(schur.copy()), R)
    return blocks


def _check_pivots(P: DyadicMatrix, pivots: Array, diagonal: Array) -> None:
    ratio, row = weakest_of(pivots, diagonal)
    check_weakest(ratio, row, len(pivots), P.dtype, lambda b: P @ (P.T @ b), lambda: diagonal)


def _checked(given: Array, R: Array) -> Array:
    if np.shape(given) == R.shape and not np.iscomplexobj(given):
        Q = R @ given
        if np.allclose(Q.T @ Q, np.eye(len(R)), atol=1e-4):
            return given
    raise ValueError("G(Σ) must return a real k × k array with Gᵀ Σ G = I")
