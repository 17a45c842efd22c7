from libc.stdint cimport int32_t, uint64_t

from ...._runtime._arena cimport Arena
from .._subgraph cimport Graph


cdef Graph* coarsen(
    const Graph* G, int32_t* cluster, int32_t size, int32_t heaviest, uint64_t* random, Arena arena
) except NULL nogil
