"""The base of our linear operators, for every shape that some release of SciPy passes them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._typing import Array, MatrixLike


class Operator(LinearOperator):  # type: ignore[misc]
    """A square operator. Subclasses define `_times` and `_adjoint`."""

    def _times(self, x: MatrixLike) -> Array:
        """The product with x, of shape (n,) or (n, k)."""
        raise NotImplementedError

    def _matvec(self, x: Array) -> Array:
        """Before SciPy 1.18, x is (n,) or (n, 1). Since then it is also a batch, (..., n)."""
        if x.ndim == 1 or x.shape == (self.shape[1], 1):
            return self._times(x)
        return self._along(-1, x)

    def _matmat(self, x: MatrixLike) -> Array:
        """Since SciPy 1.18, x may be a batch, (..., n, k)."""
        return self._times(x) if x.ndim == 2 else self._along(-2, x)

    def _rmatvec(self, x: Array) -> Array:
        return np.asarray(self._adjoint()._matvec(x))

    def _rmatmat(self, x: MatrixLike) -> Array:
        return np.asarray(self._adjoint()._matmat(x))

    def _along(self, axis: int, x: MatrixLike) -> Array:
        """The products with all the vectors that lie along one axis, in one call."""
        vectors = np.moveaxis(np.asarray(x.todense() if hasattr(x, "todense") else x), axis, 0)
        columns = vectors.reshape(len(vectors), math.prod(vectors.shape[1:]))
        return np.moveaxis(self._times(columns).reshape(vectors.shape), 0, axis)


class HermitianOperator(Operator):
    """The operator of a Hermitian map that takes vectors and matrices alike."""

    def __init__(self, function: Callable[[MatrixLike], Array], n: int, dtype: np.dtype[Any]):
        self._function = function
        super().__init__(dtype, (n, n))

    def _times(self, x: MatrixLike) -> Array:
        return self._function(x)

    def _adjoint(self) -> HermitianOperator:
        return self
