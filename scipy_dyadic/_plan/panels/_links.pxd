cimport cython
from libc.stdint cimport int32_t, int64_t

from ..._runtime._arena cimport Arena
from ._layout cimport Layout, Link, Structure


@cython.final
cdef class Linker:
    cdef const Structure* L
    cdef Arena arena
    cdef int32_t start, stop
    cdef Link* leaving  # for each panel that updates the last stretch, its first such link
    cdef int32_t leaving_count
    cdef void** earlier  # for the last stretch only: the linkers of all the others
    cdef int32_t earlier_count
    cdef int64_t count, before  # the links to this stretch, and to all earlier ones

    cdef int count_own(self) except -1 nogil


cdef int write_links(Layout layout, list linkers, int workers) except -1
