cimport cython
from libc.stdint cimport int32_t, uint16_t

from ..._dense._kernels cimport Run
from ..._runtime._arena cimport Arena
from ..panels._layout cimport Layout, Structure
from ._schedule cimport Schedule


cdef struct Route:
    # Task `source` holds ghost rows start:stop for rows of task `target`.
    int32_t source
    int32_t target
    int32_t start
    int32_t stop
    # A task without `runs` applies its panel in *steps*, each on the rows of one or more routes, so
    # that it overlaps with their targets. This says whether the route is the last of its step.
    int32_t ends_step


cdef struct Share:
    # What one task works on. Its *local rows* number its own rows from 0, and then its ghost rows.
    int32_t start  # it sweeps the panels start:stop, which omit those of a Schur complement
    int32_t stop
    int32_t first  # its own rows are first:last in the elimination order
    int32_t last
    int32_t before  # its ghost rows are before:after; tasks get them in the order of their own rows
    int32_t after
    const Run* runs  # of panels of equal shape; NULL for a task of one panel that has ghost rows
    int32_t run_count


cdef struct Exits:  # the rows of later tasks that a task updates, and so needs ghost rows for
    int32_t* rows  # ascending
    int32_t count


@cython.final
cdef class Routes:
    cdef const Structure* L
    cdef Share* shares  # by task
    cdef readonly int32_t count  # of tasks
    cdef uint16_t* local_rows  # `L.rows` as local rows; filled only for the tasks with `runs`
    cdef int32_t ghost_rows  # how many all tasks have: private copies of later tasks' rows
    # The next five are NULL if there is only one task.
    cdef const int32_t* real_row  # for each ghost row, the row of L that it is a copy of
    cdef const Route* by_source  # all routes, sorted by source
    cdef const int32_t* by_target  # indices into `by_source`, sorted by target and then by source
    cdef const int32_t* outgoing  # task k is the source of by_source[outgoing[k]:outgoing[k + 1]]
    cdef const int32_t* incoming  # and the target of by_target[incoming[k]:incoming[k + 1]]
    cdef readonly Schedule schedule
    cdef Layout layout
    cdef Arena arena
    cdef list arenas  # one for each batch of tasks, which owns their `runs`

    cdef int number_ghost_rows(self, const Exits* exits) except -1
    cdef int connect(self, int32_t step_rows, Arena scratch) except -1
