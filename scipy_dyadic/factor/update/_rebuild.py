"""A factor in another plan, from its values alone."""

from __future__ import annotations

import numpy as np

from ..._input._pattern import Pattern
from ..._runtime._threads import run_job
from ..._typing import Array
from .._numeric import Numeric
from ._recover import Recovery


def recover(factor: Numeric, pattern: Pattern) -> Array:
    """The entries of A on a pattern."""
    entries = np.zeros(len(pattern.indices), factor.dtype)
    job = Recovery(factor.layout, factor.values, pattern, entries)
    job.flush = factor.may_flush
    run_job(job)
    return entries
