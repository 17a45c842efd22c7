"""Diagonal scaling of the unknowns, which takes the constraints into account.

The *scale* of an unknown estimates its precision (1 / variance) on the subspace, and is usually its
diagonal entry in A. But suppose that entry is tiny, as under a vague prior, and that a constraint
expresses the unknown through others with large entries. Its variance is then as small as theirs,
and could come out of a far larger one only by cancellation. Such an unknown is *rescaled*, to the
precision that the constraint induces.

To find these, each constraint is solved for one *basic* unknown, as in the variable-reduction form
of the null-space method. All estimates here take A to be diagonal.
"""

from __future__ import annotations

from typing import NamedTuple, Self

import numpy as np

from .._typing import Array, Floats, Sparse
from ._echelon import echelon, gram_logdet, orthonormal

# An unknown is rescaled only if that multiplies its scale by more than this.
_LEAST_RESCALING = 16
# A zero on the diagonal stands for a standard deviation this many times the largest other one.
_FLAT_PRIOR_DEVIATIONS = 1e4
# The most passes over sparse constraints. Each carries a scale one constraint further.
_MOST_PASSES = 3


class ConstraintBasis(NamedTuple):
    """Bases of the span of Cᴴ for one batch. They do not depend on the values of A."""

    columns: Array  # independent, and of unit length
    orthonormal: Array
    leverages: Array  # for each group, the largest squared length of a row of `orthonormal`

    @classmethod
    def of(cls, columns: Array) -> Self:
        Q = orthonormal(columns) if columns.shape[2] > 1 else columns
        return cls(columns, Q, np.einsum("gij,gij->gi", Q, Q.conj()).real.max(axis=1))


class Scaling(NamedTuple):
    """The scales of one batch, and a basis of the span of Cᴴ that suits them."""

    basis: Array  # a block that is well conditioned once its rows are divided by √scales
    logdet: float  # the sum of log det basisᴴ basis over the groups
    scales: Array
    basic: Array | None = None  # the local rows of the basic unknowns; None if none was needed
    is_fixed: Array | None = None  # for each basic unknown
    is_reliable: bool = True  # false if rounding forced basic unknowns that ignore the scales


def scale_batch(basis: ConstraintBasis, diagonal: Array, scales: Array) -> Scaling:
    """Solve the constraints for the unknowns of largest variance, and rescale those if need be.

    `diagonal` and `scales` are blocks of the diagonal of A and of its `positive_scales`.
    """
    is_row, columns = scales > 0, basis.columns  # the padding is zero
    is_flat, least = (diagonal <= 0) & is_row, diagonal.min(where=is_row, initial=np.inf)
    if (1 + 1 / _LEAST_RESCALING) * basis.leverages.max() * diagonal.max() < least:
        return Scaling(basis.orthonormal, 0.0, scales)  # no unknown can dominate a constraint
    coefficients, deviations = abs(columns).max(axis=2), np.where(is_row, scales, 1) ** -0.5
    terms = coefficients * deviations
    largest = terms.max(axis=1, keepdims=True)
    is_single = columns.shape[2] == 1 and not is_flat.any()
    if is_single and (np.square(terms / largest).sum(axis=1) > 1 + 1 / _LEAST_RESCALING).all():
        return Scaling(columns, 0.0, scales)  # no unknown dominates its group's one constraint
    flat = _FLAT_PRIOR_DEVIATIONS * largest
    np.divide(flat, coefficients, out=deviations, where=is_flat & (coefficients > 0))
    try:  # with powers of two, which keep an exact dependence exact
        form, is_reliable = echelon(columns, np.ldexp(1.0, np.frexp(deviations)[1])), True
    except np.linalg.LinAlgError:
        form, is_reliable = echelon(columns), False
    at = np.arange(len(columns))[:, None], form.pivots
    nonbasic = abs(form.basis) * deviations[..., None]
    nonbasic[at] = 0
    is_fixed = nonbasic.max(axis=1) == 0
    induced = np.linalg.norm(nonbasic, axis=1)  # the standard deviation of each basic unknown
    is_rescaled = ~is_fixed & (_LEAST_RESCALING**0.5 * induced < deviations[at])
    scales = scales.copy()
    scales[at] = np.where(is_rescaled, np.where(is_rescaled, induced, 1) ** -2, scales[at])
    scaled = form.basis / np.hypot(induced, scales[at] ** -0.5)[:, None]
    return Scaling(scaled, gram_logdet(scaled), scales, form.pivots, is_fixed, is_reliable)


def scale_by_rows(C: Sparse, diagonal: Floats) -> Floats:
    """The scales for the sparse method, which solves each row of C for its dominant unknown.

    This misses a small variance that follows only from a combination of rows.
    """
    starts, lengths, squares = C.indptr[:-1], np.diff(C.indptr), abs(C.data) ** 2
    scales = diagonal.clip(0)
    entry_rows = np.arange(len(lengths)).repeat(lengths)
    for _ in range(_MOST_PASSES):
        with np.errstate(all="ignore"):
            terms = squares / scales[C.indices]  # the variance of each term of each constraint
            dominant = np.flatnonzero(terms == np.maximum.reduceat(terms, starts).repeat(lengths))
            dominant = dominant[np.diff(entry_rows[dominant], prepend=-1) > 0]  # one in each row
            terms[dominant] = 0
            induced = squares[dominant] / np.add.reduceat(terms, starts)[entry_rows[dominant]]
        basic = C.indices[dominant]
        is_rescaled = (_LEAST_RESCALING * scales[basic] < induced) & (induced < np.inf)
        if not is_rescaled.any():
            break
        np.maximum.at(scales, basic[is_rescaled], induced[is_rescaled])
    flat = scales.min(initial=1, where=scales > 0) / _FLAT_PRIOR_DEVIATIONS**2
    return np.where(scales > 0, scales, flat)
