"""Detect variances that have lost their digits to cancellation, and recompute them by solves.

A variance from selected inversion is a difference of terms, which the constraints can make nearly
equal. A solve gives the same variance in a form that does not suffer from this.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from .._errors import warn_at_caller
from .._switch import FORCED
from .._typing import Array, Floats, Sparse
from ..factor._numeric import EPSILON, Numeric
from ..factor.solve._substitution import MOST_COLUMNS

# A variance below this power of epsilon times its terms has lost a quarter of its digits.
_CANCELLED_POWER = 0.25
# The most flops of solves in one call, so that it stays quick. One block of solves is always done.
_MOST_RECOMPUTING_COST = 2e10


def recompute_cancelled(
    variances: Array,
    terms: Array,
    B: Sparse | None,
    factor: Numeric,
    by_solves: Callable[[Array], Floats],
) -> Array:
    """The diagonal of B Σ Bᴴ, or of Σ if B is None, with the worst `variances` recomputed.

    `terms` is the size of each variance before cancellation. `by_solves` gives bᴴ Σ b for each
    column b of an array. This overwrites `variances`, and warns if any stay inaccurate.
    """
    eps, n = EPSILON[factor.dtype.char], len(variances) if B is None else B.shape[1]
    lost = np.flatnonzero(variances < eps**_CANCELLED_POWER * terms)
    lost = lost[(variances[lost] / terms[lost]).argsort(kind="stable")]
    budget = 0 if FORCED.exhausted == "variances" else _MOST_RECOMPUTING_COST
    most = max(MOST_COLUMNS, int(budget / max(factor.base.solve_cost, 1)))
    for start in range(0, min(len(lost), most), MOST_COLUMNS):
        some = lost[start : min(start + MOST_COLUMNS, most)]
        units = np.ones(len(some)), some, np.arange(len(some) + 1)
        rows = sp.csr_array(units, (len(some), n)) if B is None else B[some]
        variances[some] = by_solves(rows.conj().toarray().T)
    if len(left := lost[most:]) and variances[left[0]] < eps**0.5 * terms[left[0]]:
        warn_at_caller(
            f"the constraints cancel over half the digits of more than {most:,} variances, as of "
            f"number {left[0]}, which is only known to about {eps * terms[left[0]]:.0e}. Ask for "
            "fewer at a time with inv_diagonal(B), which then takes a solve for each"
        )
    return np.asarray(np.maximum(variances, 0))
