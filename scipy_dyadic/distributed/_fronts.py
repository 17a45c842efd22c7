"""Cut the top of a dyadic tree into fronts, and share them out among workers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._input._matrix import Matrix
from .._input._pattern import Pattern
from .._tree import DyadicTree
from .._typing import Indices, Sparse

# Subtrees are split until no worker's share of the rows exceeds the mean by this factor...
_IMBALANCE = 1.15
# ...or there are this many for each worker.
_MOST_SUBTREES = 6


class Front(NamedTuple):
    """A whole subtree or one upper separator, with the rows above that it touches."""

    rows: Indices  # in the caller's numbering, ascending; the rest refers to places in this
    order: Indices  # its own rows in elimination order, and then the others
    kept: int  # the number of those others
    children: tuple[tuple[int, Indices], ...]  # each front below, and where its kept rows are here

    @property
    def own(self) -> Indices:
        return self.order[: len(self.order) - self.kept]

    @property
    def boundary(self) -> Indices:
        return self.order[len(self.order) - self.kept :]


class Group(NamedTuple):
    """The fronts of one task: all of a worker's subtrees, or one upper separator.

    With a single large task in its queue, Dask never moves a worker's factor to balance load.
    """

    fronts: list[int]
    worker: str


def share_out(weights: Sequence[float], workers: int) -> list[list[int]]:
    """The items of each worker: the heaviest item goes to the least loaded, and so on."""
    shares: list[list[int]] = [[] for _ in range(workers)]
    loads = np.zeros(workers)
    for item in np.argsort(weights)[::-1].tolist():
        shares[loads.argmin()].append(item)
        loads[loads.argmin()] += weights[item]
    return shares


def choose_subtrees(tree: DyadicTree, workers: int, entries: int) -> tuple[list[DyadicTree], bool]:
    """The subtrees to factor whole, and whether the workers' shares of them are even.

    A separator above them is held dense. So one stays in its subtree if it would then outweigh all
    the `entries` of the factor, as the long chain of a band would.
    """
    subtrees = [tree]
    while True:
        sizes = [subtree.size for subtree in subtrees]
        most = max(sum(sizes[item] for item in share) for share in share_out(sizes, workers))
        even, largest = most <= _IMBALANCE * sum(sizes) / workers, subtrees[int(np.argmax(sizes))]
        if (
            even
            or len(subtrees) >= _MOST_SUBTREES * workers
            or not (largest.left and largest.right)
            or len(largest.rows) ** 2 > 2 * entries
        ):
            return subtrees, even
        subtrees.remove(largest)
        subtrees += largest.left, largest.right


def find_fronts(pattern: Pattern, tree: DyadicTree, subtrees: list[DyadicTree]) -> list[Front]:
    """The fronts, children first."""
    graph, fronts = pattern.tocsc(), list[Front]()
    eliminated = np.zeros(pattern.n, bool)
    nodes, stack, front_of = [], [tree], dict[DyadicTree, int]()
    while stack:
        nodes.append(node := stack.pop())
        stack += [side for side in (node.left, node.right) if side and node not in subtrees]
    for node in reversed(nodes):
        whole = node in subtrees
        below = [front_of[side] for side in (node.left, node.right) if side and not whole]
        own = node.elimination_order if whole else node.rows
        passed = [fronts[child].rows[fronts[child].boundary] for child in below]
        present = np.zeros(pattern.n, bool)
        present[np.concatenate([graph[:, own].indices, *passed])] = True
        rows = np.flatnonzero(present & ~eliminated).astype(np.int32)
        eliminated[own] = True
        place = np.empty(pattern.n, np.int32)
        place[rows] = np.arange(len(rows))
        order = np.concatenate([place[own], place[rows[~eliminated[rows]]]])
        children = tuple(zip(below, (place[kept] for kept in passed), strict=True))
        front_of[node] = len(fronts)
        fronts.append(Front(rows, order, len(rows) - len(own), children))
    return fronts


def group_fronts(fronts: list[Front], workers: list[str]) -> list[Group]:
    """The groups, children first."""
    low = [k for k, front in enumerate(fronts) if not front.children]
    high = [k for k, front in enumerate(fronts) if front.children]
    shares = share_out([len(fronts[k].own) + 1 for k in low], len(workers))
    groups = [
        Group([low[item] for item in share], worker)
        for share, worker in zip(shares, workers, strict=True)
        if share
    ]
    shares = share_out([len(fronts[k].own) * len(fronts[k].rows) for k in high], len(workers))
    pairs = zip(shares, reversed(workers), strict=True)
    return groups + sorted(Group([high[k]], worker) for share, worker in pairs for k in share)


def entries_of(A: Sparse, front: Front) -> Matrix:
    """A on the front's rows. Entries between two kept rows belong to a later front, and are 0."""
    local = A[:, front.rows][front.rows]
    local.sort_indices()
    pattern = Pattern.of(local)
    kept = np.zeros(len(front.rows), bool)
    kept[front.boundary] = True
    at = np.flatnonzero(kept[pattern.indices])
    local.data[at[kept[pattern.indptr.searchsorted(at, "right") - 1]]] = 0
    return Matrix(pattern, local.data, local.diagonal().real.astype(float))
