"""The public interface of the Cholesky factorization: `DyadicPlan` and `DyadicFactor`.

These classes check arguments, and leave the work to the modules beside this one. Pickles of
release 0.1.0 look for the classes here.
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
from ._base import ANALYZED, BY_PLAN, PACKED, CallKind, Factor
from ._factorize import factorize
from ._numeric import InPlaceGuard, Numeric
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

# The live plans, by a random number. A PyTorch graph refers to a plan by that number alone.
PLANS: WeakValueDictionary[int, DyadicPlan] = WeakValueDictionary()


class DyadicPlan(Analysis):
    """The symbolic analysis of a sparse Cholesky factorization. Make one with `analyze`.

    A plan has the fill-reducing ordering and the structure of the factor, which depend on the
    pattern of a matrix alone. It never changes, so any number of factors and threads can share
    it. It can be pickled.

    Parameters
    ----------
    *args, **kwargs
        Not used. A plan comes from `analyze`, or from the ``plan`` attribute of a factor.

    Raises
    ------
    TypeError
        If the class is called directly.

    See Also
    --------
    analyze : Make a plan.
    DyadicFactor : The numeric factorization, which takes a plan as ``ordering=``.

    Examples
    --------
    >>> from scipy_dyadic import analyze, gallery
    >>> A = gallery.grid(3)
    >>> plan = analyze(A)
    >>> [round(plan.factor(A, shift=s).logdet(), 3) for s in (0, 1)]
    [1.386, 3.045]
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
        """The dyadic tree, which is the separator tree of the nested dissection."""
        return self._symbolic.tree

    @property
    def perm(self) -> Array:
        """The dyadic order (left, separator, right), in which ``A[perm][:, perm]`` is dyadic.

        Use it to draw the matrix. The factorization uses `elimination_order` instead.
        """
        return self.tree.perm

    @property
    def elimination_order(self) -> Array:
        """The fill-reducing ordering: entry k is the row of A that is eliminated k-th.

        The array is read-only. P, R and L are triangular in this order, and not in `perm`.
        """
        return frozen(self._symbolic.elimination_order)

    @property
    def nnz(self) -> int:
        """The number of entries in the pattern of the Cholesky factor, with its diagonal."""
        return self._symbolic.nnz

    @property
    def flops(self) -> float:
        """The work of one factorization: the sum of the squared column counts of L."""
        return self._symbolic.flops

    @property
    def nbytes(self) -> int:
        """An estimate of the bytes that a factor takes, in the dtype of the analysis."""
        return self._symbolic.nbytes(self._dtype.itemsize)

    @property
    def pattern(self) -> Sparse:
        """The analyzed pattern, as a new `scipy.sparse.csc_array` of ones.

        It has both triangles and the whole diagonal, and its columns are sorted.
        """
        pattern = self._symbolic.pattern
        return pattern.tocsc(np.ones(len(pattern.indices)))

    def values_of(self, A: MatrixLike) -> Array:
        """Return the entries of a matrix in the order of ``pattern.data``.

        Parameters
        ----------
        A : sparse array or array_like of shape (n, n)
            Symmetric or Hermitian, and within the analyzed pattern; it need not be definite. It is
            read with the `triangle` and `dtype` options of the analysis.

        Returns
        -------
        ndarray of shape (pattern.nnz,)
            A new array, with zeros where `pattern` has an entry and `A` has none.

        Raises
        ------
        ValueError
            If `A` is not finite and symmetric, or does not lie within the pattern.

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
        """Compute the Cholesky factorization of a matrix within the analyzed pattern.

        Parameters
        ----------
        A : sparse array or array_like of shape (n, n)
            Symmetric or Hermitian, and positive definite. It may lack entries of the pattern. It is
            read with the `triangle` option of the analysis.
        shift : float or array_like of shape (n,), optional
            Factor A + diag(shift), for a real shift. Default is no shift.
        dtype : {float32, float64, complex64, complex128}, optional
            The type in which to compute. The default is the `dtype` given to `analyze`, or if none
            was given, follows this `A`.
        workers : int, optional
            The most threads to use, as for `DyadicFactor`. The default is that of the analysis.
        progress : bool or callable, optional
            Show a progress bar, or call this with the fraction done. Default is False.

        Returns
        -------
        DyadicFactor
            A new factor, which shares this plan's structure.

        Raises
        ------
        NotPositiveDefiniteError
            If a pivot is not positive. Its ``row`` attribute names the row.
        ValueError
            If `A` is not finite and symmetric, or does not lie within the pattern.
        MemoryError
            If the factor would not fit in memory. This is checked before it is allocated.

        Warns
        -----
        scipy.linalg.LinAlgWarning
            If a small pivot shows that the matrix is singular to working precision.
        """
        options = self._options
        if (wanted := as_dtype(dtype)) is not None:
            options = options._replace(dtype=wanted.name)
        if workers is not None:
            options = options._replace(workers=as_workers(workers))
        factor = DyadicFactor.__new__(DyadicFactor)
        factor._options, factor._plan = options, self
        with reporting(progress) as report:
            factor._factor_on_pattern(self._symbolic, A, shift, report, BY_PLAN)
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
    """Compute the symbolic Cholesky factorization of a sparse matrix, from its pattern alone.

    This finds a fill-reducing ordering and the structure of the factor. The result tells the time
    and memory that a factorization will need, and serves every matrix within the pattern.

    Parameters
    ----------
    A : sparse array or array_like of shape (n, n)
        The pattern is its stored entries, their mirror images and the diagonal. The stored zeros of
        a sparse array count, except in DIA format. Of a dense array, only the nonzeros count.
    ordering : str, array_like of int, DyadicTree or DyadicPlan, optional
        The fill-reducing ordering, as for `DyadicFactor`; but of a plan, only the order is used.
        Default is "packing", which is nested dissection.
    effort : {"auto", "thorough"}, optional
        How long to search for an ordering. "auto" (default) aims at the soonest first solution.
        "thorough" aims at the fewest flops, which suits a pattern that is factored many times.
    leaf_size : int, optional
        Dissect until every leaf of the tree has at most this many rows, or has no separator. By
        default, dissection ends where a further separator would not repay its cost.
    triangle : {"lower", "upper"}, optional
        Read only this triangle, of `A` and of each matrix given to the plan. By default both are
        read.
    dtype : {float32, float64, complex64, complex128}, optional
        The type in which the plan's factors compute. By default each follows its own matrix.
    workers : int, optional
        The most threads to use, here and in the plan's factors, as for `DyadicFactor`.
    rng : int or numpy.random.Generator, optional
        The seed for the random choices of the ordering. Default is 0, so that runs repeat.
    progress : bool or callable, optional
        If True, show a progress bar, which needs tqdm. A callable is called with the fraction
        done, from 0 to 1. Default is False.

    Returns
    -------
    DyadicPlan
        The analysis. Its `~DyadicPlan.factor` method computes numeric factorizations.

    Raises
    ------
    ValueError
        If `A` is not square, or `ordering` does not fit it.

    See Also
    --------
    DyadicPlan : What the analysis tells.
    DyadicFactor : Analyze and factor in one call.

    Notes
    -----
    The default ordering is the recursive packing of [1]_, with multilevel refinement of the
    separators and a minimum-fill ordering of the leaves.

    References
    ----------
    .. [1] Michał Kos, Krzysztof Podgórski and Hanqing Wu, "Structural Packing and Dyadic
       Factorization of Sparse Positive Definite Matrices", arXiv:2505.08144, 2025.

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
    """A factor that exposes its symbolic analysis as a `DyadicPlan`."""

    @property
    def plan(self) -> DyadicPlan:
        """The symbolic analysis. Pass it as ``ordering=`` to factor others of this pattern."""
        plan, parts = self._plan, (self._numeric.symbolic, self._options, self.dtype)
        if (
            not isinstance(plan, DyadicPlan)
            or (plan._symbolic, plan._options, plan._dtype) != parts
        ):
            plan = self._plan = DyadicPlan._of(*parts)
        return plan

    @property
    def tree(self) -> DyadicTree:
        """The dyadic tree, which is the separator tree of the nested dissection."""
        return self.plan.tree

    @property
    def perm(self) -> Array:
        """The dyadic order (left, separator, right), in which ``A[perm][:, perm]`` is dyadic.

        Use it to draw the matrix. The order of the factorization, and the one to pass as
        ``ordering=``, is `elimination_order`: eliminating in `perm` can give far more fill.
        """
        return self.plan.perm

    @property
    def elimination_order(self) -> Array:
        """The fill-reducing ordering: entry k is the row of A that is eliminated k-th.

        The array is read-only. The factor is triangular in this order, and not in `perm`.
        """
        return self.plan.elimination_order

    @property
    def nbytes(self) -> int:
        """An estimate of the bytes that the factor takes, with its plan."""
        return self.plan.nbytes + self._further_bytes()

    def _further_bytes(self) -> int:
        return 0


class DyadicFactor(PlannedFactor):
    """Sparse Cholesky factorization of a symmetric or Hermitian positive definite matrix.

    It computes ``A[p][:, p] = L Lᴴ``, where `L` is lower triangular and p, `elimination_order`, is
    a fill-reducing permutation. The factor solves linear systems, and gives the determinant,
    entries of the inverse, random samples and low-rank updates. Every argument and result but `L`
    is in the row numbering of `A`. Here ᴴ is the conjugate transpose.

    Parameters
    ----------
    A : sparse array or array_like of shape (n, n)
        The matrix, in any SciPy sparse format or dense. It is not changed, and the factor keeps no
        reference to it.
    shift : float or array_like of shape (n,), optional
        Factor A + diag(shift), without forming the sum. The shift is real and may be negative.
        A later `refactor` does not repeat it. Default is no shift.
    ordering : str, array_like of int, DyadicTree or DyadicPlan, optional
        The fill-reducing ordering:

        - "packing" (default): nested dissection by recursive packing, with minimum fill on the
          leaves. A matrix that has its own tree, as a `~scipy_dyadic.algebra.DyadicMatrix` does,
          is ordered by that tree.
        - "printed": the same recursion, with the separators of
          `~scipy_dyadic.packing.printed_separator`, which follows [1]_ but refines each packing
          before it cuts. They are far larger on meshes.
        - "natural": the rows in the order that they have.
        - "metis": nested dissection by METIS, which needs pymetis.
        - A permutation, whose entry k is the row to eliminate k-th.
        - A `DyadicTree` whose separators separate the graph of `A`.
        - A `DyadicPlan`. Nothing is analyzed again, and `A` must lie within its pattern.
    effort : {"auto", "thorough"}, optional
        How long to search for an ordering. "auto" (default) aims at the soonest first solution.
        "thorough" aims at the fewest flops, which suits a pattern that is factored many times.
    leaf_size : int, optional
        Dissect until every leaf of the tree has at most this many rows, or has no separator. By
        default, dissection ends where a further separator would not repay its cost.
    triangle : {"lower", "upper"}, optional
        Read only this triangle of `A`, and take the other from symmetry. By default both are read.
    dtype : {float32, float64, complex64, complex128}, optional
        The type in which to compute. The default is that of `A`, with float64 for integers and
        booleans, and float32 for float16.
    workers : int, optional
        The most threads to use; -1 means one for each processor, -2 one fewer, and so on. The
        default follows the available processors and any limit on BLAS threads. Results do not
        depend on it.
    rng : int or numpy.random.Generator, optional
        The seed for the random choices of the ordering. Default is 0, so that runs repeat.
    progress : bool or callable, optional
        If True, show a progress bar, which needs tqdm. A callable is called with the fraction
        done, from 0 to 1. Default is False.

    Raises
    ------
    NotPositiveDefiniteError
        If a pivot is not positive. Its ``row`` attribute names the row.
    ValueError
        If `A` is not square, finite and symmetric (Hermitian, if it is complex).
    MemoryError
        If the factor would not fit in memory. This is checked before it is allocated.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If a small pivot shows that the matrix is singular to working precision.

    See Also
    --------
    analyze : The symbolic analysis alone, which predicts time and memory.
    dyadic_spsolve : Solve one system, without keeping a factor.
    ConstrainedFactor : For a semidefinite matrix, or linear constraints.
    QuasiDefiniteFactor : For a saddle-point (KKT) matrix.
    scipy.sparse.linalg.splu : For a general sparse matrix.

    Notes
    -----
    The *dyadic factorization* of [1]_ is Pᴴ A P = I. With `R` for Lᴴ in the numbering of `A`, so
    that A = Rᴴ R, `P` is R⁻¹. It has far more entries than R, so it is applied by substitution
    and not stored. The numeric method is left-looking supernodal Cholesky [2]_, without pivoting.

    For a mesh of n points, nested dissection takes O(n^1.5) flops and O(n log n) memory in two
    dimensions, and O(n²) flops and O(n^(4/3)) memory in three. A solve reads the factor twice.

    A[i, j] may differ from the conjugate of A[j, i] by rounding: up to 1e-10 times
    sqrt(A[i, i] A[j, j]), or 1e-5 times that if `A` or `dtype` has less than double precision.

    Any number of threads may solve with one factor at once. A factor can be pickled, or written
    to a file with `save`.

    References
    ----------
    .. [1] Michał Kos, Krzysztof Podgórski and Hanqing Wu, "Structural Packing and Dyadic
       Factorization of Sparse Positive Definite Matrices", arXiv:2505.08144, 2025.
    .. [2] Esmond G. Ng and Barry W. Peyton, "Block Sparse Cholesky Algorithms on Advanced
       Uniprocessor Computers", Oak Ridge National Laboratory, report ORNL/TM-11960, 1991.

    Examples
    --------
    Factor the Laplacian of a 20 × 20 grid, and solve a system:

    >>> import numpy as np
    >>> from scipy_dyadic import DyadicFactor, gallery
    >>> A = gallery.grid(20, 20)
    >>> F = DyadicFactor(A)
    >>> x = F.solve(np.ones(400))
    >>> np.allclose(A @ x, 1)
    True

    Factor another matrix of that pattern, without a new analysis:

    >>> np.allclose(F.refactor(2 * A).solve(np.ones(400)), x / 2)
    True

    The Cholesky form and the dyadic form:

    >>> L, p = F.L, F.elimination_order
    >>> np.allclose((L @ L.T).toarray(), A.toarray()[p][:, p])
    True
    >>> np.allclose(F.P.H @ (A @ (F.P @ x)), x)
    True
    """

    # After one matrix that was Hermitian only up to rounding, later ones would probably fail the
    # checksum too. So they are inspected before they are factored.
    _was_inexact = False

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

    def _factor_on_pattern(
        self,
        symbolic: Symbolic,
        A: MatrixLike,
        shift: ArrayLike | None,
        report: Report | None,
        call: CallKind,
        storage: Numeric | None = None,
    ) -> None:
        """If A has exactly the analyzed pattern, the factorization validates it while reading."""
        start, options = perf_counter(), self._options
        matrix = None
        if options.triangle is None and not self._was_inexact:
            matrix = as_unchecked(
                A, symbolic.pattern, shift, options.dtype, options.workers, call.inherits_options
            )
        if matrix is None:
            return super()._factor_on_pattern(symbolic, A, shift, report, call, storage)
        read = perf_counter()
        self._numeric = factorize(symbolic, matrix, options.workers, report, storage)
        self._was_inexact = self._numeric.is_inexact
        self._timings = {"input": read - start, "factor": perf_counter() - read}

    def _factorize(
        self, symbolic: Symbolic, matrix: Matrix, report: Report | None, storage: Numeric | None
    ) -> Numeric:
        return factorize(symbolic, matrix, self._options.workers, report, storage)

    @property
    def L(self) -> Sparse:
        """The Cholesky factor: ``A[p][:, p]`` is L Lᴴ for ``p = F.elimination_order``.

        Each access copies the factor into a new, lower triangular `scipy.sparse.csc_array`, with
        sorted rows and no stored zeros. Note that p is not `perm`.

        Examples
        --------
        >>> from scipy_dyadic import DyadicFactor
        >>> DyadicFactor([[4, 2], [2, 10]], ordering="natural").L.toarray().tolist()
        [[2.0, 0.0], [1.0, 3.0]]
        """
        return explicit_l(self._current())

    @property
    def P(self) -> LinearOperator:
        """The dyadic factor P = R⁻¹, with Pᴴ A P = I, as a `~scipy.sparse.linalg.LinearOperator`.

        ``F.P @ x`` is a backward substitution, ``F.P.H @ x`` a forward one, and P Pᴴ is A⁻¹.
        ``F.P.tocsc()`` forms P as a sparse array, which can have far more entries than `R`. The
        operator follows later in-place changes of the factor.
        """
        return TriangularOperator(self._current, "P")

    @property
    def R(self) -> LinearOperator:
        """The factor R with A = Rᴴ R, as a `~scipy.sparse.linalg.LinearOperator`.

        It is Lᴴ in the numbering of A, so it is upper triangular only once its rows and columns are
        put in `elimination_order`. ``F.R.tocsc()`` forms it as a sparse array. The operator follows
        later in-place changes of the factor.
        """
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
        """Compute the natural logarithm of the determinant of A.

        Returns
        -------
        float
            Twice the sum of the logarithms of the diagonal of `L`. It is finite even where the
            determinant itself would overflow.

        Examples
        --------
        >>> from scipy_dyadic import DyadicFactor
        >>> round(DyadicFactor([[2, 1], [1, 2]]).logdet(), 4)  # log(3)
        1.0986
        """
        return self._current().logdet()

    def inv(self, *, sparse: bool = False) -> Any:
        """Compute the whole inverse of A.

        Parameters
        ----------
        sparse : bool, optional
            If True, return a sparse array. That saves memory only if A has several connected
            components, since the inverse is full on each. Default is False.

        Returns
        -------
        ndarray or scipy.sparse.csc_array of shape (n, n)
            A⁻¹ = P Pᴴ, in the dtype of the factor.

        Raises
        ------
        MemoryError
            If the result would not fit in memory.

        See Also
        --------
        solve : Apply A⁻¹ without forming it.
        inv_diagonal, inv_entries, selected_inv : Parts of A⁻¹.

        Notes
        -----
        The sparse form costs as much as if it were full on each connected component of the analyzed
        pattern, in which stored zeros count as entries.
        """
        if as_flag("sparse", sparse):
            return self.solve(sp.eye_array(self.shape[0], dtype=self.dtype), sparse=True)
        return dense_inverse(self._current())

    def inv_diagonal(self, B: MatrixLike | None = None) -> Array:
        """Compute the diagonal of A⁻¹, or of B A⁻¹ Bᴴ, without forming the inverse.

        If A is the precision matrix of x, these are the variances of x, or of B x.

        Parameters
        ----------
        B : sparse array or array_like of shape (m, n) or (n,), optional
            Linear combinations of the unknowns, one in each row, of any pattern. A vector is one
            row. Default is the identity.

        Returns
        -------
        ndarray of shape (n,) or (m,), or scalar
            The diagonal, which is real. It is a scalar if `B` is a vector.

        Raises
        ------
        ValueError
            If `B` has the wrong shape or is not finite.

        See Also
        --------
        inv_entries : Any entries of A⁻¹, and what they cost.

        Notes
        -----
        The diagonal of A⁻¹ costs one selected inversion, which takes the time of a few
        factorizations. A row of `B` needs A⁻¹ at each pair of its nonzeros. Pairs outside the
        pattern of the factor cost sparse solves along paths of the elimination tree.

        Examples
        --------
        >>> from scipy_dyadic import DyadicFactor, gallery
        >>> F = DyadicFactor(gallery.grid(3))
        >>> F.inv_diagonal().round(3).tolist()
        [0.75, 1.0, 0.75]
        >>> F.inv_diagonal([[1, 0, 0], [1, 0, -1]]).round(3).tolist()
        [0.75, 1.0]
        """
        factor = self._current()
        if B is None:
            return inverse_diagonal(factor)
        return for_each_row(partial(inverse_forms, factor), factor.n, factor.dtype, B)

    def inv_trace(self, B: MatrixLike) -> float | complex:
        """Compute trace(A⁻¹ B), without forming the inverse.

        This is the derivative of log det A in the direction B. It is exact up to rounding, and not
        a stochastic estimate.

        Parameters
        ----------
        B : sparse array or array_like of shape (n, n)
            A matrix of any pattern. It need not be symmetric.

        Returns
        -------
        float or complex
            The trace, which is complex if the factor or `B` is.

        Raises
        ------
        ValueError
            If `B` has the wrong shape or is not finite.

        See Also
        --------
        inv_entries : Any entries of A⁻¹.

        Notes
        -----
        The trace needs the entries of A⁻¹ on the pattern of Bᵀ. Entries on the pattern of the
        factor cost one selected inversion, which takes the time of a few factorizations. Others
        cost sparse solves along paths of the elimination tree. For many far-apart entries of a
        grid, that cost grows faster than the grid.

        Examples
        --------
        >>> from scipy_dyadic import DyadicFactor, gallery
        >>> A = gallery.grid(3)
        >>> round(DyadicFactor(A).inv_trace(A), 12)
        3.0
        """
        return inverse_trace(self._current(), as_combinations("B", B, self.shape[0], square=True))

    def selected_inv(self) -> Sparse:
        """Compute the entries of A⁻¹ on the pattern of A, by selected inversion.

        Returns
        -------
        scipy.sparse.csc_array of shape (n, n)
            The entries of A⁻¹ on ``plan.pattern``, in both triangles.

        See Also
        --------
        inv_entries : Entries of A⁻¹ outside the pattern too.
        inv_diagonal, inv_trace : The diagonal of B A⁻¹ Bᴴ and the trace of A⁻¹ B, for any B.

        Notes
        -----
        The result is not A⁻¹. The entries that it leaves out are in general not zero, so a product
        with it is wrong wherever it needs one of them.

        Selected inversion takes the time of a few factorizations.

        Examples
        --------
        The corners of this inverse are 0.25, but lie outside the pattern:

        >>> from scipy_dyadic import DyadicFactor, gallery
        >>> DyadicFactor(gallery.grid(3)).selected_inv().toarray().round(3).tolist()
        [[0.75, 0.5, 0.0], [0.5, 1.0, 0.5], [0.0, 0.5, 0.75]]
        """
        return inverse_on_pattern(self._current())

    def inv_entries(self, rows: ArrayLike, cols: ArrayLike) -> Array:
        """Compute ``inv()[rows, cols]``, without forming the inverse.

        Parameters
        ----------
        rows, cols : array_like of int
            The row and the column of each wanted entry, broadcast against each other. Negative
            indices count from the end.

        Returns
        -------
        ndarray or scalar
            The entries, in the broadcast shape and the dtype of the factor.

        Raises
        ------
        TypeError
            If the indices are not integers.
        ValueError
            If an index is out of range, or the shapes do not broadcast.

        See Also
        --------
        inv_diagonal : The diagonal of A⁻¹.
        selected_inv : The entries of A⁻¹ on the pattern of A.

        Notes
        -----
        Entries on the pattern of the factor cost one selected inversion, which takes the time of a
        few factorizations. Others cost sparse solves along paths of the elimination tree. For many
        far-apart entries of a grid, that cost grows faster than the grid.

        Examples
        --------
        >>> from scipy_dyadic import DyadicFactor, gallery
        >>> DyadicFactor(gallery.grid(9)).inv_entries([0, 0], [0, 8]).round(3).tolist()
        [0.9, 0.1]
        """
        return for_each_pair(partial(inverse_at, self._current()), self.shape[0], rows, cols)

    def rcond(self) -> float:
        """Estimate the reciprocal of the condition number of A in the 1-norm.

        Returns
        -------
        float
            An estimate of 1 / (‖A‖₁ ‖A⁻¹‖₁). Up to rounding, it is never below the true value.

        Notes
        -----
        Both norms are estimated by Hager's method [1]_, from four fixed starting vectors at once.
        That takes at most six solves, and six products with Rᴴ R.

        References
        ----------
        .. [1] William W. Hager, "Condition Estimates", SIAM J. Sci. Stat. Comput. 5, pp. 311-316,
           1984.

        Examples
        --------
        >>> from scipy_dyadic import DyadicFactor
        >>> round(DyadicFactor([[1, 0], [0, 100]]).rcond(), 6)
        0.01
        """
        return reciprocal_condition(self._current())

    def sample(self, size: int | tuple[int, ...] | None = None, rng: Seed = None) -> Array:
        """Draw from the normal distribution with mean zero and covariance A⁻¹.

        Parameters
        ----------
        size : int or tuple of int, optional
            The number of draws, or their shape. Default is a single draw, of shape (n,).
        rng : int or numpy.random.Generator, optional
            The seed or generator, as for `numpy.random.default_rng`. Default is fresh entropy.

        Returns
        -------
        ndarray of shape ``(*size, n)``
            P z for standard normal z, which is circularly symmetric for a complex factor.

        See Also
        --------
        as_covariance : The same distribution for `scipy.stats`.

        Notes
        -----
        Each draw costs one backward substitution, which is half a solve. The draws for a given seed
        depend on `elimination_order`, though their distribution does not.

        Examples
        --------
        >>> from scipy_dyadic import DyadicFactor, gallery
        >>> DyadicFactor(gallery.grid(3)).sample(5, rng=0).shape
        (5, 3)
        """
        return draw(self._current(), size, rng)

    def as_covariance(self) -> Covariance:
        """Represent A⁻¹ as a `scipy.stats.Covariance`, for `scipy.stats.multivariate_normal`.

        Returns
        -------
        scipy.stats.Covariance
            It whitens by `R` and colorizes by `P`, and forms the dense inverse only if its
            ``covariance`` attribute is read. It follows later in-place changes of the factor.

        Raises
        ------
        TypeError
            If the factor is complex.

        See Also
        --------
        sample : Draw from the distribution directly.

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
        """Factor another matrix within the same pattern, reusing the symbolic analysis.

        Parameters
        ----------
        A : sparse array or array_like of shape (n, n)
            Symmetric or Hermitian, and positive definite. It may lack entries of the pattern. It is
            read with the `triangle` and `dtype` options that this factor was made with.
        inplace : bool, optional
            If True, overwrite this factor. Default is False, which leaves it unchanged.
        shift : float or array_like of shape (n,), optional
            Factor A + diag(shift). Default is no shift, even if this factor was made with one.
        grow : bool, optional
            If True, allow entries outside the pattern. The result is analyzed for the union of both
            patterns, so a loop that keeps each result soon needs no more analysis. The ordering is
            kept, unless it was computed here and a new one would save time. Default is False.
        progress : bool or callable, optional
            Show a progress bar, or call this with the fraction done. Default is False.

        Returns
        -------
        DyadicFactor
            The factor of the new matrix. With `inplace`, it is this object.

        Raises
        ------
        NotPositiveDefiniteError
            If a pivot is not positive. Its ``row`` attribute names the row.
        ValueError
            If `A` is not finite and symmetric, has another size, or has a nonzero outside the
            pattern while `grow` is False.
        MemoryError
            If the factor would not fit in memory. This is checked before it is allocated.

        Warns
        -----
        scipy.linalg.LinAlgWarning
            If a small pivot shows that the matrix is singular to working precision.

        See Also
        --------
        update, downdate : Change the matrix by a term of low rank.

        Notes
        -----
        If an in-place call fails on its matrix, the factor becomes invalid, so that it cannot
        answer for the wrong one: it raises RuntimeError until a later `refactor` succeeds. Only a
        refusal for lack of memory leaves it as it was.

        The quickest input is a CSC or CSR array with exactly the index arrays of ``plan.pattern``,
        for a factor that was made without `triangle`.

        Examples
        --------
        >>> from scipy_dyadic import DyadicFactor
        >>> F = DyadicFactor([[4, 0], [0, 4]])
        >>> F.refactor([[2, 0], [0, 5]]).solve([10, 10]).round(3).tolist()
        [5.0, 2.0]
        >>> F.refactor([[4, 1], [1, 4]], shift=5, grow=True).solve([10, 10]).round(3).tolist()
        [1.0, 1.0]
        """
        return self._refactored(A, inplace, progress, grow, shift)

    def update(self, C: MatrixLike, inplace: bool = False) -> DyadicFactor:
        """Compute the factor of A + C Cᴴ from that of A: a rank-k Cholesky update.

        Parameters
        ----------
        C : sparse array or array_like of shape (n, k) or (n,)
            The columns of the change, of any pattern. A vector is one column. They are converted to
            the precision of the factor, and a complex `C` makes the factor complex.
        inplace : bool, optional
            If True, overwrite this factor. Default is False, which leaves it unchanged.

        Returns
        -------
        DyadicFactor
            The factor of A + C Cᴴ. With `inplace`, it is this object.

        Raises
        ------
        ValueError
            If `C` has the wrong shape, or C Cᴴ is not finite. Also if the sum is factored anew (see
            Notes) and overflows; with `inplace`, the factor is then invalid.
        MemoryError
            If the new factor would not fit in memory. This one is then left as it was.

        Warns
        -----
        scipy.linalg.LinAlgWarning
            If the sum is factored anew (see Notes), and proves singular to working precision.

        See Also
        --------
        downdate : Subtract C Cᴴ.
        refactor : Factor a matrix that is given in full.

        Notes
        -----
        A column of `C` changes only the columns of `L` on one path of the elimination tree [1]_,
        which Givens rotations update. That can be far quicker than a factorization, but three
        things cost more:

        - Without `inplace`, all of the factor is copied first.
        - If C Cᴴ has entries outside the pattern of the factor, the symbolic analysis is repeated
          and the factor is copied into the larger pattern. A column of `C` with m nonzeros adds a
          dense m × m block, so apply dense columns by the Woodbury identity instead.
        - If the rotations would take longer, as for a large k, then A is recovered as L Lᴴ and the
          sum is factored anew. The same happens if growth has about doubled the flops of a
          factorization, and a new ordering does better. A given or "natural" ordering always stays.

        References
        ----------
        .. [1] Timothy A. Davis and William W. Hager, "Multiple-Rank Modifications of a Sparse
           Cholesky Factorization", SIAM J. Matrix Anal. Appl. 22(4), pp. 997-1013, 2001.

        Examples
        --------
        >>> from scipy_dyadic import DyadicFactor
        >>> DyadicFactor([[9.0]]).update([4.0]).L.toarray().tolist()
        [[5.0]]
        """
        return self._modified(C, 1, inplace)

    def downdate(self, C: MatrixLike, inplace: bool = False) -> DyadicFactor:
        """Compute the factor of A - C Cᴴ from that of A: a rank-k Cholesky downdate.

        Parameters
        ----------
        C : sparse array or array_like of shape (n, k) or (n,)
            The columns of the change, of any pattern. A vector is one column. They are converted to
            the precision of the factor, and a complex `C` makes the factor complex.
        inplace : bool, optional
            If True, overwrite this factor. Default is False, which leaves it unchanged.

        Returns
        -------
        DyadicFactor
            The factor of A - C Cᴴ. With `inplace`, it is this object.

        Raises
        ------
        NotPositiveDefiniteError
            If A - C Cᴴ is not positive definite. With `inplace`, the factor is then invalid, and
            raises RuntimeError until a `refactor` succeeds.
        ValueError
            If `C` has the wrong shape, or C Cᴴ is not finite.
        MemoryError
            If the new factor would not fit in memory. This one is then left as it was.

        Warns
        -----
        scipy.linalg.LinAlgWarning
            If this and earlier downdates have cancelled half the digits of a pivot, or the result
            is singular to working precision. `refactor` restores digits lost to cancellation.

        See Also
        --------
        update : Add C Cᴴ.

        Notes
        -----
        The methods and costs are those of `update`, with hyperbolic rotations. The pattern never
        shrinks, even where entries cancel.

        Examples
        --------
        >>> from scipy_dyadic import DyadicFactor
        >>> DyadicFactor([[25.0]]).downdate([4.0]).L.toarray().round(12).tolist()
        [[3.0]]
        """
        return self._modified(C, -1, inplace)

    def _modified(self, C: MatrixLike, sign: int, inplace: bool) -> DyadicFactor:
        start, old, result = perf_counter(), self._current(), self._successor(inplace)
        change = as_change(C, old)
        with InPlaceGuard(old, inplace):
            result._numeric = modify(old, change, sign, self._options, inplace)
        result._timings = {"update": perf_counter() - start}
        return result

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the factor to a file, which this and every later release can `load`.

        Parameters
        ----------
        path : str or os.PathLike
            The name of the file, to which no suffix is added. An existing file is replaced
            atomically: a reader sees either the old one or the new one.

        Raises
        ------
        OSError
            If the file cannot be written. An existing one is then left as it was.

        See Also
        --------
        load : Read the file.
        """
        write_state(self._state(), Path(path))

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, workers: int | None = None) -> DyadicFactor:
        """Read a factor that `save` wrote. Unlike unpickling, this runs no code from the file.

        Parameters
        ----------
        path : str or os.PathLike
            The name of the file.
        workers : int, optional
            The most threads to use, as for `DyadicFactor`. The default is the saved factor's.

        Returns
        -------
        DyadicFactor
            The factor, with the options that it was made with.

        Raises
        ------
        ValueError
            If the file is truncated, damaged, of another kind, or in a newer release's format.
        OSError
            If the file cannot be opened.
        MemoryError
            If the factor would not fit in memory.

        See Also
        --------
        save : Write the file.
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
    """Return a function that solves A x = b, by a sparse Cholesky factorization of A.

    It replaces `scipy.sparse.linalg.factorized` for a positive definite matrix.

    Parameters
    ----------
    A : sparse array or array_like of shape (n, n)
        Symmetric or Hermitian, and positive definite. Any sparse format will do.
    **options
        The keyword arguments of `DyadicFactor`, such as ``shift``, ``ordering`` and ``workers``.

    Returns
    -------
    DyadicFactor
        The factor. Call it with a right-hand side of shape (n,) or (n, k) to get the solution.

    Raises
    ------
    NotPositiveDefiniteError
        If a pivot is not positive. Its ``row`` attribute names the row.
    ValueError
        If `A` is not square, finite and symmetric (Hermitian, if it is complex).
    MemoryError
        If the factor would not fit in memory. This is checked before it is allocated.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If a small pivot shows that the matrix is singular to working precision.

    See Also
    --------
    DyadicFactor : The options, and all else that the result can do.
    dyadic_spsolve : Solve one system, without keeping a factor.
    scipy.sparse.linalg.factorized : The same by LU, for a general matrix.

    Examples
    --------
    >>> from scipy_dyadic import dyadic_factorized
    >>> solve = dyadic_factorized([[4, 0], [0, 16]])
    >>> solve([2, 2]).tolist()
    [0.5, 0.125]
    """
    return DyadicFactor(A, **options)
