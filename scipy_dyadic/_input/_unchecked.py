"""Deferred validation, for a refactorization whose index arrays equal the analyzed ones.

The pattern is then known to be canonical, and the factorization checks the values as it reads them
(factor/cholesky/_reader.pxd), which saves a pass over A. If that check fails, `Unchecked.checked`
runs the full inspection, which either accepts the matrix or explains the fault.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._costs import COMPARISON_COST, pays_to_thread
from .._runtime._threads import count_workers, run_all
from .._typing import Array, Floats, MatrixLike, Sparse
from ._inspect import are_equal
from ._matrix import (
    MOST_INSPECTORS,
    Matrix,
    as_matrix,
    as_shift,
    as_square,
    columns_of,
    shifted,
    working_dtype,
)
from ._options import as_dtype
from ._pattern import Pattern


class Unchecked(NamedTuple):
    """A + diag(shift), with `values` in the working dtype but not yet validated."""

    A: Sparse
    pattern: Pattern
    values: Array
    shift: Floats | None
    inherits_options: bool  # as for `as_matrix`

    @property
    def diagonal(self) -> Floats:
        """The shifted diagonal. Each access takes a pass over A."""
        own: Floats = self.A.diagonal().astype(self.values.dtype).real
        return own.astype(float) if self.shift is None else own + self.shift

    def checked(self, workers: int | None) -> Matrix:
        """The matrix in canonical form, or an error that says what is wrong with it."""
        matrix = as_matrix(
            self.A, None, self.values.dtype, workers, self.pattern, self.inherits_options
        )
        return shifted(matrix, self.shift)


def as_unchecked(
    A: MatrixLike,
    known: Pattern,
    shift: ArrayLike | None,
    dtype: DTypeLike | None,
    workers: int | None,
    inherits_options: bool = True,
) -> Unchecked | None:
    """A + diag(shift) if A is CSC or CSR with exactly the index arrays of `known`; else None."""
    stored, n = as_square(A), known.n
    if getattr(stored, "format", None) not in ("csc", "csr") or stored.shape[0] != n:
        return None
    data = stored.data
    if type(data) is not np.ndarray or data.shape != known.indices.shape:
        return None
    if not pays_to_thread(COMPARISON_COST * len(data)):
        is_same = _part_is_equal(stored, known, 0, 1)
    else:
        parts = min(count_workers(workers), MOST_INSPECTORS)
        calls = [partial(_part_is_equal, stored, known, part, parts) for part in range(parts)]
        is_same = all(run_all(calls, parts))
    if not is_same:
        return None
    values = columns_of(stored, working_dtype(data.dtype, as_dtype(dtype)))
    added = None if shift is None else np.full(n, as_shift(shift, n), float)
    return Unchecked(stored, known, values, added, inherits_options)


def _part_is_equal(A: Sparse, known: Pattern, part: int, parts: int) -> bool:
    is_same = are_equal(known.indptr, A.indptr, part, parts)
    return is_same and are_equal(known.indices, A.indices, part, parts)
