"""Pin some rows so that A is definite, factor that, and find the correction that is exact.

A pin doubles a diagonal entry. With the pins as columns E, let K = P Pᴴ be the inverse of A + E Eᴴ.
Let W = P Q, for an orthonormal basis Q of Pᴴ Cᴴ. Then the inverse on the subspace is

    K - W Wᴴ + Y S⁻¹ Yᴴ,    with Y = (K - W Wᴴ) E and S = I - Eᴴ Y,

and S is definite just if A is so on the subspace. That holds for any pins. But the first two terms
cancel unless the pins hold down whatever A leaves nearly free. A has no more null vectors than
there are constraints, so each constraint gets a pin.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from .._errors import NotPositiveDefiniteError
from .._input._matrix import Matrix
from .._typing import Array, Floats
from ..factor._numeric import EPSILON, Numeric
from ..factor.solve._singular import SINGULAR_EPSILONS, singular_row
from ..factor.solve._triangular import substitute
from ._inverse import Correction, Inverse
from ._subspace import Blocks, Stack, Subspace, adjoint

# The first pins are kept if the constraints cancel no more than this many times what remains.
_MOST_CANCELLED = 64
# Scaled to a unit diagonal, a semidefinite matrix nearly always has a factor with this shift.
_SCOUT_EPSILONS = 16


class _PoorPins(Exception):
    """They gave a factor, but perhaps no accurate correction."""


class _Held(NamedTuple):
    """What the constraints of a stack take from K."""

    basis: Array  # turned so that its product with W is diagonal
    W: Array
    logdet: float  # of basisᴴ K basis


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
        return [held.W for held in self._hold(factor)]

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
        held, freed = self._hold(factor), self._substitute(factor, E)
        logdet = sum(own.logdet for own in held)
        for parts in zip(self._stacks, self._weights, pins, held, freed, strict=True):
            logdet += self._free(*parts, are_best)
        columns = partial(self._subspace.side_by_side, dtype=factor.dtype)
        basis, W = columns([own.basis for own in held]), columns([own.W for own in held])
        correction = Correction(basis, W, columns(freed), self._subspace.fixed, logdet)
        inverse = Inverse(factor, correction)
        if (row := singular_row(factor, factor.n, inverse.times, self._scales)) is not None:
            raise NotPositiveDefiniteError(row)
        return inverse

    def _hold(self, factor: Numeric) -> list[_Held]:
        """Q is found by a singular value decomposition, which single columns have no need of."""
        if all(stack.width == 1 for stack in self._stacks):
            pairs = list(zip(self._bases, self._substitute(factor, self._bases), strict=True))
            squares = [(adjoint(basis) @ W).real for basis, W in pairs]
            return [
                _Held(basis, np.divide(W, np.sqrt(square), out=W), float(np.log(square).sum()))
                for (basis, W), square in zip(pairs, squares, strict=True)
            ]
        halfway = self._substitute(factor, self._bases, backward=False)
        parts = [np.linalg.svd(block, full_matrices=False) for block in halfway]
        Ws = self._substitute(factor, [Q for Q, _, _ in parts], forward=False)
        return [
            _Held(basis @ adjoint(turn), W, float(2 * np.log(values).sum()))
            for basis, W, (_, values, turn) in zip(self._bases, Ws, parts, strict=True)
        ]

    def _free(
        self, stack: Stack, scales: Array, pins: Array, held: _Held, Y: Array, are_best: bool
    ) -> float:
        """Overwrite K E with Y S^(-1/2), and return log det S."""
        at = np.arange(len(pins))[:, None], pins
        roots = np.sqrt(scales[at])[..., None]
        M, G = roots * Y[at], adjoint(roots * held.W[at])  # Eᴴ K E and Wᴴ E
        if not (are_best or self._is_semidefinite(M, Y, scales)):
            raise _PoorPins
        values, vectors = np.linalg.eigh(np.eye(stack.width) - M + adjoint(G) @ G)
        if not (is_definite := values[:, 0] > 0).all():
            group = is_definite.argmin()
            place = pins[group, abs(vectors[group, :, 0]).argmax()]
            raise NotPositiveDefiniteError(stack.rows[group, place])
        times = np.multiply if stack.width == 1 else np.matmul  # which is slow for single columns
        Y -= times(held.W, G)
        times(Y, vectors / np.sqrt(values)[:, None], out=Y)
        kept = _row_squares(Y, scales)  # a lower bound on the inverse's diagonal
        if (is_null := ~(kept.sum(axis=1) < 1 / (2 * SINGULAR_EPSILONS * self._eps))).any():
            group = is_null.argmax()
            raise NotPositiveDefiniteError(stack.rows[group, kept[group].argmax()])
        most = _MOST_CANCELLED * (1 + kept.max(axis=1))
        if not (are_best or (_row_squares(held.W, scales).max(axis=1) <= most).all()):
            raise _PoorPins
        return float(np.log(values).sum())

    def _is_semidefinite(self, M: Array, Z: Array, scales: Array) -> bool:
        """Pins can hide an indefinite A. On the columns of Z = K E, it is M - M²."""
        if (np.linalg.eigvalsh(M) <= 1 + self._rounding).all():
            return True
        allowed = self._rounding * adjoint(Z) @ (scales[..., None] * Z)
        return bool((np.linalg.eigvalsh(M - M @ M + allowed) >= 0).all())

    def _factor_with(self, diagonal: Floats) -> Numeric:
        return self._factorize(self._matrix._replace(diagonal=diagonal))

    def _substitute(self, factor: Numeric, blocks: Blocks, **sweeps: bool) -> Blocks:
        """For them all in one call. The results are in double precision."""
        if not blocks:
            return []
        X = substitute(factor, self._subspace.overlaid(blocks, factor.dtype), **sweeps)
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
