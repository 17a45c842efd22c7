"""Some entries of Z u, for Z = A^-1 and sparse vectors u, by solves that visit only tree paths.

Forward substitution visits the paths above the *sources*, where u is nonzero; back substitution,
those above the wanted rows, or *targets*. Both may end where the paths meet (_meeting.pyx):
what remains of the solve is then a product with the selected inverse, on rows of that one front.

The vectors come in batches of up to BATCH, which share a front and are solved together.
"""

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memmove, memset

from ..._dense._kernels cimport Lines, Weights
from ..._plan.panels._layout cimport Layout, Panel, Structure, panel_at, parent_of, row_at
from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport Compressed, compressed, conj, ints, scalar, scalars
from ..._runtime._job cimport Job, Worker
from ..solve._sweep cimport Sweep, backward_step, forward_step, sweep_of
from ._gather cimport GATHERED, gather

from ..._costs import PATH_COSTS

cdef enum:
    MOST_BATCHED = 16  # vectors per batch; neighboring vectors share most of their paths
    STRIDE = 64  # `flops` samples batches this far apart, so that stopping early is fair

BATCH = MOST_BATCHED

cdef double PANEL_FLOPS, ENTRY_FLOPS, PRODUCT_FLOPS  # readable without the GIL
PANEL_FLOPS, ENTRY_FLOPS, PRODUCT_FLOPS = PATH_COSTS


cdef struct Paths:
    # The panels on some paths are list[first:panels], each before its parent.
    char* listed
    int32_t* list
    int32_t first


cdef struct Scratch:
    const int32_t* vectors  # of the batch,
    int32_t count
    int32_t front  # and its meeting front, or the number of panels
    Paths up
    Paths down
    char* is_reached  # by position
    int32_t* reached  # the rows of that front that the paths lead to, ascending
    int32_t height  # the length of `reached`
    Sweep sweep
    int32_t* places
    void* block
    void* product


cdef class PathSolve(Job):
    """Once prepared, write the entry for each target into `out`. A task is a batch."""

    cdef const Structure* L
    cdef Compressed sources, targets, batches
    cdef const int32_t* fronts
    cdef const void* weights
    cdef const void* inverse
    cdef Scratch* scratch
    cdef object inputs

    def __init__(self, Layout layout, request, batches, int32_t workers):
        super().__init__(len(batches.fronts), workers)
        self.L, self.inputs = &layout.L, (layout, request, batches)
        self.sources, self.targets = compressed(request.sources), compressed(request.targets)
        self.batches, self.fronts = compressed(batches.vectors), ints(batches.fronts)
        self.scratch = <Scratch*>self.arena.take(sizeof(Scratch) * self.workers)
        cdef Scratch* own
        for slot in range(self.workers):
            own = &self.scratch[slot]
            own.up, own.down = no_paths(self.L, self.arena), no_paths(self.L, self.arena)
            own.is_reached = <char*>self.arena.zeros(self.L.n)
            own.reached = self.arena.ints(self.L.tallest)

    def flops(self, double limit):
        """The estimated cost. Past `limit`, it is extrapolated from the batches sampled so far."""
        cdef int64_t weighed = 0, batch = 0
        cdef double total = 0
        with nogil:
            while weighed < self.limit and total <= limit:
                total += find_paths(self, self.scratch, <int32_t>batch)
                weighed += 1
                batch = batch + STRIDE if batch + STRIDE < self.limit else batch % STRIDE + 1
        return total * self.limit / max(weighed, 1)

    def prepare(self, values, inverse, weights, out):
        """The selected `inverse` may be None if no batch has a meeting front."""
        self.inputs = self.inputs, values, inverse, weights
        self.set_main_array(out)
        self.weights = scalars(weights, self.precision)
        self.inverse = NULL if inverse is None else scalars(inverse, self.precision)
        cdef int64_t line = self.L.tallest * out.itemsize
        cdef Scratch* own
        for slot in range(self.workers):
            own = &self.scratch[slot]
            own.sweep = sweep_of(self.L, values, 0, MOST_BATCHED, NULL, self.arena)
            own.places = self.arena.ints(self.L.tallest)
            own.block = self.arena.take(line * GATHERED)
            own.product = self.arena.take(line * MOST_BATCHED)

    cdef int run(self, Worker* worker) except -1 nogil:
        return run_typed(self, worker)


ctypedef fused TypedJob:
    PathSolve

include "../../_runtime/typed_run.pxi"


cdef Paths no_paths(const Structure* L, Arena arena) except *:
    return Paths(<char*>arena.zeros(L.panels), arena.ints(L.panels), L.panels)


cdef double find_paths(PathSolve job, Scratch* own, int32_t batch) noexcept nogil:
    """List the paths of a batch and the rows that they reach, and return its cost in flops."""
    own.vectors, own.front = job.batches.index + job.batches.start[batch], job.fronts[batch]
    own.count = <int32_t>(job.batches.start[batch + 1] - job.batches.start[batch])
    cdef double flops = (list_paths(job.L, own, &own.up, job.sources)
                         + list_paths(job.L, own, &own.down, job.targets))
    cdef int32_t i, row
    cdef Panel top
    own.height = 0
    if own.front < job.L.panels:
        top = panel_at(job.L, own.front)
        for i in range(top.height):
            row = row_at(&top, i)
            if own.is_reached[row]:
                own.is_reached[row], own.reached[own.height] = False, row
                own.height += 1
    return flops + step_flops(own, <double>own.height * own.height)


cdef inline double step_flops(const Scratch* own, double entries) noexcept nogil:
    return PANEL_FLOPS + entries * (ENTRY_FLOPS + PRODUCT_FLOPS * own.count)


cdef double list_paths(
    const Structure* L, Scratch* own, Paths* paths, Compressed lists
) noexcept nogil:
    """List the panels on the paths above a batch's rows, children first, and return their cost.

    Each path climbs until it meets an earlier one, so prepending it keeps a topological order.
    """
    cdef int32_t s, vector, row, length, position
    cdef double flops = 0
    for s in paths.list[paths.first:L.panels]:
        paths.listed[s] = False
    paths.first = L.panels
    for vector in own.vectors[:own.count]:
        for row in lists.index[lists.start[vector]:lists.start[vector + 1]]:
            s, length = L.panel_of[L.position[row]], 0
            if s >= own.front:
                own.is_reached[L.position[row]] = True
            while 0 <= s < own.front and not paths.listed[s]:
                paths.listed[s], paths.list[length] = True, s
                length += 1
                flops += step_flops(own, L.offset[s + 1] - L.offset[s])
                if parent_of(L, s) == own.front:
                    for position in L.rows[L.row_start[s]:L.row_start[s + 1]]:
                        own.is_reached[position] = True
                s = parent_of(L, s)
            paths.first -= length
            memmove(paths.list + paths.first, paths.list, 4 * <size_t>length)
    return flops


cdef int run_task(PathSolve job, Worker* worker, scalar* out) except -1 nogil:
    cdef Scratch own = job.scratch[worker.slot]  # a local copy avoids false sharing
    cdef double flops = find_paths(job, &own, worker.task)
    cdef const scalar* weights = <const scalar*>job.weights
    cdef scalar* x = <scalar*>own.sweep.x
    cdef int64_t p, k, step = own.count
    cdef scalar value
    own.sweep.count = own.sweep.step = own.count
    clear_vectors(&own)
    for k in range(own.count):
        for p in range(job.sources.start[own.vectors[k]], job.sources.start[own.vectors[k] + 1]):
            value = conj(weights[p]) if own.count > 1 else weights[p]
            x[step * job.L.position[job.sources.index[p]] + k] = value
    solve_on_paths(&own, <const scalar*>job.inverse)
    for k in range(own.count):
        for p in range(job.targets.start[own.vectors[k]], job.targets.start[own.vectors[k] + 1]):
            value = x[step * job.L.position[job.targets.index[p]] + k]
            out[p] = conj(value) if own.count > 1 else value
    job.scratch[worker.slot] = own
    return job.spend(worker, flops)


cdef void clear_vectors(const Scratch* own) noexcept nogil:
    cdef const Structure* L = own.sweep.L
    cdef int64_t size = own.sweep.itemsize * own.count
    cdef int32_t s, position
    for s in own.up.list[own.up.first:L.panels]:
        memset(own.sweep.x + size * L.first[s], 0, size * (L.first[s + 1] - L.first[s]))
    for s in own.down.list[own.down.first:L.panels]:
        if not own.up.listed[s]:
            memset(own.sweep.x + size * L.first[s], 0, size * (L.first[s + 1] - L.first[s]))
    for position in own.reached[:own.height]:
        memset(own.sweep.x + size * position, 0, size)


cdef void solve_on_paths(const Scratch* own, const scalar* inverse) noexcept nogil:
    cdef const Structure* L = own.sweep.L
    cdef int32_t k
    cdef Panel panel
    for k in range(own.up.first, L.panels):
        panel = panel_at(L, own.up.list[k])
        forward_step(&own.sweep, &panel, 0, panel.below)
    multiply_reached(own, inverse)
    for k in range(L.panels - 1, own.down.first - 1, -1):
        panel = panel_at(L, own.down.list[k])
        backward_step(&own.sweep, &panel, 0, panel.below)


cdef void multiply_reached(const Scratch* own, const scalar* inverse) noexcept nogil:
    """x[reached] = Z[reached, reached] x[reached], from blocks of its lower triangle."""
    cdef Panel reached = Panel(0, 0, own.height, own.height, 0, 0, own.reached)
    cdef scalar* x = <scalar*>own.sweep.x
    cdef scalar* G = <scalar*>own.block
    cdef scalar* product = <scalar*>own.product
    cdef int32_t start = 0, columns, rows
    cdef int64_t count = own.count, i, k
    cdef Lines to, source
    cdef Weights weights
    memset(product, 0, sizeof(scalar) * count * own.height)
    while start < own.height:
        rows = own.height - start
        columns, to = min(rows, GATHERED), Lines(product + count * start, count, NULL)
        gather(own.sweep.L, &reached, start, start + columns, inverse, G, own.places)
        weights, source = Weights(G, 1, rows, count > 1), Lines(x, count, own.reached + start)
        own.sweep.dense.own.subtract(own.count, rows, columns, &to, &weights, &source)
        weights, source.pick = Weights(G + columns, rows, 1, count == 1), source.pick + columns
        own.sweep.dense.own.subtract(own.count, columns, rows - columns, &to, &weights, &source)
        start += columns
    for i in range(own.height):
        for k in range(count):
            x[count * own.reached[i] + k] = -product[count * i + k]
