from libc.stdint cimport int32_t, int64_t

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport Compressed

cdef enum:  # in place of a row's vertex
    UNSEEN = -1
    FOLLOWER = -2  # indistinguishable from an earlier row


cdef struct Chains:  # the rows of each supervariable, ascending
    int32_t* next_member  # by row; -1 for the last
    int32_t count
    int64_t entries  # in the column of one row of each


cdef Chains find_supervariables(
    Compressed A, apart, int32_t* vertex_of, int workers, Arena arena
) except *
