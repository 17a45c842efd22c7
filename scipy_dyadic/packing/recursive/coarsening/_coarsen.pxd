from libc.stdint cimport int32_t, int64_t, uint64_t

from ...._runtime._arena cimport Arena
from .._subgraph cimport Graph

cdef enum:
    COARSEST = 100  # vertices, at which a cut is first found

cdef enum Grouping:
    CLUSTERS  # a vertex and a few neighbors, which is quickest; matching once the graph is small
    MATCHING  # heavy-edge matching
    LOOSE_HUBS  # the same, with lighter edges at vertices of high degree


cdef struct Clusters:
    int32_t start  # they are made of the vertices start:stop, and numbered from `start`...
    int32_t stop
    int32_t end  # ...up to here
    int32_t* of  # by vertex: its cluster
    int32_t* first  # by cluster: its first vertex
    int32_t* next  # by vertex: the next in the same cluster, or -1
    int32_t* weight
    int32_t heaviest  # the most that a cluster may weigh


cdef Graph* coarsen(
    const Graph* G, int32_t* cluster, Grouping grouping, int32_t fewest, uint64_t* random,
    Arena arena,
) except? NULL nogil

# The steps of `coarsen`, for a graph that is coarsened in strips
cdef Graph* new_coarse(const Graph* G, int32_t strips, Arena arena) except NULL nogil
cdef int new_clusters(
    Clusters* clusters, const Graph* G, Graph* C, int32_t* of, Arena arena
) except -1 nogil
cdef int32_t grow_clusters(const Graph* G, Clusters* clusters) noexcept nogil
cdef bint has_shrunk(const Graph* G, const Graph* C) noexcept nogil
cdef int64_t contract(
    const Graph* G, const Clusters* clusters, Graph* C, int32_t first, int32_t last, int64_t end,
    Arena arena,
) except -1 nogil
