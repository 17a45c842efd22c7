"""Ways to cut a subgraph in two. Each suits a kind of graph, and the best score wins."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int8_t, int32_t, int64_t, uint64_t

from ...._runtime._arena cimport Arena
from ...._runtime._arrays cimport ints
from ....graph._search cimport ball
from ..._random cimport draw
from ._coarsen cimport CLUSTERS, NEIGHBORHOODS, PAIRS, Grouping, coarsen
from ._flow cimport cut_by_flow
from ._line cimport AXES, cut_line, cut_search, rank, scale_landmarks
from ._smooth cimport smooth_line
from ._refine cimport (
    LEFT, RIGHT, SEPARATOR, Refiner, Split, copy_split, lighter_side, new_refiner, new_split,
    refine, score, tally,
)
from .._subgraph cimport Graph, Subgraph, edges_of

import numpy as np

BY_CLUSTERS, BY_PAIRS, BY_NEIGHBORHOODS = CLUSTERS, PAIRS, NEIGHBORHOODS


cdef enum:
    COARSEST = 100  # vertices at which coarsening stops
    DIRECTIONS = 4  # lines tried on the coarsest graph; more find no better cut

# The share of the rows that one piece may hold between hubs. It is near the largest side of a cut.
cdef double LARGEST_PIECE = 0.6


cdef struct Descent:
    Grouping grouping
    Refiner* refiner
    uint64_t random


@cython.final
cdef class Cut:
    """Ascending vertices of the merged graph in three parts, and the weight of each."""

    cdef readonly object left, separator, right
    cdef readonly tuple weight
    cdef readonly double score


cdef Cut finish(Subgraph part, const Split* split):
    cdef Cut cut = Cut.__new__(Cut)
    cdef int32_t v, size = 0
    cdef const int32_t* vertices = ints(part.vertices)
    for v in range(part.G.n):
        size += split.side[v] == LEFT
    cut.left, cut.separator = np.empty(size, np.int32), np.empty(split.size, np.int32)
    cut.right = np.empty(part.G.n - size - split.size, np.int32)
    cut.weight = split.weight[LEFT], split.weight[SEPARATOR], split.weight[RIGHT]
    cut.score = score(split.weight)
    cdef (int32_t*)[3] end = [ints(cut.left), ints(cut.separator), ints(cut.right)]
    for v in range(part.G.n):
        end[split.side[v]][0] = vertices[v]
        end[split.side[v]] += 1
    return cut


def cut_as_given(Subgraph part, left, right, bint moves=False, double breadth=0, double limit=0):
    """The cut with these vertices of the merged graph on its sides.

    It is refined by single `moves`, or by flow through a band of this `breadth`, up to a `limit`.
    """
    cdef Arena arena = Arena()
    cdef Split* split = new_split(part.G.n, arena)
    cdef Refiner* refiner = new_refiner(part.G.n, arena)
    cdef const int32_t* vertices = ints(part.vertices)
    cdef const int32_t* on_left = ints(left)
    cdef const int32_t* on_right = ints(right)
    cdef const int32_t* left_end = on_left + len(left)
    cdef const int32_t* right_end = on_right + len(right)
    cdef int32_t v
    with nogil:
        for v in range(part.G.n):
            split.side[v] = SEPARATOR
            if on_left < left_end and on_left[0] == vertices[v]:
                split.side[v], on_left = LEFT, on_left + 1
            elif on_right < right_end and on_right[0] == vertices[v]:
                split.side[v], on_right = RIGHT, on_right + 1
        tally(&part.G, split)
        if moves:
            refine(&part.G, split, refiner)
        if breadth:
            cut_by_flow(&part.G, split, breadth, limit, arena)
    return finish(part, split)


def cut_components(Subgraph part):
    """A cut with an empty separator, or None; the weight of the largest component; and a far vertex
    with its outskirt number. If one component has over half of the rows, it is the left side.
    """
    cdef Arena arena = Arena()
    cdef const Graph* G = &part.G
    cdef int32_t* queue = arena.ints(G.n + 1)
    cdef int32_t* outskirt = arena.filled(G.n, -1)
    cdef int32_t* ends = arena.ints(G.n + 1)
    cdef int32_t v, k, count = 0, weight, most = 0, largest = 0
    cdef int8_t to
    cdef Split* split = new_split(G.n, arena)
    ends[0] = 0
    with nogil:
        for v in range(G.n):
            if outskirt[v] < 0:
                ends[count + 1] = ends[count] + ball(
                    edges_of(G), v, G.n, queue + ends[count], outskirt
                )
                weight = G.total
                if ends[count + 1] - ends[count] < G.n:
                    weight = weigh(G, queue, ends[count], ends[count + 1])
                if weight > most:
                    most, largest = weight, count
                count += 1
        if count > 1:
            split.weight[LEFT] = most
            for k in range(count):
                to = lighter_side(split) if k != largest else LEFT
                if k != largest:
                    split.weight[to] += weigh(G, queue, ends[k], ends[k + 1])
                for v in range(ends[k], ends[k + 1]):
                    split.side[queue[v]] = to
    v = queue[G.n - 1]
    return (finish(part, split) if count > 1 else None), most, (v, outskirt[v])


cdef int32_t weigh(
    const Graph* G, const int32_t* queue, int32_t start, int32_t stop
) noexcept nogil:
    cdef int32_t k, total = 0
    for k in range(start, stop):
        total += G.weight[queue[k]]
    return total


def cut_outskirts(Subgraph part, int32_t source):
    """Cut a connected graph along the outskirts of a far vertex: best on lattices and bands.

    Also returns the vertex that is farthest from it.
    """
    cdef Arena arena = Arena()
    cdef const Graph* G = &part.G
    cdef Split* split = new_split(G.n, arena)
    cdef Refiner* refiner = new_refiner(G.n, arena)
    with nogil:
        source = cut_search(G, source, split, arena)
        refine(G, split, refiner)
    return finish(part, split), source


def cut_multilevel(Subgraph part, Grouping grouping, uint64_t seed):
    """Coarsen a connected graph, pack and cut it, and refine the cut on each finer graph."""
    cdef Arena arena = Arena()
    cdef Split* split = new_split(part.G.n, arena)
    cdef Descent descent = Descent(grouping, new_refiner(part.G.n, arena), seed)
    with nogil:
        descend(&part.G, split, &descent, arena)
    return finish(part, split)


cdef int descend(const Graph* G, Split* split, Descent* descent, Arena arena) except -1 nogil:
    cdef void* mark = arena.mark()
    cdef int32_t* cluster = arena.ints(G.n)
    cdef Graph* coarse = coarsen(G, cluster, descent.grouping, COARSEST, &descent.random, arena)
    cdef Split* other = new_split(0 if coarse == NULL else coarse.n, arena)
    cdef int32_t v
    if coarse != NULL:
        descend(coarse, other, descent, arena)
    if score(other.weight) < INFINITY:
        for v in range(G.n):
            split.side[v] = other.side[cluster[v]]
        tally(G, split)
        refine(G, split, descent.refiner)
    else:
        cut_scaled(G, split, descent, arena)
    arena.release(mark)
    return 0


cdef int cut_scaled(const Graph* G, Split* split, Descent* descent, Arena arena) except -1 nogil:
    """The best cut along the first axes of classical scaling, and along mixtures of them."""
    cdef float* axes = scale_landmarks(G, &descent.random, arena)
    cdef float* coordinate = <float*>arena.ints(G.n)
    cdef int32_t* line = arena.ints(G.n)
    cdef Split* other = new_split(G.n, arena)
    cdef int32_t k, v
    cdef int64_t axis
    cdef float share
    for k in range(DIRECTIONS):
        for v in range(G.n):
            coordinate[v] = 0
        for axis in range(AXES):
            share = axis == k
            if k > 1:
                share = (draw(&descent.random, 2001) - 1000.0) / (1 + axis // 2)
            for v in range(G.n):
                coordinate[v] += share * axes[axis * G.n + v]
        rank(coordinate, G.n, line, arena)
        cut_line(G, line, other, arena)
        refine(G, other, descent.refiner)
        if k == 0 or score(other.weight) < score(split.weight):
            copy_split(G.n, other, split)
    return 0


def cut_smoothed(Subgraph part, Grouping grouping, uint64_t seed):
    """Cut a connected graph along a line on which neighbors are close: best on networks."""
    cdef Arena arena = Arena()
    cdef const Graph* G = &part.G
    cdef Split* split = new_split(G.n, arena)
    cdef Refiner* refiner = new_refiner(G.n, arena)
    cdef int32_t* line = arena.ints(G.n)
    with nogil:
        rank(smooth_line(G, grouping, &seed, arena), G.n, line, arena)
        cut_line(G, line, split, arena)
        refine(G, split, refiner)
    return finish(part, split)


def cut_hubs(Subgraph part, by_degree):
    """Add the vertices one by one, in this order, leaving out any that would join most of the
    graph into one piece. Those are the separator: in a dyadic matrix, its central block.
    """
    cdef Arena arena = Arena()
    cdef const Graph* G = &part.G
    cdef const int32_t* order = ints(by_degree)
    cdef int32_t* above = arena.filled(G.n, -1)  # union-find forest; -1 for a vertex left out
    cdef int32_t* weight = arena.ints(G.n)
    cdef int32_t* seen = arena.filled(G.n, -1)
    cdef int32_t* pieces = arena.ints(G.n)
    cdef int32_t k, v, u, count, largest = order[0]
    cdef int64_t p
    cdef Split* split = new_split(G.n, arena)
    cdef Refiner* refiner = new_refiner(G.n, arena)
    with nogil:
        for k in range(G.n):
            v, count = order[k], 0
            weight[v] = G.weight[v]
            for p in range(G.start[v], G.start[v + 1]):
                u = find(above, G.index[p])
                if u >= 0 and seen[u] != v:
                    seen[u], pieces[count] = v, u
                    count += 1
                    weight[v] += weight[u]
            if weight[v] <= LARGEST_PIECE * G.total:
                above[v] = u = v
                for p in range(count):  # under the largest piece, so that paths stay short
                    u = pieces[p] if u == v or weight[pieces[p]] > weight[u] else u
                for p in range(count):
                    above[pieces[p]] = u
                above[v], weight[u] = u, weight[v]
                if above[largest] != largest or weight[u] > weight[largest]:
                    largest = u
        split.weight[LEFT] = weight[largest]
        for v in range(G.n):
            if above[v] == v:
                split.side[v] = lighter_side(split) if v != largest else LEFT
                split.weight[split.side[v]] += weight[v] * (v != largest)
        for v in range(G.n):
            split.side[v] = SEPARATOR if above[v] < 0 else split.side[find(above, v)]
        tally(G, split)
        refine(G, split, refiner)
    return finish(part, split)


cdef inline int32_t find(int32_t* above, int32_t v) noexcept nogil:
    v = above[v]
    while v >= 0 and above[v] != v:
        above[v] = above[above[v]]
        v = above[v]
    return v
