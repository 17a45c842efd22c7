"""Hand work to another thread without putting either one to sleep.

Waking a thread takes up to 100 microseconds on a virtual machine, and so does a wait for the GIL. A
first solution hands work over a dozen times, in a few milliseconds. So a thread that runs out of
work first *lingers*: it spins for a while without the GIL, and gives way to any other thread that
wants its processor. A lingering helper takes up a compiled job with no Python at all.
"""

cimport cython
from libc.stdint cimport int32_t

from ._job cimport Job, shared_add, shared_read, shared_swap, shared_write


cdef extern from "waiting.h" nogil:
    double microseconds()
    void pause_core()
    void yield_thread()

cdef enum:
    LINGER = 2000  # microseconds, which outlast the serial steps of all but large matrices
    GRACE = 15  # microseconds for whoever rang to reach a kernel, and so release the GIL
    PAUSES = 100  # between two offers of the processor to other threads


cdef class Bell:
    """Tells lingering threads to come back to Python. `rung` counts the rings."""

    cdef readonly int32_t rung

    def ring(self):
        shared_add(&self.rung, 1)

    def wait(self, int32_t rung):
        """Linger until the count is no longer `rung`. Returns False if that took too long."""
        with nogil:
            if await_change(&self.rung, rung):
                give_grace()
        return shared_read(&self.rung) != rung


@cython.final
cdef class Board(Bell):
    """The jobs that helpers may join. A helper holds no reference to one, so keeps none alive."""

    cdef int32_t lock  # of the fields below, and of the `seated` of each job
    cdef void* posted  # the first job of a list
    cdef int32_t present  # helpers that work on a job or linger
    cdef int32_t idle  # those that would see a new job
    cdef int32_t team  # the most that a recent caller wanted. Any more do not linger
    cdef double team_until  # when that caller is no longer recent
    cdef int32_t news  # counts the rings and the new jobs

    def ring(self):
        self.acquire()
        shared_add(&self.rung, 1)
        self.idle = 0
        self.announce()

    def expect(self, int32_t team):
        """Note that a caller wants this many helpers, or has just had them."""
        cdef double now = microseconds()
        self.acquire()
        if team >= self.team or now > self.team_until:
            self.team, self.team_until = team, now + LINGER
        shared_write(&self.lock, 0)

    def run(self, Job job, lead):
        """Keep the job posted during ``lead(missing)``.

        `missing` is how many more helpers the job wants than are lingering: `lead` wakes them.
        """
        self.acquire()
        job.next_posted, self.posted = self.posted, <void*>job
        cdef int32_t missing = max(0, job.workers - 1 - self.idle)
        self.announce()
        try:
            lead(missing)
        finally:
            self.withdraw(job)

    def attend(self, int32_t rung):
        """Work on posted jobs, until the bell has rung again or there has been none for a while."""
        cdef void* job = NULL
        cdef int32_t slot
        shared_add(&self.present, 1)
        try:
            with nogil:
                while True:
                    job = self.next_job(rung, &slot)
                    if job == NULL:
                        break
                    (<Job>job)._work(slot)
                    shared_add(&(<Job>job).active, -1)
                give_grace()
        except BaseException as error:
            (<Job>job).error = error
            (<Job>job).stop_at(0)
            shared_add(&self.present, -1)
            shared_add(&(<Job>job).active, -1)

    cdef void* next_job(self, int32_t rung, int32_t* slot) noexcept nogil:
        """Linger until a job has a free slot, and take that; or leave, and return NULL."""
        cdef void* job = NULL
        cdef bint is_patient = True
        cdef int32_t news
        self.acquire()
        while self.rung == rung:
            job = self.posted
            while job != NULL and (<Job>job).seated == (<Job>job).workers:
                job = (<Job>job).next_posted
            if job != NULL or not is_patient or shared_read(&self.present) > self.team:
                break
            self.idle, news = self.idle + 1, self.news
            shared_write(&self.lock, 0)
            is_patient = await_change(&self.news, news)
            self.acquire()
            self.idle -= self.rung == rung
        if job != NULL:
            slot[0] = shared_add(&(<Job>job).seated, 1)
            shared_add(&(<Job>job).active, 1)
        else:
            shared_add(&self.present, -1)
        shared_write(&self.lock, 0)
        return job

    cdef void withdraw(self, Job job) noexcept:
        """Take the job off the list, and wait for any helper that has only just joined it.

        If `lead` was interrupted, the untaken tasks are cancelled.
        """
        cdef void** link = &self.posted
        self.acquire()
        while link[0] != <void*>job:
            link = &(<Job>link[0]).next_posted
        link[0] = job.next_posted
        shared_write(&self.lock, 0)
        if shared_read(&job.active):
            with nogil:
                job.stop_at(shared_read(&job.taken))
                while shared_read(&job.active):
                    yield_thread()

    cdef inline void acquire(self) noexcept nogil:
        while not shared_swap(&self.lock, 0, 1):
            yield_thread()

    cdef inline void announce(self) noexcept nogil:
        """Release the lock, and have the lingering helpers look again."""
        shared_write(&self.lock, 0)
        shared_add(&self.news, 1)


cdef bint await_change(int32_t* counter, int32_t old) noexcept nogil:
    cdef double deadline = microseconds() + LINGER
    while microseconds() < deadline:
        for _ in range(PAUSES):
            if shared_read(counter) != old:
                return True
            pause_core()
        yield_thread()
    return False


cdef void give_grace() noexcept nogil:
    cdef double deadline = microseconds() + GRACE
    while microseconds() < deadline:
        pause_core()
