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


class Attempts(NamedTuple):
    """How hard to look for one separator. _cut.pyx explains the later fields."""

    outskirts: int = 2  # cuts along the outskirts of far vertices
    multilevel: int = 1  # cuts through coarser graphs
    adapts: bool = True  # whether the sides drop a kind of cut that lost clearly
    coarsest: int = 100
    directions: int = 4
    pair_size: int = 2000
    patience: int = 3


QUICK = Attempts()
CAREFUL = Attempts(3, 4, False, coarsest=150, directions=8, pair_size=2**30, patience=20)


def hub_degree(vertices: int) -> int:
    """More neighbors make a vertex a hub, which would bring all the others close together."""
    return int(10 * math.sqrt(vertices))


def separate(
    graph: MergedGraph, part: Subgraph, attempts: Attempts, seed: int, workers: int = 1
) -> tuple[Cut | None, Attempts]:
    """The best cut found, if the subgraph has any, and the attempts to make on its sides."""
    if len(part.vertices) < 2:
        return None, attempts
    if part is graph and graph.components == 1:
        far = len(part.vertices) - 1, graph.depth
        return _separate_connected(graph, part, far, attempts, seed, workers)
    pieces, largest, far = cut_components(part)
    if pieces is None:
        return _separate_connected(graph, part, far, attempts, seed, workers)
    if largest > _GIANT_SHARE * part.weight:
        cut, attempts = separate(graph, graph.induce(pieces.left), attempts, seed, workers)
        if cut is not None:
            lighter, heavier = (cut.left, cut.right)[:: 1 if cut.weight[0] < cut.weight[2] else -1]
            joined = np.sort(np.concatenate([lighter, pieces.right]))
            return cut_as_given(part, joined, heavier, 0), attempts
    return pieces, attempts


def _separate_connected(
    graph: MergedGraph,
    part: Subgraph,
    far: tuple[int, int],
    attempts: Attempts,
    seed: int,
    workers: int,
) -> tuple[Cut | None, Attempts]:
    degrees, n = part.degrees(), len(part.vertices)
    mean, most = part.edges / n, int(degrees.max())
    if mean == n - 1:
        return None, attempts
    cuts: list[Cut] = []
    if most > max(0.1 * n, 1.5 * mean):  # a few rows may be all that holds the graph together
        cuts.append(cut_hubs(part, degrees.argsort(kind="stable").astype(np.int32), 1))
        if _is_decisive(cuts[0], attempts):
            return cuts[0], attempts
    if most > (limit := max(hub_degree(n), 4 * mean)):
        ordinary = graph.induce(part.vertices[degrees <= limit])
        cut, attempts = separate(graph, ordinary, attempts, seed, workers)
        cuts += [cut_as_given(part, cut.left, cut.right, 1)] if cut else []
        return _best(cuts), attempts
    source, depth = far
    if attempts.adapts and n < _THIN * mean * depth:
        cut = cut_outskirts(part, source, attempts.patience)[0]
        if cut.score < _THIN * mean * part.weight / n:
            return cut, attempts
    calls: list[Callable[[], Cut | None]] = [partial(_cut_outskirts, part, source, attempts)]
    calls += [partial(cut_multilevel, part, attempts, seed + k) for k in range(attempts.multilevel)]
    along, *through = run_all(calls, workers)
    across = _best(through)
    best = _best([*cuts, along, across])
    if best is None:  # in a nearly complete graph, only the sparsest row may have a cut
        return _best([cut_outskirts(part, int(degrees.argmin()), attempts.patience)[0]]), attempts
    if attempts.adapts and along and across:
        if along.score * _LATTICE_MARGIN < across.score:
            attempts = attempts._replace(multilevel=0)
        elif across.score * _MESH_MARGIN < along.score:
            attempts = attempts._replace(outskirts=0)
    return best, attempts


def _is_decisive(cut: Cut, attempts: Attempts) -> bool:
    """Whether a cut is so small and even that no other need be tried in a hurry."""
    return attempts.adapts and cut.score < 0.25 * math.sqrt(sum(cut.weight))


def _cut_outskirts(part: Subgraph, source: int, attempts: Attempts) -> Cut | None:
    cuts = []
    for _ in range(attempts.outskirts):
        cut, source = cut_outskirts(part, source, attempts.patience)
        cuts.append(cut)
    return _best(cuts)


def _best(cuts: list[Cut] | list[Cut | None]) -> Cut | None:
    found = [cut for cut in cuts if cut and cut.score < math.inf]
    return min(found, key=lambda cut: cut.score, default=None)
