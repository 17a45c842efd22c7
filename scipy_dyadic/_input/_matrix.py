"""Convert any matrix to the canonical form: finite, Hermitian values on a `Pattern`.

A matrix that is canonical already is not copied. The result then shares the caller's arrays, so
code that keeps it after the call must copy it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._costs import INSPECTION_COST, pays_to_thread
from .._runtime._threads import count_workers, run_job
from .._typing import Array, Floats, MatrixLike, Sparse, Triangle
from ._explain import explain_shape, explain_values
from ._formats import Entries, as_stored, read_entries, summed
from ._inspect import Inspection, first_outside, index_arrays
from ._options import as_dtype
from ._pattern import Pattern

MAX_ROWS = 2**31 - 2

# Threads of one inspection. Each needs n cursors, and more would only wait for memory.
MOST_INSPECTORS = 8
# Relative asymmetry that counts as rounding: assembly via small inverses leaves thousands of ulps.
_SINGLE_ROUNDING, _DOUBLE_ROUNDING = 1e-5, 1e-10


class Matrix(NamedTuple):
    """A canonical matrix: finite, and Hermitian up to rounding."""

    pattern: Pattern
    values: Array
    diagonal: Floats  # a factorization reads this, and not the diagonal entries of `values`
    is_exactly_hermitian: bool = False  # whether the values are known to be exactly Hermitian

    def tocsc(self) -> Sparse:
        return self.pattern.tocsc(self.values)


def as_square(A: MatrixLike) -> Any:
    """A as a square, numeric, sparse or dense array."""
    A = as_stored(A)
    shape = A.shape
    if shape == (0,):
        return np.zeros((0, 0))
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"A must be a square matrix, but has shape {shape}{explain_shape(shape)}")
    if shape[0] > MAX_ROWS:
        raise ValueError(f"A has {shape[0]:,} rows, and at most {MAX_ROWS:,} are supported")
    return A


def as_pattern(A: MatrixLike, triangle: Triangle = None) -> Pattern:
    """The pattern of A, made symmetric. Values are not read."""
    A = as_square(A)
    if (pattern := _borrow(A)) and is_canonical(pattern):
        return pattern
    rows, cols, _ = _select(read_entries(A), triangle)
    return _compress(Entries(rows, cols, np.ones(len(rows), bool)), A.shape[0], bool)[0]


def as_matrix(
    A: MatrixLike,
    triangle: Triangle = None,
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    known: Pattern | None = None,
    inherits_options: bool = False,
) -> Matrix:
    """A in canonical form, or an error that says what is wrong with it.

    If the pattern of A equals `known`, the result has that same object, for tests by `is`.
    `inherits_options` means that the options are those of an earlier call, as in `refactor`. It
    changes only the advice in error messages.
    """
    stored = (A := as_square(A)).dtype
    dtype = working_dtype(stored, None if dtype is None else as_dtype(dtype))
    tolerance = rounding_of(stored, dtype)
    if pattern := _borrow(A):
        matrix = _inspect(pattern, columns_of(A, dtype), tolerance, workers, known)
        # Either triangle of an exactly Hermitian matrix gives the same.
        if matrix and (triangle is None or matrix.is_exactly_hermitian):
            return matrix
    entries = _select(read_entries(A), triangle)
    pattern, values = _compress(entries, A.shape[0], dtype, triangle is not None)
    if (matrix := _inspect(pattern, values, tolerance, workers, known)) is None:
        explain_values(pattern, values, tolerance, triangle, inherits_options)
    return matrix


def columns_of(A: Any, dtype: np.dtype[Any]) -> Array:
    """The values of a Hermitian CSC or CSR matrix in CSC order: those of CSR are conjugated."""
    values = _cast(A.data, dtype)
    return values.conj() if dtype.kind == "c" and A.format == "csr" else values


def rounding_of(stored: np.dtype[Any], working: np.dtype[Any]) -> float:
    """The error in a matrix, relative to its diagonal, that counts as rounding."""
    return _SINGLE_ROUNDING if stored.char in "efF" or working.char in "fF" else _DOUBLE_ROUNDING


def shifted(matrix: Matrix, shift: ArrayLike | None) -> Matrix:
    """A + diag(shift), for a factorization: `diagonal` is shifted, but `values` is not."""
    if shift is None:
        return matrix
    with np.errstate(over="ignore"):
        diagonal = np.add(matrix.diagonal, as_shift(shift, matrix.pattern.n), dtype=float)
    largest = _LARGEST[matrix.values.dtype.char]
    if not -largest <= diagonal.min(initial=0) <= diagonal.max(initial=0) <= largest:
        row = (abs(diagonal) <= largest).argmin()
        raise ValueError(
            f"A + diag(shift) must be finite in {matrix.values.dtype}, but shift makes the "
            f"diagonal entry of row {row} {diagonal[row]}"
        )
    return Matrix(matrix.pattern, matrix.values, diagonal)


def shifted_values(matrix: Matrix, shift: ArrayLike | None) -> Matrix:
    """A + diag(shift), with the shift in a copy of `values` too."""
    if shift is None:
        return matrix
    pattern, values = matrix.pattern, matrix.values.copy()
    on_diagonal = pattern.indices == pattern.entry_columns()
    values[on_diagonal] = shifted(matrix, shift).diagonal
    return Matrix(
        pattern, values, values[on_diagonal].real.astype(float), matrix.is_exactly_hermitian
    )


def as_shift(shift: ArrayLike, n: int) -> Array:
    added = as_stored(shift, "shift")
    if not isinstance(added, np.ndarray) or added.shape not in ((), (n,)):
        raise ValueError(f"shift must be a number or have shape ({n},), not {added.shape}")
    if added.dtype.kind == "c" and added.imag.any():
        raise TypeError("shift must be real, or the sum would not be Hermitian")
    return added.real


def check_size(own: Pattern, analyzed: Pattern) -> None:
    if own.n != analyzed.n:
        raise ValueError(
            f"A has {own.n} rows, but the analysed pattern has {analyzed.n}. Analyze it anew"
        )


def restrict(matrix: Matrix, pattern: Pattern, remedy: str) -> Matrix:
    """Check that the matrix lies within `pattern`, dropping any stored zeros that do not."""
    if matrix.pattern is pattern:
        return matrix
    check_size(matrix.pattern, pattern)
    if first_outside(matrix.pattern, pattern) is None:
        return matrix
    nonzero = matrix.tocsc().copy()
    nonzero.eliminate_zeros()
    own, values = _compress(read_entries(nonzero), pattern.n, nonzero.dtype)
    if entry := first_outside(own, pattern):
        raise ValueError(
            f"A has an entry at {entry}, outside the analysed pattern. {remedy}, or "
            "analyze a matrix that stores every entry that may occur (stored zeros count)"
        )
    return Matrix(own, values, matrix.diagonal)


def values_on(matrix: Matrix, pattern: Pattern) -> Array:
    """The values of the matrix, scattered into a new array on a superset of its pattern."""
    if matrix.pattern is pattern:
        return matrix.values.copy()
    whole, own = (
        part.entry_columns() * np.int64(part.n) + part.indices for part in (pattern, matrix.pattern)
    )
    values = np.zeros(len(whole), matrix.values.dtype)
    values[whole.searchsorted(own)] = matrix.values
    return values


def is_canonical(pattern: Pattern) -> bool:
    run_job(job := Inspection(pattern, None, 0.0, 1))
    return job.passed


def working_dtype(stored: np.dtype[Any], wanted: np.dtype[Any] | None = None) -> np.dtype[Any]:
    """The dtype in which to compute on values stored as `stored`."""
    if wanted is not None:
        if stored.kind == "c" and wanted.kind != "c":
            raise TypeError(f"dtype={wanted} would drop the imaginary part of a {stored} matrix")
        return wanted
    if stored.char in "gG" and np.finfo(stored).bits > 64:
        raise TypeError(
            f"{stored} is wider than double precision, in which the solver computes. "
            "Convert to float64 or complex128 first"
        )
    return _WORKING.get(stored.char, _WORKING["d"])


_WORKING = dict(zip("efdFDG", map(np.dtype, "ffdFDD"), strict=True))
_LARGEST = {char: float(np.finfo(char).max) for char in "fdFD"}


def _cast(values: Array, dtype: np.dtype[Any]) -> Array:
    if values.dtype == dtype and (flags := values.flags).c_contiguous and flags.aligned:
        return values
    with np.errstate(over="ignore"):  # reported later, with its place
        return np.array(values, dtype, order="C")


def _borrow(A: Any) -> Pattern | None:
    """The index arrays of a CSC or CSR matrix, not yet validated; None for other input."""
    arrays = getattr(A, "format", None) in ("csc", "csr") and index_arrays(A, A.shape[0])
    return Pattern(*arrays) if arrays else None


def _inspect(
    pattern: Pattern, values: Array, tolerance: float, workers: int | None, known: Pattern | None
) -> Matrix | None:
    """The `Matrix` of these arrays, or None if they are not canonical."""
    is_large = pays_to_thread(INSPECTION_COST * len(pattern.indices))
    threads = min(count_workers(workers), MOST_INSPECTORS) if is_large else 1
    job = Inspection(pattern, values, tolerance, threads, known)
    run_job(job)
    if not job.passed:
        return None
    pattern = known if known and not job.differs else pattern
    return Matrix(pattern, values, job.diagonal, not job.is_inexact)


def _select(entries: Entries, triangle: Triangle) -> Entries:
    if triangle is None:
        return entries
    rows, cols, values = entries
    inside = rows >= cols if triangle == "lower" else rows <= cols
    return Entries(rows[inside], cols[inside], values[inside])


def _compress(
    entries: Entries, n: int, dtype: DTypeLike, reflect: bool = False
) -> tuple[Pattern, Array]:
    """Compress triplets to a `Pattern` and its values, adding the diagonal and mirror images.

    With `reflect`, the triplets are one triangle, and each mirror image gets the conjugate value.
    Otherwise a missing one is an explicit zero.
    """
    if not reflect:
        A = summed(entries, (n, n), dtype)
        if is_canonical(pattern := Pattern.of(A)):
            return pattern, A.data
    rows, cols, values = entries
    off, everything = rows != cols, np.arange(n, dtype=np.int32)
    mirrored = values[off].conj() if reflect else np.zeros_like(values[off])
    parts = (
        entries,
        (cols[off], rows[off], mirrored.astype(values.dtype, copy=False)),
        (everything, everything, np.zeros(n, values.dtype)),
    )
    A = summed(Entries(*map(np.concatenate, zip(*parts, strict=True))), (n, n), dtype)
    return Pattern.of(A), A.data
