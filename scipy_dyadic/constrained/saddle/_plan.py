"""A factor of the saddle-point matrix, in an order that needs no pivoting.

With the pins of ../_pins.py as columns E, the inverse on the subspace is the first block of that of

    [ A + E Eᴴ   Cᴴ   E ]
    [ C          0    0 ]        whose pivots have the signs +, - and +.
    [ Eᴴ         0    I ]

A constraint is eliminated after all its unknowns. A pin, which the last rows undo, goes on each
small pivot of A, and is undone after every constraint that touches that pivot's subtree. Then every
leading block is definite on its own constraints, if A is on all of them, and nothing is perturbed.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._errors import NotPositiveDefiniteError, warn_inaccurate
from ..._input._matrix import Matrix, as_matrix, values_on
from ..._input._options import inverse_permutation
from ..._input._pattern import Pattern
from ..._lazy import lazy
from ..._plan._options import Options
from ..._plan._order import find_order
from ..._plan._symbolic import Symbolic, find_symbolic
from ..._typing import Array, Floats, Indices, Sparse
from ...factor._factorize import factorize
from ...factor._numeric import EPSILON, Numeric
from ...factor.solve._singular import is_singular
from ...factor.solve._triangular import times_r
from ...factor.update._rebuild import recover_diagonal
from .._semidefinite import (
    SHIFT_EPSILONS,
    Subtrees,
    shifted_factor,
    singular_on_subspace,
    squared_pivots,
    unshifted_pivots,
)
from .._ties import tie_rows
from ._independent import Independent
from ._inverse import Saddle, SaddleInverse

# A pivot of A below this share of its row's scale gets a pin.
_WEAK = 1e-3
# A larger shift may hide such a pivot.
_HARMLESS_SHIFT = 1e-14
# So many draws estimate each variance, in up to so many rounds.
_DRAWS, _MOST_ROUNDS = 4, 5
# An unknown is tied if its variance is below this share of the inverse of its scale. Below the
# second it may be fixed. It is, unless a scale raised by as much shows a variance after all.
_TIED_SHARE, _NOISE = 1e-5, 1e-20
# Results that cancel by up to this factor are as good as any.
HARMLESS_LOSS = 1e5


class _Round(NamedTuple):
    inverse: SaddleInverse
    rows: Array  # an unknown to name for each row of its saddle-point matrix
    shares: Floats  # each variance, times its scale
    loss: float  # the most that it cancels, as a factor


class Ordered(NamedTuple):
    """When each unknown and constraint is eliminated, as numbers that need not be whole."""

    unknowns: Floats
    constraints: Floats
    touched: Floats  # when the last constraint on each unknown is, or -1
    subtrees: Subtrees  # in the order of A's own factor
    last_rows: Indices  # in that, of each component that has a constraint


class SaddlePlan:
    """What the matrices of one pattern and subspace share."""

    def __init__(
        self, symbolic: Symbolic, components: Indices, independent: Independent, options: Options
    ) -> None:
        self.symbolic, self.components, self.independent = symbolic, components, independent
        self._options = options
        self._ordered: Ordered | None = None
        self._latest: tuple[Array, Symbolic] | None = None  # for these pins

    def invert(
        self, matrix: Matrix, rounding: float, attempt: Callable[[Matrix], Numeric]
    ) -> tuple[SaddleInverse, float]:
        """The inverse; and the most that it cancels, as a factor."""
        scales = tie_rows(self.independent.C, matrix.diagonal)
        shift = SHIFT_EPSILONS * EPSILON[matrix.values.dtype.char]
        root, shift = shifted_factor(attempt, matrix, scales, shift, rounding)
        is_hiding = shift > _HARMLESS_SHIFT
        bare = unshifted_pivots(root, matrix, shift * scales) if is_hiding else squared_pivots(root)
        try:
            inverse, rows, _, loss = self._best_round(matrix, root, bare, scales)
            ratios = squared_pivots(inverse.factor) / inverse.saddle.sizes
            ratios[inverse.saddle.signs < 0] = 1
            row, solve = int(rows[ratios.argmin()]), inverse.times
            if is_singular(ratios.min(), row, root.n, root.dtype, solve, lambda: inverse.scales):
                raise NotPositiveDefiniteError(row)
        except NotPositiveDefiniteError as error:
            if (bare < _WEAK * scales).any():
                raise singular_on_subspace(error.row, root.dtype) from None
            raise NotPositiveDefiniteError(
                error.row,
                f"the constraints through row {error.row} are too nearly dependent to be taken as "
                "sparse ones, and too many to be taken as dense. Remove those that nearly follow "
                "from others, or solve for the unknowns that they fix",
            ) from None
        return inverse, loss if self.independent.is_sure else np.inf

    def _best_round(self, matrix: Matrix, root: Numeric, bare: Floats, scales: Floats) -> _Round:
        """A few draws show any variance that is far below what the scales suppose. Those are then
        raised. But where only a difference of constraints ties an unknown, that can do harm.
        """
        z = np.random.default_rng(0).uniform(-(3**0.5), 3**0.5, (root.n, _DRAWS))
        probes = times_r(root, z.astype(root.dtype, copy=False), adjoint=True)
        best = latest = self._round(matrix, root, bare, scales, probes)
        fixed = self.independent.fixed
        for _ in range(_MOST_ROUNDS - 1):
            if not (is_tied := (latest.shares < _TIED_SHARE) & ~fixed).any():
                break
            vanished = latest.shares < _NOISE
            scales = np.where(is_tied, scales / np.maximum(latest.shares, _NOISE), scales)
            try:
                latest = self._round(matrix, root, bare, scales, probes)
            except NotPositiveDefiniteError:
                break
            fixed = fixed | (vanished & (latest.shares < _NOISE))
            best = latest if latest.loss <= max(best.loss, HARMLESS_LOSS) else best
        return best

    def _round(
        self, matrix: Matrix, root: Numeric, bare: Floats, scales: Floats, probes: Array
    ) -> _Round:
        inverse, rows = self._with_scales(matrix, root, bare, scales)
        x, loss = inverse.probe(probes)
        shares = np.einsum("ij,ij->i", x, x.conj()).real * scales / _DRAWS
        fixed = inverse.fixed | (shares < _NOISE)
        growth = recover_diagonal(inverse.factor) / squared_pivots(inverse.factor)
        losses = (
            loss,
            growth[inverse.saddle.signs < 0].max(),
            1 / shares.min(initial=1, where=~fixed),
        )
        return _Round(inverse._replace(fixed=fixed), rows, shares, max(losses))

    def _gram_logdet(self) -> float:
        logdet, loss = self._with_identity
        if loss * EPSILON["d"] ** 0.5 > 1:
            warn_inaccurate(
                "the constraints are nearly dependent, in the units in which they were given, and "
                "cancel over half the digits of logdet. Scale the unknowns more evenly"
            )
        return logdet

    @lazy
    def _with_identity(self) -> tuple[float, float]:
        """log det C Cᴴ, as that of the saddle-point matrix of A = I; and what that cancels."""
        n, options = self.symbolic.n, self._options
        identity = as_matrix(sp.eye_array(n, format="csc"))
        symbolic = find_symbolic(identity.pattern, np.arange(n, dtype=np.int32))
        plan = SaddlePlan(symbolic, np.zeros(n, np.int32), self.independent, options)
        attempt = partial(factorize, symbolic, workers=options.workers, warn=False)
        inverse, loss = plan.invert(identity, 0, attempt)
        return inverse.own_logdet, loss

    def _with_scales(
        self, matrix: Matrix, root: Numeric, bare: Floats, scales: Floats
    ) -> tuple[SaddleInverse, Array]:
        (C, fixed, _), pattern = self.independent, self.symbolic.pattern
        ordered = self._ordered = self._ordered or self._order(root)
        is_weak = (bare < _WEAK * scales) | (scales > matrix.diagonal)
        is_weak[ordered.last_rows] = True  # where rounding may hide a null vector
        pins = np.flatnonzero(is_weak)
        undone = ordered.subtrees.maxima(ordered.touched, pins)
        pins, undone = pins[undone >= 0], undone[undone >= 0]
        lengths, values = np.sqrt(abs(C).power(2) @ (1 / scales)), values_on(matrix, pattern)
        saddle = _assemble(pattern, values, matrix.diagonal, C, lengths, pins, scales)
        if not ((latest := self._latest) and np.array_equal(pins, latest[0])):
            undone = np.maximum(undone, ordered.unknowns[pins]) + 0.25
            order = np.r_[ordered.unknowns, ordered.constraints, undone].argsort(kind="stable")
            symbolic = find_symbolic(saddle.matrix.pattern, order.astype(np.int32))
            latest = self._latest = pins, symbolic
        rows = np.r_[: root.n, C.indices[C.indptr[:-1]], pins]
        try:
            factor = saddle.factorize(latest[1], root.workers)
        except NotPositiveDefiniteError as error:
            raise NotPositiveDefiniteError(rows[error.row]) from None
        logdets = factor.logdet() + 2 * float(np.log(lengths).sum()), self._gram_logdet
        return SaddleInverse(saddle, factor, root, values, scales, fixed, *logdets), rows

    def _order(self, root: Numeric) -> Ordered:
        """Pack the saddle-point matrix, and then put each constraint off as long as it must."""
        C, n, options = self.independent.C, root.n, self._options
        links = sp.csr_array((np.ones(C.nnz), C.indices, C.indptr), C.shape)
        blocks = [[self.symbolic.pattern.tocsc(), links.T], [links, sp.eye_array(C.shape[0])]]
        pattern = Pattern.of(sp.block_array(blocks, format="csc"))
        order, _ = find_order(pattern, "packing", options._replace(workers=root.workers))
        times = inverse_permutation(order).astype(float)
        constraints = np.maximum(times[n:], np.maximum.reduceat(times[C.indices], C.indptr[:-1]))
        touched, last_rows = np.full(n, -1.0), np.zeros(self.components.max() + 1, np.int32)
        np.maximum.at(touched, C.indices, (constraints + 0.5).repeat(np.diff(C.indptr)))
        np.maximum.at(last_rows, self.components, root.layout.position)
        last_rows = root.layout.order[last_rows[np.unique(self.components[C.indices])]]
        return Ordered(times[:n], constraints + 0.5, touched, Subtrees.of(root), last_rows)


def _assemble(
    pattern: Pattern,
    values: Array,
    diagonal: Floats,
    C: Sparse,
    lengths: Floats,
    pins: Array,
    scales: Floats,
) -> Saddle:
    """In double precision, and with the rows of C divided by their `lengths`."""
    n, constraints, others = pattern.n, len(lengths), len(lengths) + len(pins)
    entries = np.r_[C.data / lengths.repeat(np.diff(C.indptr)), np.sqrt(scales[pins])]
    starts = np.r_[C.indptr, C.nnz + 1 + np.arange(len(pins))]
    border = sp.csr_array((entries, np.r_[C.indices, pins], starts), (others, n))
    blocks = [[pattern.tocsc(values), border.conj().T], [border, sp.eye_array(others)]]
    whole = sp.block_array(blocks, format="csc")
    diagonal = np.r_[diagonal, np.zeros(constraints), np.ones(len(pins))]
    diagonal[pins] += scales[pins]
    whole.setdiag(diagonal)
    signs = np.repeat(np.array([1, -1, 1], np.int8), [n, constraints, len(pins)])
    sizes = np.r_[scales, np.ones(others)]
    return Saddle(Matrix(Pattern.of(whole), whole.data, diagonal), signs, sizes)
