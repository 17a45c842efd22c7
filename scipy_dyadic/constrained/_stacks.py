"""Dense algebra on many *groups* of rows at once, where nothing links one group to another.

Groups are independent problems. So they share the columns of each solve, and their dense algebra
is done for a whole *stack* of like ones at a time. The cost follows the most columns that one
group has, and not their total.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._input._components import label_components
from .._input._matrix import Matrix
from .._typing import Array, Indices, Sparse

# A block for each stack.
Blocks: TypeAlias = list[Array]


def adjoint(blocks: Array) -> Array:
    return blocks.conj().swapaxes(-1, -2)


class Stack(NamedTuple):
    """Groups of like size, with equally many columns. A *block* has a matrix for each."""

    rows: Indices  # by group, and padded with -1
    columns: Array  # a block

    @property
    def width(self) -> int:
        return int(self.columns.shape[2])

    def take(self, X: Array) -> Array:
        """The block of X's rows, which is zero in the padding. It may be a view."""
        if self.rows.shape == (1, len(X)):
            return X[None]
        block: Array = X[self.rows]
        block[self.rows < 0] = 0
        return block


def overlaid(n: int, stacks: list[Stack], blocks: Blocks, dtype: np.dtype[Any]) -> Array:
    """The blocks as one array, whose columns the groups share. It may be a view."""
    if blocks and blocks[0].shape[:2] == (1, n):
        return np.asarray(blocks[0][0], dtype)
    X = np.zeros((n + 1, max((block.shape[2] for block in blocks), default=0)), dtype)
    for stack, block in zip(stacks, blocks, strict=True):
        X[stack.rows, : block.shape[2]] = block  # the padding goes to a spare last row
    return X[:n]


def side_by_side(n: int, stacks: list[Stack], blocks: Blocks, dtype: np.dtype[Any]) -> Sparse:
    """The blocks as a CSC array, with each group in columns of its own."""
    parts = [sp.csc_array((n, 0), dtype=dtype)]
    for stack, block in zip(stacks, blocks, strict=True):
        rows = stack.rows.repeat(block.shape[2], axis=0)
        values = block.swapaxes(1, 2).reshape(rows.shape)[rows >= 0].astype(dtype)
        starts = np.append(0, (rows >= 0).sum(axis=1).cumsum())
        parts.append(sp.csc_array((values, rows[rows >= 0], starts), (n, len(rows))))
    return parts[1] if len(parts) == 2 else sp.hstack(parts, format="csc")


def components_of(matrix: Matrix) -> Indices:
    """Of the entries that are not zero."""
    graph = matrix.pattern.tocsc((matrix.values != 0).astype(float))
    graph.eliminate_zeros()
    return label_components(graph.T)


def component_sums(components: Indices) -> Sparse:
    """A row of ones on each."""
    n, count = len(components), components.max(initial=-1) + 1
    return sp.csc_array((np.ones(n), components, np.arange(n + 1)), (count, n)).tocsr()


def groups_of(components: Indices, C: Sparse) -> Indices:
    """The group of each row: components that share a row of C, which is not empty, are joined."""
    members = components[C.indices]
    firsts = members[C.indptr[:-1]].repeat(np.diff(C.indptr))
    if not (differs := members != firsts).any():
        return components
    shape = (components.max() + 1,) * 2
    links = sp.csr_array((np.ones(differs.sum()), (firsts[differs], members[differs])), shape)
    return label_components(links + links.T)[components]


def count_by_group(C: Sparse, groups: Indices) -> Array:
    """How many rows of C each has."""
    return np.bincount(groups[C.indices[C.indptr[:-1]]], minlength=groups.max(initial=-1) + 1)


def stacks_of(C: Sparse, groups: Indices) -> Iterator[Stack]:
    """Those of the columns of Cᴴ: groups with equal counts, and sizes within a factor of 2."""
    sizes, counts = np.bincount(groups), count_by_group(C, groups)
    owners, dtype = groups[C.indices[C.indptr[:-1]]], np.result_type(C.dtype, float)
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
            yield Stack(rows, block)
