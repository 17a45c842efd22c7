"""The public classes. They check arguments and hand over; the work is in the modules beside.

Pickles of release 0.1.0 look for these classes here.
"""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, DTypeLike

from .._input._combinations import as_combinations, for_each_pair, for_each_row
from .._input._matrix import (
    Matrix,
    as_matrix,
    as_pattern,
    as_square,
    restrict,
    values_on,
    working_dtype,
)
from .._input._options import as_dtype, as_flag, as_workers
from .._input._unchecked import as_unchecked
from .._input._vectors import LinearMap, as_columns, is_transposed
from .._plan._analysis import analyze_pattern
from .._plan._options import Analysis, Options, Ordering, as_options, own_ordering
from .._plan._symbolic import Symbolic
from .._runtime._progress import Progress, Report, phase, reporting
from .._runtime.limits._memory import format_bytes
from .._tree import DyadicTree, frozen
from .._typing import Array, Effort, MatrixLike, Seed, Sparse, Triangle
from ._base import ANALYZED, BY_PLAN, PACKED, Call, Factor
from ._factorize import factorize
from ._numeric import Numeric, Replacing
from .inverse._chosen import inverse_at
from .inverse._dense import dense_inverse
from .inverse._forms import inverse_forms, inverse_trace
from .inverse._selected import inverse_diagonal, inverse_on_pattern
from .inverse._sparse import sparse_solution
from .solve._condition import reciprocal_condition
from .solve._explicit import explicit_l
from .solve._into import solve_into
from .solve._operators import TriangularOperator
from .solve._sampling import draw
from .solve._triangular import substitute
from .storage._file import read_state, write_state
from .storage._state import State, plan_state, restore_plan
from .update._modify import as_change, modify

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator
    from scipy.stats import Covariance

# The live plans, by a number that differs even between processes. PyTorch's graphs hold only that.
PLANS: WeakValueDictionary[int, DyadicPlan] = WeakValueDictionary()


class DyadicPlan(Analysis):
    """The order and structure of a factor, found from a pattern alone. Make one with `analyze`.

    A plan never changes, and serves any number of factors and threads.
    """

    _dtype: np.dtype[Any]

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError("make a DyadicPlan with scipy_dyadic.analyze(A)")

    @classmethod
    def _of(cls, symbolic: Symbolic, options: Options, dtype: np.dtype[Any]) -> DyadicPlan:
        plan = cls.__new__(cls)
        plan._start(symbolic, options, dtype)
        return plan

    def _start(self, symbolic: Symbolic, options: Options, dtype: np.dtype[Any]) -> None:
        self._symbolic, self._options, self._dtype = symbolic, options, dtype
        self._number = int.from_bytes(os.urandom(7))
        PLANS[self._number] = self

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return self._symbolic.n, self._symbolic.n

    @property
    def tree(self) -> DyadicTree:
        """The dyadic tree."""
        return self._symbolic.tree

    @property
    def perm(self) -> Array:
        """The dyadic order (left, separator, right), in which ``A[perm][:, perm]`` is dyadic.

        It is for pictures. Nothing is eliminated in it: for that, see `elimination_order`.
        """
        return self.tree.perm

    @property
    def elimination_order(self) -> Array:
        """The fill-reducing order, in which P, R and L are triangular. It is not `perm`."""
        return frozen(self._symbolic.elimination_order)

    @property
    def nnz(self) -> int:
        """The number of entries of R."""
        return self._symbolic.nnz

    @property
    def flops(self) -> float:
        """The work of factoring: the sum of the squared numbers of entries in the rows of R."""
        return self._symbolic.flops

    @property
    def nbytes(self) -> int:
        """The memory that a factor takes, in the dtype of the analyzed matrix."""
        return self._symbolic.nbytes(self._dtype.itemsize)

    @property
    def pattern(self) -> Sparse:
        """The analyzed pattern, as a new `scipy.sparse.csc_array` of ones.

        It has both triangles and the whole diagonal, and its columns are sorted.
        """
        pattern = self._symbolic.pattern
        return pattern.tocsc(np.ones(len(pattern.indices)))

    def values_of(self, A: MatrixLike) -> Array:
        """The entries of a matrix in the order of ``pattern.data``, with zeros where it has none.

        Parameters
        ----------
        A : sparse or dense square matrix
            Symmetric, and within the pattern; it need not be definite. It is read with the
            `triangle` and `dtype` options of the analysis.

        Examples
        --------
        >>> from scipy_dyadic import analyze
        >>> analyze([[2, 1], [1, 2]]).values_of([[5, 0], [0, 7]]).tolist()
        [5.0, 0.0, 0.0, 7.0]
        """
        options, pattern = self._options, self._symbolic.pattern
        matrix = as_matrix(A, options.triangle, options.dtype, options.workers, pattern, True)
        return values_on(restrict(matrix, pattern, "Make a new plan"), pattern)

    def factor(
        self,
        A: MatrixLike,
        *,
        shift: ArrayLike | None = None,
        dtype: DTypeLike | None = None,
        workers: int | None = None,
        progress: Progress = False,
    ) -> DyadicFactor:
        """Factor a matrix that has the analyzed pattern, or a part of it.

        Parameters
        ----------
        A : sparse or dense square matrix
            Read with the `triangle` option of the analysis.
        shift, dtype, workers, progress
            As for `DyadicFactor`. `dtype` and `workers` default to those of the analysis.

        Returns
        -------
        DyadicFactor
        """
        options = self._options
        if (wanted := as_dtype(dtype)) is not None:
            options = options._replace(dtype=wanted.name)
        if workers is not None:
            options = options._replace(workers=as_workers(workers))
        factor = DyadicFactor.__new__(DyadicFactor)
        factor._options, factor._plan = options, self
        with reporting(progress) as report:
            factor._refill(self._symbolic, A, shift, report, BY_PLAN)
        return factor

    def __repr__(self) -> str:
        return f"<DyadicPlan: {self._figures()}>"

    def _figures(self) -> str:
        return (
            f"{self.shape[0]:,} rows, height {self.tree.height}, {self.nnz:,} entries, "
            f"{self.flops:.3g} flops, {format_bytes(self.nbytes)}"
        )

    def __getstate__(self) -> State:
        return plan_state(self._symbolic, self._options) | {"dtype": self._dtype.name}

    def __setstate__(self, state: State) -> None:
        self._start(*restore_plan(state), np.dtype(state["dtype"]))


def analyze(
    A: MatrixLike,
    *,
    ordering: Ordering = "packing",
    effort: Effort = "auto",
    leaf_size: int | None = None,
    triangle: Triangle = None,
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    rng: Seed = 0,
    progress: Progress = False,
) -> DyadicPlan:
    """Order a pattern and work out the size of its factor, without reading any value.

    Parameters
    ----------
    A : sparse or dense square matrix
        Its stored entries, zeros included, their mirror images and the diagonal are the pattern.
    ordering, effort, leaf_size, triangle, dtype, workers, rng, progress
        As for `DyadicFactor`.

    Returns
    -------
    DyadicPlan

    Examples
    --------
    >>> from scipy_dyadic import analyze, gallery
    >>> A = gallery.grid(100)
    >>> plan = analyze(A)
    >>> plan.nnz
    199
    >>> round(plan.factor(2 * A).logdet(), 4)
    73.9298
    """
    ordering = own_ordering(A, ordering)
    options = as_options(ordering, effort, leaf_size, rng, triangle, dtype, workers)
    A = as_square(A)
    working = working_dtype(A.dtype, as_dtype(dtype))
    with reporting(progress) as report:
        packing = phase(report, 0, PACKED / ANALYZED)
        symbolic = analyze_pattern(as_pattern(A, triangle), ordering, options, packing)
    return DyadicPlan._of(symbolic, options, working)


class PlannedFactor(Factor):
    """A factor with its plan, and what that tells."""

    @property
    def plan(self) -> DyadicPlan:
        """The analysis. As ``ordering=``, it serves other matrices of this pattern."""
        plan, parts = self._plan, (self._numeric.symbolic, self._options, self.dtype)
        if (
            not isinstance(plan, DyadicPlan)
            or (plan._symbolic, plan._options, plan._dtype) != parts
        ):
            plan = self._plan = DyadicPlan._of(*parts)
        return plan

    @property
    def tree(self) -> DyadicTree:
        """The dyadic tree."""
        return self.plan.tree

    @property
    def perm(self) -> Array:
        """The dyadic order (left, separator, right), in which ``A[perm][:, perm]`` is dyadic.

        It is for pictures. The order of L, and the one to pass as ``ordering=``, is
        `elimination_order`: this one would give far more fill.
        """
        return self.plan.perm

    @property
    def elimination_order(self) -> Array:
        """The fill-reducing order, in which the factor is triangular. It is not `perm`."""
        return self.plan.elimination_order

    @property
    def nbytes(self) -> int:
        """The memory that the factor takes, with its plan."""
        return self.plan.nbytes + self._further_bytes()

    def _further_bytes(self) -> int:
        return 0


class DyadicFactor(PlannedFactor):
    """The factorization Pᴴ A P = I of a sparse symmetric or Hermitian positive definite matrix.

    Every argument and result is in the caller's numbering. A factor keeps no reference to `A`.

    Parameters
    ----------
    A : sparse or dense square matrix
    shift : float or array_like of shape (n,), optional
        Factor A + diag(shift), without forming it. It is real, and a later `refactor` forgets it.
    ordering : {"packing", "printed", "natural", "metis"}, array_like, tree or plan, optional
        How to order the rows: by recursive packing, by that with the paper's own cut, as they are,
        by METIS (an optional extra), in a given elimination order, or by a given `DyadicTree`. With
        a `DyadicPlan`, nothing is analyzed again, and `A` must lie within its pattern.
    effort : {"auto", "thorough"}, optional
        Pack for the soonest first solution, or for the fewest flops in each factorization.
    leaf_size : int, optional
        Keep cutting until leaves have at most this many rows, or have no cut.
    triangle : {"lower", "upper"}, optional
        Read only that triangle of `A`.
    dtype : {float32, float64, complex64, complex128}, optional
        Compute in this type. The default follows `A`.
    workers : int, optional
        The number of threads; -1 for all. The default follows CPU affinity and any limit on BLAS
        threads. Results do not depend on it.
    rng : int or numpy.random.Generator, optional
        The seed for packing.
    progress : bool or callable, optional
        Show a progress bar, or call this with the fraction done.

    Raises
    ------
    NotPositiveDefiniteError
        If a pivot is not positive.
    ValueError
        If `A` is not square, finite and symmetric.
    MemoryError
        If the factor would not fit.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If a pivot shows that `A` is singular to working precision.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy_dyadic import DyadicFactor, gallery
    >>> A = gallery.grid(20, 20)
    >>> F = DyadicFactor(A)
    >>> x = F.solve(np.ones(400))
    >>> np.allclose(A @ x, 1)
    True
    >>> np.allclose(F.P.H @ (A @ (F.P @ x)), x)
    True
    """

    _is_uneven = False  # after one matrix with rounding errors, the next are inspected first

    def __init__(
        self,
        A: MatrixLike,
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
        self._start(A, shift, ordering, effort, leaf_size, triangle, dtype, workers, rng, progress)

    def _refill(
        self,
        symbolic: Symbolic,
        A: MatrixLike,
        shift: ArrayLike | None,
        report: Report | None,
        call: Call,
        storage: Numeric | None = None,
    ) -> None:
        """A matrix with just the analyzed pattern is read once, by its factorization."""
        start, options = perf_counter(), self._options
        matrix = None
        if options.triangle is None and not self._is_uneven:
            matrix = as_unchecked(
                A, symbolic.pattern, shift, options.dtype, options.workers, call.is_later
            )
        if matrix is None:
            return super()._refill(symbolic, A, shift, report, call, storage)
        read = perf_counter()
        self._numeric = factorize(symbolic, matrix, options.workers, report, storage)
        self._is_uneven = self._numeric.is_uneven
        self._timings = {"input": read - start, "factor": perf_counter() - read}

    def _factorize(
        self, symbolic: Symbolic, matrix: Matrix, report: Report | None, storage: Numeric | None
    ) -> Numeric:
        return factorize(symbolic, matrix, self._options.workers, report, storage)

    @property
    def L(self) -> Sparse:
        """The Cholesky factor: ``A[p][:, p]`` is L Lᴴ for ``p = F.elimination_order``.

        That order is not `perm`. Each use makes a new, lower triangular `scipy.sparse.csc_array`,
        with sorted rows and no stored zeros.

        Examples
        --------
        >>> from scipy_dyadic import DyadicFactor
        >>> DyadicFactor([[4, 2], [2, 10]], ordering="natural").L.toarray().tolist()
        [[2.0, 0.0], [1.0, 3.0]]
        """
        return explicit_l(self._current())

    @property
    def P(self) -> LinearOperator:
        """The operator with Pᴴ A P = I. Its ``tocsc()`` has far more entries than R."""
        return TriangularOperator(self._current, "P")

    @property
    def R(self) -> LinearOperator:
        """The operator R = P⁻¹, with A = Rᴴ R. Its ``tocsc()`` lists its entries."""
        return TriangularOperator(self._current, "R")

    def _kernel(self) -> tuple[LinearMap, int, np.dtype[Any]]:
        factor = self._numeric.check()
        return partial(substitute, factor), factor.n, factor.dtype

    def _solve_into(self, b: Any, trans: str, result: np.dtype[Any], out: Array) -> None:
        factor, is_conjugated = self._current(), is_transposed(trans) and result.kind == "c"
        if not all(
            type(x) is np.ndarray and x.dtype == factor.dtype and x.flags.aligned for x in (b, out)
        ):
            super()._solve_into(b, trans, result, out)
        elif b.size:
            solve_into(factor, b, out, is_conjugated, vars(self).setdefault("_workspaces", []))

    def _solve_sparsely(self, b: Any, trans: str, result: np.dtype[Any]) -> Sparse:
        factor, B = self._current(), as_columns(b, result)
        B.eliminate_zeros()
        if is_transposed(trans):
            return sparse_solution(factor, B.conj(copy=False)).conj(copy=False)
        return sparse_solution(factor, B)

    def logdet(self) -> float:
        """The natural logarithm of det A."""
        return self._current().logdet()

    def inv(self, *, sparse: bool = False) -> Any:
        """The inverse, P Pᴴ, as a dense array.

        Parameters
        ----------
        sparse : bool, optional
            Return a `scipy.sparse.csc_array`. It costs as if it were full on each connected
            component of the analyzed pattern, in which stored zeros count.
        """
        if as_flag("sparse", sparse):
            return self.solve(sp.eye_array(self.shape[0], dtype=self.dtype), sparse=True)
        return dense_inverse(self._current())

    def inv_diagonal(self, B: MatrixLike | None = None) -> Array:
        """The diagonal of A⁻¹, or of B A⁻¹ Bᴴ: the variances of x, or of the predictions B x.

        The first costs two or three refactors. The second is exact for any pattern of B.

        Parameters
        ----------
        B : sparse or dense array of shape (m, n), optional
            A vector of length n is one row, and gives one number.

        Returns
        -------
        ndarray of real numbers, of shape (n,) or (m,)

        Examples
        --------
        >>> from scipy_dyadic import DyadicFactor, gallery
        >>> DyadicFactor(gallery.grid(3)).inv_diagonal([[1, 0, 0], [1, 0, -1]]).round(3).tolist()
        [0.75, 1.0]
        """
        factor = self._current()
        if B is None:
            return inverse_diagonal(factor)
        return for_each_row(partial(inverse_forms, factor), factor.n, factor.dtype, B)

    def inv_trace(self, B: MatrixLike) -> float | complex:
        """trace(A⁻¹ B), exactly for any pattern of B. It is complex if A or B is.

        Parameters
        ----------
        B : sparse or dense array of shape (n, n)
        """
        return inverse_trace(self._current(), as_combinations("B", B, self.shape[0], square=True))

    def selected_inv(self) -> Sparse:
        """A⁻¹ on the analyzed pattern of A, as a `scipy.sparse.csc_array`.

        The entries that it does not store are not zero in A⁻¹, so products with it are wrong
        wherever they read one. `inv_diagonal`, `inv_trace` and `inv_entries` are exact.
        """
        return inverse_on_pattern(self._current())

    def inv_entries(self, rows: ArrayLike, cols: ArrayLike) -> Array:
        """``inv()[rows, cols]``, without forming the inverse.

        Parameters
        ----------
        rows, cols : array_like of int
            Any rows and columns, broadcast against each other. Negative ones count from the end.

        Examples
        --------
        >>> from scipy_dyadic import DyadicFactor, gallery
        >>> DyadicFactor(gallery.grid(9)).inv_entries([0, 0], [0, 8]).round(3).tolist()
        [0.9, 0.1]
        """
        return for_each_pair(partial(inverse_at, self._current()), self.shape[0], rows, cols)

    def rcond(self) -> float:
        """An estimate of 1 / (‖A‖₁ ‖A⁻¹‖₁), from a few solves."""
        return reciprocal_condition(self._current())

    def sample(self, size: int | tuple[int, ...] | None = None, rng: Seed = None) -> Array:
        """Draws from the normal distribution with mean zero and covariance A⁻¹.

        Parameters
        ----------
        size : int or tuple of int, optional
        rng : int or numpy.random.Generator, optional

        Returns
        -------
        ndarray of shape ``(*size, n)``
            P z for standard normal z, which is circularly symmetric for a complex factor.
        """
        return draw(self._current(), size, rng)

    def as_covariance(self) -> Covariance:
        """A⁻¹ as a `scipy.stats.Covariance`, which whitens and colorizes with nothing dense.

        Raises
        ------
        TypeError
            If the factor is complex.

        Examples
        --------
        >>> from scipy.stats import multivariate_normal
        >>> from scipy_dyadic import DyadicFactor, gallery
        >>> covariance = DyadicFactor(gallery.grid(3)).as_covariance()
        >>> round(float(multivariate_normal(cov=covariance).logpdf([0, 0, 0])), 4)
        -2.0637
        """
        from .inverse._covariance import FactorCovariance

        return FactorCovariance(self._current)

    def refactor(
        self,
        A: MatrixLike,
        inplace: bool = False,
        *,
        shift: ArrayLike | None = None,
        grow: bool = False,
        progress: Progress = False,
    ) -> DyadicFactor:
        """The factor of a matrix with the same pattern, or a part of it, without a new analysis.

        Parameters
        ----------
        A : sparse or dense square matrix
            Read with the options of this factor.
        inplace : bool, optional
            Overwrite this factor and return it. If that fails, it refuses to solve until a later
            `refactor` succeeds; only a MemoryError leaves it whole.
        shift : float or array_like of shape (n,), optional
            Factor A + diag(shift), for this call only.
        grow : bool, optional
            Allow entries outside the pattern. The result has both patterns together, so a loop that
            keeps it soon needs no more analysis. The order is kept while that saves time.
        progress : bool or callable, optional

        Examples
        --------
        >>> from scipy_dyadic import DyadicFactor
        >>> F = DyadicFactor([[4, 0], [0, 4]])
        >>> F.refactor([[4, 1], [1, 4]], shift=5, grow=True).solve([10, 10]).round(3).tolist()
        [1.0, 1.0]
        """
        return self._refactored(A, inplace, progress, grow, shift)

    def update(self, C: MatrixLike, inplace: bool = False) -> DyadicFactor:
        """The factor of A + C Cᴴ.

        Only the tree paths above the rows of C are recomputed. If C Cᴴ lies outside the pattern of
        the factor, that grows first, in the same order for as long as its fill stays good.

        Parameters
        ----------
        C : array_like or sparse array of shape (n,) or (n, k)
        inplace : bool, optional
            As for `refactor`.

        Examples
        --------
        >>> from scipy_dyadic import DyadicFactor
        >>> DyadicFactor([[9.0]]).update([4.0]).R.tocsc().toarray().tolist()
        [[5.0]]
        """
        return self._modified(C, 1, inplace)

    def downdate(self, C: MatrixLike, inplace: bool = False) -> DyadicFactor:
        """The factor of A - C Cᴴ. See `update`.

        Raises
        ------
        NotPositiveDefiniteError
            If the difference is not positive definite.

        Warns
        -----
        scipy.linalg.LinAlgWarning
            If downdates have cancelled half the digits of a pivot.
        """
        return self._modified(C, -1, inplace)

    def _modified(self, C: MatrixLike, sign: int, inplace: bool) -> DyadicFactor:
        start, old, result = perf_counter(), self._current(), self._successor(inplace)
        change = as_change(C, old)
        with Replacing(old, inplace):
            result._numeric = modify(old, change, sign, self._options, inplace)
        result._timings = {"update": perf_counter() - start}
        return result

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the factor to a file, atomically. Every later release will `load` it."""
        write_state(self._state(), Path(path))

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, workers: int | None = None) -> DyadicFactor:
        """Read a factor that `save` wrote. No code in the file is run.

        Parameters
        ----------
        path : str or path
        workers : int, optional
            As for `DyadicFactor`. The default is the saved factor's.

        Raises
        ------
        ValueError
            If the file is truncated, altered, of another kind, or from a newer release.
        """
        factor = cls.__new__(cls)
        with Path(path).open("rb") as file:
            try:
                state = read_state(file)
                factor._restore(state, state["values"])
            except (ValueError, TypeError, KeyError) as error:
                cause = error if isinstance(error, ValueError) else f"it is damaged ({error!r})"
                raise ValueError(f"cannot load a factor from {path}: {cause}") from None
        if workers is not None:
            factor.workers = workers
        return factor

    def _figures(self) -> str:
        return self.plan._figures()


def dyadic_factorized(A: MatrixLike, **options: Any) -> DyadicFactor:
    """A function that solves with A: a drop-in for `scipy.sparse.linalg.factorized`.

    Parameters
    ----------
    A : sparse or dense square matrix
        Symmetric or Hermitian, and positive definite.
    **options
        As for `DyadicFactor`.

    Returns
    -------
    DyadicFactor
        Call it with a right-hand side.

    Examples
    --------
    >>> from scipy_dyadic import dyadic_factorized
    >>> solve = dyadic_factorized([[4, 0], [0, 16]])
    >>> solve([2, 2]).tolist()
    [0.5, 0.125]
    """
    return DyadicFactor(A, **options)
