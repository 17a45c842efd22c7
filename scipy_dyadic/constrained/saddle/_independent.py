"""Which of many sparse constraints are independent: the pivots of their Gram matrix tell."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._input._matrix import Matrix, as_matrix
from ..._plan._analysis import analyze_pattern
from ..._plan._options import as_options
from ..._typing import Array, Floats, Sparse
from ...factor._factorize import factorize
from ...factor._numeric import EPSILON, Numeric
from ...factor.solve._triangular import substitute
from .._semidefinite import SHIFT_EPSILONS, shifted_factor, unshifted_pivots
from .._subspace import movable

# In the Gram matrix of unit rows, a smaller pivot marks one that depends on earlier ones.
_DEPENDENT_PIVOT = 1e-10
# Fixing one unknown may leave another with a constraint to itself, up to so many times over.
_MOST_PASSES = 30


class Independent(NamedTuple):
    C: Sparse  # rows of unit length that span those given
    fixed: Array  # whether each unknown has one to itself
    is_sure: bool  # whether the others depend on them to within rounding


def independent_rows(C: Sparse, scales: Floats, workers: int | None) -> Independent:
    """They are judged in the caller's units; and if that leaves a doubt, in those of the scales."""
    eps, (C, fixed) = float(np.finfo(C.dtype).eps), _without_fixed(C)
    is_kept, is_sure = _judge(C := _unit_rows(C), eps, workers)
    if not is_sure:
        is_kept, is_sure = _judge(_unit_rows(C @ sp.diags_array(scales**-0.5)), eps, workers)
    return Independent(C[is_kept], fixed, is_sure)


def _without_fixed(C: Sparse) -> tuple[Sparse, Array]:
    """Rows with the same span, where a fixed unknown is only in its own; and whether each is."""
    fixed = np.zeros(C.shape[1], bool)
    for _ in range(_MOST_PASSES):
        if not len(lone := C.indices[C.indptr[:-1][np.diff(C.indptr) == 1]]):
            break
        fixed[lone] = True
        C = movable(C, fixed)
    units = sp.eye_array(len(fixed), format="csr")[fixed]
    return sp.vstack([C[np.diff(C.indptr) > 0], units], format="csr"), fixed


def _unit_rows(C: Sparse) -> Sparse:
    starts, lengths = C.indptr[:-1], np.diff(C.indptr)
    values = C.data.astype(np.result_type(C.dtype, float))
    values /= np.maximum.reduceat(abs(values), starts).repeat(lengths)
    values /= np.sqrt(np.add.reduceat(abs(values) ** 2, starts)).repeat(lengths)
    return sp.csr_array((values, C.indices, C.indptr), C.shape)


def _judge(C: Sparse, eps: float, workers: int | None) -> tuple[Array, bool]:
    """Which rows to keep, and whether a random sum of the others is one of those, to rounding."""
    factor, gram, shift = _gram_factor(C, workers)
    is_kept = unshifted_pivots(factor, gram, np.full(factor.n, shift)) > _DEPENDENT_PIVOT
    if is_kept.all():
        return is_kept, True
    kept, others = C[is_kept], C[~is_kept]
    factor = _gram_factor(kept, workers)[0]
    left = np.random.default_rng(0).standard_normal(others.shape[0]) @ others.conj()
    for _ in range(3):  # least squares, with refinement
        left = left - substitute(factor, kept @ left) @ kept.conj()
    longest = np.diff(C.indptr).max()
    noise = 16 * max(eps, longest * EPSILON["d"]) * C.shape[0] ** 0.5
    return is_kept, bool(np.linalg.norm(left) <= noise)


def _gram_factor(C: Sparse, workers: int | None) -> tuple[Numeric, Matrix, float]:
    """With a tiny shift; C Cᴴ; and that shift. Nearly full columns are multiplied by BLAS."""
    used = np.flatnonzero(np.bincount(C.indices))
    rows = C[:, used].toarray() if 8 * C.nnz > C.shape[0] * len(used) else C
    gram = as_matrix(rows @ rows.conj().T, "lower")
    symbolic = analyze_pattern(gram.pattern, "packing", as_options(workers=workers))
    attempt, least = partial(factorize, symbolic, workers=workers, warn=False), EPSILON["d"]
    factor, shift = shifted_factor(attempt, gram, np.ones(C.shape[0]), SHIFT_EPSILONS * least, 1)
    return factor, gram, shift
