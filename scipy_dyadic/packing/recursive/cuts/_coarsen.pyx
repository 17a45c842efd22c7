"""Shrink a graph by merging small clusters of neighbors."""

from libc.stdint cimport int32_t, int64_t, uint64_t

from ...._runtime._arena cimport Arena
from ..._random cimport draw
from .._subgraph cimport Graph, strength_of

cdef enum:
    WINDOW = 256  # vertices are visited in random order within windows, which stay in cache
    CLUSTER_SIZE = 4
    LEAST_CLUSTERED = 2000  # vertices; a smaller graph takes no time in pairs
    MOST_COMPARED = 200  # of a hub's neighbors, which say little about who belongs together

# A cluster weighs at most this many times the mean of the coarsest graph, so that cuts can balance.
cdef double HEAVIEST = 2.0
# A coarser graph repays its time only if it keeps less than this share of the vertices.
cdef double SHRUNK = 0.9


cdef struct Clusters:
    int32_t count
    int32_t* of  # each vertex
    int32_t* first  # vertex of each cluster
    int32_t* next  # vertex in the same cluster, or -1
    int32_t* weight
    int32_t heaviest
    int32_t* shared  # by vertex: the size of its neighborhood's overlap with the current one's


cdef Graph* coarsen(
    const Graph* G, int32_t* cluster, Grouping grouping, int32_t fewest, uint64_t* random,
    Arena arena,
) except? NULL nogil:
    """The graph of small clusters, on the way to one of `fewest` even ones. Fills `cluster`.

    It is NULL if the graph is that small already, or hardly shrinks.
    """
    if G.n <= fewest:
        return NULL
    cdef int32_t heaviest = <int32_t>min(HEAVIEST * G.total / fewest + 1, G.total // 2)
    cdef int64_t edges = G.start[G.n] + 2
    cdef Graph* C = <Graph*>arena.take(sizeof(Graph))
    C[0] = Graph(
        0, G.total, arena.longs(G.n + 1), arena.ints(edges), arena.ints(G.n),
        <float*>arena.ints(edges),
    )
    cdef void* mark = arena.mark()
    cdef Clusters clusters = Clusters(
        0, cluster, arena.ints(G.n), arena.ints(G.n), C.weight, heaviest, NULL
    )
    if grouping == NEIGHBORHOODS and G.strength == NULL:
        clusters.shared = arena.filled(G.n, 0)
    elif grouping != CLUSTERS or G.n <= LEAST_CLUSTERED:
        grouping = PAIRS
    cdef int32_t v, base = 0, k, step, shift
    for v in range(G.n):
        cluster[v] = -1
    while base < G.n:
        step, shift = 2 * draw(random, WINDOW) + 1, draw(random, WINDOW)
        for k in range(WINDOW):
            v = base + (k if grouping == CLUSTERS else (k * step + shift) & (WINDOW - 1))
            if v < G.n and cluster[v] < 0:
                grow(G, &clusters, v, grouping)
        base += WINDOW
    C.n = clusters.count
    contract(G, &clusters, C, arena.longs(C.n))
    arena.release(mark)
    return C if C.n < SHRUNK * G.n else NULL


cdef inline void join(const Graph* G, Clusters* clusters, int32_t v, int32_t c) noexcept nogil:
    clusters.of[v], clusters.next[v] = c, clusters.first[c]
    clusters.first[c] = v
    clusters.weight[c] += G.weight[v]


cdef inline void grow(
    const Graph* G, Clusters* clusters, int32_t v, Grouping grouping
) noexcept nogil:
    """Start a cluster with v and free neighbors. With none, v joins a neighbor's cluster, or stars
    would never shrink.
    """
    cdef int32_t c = clusters.count, mate
    clusters.first[c], clusters.weight[c] = -1, 0
    join(G, clusters, v, c)
    if grouping == CLUSTERS:
        join_first_neighbors(G, clusters, v, c)
    else:
        mate = strongest_tie(G, clusters, v) if grouping == PAIRS else most_alike(G, clusters, v)
        if mate >= 0 and G.weight[v] + G.weight[mate] <= clusters.heaviest:
            join(G, clusters, mate, c)
    if clusters.first[c] == v:
        c = nearest_cluster(G, clusters, v)
        if c >= 0:
            join(G, clusters, v, c)
            return
    clusters.count += 1


cdef inline void join_first_neighbors(
    const Graph* G, Clusters* clusters, int32_t v, int32_t c
) noexcept nogil:
    cdef int32_t u, size = 1
    for u in G.index[G.start[v]:G.start[v + 1]]:
        if clusters.of[u] < 0 and clusters.weight[c] + G.weight[u] <= clusters.heaviest:
            join(G, clusters, u, c)
            size += 1
            if size == CLUSTER_SIZE:
                return


cdef inline int32_t strongest_tie(
    const Graph* G, const Clusters* clusters, int32_t v
) noexcept nogil:
    """The free neighbor with the most edges to v for its weight, or -1."""
    cdef int32_t u, mate = -1
    cdef int64_t p
    cdef float tie, strongest = 0
    for p in range(G.start[v], G.start[v + 1]):
        u = G.index[p]
        tie = strength_of(G, p) / G.weight[u] * (clusters.of[u] < 0)
        mate = u if tie > strongest else mate
        strongest = max(tie, strongest)
    return mate


cdef int32_t most_alike(const Graph* G, const Clusters* clusters, int32_t v) noexcept nogil:
    """The free neighbor u with the least |D_u △ D_v| as a share of |D_u ∪ D_v|, or -1."""
    cdef int32_t* shared = clusters.shared
    cdef int32_t u, x, mate = -1
    cdef int64_t either
    cdef float tie, strongest = 0
    for u in G.index[G.start[v]:G.start[v + 1]]:
        shared[u] = 2 * (clusters.of[u] < 0)  # u and v themselves
    for x in G.index[G.start[v]:G.start[v + 1]]:
        for u in G.index[G.start[x]:min(G.start[x + 1], G.start[x] + MOST_COMPARED)]:
            shared[u] += shared[u] > 0
    for u in G.index[G.start[v]:G.start[v + 1]]:
        either = G.start[v + 1] - G.start[v] + G.start[u + 1] - G.start[u] + 2 - shared[u]
        tie, shared[u] = <float>shared[u] / either / G.weight[u], 0
        mate = u if tie > strongest else mate
        strongest = max(tie, strongest)
    return mate


cdef inline int32_t nearest_cluster(
    const Graph* G, const Clusters* clusters, int32_t v
) noexcept nogil:
    """The neighbor's cluster with room that is most strongly tied to v for its weight, or -1."""
    cdef int32_t c, nearest = -1
    cdef int64_t p
    cdef float tie, strongest = 0
    for p in range(G.start[v], G.start[v + 1]):
        c = clusters.of[G.index[p]]
        if c >= 0 and clusters.weight[c] + G.weight[v] <= clusters.heaviest:
            tie = strength_of(G, p) / clusters.weight[c]
            if tie > strongest:
                nearest, strongest = c, tie
    return nearest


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
                C.strength[q] += strength_of(G, p)
            v = clusters.next[v]
        end -= 1
        C.index[begin], C.strength[begin] = C.index[end], C.strength[end]
        slot[c] = slot[C.index[end]] = -1
        C.start[c + 1] = end
