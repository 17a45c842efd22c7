"""The cost model that chooses which ordering heuristics to run at each node of the dissection.

A heuristic runs if the flops that it is expected to save, over all the factorizations that will use
the order, exceed its own cost. See `Estimate.pays`. Both sides are in the flops of `_costs.py`, and
come from counts, never from a clock, so an order is the same in every run.

A node's *halo* is the rows outside it that it is adjacent to, which lie in the separators above.
The *weight* of some vertices is the number of rows that they stand for.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from ..._costs import EDGE_PASS_COST
from ..._switch import FORCED
from ..._typing import Effort, Indices
from ._subgraph import SupervariableGraph
from .coarsening._mesh import Mesh


class Heuristic(NamedTuple):
    """A way to improve a node's order. docs/method.md says which graphs each one suits."""

    name: str
    passes: float  # the time of running it, in passes over the node's edges
    saving: float  # the share of the node's reducible flops that it saves when it succeeds


# For these two, the saving is for each doubling of the node's vertices over `min_cut_vertices`.
CUT = Heuristic("cutting the node at all", 9, 0.14)
TOP_CUT = Heuristic("cutting the root, whose sides two threads can then share", 3, CUT.saving)
OUTSKIRTS = Heuristic("cuts along the level sets of two far-apart vertices", 5, 0.2)
CLUSTERS = Heuristic("a multilevel cut, coarsened in clusters", 6, 0.2)
FLOW = Heuristic("refinement of a cut by maximum flow", 10, 0.2)
WIDE_FLOW = Heuristic("flow in a wide band, after a narrow one has gained nothing", 10, 0.01)
MATCHING = Heuristic("a multilevel cut, coarsened by heavy-edge matching", 12, 0.06)
RESTART = Heuristic("each further multilevel cut, from a new seed", 17, 0.006)
MINIMUM_FILL = Heuristic("minimum fill on the whole of a node that is also cut", 20, 0.3)
OTHER_RULE = Heuristic("minimum fill by each further scoring rule", 20, 0.1)

# The estimated probability that each heuristic succeeds, from how it did at the node's ancestors.
# It is 1 for one that is not listed.
Success: TypeAlias = Mapping[Heuristic, float]

# Each failure multiplies a heuristic's probability by this. A success restores it to 1.
_FAILURE_DECAY = 0.15
# Of the flops that only a node's halo causes, this share is reducible: no order avoids the rest.
_HALO_SHARE = 0.04
# Passes that a cut adds once minimum fill has run, since its sides run that again.
_REORDER_PASSES = 15
# A cut in a mesh reads only the edges near it, so an edge and a vertex count as this many edges.
_MESH_EDGE, _MESH_VERTEX = 0.15, 2
# The Python around a heuristic, as a number of further edges. It grows with the heuristic's cost,
# as costlier ones make more calls of `_costs.CALL_COST`.
_OVERHEAD_EDGES = 2000
# Vertices of a large mesh, and of its largest leaf. Minimum fill of such a leaf stays in cache, and
# a million vertices make 64 leaves or more for the threads.
_LARGE_MESH, _LARGEST_LEAF = 100_000, 15_000
# With more vertices than this many squares of its separator, a graph is as thin as a road network,
# and minimum fill does better than cuts.
_THIN_CUT = 6
# A sound cut in a mesh seldom weighs this many times what its parent's cut has predicted.
_PREDICTION_MARGIN = 1.5
# A graph is a *network* if the variance of its degrees exceeds this multiple of their squared mean.
NETWORK_UNEVENNESS = 0.5


class Policy(NamedTuple):
    """The thresholds of packing. Tests replace fields through `FORCED.packing`."""

    # How many factorizations are expected to use the order.
    factorizations: float
    # Up to this many vertices, minimum fill is as good as any cut.
    min_cut_vertices: int
    # No heuristic's probability of success is taken to be lower than this.
    min_success: float
    # A cut is abandoned if its estimated flops are this many times those of minimum fill.
    abandon_ratio: float
    # Rows with up to this many neighbors are peeled before the dissection.
    peel_degree: int
    # Up to this many rows, threads repay their start neither in packing nor in the factorization.
    small_rows: int = 2000
    # A root with more rows is always tested for a cut that needs no search, which costs little.
    root_cut_rows: int = 2000
    # A separator of up to this many vertices is as quick to update in any order.
    short_separator: int = 16
    # A cut in a mesh starts on the first level where its node has at most this many patches.
    fewest_patches: int = 200
    # Vertices in each task of coarsening. They are numbered breadth first, so a strip of a solid
    # is still several outskirts thick.
    strip_vertices: int = 1 << 15

    def wants_threads(self, rows: int) -> bool:
        return rows > self.small_rows or FORCED.grain is not None


POLICIES: dict[Effort, Policy] = {
    "auto": Policy(
        factorizations=5, min_cut_vertices=250, min_success=0, abandon_ratio=1.6, peel_degree=3
    ),
    "thorough": Policy(
        factorizations=3000, min_cut_vertices=60, min_success=0.3, abandon_ratio=15, peel_degree=1
    ),
}


def policy_for(effort: Effort) -> Policy:
    policy = POLICIES[effort]
    return policy._replace(**FORCED.packing) if FORCED.packing else policy  # type: ignore[arg-type]


class Estimate(NamedTuple):
    """What is known so far of one node, from which the policy makes its choices there."""

    policy: Policy
    vertices: int
    edges: int  # counted in both directions
    halo: int  # its weight
    is_network: bool
    success: Success
    separator: float  # the weight of the best separator found, or a prediction before any is
    flops: float  # of factoring the node's rows: modelled from that weight, or counted
    mesh: Mesh | None  # the ancestor whose coarse graphs the node may reuse
    leaf_flops: float = math.inf  # counted by minimum fill on the whole node, once that has run
    may_search: bool = True  # else only components, hubs and bands are tried

    @classmethod
    def of(
        cls,
        policy: Policy,
        graph: SupervariableGraph,
        part: Indices,
        weight: int,
        parent: Inherited | None,
    ) -> Estimate:
        """The first estimate for the vertices `part`. With no parent, it goes by their degrees."""
        vertices, (edges, squares, inverses, halo) = len(part), graph.measure(part)
        unevenness = vertices * squares / edges**2 - 1 if edges else 0
        is_network = unevenness > NETWORK_UNEVENNESS
        if parent is None:
            # A harmonic mean, since it is the vertices of low degree that go without fill.
            typical = vertices / inverses - 1 if edges else 0
            guess = _guess_separator(typical, vertices, weight)
            parent = Inherited(guess, {MINIMUM_FILL: min(1, unevenness / 2), OTHER_RULE: 0})
        counted = vertices, int(edges), halo, is_network
        flops = dissection_flops(parent.separator, halo)
        return cls(policy, *counted, parent.success, parent.separator, flops, parent.mesh)

    @property
    def reducible_flops(self) -> float:
        """The part of the node's flops that depends on its order."""
        if not self.halo:
            return self.flops
        alone = dissection_flops(self.separator, 0) + 1
        with_halo = dissection_flops(self.separator, self.halo) + 1
        return self.flops * (_HALO_SHARE + (1 - _HALO_SHARE) * alone / with_halo)

    def pays(self, heuristic: Heuristic) -> bool:
        """Whether the heuristic is expected to save more flops than it costs."""
        probability = max(self.success.get(heuristic, 1), self.policy.min_success)
        saved_share = heuristic.saving * probability
        passes, edges = heuristic.passes, float(self.edges)
        if heuristic is CUT or heuristic is TOP_CUT:
            saved_share *= math.log2(max(1, self.vertices / self.policy.min_cut_vertices))
            if self.leaf_flops < math.inf:
                passes += _REORDER_PASSES
            elif self.mesh:
                edges = _MESH_EDGE * self.edges + _MESH_VERTEX * self.vertices
        expected_saving = self.policy.factorizations * saved_share * self.reducible_flops
        return expected_saving > EDGE_PASS_COST * passes * (edges + _OVERHEAD_EDGES)

    @property
    def is_too_large(self) -> bool:
        """Whether to cut the node whatever that saves, so that many threads can share a mesh."""
        is_large = self.mesh is not None and len(self.mesh.graph.vertices) > _LARGE_MESH
        return is_large and _LARGEST_LEAF < self.vertices < _THIN_CUT * self.separator**2

    def is_hopeless(self, separator: float) -> bool:
        """Whether no separator near this weight will beat minimum fill on the whole node."""
        return dissection_flops(separator, self.halo) > self.policy.abandon_ratio * self.leaf_flops

    @property
    def needs_own_coarsening(self) -> bool:
        """Whether to copy the node's graph and coarsen it afresh, not reuse its mesh's patches."""
        return self.is_network or self.with_prior(MATCHING, CLUSTERS).pays(MATCHING)

    def rejects_patch_cut(self, separator: float) -> bool:
        """Whether a separator found on the patches is heavy enough to warrant coarsening afresh."""
        is_unexpected = separator > _PREDICTION_MARGIN * (self.separator + 1)
        return is_unexpected or self.after_cut(separator).needs_own_coarsening

    def after_cut(self, separator: float) -> Estimate:
        flops = min(dissection_flops(separator, self.halo), self.leaf_flops)
        return self._replace(separator=separator, flops=flops)

    def after_leaf(self, flops: float) -> Estimate:
        return self._replace(flops=flops, leaf_flops=flops)

    def after_trial(self, heuristic: Heuristic, succeeded: bool) -> Estimate:
        probability = 1 if succeeded else _FAILURE_DECAY * self.success.get(heuristic, 1)
        return self._replace(success={**self.success, heuristic: probability})

    def with_prior(self, heuristic: Heuristic, similar: Heuristic) -> Estimate:
        """Give a heuristic that has not been tried the probability of a similar one."""
        return self._replace(success={heuristic: self.success.get(similar, 1), **self.success})

    def for_side(self, separator: int, weight: int, side_weight: int) -> Inherited | None:
        """Predict that a side's separator is the same power of its weight as this node's is.

        An empty separator, between components, predicts nothing.
        """
        if not separator:
            return None
        guess = separator ** (math.log(side_weight) / math.log(weight))
        return Inherited(guess, {**self.success, MINIMUM_FILL: 0}, self.mesh)


class Inherited(NamedTuple):
    """The fields of `Estimate` that a side takes from its parent's cut."""

    separator: float
    success: Success
    mesh: Mesh | None = None


def separator_flops(separator: float, halo: float) -> float:
    """The flops of a separator's own columns, if they are dense and all meet the whole halo."""
    return separator * (halo + separator / 2) ** 2 + separator**3 / 12


def dissection_flops(separator: float, halo: float) -> float:
    """The flops of a whole nested dissection of a mesh, from the weight of its top separator."""
    return 4 * separator**3 + 3 * separator_flops(separator, halo)


def _guess_separator(degree: float, vertices: int, weight: int) -> float:
    """Predict a separator's weight from the independent cycles for each vertex.

    That gives 0 for a tree, which has none, and the side of a square grid, which has one.
    """
    if (cycles := degree / 2 - 1) <= 0:
        return 0
    return min(cycles, math.sqrt(cycles)) * weight / math.sqrt(vertices)
