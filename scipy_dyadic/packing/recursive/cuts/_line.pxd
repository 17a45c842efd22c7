from libc.stdint cimport int32_t, uint64_t

from ...._runtime._arena cimport Arena
from ._refine cimport Split
from .._subgraph cimport Graph

cdef enum:
    AXES = 3


cdef float* scale_landmarks(const Graph* G, uint64_t* random, Arena arena) except NULL nogil
cdef int rank(const float* coordinate, int32_t n, int32_t* line, Arena arena) except -1 nogil
cdef int32_t cut_search(const Graph* G, int32_t source, Split* split, Arena arena) except -1 nogil
cdef int cut_line(const Graph* G, const int32_t* line, Split* split, Arena arena) except -1 nogil
