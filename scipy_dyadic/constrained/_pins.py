"""Pin some rows so that A is definite, factor that, and find the correction that is exact.

A pin doubles a diagonal entry. With the pins as columns E, let Pᴴ (A + E Eᴴ) P = I. Let Q be an
orthonormal basis of Pᴴ Cᴴ, and F the part of Pᴴ E that is orthogonal to it. Then the inverse on the
subspace is

    P (I - Q Qᴴ + F S⁻¹ Fᴴ) Pᴴ,    with S = I - Fᴴ F,

and S is definite just if A is so on the subspace. That holds for any pins. But the first two terms
cancel unless the pins hold down whatever A leaves nearly free. A has no more null vectors than
there are constraints, so each constraint gets a pin.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.linalg import get_lapack_funcs

from .._errors import NotPositiveDefiniteError
from .._input._matrix import Matrix
from .._typing import Array, Floats
from ..factor._numeric import EPSILON, Numeric
from ..factor.solve._singular import SINGULAR_EPSILONS, is_singular
from ..factor.solve._triangular import times_p
from ._inverse import Correction, Inverse
from ._subspace import Blocks, Stack, Subspace, adjoint

# The first pins are kept if the constraints cancel no more than this many times what remains.
_MOST_CANCELLED = 64
# Scaled to a unit diagonal, a semidefinite matrix nearly always has a factor with this shift.
_SCOUT_EPSILONS = 16


class _PoorPins(Exception):
    """They gave a factor, but perhaps no accurate correction."""


class Pinning:
    """The search for the inverse of one matrix."""

    def __init__(
        self,
        matrix: Matrix,
        rounding: float,
        subspace: Subspace,
        factorize: Callable[[Matrix], Numeric],
    ) -> None:
        self._matrix, self._rounding, self._factorize = matrix, rounding, factorize
        self._subspace, self._stacks = subspace, subspace.stacks
        self._eps, self._scales = EPSILON[matrix.values.dtype.char], _scales(matrix.diagonal)
        self._weights = [stack.take(self._scales) for stack in self._stacks]
        self._bases = [stack.basis for stack in self._stacks]

    def invert(self, pins: Blocks | None) -> tuple[Inverse, Blocks]:
        """First with these pins, or else where C is large, as suits a C that spans the null space.

        Pins go by their places in their groups. Returns those that served.
        """
        pins = pins or self._pins_for(self._bases)
        with suppress(NotPositiveDefiniteError, _PoorPins):
            return self._with_pins(pins, are_best=False), pins
        pins = self._pins_for(self._scout())
        try:
            return self._with_pins(pins, are_best=True), pins
        except NotPositiveDefiniteError as error:
            raise NotPositiveDefiniteError(
                error.row,
                "A is singular, to working precision, on the subspace C x = 0: there are too few "
                f"constraints. Add one that rules out the null vector through row {error.row}. "
                'A Laplacian needs one for each connected component, as C="components" gives',
            ) from None

    def _scout(self) -> Blocks:
        """(A + δ I)⁻¹ Cᴴ for a tiny δ. It spans each null vector that the constraints rule out."""
        with suppress(NotPositiveDefiniteError):
            return self._responses(_SCOUT_EPSILONS * self._eps)
        try:
            return self._responses(self._rounding)
        except NotPositiveDefiniteError as error:
            raise NotPositiveDefiniteError(
                error.row,
                f"A is indefinite: the pivot of row {error.row} is negative by more than rounding. "
                "It must be positive semidefinite. Check its signs, or pass the KKT system of A "
                "and C to scipy.sparse.linalg.splu",
            ) from None

    def _responses(self, shift: float) -> Blocks:
        factor = self._factor_with(self._matrix.diagonal + shift * self._scales)
        loads = self._times_p(factor, self._bases, True)
        return self._times_p(factor, [_svd(block)[0] for block in loads])

    def _pins_for(self, blocks: Blocks) -> Blocks:
        """Rows on which no combination of these columns vanishes, for A with a unit diagonal."""
        pairs = zip(self._weights, blocks, strict=True)
        return [_pivots(np.sqrt(scales)[..., None] * block) for scales, block in pairs]

    def _with_pins(self, pins: Blocks, are_best: bool) -> Inverse:
        diagonal, E = self._matrix.diagonal.copy(), []
        for stack, scales, places in zip(self._stacks, self._weights, pins, strict=True):
            groups = np.arange(len(places))[:, None]
            diagonal[stack.rows[groups, places]] += scales[groups, places]
            E.append(np.zeros(stack.basis.shape, self._matrix.values.dtype))
            E[-1][groups, places, np.arange(stack.width)] = np.sqrt(scales[groups, places])
        factor = self._factor_with(diagonal)
        Q, F = self._times_p(factor, self._bases, True), self._times_p(factor, E, True)
        del E
        if not are_best:
            self._check_semidefinite(factor, F)
        turned = [_orthogonalize(*parts) for parts in zip(self._stacks, pins, Q, F, strict=True)]
        held, freed = self._times_p(factor, Q), self._times_p(factor, F)
        del Q, F
        for parts in zip(self._stacks, self._weights, held, freed, strict=True):
            self._check_sizes(*parts, are_best)
        columns = partial(self._subspace.side_by_side, dtype=factor.dtype)
        basis, logdet = columns([basis for basis, _ in turned]), sum(log for _, log in turned)
        correction = Correction(basis, columns(held), columns(freed), self._subspace.fixed, logdet)
        inverse, (ratio, position) = Inverse(factor, correction), factor.weakest
        row = int(factor.layout.order[position]) if factor.n else 0
        if is_singular(ratio, row, factor.n, factor.dtype, inverse.times, lambda: self._scales):
            raise NotPositiveDefiniteError(row)
        return inverse

    def _check_semidefinite(self, factor: Numeric, F: Blocks) -> None:
        """Pins can hide an indefinite A. On the columns of P Pᴴ E it is M - M², with M = Fᴴ F."""
        squares = [adjoint(block) @ block for block in F]
        if all((np.linalg.eigvalsh(M) <= 1 + self._rounding).all() for M in squares):
            return
        for M, scales, Z in zip(squares, self._weights, self._times_p(factor, F), strict=True):
            allowed = self._rounding * adjoint(Z) @ (scales[..., None] * Z)
            if (np.linalg.eigvalsh(M - M @ M + allowed) < 0).any():
                raise _PoorPins

    def _check_sizes(
        self, stack: Stack, scales: Array, held: Array, freed: Array, are_best: bool
    ) -> None:
        """What the pins give back is a lower bound on the inverse."""
        kept = _row_squares(freed, scales)
        if (is_null := ~(kept.sum(axis=1) < 1 / (2 * SINGULAR_EPSILONS * self._eps))).any():
            group = is_null.argmax()
            raise NotPositiveDefiniteError(stack.rows[group, kept[group].argmax()])
        lost = _row_squares(held, scales).max(axis=1)
        if not (are_best or (lost <= _MOST_CANCELLED * (1 + kept.max(axis=1))).all()):
            raise _PoorPins

    def _factor_with(self, diagonal: Floats) -> Numeric:
        return self._factorize(self._matrix._replace(diagonal=diagonal))

    def _times_p(self, factor: Numeric, blocks: Blocks, adjoint: bool = False) -> Blocks:
        """P or Pᴴ times them all, in one call. The results are in double precision."""
        if not blocks:
            return []
        X = times_p(factor, self._subspace.overlaid(blocks, factor.dtype), adjoint)
        X = X.astype(np.result_type(X.dtype, float), copy=False)
        return [stack.take(X[:, : stack.width]) for stack in self._stacks]


def _scales(diagonal: Floats) -> Floats:
    """The diagonal, with its mean where it is not positive."""
    if (is_positive := diagonal > 0).all():
        return diagonal
    return np.where(is_positive, diagonal, diagonal[is_positive].mean() if is_positive.any() else 1)


def _row_squares(block: Array, weights: Array) -> Array:
    squares: Array = np.einsum("gij,gij->gi", block, block.conj()).real
    squares *= weights
    return squares


def _pivots(block: Array) -> Array:
    """The rows that Gaussian elimination with partial pivoting would choose in each matrix."""
    if block.shape[2] == 1:
        return np.asarray(abs(block).argmax(axis=1))
    getrf = get_lapack_funcs("getrf", (block,))
    swaps, groups = np.array([getrf(matrix)[1] for matrix in block]), np.arange(len(block))
    order = np.tile(np.arange(block.shape[1]), (len(block), 1))
    for step, other in enumerate(swaps.T):
        order[groups, step], order[groups, other] = order[groups, other], order[groups, step]
    return order[:, : block.shape[2]].copy()


def _svd(block: Array) -> tuple[Array, Array, Array | None]:
    """The thin singular value decomposition, with None for a last factor that is 1."""
    if block.shape[2] > 1:
        return np.linalg.svd(block, full_matrices=False)
    norms = np.sqrt((adjoint(block) @ block).real)
    return block / norms, norms[:, 0], None


def _orthogonalize(stack: Stack, pins: Array, Q: Array, F: Array) -> tuple[Array, float]:
    """Overwrite Pᴴ basis with Q, and Pᴴ E with F S^(-1/2).

    Returns the basis that matches Q, and what is to be added to log det.
    """
    Q[:], gains, turn = _svd(Q)
    G, T = adjoint(Q) @ F, np.eye(stack.width) - adjoint(F) @ F
    values, vectors = np.linalg.eigh(T + adjoint(G) @ G)  # S, from two parts that cannot cancel
    if not (is_definite := values[:, 0] > 0).all():
        group = is_definite.argmin()
        place = pins[group, abs(vectors[group, :, 0]).argmax()]
        raise NotPositiveDefiniteError(stack.rows[group, place])
    times = np.multiply if stack.width == 1 else np.matmul  # which is slow for single columns
    F -= times(Q, G)
    times(F, vectors / np.sqrt(values)[:, None], out=F)
    basis = stack.basis if turn is None else stack.basis @ adjoint(turn)
    return basis, float(2 * np.log(gains).sum() + np.log(values).sum())
