"""One level of coarsening: contract matched pairs, or small clusters, of adjacent vertices.

Pairs come from heavy-edge matching (Karypis and Kumar, SIAM J. Sci. Comput. 20, 1998). Here an edge
is rated by its weight over the neighbor's, which keeps the coarse vertices even, and a vertex that
finds no free neighbor joins a neighbor's cluster. `Grouping`, in the .pxd, lists the variants.
"""

from libc.stdint cimport int32_t, int64_t, uint64_t

from ...._runtime._arena cimport Arena
from ..._random cimport draw
from .._subgraph cimport Graph, degree_of, edge_weight_of

cdef enum:
    WINDOW = 256  # vertices are visited in random order within windows, which stay in cache
    CLUSTER_SIZE = 4  # vertices, so that one level of clusters does the work of two of matching
    LEAST_CLUSTERED = 2000  # vertices; a smaller graph is matched in no time

# A cluster weighs at most this many times the mean of the coarsest graph, so that cuts can balance.
cdef double HEAVIEST = 2.0
# A coarser graph repays its time only if it keeps less than this share of the vertices.
cdef double SHRUNK = 0.9


cdef Graph* coarsen(
    const Graph* G, int32_t* cluster, Grouping grouping, int32_t fewest, uint64_t* random,
    Arena arena,
) except? NULL nogil:
    """The next coarser graph, on the way to `fewest` vertices of even weight.

    It writes each vertex's coarse vertex in `cluster`. The result is NULL if G is that small
    already, or hardly shrinks.
    """
    if G.n <= fewest:
        return NULL
    cdef Graph* C = new_coarse(G, 1, arena)
    cdef void* mark = arena.mark()
    cdef Clusters clusters
    if grouping == LOOSE_HUBS and G.edge_weight == NULL:
        G = with_loose_hubs(G, arena)
    new_clusters(&clusters, G, C, cluster, arena)
    clusters.heaviest = heaviest_of(G, fewest)
    if grouping == CLUSTERS and G.n > LEAST_CLUSTERED:
        C.n = grow_clusters(G, &clusters)
    else:
        C.n = match_pairs(G, &clusters, random)
    contract(G, &clusters, C, 0, C.n, 0, arena)
    arena.release(mark)
    return C if has_shrunk(G, C) else NULL


cdef Graph* with_loose_hubs(const Graph* G, Arena arena) except NULL nogil:
    """G with each edge weighted by 1 / d², for the larger degree d of its two ends.

    A hub in a separator cuts all its edges at the cost of one vertex. With edges as heavy as any,
    it would be contracted with the very groups that it separates, as in a linear program.
    """
    cdef Graph* loose = <Graph*>arena.take(sizeof(Graph))
    cdef int32_t v
    cdef int64_t p
    cdef float degree
    loose[0] = G[0]
    loose.edge_weight = <float*>arena.ints(G.start[G.n])
    for v in range(G.n):
        for p in range(G.start[v], G.start[v + 1]):
            degree = max(degree_of(G, v), degree_of(G, G.index[p]))
            loose.edge_weight[p] = 1 / (degree * degree)
    return loose


cdef bint has_shrunk(const Graph* G, const Graph* C) noexcept nogil:
    return C.n < SHRUNK * G.n


cdef inline int32_t heaviest_of(const Graph* G, int32_t fewest) noexcept nogil:
    return <int32_t>min(HEAVIEST * G.total / fewest + 1, G.total // 2)


cdef Graph* new_coarse(const Graph* G, int32_t strips, Arena arena) except NULL nogil:
    """Allocate a coarse graph as large as G, with the two spare edges that each strip needs."""
    cdef int64_t edges = G.start[G.n] + 2 * strips
    cdef Graph* C = <Graph*>arena.take(sizeof(Graph))
    C[0] = Graph(
        0, G.total, arena.longs(G.n + 1), arena.ints(edges), arena.ints(G.n),
        <float*>arena.ints(edges), NULL,
    )
    C.start[0] = 0
    return C


cdef int new_clusters(
    Clusters* clusters, const Graph* G, Graph* C, int32_t* of, Arena arena
) except -1 nogil:
    clusters[0] = Clusters(
        start=0, stop=G.n, end=0, of=of, first=arena.ints(G.n), next=arena.ints(G.n),
        weight=C.weight, heaviest=heaviest_of(G, COARSEST),
    )
    return 0


cdef int32_t grow_clusters(const Graph* G, Clusters* clusters) noexcept nogil:
    """Grow a cluster around each free vertex of the strip in turn, and return their number."""
    cdef int32_t v
    clusters.end = clusters.start
    for v in range(clusters.start, clusters.stop):
        clusters.of[v] = -1
    for v in range(clusters.start, clusters.stop):
        if clusters.of[v] < 0:
            grow(G, clusters, v, CLUSTERS)
    return clusters.end - clusters.start


cdef int32_t match_pairs(const Graph* G, Clusters* clusters, uint64_t* random) noexcept nogil:
    cdef int32_t v, base = 0, k, step, shift
    for v in range(G.n):
        clusters.of[v] = -1
    while base < G.n:
        step, shift = 2 * draw(random, WINDOW) + 1, draw(random, WINDOW)
        for k in range(WINDOW):
            v = base + ((k * step + shift) & (WINDOW - 1))
            if v < G.n and clusters.of[v] < 0:
                grow(G, clusters, v, MATCHING)
        base += WINDOW
    return clusters.end


cdef inline bint is_in_strip(const Clusters* clusters, int32_t v) noexcept nogil:
    return <unsigned>(v - clusters.start) < <unsigned>(clusters.stop - clusters.start)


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
    cdef int32_t c = clusters.end, mate
    clusters.first[c], clusters.weight[c] = -1, 0
    join(G, clusters, v, c)
    if grouping == CLUSTERS and G.edge_weight == NULL:
        join_first_neighbors(G, clusters, v, c)
    else:  # on later levels the first neighbors would grow clusters into rods
        for _ in range(CLUSTER_SIZE - 1 if grouping == CLUSTERS else 1):
            mate = heaviest_neighbor(G, clusters, v)
            if mate < 0 or clusters.weight[c] + G.weight[mate] > clusters.heaviest:
                break
            join(G, clusters, mate, c)
    if clusters.first[c] == v:
        c = nearest_cluster(G, clusters, v)
        if c >= 0:
            join(G, clusters, v, c)
            return
    clusters.end += 1


cdef inline void join_first_neighbors(
    const Graph* G, Clusters* clusters, int32_t v, int32_t c
) noexcept nogil:
    cdef int32_t u, size = 1
    for u in G.index[G.start[v]:G.start[v + 1]]:
        if not is_in_strip(clusters, u) or clusters.of[u] >= 0:
            continue
        if clusters.weight[c] + G.weight[u] <= clusters.heaviest:
            join(G, clusters, u, c)
            size += 1
            if size == CLUSTER_SIZE:
                return


cdef inline int32_t heaviest_neighbor(
    const Graph* G, const Clusters* clusters, int32_t v
) noexcept nogil:
    """The free neighbor with the heaviest edge to v, relative to its own weight; or -1."""
    cdef int32_t u, mate = -1
    cdef int64_t p
    cdef float rating, best = 0
    for p in range(G.start[v], G.start[v + 1]):
        u = G.index[p]
        u = u if is_in_strip(clusters, u) else v
        rating = edge_weight_of(G, p) / G.weight[u] * (clusters.of[u] < 0)
        mate = u if rating > best else mate
        best = max(rating, best)
    return mate


cdef inline int32_t nearest_cluster(
    const Graph* G, const Clusters* clusters, int32_t v
) noexcept nogil:
    """The adjacent cluster with the best-rated edge to v, of those that v fits in; or -1."""
    cdef int32_t c, nearest = -1
    cdef int64_t p
    cdef float rating, best = 0
    for p in range(G.start[v], G.start[v + 1]):
        c = clusters.of[G.index[p]] if is_in_strip(clusters, G.index[p]) else -1
        if c >= 0 and clusters.weight[c] + G.weight[v] <= clusters.heaviest:
            rating = edge_weight_of(G, p) / clusters.weight[c]
            if rating > best:
                nearest, best = c, rating
    return nearest


cdef int64_t contract(
    const Graph* G, const Clusters* clusters, Graph* C, int32_t first, int32_t last, int64_t end,
    Arena arena,
) except -1 nogil:
    """List the edges of the clusters first:last, from `end` on. Returns where they end."""
    cdef int64_t* slot = <int64_t*>arena.zeros(8LL * C.n)  # one past each edge of this cluster
    cdef int32_t c, v, d
    cdef int64_t p, q, begin
    cdef bint fresh
    for c in range(first, last):
        begin = end
        end = slot[c] = begin + 1  # the cluster's own edges gather here, and are dropped
        C.index[begin], C.edge_weight[begin] = c, 0
        v = clusters.first[c]
        while v >= 0:
            for p in range(G.start[v], G.start[v + 1]):  # no branch to mispredict
                d = clusters.of[G.index[p]]
                fresh = slot[d] <= begin
                C.edge_weight[end] = 0
                end += fresh
                q = slot[d] = slot[d] + ((end - slot[d]) & -<int64_t>fresh)
                C.index[q - 1] = d
                C.edge_weight[q - 1] += edge_weight_of(G, p)
            v = clusters.next[v]
        end -= 1
        C.index[begin], C.edge_weight[begin] = C.index[end], C.edge_weight[end]
        slot[c] = slot[C.index[end]] = 0
        C.start[c + 1] = end
    return end
