from libc.stdint cimport int32_t, uint64_t

from ...._runtime._arena cimport Arena
from .._subgraph cimport Graph


cdef inline uint64_t draw(uint64_t* state, uint64_t bound) noexcept nogil:
    """A pseudo-random number below `bound`, from a linear congruential generator."""
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return (state[0] >> 32) * bound >> 32


cdef Graph* coarsen(
    const Graph* G, int32_t* cluster, int32_t size, int32_t heaviest, uint64_t* random, Arena arena
) except NULL nogil
