"""From the entries that a text file lists to a whole matrix."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from .._input._formats import Entries
from .._runtime._threads import count_workers, run_all
from .._typing import Array, Sparse
from ._scatter import count_entries, scatter

PATTERN_ONLY = (
    "it holds only a pattern, with no values, so there is nothing to factor. For its graph's "
    "Laplacian, read it with SciPy, and see scipy.sparse.csgraph.laplacian"
)
# The signs of a mirror image's real and imaginary parts.
MIRRORS = {"symmetric": (1, 1), "hermitian": (1, -1), "skew-symmetric": (-1, -1)}
# Each thread reads all the entries, and takes its own columns. That pays from so many on.
_ENTRIES_A_THREAD, _MOST_THREADS = 200_000, 8

# Raises an error if any entry is marked.
Refusal: TypeAlias = Callable[[Array], None]


def check_square(shape: tuple[int, int], symmetry: str) -> None:
    if symmetry != "general" and shape[0] != shape[1]:
        raise ValueError(f"it is {symmetry}, but has {shape[0]} rows and {shape[1]} columns")


def whole_matrix(
    entries: Entries, shape: tuple[int, int], symmetry: str, refuse_twice: Refusal
) -> Sparse:
    """An entry and its mirror image may be meant to add up, or be one entry. So that is refused."""
    (rows, cols, values), signs = entries, MIRRORS.get(symmetry)
    indptr = np.zeros(shape[1] + 1, np.int64)
    if count_entries(rows, cols, signs is not None, indptr[1:]):
        keys = np.maximum(rows, cols).astype(np.int64) * shape[0] + np.minimum(rows, cols)
        refuse_twice((rows < cols) & np.isin(keys, keys[rows > cols]))
    total = int(np.cumsum(indptr, out=indptr)[-1])
    indices, data = np.empty(total, np.int32), np.empty(total, values.dtype)
    workers = min(count_workers(None), _MOST_THREADS, 1 + total // _ENTRIES_A_THREAD)
    bounds = np.unique(indptr.searchsorted(np.linspace(0, total, workers + 1)))
    fill = partial(scatter, rows, cols, values, signs, indptr.copy(), indices, data)
    run_all([partial(fill, *own) for own in pairwise(bounds)], workers)
    return _canonical(data, indices, indptr, shape)


def dense_matrix(values: Array, shape: tuple[int, int], symmetry: str) -> Sparse:
    """From all its values by columns; or with a symmetry, from those of the lower triangle."""
    height, width = shape
    if signs := MIRRORS.get(symmetry):
        columns, start = np.zeros((width, height), values.dtype), 0
        for j in range(width):
            first = j + (symmetry == "skew-symmetric")
            own, start = values[start : start + height - first], start + height - first
            columns[first:, j] = signs[0] * (own if signs[0] == signs[1] else own.conj())
            columns[j, first:] = own
        values = columns.ravel()
    indices = np.tile(np.arange(height if width else 0, dtype=np.int32), width)
    A = _canonical(values, indices, np.arange(width + 1, dtype=np.int64) * height, shape)
    A.eliminate_zeros()
    return A


def _canonical(data: Array, indices: Array, indptr: Array, shape: tuple[int, int]) -> Sparse:
    index = np.int32 if len(data) < 2**31 else np.int64
    A = sp.csc_array((data, indices.astype(index, copy=False), indptr.astype(index)), shape)
    A.sum_duplicates()
    return A
