"""`solve`, as every kind of factor has it."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._input._options import as_flag
from .._input._vectors import (
    LinearMap,
    apart_from,
    apply,
    apply_into,
    apply_sparsely,
    as_vectors,
    oriented,
)
from .._typing import Array, MatrixLike, Sparse


class Solver:
    """Subclasses define `_kernel`, and may have quicker ways to the other forms of a result."""

    def _kernel(self) -> tuple[LinearMap, int, np.dtype[Any]]:
        """The solve, with its size and dtype; or an error, if the factor cannot be used."""
        raise NotImplementedError

    def solve(
        self, b: MatrixLike, trans: str = "N", *, out: Array | None = None, sparse: bool = False
    ) -> Any:
        """The solution x of A x = b. Calling a factor, but for a preconditioner, does the same.

        Parameters
        ----------
        b : array_like or sparse array of shape (n,) or (n, k)
            A call also takes it as ``rhs=``, which is SciPy's name for it.
        trans : {"N", "T", "H"}, optional
            Solve with A, Aᵀ or Aᴴ, as SuperLU does. Only Aᵀ differs, and only if A is complex.
        out : ndarray, optional
            Write x here, and return this array. It has the shape of `b`, and may be `b` itself.
        sparse : bool, optional
            Return a `scipy.sparse.csc_array`, with one column for a vector.

        Returns
        -------
        ndarray or scipy.sparse.csc_array
            Of the shape of `b`, and of a type that holds both `b`'s and the factor's.

        Notes
        -----
        With `out`, a `DyadicFactor` allocates no result, provided that both arrays have its dtype.
        It keeps its workspace, of up to 32 columns for each thread, for the next such call. With
        `sparse`, it visits only those connected components of the analyzed pattern that each
        column touches, and refuses beforehand a result that cannot fit. Other factors make 64 dense
        columns at a time.
        """
        kernel, n, dtype = self._kernel()
        if out is None and sparse is False:
            return apply(oriented(kernel, trans), n, dtype, b)
        b, result = as_vectors(b, n, dtype)
        if as_flag("sparse", sparse):
            if out is not None:
                raise ValueError("out is a dense array, and cannot take a result with sparse=True")
            return self._solve_sparsely(b, trans, result)
        if out is None:
            return Solver.solve(self, b, trans)
        self._solve_into(apart_from(out, b, result), trans, result, out)
        return out

    def __call__(
        self,
        b: MatrixLike = None,
        trans: str = "N",
        *,
        out: Array | None = None,
        sparse: bool = False,
        rhs: MatrixLike = None,
    ) -> Any:
        if (b is None) == (rhs is None):
            raise TypeError("pass one right-hand side, as b or as rhs")
        return Solver.solve(self, rhs if b is None else b, trans, out=out, sparse=sparse)

    def _solve_into(self, b: Any, trans: str, result: np.dtype[Any], out: Array) -> None:
        kernel, _, dtype = self._kernel()
        apply_into(oriented(kernel, trans), dtype, b, result, out)

    def _solve_sparsely(self, b: Any, trans: str, result: np.dtype[Any]) -> Sparse:
        kernel, _, dtype = self._kernel()
        return apply_sparsely(oriented(kernel, trans), dtype, b, result)
