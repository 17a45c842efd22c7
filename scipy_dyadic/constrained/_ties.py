"""The scale of each unknown on the subspace.

An unknown with a vague prior has a tiny diagonal entry. But if the constraints *tie* it to stiffer
ones, its variance is theirs, and would be left of a far larger one only by cancellation. So its
scale is the precision that they lend it. The estimates here take A to be diagonal.
"""

from __future__ import annotations

from typing import NamedTuple, Self

import numpy as np

from .._typing import Array, Floats, Sparse
from ._echelon import echelon, gram_logdet, orthonormal

# An unknown counts as tied if that raises its scale by this factor.
TIED = 16
# A zero on the diagonal counts as this many times vaguer than any other, in standard deviations.
_VAGUEST = 1e4
# Each pass follows sparse constraints one link further.
_PASSES = 3


class Basis(NamedTuple):
    """A stack's constraints, as they were given and as orthonormal columns."""

    columns: Array
    orthonormal: Array
    leverages: Array  # the largest squared length of a row of those, in each group

    @classmethod
    def of(cls, columns: Array) -> Self:
        """A single column has unit length already."""
        own = orthonormal(columns) if columns.shape[2] > 1 else columns
        return cls(columns, own, np.einsum("gij,gij->gi", own, own.conj()).real.max(axis=1))


class Tied(NamedTuple):
    """A stack's constraints, each solved for the vaguest unknown that the others leave it."""

    basis: Array  # a block that is well conditioned once its rows are divided by √scales
    logdet: float  # of its Gram matrices
    scales: Array
    places: Array | None = None  # of those unknowns, if any may be tied
    is_fixed: Array | None = None  # whether each of them is exactly zero
    is_sure: bool = True


def tie_stack(basis: Basis, diagonal: Array, scales: Array) -> Tied:
    """For blocks of the diagonal, and of its `positive_scales`, which are 0 in the padding."""
    is_row, columns = scales > 0, basis.columns
    is_vague, least = (diagonal <= 0) & is_row, diagonal.min(where=is_row, initial=np.inf)
    if (1 + 1 / TIED) * basis.leverages.max() * diagonal.max() < least:  # which rules out any tie
        return Tied(basis.orthonormal, 0.0, scales)
    sizes, deviations = abs(columns).max(axis=2), np.where(is_row, scales, 1) ** -0.5
    shares = sizes * deviations
    top = shares.max(axis=1, keepdims=True)
    is_single = columns.shape[2] == 1 and not is_vague.any()
    if is_single and (np.square(shares / top).sum(axis=1) > 1 + 1 / TIED).all():
        return Tied(columns, 0.0, scales)
    np.divide(_VAGUEST * top, sizes, out=deviations, where=is_vague & (sizes > 0))
    try:  # with powers of two, which keep an exact dependence exact
        form, is_sure = echelon(columns, np.ldexp(1.0, np.frexp(deviations)[1])), True
    except np.linalg.LinAlgError:
        form, is_sure = echelon(columns), False
    at = np.arange(len(columns))[:, None], form.places
    others = abs(form.basis) * deviations[..., None]
    others[at] = 0
    is_fixed, lent = others.max(axis=1) == 0, np.linalg.norm(others, axis=1)
    is_tied = ~is_fixed & (TIED**0.5 * lent < deviations[at])
    scales = scales.copy()
    scales[at] = np.where(is_tied, np.where(is_tied, lent, 1) ** -2, scales[at])
    own = form.basis / np.hypot(lent, scales[at] ** -0.5)[:, None]
    return Tied(own, gram_logdet(own), scales, form.places, is_fixed, is_sure)


def tie_rows(C: Sparse, diagonal: Floats) -> Floats:
    """The scales, by one constraint at a time. It misses the ties that only several make."""
    starts, lengths, squares = C.indptr[:-1], np.diff(C.indptr), abs(C.data) ** 2
    known = diagonal.clip(0)
    owners = np.arange(len(lengths)).repeat(lengths)
    for _ in range(_PASSES):
        with np.errstate(all="ignore"):
            shares = squares / known[C.indices]
            tops = np.flatnonzero(shares == np.maximum.reduceat(shares, starts).repeat(lengths))
            tops = tops[np.diff(owners[tops], prepend=-1) > 0]
            shares[tops] = 0
            lent = squares[tops] / np.add.reduceat(shares, starts)[owners[tops]]
        rows = C.indices[tops]
        if not (is_tied := (TIED * known[rows] < lent) & (lent < np.inf)).any():
            break
        np.maximum.at(known, rows[is_tied], lent[is_tied])
    return np.where(known > 0, known, known.min(initial=1, where=known > 0) / _VAGUEST**2)
