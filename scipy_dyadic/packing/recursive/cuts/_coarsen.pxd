from libc.stdint cimport int32_t, uint64_t

from ...._runtime._arena cimport Arena
from .._subgraph cimport Graph

cdef enum Grouping:
    CLUSTERS  # a vertex with a few neighbors in a large graph, which is quickest; then pairs
    PAIRS  # with its most strongly tied neighbor
    NEIGHBORHOODS  # with its nearest by the paper's distance, in the finest graph; then pairs


cdef Graph* coarsen(
    const Graph* G, int32_t* cluster, Grouping grouping, int32_t fewest, uint64_t* random,
    Arena arena,
) except? NULL nogil
