"""A parallel loop that calls one kernel on each of some objects, with no Python in any helper."""

cimport cython

from ._job cimport Job, Worker

from ._threads import run_job


cdef int run_each(Kernel kernel, list owners, int workers) except -1:
    """Call the kernel on each owner. They are started in order, so put the slowest first."""
    cdef void* owner
    if len(owners) > 1:
        job = Calls(owners, workers)
        job.kernel = kernel
        run_job(job)
    elif owners:
        owner = <void*>owners[0]
        with nogil:
            kernel(owner)
    return 0


@cython.final
cdef class Calls(Job):
    cdef Kernel kernel
    cdef void** items
    cdef readonly tuple owners

    def __init__(self, list owners, int workers):
        Job.__init__(self, len(owners), workers)
        self.owners = tuple(owners)
        self.items = <void**>self.arena.take(sizeof(void*) * len(owners))
        for k, owner in enumerate(owners):
            self.items[k] = <void*>owner

    def run_alone(self, Py_ssize_t k):
        """Make call k here and now, as a benchmark does to time each."""
        self.kernel(<void*>self.owners[k])

    cdef int run(self, Worker* worker) except -1 nogil:
        self.kernel(self.items[worker.task])
        if worker.slot == 0:
            self._poll()
        return 0
