"""What runs on the workers: the local engine, on each front of a group."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from distributed import get_worker

from .._errors import NotPositiveDefiniteError
from .._input._matrix import Matrix
from .._input._pattern import Pattern
from .._plan._symbolic import find_symbolic
from .._typing import Array, Indices
from ..factor._numeric import Numeric
from ..factor._pivots import weakest_of
from ..factor._schur import factor_partly
from ..factor.solve._triangular import substitute
from ._fronts import Front


class Resident:
    """A front's partial factor, which stays on its worker. Dask may still spill it to disk."""

    def __init__(self, front: Front, factor: Numeric) -> None:
        self.front, self.factor = front, factor

    def __sizeof__(self) -> int:
        return self.factor.base.nbytes(self.factor.dtype.itemsize)

    def __getstate__(self) -> tuple[Any, ...]:
        return self.front, self.factor.base.pattern, self.factor.values, self.factor.workers

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.front, pattern, values, workers = state
        symbolic = find_symbolic(pattern, self.front.order, kept=self.front.kept)
        self.factor = Numeric(symbolic, np.require(values, requirements="A"), workers)


class Pivots(NamedTuple):
    """What the client needs to know of a front's pivots."""

    logdet: float
    weakest: tuple[float, int]  # the least squared pivot over its entry of A, and its row


def factor_group(
    fronts: list[Front], matrices: list[Matrix], *schurs: Array
) -> tuple[list[Resident], list[tuple[Array, Pivots]]]:
    """Eliminate subtrees; or one separator, given the Schur complements of its children."""
    residents, results = [], []
    for front, matrix in zip(fronts, matrices, strict=True):
        whole = _with_children(front, matrix, schurs) if front.children else matrix
        symbolic = find_symbolic(whole.pattern, front.order, kept=front.kept)
        try:
            factor, schur = factor_partly(symbolic, whole, _threads(), warn=False)
        except NotPositiveDefiniteError as error:
            raise NotPositiveDefiniteError(front.rows[error.row]) from None
        own = factor.layout.order[: len(front.own)]
        ratio, position = weakest_of(factor.diagonal_of(factor.values), matrix.diagonal[own])
        weakest = ratio, int(front.rows[own[position]]) if len(own) else 0
        residents.append(Resident(front, factor))
        results.append((schur, Pivots(factor.logdet(), weakest)))
    return residents, results


def _threads() -> int:
    return int(get_worker().state.nthreads)


def _with_children(front: Front, matrix: Matrix, schurs: tuple[Array, ...]) -> Matrix:
    dense, n = matrix.tocsc().toarray(order="F"), len(front.rows)
    for (_, places), schur in zip(front.children, schurs, strict=True):
        dense.T[np.ix_(places, places)] += schur.T
    full = Pattern(np.arange(n + 1, dtype=np.int64) * n, np.tile(np.arange(n, dtype=np.int32), n))
    return Matrix(full, dense.ravel("F"), dense.diagonal().real.astype(float))


def schur_of(results: list[tuple[Array, Pivots]], slot: int) -> Array:
    return results[slot][0]


def pivots_of(results: list[tuple[Array, Pivots]]) -> list[Pivots]:
    return [pivots for _, pivots in results]


def forward(residents: list[Resident], slices: list[Array], *updates: Array) -> list[Array]:
    """Forward substitution on each front, given its own rows of b and its children's updates."""
    results = []
    for resident, own in zip(residents, slices, strict=True):
        front = resident.front
        b = np.zeros((len(front.rows), *own.shape[1:]), own.dtype)
        b[front.own] = own
        for (_, places), update in zip(front.children, updates, strict=True):
            b[places] += update
        results.append(substitute(resident.factor, b, backward=False))
    return results


def rows_of(vectors: list[Array], slot: int, places: Indices) -> Array:
    return np.asarray(vectors[slot][places])


def backward(residents: list[Resident], halfway: list[Array], *above: Array) -> list[Array]:
    """Backward substitution on each front, given the solution on its kept rows."""
    results = []
    for resident, y, known in zip(residents, halfway, above, strict=True):
        y = y.copy()
        y[resident.front.boundary] = known
        results.append(substitute(resident.factor, y, forward=False))
    return results
