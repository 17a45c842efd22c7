"""Solve by preconditioned conjugate gradients (CG) or Cholesky, with iterative refinement.

    diagonal → incomplete factor → exact factor

The starting route among these three is chosen by preconditioner/_choice.py. CG is restarted on
the true residual until the backward error is small enough. The solver moves to a later route as
soon as the predicted remaining steps would cost more than that route.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from .._costs import OWN_STEP_COSTS
from .._errors import NotPositiveDefiniteError, warn_at_caller
from .._input._matrix import Matrix
from .._plan._options import Options, Ordering
from .._runtime._progress import Report, Stages
from .._runtime.limits._memory import ALWAYS_FITS, available_memory
from .._switch import FORCED
from .._typing import Array
from ..factor._numeric import EPSILON, Numeric
from ..factor.solve._singular import SINGULAR_EPSILONS, singular_row, warn_singular
from ..factor.solve._triangular import substitute
from ..preconditioner._choice import Chooser, Workload
from ..preconditioner._exact import Exact
from ..preconditioner._factor import ROW_BYTES, IncompleteFactor
from ..preconditioner._krylov import ConjugateGradients
from ..preconditioner._traits import Traits, require_positive_diagonal
from ._checked import ROWWISE_SLACK, Checked, check
from ._convergence import Convergence

# Up to this number of rows A is factored at once, which is cheap and also proves definiteness.
SMALL_ROWS = 3000
# Backward errors, in machine epsilons: the documented bound, and the target. The target is lower so
# that the bound also holds when a user recomputes the residual with other rounding errors.
PROMISED, _AIM = 8, 4
# CG steps to reach _AIM, as a multiple of the steps to eight digits that the cost model predicts.
_FULL_ACCURACY = 2.2
# Shares of the free memory that an exact and an incomplete factor may take.
_EXACT_MEMORY, _INCOMPLETE_MEMORY = 0.9, 0.4
# CG steps to take before estimating the rate of convergence.
_LEAST_STEPS = 4
# The cap on CG steps per restart, as a multiple of n. Rounding seldom delays convergence further.
_MOST_STEPS = 50
# Refinement has stagnated, and stops, if a correction leaves at least this fraction of the error.
_STAGNATION = 0.7
# A floor on the backward error's denominator relative to the initial residual, so that one run of
# CG never aims at a residual whose squares underflow.
_TINY = 1e-100


class System:
    """A x = b for `columns` right-hand sides in all, which may come in several calls of `solve`."""

    def __init__(
        self,
        matrix: Matrix,
        ordering: Ordering,
        options: Options,
        columns: int,
        report: Report | None,
    ) -> None:
        self.traits, self.workers, self.stages = Traits(matrix), options.workers, Stages(report)
        self.exact = Exact(
            self.traits, ordering, options, self.stages, columns, math.inf, _EXACT_MEMORY
        )
        self.eps, self.columns = EPSILON[matrix.values.dtype.char], columns  # columns left to solve
        self.factor: Numeric | None = None
        self.incomplete: IncompleteFactor | None = None
        self.has_warned = False
        if self.traits.n <= SMALL_ROWS and not (FORCED.preconditioner and self.traits.n):
            self._factor()
            return
        require_positive_diagonal(matrix)
        if columns:
            self._choose()

    def _choose(self) -> None:
        self.chooser = Chooser(self.exact, Workload(OWN_STEP_COSTS, _FULL_ACCURACY * self.columns))
        kind = self.chooser.initial_kind()
        self.may_improve = kind == "diagonal"  # whether an incomplete factor is yet to be tried
        if probe := self.chooser.probe:  # the probe is kept only if its CG broke down
            self._raise_if_negative(probe.cg)
            self.exact.is_barred, self.chooser.probe = False, None
            kind = "exact" if self.exact.beats(math.inf) else "diagonal"
        if kind == "incomplete":
            self._make_incomplete()
        elif kind == "exact":
            self._factor()

    def _make_incomplete(self) -> None:
        self.may_improve = False
        limit = max(ALWAYS_FITS, _INCOMPLETE_MEMORY * available_memory())
        with suppress(MemoryError):  # then the diagonal must do
            if limit >= ROW_BYTES * self.traits.n:
                if built := self.chooser.incomplete(limit):
                    self.incomplete = built.factor
                else:
                    self._factor()

    def _factor(self) -> None:
        self.incomplete, matrix = None, self.traits.matrix
        self.factor = factor = self.exact.factor(matrix, share=0.9, warn=False)
        row = singular_row(factor, factor.n, lambda b: substitute(factor, b), matrix.diagonal)
        if row is not None:
            self.has_warned = True
            warn_singular(row)

    def solve(self, b: Array) -> Array:
        B = b if b.ndim == 2 else b[:, None]
        parts: list[Array] = []
        while len(parts) < B.shape[1] and self.factor is None:
            if (x := self._iterate(B[:, len(parts) : len(parts) + 1])) is not None:
                parts.append(x)
                self.columns -= 1
        if self.factor is not None:
            parts.append(self._substitute(self.factor, B[:, len(parts) :]))
        return (parts[0] if len(parts) == 1 else np.hstack(parts)).reshape(b.shape)

    def _substitute(self, factor: Numeric, B: Array) -> Array:
        """Solve with the exact factor, and iteratively refine the columns that need it."""
        X = substitute(factor, B)
        columns, x, b, before = None, X, B, math.inf
        while True:
            checked = check(self.traits, x, b, self.workers)
            error = max(checked.errors, default=0)
            if error <= _AIM * self.eps or not error < _STAGNATION * before:
                self._warn_if_poor(checked)
                return X
            self._warn_if_poor(checked, is_final=False)
            poor = np.flatnonzero(np.array(checked.errors) > _AIM * self.eps)
            columns, b, before = poor if columns is None else columns[poor], b[:, poor], error
            X[:, columns] += substitute(factor, checked.residual[:, poor])
            x = np.ascontiguousarray(X[:, columns])

    def _iterate(self, b: Array) -> Array | None:
        """Solve one column by restarted CG. Returns None after a switch to another route."""
        x, before = np.zeros(b.shape, b.dtype), math.inf
        report = self.stages.take(0.8 / self.columns)
        checked = check(self.traits, x, b, self.workers)
        while (error := checked.errors[0]) > _AIM * self.eps and error < _STAGNATION * before:
            if (correction := self._correct(checked, report)) is None:
                return None
            with np.errstate(over="ignore"):  # the next check detects an overflow
                x[:, 0] += correction * np.float64(checked.measures[0].residual)
            checked, before, report = check(self.traits, x, b, self.workers), error, None
        if error > PROMISED * self.eps and self._switch_route(math.inf):
            return None
        self._warn_if_poor(checked)
        return x

    def _correct(self, checked: Checked, report: Report | None) -> Array | None:
        """Solve A d = r / |r| by CG and return d, or None after a switch to another route."""
        r, (measures,), factor = checked.residual[:, 0], checked.measures, self.incomplete
        r = (r / np.float64(measures.residual)).astype(r.dtype, copy=False)
        solve = factor.solve if factor else None
        cg = ConjugateGradients(self.traits, r, solve, self.workers, True)
        size, growth = measures.size, checked.norm  # error = |r| / (size + growth |d|)
        if measures.error > measures.normwise_error:
            least = ROWWISE_SLACK * measures.solution / self.traits.scale.max()
            size, growth = min(size, least), 0
        size = max(size / measures.residual, _TINY)
        convergence = Convergence(1 / size, _AIM * self.eps / 2)
        step = self.chooser.step_cost(factor.nnz if factor else 0)
        while not convergence.is_reached and cg.steps < _MOST_STEPS * self.traits.n:
            if not cg.step():
                self._raise_if_negative(cg)
                break
            convergence.note(cg.residual / (size + growth * cg.solution))
            if report:
                report(convergence.share)
            if cg.steps >= _LEAST_STEPS:
                remaining = convergence.remaining()
                steps = remaining + (self.columns - 1) * (cg.steps + remaining)
                if self._switch_route(steps * step):
                    return None
        return cg.x

    def _switch_route(self, cost: float) -> bool:
        """Switch to a route cheaper than `cost`, that of continuing. Returns whether it did."""
        if FORCED.preconditioner and not FORCED.may_turn and cost < math.inf:
            return False
        if self.may_improve:
            self.chooser.steps = cost / self.chooser.diagonal_cost(1)
            incomplete = self.chooser.incomplete_cost(self.chooser.incomplete_steps)
            if 2 * incomplete <= cost and not self.exact.beats(incomplete, optimistic=True):
                self._make_incomplete()
                return True
        if self.exact.beats(cost, optimistic=True):
            self._factor()
            return True
        return False

    def _raise_if_negative(self, cg: ConjugateGradients) -> None:
        """Raise if CG's last direction p has pᴴ A p < 0 by more than rounding can explain."""
        sizes = abs(cg.p) / self.traits.scale
        if cg.curvature < -math.sqrt(self.eps) * np.einsum("i,i", sizes, sizes):
            row = int(sizes.argmax())
            raise NotPositiveDefiniteError(
                row,
                "the matrix is not positive definite: conjugate gradients has found a vector x "
                f"with xᴴ A x < 0, which is largest in row {row}. Use scipy.sparse.linalg.spsolve",
            )

    def _warn_if_poor(self, checked: Checked, is_final: bool = True) -> None:
        """Warn, once per system, if A appears singular or a final solution is inaccurate."""
        if self.has_warned:
            return
        error = max(checked.errors, default=0)
        if any(own.quotient <= SINGULAR_EPSILONS * self.eps for own in checked.measures):
            message = (
                "the matrix is singular to working precision, as the size of the solution shows, "
                "so that may be meaningless. Look for a missing boundary condition, which "
                "null_space(A) shows, or use ConstrainedFactor, which takes a semidefinite matrix"
            )
        elif is_final and error > PROMISED * self.eps:
            cause = "A may be singular or indefinite" if error < math.inf else "It has overflowed"
            message = f"the solution is inaccurate, with a backward error of {error:.1e}. {cause}"
        else:
            return
        self.has_warned = True
        warn_at_caller(message)
