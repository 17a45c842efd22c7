"""One node of recursive packing: which cuts to try on a subgraph, and which to keep."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ...._runtime._threads import run_all
from .._policy import ANOTHER, CLUSTERS, FLOW, NEIGHBORHOODS, OUTSKIRTS, PAIRS, Budget, Work
from .._subgraph import MergedGraph, Subgraph, dense_degree
from ._cut import (
    BY_CLUSTERS,
    BY_NEIGHBORHOODS,
    BY_PAIRS,
    Cut,
    cut_as_given,
    cut_components,
    cut_hubs,
    cut_multilevel,
    cut_outskirts,
    cut_smoothed,
)

# A component with a larger share of the rows must itself be cut to balance the sides.
_GIANT_SHARE = 0.65
# Hubs may hold a graph together if one has this share of its vertices, and this many times the mean
# number of neighbors. Their cut is final if it is under this share of a square grid's.
_HUB_SHARE, _HUB_RATIO, _PLAIN_HUB_CUT = 0.1, 1.5, 0.25
# A dense row must also have this many times the mean, or a nearly full graph would have no others.
_DENSE_RATIO = 4
# Outskirts within this many neighborhoods in size mark a band, which they cut as well as anything.
_THIN = 2.5
# Flow moves a cut to the middle if its sides differ by less than this many separators.
_OFF_CENTER = 40
# A cut is better than another only by this factor. But outskirts that come within the second of a
# multilevel cut often win further down.
_BETTER, _NEAR = 1.01, 1.4
# The band for maximum flow holds this many times the separator on either side.
_BREADTH = 4
# The last of the flow takes most of its time, so it stops once it cannot gain this factor.
_FLOW_GAIN = 1.03
# The cuts after the first two, each with the work whose trust it starts from.
_FURTHER = (
    (PAIRS, CLUSTERS, cut_multilevel, BY_PAIRS),
    (NEIGHBORHOODS, PAIRS, cut_multilevel, BY_NEIGHBORHOODS),
    *[
        (ANOTHER, PAIRS, cut_smoothed, BY_PAIRS),
        (ANOTHER, PAIRS, cut_multilevel, BY_PAIRS),
        (ANOTHER, PAIRS, cut_multilevel, BY_NEIGHBORHOODS),
    ]
    * 2,
)


def separate(
    graph: MergedGraph, part: Subgraph, budget: Budget, seed: int, workers: int = 1
) -> tuple[Cut | None, Budget]:
    """The best cut found, if the subgraph has any, and the budget with what that has shown."""
    if len(part.vertices) < 2:
        return None, budget
    if part is graph and graph.components == 1:
        far = len(part.vertices) - 1, graph.depth
        return _separate_connected(graph, part, far, budget, seed, workers)
    pieces, largest, far = cut_components(part)
    if pieces is None:
        return _separate_connected(graph, part, far, budget, seed, workers)
    if largest > _GIANT_SHARE * part.weight:
        if not budget.may_search:
            return None, budget
        cut, budget = separate(graph, graph.induce(pieces.left), budget, seed, workers)
        if cut is not None:
            lighter, heavier = (cut.left, cut.right)[:: 1 if cut.weight[0] < cut.weight[2] else -1]
            joined = np.sort(np.concatenate([lighter, pieces.right]))
            return cut_as_given(part, joined, heavier), budget
    return pieces, budget


def _separate_connected(
    graph: MergedGraph,
    part: Subgraph,
    far: tuple[int, int],
    budget: Budget,
    seed: int,
    workers: int,
) -> tuple[Cut | None, Budget]:
    """First the shapes that need no search: a clique, a graph that hubs hold together, a band."""
    degrees, n = part.degrees(), len(part.vertices)
    mean, most = part.edges / n, int(degrees.max())
    if mean == n - 1:
        return None, budget
    by_hubs = None
    if most > max(_HUB_SHARE * n, _HUB_RATIO * mean):
        by_hubs = cut_hubs(part, degrees.argsort(kind="stable").astype(np.int32))
        if by_hubs.score < _PLAIN_HUB_CUT * math.sqrt(part.weight):
            return _centered(part, by_hubs), budget
    if most > (limit := max(dense_degree(n), _DENSE_RATIO * mean)):
        ordinary = graph.induce(part.vertices[degrees <= limit])
        cut, budget = separate(graph, ordinary, budget, seed, workers)
        return _best(by_hubs, cut and cut_as_given(part, cut.left, cut.right, moves=True)), budget
    source, depth = far
    if n < _THIN * mean * depth:
        cut = cut_outskirts(part, source)[0]
        if cut.score < _THIN * mean * part.weight / n:
            return _best(by_hubs, _centered(part, cut)), budget
    if not budget.may_search:
        return None, budget
    cut, budget = _first_cuts(part, source, budget, seed, workers)
    if (cut := _best(by_hubs, cut)) is None:  # nearly complete: only the sparsest row may have one
        return _best(cut_outskirts(part, int(degrees.argmin()))[0]), budget
    return _improved(part, cut, budget.after_cut(cut.weight[1]), seed)


def _first_cuts(
    part: Subgraph, source: int, budget: Budget, seed: int, workers: int
) -> tuple[Cut | None, Budget]:
    """The two quick ways side by side; but one that is less trusted than the other must pay."""
    ways: dict[Work, Callable[[], Cut | None]] = {
        OUTSKIRTS: partial(_cut_outskirts, part, source),
        CLUSTERS: partial(
            cut_smoothed if budget.is_network else cut_multilevel, part, BY_CLUSTERS, seed
        ),
    }
    most = max(budget.trust.get(work, 1) for work in ways)
    wanted = [work for work in ways if budget.trust.get(work, 1) == most or budget.pays(work)]
    cuts = run_all([ways[work] for work in wanted], workers)
    if len(wanted) == 2:
        along, across = (cut.score if cut else math.inf for cut in cuts)
        budget = budget.judged(OUTSKIRTS, along < _NEAR * across)
        budget = budget.judged(CLUSTERS, across < _BETTER * along)
    return _best(*cuts), budget


def _improved(part: Subgraph, best: Cut, budget: Budget, seed: int) -> tuple[Cut, Budget]:
    """Dearer ways in turn, for as long as they pay."""
    if budget.is_hopeless(best.weight[1]):
        return best, budget
    rough = best.score  # flow is spent only on a cut that is better before it
    best, budget = _by_flow(part, best, budget)
    for turn, (work, before, way, grouping) in enumerate(_FURTHER, 1):
        if not (budget := budget.following(work, before)).pays(work):
            break
        cut = way(part, grouping, seed + turn)
        if _BETTER * cut.score < rough:
            rough, cut = cut.score, _by_flow(part, cut, budget)[0]
        budget = budget.judged(work, _BETTER * cut.score < best.score)
        if cut.score < best.score:
            best, budget = cut, budget.after_cut(cut.weight[1])
    return best, budget


def _by_flow(part: Subgraph, cut: Cut, budget: Budget) -> tuple[Cut, Budget]:
    if cut.score == math.inf or not budget.pays(FLOW):
        return cut, budget
    limit = cut.weight[1] / _FLOW_GAIN
    refined = cut_as_given(part, cut.left, cut.right, breadth=_BREADTH, limit=limit)
    return refined, budget.judged(FLOW, _BETTER * refined.score < cut.score)


def _centered(part: Subgraph, cut: Cut) -> Cut:
    """A cut that took no search may have passed over an equal one in the middle."""
    left, separator, right = cut.weight
    if not separator < abs(left - right) < _OFF_CENTER * separator:
        return cut
    breadth = _BREADTH + abs(left - right) / separator
    return cut_as_given(part, cut.left, cut.right, breadth=breadth, limit=separator)


def _cut_outskirts(part: Subgraph, source: int) -> Cut | None:
    cut, farthest = cut_outskirts(part, source)
    return _best(cut, cut_outskirts(part, farthest)[0])


def _best(*cuts: Cut | None) -> Cut | None:
    found = [cut for cut in cuts if cut and cut.score < math.inf]
    return min(found, key=lambda cut: cut.score, default=None)
