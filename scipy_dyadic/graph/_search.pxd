# Breadth-first search. Its queue lists the vertices outskirt by outskirt.

from libc.stdint cimport int32_t, int64_t

from .._runtime._arrays cimport Compressed, prefetch_column

cdef enum:
    FEW_NEIGHBORS = 8  # up to so many, writing to them all is quicker than a loop over the new


cdef struct Search:
    Compressed graph
    int32_t* queue  # with one spare place
    int32_t* outskirt  # by vertex: -1 until it is listed. One that starts at 0 is left out.
    int32_t visited  # the neighbors of queue[:visited] are listed,
    int32_t listed  # and those are queue[:listed]


cdef inline void start_at(Search* search, int32_t source) noexcept nogil:
    search.queue[search.listed], search.outskirt[source] = source, 0
    search.listed += 1


cdef inline int32_t visit_next(Search* search) noexcept nogil:
    """List the new neighbors of the next vertex in the queue, and return that vertex."""
    cdef const int32_t* index = search.graph.index
    cdef int32_t* queue = search.queue
    cdef int32_t* outskirt = search.outskirt
    cdef int32_t v = queue[search.visited], listed = search.listed, further = outskirt[v] + 1, u
    cdef int64_t start = search.graph.start[v], stop = search.graph.start[v + 1]
    if stop - start > FEW_NEIGHBORS:
        for u in index[start:stop]:  # no branch to mispredict
            queue[listed] = u
            listed += outskirt[u] < 0
        for u in queue[search.listed:listed]:
            outskirt[u] = further
    else:
        for u in index[start:stop]:
            queue[listed] = u
            listed += outskirt[u] < 0
            outskirt[u] = <int32_t>min(<unsigned>outskirt[u], <unsigned>further)
    search.visited, search.listed = search.visited + 1, listed
    return v


cdef inline void go_on(Search* search, int32_t* unseen) noexcept nogil:
    """If the queue has run out, start on another component. All before `unseen` are listed."""
    if search.visited == search.listed:
        while search.outskirt[unseen[0]] >= 0:
            unseen[0] += 1
        start_at(search, unseen[0])
    prefetch_column(search.graph, search.queue, search.visited, search.listed)


cdef inline int32_t ball(
    Compressed graph, int32_t source, int32_t order, int32_t* queue, int32_t* outskirt
) noexcept nogil:
    """List the paper's D_source(order), and return its size."""
    cdef Search search = Search(graph, queue, outskirt, 0, 0)
    start_at(&search, source)
    while search.visited < search.listed and outskirt[queue[search.visited]] < order:
        visit_next(&search)
    return search.listed
