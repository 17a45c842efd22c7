"""The subspace C x = 0, in *groups*: sets of rows that neither A nor C links to any other.

Groups are independent problems. So they share the columns of each solve, and their dense algebra
is done for a whole *stack* of like ones at a time. The cost follows the most constraints that one
group has, and not their total.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._input._matrix import Matrix
from .._runtime.limits._memory import require_memory
from .._typing import Array, Indices, Sparse

# A block for each stack.
Blocks: TypeAlias = list[Array]

# A factor's set-up holds this many numbers for each row and each constraint of its group.
_WORKSPACE = 12


def adjoint(blocks: Array) -> Array:
    return blocks.conj().swapaxes(-1, -2)


class Stack(NamedTuple):
    """Groups of like size, with equally many constraints. A *block* has a matrix for each."""

    rows: Indices  # by group, and padded with -1
    basis: Array  # a block of orthonormal columns that span the group's part of Cᴴ

    @property
    def width(self) -> int:
        return int(self.basis.shape[2])

    def take(self, X: Array) -> Array:
        """The block of X's rows, which is zero in the padding. It may be a view."""
        if self.rows.shape == (1, len(X)):
            return X[None]
        block: Array = X[self.rows]
        block[self.rows < 0] = 0
        return block


class Subspace(NamedTuple):
    components: Indices  # of each row of A, for which the groups were made
    stacks: list[Stack]
    fixed: Array  # whether each unknown has a constraint to itself

    def overlaid(self, blocks: Blocks, dtype: np.dtype[Any]) -> Array:
        """The blocks as one array, whose columns the groups share. It may be a view."""
        n = len(self.fixed)
        if blocks and blocks[0].shape[:2] == (1, n):
            return np.asarray(blocks[0][0], dtype)
        X = np.zeros((n, max((stack.width for stack in self.stacks), default=0)), dtype)
        for stack, block in zip(self.stacks, blocks, strict=True):
            X[stack.rows[stack.rows >= 0], : stack.width] = block[stack.rows >= 0]
        return X

    def side_by_side(self, blocks: Blocks, dtype: np.dtype[Any]) -> Array | Sparse:
        """The blocks with each group in columns of its own. That is sparse if there are several."""
        if sum(map(len, blocks)) <= 1:
            return self.overlaid(blocks, dtype)
        n, parts = len(self.fixed), []
        for stack, block in zip(self.stacks, blocks, strict=True):
            rows = stack.rows.repeat(stack.width, axis=0)
            values = block.swapaxes(1, 2).reshape(rows.shape)[rows >= 0].astype(dtype)
            starts = np.append(0, (rows >= 0).sum(axis=1).cumsum())
            parts.append(sp.csc_array((values, rows[rows >= 0], starts), (n, len(rows))))
        return sp.hstack(parts, format="csr")


def label_components(graph: Sparse) -> Indices:
    """The component of each vertex of a symmetric graph. Stored zeros are edges."""
    from scipy.sparse.csgraph import connected_components  # which is slow to load

    labels: Indices = connected_components(graph, connection="strong")[1]
    return labels


def components_of(matrix: Matrix) -> Indices:
    """Of the entries that are not zero."""
    graph = matrix.pattern.tocsc((matrix.values != 0).astype(float))
    graph.eliminate_zeros()
    return label_components(graph.T)


def component_sums(components: Indices) -> Sparse:
    """The C of "components"."""
    n, count = len(components), components.max(initial=-1) + 1
    return sp.csc_array((np.ones(n), components, np.arange(n + 1)), (count, n)).tocsr()


def find_subspace(components: Indices, C: Sparse) -> Subspace:
    """For canonical rows C."""
    lengths, fixed = np.diff(C.indptr), np.zeros(len(components), bool)
    fixed[C.indices[C.indptr[:-1][lengths == 1]]] = True
    C = C if lengths.all() else C[lengths > 0]
    stacks = [
        stack
        for rows, columns in _dense_parts(C, _groups(components, C))
        for stack in _independent(rows, columns, float(np.finfo(C.dtype).eps))
    ]
    return Subspace(components, stacks, fixed)


def _groups(components: Indices, C: Sparse) -> Indices:
    """The group of each row: components that share a constraint are joined."""
    members = components[C.indices]
    firsts = members[C.indptr[:-1]].repeat(np.diff(C.indptr))
    if not (differs := members != firsts).any():
        return components
    shape = (components.max() + 1,) * 2
    links = sp.csr_array((np.ones(differs.sum()), (firsts[differs], members[differs])), shape)
    return label_components(links + links.T)[components]


def _dense_parts(C: Sparse, groups: Indices) -> Iterator[tuple[Indices, Array]]:
    """The rows and the block of Cᴴ of groups with equal counts, and sizes within a factor of 2."""
    sizes, owners = np.bincount(groups), groups[C.indices[C.indptr[:-1]]]
    counts = np.bincount(owners, minlength=len(sizes))
    dtype = np.result_type(C.dtype, float)
    require_memory(
        _WORKSPACE * dtype.itemsize * len(groups) * float(counts.max(initial=0)),
        f"imposing {counts.max(initial=0):,} constraints on one connected set of rows",
        "Eliminate the unknowns that they fix, or pass the KKT system to QuasiDefiniteFactor",
    )
    kinds = 64 * counts + np.frexp(sizes)[1]
    by_kind = kinds.argsort(kind="stable")
    ranks, kinds, sizes, counts = by_kind.argsort(), kinds[by_kind], sizes[by_kind], counts[by_kind]
    all_rows, C = ranks[groups].argsort(kind="stable"), C[ranks[owners].argsort(kind="stable")]
    row_starts, starts = np.append(0, sizes.cumsum()), np.append(0, counts.cumsum())
    places = np.empty(len(groups), np.intp)  # of each row in its group
    places[all_rows] = np.arange(len(groups)) - row_starts[:-1].repeat(sizes)
    for first, last in pairwise([*np.flatnonzero(np.diff(kinds, prepend=-1)), len(kinds)]):
        if count := counts[first]:
            is_row = np.arange(sizes[first:last].max()) < sizes[first:last, None]
            rows = np.full(is_row.shape, -1, np.int32)
            rows[is_row] = all_rows[row_starts[first] : row_starts[last]]
            part, block = C[starts[first] : starts[last]], np.zeros((*rows.shape, count), dtype)
            group, column = (
                index.repeat(np.diff(part.indptr))
                for index in divmod(np.arange(part.shape[0]), count)
            )
            block[group, places[part.indices], column] = part.data.conj()
            yield rows, block


def _independent(rows: Indices, columns: Array, eps: float) -> Iterator[Stack]:
    """Stacks by rank, for columns that are accurate to `eps`.

    Each basis is a combination of the columns, so that its rows keep their own scales.
    """
    columns /= abs(columns).max(axis=1, keepdims=True)
    columns /= np.linalg.norm(columns, axis=1, keepdims=True)
    if columns.shape[2] == 1:
        yield Stack(rows, columns)
        return
    _, values, vectors = np.linalg.svd(np.linalg.qr(columns, "r"), full_matrices=False)
    noise = max(16 * eps, max(columns.shape[1:]) * np.finfo(float).eps)
    ranks = (values > noise * values[:, :1]).sum(axis=1)
    for rank in np.unique(ranks):
        some = ranks == rank
        rough = columns[some] @ (adjoint(vectors[some, :rank]) / values[some, None, :rank])
        root = np.linalg.cholesky(adjoint(rough) @ rough)
        yield Stack(rows[some], rough @ adjoint(np.linalg.inv(root)))
