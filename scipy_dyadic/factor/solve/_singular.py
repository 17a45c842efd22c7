"""Tell a matrix that is singular to rounding from one that is merely badly scaled."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..._errors import warn_singular
from ..._input._vectors import LinearMap
from ..._typing import Floats
from .._numeric import Numeric
from ._triangular import substitute

EPSILON = {char: float(np.finfo(char).eps) for char in "fdFD"}
# Rounding perturbs a matrix of unit diagonal by a few epsilons, so a smaller eigenvalue is noise.
_SINGULAR_EPSILONS = 4.0


def is_suspect(ratio: float, n: int, dtype: np.dtype[Any]) -> bool:
    """Whether a squared pivot this small, relative to its diagonal entry, warrants a check."""
    eps = EPSILON[dtype.char]
    return bool(ratio <= min(max(eps**0.4, 1000 * n * eps), 0.5))


def check_pivot(solve: LinearMap, dtype: np.dtype[Any], row: int, diagonal: Floats) -> None:
    """Warn if a suspect pivot reveals a singular matrix.

    One step of inverse iteration bounds the least eigenvalue of A scaled to a unit diagonal. It
    starts from the pivot's row plus the constant vector, which is null in a Laplacian.
    """
    root = np.sqrt(abs(diagonal))
    start = root / root.max()
    start[row] += np.sqrt(np.square(start).sum())
    with np.errstate(all="ignore"):  # overflow, too, means singular
        x = solve((start * root).astype(dtype, copy=False)) * root
        bound = (start * x.real).sum() / np.square(abs(x)).sum()
    if not bound > _SINGULAR_EPSILONS * EPSILON[dtype.char]:
        warn_singular(row)


def check_factor(factor: Numeric, position: int, diagonal: Floats) -> None:
    """Warn if this pivot reveals that the eliminated rows are singular."""
    layout, kept = factor.layout, factor.base.kept
    eliminated = layout.position < factor.n - kept if kept else True
    row = int(layout.order[position])
    check_pivot(partial(substitute, factor), factor.dtype, row, diagonal * eliminated)
