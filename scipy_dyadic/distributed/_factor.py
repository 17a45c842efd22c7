"""`DistributedFactor`: the interface of a factor on a cluster."""

from __future__ import annotations

import copy
from typing import Any, NoReturn, Self

import numpy as np
from distributed import Client
from numpy.typing import DTypeLike
from scipy.sparse.linalg import LinearOperator

from .._errors import NotPositiveDefiniteError, explain_pivot
from .._input._matrix import Matrix, as_matrix, restrict
from .._input._operator import HermitianOperator
from .._input._options import as_flag
from .._input._vectors import apply, oriented
from .._plan._options import Ordering, as_options, own_ordering
from .._typing import Array, Effort, MatrixLike, Seed, Triangle
from ..factor.solve._singular import check_weakest
from ._cluster import check_client
from ._dissection import find_dissection
from ._keeper import Keeper


class DistributedFactor:
    """A factor that lives on the workers of a Dask cluster.

    Each subtree is factored on a worker and stays there. Only Schur complements and slices of
    right-hand sides travel. If a worker is lost, Dask computes its part again. If all are, the
    next solve factors A again on their successors.

    Parameters
    ----------
    A : sparse or dense square matrix
    client : distributed.Client
        Not an asynchronous one. If its cluster has no workers, they are awaited for a minute, or
        for Dask's ``distributed.scheduler.no-workers-timeout``.
    ordering, effort, triangle, dtype, rng
        As for `scipy_dyadic.DyadicFactor`. The work is shared out along the order's tree, so one
        without forks, as "natural" often is, runs on one worker.

    Raises
    ------
    MemoryError
        Before any work, if the factor cannot fit under the workers' ``memory_limit``.

    Attributes
    ----------
    shape : tuple of int
    dtype : numpy.dtype
    """

    shape: tuple[int, int]
    dtype: np.dtype[Any]

    def __init__(
        self,
        A: MatrixLike,
        client: Client,
        *,
        ordering: Ordering = "packing",
        effort: Effort = "auto",
        triangle: Triangle = None,
        dtype: DTypeLike | None = None,
        rng: Seed = 0,
    ) -> None:
        check_client(client)
        self._client = client
        ordering = own_ordering(A, ordering)
        self._options = as_options(ordering, effort, None, rng, triangle, dtype)
        matrix = as_matrix(A, triangle, dtype)
        self._dissection = find_dissection(matrix.pattern, ordering, self._options)
        self.shape = (matrix.pattern.n,) * 2
        self._keeper: Keeper | None = None
        self._closed = False
        self._factorize(matrix)

    def _factorize(self, matrix: Matrix) -> None:
        keeper = Keeper(self._client, self._dissection, matrix)
        try:
            pivots = keeper.factorize(
                self._keeper.keys if self._keeper else [], self._forget_values
            )
        except NotPositiveDefiniteError as error:  # a worker sees only a part of the diagonal
            raise explain_pivot(error.row, matrix.diagonal) from None
        self._keeper, self._dissection, self.dtype = keeper, keeper.dissection, matrix.values.dtype
        self._logdet = float(sum(front.logdet for front in pivots))
        ratio, row = min(front.weakest for front in pivots)
        solve, n = keeper.substitute, self.shape[0]
        check_weakest(ratio, row, n, self.dtype, solve, lambda: matrix.diagonal)

    def _forget_values(self) -> None:
        """The workers free them when the last solve that uses them ends."""
        self._keeper = None

    def _check(self) -> Keeper:
        if self._closed:
            raise RuntimeError("this DistributedFactor is closed")
        if (keeper := self._keeper) is None:
            raise RuntimeError(
                "this factor is invalid: an in-place refactor failed. Refactor again"
            )
        return keeper

    def _substitute(self, b: Array) -> Array:
        return self._check().substitute(b)

    def solve(self, b: MatrixLike, trans: str = "N") -> Array:
        """A⁻¹ b, as `scipy_dyadic.DyadicFactor.solve` gives it."""
        self._check()
        return apply(oriented(self._substitute, trans), self.shape[0], self.dtype, b)

    __call__ = solve

    def logdet(self) -> float:
        """The natural logarithm of det A."""
        self._check()
        return self._logdet

    @property
    def inv_operator(self) -> LinearOperator:
        """A⁻¹ as a `~scipy.sparse.linalg.LinearOperator`."""
        return HermitianOperator(self.solve, self.shape[0], self.dtype)

    def refactor(self, A: MatrixLike, inplace: bool = False) -> DistributedFactor:
        """New values on the same pattern, shared among the workers that are present now.

        It follows the rules of `scipy_dyadic.DyadicFactor.refactor`. A new factor must be closed
        in its turn.
        """
        if self._closed:
            self._check()
        result = self if as_flag("inplace", inplace) else copy.copy(self)
        if not inplace:
            result._forget_values()
        try:
            matrix = as_matrix(A, self._options.triangle, self._options.dtype)
            result._factorize(restrict(matrix, self._dissection.pattern))
        except (TypeError, ValueError):
            result._forget_values()  # so that it cannot answer for the wrong matrix
            raise
        return result

    def close(self) -> None:
        """Free the workers' memory. The cluster goes on."""
        if keeper := self._keeper:
            keeper.release()
        self._keeper, self._closed = None, True

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __reduce__(self) -> NoReturn:
        raise TypeError("a DistributedFactor lives on its cluster, and cannot be pickled")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        status = ", closed" if self._closed else ""
        fronts = len(self._dissection.fronts)
        figures = f"{self.dtype}, {self.shape[0]:,} rows, {fronts} fronts{status}"
        return f"<DistributedFactor: {figures}>"
