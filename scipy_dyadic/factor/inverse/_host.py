"""Another factor of A, for a request whose paths are so many and long as to take quadratic time.

It either stores the entries, or has short paths. All times are in flops of a factorization.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np
import scipy.sparse as sp

from ..._errors import NotPositiveDefiniteError
from ..._input._pattern import Compressed, Pattern
from ..._plan._analysis import analyze_pattern
from ..._plan._growth import in_same_order, joined
from ..._plan._options import as_options
from ..._plan._symbolic import Symbolic
from .._factorize import factorize
from .._numeric import Numeric
from ..update._rebuild import matrix_of, recovery_flops, transplant
from ._paths import BATCH
from ._request import Request, quickest_batches, to_the_roots
from ._selected import selected_flops

# Packing and analysis take this much for each row, and each entry of the pattern.
_PACKING_ROW_FLOPS, _PACKING_ENTRY_FLOPS = 3e4, 2e3
# Leaves of this size make paths short, without too many cuts to find.
_LEAF_SIZE = 256
# In a dissected tree, a batch takes up to about this much for each entry of the largest front at
# each level, and of a leaf.
_BATCH_FLOPS = 400


def moving_flops(symbolic: Symbolic, added: float = 0) -> float:
    """The least time of a request in a new order, with this many more entries in the pattern."""
    entries = len(symbolic.pattern.indices) + added
    packing = _PACKING_ROW_FLOPS * symbolic.n + _PACKING_ENTRY_FLOPS * entries
    return packing + recovery_flops(symbolic) + selected_flops(symbolic)


def best_host(factor: Numeric, request: Request, flops: float, cliques: Compressed) -> Numeric:
    """The factor that answers soonest, where this one would take `flops`.

    A factor that stores the `cliques` answers from its selected inverse.
    """
    if flops > moving_flops(factor.base):
        with suppress(MemoryError, NotPositiveDefiniteError):  # the paths are slow, but sure
            return _weigh_hosts(factor, request, flops, cliques)
    return factor


def _weigh_hosts(factor: Numeric, request: Request, flops: float, cliques: Compressed) -> Numeric:
    """Each candidate takes longer to weigh than the one before, so the first quick one is taken."""
    own, least, grown = factor.symbolic, flops, None
    quick = moving_flops(own)
    if flops > moving_flops(own, np.square(np.diff(cliques.indptr), dtype=float).sum() / 2):
        grown = in_same_order(own, joined(own.pattern, cliques))
        least = min(least, selected_flops(grown))
    if least > quick:
        fresh = None
        if _is_tall(own, request, quick):
            fresh = _packed(factor, own.pattern, _LEAF_SIZE)
            there = quickest_batches(fresh, request, quick).flops
        elif grown:
            fresh = _packed(factor, grown.pattern, None)
            there = selected_flops(fresh)
        if fresh and recovery_flops(own) + fresh.flops + there < least:
            return _factored_in(fresh, factor)
    if grown and least < flops:
        return Numeric(grown, transplant(factor, grown, factor.dtype), factor.workers)
    return factor


def _is_tall(symbolic: Symbolic, request: Request, limit: float) -> bool:
    """Whether the paths are long since the tree has chains, and not since its fronts are large."""
    tallest, batches = symbolic.layout.tallest, math.ceil(request.sources.n / BATCH)
    entries = tallest * (tallest * math.log2(symbolic.n) + _LEAF_SIZE)
    return to_the_roots(symbolic, request, limit).flops > _BATCH_FLOPS * entries * batches


def _packed(factor: Numeric, pattern: Pattern, leaf_size: int | None) -> Symbolic:
    return analyze_pattern(
        pattern, "packing", as_options(leaf_size=leaf_size, workers=factor.workers)
    )


def _factored_in(symbolic: Symbolic, factor: Numeric) -> Numeric:
    nothing = sp.csc_array((factor.n, 0), dtype=factor.dtype)
    A = matrix_of(factor, factor.symbolic.pattern, nothing, 1)
    return factorize(symbolic, A, factor.workers, warn=False)
