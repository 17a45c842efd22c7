"""Cuts that need no search: between components, and through the hubs that join them."""

from libc.stdint cimport int8_t, int32_t, int64_t

from ...._runtime._arena cimport Arena
from ...._runtime._arrays cimport ints
from ....graph._search cimport ball
from .._subgraph cimport Graph, Subgraph, edges_of
from ._refine cimport LEFT, SEPARATOR, Split, lighter_side, refine, tally
from ._workspace cimport Workspace, borrow

# The share of the rows that a component may have without the hubs: near a cut's largest side.
cdef double LARGEST_PIECE = 0.6


def cut_components(Subgraph part):
    """Share the connected components out between two sides, with an empty separator.

    Returns that cut, or None if the graph is connected; the weight of the largest component; and a
    far vertex of that component, with its distance from the first. The largest component is on the
    left, and alone there if it has over half of the rows.
    """
    cdef Arena arena = Arena()
    cdef const Graph* G = &part.G
    cdef int32_t* queue = arena.ints(G.n + 1)
    cdef int32_t* outskirt = arena.filled(G.n, -1)
    cdef int32_t* ends = arena.ints(G.n + 1)
    cdef int32_t v, k, count = 0, weight, most = 0, largest = 0
    cdef int8_t to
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
    v = queue[ends[largest + 1] - 1]
    far = ints(part.vertices)[v], outskirt[v]
    if count == 1:
        return None, most, far
    cdef Workspace space = borrow(part)
    cdef Split* split = space.split
    with nogil:
        split.size, split.weight = 0, [most, 0, 0]
        for k in range(count):
            to = lighter_side(split) if k != largest else LEFT
            if k != largest:
                split.weight[to] += weigh(G, queue, ends[k], ends[k + 1])
            for v in range(ends[k], ends[k + 1]):
                split.side[queue[v]] = to
    return space.finish(part), most, far


cdef int32_t weigh(
    const Graph* G, const int32_t* queue, int32_t start, int32_t stop
) noexcept nogil:
    cdef int32_t k, total = 0
    for k in range(start, stop):
        total += G.weight[queue[k]]
    return total


def cut_hubs(Subgraph part, by_degree):
    """Add the vertices by ascending degree, but leave out any that would join most of the graph
    into one component. Those hubs are the separator: in a dyadic matrix, its central block.
    """
    cdef Arena arena = Arena()
    cdef const Graph* G = &part.G
    cdef const int32_t* order = ints(by_degree)
    cdef int32_t* above = arena.filled(G.n, -1)  # union-find forest; -1 for a vertex left out
    cdef int32_t* weight = arena.ints(G.n)
    cdef int32_t* seen = arena.filled(G.n, -1)
    cdef int32_t* pieces = arena.ints(G.n)
    cdef int32_t k, v, u, added, count, largest = order[0]
    cdef int64_t p
    cdef Workspace space = borrow(part)
    cdef Split* split = space.split
    with nogil:
        for k in range(G.n):
            v, added, count = order[k], 0, 0
            weight[v] = G.weight[v]
            for u in G.index[G.start[v]:G.start[v + 1]]:  # no branch to mispredict
                pieces[added] = u
                added += above[u] >= 0
            for p in range(added):
                u = pieces[count] = find(above, pieces[p])
                count += seen[u] != v
                seen[u] = v
            for u in pieces[:count]:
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
        split.weight = [weight[largest], 0, 0]
        for v in range(G.n):
            if above[v] == v:
                split.side[v] = lighter_side(split) if v != largest else LEFT
                split.weight[split.side[v]] += weight[v] * (v != largest)
        for v in range(G.n):
            split.side[v] = SEPARATOR if above[v] < 0 else split.side[find(above, v)]
        tally(G, split)
        refine(G, split, space.refiner)
    return space.finish(part)


cdef inline int32_t find(int32_t* above, int32_t v) noexcept nogil:
    v = above[above[v]]  # which is nearly always the root
    while above[v] != v:
        above[v] = above[above[v]]
        v = above[v]
    return v
