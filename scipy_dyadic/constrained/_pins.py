"""Pin some rows so that A is definite, factor that, and find the correction that is exact.

A pin adds its row's scale, mostly the diagonal entry, to that entry: see _ties.py. With the pins as
columns E, let K = P Pᴴ be the inverse of A + E Eᴴ. Let W = P Q, for an orthonormal basis Q of
Pᴴ Cᴴ. Then the inverse on the subspace is

    K - W Wᴴ + Y S⁻¹ Yᴴ,    with Y = (K - W Wᴴ) E and S = I - Eᴴ Y,

and S is definite just if A is so on the subspace. That holds for any pins. But the first two terms
cancel unless the pins hold down whatever A leaves nearly free. A has no more null vectors than
there are constraints, so each constraint gets a pin.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._errors import NotPositiveDefiniteError
from .._input._matrix import Matrix
from .._typing import Array, Floats
from ..factor._numeric import EPSILON, Numeric
from ..factor.solve._singular import SINGULAR_EPSILONS, singular_row
from ..factor.solve._triangular import substitute
from ._echelon import pivot_rows
from ._inverse import Columns, Correction, Inverse
from ._semidefinite import SHIFT_EPSILONS, positive_scales, shifted_factor, singular_on_subspace
from ._stacks import Blocks, Stack, adjoint, overlaid, side_by_side
from ._subspace import Subspace
from ._ties import tie_stack

# The first pins are kept if the constraints cancel no more than this many times what remains.
_MOST_CANCELLED = 64


class _PoorPins(Exception):
    """They gave a factor, but perhaps no accurate correction."""


class _Held(NamedTuple):
    """What the constraints of a stack take from K."""

    dual: Array  # a basis of Cᴴ whose product with W is the identity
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
        self._stacks = subspace.stacks
        self._eps, self._fixed = EPSILON[matrix.values.dtype.char], subspace.fixed.copy()
        self._scales = usual = positive_scales(matrix.diagonal)
        self._ties = [
            tie_stack(basis, stack.take(matrix.diagonal), stack.take(usual))
            for stack, basis in zip(self._stacks, subspace.bases, strict=True)
        ]
        for stack, tied in zip(self._stacks, self._ties, strict=True):
            if tied.places is not None:
                at = np.arange(len(tied.places))[:, None], tied.places
                self._scales = usual.copy() if self._scales is usual else self._scales
                self._scales[stack.rows[at]] = tied.scales[at]
                self._fixed[stack.rows[at][tied.is_fixed]] = True
        self._weights = [tied.scales for tied in self._ties]
        self._bases = [tied.basis for tied in self._ties]
        self.cancelled = 0.0  # the most that the constraints take, over what remains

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
            raise singular_on_subspace(error.row, self._matrix.values.dtype) from None

    def _scout(self) -> Blocks:
        """(A + δ I)⁻¹ Cᴴ for a tiny δ. It spans each null vector that the constraints rule out."""
        shifts = SHIFT_EPSILONS * self._eps, self._rounding
        factor, _ = shifted_factor(self._factorize, self._matrix, self._scales, *shifts)
        return [held.W for held in self._hold(factor)]

    def _pins_for(self, blocks: Blocks) -> Blocks:
        """Rows on which no combination of these columns vanishes, for A with a unit diagonal."""
        pairs = zip(self._weights, blocks, strict=True)
        return [pivot_rows(np.sqrt(scales)[..., None] * block) for scales, block in pairs]

    def _with_pins(self, pins: Blocks, are_best: bool) -> Inverse:
        diagonal, E = self._matrix.diagonal.copy(), []
        for stack, scales, places in zip(self._stacks, self._weights, pins, strict=True):
            groups = np.arange(len(places))[:, None]
            diagonal[stack.rows[groups, places]] += scales[groups, places]
            E.append(np.zeros(stack.columns.shape, self._matrix.values.dtype))
            E[-1][groups, places, np.arange(stack.width)] = np.sqrt(scales[groups, places])
        factor = self._factor_with(diagonal)
        held, freed = self._hold(factor), self._substitute(factor, E)
        logdet = sum(own.logdet for own in held) - sum(tied.logdet for tied in self._ties)
        self.cancelled = 0 if all(tied.is_sure for tied in self._ties) else np.inf
        for parts in zip(self._stacks, self._weights, pins, held, freed, strict=True):
            logdet += self._free(*parts, are_best)
        blocks = [own.dual for own in held], [own.W for own in held], freed
        dual, W, Y = (self._as_columns(own, factor) for own in blocks)
        correction = Correction(dual, W, Y, self._fixed, logdet)
        inverse = Inverse(factor, correction)
        if (row := singular_row(factor, factor.n, inverse.times, self._scales)) is not None:
            raise NotPositiveDefiniteError(row)
        return inverse

    def _hold(self, factor: Numeric) -> list[_Held]:
        """Q is found by a singular value decomposition, which single columns have no need of."""
        if all(stack.width == 1 for stack in self._stacks):
            pairs = list(zip(self._bases, self._substitute(factor, self._bases), strict=True))
            gains = [np.sqrt((adjoint(basis) @ W).real) for basis, W in pairs]
            return [
                _Held(basis / gain, np.divide(W, gain, out=W), float(2 * np.log(gain).sum()))
                for (basis, W), gain in zip(pairs, gains, strict=True)
            ]
        halfway = self._substitute(factor, self._bases, backward=False)
        parts = [np.linalg.svd(block, full_matrices=False) for block in halfway]
        Ws = self._substitute(factor, [Q for Q, _, _ in parts], forward=False)
        return [
            _Held(basis @ (adjoint(turn) / gains[:, None]), W, float(2 * np.log(gains).sum()))
            for basis, W, (_, gains, turn) in zip(self._bases, Ws, parts, strict=True)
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
        cancelled = (_row_squares(held.W, scales).max(axis=1) / (1 + kept.max(axis=1))).max()
        self.cancelled = max(self.cancelled, cancelled)
        if not (are_best or cancelled <= _MOST_CANCELLED):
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

    def _substitute(
        self, factor: Numeric, blocks: Blocks, forward: bool = True, backward: bool = True
    ) -> Blocks:
        """For them all in one call. The results are in double precision."""
        if not blocks:
            return []
        X = substitute(
            factor, overlaid(factor.n, self._stacks, blocks, factor.dtype), forward, backward
        )
        X = X.astype(np.result_type(X.dtype, float), copy=False)
        return [stack.take(X[:, : stack.width]) for stack in self._stacks]

    def _as_columns(self, blocks: Blocks, factor: Numeric) -> Columns:
        if sum(map(len, blocks)) <= 1:
            return overlaid(factor.n, self._stacks, blocks, factor.dtype)
        return side_by_side(factor.n, self._stacks, blocks, factor.dtype).tocsr()


def _row_squares(block: Array, weights: Array) -> Array:
    squares: Array = np.einsum("gij,gij->gi", block, block.conj()).real
    squares *= weights
    return squares
