"""The inverse on the subspace, as the inverse K of a definite factor with a low-rank correction."""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._typing import Array, Floats, Indices, Sparse
from ..factor._numeric import Numeric, quiet_vector_blas
from ..factor.inverse._chosen import inverse_at
from ..factor.inverse._dense import dense_inverse
from ..factor.inverse._forms import inverse_forms, inverse_trace
from ..factor.inverse._selected import inverse_diagonal, inverse_on_pattern
from ..factor.solve._sampling import draw, standard_normal
from ..factor.solve._triangular import substitute, times_p
from ._subspace import movable
from ._variances import mended

# An array, or a csr_array if its columns belong to several groups. It has one for each constraint.
Columns: TypeAlias = Any

# Products of columns are made in parts of about this many numbers.
_PART = 2**18


class Correction(NamedTuple):
    """The inverse is K - held heldᴴ + freed freedᴴ."""

    dual: Columns  # they span Cᴴ, and dualᴴ held = I
    held: Columns  # what the constraints take from K
    freed: Columns  # and what undoing the pins gives back
    fixed: Array  # whether the constraints make each unknown exactly zero
    logdet: float  # what it adds to the factor's


def dual_of(basis: Columns, held: Columns) -> Columns:
    """From a basis of Cᴴ whose product with `held` is diagonal."""
    gains = (basis.conj() * held).sum(axis=0).real
    return sp.csr_array(basis * (1 / gains)) if sp.issparse(basis) else basis / gains


class Inverse(NamedTuple):
    factor: Numeric
    correction: Correction

    @property
    def constraints(self) -> int:
        return int(self.correction.dual.shape[1])

    @property
    def logdet(self) -> float:
        return self.factor.logdet() + self.correction.logdet

    def times(self, b: Array) -> Array:
        """The part of b in the span of Cᴴ goes first, which leaves `held` nothing to cancel."""
        with self._quiet(b.size):
            b = self._without_constraints(b)
            x = substitute(self.factor, b)
            x += _outer(self.correction.freed, self.correction.freed, b)
            return self._on_subspace(x)

    def draw(self, size: Any, rng: np.random.Generator) -> Array:
        """Draws with covariance K, conditioned on C x = 0, plus draws for the pins."""
        free, freed = draw(self.factor, size, rng), self.correction.freed
        x = free.reshape(int(np.prod(free.shape[:-1])), self.factor.n).T
        with self._quiet(x.size):
            x = self._on_subspace(x)
            x += freed @ standard_normal((x.shape[1], freed.shape[1]), x.dtype, rng).T
            return np.reshape(self._on_subspace(x).T, free.shape)

    def dense(self) -> Array:
        _, held, freed, fixed, _ = self.correction
        inverse, step = dense_inverse(self.factor), 1 + _PART // (self.factor.n or 1)
        for columns, add in (held, np.subtract), (freed, np.add):
            adjoint = columns.conj().T
            for start in range(0, len(inverse), step):
                part, product = (
                    inverse[start : start + step],
                    columns[start : start + step] @ adjoint,
                )
                add(part, product.toarray() if sp.issparse(product) else product, out=part)
        inverse[fixed] = inverse[:, fixed] = 0
        return inverse

    def diagonal(self) -> Array:
        _, held, freed, fixed, _ = self.correction
        terms = (inverse_diagonal(self.factor) + _dots(freed, freed).real) * ~fixed
        variances = terms - _dots(held, held).real * ~fixed
        return mended(variances, terms, None, self.factor, self._by_solves)

    def on_pattern(self) -> Sparse:
        Z = inverse_on_pattern(self.factor)
        self._correct(Z.data, Z.indices, self.factor.symbolic.pattern.entry_columns())
        return Z

    def at(self, rows: Indices, cols: Indices) -> Array:
        entries = inverse_at(self.factor, rows, cols)
        self._correct(entries, rows, cols)
        return entries

    def forms(self, B: Sparse) -> Floats:
        B = movable(B, self.correction.fixed)
        held, freed = B @ self.correction.held, B @ self.correction.freed
        terms = inverse_forms(self.factor, B) + _dots(freed, freed).real
        return mended(terms - _dots(held, held).real, terms, B, self.factor, self._by_solves)

    def trace(self, B: Sparse) -> float | complex:
        _, held, freed, fixed, _ = self.correction
        B = movable(movable(B, fixed).T.tocsr(), fixed).T
        change = _dots(B @ freed, freed) - _dots(B @ held, held)
        total: float | complex = change.sum(dtype=np.result_type(change, float)).item()
        return inverse_trace(self.factor, B) + total

    def _correct(self, entries: Array, rows: Indices, cols: Indices) -> None:
        _, held, freed, fixed, _ = self.correction
        step = 1 + _PART // max(1, held.size // (self.factor.n or 1))
        for start in range(0, len(entries), step):
            i, j, part = (array[start : start + step] for array in (rows, cols, entries))
            part += _dots(freed[i], freed[j]) - _dots(held[i], held[j])
            part[fixed[i] | fixed[j]] = 0

    def _without_constraints(self, b: Array) -> Array:
        dual, held, _, fixed, _ = self.correction
        b = b.copy()
        b[fixed] = 0
        b -= _outer(dual, held, b)
        return b

    def _on_subspace(self, x: Array) -> Array:
        """It overwrites x."""
        dual, held, _, fixed, _ = self.correction
        x -= _outer(held, dual, x)
        x[fixed] = 0
        return x

    def _by_solves(self, vectors: Array) -> Floats:
        """bᴴ Σ b for each column, as a sum of squares."""
        if vectors.dtype.kind == "c" and self.factor.dtype.kind != "c":
            return self._by_solves(vectors.real) + self._by_solves(vectors.imag)
        with self._quiet(vectors.size):
            b = self._without_constraints(vectors.astype(self.factor.dtype))
            parts = times_p(self.factor, b, adjoint=True), _inner(self.correction.freed, b)
        return np.asarray(sum(np.square(abs(part), dtype=float).sum(axis=0) for part in parts))

    def _quiet(self, size: int) -> AbstractContextManager[None]:
        dual = self.correction.dual
        return quiet_vector_blas(0 if sp.issparse(dual) else size * dual.shape[1])


def _inner(U: Columns, x: Array) -> Array:
    return np.asarray((U.T @ x.conj()).conj())


def _outer(U: Columns, V: Columns, x: Array) -> Array:
    """U Vᴴ x. `dot` is quicker than `@` for a single column."""
    return np.asarray(U.dot(_inner(V, x)))


def _dots(U: Columns, V: Columns) -> Array:
    """The diagonal of U Vᴴ."""
    if sp.issparse(U):
        return np.asarray((U * V.conj()).sum(axis=1))
    return np.asarray(np.einsum("ij,ij->i", U, V.conj()))
