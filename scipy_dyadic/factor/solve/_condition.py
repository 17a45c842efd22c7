"""An estimate of the condition number, from a few products and solves."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._typing import Array
from .._numeric import Numeric
from ._triangular import substitute, times_r

# Probes and rounds of the norm estimate. Several vectors cost little more than one.
_PROBES, _ROUNDS = 4, 3


def reciprocal_condition(factor: Numeric) -> float:
    if factor.n == 0:
        return 1.0
    norm = _one_norm(factor, lambda x: times_r(factor, times_r(factor, x), adjoint=True))
    return 1 / norm / _one_norm(factor, partial(substitute, factor))


def _one_norm(factor: Numeric, times: Callable[[Array], Array]) -> float:
    """Hager's lower bound on the 1-norm of a Hermitian map, from several starts.

    SciPy's `onenormest` would draw on NumPy's global random state.
    """
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (factor.n, min(_PROBES, factor.n)))
    signs[:, 0] = 1
    best = 0.0
    for _ in range(_ROUNDS):
        gains = abs(times(signs.astype(factor.dtype))).max(axis=1)
        units = np.zeros(signs.shape, factor.dtype)
        units[gains.argsort()[-signs.shape[1] :], np.arange(signs.shape[1])] = 1
        columns = times(units)
        found = float(abs(columns).sum(axis=0, dtype=float).max())
        if found <= best:
            break
        best = found
        signs = np.exp(1j * np.angle(columns))
        signs = signs if factor.dtype.kind == "c" else signs.real
    return best
