"""Shrink a graph by merging small clusters of neighbors."""

from libc.stdint cimport int32_t, int64_t, uint64_t

from ...._runtime._arena cimport Arena
from ..._random cimport draw
from .._subgraph cimport Graph

cdef enum:
    WINDOW = 256  # vertices are visited in random order within windows, which stay in cache


cdef struct Clusters:
    int32_t count
    int32_t* of  # each vertex
    int32_t* first  # vertex of each cluster
    int32_t* next  # vertex in the same cluster, or -1
    int32_t* weight


cdef Graph* coarsen(
    const Graph* G, int32_t* cluster, int32_t size, int32_t heaviest, uint64_t* random, Arena arena
) except NULL nogil:
    """The graph of clusters of about `size` vertices, none above `heaviest`. Fills `cluster`."""
    cdef int64_t edges = G.start[G.n] + 2
    cdef Graph* C = <Graph*>arena.take(sizeof(Graph))
    C[0] = Graph(
        0, G.total, arena.longs(G.n + 1), arena.ints(edges), arena.ints(G.n),
        <float*>arena.ints(edges),
    )
    cdef void* mark = arena.mark()
    cdef Clusters clusters = Clusters(0, cluster, arena.ints(G.n), arena.ints(G.n), C.weight)
    cdef int32_t v, base = 0, k, step, shift
    for v in range(G.n):
        cluster[v] = -1
    while base < G.n:
        step, shift = 2 * draw(random, WINDOW) + 1, draw(random, WINDOW)
        for k in range(WINDOW):
            v = base + ((k * step + shift) & (WINDOW - 1) if size == 2 else k)
            if v < G.n and cluster[v] < 0:
                grow(G, &clusters, v, size, heaviest)
        base += WINDOW
    C.n = clusters.count
    contract(G, &clusters, C, arena.longs(C.n))
    arena.release(mark)
    return C


cdef inline void join(const Graph* G, Clusters* clusters, int32_t v, int32_t c) noexcept nogil:
    clusters.of[v], clusters.next[v] = c, clusters.first[c]
    clusters.first[c] = v
    clusters.weight[c] += G.weight[v]


cdef inline void grow(
    const Graph* G, Clusters* clusters, int32_t v, int32_t size, int32_t heaviest
) noexcept nogil:
    """Start a cluster with v and free neighbors: for a pair, the most strongly tied one."""
    cdef int32_t c = clusters.count, u, mate = -1, room = size - 1
    cdef int64_t p
    cdef float tie, strongest = 0
    clusters.first[c], clusters.weight[c] = -1, 0
    join(G, clusters, v, c)
    if size > 2:
        for p in range(G.start[v], G.start[v + 1]):
            u = G.index[p]
            if clusters.of[u] < 0 and clusters.weight[c] + G.weight[u] <= heaviest:
                join(G, clusters, u, c)
                room -= 1
                if room == 0:
                    break
    else:
        for p in range(G.start[v], G.start[v + 1]):
            u = G.index[p]
            tie = (G.strength[p] if G.strength != NULL else 1) / G.weight[u] * (clusters.of[u] < 0)
            mate = u if tie > strongest else mate
            strongest = max(tie, strongest)
        if mate >= 0 and G.weight[v] + G.weight[mate] <= heaviest:
            join(G, clusters, mate, c)
    if clusters.first[c] == v:  # alone: join a neighbor's cluster, or stars would never shrink
        mate, strongest = -1, 0
        for p in range(G.start[v], G.start[v + 1]):
            u = clusters.of[G.index[p]]
            if u >= 0 and clusters.weight[u] + G.weight[v] <= heaviest:
                tie = (G.strength[p] if G.strength != NULL else 1) / clusters.weight[u]
                if tie > strongest:
                    mate, strongest = u, tie
        if mate >= 0:
            join(G, clusters, v, mate)
            return
    clusters.count += 1


cdef void contract(
    const Graph* G, const Clusters* clusters, Graph* C, int64_t* slot
) noexcept nogil:
    cdef int32_t c, v, d
    cdef int64_t p, q, begin, end = 0
    cdef bint fresh
    for c in range(C.n):
        slot[c] = -1
    C.start[0] = 0
    for c in range(C.n):
        begin = slot[c] = end  # the cluster's own edges gather here, and are dropped
        C.index[begin], C.strength[begin] = c, 0
        end += 1
        v = clusters.first[c]
        while v >= 0:
            for p in range(G.start[v], G.start[v + 1]):  # no branch to mispredict
                d = clusters.of[G.index[p]]
                fresh = slot[d] < begin
                q = slot[d] + ((end - slot[d]) & -<int64_t>fresh)
                C.strength[end] = 0
                end += fresh
                slot[d], C.index[q] = q, d
                C.strength[q] += G.strength[p] if G.strength != NULL else 1
            v = clusters.next[v]
        end -= 1
        C.index[begin], C.strength[begin] = C.index[end], C.strength[end]
        slot[c] = slot[C.index[end]] = -1
        C.start[c + 1] = end
