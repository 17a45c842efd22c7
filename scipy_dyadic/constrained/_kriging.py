"""The dense method: conditioning by kriging, with a Woodbury correction for a singular A.

Conditioning by kriging (Rue and Held, *Gaussian Markov Random Fields*, 2005, section 2.3.3) imposes
C x = 0 by a low-rank correction to the inverse of a definite matrix. Here A may be singular, so
some rows are first *pinned*, much as one grounds a node of a Laplacian: a pin adds the row's scale
(see _scaling.py) to its diagonal entry. The Woodbury identity then takes the pins out exactly.

Write the pinned matrix as A + E Eᴴ, with one column of E for each pin, and its inverse as K = P Pᴴ,
where P = L⁻ᴴ. Let W = P Q, for an orthonormal basis Q of Pᴴ Cᴴ. Then

    Σ = K - W Wᴴ + Y S⁻¹ Yᴴ,    with Y = (K - W Wᴴ) E and S = I - Eᴴ Y.

W Wᴴ is the kriging term and Y S⁻¹ Yᴴ the Woodbury term. The capacitance matrix S is definite if and
only if A is definite on the subspace.

The formula holds for any pins that make the matrix definite. But K - W Wᴴ suffers cancellation
unless the pins remove every null or nearly null vector of A. A valid A has no more of those than
there are constraints, so there is one pin for each constraint.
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
from ._batches import Batch, Blocks, adjoint, in_separate_columns, in_shared_columns
from ._echelon import pivot_rows
from ._inverse import Columns, CorrectedInverse, Correction
from ._scaling import scale_batch
from ._semidefinite import SHIFT_EPSILONS, positive_scales, shifted_factor, singular_on_subspace
from ._subspace import Subspace

# The largest loss at which the first pins are kept. Better ones cost two more factorizations.
_MOST_FIRST_LOSS = 64


class _PoorPins(Exception):
    """The pins gave a factor, but the correction may be inaccurate."""


class _Kriging(NamedTuple):
    """The kriging term of one batch."""

    dual: Array  # the basis of the span of Cᴴ with dualᴴ W = I
    W: Array
    logdet: float  # of basisᴴ K basis, for the basis of the batch's `Scaling`


class DenseMethod:
    """The choice of pins for one matrix, and the factor and correction that follow from them."""

    def __init__(
        self,
        matrix: Matrix,
        rounding: float,
        subspace: Subspace,
        factorize: Callable[[Matrix], Numeric],
    ) -> None:
        self._matrix, self._rounding, self._factorize = matrix, rounding, factorize
        self._batches = subspace.batches
        self._eps, self._fixed = EPSILON[matrix.values.dtype.char], subspace.fixed.copy()
        self._scales = usual = positive_scales(matrix.diagonal)
        self._scalings = [
            scale_batch(basis, batch.gather(matrix.diagonal), batch.gather(usual))
            for batch, basis in zip(self._batches, subspace.bases, strict=True)
        ]
        for batch, scaling in zip(self._batches, self._scalings, strict=True):
            if scaling.basic is not None:
                at = np.arange(len(scaling.basic))[:, None], scaling.basic
                self._scales = usual.copy() if self._scales is usual else self._scales
                self._scales[batch.rows[at]] = scaling.scales[at]
                self._fixed[batch.rows[at][scaling.is_fixed]] = True
        self._scale_blocks = [scaling.scales for scaling in self._scalings]
        self._bases = [scaling.basis for scaling in self._scalings]
        self.loss = 0.0  # the size of the kriging term over that of Σ, in the worst group

    def invert(self, pins: Blocks | None) -> tuple[CorrectedInverse, Blocks]:
        """Σ, and the pins that gave it, as local rows.

        It first tries the given pins. Without any, it pins where C is large, which suits a C that
        spans the null space. If the first pins are poor, inverse iteration finds the final ones.
        """
        pins = pins or self._choose_pins(self._bases)
        with suppress(NotPositiveDefiniteError, _PoorPins):
            return self._with_pins(pins, is_final=False), pins
        pins = self._choose_pins(self._inverse_iteration())
        try:
            return self._with_pins(pins, is_final=True), pins
        except NotPositiveDefiniteError as error:
            raise singular_on_subspace(error.row, self._matrix.values.dtype) from None

    def _inverse_iteration(self) -> Blocks:
        """A basis of (A + δ I)⁻¹ Cᴴ for a tiny δ. It spans the null vectors that C rules out."""
        shifts = SHIFT_EPSILONS * self._eps, self._rounding
        factor, _ = shifted_factor(self._factorize, self._matrix, self._scales, *shifts)
        return [term.W for term in self._kriging_terms(factor)]

    def _choose_pins(self, blocks: Blocks) -> Blocks:
        """Rows on which no combination of the columns vanishes, once the unknowns are scaled."""
        pairs = zip(self._scale_blocks, blocks, strict=True)
        return [pivot_rows(np.sqrt(scales)[..., None] * block) for scales, block in pairs]

    def _with_pins(self, pins: Blocks, is_final: bool) -> CorrectedInverse:
        """Σ by the formula above. Unless the pins are final, poor ones raise `_PoorPins`."""
        diagonal, E = self._matrix.diagonal.copy(), []
        for batch, scales, rows in zip(self._batches, self._scale_blocks, pins, strict=True):
            groups = np.arange(len(rows))[:, None]
            diagonal[batch.rows[groups, rows]] += scales[groups, rows]
            E.append(np.zeros(batch.columns.shape, self._matrix.values.dtype))
            E[-1][groups, rows, np.arange(batch.width)] = np.sqrt(scales[groups, rows])
        factor = self._factor_with(diagonal)
        kriging, woodbury = self._kriging_terms(factor), self._substitute(factor, E)
        logdet = sum(term.logdet for term in kriging)
        logdet -= sum(scaling.logdet for scaling in self._scalings)
        self.loss = 0 if all(scaling.is_reliable for scaling in self._scalings) else np.inf
        for parts in zip(self._batches, self._scale_blocks, pins, kriging, woodbury, strict=True):
            logdet += self._woodbury_term(*parts, is_final)
        terms = [term.dual for term in kriging], [term.W for term in kriging], woodbury
        dual, W, Y = (self._as_columns(blocks, factor) for blocks in terms)
        inverse = CorrectedInverse(factor, Correction(dual, W, Y, self._fixed, logdet))
        if (row := singular_row(factor, factor.n, inverse.times, self._scales)) is not None:
            raise NotPositiveDefiniteError(row)
        return inverse

    def _kriging_terms(self, factor: Numeric) -> list[_Kriging]:
        """Q comes from a singular value decomposition. A single column only needs normalizing,
        which saves a sixth of the time with many islands.
        """
        if all(batch.width == 1 for batch in self._batches):
            pairs = list(zip(self._bases, self._substitute(factor, self._bases), strict=True))
            norms = [np.sqrt((adjoint(basis) @ W).real) for basis, W in pairs]
            return [
                _Kriging(basis / norm, np.divide(W, norm, out=W), float(2 * np.log(norm).sum()))
                for (basis, W), norm in zip(pairs, norms, strict=True)
            ]
        whitened = self._substitute(factor, self._bases, backward=False)  # Pᴴ Cᴴ
        svds = [np.linalg.svd(block, full_matrices=False) for block in whitened]
        Ws = self._substitute(factor, [Q for Q, _, _ in svds], forward=False)
        return [
            _Kriging(basis @ (adjoint(Vh) / sigma[:, None]), W, float(2 * np.log(sigma).sum()))
            for basis, W, (_, sigma, Vh) in zip(self._bases, Ws, svds, strict=True)
        ]

    def _woodbury_term(
        self, batch: Batch, scales: Array, pins: Array, kriging: _Kriging, Y: Array, is_final: bool
    ) -> float:
        """Overwrite `Y`, which comes as K E, with Y S^(-1/2). Update `loss`; return log det S."""
        at = np.arange(len(pins))[:, None], pins
        roots = np.sqrt(scales[at])[..., None]
        M, G = roots * Y[at], adjoint(roots * kriging.W[at])  # Eᴴ K E and Wᴴ E
        if not (is_final or self._is_semidefinite(M, Y, scales)):
            raise _PoorPins
        values, vectors = np.linalg.eigh(np.eye(batch.width) - M + adjoint(G) @ G)  # of S
        if not (is_definite := values[:, 0] > 0).all():
            group = is_definite.argmin()
            pin = pins[group, abs(vectors[group, :, 0]).argmax()]
            raise NotPositiveDefiniteError(batch.rows[group, pin])
        Y -= kriging.W @ G
        np.matmul(Y, vectors / np.sqrt(values)[:, None], out=Y)
        variances = _scaled_row_squares(Y, scales)  # a lower bound on the scaled diagonal of Σ
        if (is_null := ~(variances.sum(axis=1) < 1 / (2 * SINGULAR_EPSILONS * self._eps))).any():
            group = is_null.argmax()
            raise NotPositiveDefiniteError(batch.rows[group, variances[group].argmax()])
        subtracted = _scaled_row_squares(kriging.W, scales).max(axis=1)
        loss = (subtracted / (1 + variances.max(axis=1))).max()
        self.loss = max(self.loss, loss)
        if not (is_final or loss <= _MOST_FIRST_LOSS):
            raise _PoorPins
        return float(np.log(values).sum())

    def _is_semidefinite(self, M: Array, Z: Array, scales: Array) -> bool:
        """Pins can hide that A is indefinite. For Z = K E and M = Eᴴ Z, test Zᴴ A Z = M - M²."""
        if (np.linalg.eigvalsh(M) <= 1 + self._rounding).all():
            return True
        allowed = self._rounding * adjoint(Z) @ (scales[..., None] * Z)
        return bool((np.linalg.eigvalsh(M - M @ M + allowed) >= 0).all())

    def _factor_with(self, diagonal: Floats) -> Numeric:
        return self._factorize(self._matrix._replace(diagonal=diagonal))

    def _substitute(
        self, factor: Numeric, blocks: Blocks, forward: bool = True, backward: bool = True
    ) -> Blocks:
        """Triangular solves for all batches in one call. The results are in double precision."""
        if not blocks:
            return []
        X = in_shared_columns(factor.n, self._batches, blocks, factor.dtype)
        X = substitute(factor, X, forward, backward)
        X = X.astype(np.result_type(X.dtype, float), copy=False)
        return [batch.gather(X[:, : batch.width]) for batch in self._batches]

    def _as_columns(self, blocks: Blocks, factor: Numeric) -> Columns:
        if sum(map(len, blocks)) <= 1:
            return in_shared_columns(factor.n, self._batches, blocks, factor.dtype)
        return in_separate_columns(factor.n, self._batches, blocks, factor.dtype).tocsr()


def _scaled_row_squares(block: Array, scales: Array) -> Array:
    """The diagonal of U Uᴴ for each matrix U of the block, times the scales."""
    squares: Array = np.einsum("gij,gij->gi", block, block.conj()).real
    squares *= scales
    return squares
