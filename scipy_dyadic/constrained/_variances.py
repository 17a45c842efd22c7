"""Variances that the constraints have all but cancelled are worked out again, one solve each."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from .._errors import warn_inaccurate
from .._typing import Array, Floats, Sparse
from ..factor._numeric import EPSILON, Numeric
from ..factor.solve._substitution import MOST_COLUMNS

# A variance below this power of epsilon, times the terms that it was summed from, is mended.
_LOST_POWER = 0.25
# The flops that may go into that, unless they would not mend one round of vectors.
BUDGET = 2e10


def mended(
    variances: Array,
    terms: Array,
    B: Sparse | None,
    factor: Numeric,
    by_solves: Callable[[Array], Floats],
) -> Array:
    """Those of the rows of B, or of the unknowns. `by_solves` gives them for the columns of Bᴴ."""
    eps, n = EPSILON[factor.dtype.char], len(variances) if B is None else B.shape[1]
    lost = np.flatnonzero(variances < eps**_LOST_POWER * terms)
    lost = lost[(variances[lost] / terms[lost]).argsort(kind="stable")]
    most = max(MOST_COLUMNS, int(BUDGET / max(factor.base.solve_cost, 1)))
    for start in range(0, min(len(lost), most), MOST_COLUMNS):
        some = lost[start : min(start + MOST_COLUMNS, most)]
        units = np.ones(len(some)), some, np.arange(len(some) + 1)
        rows = sp.csr_array(units, (len(some), n)) if B is None else B[some]
        variances[some] = by_solves(rows.conj().toarray().T)
    if len(left := lost[most:]) and variances[left[0]] < eps**0.5 * terms[left[0]]:
        warn_inaccurate(
            f"the constraints cancel over half the digits of more than {most:,} variances, as of "
            f"number {left[0]}, which is only known to about {eps * terms[left[0]]:.0e}. Ask for "
            "fewer at a time with inv_diagonal(B), which then takes a solve for each"
        )
    return np.asarray(np.maximum(variances, 0))
