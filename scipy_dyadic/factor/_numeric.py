"""The numeric factor: its values, how they are computed, and the solves with them."""

from __future__ import annotations

import math
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from .._errors import NotPositiveDefiniteError
from .._input._matrix import Matrix
from .._input._pattern import Pattern
from .._plan._symbolic import THREADED_COST, Symbolic
from .._runtime._memory import require_memory
from .._runtime._progress import Report
from .._runtime._threads import count_workers, run_job, serial_blas
from .._typing import Array, Floats, Sparse
from ._left_looking import Factorization
from ._recover import Recovery
from .solve._singular import EPSILON, check_pivot, is_suspect
from .solve._substitution import Substitution

# BLAS threads a product only above about this many multiplications.
_BLAS_THREADS_VOLUME = 60_000
# With no diagonal entry below this, subnormal numbers are far below the rounding error.
_FLUSH_ABOVE = {char: float(np.finfo(char).tiny) / EPSILON[char] ** 2 for char in "fdFD"}


class Numeric:
    """L = Rᴴ in the layout's order, with A = L Lᴴ."""

    def __init__(
        self, symbolic: Symbolic, values: Array, workers: int | None, added: tuple[Sparse, ...] = ()
    ) -> None:
        self.base, self.values, self.workers = symbolic, values, workers
        self.added = added  # each C of an update, where C Cᴴ may lie outside the base's pattern
        self.layout = symbolic.layout
        self.n, self.dtype = symbolic.n, values.dtype
        self.usable = True  # until the values are overwritten

    @property
    def symbolic(self) -> Symbolic:
        """The base, with the pattern of A brought up to date. The layout is the same."""
        if added := self.added:
            self.base, self.added = self.base.extended(added), ()
        return self.base

    def check(self) -> Numeric:
        if not self.usable:
            raise RuntimeError(
                "this factor is invalid: an in-place refactor, update or downdate failed, or is "
                "still running. Call refactor with a positive definite matrix first"
            )
        return self

    def substitute(self, b: Array, forward: bool = True, backward: bool = True) -> Array:
        """Pᴴ b, P b or P Pᴴ b, for aligned vectors of the factor's dtype."""
        out = np.empty(b.shape, self.dtype)
        count = b.shape[1] if b.ndim == 2 else 1
        routes = self.base.routes
        large = routes.count > 1 or 100 * self.n * count > THREADED_COST
        workers = count_workers(self.workers) if large else 1
        job = Substitution(routes, self.values, b, out, forward, backward, workers)
        if count == 1:
            run_job(job)
        else:
            with quiet_blas(self.base, count):
                run_job(job)
        self.check()
        return out

    def diagonal_of(self, values: Array) -> Floats:
        """The diagonal, by position, of a matrix that is stored as L is."""
        layout = self.layout
        steps = np.diff(layout.first) + np.diff(layout.row_start) + 1
        starts = layout.offset[:-1] - steps * layout.first[:-1]
        at = starts[layout.panel_of] + steps[layout.panel_of] * np.arange(self.n)
        return np.asarray(values[at[: self.n - self.base.kept]].real, np.float64)

    def recover(self, pattern: Pattern) -> Array:
        """The entries of A on a pattern."""
        entries = np.zeros(len(pattern.indices), self.dtype)
        run_job(Recovery(self.layout, self.values, pattern, entries))
        return entries

    def logdet(self) -> float:
        return 2 * float(np.log(self.check().diagonal_of(self.values)).sum())

    def check_pivot(self, position: int, diagonal: Floats) -> None:
        """Warn if this pivot reveals that the eliminated rows are singular."""
        eliminated = self.layout.position < self.n - self.base.kept if self.base.kept else True
        row = int(self.layout.order[position])
        check_pivot(self.substitute, self.dtype, row, diagonal * eliminated)


def quiet_blas(symbolic: Symbolic, vectors: int = 0) -> AbstractContextManager[None]:
    """Keep BLAS from starting threads beside ours, if the panels are large enough for it to."""
    layout = symbolic.layout
    volume = layout.tallest * layout.widest * max(layout.widest, vectors)
    return serial_blas() if volume > _BLAS_THREADS_VOLUME else nullcontext()


def new_values(symbolic: Symbolic, dtype: np.dtype[Any]) -> Array:
    require_memory(
        symbolic.nbytes(dtype.itemsize),
        f"the factor, with {symbolic.nnz:.3g} entries,",
        "Use dyadic_preconditioner(A) with scipy.sparse.linalg.cg, or dtype=float32 with the "
        "default ordering; analyze(A).nbytes gives the size beforehand",
    )
    return np.empty(symbolic.size, dtype)


def factorize(
    symbolic: Symbolic,
    matrix: Matrix,
    workers: int | None,
    report: Report | None = None,
    storage: Array | None = None,
    warn: bool = True,
) -> Numeric:
    """Factor a matrix that lies within the symbolic factor's pattern, in `storage` if it fits."""
    dtype = matrix.values.dtype
    values = storage if storage is not None and storage.dtype == dtype else None
    values = new_values(symbolic, dtype) if values is None else values
    schedule = symbolic.schedule
    threads = count_workers(workers) if schedule.count > 1 else 1
    pivots = matrix.diagonal[symbolic.order[: -symbolic.kept]] if symbolic.kept else matrix.diagonal
    flush = pivots.min(initial=math.inf) > _FLUSH_ABOVE[dtype.char]
    job = Factorization(symbolic.layout, schedule, matrix, values, flush, threads)
    with quiet_blas(symbolic):
        run_job(job, report and (lambda tasks: report(float(schedule.done[tasks]))))
    if job.failed is not None:
        raise NotPositiveDefiniteError(symbolic.layout.order[job.failed])
    factor = Numeric(symbolic, values, workers)
    ratio, position = job.weakest
    if warn and is_suspect(ratio, factor.n, dtype):
        factor.check_pivot(position, matrix.diagonal)
    return factor
