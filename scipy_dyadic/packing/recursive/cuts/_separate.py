"""The search for a vertex separator at one node of the nested dissection.

A *cut* is a separator with its two sides. Its *score* is the separator's weight (its number of
matrix rows) with a penalty for imbalance: lower is better, and it is infinite if a side is empty.

Three cheap cases come first: a disconnected graph, one held together by *hubs* (vertices of high
degree), and a band. Any other graph is cut along a level set of a breadth-first search (an
*outskirt*, in the paper), by a multilevel method, or both. Refinement by maximum flow and further
multilevel cuts follow while they *pay*: while `_policy.py` expects them to save more flops than
they cost. It expects more of a heuristic that has *succeeded* at the node's ancestors.

A graph of very uneven degrees is a *network*. Any other becomes a *mesh*: it is coarsened once, to
vertices called *patches*. Its descendants can reuse those as *views*, which are subgraphs that
share the arrays of the mesh, their `owner`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ...._runtime._threads import run_all
from ...._typing import Indices
from .._policy import (
    CLUSTERS,
    FLOW,
    MATCHING,
    OUTSKIRTS,
    RESTART,
    WIDE_FLOW,
    Estimate,
)
from .._subgraph import Subgraph, SupervariableGraph, dense_degree
from ..coarsening._mesh import Mesh
from ._cut import (
    BY_CLUSTERS,
    BY_LOOSE_HUBS,
    BY_MATCHING,
    cut_as_given,
    cut_multilevel,
    cut_outskirts,
    cut_patches,
    cut_spectral,
)
from ._shapes import cut_components, cut_hubs
from ._workspace import Cut

# A component with a larger share of the rows must itself be cut to balance the sides.
_GIANT_SHARE = 0.65
# Hubs may hold a graph together if one is adjacent to this share of the vertices, and has this many
# times the mean degree.
_HUB_SHARE, _HUB_RATIO = 0.1, 1.5
# A cut through hubs ends the search if its score is below this times √rows, which is the size of
# the separator of a square grid.
_FINAL_HUB_CUT = 0.25
# A row is dense if its degree exceeds both `dense_degree` and this many times the mean. Without the
# second test, every row of a nearly complete graph would be dense.
_DENSE_RATIO = 4
# A graph is a band if its average level set, and then the cut along one, has fewer vertices than
# this many times the mean degree. No other heuristic is tried on it.
_BAND_OUTSKIRT = 2.5
# `_centered` balances only sides whose weights differ by less than this many times the separator's.
_OFF_CENTER = 40
# Scores within this factor tie. Flow and the further cuts succeed only if they gain more than this;
# the first multilevel cut succeeds if it at least ties with the level-set cut.
_TIE_FACTOR = 1.01
# A level-set cut succeeds if its score is within this factor of the multilevel cut's, since it then
# often wins at the node's descendants.
_NEAR = 1.4
# Maximum flow runs in a band around the separator, with up to this many times its weight on either
# side. The narrow band goes first: a cut that it cannot improve is usually a plane of a lattice,
# where flow is slowest.
_WIDE_BAND, _NARROW_BAND = 4, 1
# The last augmenting paths take most of the time. So flow in the wide band is abandoned once it
# shows that the separator cannot become lighter by this factor.
_FLOW_GAIN = 1.03
# The most cuts from new seeds that follow the one by matching.
_RESTARTS = 8


class Search:
    """The search for one node's cut. It asks `should_continue` before each costlier heuristic."""

    def __init__(
        self,
        graph: SupervariableGraph,
        estimate: Estimate,
        seed: int,
        workers: int = 1,
        should_continue: Callable[[Estimate], bool] = lambda estimate: True,
    ) -> None:
        self.graph, self.seed, self.workers = graph, seed, workers
        self.should_continue = should_continue
        self.estimate = estimate  # updated by the search, for the caller to read afterwards

    def separate(self, vertices: Indices) -> Cut | None:
        """The best cut found for these vertices, or None.

        Within a mesh they are first cut as a view. They are copied and coarsened afresh if that
        finds no cut or an unexpectedly heavy one, if they form a network, or if the node has enough
        flops to repay a better cut.
        """
        if len(vertices) < 2:
            return None
        initial, mesh = self.estimate, self.estimate.mesh
        if mesh and not initial.needs_own_coarsening and (view := mesh.graph.view(vertices)):
            cut = self._first_cuts(view, len(vertices) - 1)
            if cut and not self.estimate.rejects_patch_cut(cut.weight[1]):
                return self._improved(view, cut)
        self.estimate = initial._replace(mesh=None)
        return self._by_components(self.graph.induce(vertices))

    def _by_components(self, part: Subgraph) -> Cut | None:
        """Divide the connected components between the sides, unless one is too large for that.

        That one is then cut, and all the others join its lighter side.
        """
        if part is self.graph and self.graph.components == 1:
            return self._by_structure(part, len(part.vertices) - 1, self.graph.depth)
        pieces, largest, (far, depth) = cut_components(part)
        if pieces and largest <= _GIANT_SHARE * part.weight:
            return pieces
        if pieces and not self.estimate.may_search:
            return None
        giant = self.graph.induce(pieces.left) if pieces else part
        cut = self._by_structure(giant, int(giant.vertices.searchsorted(np.int32(far))), depth)
        if not (pieces and cut):
            return pieces or cut
        lighter, heavier = (cut.left, cut.right)[:: 1 if cut.weight[0] < cut.weight[2] else -1]
        return cut_as_given(part, np.sort(np.concatenate([lighter, pieces.right])), heavier)

    def _by_structure(self, part: Subgraph, source: int, depth: int) -> Cut | None:
        """Cut a connected graph: through its hubs, without its dense rows, as a band, or by search.

        A clique has no cut. Dense rows join the separator of the other rows, before refinement.
        `source` is the index of the last vertex reached by a breadth-first search of this `depth`.
        """
        degrees, n = part.degrees(), len(part.vertices)
        mean, most = part.edges / n, int(degrees.max())
        if mean == n - 1:
            return None
        by_hubs, may_search = None, self.estimate.may_search
        if most > max(_HUB_SHARE * n, _HUB_RATIO * mean) or (
            may_search and self.estimate.is_network
        ):
            by_hubs = cut_hubs(part, degrees.argsort(kind="stable").astype(np.int32))
            if by_hubs.score < _FINAL_HUB_CUT * math.sqrt(part.weight):
                return _centered(part, by_hubs)
        if most > (limit := max(dense_degree(n), _DENSE_RATIO * mean)):
            cut = self.separate(part.vertices[degrees <= limit])
            return _best(by_hubs, cut and cut_as_given(part, cut.left, cut.right, moves=True))
        if n < _BAND_OUTSKIRT * mean * depth:
            cut = cut_outskirts(part, source)
            if cut.score < _BAND_OUTSKIRT * mean * part.weight / n:
                return _best(by_hubs, _centered(part, cut))
        return self._by_search(part, source, by_hubs) if may_search else None

    def _by_search(self, part: Subgraph, source: int, by_hubs: Cut | None) -> Cut | None:
        """Improve the best of `by_hubs` and the first cuts. Only a network starts no new mesh."""
        if not self.estimate.is_network:
            policy = self.estimate.policy
            mesh = Mesh(part, policy.fewest_patches, policy.strip_vertices, self.workers)
            self.estimate = self.estimate._replace(mesh=mesh)
        if (cut := _best(by_hubs, self._first_cuts(part, source))) is None:
            # The graph is nearly complete. The last resort is to cut off a vertex of least degree.
            return _best(cut_outskirts(part, int(part.degrees().argmin())))
        if by_hubs:  # the sides may have hubs too, and views are not tested for hubs
            self.estimate = self.estimate._replace(mesh=None)
        return self._improved(part, cut)

    def _first_cuts(self, part: Subgraph, source: int) -> Cut | None:
        """The better of a level-set cut and a multilevel one, which can run in parallel.

        Both run if they are equally likely to succeed. Otherwise the less likely one runs only if
        it pays. Their probabilities are updated only if both have run.
        """
        estimate = self.estimate
        outskirts = [partial(cut_outskirts, part, source, is_twice=not part.owner)]
        if part.owner:  # a mesh is numbered breadth first, so a view's two ends are far apart
            outskirts.append(partial(cut_outskirts, part, 0))
        calls = {
            OUTSKIRTS: outskirts,
            CLUSTERS: [partial(_cut_coarse, part, estimate.mesh, self.seed)],
        }
        most = max(estimate.success.get(heuristic, 1) for heuristic in calls)
        wanted = [
            heuristic
            for heuristic in calls
            if estimate.success.get(heuristic, 1) == most or estimate.pays(heuristic)
        ]
        cuts = run_all([way for heuristic in wanted for way in calls[heuristic]], self.workers)
        if len(wanted) == 2:
            by_levels, multilevel = min(cut.score for cut in cuts[:-1]), cuts[-1].score
            estimate = estimate.after_trial(OUTSKIRTS, by_levels < _NEAR * multilevel)
            self.estimate = estimate.after_trial(CLUSTERS, multilevel < _TIE_FACTOR * by_levels)
        return _best(*cuts)

    def _improved(self, part: Subgraph, best: Cut) -> Cut:
        """Try the costlier heuristics in turn, while they pay. A view gets only flow refinement."""
        estimate = self.estimate = self.estimate.after_cut(best.weight[1])
        if estimate.is_hopeless(best.weight[1]) or not self.should_continue(estimate):
            return best
        unrefined = best.score  # the best score before flow; only a cut that beats it is refined
        best, estimate = _by_flow(part, best, estimate)
        for turn in range(1 + _RESTARTS):
            heuristic, similar = (RESTART, MATCHING) if turn else (MATCHING, CLUSTERS)
            estimate = estimate.with_prior(heuristic, similar)
            if part.owner or not (estimate.pays(heuristic) and self.should_continue(estimate)):
                break
            cut = _further_cut(part, turn, estimate.is_network, self.seed + 1 + turn)
            if _TIE_FACTOR * cut.score < unrefined:
                unrefined, cut = cut.score, _by_flow(part, cut, estimate)[0]
            estimate = estimate.after_trial(heuristic, _TIE_FACTOR * cut.score < best.score)
            if cut.score < best.score:
                best, estimate = cut, estimate.after_cut(cut.weight[1])
        self.estimate = estimate
        return best


def _by_flow(part: Subgraph, cut: Cut, estimate: Estimate) -> tuple[Cut, Estimate]:
    """Refine a cut by maximum flow, if that pays, and record in the estimate whether it gained."""
    if cut.score == math.inf or not estimate.pays(FLOW):
        return cut, estimate
    refined = cut_as_given(
        part, cut.left, cut.right, band_ratio=_NARROW_BAND, limit=cut.weight[1] - 1
    )
    if refined.score < cut.score or estimate.pays(WIDE_FLOW):
        limit = refined.weight[1] / _FLOW_GAIN
        refined = cut_as_given(
            part, refined.left, refined.right, band_ratio=_WIDE_BAND, limit=limit
        )
    return refined, estimate.after_trial(FLOW, _TIE_FACTOR * refined.score < cut.score)


def _centered(part: Subgraph, cut: Cut) -> Cut:
    """Balance a cut of hubs or of a band: maximum flow may find one as light nearer the middle."""
    left, separator, right = cut.weight
    if not separator < abs(left - right) < _OFF_CENTER * separator:
        return cut
    band_ratio = _WIDE_BAND + abs(left - right) / separator
    return cut_as_given(part, cut.left, cut.right, band_ratio=band_ratio, limit=separator)


def _cut_coarse(part: Subgraph, mesh: Mesh | None, seed: int) -> Cut:
    """The first multilevel cut: on the patches of a mesh, or along a network's Fiedler vector."""
    if mesh is None:
        return cut_spectral(part, BY_CLUSTERS, seed)
    return cut_patches(part, mesh.patches, seed)


def _further_cut(part: Subgraph, turn: int, is_network: bool, seed: int) -> Cut:
    """Three kinds of cut take turns, since a new seed alone often finds the same separator."""
    if turn % 3 == 2:
        return cut_spectral(part, BY_MATCHING, seed)
    return cut_multilevel(part, BY_LOOSE_HUBS if is_network and not turn % 3 else BY_MATCHING, seed)


def _best(*cuts: Cut | None) -> Cut | None:
    found = [cut for cut in cuts if cut and cut.score < math.inf]
    return min(found, key=lambda cut: cut.score, default=None)
