"""One node of recursive packing: which cuts to try on a subgraph, and which to keep."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._runtime._threads import run_all
from .._subgraph import MergedGraph, Subgraph
from ._cut import Cut, cut_as_given, cut_components, cut_hubs, cut_multilevel, cut_outskirts

# A component with a larger share of the rows must itself be cut to balance the sides.
_GIANT_SHARE = 0.65
# Outskirts within this many neighborhoods in size mark a band, which they cut as well as anything.
_THIN = 2.5
# Where one kind of cut wins by these factors, the sides will be alike, and the other is dropped.
_LATTICE_MARGIN, _MESH_MARGIN = 1.05, 1.4


class Search(NamedTuple):
    """How hard to look for one separator. _cut.pyx explains the later fields."""

    outskirts: int = 2  # cuts along the outskirts of far vertices
    multilevel: int = 1  # cuts through coarser graphs
    adapts: bool = True  # whether the sides drop a kind of cut that lost clearly
    coarsest: int = 100
    directions: int = 4
    pair_size: int = 2000
    patience: int = 3


QUICK = Search()
CAREFUL = Search(3, 4, False, coarsest=150, directions=8, pair_size=2**30, patience=20)


def hub_degree(vertices: int) -> int:
    """More neighbors make a vertex a hub, which would bring all the others close together."""
    return int(10 * math.sqrt(vertices))


def separate(
    graph: MergedGraph, part: Subgraph, search: Search, seed: int, workers: int = 1
) -> tuple[Cut | None, Search]:
    """The best cut found, if the subgraph has any, and the search to use on its sides."""
    if len(part.vertices) < 2:
        return None, search
    if part is graph and graph.components == 1:
        far = len(part.vertices) - 1, graph.depth
        return _separate_connected(graph, part, far, search, seed, workers)
    pieces, largest, far = cut_components(part)
    if pieces is None:
        return _separate_connected(graph, part, far, search, seed, workers)
    if largest > _GIANT_SHARE * part.rows:
        cut, search = separate(graph, graph.induce(pieces.left), search, seed, workers)
        if cut is not None:
            lighter, heavier = (cut.left, cut.right)[:: 1 if cut.rows[0] < cut.rows[2] else -1]
            joined = np.sort(np.concatenate([lighter, pieces.right]))
            return cut_as_given(part, joined, heavier, 0), search
    return pieces, search


def _separate_connected(
    graph: MergedGraph,
    part: Subgraph,
    far: tuple[int, int],
    search: Search,
    seed: int,
    workers: int,
) -> tuple[Cut | None, Search]:
    degrees, n = part.degrees(), len(part.vertices)
    mean, most = part.edges / n, int(degrees.max())
    if mean == n - 1:
        return None, search
    cuts: list[Cut] = []
    if most > max(0.1 * n, 1.5 * mean):  # a few rows may be all that holds the graph together
        cuts.append(cut_hubs(part, degrees.argsort(kind="stable").astype(np.int32), 1))
        if _is_decisive(cuts[0], search):
            return cuts[0], search
    if most > (limit := max(hub_degree(n), 4 * mean)):
        ordinary = graph.induce(part.vertices[degrees <= limit])
        cut, search = separate(graph, ordinary, search, seed, workers)
        cuts += [cut_as_given(part, cut.left, cut.right, 1)] if cut else []
        return _best(cuts), search
    source, depth = far
    if search.adapts and n < _THIN * mean * depth:
        cut = cut_outskirts(part, source, search.patience)[0]
        if cut.score < _THIN * mean * part.rows / n:
            return cut, search
    calls: list[Callable[[], Cut | None]] = [partial(_cut_outskirts, part, source, search)]
    calls += [partial(cut_multilevel, part, search, seed + k) for k in range(search.multilevel)]
    along, *through = run_all(calls, workers)
    across = _best(through)
    best = _best([*cuts, along, across])
    if best is None:  # in a nearly complete graph, only the sparsest row may have a cut
        return _best([cut_outskirts(part, int(degrees.argmin()), search.patience)[0]]), search
    if search.adapts and along and across:
        if along.score * _LATTICE_MARGIN < across.score:
            search = search._replace(multilevel=0)
        elif across.score * _MESH_MARGIN < along.score:
            search = search._replace(outskirts=0)
    return best, search


def _is_decisive(cut: Cut, search: Search) -> bool:
    """Whether a cut is so small and even that a quick search need try no other."""
    return search.adapts and cut.score < 0.25 * math.sqrt(sum(cut.rows))


def _cut_outskirts(part: Subgraph, source: int, search: Search) -> Cut | None:
    cuts = []
    for _ in range(search.outskirts):
        cut, source = cut_outskirts(part, source, search.patience)
        cuts.append(cut)
    return _best(cuts)


def _best(cuts: list[Cut] | list[Cut | None]) -> Cut | None:
    found = [cut for cut in cuts if cut and cut.score < math.inf]
    return min(found, key=lambda cut: cut.score, default=None)
