"""The numeric factor: left-looking supernodal Cholesky, A = L L^H with L = R^H.

Each panel is one block step of the paper's Algorithm 1, kept only on the rows that it touches.
Given signs, it is A = L S L^H: see _signs.pyx.
"""

from libc.math cimport sqrt
from libc.stdint cimport int8_t, int32_t, int64_t
from libc.string cimport memset

from .._runtime._arrays cimport (
    Compressed, address, compressed, conj, doubles, lower_bound, prefetch, prefetch_column, real,
    scalar, scalars, scaled, squared,
)
from .._runtime._job cimport Job, Worker, shared_add, shared_read, shared_write
from .._dense._blas cimport Block, gemm, herk, potrf, trsm
from .._dense._kernels cimport Dense, Lines, Slab, Weights, dense_for
from .._plan.panels._layout cimport (
    Layout, Link, Panel, Structure, map_rows, panel_at, row_at, rows_before,
)
from .._plan.tasks._schedule cimport Schedule, Task
from ._pivots cimport Weakest, note_pivot, note_ratio
from ._signs cimport Signs, factor_signed, floored, is_negative, negate_columns, times_signs

cdef enum:
    BUFFER_ROWS = 384  # of a BLAS product that has to be scattered: it should stay in cache
    PACKED_ROWS = 64  # an update at least this large in all three ways repays copying its operands
    PACKED_COLUMNS = 16
    PACKED_WIDTH = 8
    SCALAR_PRODUCTS = 24  # up to this many, an update by one column is quicker than a call
    LAPACK_COST = 4  # it pays from this many times the volume that BLAS does


cdef struct Rows:  # of a panel, by their places in it
    int32_t start
    int32_t stop


cdef struct Scratch:
    int32_t* local  # the place in the current panel of each of its rows
    int32_t* rows  # those places, for the rows of the current update
    void* buffer
    void* weights  # the top of the current update, times its signs
    int32_t failed  # position of a pivot that was not positive, or -1
    int32_t failed_task
    Weakest weakest


cdef class Factorization(Job):
    """Write the factor of a canonical matrix within the layout's pattern into `values`."""

    cdef const Structure* L
    cdef const Task* tasks
    cdef Compressed A
    cdef const void* entries
    cdef const double* diagonal
    cdef Signs S
    cdef Dense dense
    cdef int32_t part_rows, joined_parts
    cdef int32_t* done  # by panel
    cdef int32_t* progress  # the finished parts of a shared panel, by its first task
    cdef Scratch* scratch
    cdef object inputs

    def __init__(
        self, Layout layout, Schedule schedule, matrix, signed_by, values, double flush_above,
        int32_t joined_parts, int32_t workers,
    ):
        """Subnormal results become zero if all the diagonal to eliminate is above `flush_above`.

        Of the parts below a panel's diagonal block, up to `joined_parts` are done as one.
        """
        Job.__init__(self, schedule.count, workers)
        self.inputs = layout, schedule, matrix, signed_by
        self.hold(values)
        self.L, self.tasks = &layout.L, schedule.tasks
        self.dense = dense_for(self.precision)
        self.A = compressed(matrix.pattern)
        self.entries = scalars(matrix.values, self.precision)
        self.diagonal = doubles(matrix.diagonal)
        if signed_by is not None:
            self.S.signs = <const int8_t*>address(signed_by.signs, c"i", 1)
            self.S.floors, self.S.slack = doubles(signed_by.floors), signed_by.slack
            self.S.order = self.L.order
        cdef const double* scales = self.S.floors if self.S.signs else self.diagonal
        self.flush = all_above(self.L, scales, flush_above)
        self.part_rows, self.joined_parts = schedule.part_rows, joined_parts
        if self.workers > 1:
            self.done = self.arena.filled(self.L.panels, 0)
            self.progress = self.arena.filled(schedule.count, 0)
        self.scratch = <Scratch*>self.arena.take(sizeof(Scratch) * self.workers)
        cdef int64_t lines = min(self.L.tallest, BUFFER_ROWS) + 80  # as `update_large` needs
        cdef void* buffer
        cdef void* weights = NULL
        for slot in range(self.workers):
            if self.S.signs:
                weights = self.arena.take(<int64_t>self.L.tallest * self.L.widest * values.itemsize)
            if self.L.widest == 1:
                buffer = self.arena.zeros(self.L.n * values.itemsize)
            else:
                buffer = self.arena.take(lines * self.L.widest * values.itemsize)
            self.scratch[slot] = Scratch(
                self.arena.ints(self.L.n), self.arena.ints(self.L.tallest), buffer, weights, -1, -1,
                Weakest(1, 0),
            )

    @property
    def failed(self):
        """The position of the first pivot that was not positive, or None."""
        for slot in range(self.workers):
            if self.scratch[slot].failed_task == self.limit:
                return self.scratch[slot].failed
        return None

    @property
    def weakest(self):
        """The least ratio of a squared pivot to its diagonal entry of A, and its position."""
        cdef Weakest weakest = Weakest(1, 0), own
        for slot in range(self.workers):
            own = self.scratch[slot].weakest
            note_ratio(&weakest, own.ratio, own.position)
        return weakest.ratio, weakest.position

    cdef int run(self, Worker* worker) except -1 nogil:
        return run_typed(self, worker)


cdef bint all_above(const Structure* L, const double* diagonal, double least) noexcept:
    cdef int32_t row
    for row in range(L.n):
        if diagonal[row] <= least and L.position[row] < L.first[L.eliminated]:
            return False
    return True


ctypedef fused TypedJob:
    Factorization

include "../_runtime/typed_run.pxi"


cdef int run_task(Factorization job, Worker* worker, scalar* values) except -1 nogil:
    cdef Scratch scratch = job.scratch[worker.slot]  # a copy, which shares no cache line
    cdef bint abandoned
    if job.L.widest == 1:
        abandoned = factor_columns(job, worker, &scratch, values)
    else:
        abandoned = factor_panels(job, worker, &scratch, values)
    if scratch.failed >= 0:
        scratch.failed_task = worker.task
        job.stop_at(worker.task)
    job.scratch[worker.slot] = scratch
    return abandoned


cdef int factor_columns(
    Factorization job, Worker* worker, Scratch* scratch, scalar* values
) except -1 nogil:
    """Where every panel is one column. It is summed in x, which is zero before and after."""
    cdef Structure L = job.L[0]
    cdef Signs S = job.S
    cdef Task task = job.tasks[worker.task]
    cdef const scalar* entries = <const scalar*>job.entries
    cdef const scalar* source
    cdef scalar* x = <scalar*>scratch.buffer
    cdef int32_t j, column
    cdef int64_t p, start
    cdef double pivot, reciprocal
    cdef scalar weight
    cdef Link link
    for j in range(task.start, task.stop):
        prefetch_ahead(job, j, entries)
        column = L.order[j]
        for p in range(job.A.start[column], job.A.start[column + 1]):
            x[max(L.position[job.A.index[p]], j)] = entries[p]
        x[j], pivot, reciprocal = 0, job.diagonal[column], 1
        for link in L.links[L.link_start[j]:L.link_start[j + 1]]:
            if link.source < task.start and await_source(job, worker, link):
                return 1
            source, start = values + link.source + 1, L.row_start[link.source] + link.start
            if is_negative(&S, link.source):
                weight, pivot = -conj(source[start]), pivot + squared(source[start])
            else:
                weight, pivot = conj(source[start]), pivot - squared(source[start])
            for p in range(start + 1, L.row_start[link.source + 1]):
                x[L.rows[p]] = x[L.rows[p]] - source[p] * weight
        if j < L.eliminated:
            if S.signs:
                pivot, reciprocal = floored(&S, j, pivot), S.signs[j]
            if not real(<scalar>pivot) > 0:
                scratch.failed = j
                return 1
            pivot = sqrt(pivot)
            reciprocal /= pivot
            note_pivot(&scratch.weakest, pivot, job.diagonal[column], j)
        values[L.row_start[j] + j] = <scalar>pivot
        for p in range(L.row_start[j], L.row_start[j + 1]):
            values[p + j + 1], x[L.rows[p]] = scaled(x[L.rows[p]], reciprocal), 0
        if job.done != NULL:
            shared_write(job.done + j, 1)
        if j % 4096 == 0 and job.spend(worker, 1e7):
            return 1
    return 0


cdef int factor_panels(
    Factorization job, Worker* worker, Scratch* scratch, scalar* values
) except -1 nogil:
    cdef const Structure* L = job.L
    cdef Task task = job.tasks[worker.task]
    cdef int32_t t
    cdef Panel panel
    cdef Rows rows
    cdef scalar* block
    cdef int32_t parts = parts_to_do(job, task)
    if parts == 0:
        return 0
    for t in range(task.start, task.stop):
        panel = panel_at(L, t)
        block = values + panel.offset
        rows = Rows(0, panel.height) if parts == task.parts else rows_of(job, task, parts, &panel)
        if gather_panel(job, worker, scratch, t, &panel, rows, values):
            return 1
        if task.part:
            if job.done != NULL and job.wait(worker, job.progress + worker.task - task.part, 1):
                return 1
            divide(job, &panel, rows, block)
        elif t < L.eliminated and not factor_top(job, scratch, &panel, rows, block):
            return 1
        if job.done != NULL and (parts == task.parts or is_last(job, worker, task, parts)):
            shared_write(job.done + t, 1)
    return 0


cdef inline int32_t parts_to_do(Factorization job, Task task) noexcept nogil:
    """Of those that are done as one, the first task does all. They are joined in even groups."""
    cdef int32_t below = task.parts - 1
    if below <= job.joined_parts:
        return 0 if task.part else task.parts
    cdef int32_t groups = 1 + (below - 1) // job.joined_parts, each = 1 + (below - 1) // groups
    if task.part == 0:
        return 1
    return 0 if (task.part - 1) % each else min(each, task.parts - task.part)


cdef inline Rows rows_of(
    Factorization job, Task task, int32_t parts, const Panel* panel
) noexcept nogil:
    cdef int64_t start = panel.width + <int64_t>(task.part - 1) * job.part_rows
    cdef int64_t stop = min(start + <int64_t>parts * job.part_rows, panel.height)
    return Rows(<int32_t>start if task.part else 0, <int32_t>stop)


cdef inline bint is_last(
    Factorization job, Worker* worker, Task task, int32_t parts
) noexcept nogil:
    return shared_add(job.progress + worker.task - task.part, parts) + parts == task.parts


cdef inline int await_source(Factorization job, Worker* worker, Link link) except -1 nogil:
    if job.done == NULL or shared_read(job.done + link.source):
        return 0
    return job.wait(worker, job.done + link.source, 1)


cdef inline int gather_panel(
    Factorization job, Worker* worker, Scratch* scratch, int32_t t, const Panel* panel, Rows rows,
    scalar* values,
) except -1 nogil:
    """Fill these rows of panel t with those of A, less all updates. Returns 1 if abandoned."""
    cdef Link link
    cdef double flops = 0
    map_rows(panel, scratch.local)
    if rows.stop - rows.start == panel.height:
        assemble(job, panel, scratch.local, values + panel.offset)
    else:
        assemble_rows(job, panel, rows, scratch.local, values + panel.offset)
    for link in job.L.links[job.L.link_start[t]:job.L.link_start[t + 1]]:
        if await_source(job, worker, link):
            return 1
        flops += update(job, scratch, link, panel, rows, values)
        if flops > 1e7:
            if job.spend(worker, flops):
                return 1
            flops = 0
    return flops > 0 and job.spend(worker, flops)


cdef inline void prefetch_ahead(Factorization job, int32_t j, const scalar* entries) noexcept nogil:
    """The columns of A are read in no order."""
    cdef const int32_t* order = job.L.order
    prefetch_column(job.A, order, j, job.L.n)
    if j < job.L.n - 6:
        prefetch(job.diagonal + order[j + 6])
        prefetch(entries + job.A.start[order[j + 6]])
        prefetch(entries + job.A.start[order[j + 6] + 1] - 1)


cdef inline void assemble(
    Factorization job, const Panel* panel, const int32_t* local, scalar* block
) noexcept nogil:
    """Copy the panel's columns of A into it."""
    cdef const scalar* entries = <const scalar*>job.entries
    cdef const int32_t* index = job.A.index
    cdef const int32_t* position = job.L.position
    cdef int32_t j, i, column, first = panel.first
    cdef int64_t p
    memset(block, 0, sizeof(scalar) * <int64_t>panel.width * panel.height)
    for j in range(panel.width):
        prefetch_ahead(job, first + j, entries)
        column = job.L.order[first + j]
        for p in range(job.A.start[column], job.A.start[column + 1]):
            i = position[index[p]]
            block[local[max(i, first)]] = entries[p]  # earlier rows land above the diagonal...
        block[j] = <scalar>job.diagonal[column]  # ...or on it
        block += panel.height


cdef void assemble_rows(
    Factorization job, const Panel* panel, Rows rows, const int32_t* local, scalar* block
) noexcept nogil:
    """The same for some of its rows, while other threads may be writing the rest."""
    cdef const scalar* entries = <const scalar*>job.entries
    cdef int32_t j, i, column
    cdef int64_t p
    for j in range(panel.width):
        memset(block + rows.start, 0, sizeof(scalar) * (rows.stop - rows.start))
        column = job.L.order[panel.first + j]
        for p in range(job.A.start[column], job.A.start[column + 1]):
            i = local[max(job.L.position[job.A.index[p]], panel.first)]
            if rows.start <= i < rows.stop:
                block[i] = entries[p]
        if rows.start == 0:
            block[j] = <scalar>job.diagonal[column]
        block += panel.height


cdef inline double update(
    Factorization job, Scratch* scratch, Link link, const Panel* target, Rows wanted, scalar* values
) noexcept nogil:
    """Subtract from these rows of the target what an earlier panel gives. Returns the work done."""
    cdef Panel source = panel_at(job.L, link.source)
    cdef const int32_t* rows = source.rows + link.start
    cdef const int32_t* local = scratch.local
    cdef scalar* S = values + source.offset + source.width + link.start
    cdef scalar* block = values + target.offset
    cdef scalar* column
    cdef scalar weight
    cdef int32_t count = source.below - link.start, first = 0, last = count, columns = 1, i, j
    if wanted.stop < target.height:
        last = <int32_t>lower_bound(rows, 0, count, row_at(target, wanted.stop))
    if wanted.start > 0:
        first = <int32_t>lower_bound(rows, 0, last, row_at(target, wanted.start))
        if first == last:
            return 100
    if target.width > 1:
        columns = rows_before(&source, link.start + 1, target.first + target.width) - link.start
    if source.width == 1 and (columns == 1 or <int64_t>count * columns <= SCALAR_PRODUCTS):
        for j in range(columns):
            column = block + <int64_t>(rows[j] - target.first) * target.height
            weight = -conj(S[j]) if is_negative(&job.S, source.first) else conj(S[j])
            for i in range(max(j, first), last):
                column[local[rows[i]]] = column[local[rows[i]]] - S[i] * weight
        return 500
    for i in range(columns if first else 0):
        scratch.rows[i] = local[rows[i]]
    for i in range(first, last):
        scratch.rows[i] = local[rows[i]]
    cdef Slab slab = Slab(S, source.height, source.width, last, scratch.rows)
    cdef const scalar* W = S
    if job.S.signs:
        W = times_signs(&job.S, source.first, &slab, columns, <scalar*>scratch.weights)
    cdef double volume = <double>(last - first) * columns * source.width
    cdef bint wide = job.dense.own.update_large != NULL
    cdef bint large = last - first >= PACKED_ROWS and columns >= PACKED_COLUMNS
    if wide and large and source.width >= PACKED_WIDTH:
        job.dense.own.update_large(&slab, W, first, columns, block, target.height, scratch.buffer)
    elif wide or volume < job.dense.blas_volume:
        job.dense.own.update(&slab, W, first, columns, block, target.height)
    else:
        update_by_blas(
            &job.dense, &slab, W, first, columns, block, target.height, <scalar*>scratch.buffer
        )
    return 2 * volume + 2000


cdef void update_by_blas(
    const Dense* dense, const Slab* S, const scalar* W, int32_t start, int32_t columns,
    scalar* block, int32_t step, scalar* buffer,
) noexcept nogil:
    cdef scalar* data = <scalar*>S.data
    cdef Block top = Block(<void*>W, S.step, c"C"), product
    cdef bint direct = (S.rows[columns - 1] - S.rows[0] == columns - 1
                        and S.rows[S.count - 1] - S.rows[start] == S.count - 1 - start)
    cdef int32_t count
    while start < S.count:
        count = S.count - start if direct else min(S.count - start, BUFFER_ROWS)
        count = count if start else columns
        if direct:
            product = Block(block + S.rows[start] + <int64_t>S.rows[0] * step, step, 0)
        else:
            product = Block(buffer, count, 0)
        if start == 0 and W == data:
            herk(dense, columns, S.width, top, direct, product)
        else:
            gemm(dense, count, columns, S.width, Block(data + start, S.step, c"N"), top, direct,
                 product)
        if not direct:
            scatter(buffer, S.rows, start, count, columns, block, step)
        start += count


cdef void scatter(
    const scalar* product, const int32_t* rows, int32_t start, int32_t count, int32_t columns,
    scalar* block, int64_t step,
) noexcept nogil:
    """Add rows start:start + count of a lower trapezoid to the block, a run of rows at a time."""
    cdef int32_t[BUFFER_ROWS + 1] ends
    cdef int32_t runs = 0, i, j, run, begin
    cdef scalar* to
    cdef const int32_t* own = rows + start
    for i in range(1, count + 1):
        if i == count or own[i] != own[i - 1] + 1:
            ends[runs] = i
            runs += 1
    for j in range(columns):
        begin = max(j - start, 0)
        if 6 * runs > count:
            to = block + rows[j] * step
            for i in range(begin, count):
                to[own[i]] = to[own[i]] + product[i]
        else:
            for run in range(runs):
                if begin < ends[run]:
                    to = block + rows[j] * step + own[begin]
                    for i in range(ends[run] - begin):
                        to[i] = to[i] + product[begin + i]
                    begin = ends[run]
        product += count


cdef inline bint suits_lapack(Factorization job, const Panel* panel) noexcept nogil:
    cdef double volume = <double>panel.width * panel.width * panel.height
    return job.dense.own.update_large == NULL and volume > LAPACK_COST * job.dense.blas_volume


cdef void divide(Factorization job, const Panel* panel, Rows rows, scalar* block) noexcept nogil:
    """Finish some updated rows below the diagonal block, once that is factored."""
    cdef Lines lines = Lines(block + rows.start, panel.height, NULL)
    cdef Weights weights = Weights(block, 1, panel.height, True)
    cdef Block top = Block(block, panel.height, 0), below = Block(lines.data, panel.height, 0)
    if suits_lapack(job, panel):
        trsm(&job.dense, rows.stop - rows.start, panel.width, top, below)
    else:
        job.dense.own.substitute(rows.stop - rows.start, panel.width, &lines, &weights)
    if job.S.signs:
        negate_columns(&job.S, panel, rows.stop - rows.start, block + rows.start)


cdef inline int32_t factor_column(
    Factorization job, int32_t position, int32_t height, scalar* column
) noexcept nogil:
    """A panel of one column. Returns 0 if its pivot fails, else -1."""
    cdef double pivot = real(column[0])
    cdef int32_t i
    if job.S.signs:
        pivot = floored(&job.S, position, pivot)
    if not pivot > 0:
        return 0
    cdef double root = sqrt(pivot), reciprocal = (-1 if is_negative(&job.S, position) else 1) / root
    column[0] = <scalar>root
    for i in range(1, height):
        column[i] = scaled(column[i], reciprocal)
    return -1


cdef inline bint factor_top(
    Factorization job, Scratch* scratch, const Panel* panel, Rows rows, scalar* block
) noexcept nogil:
    """Factor the updated panel's first rows, and watch its pivots."""
    cdef int32_t j, failed
    cdef double pivot, entry
    if panel.width == 1:
        failed = factor_column(job, panel.first, rows.stop, block)
    elif job.S.signs or suits_lapack(job, panel):
        if job.S.signs:
            failed = factor_signed(&job.S, &job.dense, panel, block, <scalar*>scratch.weights)
        else:
            failed = potrf(&job.dense, panel.width, Block(block, panel.height, 0))
        if failed < 0 and rows.stop > panel.width:
            divide(job, panel, Rows(panel.width, rows.stop), block)
    else:
        failed = job.dense.own.cholesky(block, panel.height, rows.stop, panel.width)
    for j in range(panel.width):
        pivot = real(block[j * (<int64_t>panel.height + 1)])
        if j == failed or not pivot > 0:
            scratch.failed = panel.first + j
            return False
        entry = job.diagonal[job.L.order[panel.first + j]]
        note_pivot(&scratch.weakest, pivot, entry, panel.first + j)
    return True
