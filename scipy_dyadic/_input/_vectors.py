"""Right-hand sides: whatever users pass, to the arrays that kernels take, and back."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._runtime.limits._memory import require_memory
from .._typing import Array, MatrixLike
from ._formats import as_stored, read_entries, summed
from ._matrix import working_dtype

# A linear map of aligned arrays of one dtype, with shape (n,) or (n, k), to new C-ordered ones.
LinearMap: TypeAlias = Callable[[Array], Array]

# Columns of a sparse right-hand side that are made dense at a time.
_SPARSE_BLOCK = 64


def oriented(solve: LinearMap, trans: str) -> LinearMap:
    """The solve with a Hermitian A, Aᵀ or Aᴴ, for SuperLU's "N", "T" and "H"."""
    if type(trans) is not str or trans not in ("N", "T", "H", "n", "t", "h"):
        raise ValueError(f"trans must be 'N', 'T' or 'H', not {trans!r}")
    return (lambda b: solve(b.conj()).conj()) if trans in "Tt" else solve


def apply(kernel: LinearMap, n: int, dtype: np.dtype[Any], b: MatrixLike) -> Array:
    """kernel(b), in the shape of b, and in a dtype that holds both b's and the kernel's."""
    if type(b) is np.ndarray and b.dtype == dtype and b.shape == (n,) and b.flags.aligned:
        return kernel(b)
    b = as_stored(b, "b")
    if len(b.shape) not in (1, 2) or b.shape[0] != n:
        hint = " Transpose it" if b.shape[-1:] == (n,) and len(b.shape) == 2 else ""
        raise ValueError(f"b must have shape ({n},) or ({n}, k), but has shape {b.shape}.{hint}")
    result = np.result_type(dtype, working_dtype(b.dtype) if b.dtype.kind in "fc" else b.dtype)
    columns = b.shape[1] if len(b.shape) == 2 else 1
    require_memory(n * columns * result.itemsize, "the solution", "Solve fewer columns at a time")
    if sp.issparse(b):
        return _apply_sparse(kernel, dtype, b.reshape((n, columns)), result).reshape(b.shape)
    return _apply_dense(kernel, dtype, b, result)


def _apply_sparse(kernel: LinearMap, dtype: np.dtype[Any], b: Any, result: np.dtype[Any]) -> Array:
    clean = summed(read_entries(b, "b"), b.shape, result)
    out = np.empty(b.shape, result)
    for start in range(0, b.shape[1], _SPARSE_BLOCK):
        block = slice(start, start + _SPARSE_BLOCK)
        out[:, block] = _apply_dense(kernel, dtype, clean[:, block].toarray(), result)
    return out


def _apply_dense(kernel: LinearMap, dtype: np.dtype[Any], b: Array, result: np.dtype[Any]) -> Array:
    if not b.size:
        return np.zeros(b.shape, result)
    if result == dtype:
        return kernel(np.require(b, dtype, "A"))
    columns = np.array(b, result, order="C").reshape(len(b), -1)
    if result.kind != dtype.kind:  # real and imaginary parts are separate right-hand sides
        parts = columns.view(np.finfo(result).dtype)
        x = _apply_dense(kernel, dtype, parts, parts.dtype).view(result)
    else:  # scaled by powers of two into the range of single precision
        scale = np.ldexp(0.5, np.frexp(abs(columns).max(axis=0))[1].clip(-1000, 1024))
        x = kernel((columns / scale).astype(dtype)) * scale
    return x.reshape(b.shape)
