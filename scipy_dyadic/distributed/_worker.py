"""What runs on the workers: the local engine, on each front of a group."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from distributed import get_worker

from .._errors import NotPositiveDefiniteError
from .._input._matrix import Matrix
from .._input._pattern import Pattern
from .._plan._symbolic import find_symbolic
from .._typing import Array, Indices
from ..factor._factorize import factorize
from ..factor._numeric import Numeric
from ..factor._pivots import weakest_of
from ..factor._schur import KeptPanel, kept_panels
from ..factor.solve._triangular import substitute
from ._fronts import Front

Schur: TypeAlias = list[KeptPanel]


class Pivots(NamedTuple):
    """What the client needs to know of a front's pivots."""

    logdet: float
    weakest: tuple[float, int]  # the least squared pivot over its entry of A, and its row


class Resident:
    """A front's partial factor, which stays on its worker. Dask may still spill it to disk.

    Its last panels are the Schur complement, so a lost parent needs nothing eliminated again here.
    """

    def __init__(self, front: Front, factor: Numeric, pivots: Pivots) -> None:
        self.front, self.factor, self.pivots = front, factor, pivots

    @property
    def schur(self) -> Schur:
        return kept_panels(self.factor)

    def __sizeof__(self) -> int:
        return self.factor.base.nbytes(self.factor.dtype.itemsize)

    def __getstate__(self) -> tuple[Any, ...]:
        factor = self.factor
        return self.front, self.pivots, factor.base.pattern, factor.values, factor.workers

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.front, self.pivots, pattern, values, workers = state
        # Dask reads a spilled result as one buffer, in which an array may start at any byte.
        indptr, indices, order, values = (
            np.require(array, requirements="A") for array in (*pattern, self.front.order, values)
        )
        symbolic = find_symbolic(Pattern(indptr, indices), order, kept=self.front.kept)
        self.factor = Numeric(symbolic, values, workers)


def factor_group(fronts: list[Front], matrices: list[Matrix], *schurs: Schur) -> list[Resident]:
    """Eliminate subtrees; or one separator, given the Schur complements of its children."""
    pairs = zip(fronts, matrices, strict=True)
    return [_eliminate(front, matrix, schurs) for front, matrix in pairs]


def _eliminate(front: Front, matrix: Matrix, schurs: tuple[Schur, ...]) -> Resident:
    whole = _with_children(front, matrix, schurs) if front.children else matrix
    symbolic = find_symbolic(whole.pattern, front.order, kept=front.kept)
    try:
        factor = factorize(symbolic, whole, get_worker().state.nthreads, warn=False)
    except NotPositiveDefiniteError as error:
        raise NotPositiveDefiniteError(front.rows[error.row]) from None
    own = factor.layout.order[: len(front.own)]
    ratio, position = weakest_of(factor.diagonal_of(factor.values), matrix.diagonal[own])
    weakest = ratio, int(front.rows[own[position]]) if len(own) else 0
    return Resident(front, factor, Pivots(factor.logdet(), weakest))


def _with_children(front: Front, matrix: Matrix, schurs: tuple[Schur, ...]) -> Matrix:
    dense, n = matrix.tocsc().toarray(order="F"), len(front.rows)
    for (_, places), schur in zip(front.children, schurs, strict=True):
        for panel in schur:
            _add_panel(dense, places[-sum(panel.below.shape) :], panel)
    full = Pattern(np.arange(n + 1, dtype=np.int64) * n, np.tile(np.arange(n, dtype=np.int32), n))
    return Matrix(full, dense.ravel("F"), dense.diagonal().real.astype(float))


def _add_panel(dense: Array, rows: Indices, panel: KeptPanel) -> None:
    """Add a panel that stands on these rows, and its mirror image."""
    own, others = np.split(rows, [len(panel.below)])
    dense[np.ix_(own, own)] += panel.diagonal_block()
    dense.T[np.ix_(own, others)] += panel.below
    dense.T[np.ix_(others, own)] += panel.below.conj().T


def results_of(residents: list[Resident]) -> list[tuple[Schur, Pivots]]:
    """All that leaves a group. Were this several tasks, Dask might move the factor to run one."""
    return [(resident.schur, resident.pivots) for resident in residents]


def schur_of(slot: int, results: list[tuple[Schur, Pivots]]) -> Schur:
    return results[slot][0]


def pivots_of(results: list[tuple[Schur, Pivots]]) -> list[Pivots]:
    return [pivots for _, pivots in results]


def forward(slices: list[Array], residents: list[Resident], *updates: Array) -> list[Array]:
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


def rows_of(slot: int, places: Indices, vectors: list[Array]) -> Array:
    return np.asarray(vectors[slot][places])


def backward(residents: list[Resident], halfway: list[Array], *above: Array) -> list[Array]:
    """Backward substitution on each front, given the solution on its kept rows."""
    results = []
    for resident, y, known in zip(residents, halfway, above, strict=True):
        y = y.copy()
        y[resident.front.boundary] = known
        results.append(substitute(resident.factor, y, forward=False))
    return results
