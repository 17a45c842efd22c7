"""A numbered list of tasks that any number of threads work through without the GIL.

Threads take tasks in order, and a task waits only for earlier ones. So the earliest unfinished
task can always run, and the caller completes the job alone if no helper ever arrives.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t

from ._arena cimport Arena
from ._arrays cimport precision_of, scalars


cdef extern from "waiting.h" nogil:
    enum: FIRST_NAP
    int back_off(int64_t attempt)

# Some tens of milliseconds of work: prompt for Ctrl-C, and too seldom for the GIL to matter.
cdef double POLL_FLOPS = 1e9
# A microsecond's nap counts as this much work, so a caller who only waits looks for signals too.
cdef double NAP_FLOPS = 1e4


def set_flush(bint flush):
    """Set whether this thread makes subnormal results zero, and return whether it did."""
    return flush_subnormals(flush)


cdef class Job:
    """Subclasses define `run`, which returns 1 if its task was abandoned, else 0."""

    def __init__(self, int32_t tasks, int32_t workers):
        self.arena = Arena()
        self.limit, self.seated = tasks, 1
        self.workers = max(1, min(workers, tasks))

    cdef int set_main_array(self, object array) except -1:
        """Name the array whose dtype the job computes in: see typed_run.pxi."""
        self.main_array, self.precision = array, precision_of(array)
        self.data = scalars(array, self.precision)
        return 0

    def lead(self, report=None):
        """Work until the job has ended. `report` is called with the number of finished tasks."""
        cdef int64_t attempt = 0
        cdef double waited = 0
        self.report, self.callers_flush = report, flushes_subnormals()
        try:
            with nogil:
                self._work(0)
                while shared_read(&self.active):
                    waited, attempt = waited + NAP_FLOPS * back_off(attempt), attempt + 1
                    if waited > POLL_FLOPS:
                        waited = 0
                        self._poll()
        except BaseException:
            with nogil:  # helpers must be out of the caller's arrays before the error surfaces
                self.stop_at(0)
                while shared_read(&self.active):
                    back_off(FIRST_NAP)
            raise
        finally:
            self.report = None  # which may refer to the job
        if self.error is not None:
            try:
                raise self.error
            finally:
                self.error = None  # as may its traceback

    cdef int _work(self, int32_t slot) except -1 nogil:
        cdef Worker worker = Worker(slot, 0, 0)
        cdef bint before = flush_subnormals(self.flush)
        try:
            while True:
                worker.task = shared_add(&self.taken, 1)
                if worker.task >= shared_read(&self.limit) or self.run(&worker):
                    return 0
                shared_add(&self.finished, 1)
        finally:
            flush_subnormals(before)

    cdef int run(self, Worker* worker) except -1 nogil:
        """Do `worker.task`. An exception, in any thread, ends the job and is raised by `lead`."""
        return 1

    cdef int wait(self, Worker* worker, int32_t* counter, int32_t goal) except -1 nogil:
        """Wait until earlier tasks bring `counter` to `goal`. Return 1 to abandon the task."""
        cdef int64_t attempt = 0
        while shared_read(counter) < goal:
            if self.spend(worker, NAP_FLOPS * back_off(attempt)):
                return 1
            attempt += 1
        return 0

    cdef int spend(self, Worker* worker, double flops) except -1 nogil:
        """Count work done, and now and then look for signals. Return 1 to abandon the task.

        The count is in flops at full speed. It only paces those looks, so a rough guess does.
        """
        worker.effort += flops
        if worker.effort > POLL_FLOPS and worker.slot == 0:
            worker.effort = 0
            self._poll()
        return worker.task >= shared_read(&self.limit)

    cdef void stop_at(self, int32_t task) noexcept nogil:
        """Abandon `task` and all later ones. Earlier ones go on, so the first failure is found."""
        cdef int32_t limit = shared_read(&self.limit)
        while task < limit and not shared_swap(&self.limit, limit, task):
            limit = shared_read(&self.limit)

    cdef int _poll(self) except -1 with gil:
        cdef bint before = flush_subnormals(self.callers_flush)  # what runs here is the user's
        PyErr_CheckSignals()
        if self.report is not None:
            self.report(shared_read(&self.finished))
        flush_subnormals(before)
        return 0
