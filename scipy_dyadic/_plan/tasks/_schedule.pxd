cimport cython
from libc.stdint cimport int32_t, int64_t

from ..._runtime._arena cimport Arena
from ..panels._layout cimport Structure


cdef struct Task:
    int32_t start  # panels start:stop
    int32_t stop
    # A tall panel is shared by several tasks. Part 0 is its diagonal block, and each later part is
    # the next `part_rows` rows below that.
    int32_t part
    int32_t parts


@cython.final
cdef class Schedule:
    cdef Arena arena
    cdef Task* tasks
    cdef readonly int32_t count
    cdef int32_t* by_panel  # the index of each task's part 0, in panel order; NULL without costs
    cdef readonly bint is_parallel  # whether threads can share the tasks
    cdef readonly int32_t part_rows
    cdef readonly object done  # by k: the share of the work that is in the first k tasks

    cdef int list_tasks(
        self, const Task* tasks, const double* loads, const int64_t* ranking, int32_t count
    ) except -1
