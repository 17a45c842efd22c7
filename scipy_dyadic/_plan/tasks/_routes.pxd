cimport cython
from libc.stdint cimport int32_t

from ..panels._layout cimport Structure
from ._schedule cimport Schedule, Task


cdef struct Route:
    # Task `source` holds stand-ins start:stop for rows of task `target`.
    int32_t source
    int32_t target
    int32_t start
    int32_t stop
    # A task of one panel goes in steps of several routes, so that others can follow close behind.
    int32_t ends_step


@cython.final
cdef class Routes:
    cdef Structure L  # the layout, with stand-in k as row n + k
    cdef const Task* tasks
    cdef readonly int32_t count  # of tasks
    cdef int32_t stand_ins
    cdef const int32_t* real_row  # of each stand-in
    cdef const Route* by_source
    cdef const int32_t* by_target  # places in `by_source`
    cdef const int32_t* outgoing  # task k has by_source[outgoing[k]:outgoing[k + 1]]
    cdef const int32_t* incoming
    cdef readonly Schedule schedule
    cdef list held
