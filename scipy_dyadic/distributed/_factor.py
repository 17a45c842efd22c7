"""`DistributedFactor`: the client's side, which packs the pattern and submits the tasks."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
from distributed import Client
from numpy.typing import DTypeLike
from scipy.sparse.linalg import LinearOperator

from .._input._matrix import Matrix, as_matrix, restrict
from .._input._operator import HermitianOperator
from .._input._vectors import apply
from .._plan._etree import EliminationTree
from .._plan._implied_tree import tree_of_order
from .._plan._options import Ordering, as_options, own_ordering
from .._plan._order import find_order
from .._tree import DyadicTree
from .._typing import Array, Effort, MatrixLike, Seed, Triangle
from ..factor.solve._singular import check_weakest
from . import _worker
from ._fronts import choose_subtrees, entries_of, find_fronts, share_out
from ._submit import submit


class _Group(NamedTuple):
    """The fronts of one task: all of a worker's subtrees, or one upper separator.

    With a single large task in its queue, Dask never moves a worker's factor to balance load.
    """

    fronts: list[int]
    worker: str


class DistributedFactor:
    """A factor that lives on the workers of a Dask cluster.

    Each subtree is factored on a worker and stays there. Only Schur complements and slices of
    right-hand sides travel. If a worker is lost, Dask computes its part again.

    Parameters
    ----------
    A : sparse or dense square matrix
    client : distributed.Client
    ordering, effort, triangle, dtype, rng
        As for `scipy_dyadic.DyadicFactor`. The work is shared out along the order's tree, so one
        without forks, as "natural" often is, runs on one worker.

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
        if not isinstance(client, Client):
            raise TypeError(f"client must be a distributed.Client, not {client!r}")
        self._client: Any = client
        ordering = own_ordering(A, ordering)
        self._options = as_options(ordering, effort, None, rng, triangle, dtype)
        matrix = as_matrix(A, triangle, dtype)
        self._pattern, self.shape = matrix.pattern.copy(), (matrix.pattern.n,) * 2
        self._residents: list[Any] = []  # a future for each group
        self._closed = False
        if not (workers := sorted(self._client.nthreads())):
            raise RuntimeError("the cluster has no workers; call client.wait_for_workers first")
        self._plan(ordering, workers)
        self._factorize(matrix)

    def _split(self, ordering: Ordering, workers: int) -> tuple[DyadicTree, list[DyadicTree]]:
        """A tree, and its subtrees to factor whole. Leaves too large to share are cut further."""
        pattern, small = self._pattern, max(1, self.shape[0] // (4 * workers))
        order, tree = find_order(pattern, ordering, self._options)
        entries = EliminationTree(pattern, order).nnz
        tree = tree or tree_of_order(pattern, order, small)
        subtrees, even = choose_subtrees(tree, workers, entries)
        if not even and self._options.method == "packing":
            tree = find_order(pattern, ordering, self._options._replace(leaf_size=small))[1] or tree
            subtrees, _ = choose_subtrees(tree, workers, entries)
        return tree, subtrees

    def _plan(self, ordering: Ordering, workers: list[str]) -> None:
        tree, subtrees = self._split(ordering, len(workers))
        fronts = self._fronts = find_fronts(self._pattern, tree, subtrees)
        low = [k for k, front in enumerate(fronts) if not front.children]
        high = [k for k, front in enumerate(fronts) if front.children]
        shares = share_out([len(fronts[k].own) + 1 for k in low], len(workers))
        self._groups = [
            _Group([low[item] for item in share], worker)
            for share, worker in zip(shares, workers, strict=True)
            if share
        ]
        shares = share_out([len(fronts[k].own) * len(fronts[k].rows) for k in high], len(workers))
        pairs = zip(shares, reversed(workers), strict=True)
        self._groups += sorted(_Group([high[k]], worker) for share, worker in pairs for k in share)

    def _children(self, group: _Group) -> list[int]:
        return [child for child, _ in self._fronts[group.fronts[0]].children]

    def _factorize(self, matrix: Matrix) -> None:
        A, residents, summaries = matrix.tocsc(), [], []
        schurs: dict[int, Any] = {}
        try:
            for group in self._groups:
                fronts = [self._fronts[k] for k in group.fronts]
                task = _worker.factor_group, fronts, [entries_of(A, own) for own in fronts]
                below = [schurs.pop(child) for child in self._children(group)]
                residents.append(submit(self._client, *task, after=below, worker=group.worker))
                results = submit(self._client, _worker.results_of, after=residents[-1:])
                summaries.append(submit(self._client, _worker.pivots_of, after=[results]))
                for slot, k in enumerate(group.fronts):
                    schurs[k] = submit(self._client, _worker.schur_of, slot, after=[results])
            del results, below
            pivots = [front for group in self._client.gather(summaries) for front in group]
        except BaseException:
            for future in (*residents, *summaries, *schurs.values()):
                future.release()
            raise
        self._residents, self.dtype = residents, matrix.values.dtype
        self._logdet = float(sum(front.logdet for front in pivots))
        ratio, row = min(front.weakest for front in pivots)
        solve, n = self._substitute, self.shape[0]
        check_weakest(ratio, row, n, self.dtype, solve, lambda: matrix.diagonal)

    def _check(self) -> None:
        if self._closed:
            raise RuntimeError("this DistributedFactor is closed")
        if not self._residents:
            raise RuntimeError(
                "this factor is invalid: an in-place refactor failed. Refactor again"
            )

    def _substitute(self, b: Array) -> Array:
        self._check()
        fronts, steps = self._fronts, []
        passed: dict[int, Any] = {}  # vectors on each front's kept rows: up, and then down again
        for group, residents in zip(self._groups, self._residents, strict=True):
            slices = [b[fronts[k].rows[fronts[k].own]] for k in group.fronts]
            below = [passed[child] for child in self._children(group)]
            halfway = submit(self._client, _worker.forward, slices, after=[residents, *below])
            for slot, k in enumerate(group.fronts):
                passed[k] = submit(
                    self._client, _worker.rows_of, slot, fronts[k].boundary, after=[halfway]
                )
            steps.append((group, residents, halfway))
        solved = []
        for group, residents, halfway in reversed(steps):
            above = [passed[k] for k in group.fronts]
            solved.append(
                submit(self._client, _worker.backward, after=[residents, halfway, *above])
            )
            for child, places in fronts[group.fronts[0]].children:
                passed[child] = submit(self._client, _worker.rows_of, 0, places, after=solved[-1:])
        x = np.empty(b.shape, b.dtype)
        for group, vectors in zip(self._groups[::-1], self._client.gather(solved), strict=True):
            for k, vector in zip(group.fronts, vectors, strict=True):
                x[fronts[k].rows] = vector
        return x

    def solve(self, b: MatrixLike) -> Array:
        """A⁻¹ b, as `scipy_dyadic.DyadicFactor.solve` gives it."""
        self._check()
        return apply(self._substitute, self.shape[0], self.dtype, b)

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
        """New values on the same pattern, without packing again.

        It follows the rules of `scipy_dyadic.DyadicFactor.refactor`. A new factor must be closed
        in its turn.
        """
        if self._closed:
            self._check()
        result = self if inplace else copy.copy(self)
        result._residents = []
        matrix = as_matrix(A, self._options.triangle, self._options.dtype)
        result._factorize(restrict(matrix, self._pattern))
        return result

    def close(self) -> None:
        """Free the workers' memory. The cluster goes on."""
        for future in self._residents:
            future.release()
        self._residents, self._closed = [], True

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
        figures = f"{self.dtype}, {self.shape[0]:,} rows, {len(self._fronts)} fronts{status}"
        return f"<DistributedFactor: {figures}>"
