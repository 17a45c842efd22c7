# Vectors on their way into the panel order, and back. All are multiplied by a factor meanwhile.

from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from ..._runtime._arrays cimport conj, imag, prefetch, real, scalar, scaled
from ._sweep cimport CACHE_LINE, MOST_VECTORS, Sweep

cdef enum:
    AHEAD = 8  # rows, which come in no order, are asked for this early


cdef struct Strided:  # the caller's vectors
    char* data
    int64_t row_step
    int64_t column_step


cdef inline void load_one(
    const int32_t* order, scalar* x, Strided vector, int32_t start, int32_t stop, double factor
) noexcept nogil:
    """Copy these positions of a single vector from the caller's rows."""
    cdef int64_t i
    for i in range(start, stop):
        x[i] = scaled((<scalar*>element(vector, order[i], 0))[0], factor)


cdef inline bint store_one(
    const int32_t* order, const scalar* x, Strided vector, int32_t start, int32_t stop,
    double factor,
) noexcept nogil:
    """Copy them back, and tell whether all are finite."""
    cdef int64_t i
    cdef uint64_t faults = 0
    for i in range(start, stop):
        faults |= fault_of(x[i])
        (<scalar*>element(vector, order[i], 0))[0] = scaled(x[i], factor)
    return faults == 0


cdef inline void load(
    const Sweep* sweep, scalar* x, Strided vectors, int32_t start, int32_t stop, double factor
) noexcept nogil:
    """Copy a share of the caller's rows of several vectors into the panel order."""
    cdef int64_t i, k, count = sweep.count
    cdef scalar* ours
    for i in range(start, stop):
        ours = row_of(sweep, x, i, stop)
        for k in range(i % 8, count if i + 4 * AHEAD < stop else 0, 8):  # they may lie far apart
            prefetch(element(vectors, i + 4 * AHEAD, k))
        for k in range(count):
            ours[k] = scaled(conj((<scalar*>element(vectors, i, k))[0]), factor)


cdef inline bint store(
    const Sweep* sweep, scalar* x, Strided vectors, int32_t start, int32_t stop, double factor
) noexcept nogil:
    """Copy them back, and tell whether all are finite."""
    cdef int64_t i, k
    cdef scalar* ours
    cdef uint64_t faults = 0
    for i in range(start, stop):
        ours = row_of(sweep, x, i, stop)
        if vectors.column_step == sizeof(scalar):
            faults |= store_row(<scalar*>element(vectors, i, 0), ours, sweep.count, factor)
        else:
            for k in range(sweep.count):
                faults |= store_row(<scalar*>element(vectors, i, k), ours + k, 1, factor)
    return faults == 0


cdef inline bint store_in_place(
    const Sweep* sweep, scalar* x, int32_t count, char* moved, double factor
) noexcept nogil:
    """The same for all the rows of some vectors, cycle by cycle. `moved` is zero for each row."""
    cdef const int32_t* position = sweep.L.position
    cdef scalar[MOST_VECTORS] spare
    cdef int64_t first, i, ahead, step = sweep.step
    cdef uint64_t faults = 0
    for first in range(sweep.L.n):
        if moved[first]:
            continue
        memcpy(spare, x + first * step, sizeof(scalar) * count)
        i = ahead = first
        for _ in range(AHEAD):
            ahead = position[ahead]
        while position[i] != first:
            ahead = position[ahead]
            fetch(x + ahead * step, count)
            faults |= store_row(x + i * step, x + position[i] * step, count, factor)
            i = position[i]
            moved[i] = True
        faults |= store_row(x + i * step, <scalar*>spare, count, factor)
    return faults == 0


cdef inline uint64_t store_row(
    scalar* theirs, const scalar* ours, int64_t count, double factor
) noexcept nogil:
    cdef uint64_t faults = 0
    cdef int64_t k
    for k in range(count):
        faults |= fault_of(ours[k])
        theirs[k] = scaled(conj(ours[k]), factor)
    return faults


cdef inline char* element(Strided vectors, int64_t i, int64_t k) noexcept nogil:
    return vectors.data + i * vectors.row_step + k * vectors.column_step


cdef inline scalar* row_of(const Sweep* sweep, scalar* x, int64_t i, int64_t stop) noexcept nogil:
    """Where the caller's row i is held. A later one is fetched meanwhile."""
    if i + AHEAD < stop:
        fetch(x + <int64_t>sweep.L.position[i + AHEAD] * sweep.step, sweep.count)
    return x + <int64_t>sweep.L.position[i] * sweep.step


cdef inline void fetch(const scalar* row, int64_t count) noexcept nogil:
    cdef int64_t line
    for line in range((count * <int64_t>sizeof(scalar) + CACHE_LINE - 1) // CACHE_LINE):
        prefetch(<const char*>row + CACHE_LINE * line)


cdef inline uint64_t fault_of(scalar z) noexcept nogil:
    """0 if it is finite. Compilers make vectors of this, but not of a comparison."""
    cdef double gap = (real(z) - real(z)) - (imag(z) - imag(z))
    cdef uint64_t bits
    memcpy(&bits, &gap, 8)
    return bits
