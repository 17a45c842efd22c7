"""Apply P^H (forward substitution), P (backward substitution), or both, on all threads."""

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t

from .._arrays cimport (
    COMPLEX64, FLOAT32, FLOAT64, complex64, complex128, conj, precision_of, prefetch, real, scalar,
    scaled,
)
from .._job cimport Job, Worker, shared_write
from ._layout cimport Layout, Link, Panel, Structure, panel_at, parent_of, rows_before
from ._schedule cimport Schedule, Task
from ._sweep cimport Sweep, backward_step, forward_step, sweep_buffer, sweep_of

cnp.import_array()

cdef enum:
    LOAD, FORWARD, BACKWARD, STORE, PHASES  # what a task does; all of one phase precede the next
    MOST_VECTORS = 32  # at a time: more would gain no speed, and cost memory


cdef struct Strided:
    char* data
    int64_t row_step
    int64_t column_step


cdef class Substitution(Job):
    """Solve for the columns of `b` into `out`: aligned arrays of the factor's dtype."""

    cdef Sweep sweep
    cdef char** buffers
    cdef const Task* tasks
    cdef int32_t[PHASES + 1] phase_start
    cdef int32_t columns
    cdef Strided source, result
    cdef int32_t* done  # the latest step of each panel: FORWARD or BACKWARD, plus PHASES a round
    cdef object inputs

    def __init__(
        self, Layout layout, Schedule schedule, values, cnp.ndarray b, cnp.ndarray out,
        bint forward, bint backward, int32_t workers,
    ):
        self.columns = b.shape[1] if b.ndim == 2 else 1
        cdef int32_t rounds = (self.columns + MOST_VECTORS - 1) // MOST_VECTORS
        self.phase_start[FORWARD] = 1 if workers == 1 else 4 * workers
        self.phase_start[BACKWARD] = self.phase_start[FORWARD] + forward * schedule.count
        self.phase_start[STORE] = self.phase_start[BACKWARD] + backward * schedule.count
        self.phase_start[PHASES] = self.phase_start[STORE] + self.phase_start[FORWARD]
        Job.__init__(self, rounds * self.phase_start[PHASES], workers)
        if not precision_of(values) == precision_of(b) == precision_of(out):
            raise TypeError("the vectors must have the factor's dtype")
        self.inputs = layout, schedule, values, b, out
        self.tasks = schedule.tasks
        self.sweep = sweep_of(&layout.L, values, min(self.columns, MOST_VECTORS), self.arena)
        self.source, self.result = strided(b), strided(out)
        self.buffers = <char**>self.arena.take(sizeof(char*) * self.workers)
        cdef int32_t slot
        for slot in range(self.workers):
            self.buffers[slot] = sweep_buffer(&self.sweep, self.arena)
        if self.workers > 1:
            self.done = self.arena.filled(layout.L.panels, 0)

    cdef int run(self, Worker* worker) except -1 nogil:
        if self.sweep.dense.precision == FLOAT32:
            return solve_task(self, worker, <float*>self.sweep.x)
        if self.sweep.dense.precision == FLOAT64:
            return solve_task(self, worker, <double*>self.sweep.x)
        if self.sweep.dense.precision == COMPLEX64:
            return solve_task(self, worker, <complex64*>self.sweep.x)
        return solve_task(self, worker, <complex128*>self.sweep.x)


cdef Strided strided(cnp.ndarray array) noexcept:
    return Strided(<char*>array.data, array.strides[0], array.strides[1] if array.ndim == 2 else 0)


cdef int solve_task(Substitution job, Worker* worker, scalar* x) except -1 nogil:
    cdef int32_t turn = worker.task // job.phase_start[PHASES], phase = LOAD
    cdef int32_t index = worker.task % job.phase_start[PHASES]
    while index >= job.phase_start[phase + 1]:
        phase += 1
    index -= job.phase_start[phase]
    if job.wait(worker, &job.finished, worker.task - index):
        return 1
    cdef int32_t tasks = job.phase_start[phase + 1] - job.phase_start[phase]
    cdef Sweep sweep = job.sweep
    sweep.buffer = job.buffers[worker.slot]
    sweep.count = min(MOST_VECTORS, job.columns - turn * MOST_VECTORS)
    if sweep.count == 1:
        sweep.step = 1
    cdef Strided vectors = job.source if phase == LOAD else job.result
    cdef Task task
    if phase == LOAD or phase == STORE:
        vectors.data += vectors.column_step * turn * MOST_VECTORS
        permute(&sweep, x, vectors, <int64_t>sweep.L.n * index // tasks,
                <int64_t>sweep.L.n * (index + 1) // tasks, phase == LOAD)
        return 0
    if phase == FORWARD:
        task = job.tasks[index]
        if forward(job, worker, &sweep, task, x, turn * PHASES + phase):
            return 1
    else:
        task = job.tasks[tasks - 1 - index]
        if backward(job, worker, &sweep, task, x, turn * PHASES + phase):
            return 1
    return job.spend(
        worker, (sweep.L.offset[task.stop] - sweep.L.offset[task.start]) * (30.0 + 2 * sweep.count)
    )


cdef void permute(
    const Sweep* sweep, scalar* x, Strided vectors, int32_t start, int32_t stop, bint load
) noexcept nogil:
    """Copy the caller's rows start:stop into elimination order, or back."""
    cdef const int32_t* position = sweep.L.position
    cdef int64_t i, k, line
    cdef char* theirs
    cdef scalar* ours
    if sweep.count == 1 and load:
        for i in range(start, stop):
            x[i] = (<scalar*>(vectors.data + sweep.L.order[i] * vectors.row_step))[0]
    elif sweep.count == 1:
        for i in range(start, stop):
            (<scalar*>(vectors.data + i * vectors.row_step))[0] = x[position[i]]
    else:
        for i in range(start, stop):
            if i + 8 < stop:
                for line in range(0, sweep.count * <int64_t>sizeof(scalar), 64):
                    prefetch(<char*>(x + <int64_t>position[i + 8] * sweep.step) + line)
            theirs = vectors.data + i * vectors.row_step
            ours = x + <int64_t>position[i] * sweep.step
            if load:
                for k in range(sweep.count):
                    ours[k] = conj((<scalar*>(theirs + k * vectors.column_step))[0])
            else:
                for k in range(sweep.count):
                    (<scalar*>(theirs + k * vectors.column_step))[0] = conj(ours[k])


cdef int forward(
    Substitution job, Worker* worker, const Sweep* sweep, Task task, scalar* x, int32_t stamp
) except -1 nogil:
    """A task writes only its own rows. It fetches what earlier tasks contribute to them."""
    cdef const Structure* L = sweep.L
    cdef int32_t limit = L.first[task.stop], s, i, stop
    cdef const scalar* column
    cdef scalar value
    cdef Panel panel
    for s in range(task.start, task.stop):
        if not task.closed and fetch(job, worker, sweep, task, s, stamp):
            return 1
        if s >= L.eliminated:
            continue
        panel = panel_at(L, s)
        stop = rows_before(&panel, 0, limit)
        if panel.width == 1 and sweep.count == 1:
            column = <scalar*>sweep.values + panel.offset
            value = x[panel.first] = scaled(x[panel.first], 1 / real(column[0]))
            for i in range(stop):
                x[panel.rows[i]] = x[panel.rows[i]] - column[1 + i] * value
        else:
            forward_step(sweep, &panel, True, 0, stop)
        if job.done != NULL:
            shared_write(job.done + s, stamp)
    return 0


cdef int fetch(
    Substitution job, Worker* worker, const Sweep* sweep, Task task, int32_t t, int32_t stamp
) except -1 nogil:
    """Apply to all the task's rows each earlier panel that first meets them in panel t."""
    cdef const Structure* L = sweep.L
    cdef int64_t k
    cdef Link link
    cdef Panel source
    for k in range(L.link_start[t], L.link_start[t + 1]):
        link = L.links[k]
        if link.source >= task.start:
            break
        source = panel_at(L, link.source)
        if link.start and source.rows[link.start - 1] >= L.first[task.start]:
            continue
        if job.done != NULL and job.wait(worker, job.done + link.source, stamp):
            return 1
        forward_step(
            sweep, &source, False, link.start, rows_before(&source, link.start, L.first[task.stop])
        )
    return 0


cdef int backward(
    Substitution job, Worker* worker, const Sweep* sweep, Task task, scalar* x, int32_t stamp
) except -1 nogil:
    cdef const Structure* L = sweep.L
    cdef int32_t limit = L.first[task.stop], s, i, up, stop
    cdef const scalar* column
    cdef scalar value
    cdef Panel panel
    for s in range(task.stop - 1, task.start - 1, -1):
        panel = panel_at(L, s)
        stop = panel.below if s < L.eliminated else 0
        if stop and panel.rows[0] >= limit:
            up = L.panel_of[panel.rows[0]]
            if not task.closed:  # the rows above the parent are known while it is still at work
                stop = rows_before(&panel, 0, L.first[up + 1])
            if stop < panel.below:
                if job.done != NULL and job.wait(worker, job.done + parent_of(L, up), stamp):
                    return 1
                backward_step(sweep, &panel, False, stop, panel.below)
            if job.done != NULL and job.wait(worker, job.done + up, stamp):
                return 1
        if s >= L.eliminated:
            pass
        elif panel.width == 1 and sweep.count == 1:
            column = <scalar*>sweep.values + panel.offset
            value = x[panel.first]
            for i in range(stop - 1, -1, -1):  # the nearest row, the last to be known, comes last
                value = value - conj(column[1 + i]) * x[panel.rows[i]]
            x[panel.first] = scaled(value, 1 / real(column[0]))
        else:
            backward_step(sweep, &panel, True, 0, stop)
        if job.done != NULL:
            shared_write(job.done + s, stamp)
    return 0
