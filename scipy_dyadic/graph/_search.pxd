# Breadth-first search, one vertex at a time. The queue ends up as the rooted level structure: it
# lists the vertices level set by level set. The paper calls a level set an outskirt.

from libc.stdint cimport int32_t

from .._runtime._arrays cimport Compressed, prefetch_column


cdef struct Search:
    Compressed graph
    int32_t* queue  # of length n + 1, since each neighbor is written before it is known to be new
    int32_t* outskirt  # each vertex's level, or -1 until it is queued; preset 0 to skip a vertex
    int32_t visited  # queue[:visited] have had their neighbors queued
    int32_t listed  # the length of the queue


cdef inline void start_at(Search* search, int32_t source) noexcept nogil:
    search.queue[search.listed], search.outskirt[source] = source, 0
    search.listed += 1


cdef inline int32_t visit_next(Search* search) noexcept nogil:
    """Queue the new neighbors of the first unvisited vertex, and return that vertex."""
    cdef const int32_t* index = search.graph.index
    cdef int32_t* queue = search.queue
    cdef int32_t* outskirt = search.outskirt
    cdef int32_t u, v = queue[search.visited], listed = search.listed, next_level = outskirt[v] + 1
    for u in index[search.graph.start[v]:search.graph.start[v + 1]]:  # no branch to mispredict
        queue[listed] = u
        listed += outskirt[u] < 0
        outskirt[u] = <int32_t>min(<unsigned>outskirt[u], <unsigned>next_level)
    search.visited, search.listed = search.visited + 1, listed
    return v


cdef inline void restart_if_empty(Search* search, int32_t* unseen) noexcept nogil:
    """Start on another component if the queue has run out. Vertices below `unseen` are queued."""
    if search.visited == search.listed:
        while search.outskirt[unseen[0]] >= 0:
            unseen[0] += 1
        start_at(search, unseen[0])
    prefetch_column(search.graph, search.queue, search.visited, search.listed)


cdef inline int32_t ball(
    Compressed graph, int32_t source, int32_t order, int32_t* queue, int32_t* outskirt
) noexcept nogil:
    """Queue the vertices within `order` edges of `source`, the paper's D_i(t); return how many."""
    cdef Search search = Search(graph, queue, outskirt, 0, 0)
    start_at(&search, source)
    while search.visited < search.listed and outskirt[queue[search.visited]] < order:
        visit_next(&search)
    return search.listed
