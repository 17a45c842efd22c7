"""Random draws, with A as their precision matrix."""

from __future__ import annotations

import numpy as np

from ..._input._options import as_generator, as_integer
from ..._typing import Array, Seed
from .._numeric import Numeric
from ._triangular import times_p


def draw(factor: Numeric, size: int | tuple[int, ...] | None, rng: Seed) -> Array:
    sizes = () if size is None else tuple(size) if np.iterable(size) else (size,)
    shape = tuple(as_integer("size", length, 0) for length in sizes)
    z = np.empty((int(np.prod(shape)), factor.n), factor.dtype)
    parts = z.view(np.finfo(factor.dtype).dtype)
    as_generator(rng).standard_normal(dtype=parts.dtype, out=parts)
    if factor.dtype.kind == "c":
        parts *= 0.5**0.5
    return times_p(factor, z.T).T.reshape(*shape, factor.n)
