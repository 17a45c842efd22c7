"""`dyadic_preconditioner`: a Jacobi, incomplete or exact Cholesky preconditioner, as an operator.

Pickles of release 0.1.0 name `Preconditioner` and the classes of its parts by their modules, so
those classes must not move.
"""

from __future__ import annotations

import math
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._input._matrix import Matrix, as_matrix, restrict, shifted_values
from .._input._operator import HermitianOperator
from .._input._options import as_flag
from .._input._vectors import LinearMap, apply
from .._plan._options import Analysis, Options, Ordering, as_options, own_ordering
from .._plan._symbolic import Symbolic
from .._runtime._progress import Progress, Report, reporting
from .._tree import DyadicTree, frozen
from .._typing import Array, MatrixLike, Seed, Triangle
from ..factor._base import WITH_PLAN
from ..factor._interface import DyadicPlan
from ..factor._numeric import Numeric
from ..factor._solver import Solver
from ..factor.solve._triangular import substitute
from ..factor.storage._state import (
    FORMAT,
    State,
    check_format,
    own_copy,
    plan_state,
    restore_factor,
    restore_plan,
)
from ._blocks import Block, Blocks
from ._build import AnyFactor, Earlier, build
from ._choice import Kind
from ._diagonal import Diagonal
from ._factor import ROW_BYTES, Columns, IncompleteFactor
from ._traits import require_positive_diagonal


class _Recipe(NamedTuple):
    """What `refactor` reuses: the caller's settings, and the latest order and analysis."""

    options: Options
    tolerance: float | None
    limit: float
    blocks: Blocks
    exact: Symbolic | None = None  # if its factor was exact
    reason: str = "tol was given"


class Preconditioner(HermitianOperator, Solver):
    """A Hermitian positive definite approximation of A⁻¹. Make one with `dyadic_preconditioner`.

    It is a `scipy.sparse.linalg.LinearOperator`, and `solve` applies it too.

    Parameters
    ----------
    *args, **kwargs : object
        Not accepted: calling the class raises TypeError.

    Attributes
    ----------
    kind : {"diagonal", "incomplete", "exact"}
        The factor that it holds.
    reason : str
        Why it holds that one, in words.
    nnz : int
        The number of entries of its triangular factor.
    nbytes : int
        The memory that it takes.

    See Also
    --------
    dyadic_preconditioner : Makes one.
    """

    kind: Kind
    reason: str
    nnz: int
    nbytes: int
    _recipe: _Recipe
    _factor: AnyFactor
    _solve: LinearMap

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError("make a Preconditioner with scipy_dyadic.dyadic_preconditioner(A)")

    @classmethod
    def _of(
        cls,
        matrix: Matrix,
        ordering: Ordering,
        settings: tuple[Options, float | None, float],
        earlier: Earlier,
        report: Report | None,
    ) -> Preconditioner:
        self = object.__new__(cls)
        factor, blocks, reason = build(matrix, ordering, *settings, earlier, report)
        self._start(factor, _Recipe(*settings, blocks, reason=reason), matrix.values.dtype)
        return self

    def _start(self, factor: AnyFactor, recipe: _Recipe, dtype: np.dtype[Any]) -> None:
        if isinstance(factor, Numeric):
            exact, self._solve, self.kind = factor.symbolic, partial(substitute, factor), "exact"
            self.nnz, self.nbytes = factor.base.nnz, factor.base.nbytes(dtype.itemsize)
        else:
            exact, self._solve = None, factor.solve
            self.kind = "diagonal" if isinstance(factor, Diagonal) else "incomplete"
            self.nnz, self.nbytes = factor.nnz, factor.nbytes
        self._factor, self._recipe = factor, recipe._replace(exact=exact)
        n, self.reason = len(recipe.blocks.order), recipe.reason
        HermitianOperator.__init__(self, partial(apply, self._solve, n, dtype), n, dtype)

    def __repr__(self) -> str:
        figures = f"{self.dtype}, {self.shape[0]:,} rows, {self.nnz:,} entries"
        return f"<{type(self).__name__}: {figures}; {self.kind}, since {self.reason}>"

    def _kernel(self) -> tuple[LinearMap, int, np.dtype[Any]]:
        return self._solve, self.shape[0], self.dtype

    @property
    def plan(self) -> DyadicPlan | None:
        """The symbolic analysis if the factor is exact, and otherwise None."""
        exact = self._recipe.exact
        return DyadicPlan._of(exact, self._recipe.options, self.dtype) if exact else None

    @property
    def tree(self) -> DyadicTree:
        """The dyadic tree; of an incomplete factor, down to the blocks that threads share."""
        return plan.tree if (plan := self.plan) else self._recipe.blocks.tree()

    @property
    def perm(self) -> Array:
        """The dyadic order, which is for pictures. See `DyadicFactor.perm`."""
        return self.tree.perm

    @property
    def elimination_order(self) -> Array:
        """The order in which its factor is triangular. It is not `perm`."""
        return frozen(self._recipe.blocks.order)

    def refactor(
        self,
        A: MatrixLike,
        inplace: bool = False,
        *,
        shift: ArrayLike | None = None,
        progress: Progress = False,
    ) -> Preconditioner:
        """The preconditioner of another matrix of this size.

        With a given `tol` or `ordering`, it keeps the order. Without `tol` it chooses again, and
        takes over what it can of this one's analysis.

        Parameters
        ----------
        A : sparse or dense square matrix
            Read with the options of this one. Its pattern may differ.
        inplace : bool, optional
            Change this operator and return it. If that fails, it stays as it was.
        shift : float or array_like of shape (n,), optional
            Precondition A + diag(shift), for this call only.
        progress : bool or callable, optional
            Show a progress bar, or call this function with the share that is done.

        Returns
        -------
        Preconditioner
            A new operator, or this one if `inplace` is true.

        Raises
        ------
        NotPositiveDefiniteError
            As for `dyadic_preconditioner`.
        ValueError
            If `A` has another size, or is not finite and Hermitian.
        """
        recipe, inplace = self._recipe, as_flag("inplace", inplace)
        with reporting(progress) as report:
            matrix = _read(A, shift, recipe.options, recipe.exact, inherits_options=True)
            if matrix.pattern.n != self.shape[0]:
                raise ValueError(
                    f"A has {matrix.pattern.n} rows, but this preconditioner has {self.shape[0]}. "
                    "Build a new one with dyadic_preconditioner"
                )
            ordering = "packing" if recipe.options.method == "packing" else recipe.blocks.order
            earlier = Earlier(None if self.kind == "diagonal" else recipe.blocks, recipe.exact)
            result = Preconditioner._of(matrix, ordering, recipe[:3], earlier, report)
        if not inplace:
            return result
        self.__dict__.update(result.__dict__)
        return self

    def __getstate__(self) -> State:
        (options, tolerance, limit, blocks, _, reason), factor = self._recipe, self._factor
        state = {"format": FORMAT, "options": options._asdict(), "dtype": self.dtype.name}
        state |= {"tolerance": tolerance, "limit": limit, "order": blocks.order}
        state |= {"blocks": list(map(tuple, blocks.listed)), "reason": reason}
        if isinstance(factor, Numeric):
            return state | plan_state(factor.symbolic, options) | {"values": factor.values}
        return state | factor.arrays()

    def __setstate__(self, state: State) -> None:
        if "_recipe" in state:  # as release 0.1.0 pickled its attributes
            self._start(state["_function"].args[0].__self__, state["_recipe"], state["dtype"])
            return
        check_format(state["format"])
        options = Options(**state["options"])
        blocks = Blocks(own_copy(state["order"]), tuple(Block(*own) for own in state["blocks"]))
        factor: AnyFactor
        if "values" in state:
            factor = restore_factor(*restore_plan(state), own_copy(state["values"]), state)
        elif "diagonal" in state:
            factor = Diagonal(own_copy(state["diagonal"]))
        else:
            parts = [Columns(*map(own_copy, part)) for part in state["parts"]]
            scale, reciprocals = own_copy(state["scale"]), own_copy(state["reciprocals"])
            factor = IncompleteFactor(blocks, parts, scale, reciprocals, options.workers)
        recipe = _Recipe(options, state["tolerance"], state["limit"], blocks)
        recipe = recipe._replace(reason=state.get("reason", recipe.reason))
        self._start(factor, recipe, np.dtype(state["dtype"]))

    def __copy__(self) -> Preconditioner:
        copy: Preconditioner = object.__new__(type(self))
        copy._start(self._factor, self._recipe, self.dtype)
        return copy


def dyadic_preconditioner(
    A: MatrixLike,
    tol: float | None = None,
    *,
    shift: ArrayLike | None = None,
    ordering: Ordering = "packing",
    max_bytes: float | None = None,
    triangle: Triangle = None,
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    rng: Seed = 0,
    progress: Progress = False,
) -> Preconditioner:
    """A preconditioner for ``M=`` in `cg`: the diagonal, or an incomplete or exact Cholesky factor.

    It is P Pᴴ for an approximate P with Pᴴ A P ≈ I. It is positive definite for every positive
    definite `A` and every `tol`, and does not depend on how the rows are scaled. An indefinite `A`
    may go unnoticed: an approximate factor cannot prove definiteness.

    Parameters
    ----------
    A : sparse or dense square matrix
        Symmetric or Hermitian, and positive definite or semidefinite.
    tol : float, optional
        By default it chooses the kind that promises the quickest solution to eight digits, its own
        making included. A number asks for an incomplete factor, which drops an entry below about
        this share of the geometric mean of its two diagonal entries. 5e-3 suits most matrices. A
        smaller one costs more and converges faster; 0 is exact.
    shift : float or array_like of shape (n,), optional
        Precondition A + diag(shift), as a singular A needs.
    ordering : str, array_like, DyadicTree or DyadicPlan, optional
        As for `DyadicFactor`. But by default an incomplete factor takes a quick, band-like order,
        unless `tol` is small, `A` is very sparse, or a pivot fails in that order.
    max_bytes : int, optional
        Keep ``nbytes`` within this, by choosing no larger factor, or by dropping more.
    triangle : {None, "lower", "upper"}, optional
        Read only this triangle of `A`. By default both are read, and must agree.
    dtype : data-type, optional
        The precision of the factor. By default it is that of `A`.
    workers : int, optional
        The number of threads, as for `DyadicFactor`. The result does not depend on it.
    rng : int or numpy.random.Generator, optional
        The seed of the ordering, and of the random vectors on which the choice is tried.
    progress : bool or callable, optional
        Show a progress bar, or call this function with the share that is done.

    Returns
    -------
    Preconditioner
        A fixed linear operator. Its ``kind`` and ``reason`` say what was chosen, and why.

    Raises
    ------
    NotPositiveDefiniteError
        If a diagonal entry is not positive, or `A` is too indefinite to have an incomplete factor.
        With ``tol=0``, if any pivot of the exact factor is not positive, as for a singular `A`.
    ValueError
        If `A` is not square, finite and Hermitian, or `max_bytes` is too small for its diagonal.

    See Also
    --------
    dyadic_spsolve : Runs conjugate gradients itself, to full accuracy.
    scipy.sparse.linalg.spilu : An incomplete LU factor, which is not symmetric.

    Notes
    -----
    The incomplete factor is threshold Cholesky (ICT). It is modified (MIC) where `A` has a smooth
    near-null vector, and compensated on the diagonal where a pivot would fail. The choice rests on
    a sample of the graph, a few steps of conjugate gradients and the free memory, never on a clock.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.sparse.linalg import cg
    >>> from scipy_dyadic import dyadic_preconditioner, gallery
    >>> A = gallery.high_contrast(30, 30, 30)
    >>> M = dyadic_preconditioner(A)
    >>> x, info = cg(A, np.ones(27_000), M=M, maxiter=100)
    >>> M.kind, info
    ('incomplete', 0)
    >>> dyadic_preconditioner(gallery.plate(50, 50)).kind
    'exact'
    """
    ordering = own_ordering(A, ordering)
    options = as_options(ordering, "auto", None, rng, triangle, dtype, workers)
    tolerance = None if tol is None else _as_size("tol", tol)
    limit = math.inf if max_bytes is None else _as_size("max_bytes", max_bytes)
    with reporting(progress) as report:
        planned = ordering._symbolic if isinstance(ordering, Analysis) else None
        matrix = _read(A, shift, options, planned, inherits_options=False)
        if planned:
            matrix = restrict(matrix, planned.pattern, WITH_PLAN.remedy)
        if limit < (least := ROW_BYTES * matrix.pattern.n):
            raise ValueError(f"max_bytes must be at least {least:,} for {matrix.pattern.n:,} rows")
        settings = options, tolerance, limit
        return Preconditioner._of(matrix, ordering, settings, Earlier(None, planned), report)


def _read(
    A: MatrixLike,
    shift: ArrayLike | None,
    options: Options,
    exact: Symbolic | None,
    inherits_options: bool,
) -> Matrix:
    known = exact.pattern if exact else None
    matrix = as_matrix(A, options.triangle, options.dtype, options.workers, known, inherits_options)
    matrix = shifted_values(matrix, shift)
    require_positive_diagonal(matrix)
    return matrix


def _as_size(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be finite and not negative, not {value}")
    return float(value)
