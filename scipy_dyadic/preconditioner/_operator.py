"""`dyadic_preconditioner`: an approximate P Pᴴ, as a linear operator.

Pickles of release 0.1.0 look for `Preconditioner` here, and for its parts beside.
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._errors import NotPositiveDefiniteError, explain_pivot
from .._input._inspect import first_outside
from .._input._matrix import Matrix, as_matrix, restrict, shifted_values
from .._input._operator import HermitianOperator
from .._input._options import as_flag
from .._input._vectors import LinearMap, apply
from .._plan._options import Analysis, Options, Ordering, as_options, own_ordering
from .._plan._order import find_order
from .._plan._symbolic import Symbolic, find_symbolic
from .._runtime._progress import Progress, Report, phase, reporting
from .._tree import DyadicTree, frozen
from .._typing import Array, MatrixLike, Seed, Triangle
from ..factor._base import WITH_PLAN
from ..factor._factorize import factorize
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
from ._factor import ROW_BYTES, Columns, IncompleteFactor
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


class Preconditioner(HermitianOperator, Solver):
    """A Hermitian positive definite approximation of A⁻¹. Make one with `dyadic_preconditioner`.

    It is a `scipy.sparse.linalg.LinearOperator`, and `solve` applies it too.

    Attributes
    ----------
    nnz : int
        The number of entries of its triangular factor.
    nbytes : int
        The memory that it takes.
    """

    nnz: int
    nbytes: int
    _recipe: _Recipe
    _factor: Numeric | IncompleteFactor
    _solve: LinearMap

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError("make a Preconditioner with scipy_dyadic.dyadic_preconditioner(A)")

    @classmethod
    def _of(
        cls, matrix: Matrix, recipe: _Recipe, report: Report | None, insists: bool = True
    ) -> Preconditioner:
        self, (options, tolerance, limit, blocks, exact) = object.__new__(cls), recipe
        dtype, workers = matrix.values.dtype, options.workers
        if tolerance == 0 and not (exact and _lies_within(matrix, exact)):
            exact = find_symbolic(matrix.pattern, blocks.order, borrowed=True)
        if exact and exact.nbytes(dtype.itemsize) <= limit:
            self._start(factorize(exact, matrix, workers, report), recipe, dtype)
        else:
            L = IncompleteFactor.of(matrix, blocks, tolerance, limit, workers, report, insists)
            self._start(L, recipe, dtype)
        return self

    def _start(
        self, factor: Numeric | IncompleteFactor, recipe: _Recipe, dtype: np.dtype[Any]
    ) -> None:
        if isinstance(factor, Numeric):
            exact, self._solve = factor.symbolic, partial(substitute, factor)
            self.nnz, self.nbytes = factor.base.nnz, factor.base.nbytes(dtype.itemsize)
        else:
            exact, self._solve = None, factor.solve
            self.nnz, self.nbytes = factor.nnz, factor.nbytes
        self._factor, self._recipe = factor, recipe._replace(exact=exact)
        n = len(recipe.blocks.order)
        HermitianOperator.__init__(self, partial(apply, self._solve, n, dtype), n, dtype)

    def _kernel(self) -> tuple[LinearMap, int, np.dtype[Any]]:
        return self._solve, self.shape[0], self.dtype

    @property
    def plan(self) -> DyadicPlan | None:
        """The analysis, if its factor is exact. An incomplete one has none."""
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
        """The preconditioner of another matrix of this size, in the same order.

        Parameters
        ----------
        A : sparse or dense square matrix
            Read with the options of this one. Its pattern may differ.
        inplace : bool, optional
            Change this operator and return it. If that fails, it stays as it was.
        shift : float or array_like of shape (n,), optional
            Precondition A + diag(shift), for this call only.
        progress : bool or callable, optional
        """
        recipe, inplace = self._recipe, as_flag("inplace", inplace)
        with reporting(progress) as report:
            matrix = _read(A, shift, recipe.options, recipe.exact, is_later=True)
            if matrix.pattern.n != self.shape[0]:
                raise ValueError(
                    f"A has {matrix.pattern.n} rows, but this preconditioner has {self.shape[0]}. "
                    "Build a new one with dyadic_preconditioner"
                )
            blocks = recipe.blocks.fitted(matrix.pattern)
            result = Preconditioner._of(matrix, recipe._replace(blocks=blocks), report)
        if not inplace:
            return result
        self.__dict__.update(result.__dict__)
        return self

    def __getstate__(self) -> State:
        (options, tolerance, limit, blocks, _), factor = self._recipe, self._factor
        state = {"format": FORMAT, "options": options._asdict(), "dtype": self.dtype.name}
        state |= {"tolerance": tolerance, "limit": limit, "order": blocks.order}
        state |= {"blocks": list(map(tuple, blocks.listed))}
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
        factor: Numeric | IncompleteFactor
        if "values" in state:
            factor = restore_factor(*restore_plan(state), own_copy(state["values"]), state)
        else:
            parts = [Columns(*map(own_copy, part)) for part in state["parts"]]
            scale, reciprocals = own_copy(state["scale"]), own_copy(state["reciprocals"])
            factor = IncompleteFactor(blocks, parts, scale, reciprocals, options.workers)
        recipe = _Recipe(options, state["tolerance"], state["limit"], blocks)
        self._start(factor, recipe, np.dtype(state["dtype"]))

    def __copy__(self) -> Preconditioner:
        twin: Preconditioner = object.__new__(type(self))
        twin._start(self._factor, self._recipe, self.dtype)
        return twin


def dyadic_preconditioner(
    A: MatrixLike,
    tol: float = 5e-3,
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
    shift : float or array_like of shape (n,), optional
        Precondition A + diag(shift), as a singular A needs.
    max_bytes : int, optional
        Drop more where needed to keep ``nbytes`` within this.
    ordering, triangle, dtype, workers, rng, progress
        As for `DyadicFactor`. But for most matrices the default packing is a quick, band-like one.

    Returns
    -------
    Preconditioner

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
        planned = ordering._symbolic if isinstance(ordering, Analysis) else None
        matrix = _read(A, shift, options, planned, is_later=False)
        if planned:
            matrix = restrict(matrix, planned.pattern, WITH_PLAN.remedy)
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
            return Preconditioner._of(
                matrix, recipe(blocks), phase(report, 0, _TRIED), insists=False
            )
        report = phase(report, _TRIED, 1)
    order, tree = find_order(pattern, ordering, options, phase(report, 0, _PACKED))
    blocks = Blocks.of(tree, pattern) if tree else Blocks.whole(order)
    exact = ordering._symbolic if isinstance(ordering, Analysis) and tolerance == 0 else None
    return Preconditioner._of(matrix, recipe(blocks, exact), phase(report, _PACKED, 1))


def _lies_within(matrix: Matrix, symbolic: Symbolic) -> bool:
    return matrix.pattern is symbolic.pattern or not first_outside(matrix.pattern, symbolic.pattern)


def _read(
    A: MatrixLike, shift: ArrayLike | None, options: Options, exact: Symbolic | None, is_later: bool
) -> Matrix:
    known = exact.pattern if exact else None
    matrix = as_matrix(A, options.triangle, options.dtype, options.workers, known, is_later)
    matrix = shifted_values(matrix, shift)
    if (matrix.diagonal <= 0).any():
        raise explain_pivot(int((matrix.diagonal <= 0).argmax()), matrix.diagonal)
    return matrix


def _as_size(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be finite and not negative, not {value}")
    return float(value)
