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
from ..factor.solve._triangular import substitute

# An array, or a csr_array if its columns belong to several groups. It has one for each constraint.
Columns: TypeAlias = Any

# Products of columns are made in parts of about this many numbers.
_PART = 2**18


class Correction(NamedTuple):
    """The inverse is K - held heldᴴ + freed freedᴴ."""

    basis: Columns  # orthonormal, of the span of Cᴴ; and such that basisᴴ held is diagonal
    held: Columns  # what the constraints take from K
    freed: Columns  # and what undoing the pins gives back
    fixed: Array  # whether each unknown has a constraint to itself, and so is exactly zero
    logdet: float  # what it adds to the factor's


class Inverse(NamedTuple):
    factor: Numeric
    correction: Correction

    def times(self, b: Array) -> Array:
        """The part of b outside the subspace goes first: K could magnify it."""
        basis, held, freed, fixed, _ = self.correction
        with self._quiet(b.size):
            b = b.copy()
            b[fixed] = 0
            b -= _outer(basis, b)
            x = substitute(self.factor, b)
            x -= _outer(held, b)
            x += _outer(freed, b)
            x -= _outer(basis, x)
        x[fixed] = 0
        return x

    def draw(self, size: Any, rng: np.random.Generator) -> Array:
        """Draws with covariance K, conditioned on C x = 0, plus draws for the pins."""
        basis, held, freed, fixed, _ = self.correction
        free = draw(self.factor, size, rng)
        x = free.reshape(int(np.prod(free.shape[:-1])), self.factor.n).T
        with self._quiet(x.size):
            gains = (basis.conj() * held).sum(axis=0).real
            x = x - held @ (_inner(basis, x) / gains[:, None])
            x += freed @ standard_normal((x.shape[1], freed.shape[1]), x.dtype, rng).T
            x -= _outer(basis, x)
        x[fixed] = 0
        return np.reshape(x.T, free.shape)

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
        variances = inverse_diagonal(self.factor)
        variances += _dots(freed, freed).real - _dots(held, held).real
        variances[fixed | (variances < 0)] = 0
        return variances

    def on_pattern(self) -> Sparse:
        Z = inverse_on_pattern(self.factor)
        self._correct(Z.data, Z.indices, self.factor.symbolic.pattern.entry_columns())
        return Z

    def at(self, rows: Indices, cols: Indices) -> Array:
        entries = inverse_at(self.factor, rows, cols)
        self._correct(entries, rows, cols)
        return entries

    def forms(self, B: Sparse) -> Floats:
        B = self._movable(B)
        held, freed = B @ self.correction.held, B @ self.correction.freed
        forms = inverse_forms(self.factor, B) + _dots(freed, freed).real - _dots(held, held).real
        return np.asarray(np.maximum(forms, 0))

    def trace(self, B: Sparse) -> float | complex:
        _, held, freed, _, _ = self.correction
        B = self._movable(self._movable(B).T.tocsr()).T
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

    def _movable(self, B: Sparse) -> Sparse:
        """B without the columns of the fixed unknowns."""
        B = B.copy()
        B.data[self.correction.fixed[B.indices]] = 0
        B.eliminate_zeros()
        return B

    def _quiet(self, size: int) -> AbstractContextManager[None]:
        basis = self.correction.basis
        return quiet_vector_blas(0 if sp.issparse(basis) else size * basis.shape[1])


def _inner(U: Columns, x: Array) -> Array:
    return np.asarray((U.T @ x.conj()).conj())


def _outer(U: Columns, x: Array) -> Array:
    """U Uᴴ x. `dot` is quicker than `@` for a single column."""
    return np.asarray(U.dot(_inner(U, x)))


def _dots(U: Columns, V: Columns) -> Array:
    """The diagonal of U Vᴴ."""
    if sp.issparse(U):
        return np.asarray((U * V.conj()).sum(axis=1))
    return np.asarray(np.einsum("ij,ij->i", U, V.conj()))
