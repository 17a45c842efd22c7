"""The factors of a batch of matrices. Those that are not positive definite answer with NaN."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from .._errors import NotPositiveDefiniteError
from .._runtime.limits._memory import require_memory
from .._typing import Array, Floats
from ..factor._factorize import factorize
from ..factor._numeric import Numeric
from ..factor.inverse._selected import invert
from ..factor.solve._singular import singular_row, warn_singular
from ..factor.solve._triangular import substitute
from ._tiling import Tiling
from .tangent._along import differentiate


class _Part(NamedTuple):
    members: slice
    tiling: Tiling
    factor: Numeric


class Batch:
    """For values of shape (m, entries), which nobody may change. Results have m rows too."""

    def __init__(self, single: Tiling, values: Array, workers: int | None) -> None:
        self.single, self.values, self._workers = single, values, workers
        self.errors: dict[int, NotPositiveDefiniteError] = {}  # by member
        self._parts: list[_Part] = []
        for start in range(0, len(values), single.most_copies):
            self._add(slice(start, min(start + single.most_copies, len(values))))

    def _add(self, members: slice) -> None:
        values = self.values[members]
        tiling = self.single.times(len(values))
        factor = self._factorize(tiling, values)
        if not isinstance(factor, Numeric) and tiling.count > 1:
            factor = self._factorize(tiling, self._without_failures(members))
        if isinstance(factor, Numeric):
            self._parts.append(_Part(members, tiling, factor))
        elif tiling.count == 1:
            self.errors[members.start] = factor
        else:  # a pivot is so near to zero that it fails only in company
            for member in range(members.start, members.stop):
                self._add(slice(member, member + 1))

    def _without_failures(self, members: slice) -> Array:
        """Their values, with the identity for each that fails by itself."""
        values = self.values[members].copy()
        for member, own in enumerate(values, members.start):
            if not isinstance(error := self._factorize(self.single, own, warn=False), Numeric):
                self.errors[member], own[:] = error, 0
                own[self.single.diagonal] = 1
        return values

    def _factorize(
        self, tiling: Tiling, values: Array, warn: bool = True
    ) -> Numeric | NotPositiveDefiniteError:
        matrix = tiling.matrix(values)
        if not (is_finite := np.isfinite(matrix.values)).all():
            row = int(matrix.pattern.indices[is_finite.argmin()])
            return NotPositiveDefiniteError(row, f"the matrix is not finite in row {row}")
        try:
            factor = factorize(tiling.symbolic, matrix, self._workers, warn=False)
        except NotPositiveDefiniteError as error:
            return error.with_traceback(None)
        n, solve = self.single.symbolic.n, partial(substitute, factor)
        if warn and (weakest := singular_row(factor, n, solve, matrix.diagonal)) is not None:
            warn_singular(weakest % n)
        return factor

    def solve(self, b: Array) -> Array:
        """For b of shape (m, n, k)."""
        x = np.empty(b.shape, b.dtype)
        for members, _, factor in self._parts if b.size else ():
            stacked = np.require(b[members].reshape(factor.n, -1), requirements="A")
            x[members] = substitute(factor, stacked).reshape(x[members].shape)
        return self._masked(x)

    def logdet(self) -> Array:
        logdets = np.empty(len(self.values), self.values.dtype)
        for members, tiling, factor in self._parts:
            pivots = factor.diagonal_by_row(factor.values)
            logs = np.log(pivots).reshape(tiling.count, self.single.symbolic.n)
            logdets[members] = 2 * logs.sum(axis=1)
        return self._masked(logdets)

    def selected_inverse(self) -> Array:
        entries = np.empty_like(self.values)
        for members, tiling, factor in self._parts:
            entries[members] = invert(factor).take(tiling.stored_at).reshape(entries[members].shape)
        return self._masked(entries)

    def inverse_tangent(self, directions: Array) -> Array:
        """-A⁻¹ V A⁻¹ on the pattern, for each V of an array of shape (m, entries, k)."""
        entries = np.empty(directions.shape, directions.dtype)
        for members, tiling, factor in self._parts if directions.size else ():
            require_memory(2 * factor.values.nbytes, "a second derivative", "Use float32")
            inverse, weights = invert(factor), self._unit_weights(members)
            for k in range(directions.shape[-1]):
                V = self.single.symmetric(directions[members, :, k])
                sizes = np.frexp(abs(V * weights).max(axis=1, keepdims=True))[1]
                tangent = np.zeros_like(inverse)
                tangent[tiling.stored_at] = np.ldexp(V, -sizes).ravel()
                differentiate(factor, inverse, tangent)
                with np.errstate(over="ignore"):
                    found = np.ldexp(tangent.take(tiling.stored_at).reshape(V.shape), sizes)
                entries[members, :, k] = found
        return self._masked(entries)

    def _unit_weights(self, members: slice) -> Floats:
        """The factor by which each entry changes if A is scaled to a unit diagonal."""
        diagonal = self.values[members][:, self.single.diagonal].astype(float)
        scales = np.where((diagonal > 0) & (diagonal < np.inf), diagonal, 1) ** -0.5
        rows, cols = self.single.entries
        weights: Floats = scales.take(rows, axis=1) * scales.take(cols, axis=1)
        return weights

    def _masked(self, results: Array) -> Array:
        results[list(self.errors)] = np.nan
        return results
