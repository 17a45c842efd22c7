from libc.stdint cimport int32_t

from ._arena cimport Arena
from ._arrays cimport Precision


cdef extern from "platform.h" nogil:
    int32_t shared_read(int32_t* address)
    void shared_write(int32_t* address, int32_t value)
    int32_t shared_add(int32_t* address, int32_t value)
    bint shared_swap(int32_t* address, int32_t old, int32_t value)
    bint flushes_subnormals()
    bint flush_subnormals(bint flush)


cdef struct Worker:
    int32_t slot  # 0 is the calling thread
    int32_t task
    double effort  # flops since the caller last looked for signals


cdef class Job:
    cdef Arena arena
    cdef int32_t limit  # tasks from here on are not wanted
    cdef int32_t taken, finished, active
    cdef int32_t seated  # threads that have had a slot, the caller among them
    cdef void* next_posted  # see _board.pyx
    cdef object report
    cdef object error  # that a helper has met
    cdef readonly int32_t workers
    cdef public bint flush  # whether its arithmetic makes results below the normal range zero
    cdef bint callers_flush
    cdef object main_array
    cdef Precision precision  # of that array,
    cdef void* data  # and its scalars

    cdef int set_main_array(self, object array) except -1
    cdef int run(self, Worker* worker) except -1 nogil
    cdef int wait(self, Worker* worker, int32_t* counter, int32_t goal) except -1 nogil
    cdef int spend(self, Worker* worker, double flops) except -1 nogil
    cdef void stop_at(self, int32_t task) noexcept nogil
    cdef int _work(self, int32_t slot) except -1 nogil
    cdef int _poll(self) except -1 with gil
