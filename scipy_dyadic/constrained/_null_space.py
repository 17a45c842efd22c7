"""The null space of a sparse semidefinite matrix, by small Cholesky pivots and inverse iteration.

The matrix is first equilibrated to a unit diagonal, and factored with a tiny shift.

1. Most null vectors show as tiny pivots. Those rows are pinned, by adding 1 to their diagonal
   entries, and the matrix is factored again. Each vector is then its row's column of P = L⁻ᴴ, which
   is as sparse as the vector itself.
2. Cholesky without pivoting does not always reveal the rank. So inverse subspace iteration with
   Rayleigh-Ritz, on each connected component, finds any other null vectors. It also finds the next
   eigenvalue, which tells whether the spectrum has a gap at the tolerance.
"""

from __future__ import annotations

from functools import partial
from numbers import Real
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._errors import warn_at_caller
from .._input._matrix import Matrix, as_matrix, as_square, rounding_of
from .._plan._analysis import analyze_pattern
from .._plan._options import Options, as_options
from .._runtime.limits._memory import require_memory
from .._switch import FORCED
from .._typing import Array, Floats, Indices, MatrixLike, Sparse, Triangle
from ..factor._factorize import factorize
from ..factor._numeric import EPSILON, Numeric, limit_vector_blas
from ..factor.solve._sampling import standard_normal
from ..factor.solve._substitution import MOST_COLUMNS
from ..factor.solve._triangular import substitute
from ._batches import (
    Batch,
    adjoint,
    batches_of,
    component_sums,
    components_of,
    count_by_group,
    groups_of,
    in_separate_columns,
    in_shared_columns,
)
from ._echelon import orthonormal
from ._semidefinite import Subtrees, indefinite, shifted_factor, squared_pivots

# The default tolerance is at least this power of epsilon: 1e-13 in double precision.
_TOLERANCE_POWER = 0.83
# It also covers the rounding of A x: epsilons per entry of the longest row, and per unit of ‖A‖.
_EPSILONS_PER_ENTRY, _EPSILONS_PER_NORM = 0.25, 8
# At a clear gap, the next eigenvalue exceeds the tolerance by the first factor, and the largest
# eigenvalue that counts as zero by the second.
_GAP_OVER_TOLERANCE, _GAP_OVER_NULL = 10, 100
# The first shift, in epsilons. It is below the default tolerance.
_FIRST_SHIFT_EPSILONS = 4
# A null vector that is 1 in its pivot's row gives a squared pivot of the shift times its squared
# length. So a candidate has at most this many shifts for each row of its subtree.
_SHIFTS_PER_ROW = 1000
# No larger squared pivot is a candidate, however large its subtree.
_LARGEST_PIVOT = 0.01
# An entry is dropped below this fraction of its vector's largest, both equilibrated and not.
_DROP_TOLERANCE = 1e-13
# The least and most steps of subspace iteration.
_LEAST_STEPS, _MOST_STEPS = 2, 16
# The iteration has stagnated once a step leaves this fraction of the residual.
_STAGNATION = 0.7
# The factor by which the iteration's block widens where all its vectors are null.
_WIDENING = 4
# Sparser vectors are orthogonalized first, to stay sparse, in tiers of this ratio in their entries.
_TIER_RATIO = 16


def null_space(
    A: MatrixLike,
    *,
    tol: float | None = None,
    triangle: Triangle = None,
    workers: int | None = None,
) -> Sparse:
    """An orthonormal basis of the null space of a sparse positive semidefinite matrix.

    Its columns show why a matrix is singular: the components of a Laplacian, the rigid motions of a
    loose part, or the parameters that a Jacobian J does not identify, for A = Jᵀ J.

    Parameters
    ----------
    A : sparse array or array_like of shape (n, n)
        A symmetric or Hermitian positive semidefinite matrix.
    tol : float, optional
        An eigenvalue of A, scaled to a unit diagonal, counts as zero up to this. So the result does
        not depend on the units of the rows. It must be above 0 and below 0.1. The default is 1e-13,
        or 2e-6 in single precision, and more if A has rows long enough to round by more.
    triangle : {"lower", "upper"}, optional
        Read only that triangle of `A`. By default both are read, and must agree.
    workers : int, optional
        The number of threads; -1 for all. The default is as for `DyadicFactor`.

    Returns
    -------
    scipy.sparse.csc_array of shape (n, k)
        The basis, with its columns sorted by their first nonzero rows. Null vectors that have no
        row in common are not mixed.

    Raises
    ------
    NotPositiveDefiniteError
        If `A` is indefinite by more than rounding and `tol`.
    ValueError
        If `A` is not square, finite and symmetric, or `tol` is out of range.
    MemoryError
        If the factor or the basis would not fit.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If k is in doubt, because the next eigenvalue is below 10 times `tol`, or below 100 times
        the largest one that counts as zero.

    See Also
    --------
    ConstrainedFactor : With ``C = N.conj().T`` for this basis N, it applies the pseudo-inverse.
    scipy.linalg.null_space : The null space of any dense matrix.

    Notes
    -----
    Most null vectors are read from the tiny pivots of a Cholesky factor, which keeps them sparse.
    Inverse subspace iteration finds any others, which are dense on their connected component.

    The work is in double precision. It usually takes one analysis, two factorizations, a few
    solves, and dense algebra on each set of vectors that overlap.

    Examples
    --------
    >>> from scipy_dyadic import null_space
    >>> null_space([[1, -1, 0], [-1, 1, 0], [0, 0, 0]]).toarray().round(3).tolist()
    [[0.707, 0.0], [0.707, 0.0], [0.0, 1.0]]
    """
    options, A = as_options(triangle=triangle, workers=workers), as_square(A)
    matrix = as_matrix(A, triangle, None, options.workers)
    dtype, n = matrix.values.dtype, matrix.pattern.n
    eps = EPSILON[dtype.char]
    tol = None if tol is None else _as_tolerance(tol)
    if not n:
        return sp.csc_array((0, 0), dtype=dtype)
    matrix, equilibration = _equilibrate(matrix)
    tol, rounding = tol or _default_tolerance(matrix, eps), rounding_of(A.dtype, dtype)
    search = _Search(options, tol, min(tol, rounding), eps, max(tol, rounding))
    with limit_vector_blas(n * MOST_COLUMNS):
        found = search.find(matrix, equilibration)
        N = _orthonormal_columns(sp.diags_array(equilibration) @ found.vectors)
    if found.next_eigenvalue < max(_GAP_OVER_TOLERANCE * tol, _GAP_OVER_NULL * found.largest):
        warn_at_caller(
            f"the null space is not clear: scaled to a unit diagonal, A has {N.shape[1]} "
            f"eigenvalues up to tol={tol:.1e}, but the next is only "
            f"{found.next_eigenvalue:.1e}. Pass a tol that lies in a gap"
        )
    N = N[:, N.indices[N.indptr[:-1]].argsort(kind="stable")].astype(dtype)
    N.eliminate_zeros()
    return N


def _as_tolerance(tol: object) -> float:
    if isinstance(tol, bool) or not isinstance(tol, Real):
        raise TypeError(f"tol must be a number, not {tol!r}")
    if not 0 < float(tol) < 0.1:
        raise ValueError(f"tol must be above 0 and below 0.1, not {tol}")
    return float(tol)


def _default_tolerance(scaled: Matrix, eps: float) -> float:
    starts = scaled.pattern.indptr
    longest, norm = np.diff(starts).max(), np.add.reduceat(abs(scaled.values), starts[:-1]).max()
    rounding = EPSILON["d"] * (_EPSILONS_PER_ENTRY * longest + _EPSILONS_PER_NORM * norm)
    return float(max(eps**_TOLERANCE_POWER, rounding))


def _equilibrate(matrix: Matrix) -> tuple[Matrix, Floats]:
    """D A D in double precision, with ones and zeros on its diagonal; and the diagonal of D."""
    pattern, values, diagonal, _ = matrix
    columns = pattern.entry_columns()
    if not (diagonal > 0).all() and (is_wrong := (values != 0) & (diagonal[columns] <= 0)).any():
        raise indefinite(int(columns[is_wrong.argmax()]))
    equilibration = np.where(diagonal > 0, diagonal, 1) ** -0.5
    values = values * equilibration[columns] * equilibration[pattern.indices]
    return Matrix(pattern, values, np.sign(diagonal)), equilibration


class _Found(NamedTuple):
    vectors: Sparse  # orthonormal
    largest: float  # an upper estimate of the largest of their eigenvalues
    next_eigenvalue: float = np.inf  # an upper estimate too


class _Search(NamedTuple):
    """The two stages of the search, and their tolerances."""

    options: Options
    tol: float
    converged: float  # the residual of a vector that needs no iteration
    eps: float  # of the given matrix's dtype
    most_shift: float  # a matrix that needs more is indefinite

    def find(self, matrix: Matrix, equilibration: Floats) -> _Found:
        factor, shift = self._shifted_factor(matrix)
        found = self._by_pivots(matrix, equilibration, factor, shift)
        return self._by_iteration(matrix, components_of(matrix), factor, found, 1)

    def _shifted_factor(self, matrix: Matrix) -> tuple[Numeric, float]:
        symbolic = analyze_pattern(matrix.pattern, "packing", self.options)
        factor_of = partial(factorize, symbolic, workers=self.options.workers, warn=False)
        shift = _FIRST_SHIFT_EPSILONS * self.eps
        return shifted_factor(factor_of, matrix, np.ones(symbolic.n), shift, self.most_shift)

    def _by_pivots(
        self, matrix: Matrix, equilibration: Floats, factor: Numeric, shift: float
    ) -> _Found:
        pivots, A = squared_pivots(factor), matrix.tocsc()
        pins = np.flatnonzero(pivots < _LARGEST_PIVOT)
        if not len(pins) or FORCED.constraints == "subspace iteration":
            return _Found(sp.csc_array((factor.n, 0), dtype=factor.dtype), 0)
        subtrees = Subtrees.of(factor)
        sizes = subtrees.stops[pins] - subtrees.starts[pins]
        pins = pins[pivots[pins] < (_SHIFTS_PER_ROW * shift + 2 * self.converged) * sizes]
        diagonal = matrix.diagonal + shift
        diagonal[pins] += 1
        pinned = factorize(
            factor.symbolic, matrix._replace(diagonal=diagonal), factor.workers, warn=False
        )
        vectors = _pivot_vectors(A, equilibration, pinned, subtrees, pins)
        vectors = _orthonormal_columns(vectors[:, _residuals(A, vectors) <= self.converged])
        is_null = (residuals := _residuals(A, vectors)) <= self.converged
        return _Found(vectors[:, is_null], residuals.max(initial=0, where=is_null))

    def _by_iteration(
        self, matrix: Matrix, components: Indices, factor: Numeric, known: _Found, width: int
    ) -> _Found:
        """Iterate `width` vectors on each component, then more on those where all were null."""
        n, dtype = factor.n, factor.dtype
        require_memory(6 * n * width * dtype.itemsize, "the null space", "Pass a smaller tol")
        batches = list(batches_of(component_sums(components), components))
        values, blocks = _ritz_pairs(
            matrix.tocsc(), factor, batches, known.vectors, width, self.tol
        )
        every = np.concatenate([part.ravel() for part in values])
        if (is_null := every <= self.tol).any():
            new = in_separate_columns(n, batches, blocks, dtype)[:, is_null]
            vectors = sp.hstack([known.vectors, new])
            known = _Found(vectors.tocsc(), max(known.largest, abs(every[is_null]).max()))
        next_eigenvalue = every.min(initial=np.inf, where=~is_null)
        pairs = zip(batches, values, strict=True)
        rows = np.concatenate([batch.rows[own[:, -1] <= self.tol].ravel() for batch, own in pairs])
        if not len(rows := np.sort(rows[rows >= 0])):
            return known._replace(next_eigenvalue=next_eigenvalue)
        if len(rows) < n:  # go on with only the components that need more vectors
            matrix = as_matrix(matrix.tocsc()[rows][:, rows], "lower")
            factor, components = self._shifted_factor(matrix)[0], components_of(matrix)
        is_inside = np.isin(known.vectors.indices[known.vectors.indptr[:-1]], rows)
        inside = known._replace(vectors=known.vectors[:, is_inside][rows])
        more = self._by_iteration(matrix, components, factor, inside, _WIDENING * width)
        back = more.vectors.data, rows[more.vectors.indices], more.vectors.indptr
        parts = known.vectors[:, ~is_inside], sp.csc_array(back, (n, more.vectors.shape[1]))
        next_eigenvalue = min(next_eigenvalue, more.next_eigenvalue)
        return _Found(sp.hstack(parts, format="csc"), more.largest, next_eigenvalue)


def _pivot_vectors(
    A: Sparse, equilibration: Floats, pinned: Numeric, subtrees: Subtrees, pins: Array
) -> Sparse:
    """The pins' columns of P, each with one step of refinement.

    Pins with equally many pinned ancestors have disjoint subtrees, so they share a right-hand side.
    """
    n, starts, stops = pinned.n, subtrees.starts[pins], subtrees.stops[pins]
    depths = np.sort(starts).searchsorted(stops) - np.sort(stops).searchsorted(stops) - 1
    parts = [sp.csc_array((n, 0), dtype=pinned.dtype)]
    for first in range(0, depths.max(initial=-1) + 1, MOST_COLUMNS):
        some = np.flatnonzero((first <= depths) & (depths < first + MOST_COLUMNS))
        X = np.zeros((n, depths[some].max() + 1 - first), pinned.dtype)
        X[pins[some], depths[some] - first] = 1
        X = substitute(pinned, X, forward=False)
        X -= substitute(pinned, A @ X) * (X != 0)  # this removes the shift's effect
        sizes = stops[some] - starts[some]
        ends = np.append(0, sizes.cumsum())
        rows = subtrees.rows[np.arange(ends[-1]) + (starts[some] - ends[:-1]).repeat(sizes)]
        values, is_kept = X[rows, (depths[some] - first).repeat(sizes)], np.zeros(len(rows), bool)
        for size in abs(values), abs(values) * equilibration[rows]:
            is_kept |= size > _DROP_TOLERANCE * np.maximum.reduceat(size, ends[:-1]).repeat(sizes)
        parts.append(sp.csc_array((values * is_kept, rows, ends), (n, len(some))))
        parts[-1].eliminate_zeros()
    return sp.hstack(parts, format="csc")


def _residuals(A: Sparse, vectors: Sparse) -> Floats:
    """‖A v‖ / ‖v‖ for each column. Nearly full columns are quicker as a dense array."""
    V = vectors.toarray() if 4 * vectors.nnz > np.prod(vectors.shape, dtype=float) else vectors
    return np.asarray(np.sqrt((abs(A @ V) ** 2).sum(axis=0) / (abs(V) ** 2).sum(axis=0)))


def _ritz_pairs(
    A: Sparse, factor: Numeric, batches: list[Batch], known: Sparse, width: int, tol: float
) -> tuple[list[Floats], list[Array]]:
    """The `width` smallest Ritz pairs of each component, with the `known` vectors deflated.

    Returns the ascending values and the block of vectors for each batch. Where a component has
    fewer than `width` dimensions left, the surplus values are near 1.
    """
    n, dtype, adjoints = factor.n, factor.dtype, known.conj().T

    def deflated(X: Array) -> Array:
        return np.asarray(X - known @ (adjoints @ X))

    X, previous = deflated(standard_normal((n, width), dtype, np.random.default_rng(width))), np.inf
    for step in range(1, _MOST_STEPS + 1):
        X = deflated(substitute(factor, X))
        blocks = [_orthonormal_block(batch.gather(X)) for batch in batches]
        X = deflated(in_shared_columns(n, batches, blocks, dtype))
        if step < _LEAST_STEPS:
            continue
        values, blocks, images, residual = [], [], A @ X, 0.0
        for batch in batches:
            Y, image = batch.gather(X), batch.gather(images)
            # A column that deflation has emptied gets a Ritz value near 1, and not a false 0.
            missing = np.eye(X.shape[1]) - adjoint(Y) @ Y
            own, rotation = np.linalg.eigh(adjoint(Y) @ image + missing @ missing)
            values.append(own)
            blocks.append(Y @ rotation)
            if (is_near := own < _GAP_OVER_NULL * tol).any():
                norms = np.linalg.norm(image @ rotation - blocks[-1] * own[:, None], axis=1)
                residual = max(residual, norms[is_near].max())
        if not 0 < residual < _STAGNATION * previous:
            break
        previous = residual
    return values, blocks


def _orthonormal_block(block: Array) -> Array:
    if block.shape[2] > 1:
        return np.asarray(np.linalg.qr(block)[0])
    return np.asarray(block / np.maximum(np.linalg.norm(block, axis=1, keepdims=True), 1e-300))


def _orthonormal_columns(vectors: Sparse) -> Sparse:
    """An orthonormal basis for independent sparse vectors. Only those that overlap are mixed."""
    vectors = sp.csc_array(vectors)
    n, dtype = vectors.shape[0], vectors.dtype
    tiers = (np.log(np.diff(vectors.indptr)) // np.log(_TIER_RATIO)).astype(int)
    basis = sp.csc_array((n, 0), dtype=dtype)
    for tier in np.unique(tiers):
        own = vectors[:, tiers == tier]
        for _ in range(2):
            if (overlaps := basis.conj().T @ own).nnz:
                own = own - basis @ overlaps
            used = np.flatnonzero(np.bincount(own.indices))
            rows = own[used].conj().T.tocsr()
            groups = groups_of(np.arange(len(used), dtype=np.int32), rows)
            entries = float(np.bincount(groups) @ count_by_group(rows, groups))
            require_memory(8 * entries * dtype.itemsize, "the null space", "Pass a smaller tol")
            batches = [
                Batch(np.append(used, -1)[at], block) for at, block in batches_of(rows, groups)
            ]
            blocks = [orthonormal(batch.columns) for batch in batches]
            own = in_separate_columns(n, batches, blocks, dtype)
            if not overlaps.nnz:
                break
        basis = sp.hstack([basis, own], format="csc")
    return basis
