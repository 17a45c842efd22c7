"""What both stand-ins make of a `DyadicFactor`: a fixed order, L D Lᴴ, and CHOLMOD's solves."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._errors import NotPositiveDefiniteError
from .._typing import Array, Sparse, Triangle
from ..factor._interface import DyadicFactor, analyze

ORDERS = "default", "best", "natural", "metis", "nesdis", "amd", "colamd"
MODES = "auto", "simplicial", "supernodal"

# Columns of a sparse right-hand side that are made dense at a time.
_BLOCK = 64


class System(NamedTuple):
    """Its solve is by some of C⁻¹, a power of S and C⁻ᴴ in turn, where C = L S and D = S²."""

    forward: bool
    power: int
    backward: bool


SYSTEMS = {
    "LDLt": System(True, 0, True),
    "LD": System(True, -1, False),
    "DLt": System(False, -1, True),
    "L": System(True, 1, False),
    "Lt": System(False, 1, True),
    "D": System(False, -2, False),
}


def gram(A: Sparse) -> Sparse:
    return A @ A.conj().T


def gram_pattern(A: Sparse) -> Sparse:
    """With every entry that any values could give."""
    ones = sp.csc_array(A, copy=True)
    ones.data = np.ones(len(ones.data), bool)
    return ones @ ones.T


def refusal(error: NotPositiveDefiniteError) -> str:
    return (
        f"the matrix is not positive definite, in row {error.row}. This stand-in for CHOLMOD has "
        "no L D Lᵀ of an indefinite matrix; for a KKT system, see scipy_dyadic.QuasiDefiniteFactor"
    )


class OnError:
    """Hands an error to a function that may raise another. A generator would leave a cycle."""

    def __init__(self, handle: Callable[[BaseException], None]) -> None:
        self._handle = handle

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error:
            self._handle(error)


class Engine:
    """An order that never changes, and perhaps a factor."""

    def __init__(self, A: Sparse, triangle: Triangle, order: str | None) -> None:
        self.triangle = triangle
        self.plan = analyze(
            A,
            ordering="natural" if order in ("natural", "postordered") else "packing",
            effort="thorough" if order == "best" else "auto",
            triangle=triangle,
        )
        n = self.plan.shape[0]
        if self.plan.nnz in (n, n * (n + 1) // 2):  # programs count on CHOLMOD not to permute these
            self.plan = analyze(A, ordering="natural", triangle=triangle)
        self.perm: Array = self.plan.elimination_order
        self._set(None)

    def _set(self, factor: DyadicFactor | None) -> None:
        self.factor: Any = factor
        self._is_shared, self._roots = False, None

    def copy(self) -> Engine:
        """The two share their values, and so neither changes those in place."""
        self._is_shared = True
        return copy.copy(self)

    def column_of(self, error: NotPositiveDefiniteError) -> int:
        return int((self.perm == error.row).argmax())

    def factorize(self, A: Sparse, beta: float, dtype: np.dtype[Any]) -> None:
        """CHOLMOD's simplicial factors take any pattern, and programs rely on that."""
        if A.shape != self.plan.shape:
            raise ValueError(f"A has shape {A.shape}, but the factor has {self.plan.shape}")
        self._set(None)
        try:
            return self._set(self.plan.factor(A, shift=beta or None, dtype=dtype))
        except NotPositiveDefiniteError:
            raise
        except ValueError:  # an entry lies outside the pattern, or is not finite
            pass
        entries = sp.coo_array(sp.tril(A) if self.triangle == "lower" else sp.triu(A))
        if (broken := entries.row[~np.isfinite(entries.data)]).size:
            raise NotPositiveDefiniteError(broken[0])
        self.plan = analyze(A, ordering=self.perm, triangle=self.triangle)
        self._set(self.plan.factor(A, shift=beta or None, dtype=dtype))

    def update(self, C: Sparse, subtract: bool) -> None:
        change = self.factor.downdate if subtract else self.factor.update
        try:
            self._set(change(C, inplace=not self._is_shared))
        except NotPositiveDefiniteError:
            self._set(None)
            raise

    def _in_order(self) -> DyadicFactor:
        """An update may have chosen another order. Only what depends on that goes back to ours."""
        if not np.array_equal(self.factor.elimination_order, self.perm):
            self._set(DyadicFactor(gram(self.factor.R.H.tocsc()), ordering=self.perm))
        factor: DyadicFactor = self.factor
        return factor

    def roots(self) -> Array:
        """The diagonal of C, which is the Cholesky factor."""
        if self._roots is None:
            self.cholesky()
        return np.asarray(self._roots)

    def cholesky(self) -> Sparse:
        C = self._in_order().L
        self._roots = C.data[C.indptr[:-1]]
        return C

    def unit_lower(self, has_pivots: bool) -> Sparse:
        """L, with ones on its diagonal, or else D."""
        L = self.cholesky()
        L.data /= self.roots().repeat(np.diff(L.indptr))
        L.data[L.indptr[:-1]] = self.roots() ** 2 if has_pivots else 1
        return L

    def solve(self, b: Any, system: System | None = None) -> Any:
        """With A; or in the order of L, with a system. It is sparse if b is."""
        if system is None:
            return self.factor.solve(b, sparse=sp.issparse(b))
        if not sp.issparse(b):
            return self._solve_in_order(b, system)
        b, starts = sp.csc_array(b), range(0, max(b.shape[1], 1), _BLOCK)
        blocks = (self._solve_in_order(b[:, k : k + _BLOCK].toarray(), system) for k in starts)
        return sp.hstack([sp.csc_array(block) for block in blocks], format="csc")

    def _solve_in_order(self, b: Array, system: System) -> Array:
        P, x = self._in_order().P, np.empty_like(b)
        if not b.size:
            return x
        x[self.perm] = b
        if system.forward:
            x = P.H @ x
        if system.power:
            scales = np.empty_like(self.roots())
            scales[self.perm] = self.roots() ** system.power
            x = (x.T * scales).T
        return np.asarray(P @ x if system.backward else x)[self.perm]
