"""`ConstrainedFactor`, which checks its arguments and calls the dense or the sparse method."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, DTypeLike

from .._errors import NotPositiveDefiniteError, warn_at_caller
from .._input._combinations import as_combinations, for_each_pair, for_each_row
from .._input._matrix import Matrix, as_square, rounding_of, shifted_values
from .._input._options import as_flag, as_generator, check_choice
from .._input._pattern import Pattern
from .._input._vectors import LinearMap
from .._plan._options import Ordering
from .._plan._symbolic import Symbolic
from .._runtime._progress import Progress, Report
from .._runtime.limits._memory import bytes_in
from .._typing import Array, Effort, MatrixLike, Seed, Sparse, Triangle
from ..factor._factorize import factorize
from ..factor._interface import PlannedFactor
from ..factor._numeric import EPSILON, Numeric, limit_vector_blas
from ..factor.storage._state import State, own_copy
from ._batches import Blocks, component_sums, components_of
from ._inverse import Columns, CorrectedInverse, Correction, dual_of
from ._kriging import DenseMethod
from ._semidefinite import positive_scales
from ._subspace import Subspace
from .saddle._independent import independent_rows
from .saddle._inverse import SaddleInverse
from .saddle._plan import ACCEPTABLE_LOSS, SaddlePlan

# Factors a matrix on the analyzed pattern.
FactorOf: TypeAlias = Callable[[Matrix], Numeric]

# The keys under which pickles store the fields of a `Correction`, in order. They must never change.
_CORRECTION_KEYS = "dual", "held", "freed", "fixed", "logdet"


class ConstrainedFactor(PlannedFactor):
    """A factorization of a positive semidefinite matrix on the subspace C x = 0.

    A must be definite on that subspace. With V an orthonormal basis of it, the *inverse* that the
    methods work with is Σ = V (Vᴴ A V)⁻¹ Vᴴ. If the rows of C span the null space of A, Σ is the
    pseudo-inverse. If A is the precision matrix of a Gaussian vector x, Σ is the covariance of x
    given C x = 0. `solve` returns Σ b: the x with C x = 0 for which A x - b is in the span of Cᴴ.

    Parameters
    ----------
    A : sparse array or array_like of shape (n, n)
        A symmetric or Hermitian positive semidefinite matrix.
    C : sparse array or array_like of shape (k, n) or (n,), or "components"
        The constraints, which may repeat or depend on each other. With "components", x sums to zero
        on each connected component of the nonzero entries of A, as a Laplacian needs.
    shift : float or array_like of shape (n,), optional
        Factor A + diag(shift). It must be real, and a later `refactor` does not keep it.
    ordering : str, array_like, DyadicTree or DyadicPlan, optional
        The fill-reducing order of `A`, as for `DyadicFactor`. The default is "packing".
    effort : {"auto", "thorough"}, optional
        Pack for the soonest first solution (the default), or for the fewest flops.
    leaf_size : int, optional
        Keep cutting until leaves have at most this many rows. By default packing decides.
    triangle : {"lower", "upper"}, optional
        Read only that triangle of `A`. By default both are read, and must agree.
    dtype : {float32, float64, complex64, complex128}, optional
        The type of the results. The default follows `A`. A complex `C` makes it complex.
    workers : int, optional
        The number of threads; -1 for all. The default is as for `DyadicFactor`.
    rng : int or numpy.random.Generator, optional
        The seed for packing. The default is 0.
    progress : bool or callable, optional
        Show a progress bar, or call this with the fraction done. The default is False.

    Raises
    ------
    NotPositiveDefiniteError
        If A is found to be indefinite, or is singular to working precision on the subspace. Also if
        many sparse constraints are too nearly dependent to be factored.
    ValueError
        If `A` is not square, finite and symmetric, or `C` is not finite with n columns.
    MemoryError
        If the factor, or the dense arrays for the constraints, would not fit.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If the constraints are so nearly dependent that they cancel half the digits of the results.

    See Also
    --------
    DyadicFactor : The factorization of a positive definite matrix.
    QuasiDefiniteFactor : Solves the saddle-point system, which also gives the multipliers.
    null_space : Finds the vectors that the constraints must rule out.

    Notes
    -----
    Σ is that of A itself, and not of a regularized matrix. There are two methods.

    For few or dense constraints, A is made definite by raising one diagonal entry for each
    constraint, and factored. Conditioning by kriging [1]_ then imposes the constraints, and the
    Woodbury identity restores the diagonal. That takes one factorization, or three if the first
    choice of entries is poor. Each constraint adds two solves, and four or five stored vectors on
    the rows connected to it. Constraints on different components share their solves.

    Many sparse constraints take a factorization of A, one of C Cᴴ, and usually one of the
    saddle-point matrix, in double precision. If that loses five digits, the first method takes
    over where it is affordable.

    References
    ----------
    .. [1] H. Rue and L. Held, "Gaussian Markov Random Fields: Theory and Applications",
           Chapman & Hall/CRC, 2005, section 2.3.3.

    Examples
    --------
    >>> from scipy_dyadic import ConstrainedFactor
    >>> G = ConstrainedFactor([[1, -1, 0], [-1, 2, -1], [0, -1, 1]], "components")
    >>> G.rank, G.solve([2, -1, -1]).round(3).tolist()
    (2, [1.667, -0.333, -1.333])
    """

    _constraints: Sparse | None  # None for "components"
    _sigma: CorrectedInverse | SaddleInverse
    _rounding: float
    # The rest is what a refactor may reuse.
    _subspace: Subspace | None = None
    _pins: Blocks | None = None
    _saddle: SaddlePlan | None = None
    # A matrix with no zero off the diagonal of this pattern has the components of `_subspace`.
    _subspace_pattern: Pattern | None = None

    def __init__(
        self,
        A: MatrixLike,
        C: MatrixLike | Literal["components"],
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
        if isinstance(C, str):
            check_choice("a C that is no matrix", C, ("components",))
            self._constraints = None
        else:
            self._constraints = as_combinations("C", C, as_square(A).shape[0])
        self._start(A, shift, ordering, effort, leaf_size, triangle, dtype, workers, rng, progress)

    def _read(self, A: MatrixLike, known: Pattern | None, inherits_options: bool) -> Matrix:
        A, C = as_square(A), self._constraints
        matrix = super()._read(A, known, inherits_options)
        self._rounding = rounding_of(A.dtype, matrix.values.dtype)
        if C is not None and C.dtype.kind == "c":
            dtype = np.result_type(matrix.values.dtype, np.complex64)
            return matrix._replace(values=matrix.values.astype(dtype, copy=False))
        return matrix

    def _shifted(self, matrix: Matrix, shift: ArrayLike | None) -> Matrix:
        return shifted_values(matrix, shift)

    def _factorize(
        self, symbolic: Symbolic, matrix: Matrix, report: Report | None, storage: Numeric | None
    ) -> Numeric:
        reports = iter([report])  # only the first factorization reports progress

        def factor_of(pinned: Matrix) -> Numeric:
            return factorize(symbolic, pinned, self.workers, next(reports, None), storage, False)

        with limit_vector_blas(symbolic.n):
            subspace = self._subspace_of(matrix, symbolic.pattern)
            method = self._sparse_method if subspace.prefers_sparse else self._dense_method
            inverse, loss = method(symbolic, subspace, matrix, factor_of)
        if loss * EPSILON[inverse.factor.dtype.char] ** 0.5 > 1:
            warn_at_caller(
                "the constraints are nearly dependent, once the unknowns are scaled by their "
                "variances, and cancel over half the digits of the results. Remove those that "
                "nearly repeat others, or give the vaguest unknowns a firmer prior"
            )
        self._sigma = inverse
        return inverse.shifted if isinstance(inverse, SaddleInverse) else inverse.factor

    def _dense_method(
        self, symbolic: Symbolic, subspace: Subspace, matrix: Matrix, factor_of: FactorOf
    ) -> tuple[CorrectedInverse | SaddleInverse, float]:
        method = DenseMethod(matrix, self._rounding, subspace, factor_of)
        inverse, self._pins = method.invert(self._pins)
        return inverse, method.loss

    def _sparse_method(
        self, symbolic: Symbolic, subspace: Subspace, matrix: Matrix, factor_of: FactorOf
    ) -> tuple[CorrectedInverse | SaddleInverse, float]:
        """Σ and its loss. On a breakdown or a large loss, fall back on the dense method."""
        plan = self._saddle
        if not (plan and plan.symbolic is symbolic and plan.components is subspace.components):
            rows = independent_rows(subspace.C, positive_scales(matrix.diagonal), self.workers)
            plan = self._saddle = SaddlePlan(symbolic, subspace.components, rows, self._options)
        try:
            inverse, loss = plan.invert(matrix, self._rounding, factor_of)
        except NotPositiveDefiniteError:
            if not subspace.can_afford_dense:
                raise
            return self._dense_method(symbolic, subspace, matrix, factor_of)
        if loss > ACCEPTABLE_LOSS and subspace.can_afford_dense:
            return self._dense_method(symbolic, subspace, matrix, factor_of)
        return inverse, loss

    def _subspace_of(self, matrix: Matrix, analyzed: Pattern) -> Subspace:
        """The subspace is kept for as long as the components of the matrix stay the same."""
        zeros = np.count_nonzero(matrix.values == 0)
        is_full = matrix.pattern is analyzed and zeros == np.count_nonzero(matrix.diagonal == 0)
        if self._subspace and is_full and analyzed is self._subspace_pattern:
            return self._subspace
        components, C = components_of(matrix), self._constraints
        if not self._subspace or not np.array_equal(components, self._subspace.components):
            C = component_sums(components) if C is None else C
            self._subspace, self._pins = Subspace(components, C), None
        self._subspace_pattern = analyzed if is_full else None
        return self._subspace

    def _inverse(self) -> CorrectedInverse | SaddleInverse:
        self._current()
        return self._sigma

    @property
    def rank(self) -> int:
        """The dimension of the subspace: n, less the number of independent constraints."""
        return self.shape[0] - self._sigma.constraints

    def _kernel(self) -> tuple[LinearMap, int, np.dtype[Any]]:
        return self._inverse().times, self.shape[0], self.dtype

    def _further_bytes(self) -> int:
        sigma = self._sigma
        if isinstance(sigma, CorrectedInverse):
            return bytes_in(self._constraints, sigma.correction)
        saddle = sigma.factor.base.nbytes(sigma.factor.dtype.itemsize)
        return saddle + bytes_in(self._constraints, sigma.saddle, sigma.values, sigma.scales)

    def logdet(self) -> float:
        """The log-determinant of A on the subspace.

        Returns
        -------
        float
            The natural logarithm of det Vᴴ A V. If the rows of C span the null space of A, this is
            the log pseudo-determinant.

        Warns
        -----
        scipy.linalg.LinAlgWarning
            If many sparse constraints are so nearly dependent that they cancel half its digits.

        Notes
        -----
        With many sparse constraints, the first call factors another saddle-point matrix.
        """
        return self._inverse().logdet

    def inv(self, *, sparse: bool = False) -> Any:
        """The inverse on the subspace, Σ.

        Parameters
        ----------
        sparse : bool, optional
            Return a sparse array, which takes n solves. The default is False.

        Returns
        -------
        ndarray or scipy.sparse.csc_array of shape (n, n)
            The matrix Σ.

        Raises
        ------
        MemoryError
            If the result would not fit.
        """
        if as_flag("sparse", sparse):
            return self.solve(sp.eye_array(self.shape[0], dtype=self.dtype), sparse=True)
        return self._inverse().dense()

    def inv_diagonal(self, B: MatrixLike | None = None) -> Array:
        """The diagonal of Σ, or of B Σ Bᴴ: the variances of x, or of B x, given C x = 0.

        Parameters
        ----------
        B : sparse array or array_like of shape (m, n) or (n,), optional
            Linear combinations of the unknowns, one in each row. The default is the identity.

        Returns
        -------
        ndarray of shape (n,) or (m,), or scalar
            The variances, which are real and not negative. A vector `B` gives one number.

        Warns
        -----
        scipy.linalg.LinAlgWarning
            If the constraints cancel half the digits of more variances than one call recomputes.

        Notes
        -----
        The variances come from selected inversion. Each one that loses a quarter of its digits to
        cancellation is recomputed by a solve, up to a fixed amount of work.

        Examples
        --------
        >>> from scipy_dyadic import ConstrainedFactor
        >>> ConstrainedFactor([[1, 0], [0, 1]], [1, 1]).inv_diagonal().round(3).tolist()
        [0.5, 0.5]
        """
        inverse = self._inverse()
        if B is None:
            return inverse.diagonal()
        return for_each_row(inverse.forms, self.shape[0], self.dtype, B)

    def inv_trace(self, B: MatrixLike) -> float | complex:
        """The trace of Σ B, without forming Σ.

        Parameters
        ----------
        B : sparse array or array_like of shape (n, n)
            A matrix with any pattern. It need not be symmetric.

        Returns
        -------
        float or complex
            The trace, which is complex if the factor or `B` is.
        """
        return self._inverse().trace(as_combinations("B", B, self.shape[0], square=True))

    def selected_inv(self) -> Sparse:
        """The entries of Σ on the analyzed pattern of A, by selected inversion.

        Returns
        -------
        scipy.sparse.csc_array of shape (n, n)
            Those entries, in both triangles. Those that it omits need not be zero in Σ.

        See Also
        --------
        inv_entries : Any entries of Σ.
        """
        return self._inverse().on_pattern()

    def inv_entries(self, rows: ArrayLike, cols: ArrayLike) -> Array:
        """Chosen entries of Σ, without forming it.

        Parameters
        ----------
        rows, cols : array_like of int
            Any rows and columns, broadcast against each other. Negative ones count from the end.

        Returns
        -------
        ndarray or scalar
            The values of ``inv()[rows, cols]``.
        """
        return for_each_pair(self._inverse().at, self.shape[0], rows, cols)

    def sample(self, size: int | tuple[int, ...] | None = None, rng: Seed = None) -> Array:
        """Draw from the normal distribution with mean zero and covariance Σ.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the array of draws. The default is a single draw.
        rng : int or numpy.random.Generator, optional
            The seed or generator. The default is a fresh, unpredictable seed.

        Returns
        -------
        ndarray of shape ``(*size, n)``
            The draws, each of which satisfies C x = 0 to rounding.
        """
        return self._inverse().draw(size, as_generator(rng))

    def refactor(
        self,
        A: MatrixLike,
        inplace: bool = False,
        *,
        shift: ArrayLike | None = None,
        grow: bool = False,
        progress: Progress = False,
    ) -> ConstrainedFactor:
        """Factor another matrix within the same pattern, with the same C and no new analysis.

        With ``C="components"``, the components are those of the new matrix.

        Parameters
        ----------
        A : sparse array or array_like of shape (n, n)
            The new matrix, which is read with the options of this factor.
        inplace : bool, optional
            Overwrite this factor and return it. If the factorization then fails, this factor cannot
            be used until a later `refactor` succeeds. The default is False.
        shift : float or array_like of shape (n,), optional
            Factor A + diag(shift), for this call only.
        grow : bool, optional
            Allow entries outside the analyzed pattern, and extend it. The default is False.
        progress : bool or callable, optional
            Show a progress bar, or call this with the fraction done. The default is False.

        Returns
        -------
        ConstrainedFactor
            A new factor, or this one if `inplace` is true.

        Raises
        ------
        NotPositiveDefiniteError
            As for the constructor.
        ValueError
            If `A` is not finite and symmetric, has another size, or has a nonzero entry outside
            the analyzed pattern while `grow` is false.

        Warns
        -----
        scipy.linalg.LinAlgWarning
            As for the constructor.
        """
        return self._refactored(A, inplace, progress, grow, shift)

    def _figures(self) -> str:
        return f"{super()._figures()}, rank {self.rank:,}"

    def _state(self) -> State:
        """A saddle-point factor is not stored, but made again from A."""
        sigma, parts = self._sigma, {"constraints": self._constraints, "rounding": self._rounding}
        if isinstance(sigma, CorrectedInverse):
            parts.update(zip(_CORRECTION_KEYS, sigma.correction, strict=True))
        else:
            parts["matrix"] = sigma.values
        return super()._state() | {name: _to_stored(part) for name, part in parts.items()}

    def _restore(self, state: State, values: Array) -> None:
        super()._restore(state, values)
        names = "constraints", "matrix", "basis", *_CORRECTION_KEYS
        parts = {name: _from_stored(state[name]) for name in names if name in state}
        self._constraints, self._rounding = parts["constraints"], state.get("rounding", 0.0)
        if "matrix" in parts:
            symbolic = self._numeric.symbolic
            A = symbolic.pattern.tocsc(parts["matrix"])
            matrix = Matrix(symbolic.pattern, A.data, A.diagonal().real.astype(float))
            self._numeric = self._factorize(symbolic, matrix, None, self._numeric)
            return
        if "basis" in parts:  # as release 0.1.0 stored it
            parts["dual"] = dual_of(parts["basis"], parts["held"])
        correction = Correction(*(parts[key] for key in _CORRECTION_KEYS))
        self._sigma = CorrectedInverse(self._numeric, correction)


def _to_stored(part: Any) -> Any:
    """A sparse matrix as its arrays, so that no pickle depends on SciPy's layout."""
    return (part.shape, part.data, part.indices, part.indptr) if sp.issparse(part) else part


def _from_stored(part: Any) -> Columns:
    if isinstance(part, tuple):
        return sp.csr_array(tuple(map(own_copy, part[1:])), part[0])
    return own_copy(part) if isinstance(part, np.ndarray) else part
