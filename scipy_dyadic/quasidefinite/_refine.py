"""Solves that earn their answers: refined against the true K, and then checked.

The backward error is ‖b - K x‖ / (‖K‖ ‖x‖ + ‖b‖), in the maximum norm. In mixed units it overlooks
the small rows, so it is also taken for the scaled system, and the larger of the two is reduced.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from .._errors import warn_inaccurate
from .._typing import Array, Floats
from ..factor._numeric import Numeric, quiet_vector_blas
from ..factor.solve._substitution import MOST_COLUMNS
from ..factor.solve._triangular import substitute
from ._system import FLOORS, System

# Backward errors, in epsilons: the aim of plain steps; what spares a solution any dearer ones; and
# what is promised, which is 1e-14 in double precision.
_AIM, _ENOUGH, _PROMISE = 4.0, 20.0, 45.0
# Plain steps go on while each leaves less than this share of the error, and cycles of GMRES less
# than that.
_QUICK_SHARE, _CYCLE_SHARE = 0.2, 0.9
# The steps in a cycle; and the most cycles for the scaled error, and to keep the promise.
_CYCLE_STEPS, _SCALED_CYCLES, _MOST_CYCLES = 20, 2, 10


class _Trial(NamedTuple):
    """Solutions as columns, with figures for each."""

    x: Array
    residual: Array
    plain: Floats  # backward error
    worst: Floats  # of that and the scaled one
    unexplained: Floats  # the scaled residual, over the scaled b

    def improve(self, some: slice | Array, other: _Trial) -> Floats:
        """Take the other's columns where they beat these. Returns the share of each error left."""
        shares = other.worst / self.worst[some]
        helps = shares < 1
        for old, new in zip(self, other, strict=True):
            old[..., some] = new if helps.all() else np.where(helps, new, old[..., some])
        return shares


def refined_solve(system: System, factor: Numeric, b: Array) -> Array:
    """K⁻¹ b, or a warning."""
    if not b.size:
        return b.copy()
    columns = b.reshape(len(b), -1)
    x, figures = np.empty(columns.shape, b.dtype), np.empty((3, columns.shape[1]))
    with np.errstate(all="ignore"):  # the check reports it
        for start in range(0, columns.shape[1], MOST_COLUMNS):
            part = slice(start, start + MOST_COLUMNS)
            best = _best(system, factor, np.ascontiguousarray(columns[:, part]))
            x[:, part], figures[:, part] = best.x, best[2:]
    _check(system, factor, *figures.max(axis=1))
    return x.reshape(b.shape)


def _best(system: System, factor: Numeric, b: Array) -> _Trial:
    """Other floors are tried while the error is larger than they should leave."""
    best, factors = _by_plain_steps(system, factor, b), [factor] * b.shape[1]
    for floors in FLOORS[1:]:
        poor = np.flatnonzero(best.worst > system.eps**floors.power)
        if len(poor) and (spare := system.spare(factor, floors)):
            for column in poor[best.improve(poor, _by_plain_steps(system, spare, b[:, poor])) < 1]:
                factors[column] = spare
    for column in np.flatnonzero(best.worst > _ENOUGH * system.eps).tolist():
        with quiet_vector_blas(len(b)):
            _accelerate(system, factors[column], best, b, column)
    return best


def _by_plain_steps(system: System, factor: Numeric, b: Array) -> _Trial:
    best, aim = _trial(system, substitute(factor, b), b), _AIM * system.eps
    active = np.flatnonzero(best.worst > aim)
    while len(active):
        some = slice(None) if len(active) == b.shape[1] else active
        x = substitute(factor, best.residual[:, some]) + best.x[:, some]
        shares = best.improve(some, _trial(system, x, b[:, some]))
        active = active[(shares < _QUICK_SHARE) & (best.worst[some] > aim)]
    return best


def _accelerate(system: System, factor: Numeric, best: _Trial, b: Array, column: int) -> None:
    """Cycles of GMRES on the scaled system, which soon remove what a few raised pivots change."""
    K, weights, eps, one = system.K, system.weights, system.eps, slice(column, column + 1)
    size = 1.0  # of the residual, which is divided out

    def solved(y: Array) -> Array:
        return substitute(factor, (size * y / weights).astype(b.dtype))

    dtype = np.result_type(b.dtype, float)
    operator = LinearOperator(K.shape, lambda y: K @ solved(y) * weights / size, dtype=dtype)
    for cycle in range(_MOST_CYCLES):
        error = (best.worst if cycle < _SCALED_CYCLES else best.plain)[column]
        if not _ENOUGH * eps < error < np.inf:
            return
        residual = best.residual[:, column] * weights
        size, rtol = abs(residual).max(), max(eps / error, eps**0.4)
        y, _ = gmres(operator, residual / size, rtol=rtol, restart=_CYCLE_STEPS, maxiter=1)
        x = best.x[:, one] + solved(y)[:, None]
        if not best.improve(one, _trial(system, x, b[:, one]))[0] < _CYCLE_SHARE:
            return


def _trial(system: System, x: Array, b: Array) -> _Trial:
    residual, weights = b - system.K @ x, system.weights[:, None]
    missed, given = _norms(residual, np.multiply, weights), _norms(b, np.multiply, weights)
    errors = missed / (system.norms * _norms(x, np.divide, weights) + given)
    figures = np.array([errors[0], errors.max(axis=0), missed[1] / given[1]])
    figures[np.isnan(figures)] = np.inf
    figures[:, (given[0] == 0) | ~np.isfinite(given[0])] = 0  # a NaN in b spreads, as in any solve
    return _Trial(x, residual, *figures)


def _norms(vectors: Array, scale: np.ufunc, weights: Array) -> Floats:
    """Of each column: as it is, and scaled."""
    sizes = np.asfortranarray(abs(vectors), float)  # since a maximum by rows is slow
    return np.array([sizes.max(axis=0), scale(sizes, weights, out=sizes).max(axis=0)])


def _check(system: System, factor: Numeric, plain: float, worst: float, unexplained: float) -> None:
    if plain > _PROMISE * system.eps:
        fault = f"a backward error of {plain:.1e}, and not {_PROMISE * system.eps:.0e}"
    elif worst > system.eps**0.5:
        fault = f"a backward error of {worst:.1e} once the rows are scaled"
    elif unexplained > system.eps**0.25 and system.may_be_singular(factor):
        fault = f"a backward error of {plain:.1e}, but a residual of {unexplained:.1e} times b"
    else:
        return
    warn_inaccurate(
        f"refinement reached {fault}. The matrix may be singular, as dependent constraints make "
        "it, or not quasi-definite. Regularize its diagonal, or use scipy.sparse.linalg.splu, "
        "which pivots"
    )
