"""Classify a matrix by counts and samples. The answers affect speed, not correctness."""

from __future__ import annotations

import numpy as np

from .._errors import explain_pivot
from .._input._matrix import Matrix
from .._lazy import lazy
from .._runtime._threads import run_job
from .._switch import FORCED
from .._typing import Array, Floats, Indices, Offsets
from ..packing.recursive._policy import NETWORK_UNEVENNESS
from ..packing.recursive._subgraph import dense_degree
from ._smooth import Smoothing
from ._thresholds import Thresholds

# A row with more than this multiple of the mean number of entries is a hub.
_HUB = 3
# Rows that are tested for diagonal dominance.
_SAMPLED_ROWS = 128
# Relaxation sweeps in the search for a smooth vector.
_SWEEPS = 4


def require_positive_diagonal(matrix: Matrix) -> None:
    """Raise unless the diagonal is positive: `Traits` assumes it, and CG has no pivot to fail."""
    if (is_bad := matrix.diagonal <= 0).any():
        raise explain_pivot(int(is_bad.argmax()), matrix.diagonal)


class Traits:
    """Facts about a matrix with a positive diagonal. Each is worked out once, on first use."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix, self.pattern = matrix, matrix.pattern
        self.n, self.entries = matrix.pattern.n, len(matrix.values)
        self.thresholds = Thresholds(**FORCED.incomplete)

    @lazy
    def scale(self) -> Floats:
        """Diagonal equilibration: the diagonal of S, where S A S has a unit diagonal."""
        return 1 / np.sqrt(self.matrix.diagonal)

    @lazy
    def lengths(self) -> Offsets:
        """The number of entries in each row."""
        return np.diff(self.pattern.indptr)

    @lazy
    def hubs(self) -> Indices:
        return np.flatnonzero(self.lengths > _HUB * self.entries // self.n).astype(np.int32)

    @lazy
    def is_network(self) -> bool:
        """Whether its degrees are very uneven, even without its dense rows."""
        degrees = self.lengths - 1
        degrees = degrees[degrees <= max(dense_degree(self.n), degrees.min())]
        return bool(degrees.var() > NETWORK_UNEVENNESS * degrees.mean() ** 2)

    @lazy
    def is_dominant(self) -> bool:
        """Whether all sampled rows are strongly diagonally dominant, so that any order will do."""
        (indptr, indices), values, scale = self.pattern, self.matrix.values, self.scale
        most = 1 + self.thresholds.dominance
        for j in range(self.n // (2 * _SAMPLED_ROWS), self.n, 1 + self.n // _SAMPLED_ROWS):
            own = slice(indptr[j], indptr[j + 1])
            if (abs(values[own]) * scale[indices[own]]).sum() * scale[j] > most:
                return False
        return True

    @property
    def suits_a_line(self) -> bool:
        return self.n > 0 and (
            self.entries >= self.thresholds.sparsest * self.n or self.is_dominant
        )

    @property
    def may_have_smooth_errors(self) -> bool:
        """Whether MIC may help. It does not if A is dominant, or hubs make the diameter small."""
        most = self.thresholds.hub_share * self.entries
        return not self.is_dominant and self.lengths[self.hubs].sum() <= most

    @lazy
    def smooth_vector(self) -> Array | None:
        """A near-null vector, as multigrid calls it, if A has one."""
        if not self.may_have_smooth_errors:
            return None
        run_job(job := Smoothing(self.matrix, self.scale, _SWEEPS, self.thresholds.least_kept))
        return job.vector if abs(job.energy) < self.thresholds.smooth_energy else None
