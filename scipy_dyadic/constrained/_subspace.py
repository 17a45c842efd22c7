"""The subspace C x = 0, in the two forms that a factor may want: dense stacks, or sparse rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._input._matrix import Matrix, as_matrix
from .._lazy import lazy
from .._plan._analysis import analyze_pattern
from .._plan._options import as_options
from .._runtime.limits._memory import require_memory
from .._typing import Array, Indices, Sparse
from ..factor._factorize import factorize
from ..factor._numeric import EPSILON, Numeric
from ..factor.solve._triangular import substitute
from ._semidefinite import SHIFT_EPSILONS, shifted_factor, unshifted_pivots
from ._stacks import Stack, adjoint, count_by_group, groups_of, stacks_of
from ._ties import Basis

# A dense set-up holds this many numbers for each row and each constraint of its group.
_WORKSPACE = 12
# It takes time in proportion to the rows and the square of those constraints. Up to the first, that
# is too little to matter; and up to the second, it is worth a more accurate result.
QUICK_VOLUME, BEARABLE_VOLUME = 2e6, 2e9
# Sparse rows pay if the dense ones would hold this many times more than C and a vector.
SPARSITY = 6
# In the Gram matrix of unit rows, a smaller pivot marks one that depends on earlier ones.
_DEPENDENT_PIVOT = 1e-10


class Independent(NamedTuple):
    """Rows of unit length that span those of C."""

    C: Sparse
    logdet: float  # of C Cᴴ
    is_sure: bool  # whether the others depend on them to within rounding


class Subspace:
    """For canonical rows C, and the component of each row of A."""

    def __init__(self, components: Indices, C: Sparse, workers: int | None) -> None:
        self.components, self.n, self._workers = components, len(components), workers
        lengths = np.diff(C.indptr)
        self.fixed = np.zeros(self.n, bool)  # whether each unknown has a constraint to itself
        self.fixed[C.indices[C.indptr[:-1][lengths == 1]]] = True
        self._C = C if lengths.all() else C[lengths > 0]
        self._groups, self._eps = groups_of(components, self._C), float(np.finfo(C.dtype).eps)
        self._width = float(count_by_group(self._C, self._groups).max(initial=0))

    @property
    def is_sparse(self) -> bool:
        entries = self.n * self._width
        return entries > SPARSITY * (self._C.nnz + self.n) and entries * self._width > QUICK_VOLUME

    @property
    def may_be_dense(self) -> bool:
        return self.n * self._width**2 <= BEARABLE_VOLUME

    @lazy
    def stacks(self) -> list[Stack]:
        """Of independent columns that span Cᴴ."""
        require_memory(
            _WORKSPACE * np.result_type(self._C.dtype, float).itemsize * self.n * self._width,
            f"imposing {self._width:,.0f} constraints on one connected set of rows",
            "Eliminate the unknowns that they fix, or pass the KKT system to QuasiDefiniteFactor",
        )
        stacks = stacks_of(self._C, self._groups)
        return [part for stack in stacks for part in _by_rank(stack, self._eps)]

    @lazy
    def bases(self) -> list[Basis]:
        return [Basis.of(stack.columns) for stack in self.stacks]

    @lazy
    def independent(self) -> Independent:
        C, fixed = movable(self._C, self.fixed), np.flatnonzero(self.fixed)
        units = sp.csr_array(
            (np.ones(len(fixed)), fixed, np.arange(len(fixed) + 1)), (len(fixed), self.n)
        )
        C = _unit_rows(sp.vstack([C[np.diff(C.indptr) > 0], units], format="csr"))
        gram, ones, eps = _gram(C), np.ones(C.shape[0]), EPSILON["d"]
        attempt = self._factorizer(gram)
        shifted, shift = shifted_factor(attempt, gram, ones, SHIFT_EPSILONS * eps, 1)
        is_kept = unshifted_pivots(shifted, gram, shift * ones) > _DEPENDENT_PIVOT
        kept, others = C[is_kept], C[~is_kept]
        if others.shape[0]:
            attempt = self._factorizer(gram := _gram(kept))
        factor = attempt(gram)
        left = np.random.default_rng(0).standard_normal(others.shape[0]) @ others.conj()
        for _ in range(2 if others.shape[0] else 0):  # least squares, and a step of refinement
            left = left - substitute(factor, kept @ left) @ kept.conj()
        noise = 16 * max(self._eps, self.n * eps) * others.shape[0] ** 0.5
        return Independent(kept, factor.logdet(), bool(np.linalg.norm(left) <= noise))

    def _factorizer(self, matrix: Matrix) -> Callable[[Matrix], Numeric]:
        symbolic = analyze_pattern(matrix.pattern, "packing", as_options(workers=self._workers))
        return partial(factorize, symbolic, workers=self._workers, warn=False)


def movable(B: Sparse, fixed: Array) -> Sparse:
    """B without the columns of the fixed unknowns."""
    B = B.copy()
    B.data[fixed[B.indices]] = 0
    B.eliminate_zeros()
    return B


def _by_rank(stack: Stack, eps: float) -> Iterator[Stack]:
    """For columns that are accurate to `eps`."""
    rows, columns = stack
    columns /= abs(columns).max(axis=1, keepdims=True)
    columns /= np.linalg.norm(columns, axis=1, keepdims=True)
    if stack.width == 1:
        yield stack
        return
    _, values, vectors = np.linalg.svd(np.linalg.qr(columns, "r"), full_matrices=False)
    noise = max(16 * eps, max(columns.shape[1:]) * np.finfo(float).eps)
    ranks = (values > noise * values[:, :1]).sum(axis=1)
    for rank in np.unique(ranks):
        some = ranks == rank
        own = columns[some]
        if rank < stack.width:
            own = own @ (adjoint(vectors[some, :rank]) / values[some, None, :rank])
            own /= np.linalg.norm(own, axis=1, keepdims=True)
        yield Stack(rows[some], own)


def _unit_rows(C: Sparse) -> Sparse:
    starts, lengths = C.indptr[:-1], np.diff(C.indptr)
    values = C.data.astype(np.result_type(C.dtype, float))
    values /= np.maximum.reduceat(abs(values), starts).repeat(lengths)
    values /= np.sqrt(np.add.reduceat(abs(values) ** 2, starts)).repeat(lengths)
    return sp.csr_array((values, C.indices, C.indptr), C.shape)


def _gram(C: Sparse) -> Matrix:
    """C Cᴴ, by BLAS if the columns that have entries are nearly full."""
    used = np.flatnonzero(np.bincount(C.indices))
    rows = C[:, used].toarray() if 8 * C.nnz > C.shape[0] * len(used) else C
    return as_matrix(rows @ rows.conj().T, "lower")
