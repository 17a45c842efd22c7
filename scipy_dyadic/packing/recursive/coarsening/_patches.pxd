cimport cython
from libc.stdint cimport int32_t

from ...._runtime._arena cimport Arena
from .._subgraph cimport Graph, Subgraph

cdef enum:
    MOST_LEVELS = 32


@cython.final
cdef class Patches:
    cdef Subgraph owner
    cdef Arena arena
    cdef int32_t fewest
    cdef readonly int32_t levels  # the first is the owner's graph
    cdef Graph[MOST_LEVELS] graphs
    cdef (int32_t*)[MOST_LEVELS] cluster  # by vertex: the one that holds it at the next level
