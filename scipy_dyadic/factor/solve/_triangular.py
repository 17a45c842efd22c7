"""Triangular solves (products with P) and products with R, on aligned arrays of L's dtype."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np

from ..._costs import VECTOR_ENTRY_COST, pays_to_thread
from ..._dense._kernels import blas_from
from ..._runtime._threads import count_workers, run_job
from ..._typing import Array
from .._numeric import EPSILON, Numeric, limit_blas
from ._product import Product
from ._substitution import MOST_COLUMNS, Substitution
from ._sweep import MOST_ROWS

# Scalings of b: the first avoids subnormals, and the second is for when that overflows.
_SCALES = {char: (2 / EPSILON[char], 1.0) for char in "fdFD"}


def substitute(
    factor: Numeric,
    b: Array,
    forward: bool = True,
    backward: bool = True,
    out: Array | None = None,
    take: Callable[[int, int], Array] | None = None,
) -> Array:
    """Pᴴ b by `forward` substitution, P b by `backward`, or A⁻¹ b = P Pᴴ b by both.

    With signs S, the latter two are P S b and P S Pᴴ b. `out` must not overlap b. If `take` is
    given, ``take(number, nbytes)`` supplies the workspaces.
    """
    count = b.shape[1] if b.ndim == 2 else 1
    routes = factor.base.routes
    large = routes.schedule.is_parallel or pays_to_thread(VECTOR_ENTRY_COST * factor.n * count)
    workers = count_workers(factor.workers) if large else 1
    for scale in _SCALES[factor.dtype.char]:
        job = Substitution(
            routes, factor.values, factor.signs, b, forward, backward, scale, workers, out, take
        )
        if count == 1:
            run_job(job)
        else:
            with limit_sweep_blas(factor, min(count, MOST_COLUMNS)):
                run_job(job)
        if not job.overflowed:
            break
    factor.check()
    return job.out


def limit_sweep_blas(factor: Numeric, vectors: int) -> AbstractContextManager[None]:
    """`limit_blas` for sweeps over this many vectors at a time."""
    volume = min(factor.layout.tallest, MOST_ROWS) * factor.layout.widest * vectors
    return limit_blas(volume, blas_from(factor.values)[1])


def times_p(factor: Numeric, x: Array, adjoint: bool = False) -> Array:
    return substitute(factor, x, forward=adjoint, backward=not adjoint)


def times_r(factor: Numeric, x: Array, adjoint: bool = False) -> Array:
    layout = factor.layout
    ordered = np.ascontiguousarray(x[layout.order])
    product = np.zeros_like(ordered)
    run_job(Product(layout, factor.values, ordered, product, not adjoint))
    factor.check()
    return product[layout.position]
