cimport cython
from libc.stdint cimport int32_t

from ...._runtime._arena cimport Arena
from .._subgraph cimport Subgraph
from ..coarsening._patches cimport MOST_LEVELS, Patches
from ._refine cimport Refiner, Split


cdef struct Coarse:  # one level of patches, as far as a view holds them
    Split* split
    int32_t* weight  # 0 between cuts
    int32_t* vertices


@cython.final
cdef class Cut:
    cdef readonly object left, separator, right
    cdef readonly tuple weight
    cdef readonly double score


@cython.final
cdef class Workspace:
    cdef Arena arena
    cdef Split* split  # each side is OUTSIDE between cuts
    cdef Refiner* refiner
    cdef int32_t* outskirt  # nowhere negative between cuts
    cdef Coarse[MOST_LEVELS] coarse
    cdef int32_t levels

    cdef int make_levels(self, Patches patches) except -1
    cdef Cut finish(self, Subgraph part)


cdef Workspace borrow(Subgraph part)
