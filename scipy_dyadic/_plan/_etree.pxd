cimport cython
from libc.stdint cimport int32_t, int64_t

from .._runtime._arena cimport Arena
from .._runtime._arrays cimport Compressed


cdef struct Adjacency:
    # Node v has its earlier neighbors in index[start[v]:middle[v]], and later ones in
    # index[middle[v] + 1:start[v + 1]].
    int64_t* start
    int64_t* middle
    int32_t* index


@cython.final
cdef class EliminationTree:
    cdef Arena arena
    cdef readonly int32_t nodes
    cdef int32_t* first  # node v is the columns first[v]:first[v + 1] of the order
    cdef int32_t* parent  # -1 at a root
    cdef int32_t* post  # the nodes in postorder
    cdef int32_t* count  # entries in the first column of v in the factor
    cdef readonly object order
    cdef readonly int64_t nnz
    cdef readonly double flops

    cdef int _group(self, Compressed A, const int32_t* order, int32_t kept) except -1 nogil
    cdef int _permute(self, Compressed A, const int32_t* order, Adjacency* result) except -1 nogil
    cdef int _link(self, Adjacency G) except -1 nogil
    cdef int _count(self, Adjacency G) except -1 nogil


cdef int postorder(const int32_t* parent, int32_t n, int32_t* post, Arena arena) except -1 nogil
