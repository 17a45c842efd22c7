cimport cython
from libc.stdint cimport int32_t, int64_t


cdef struct Run:
    # `length` rows that are consecutive in one supernode, from `row` on, by the caller's number.
    int32_t row
    int32_t length


cdef struct Supernode:
    # In memory it is followed by the runs of rows below it, in no order, and then by the next one.
    int32_t width
    int32_t runs


@cython.final
cdef class Supernodes:
    cdef public object rows
    cdef readonly int32_t count
    cdef readonly bint is_complete
    cdef readonly Supernodes roots
    cdef Supernode* records
    cdef int64_t size  # in supernodes and runs together
    cdef int64_t capacity
    cdef int64_t limit

    cdef int grow(self, int64_t runs) except -1 nogil
    cdef void discard(self) noexcept nogil


cdef Supernodes new_supernodes(rows, int64_t entries)


cdef inline double block_flops(double width, double below) noexcept nogil:
    """The flops of a supernode: the sum of the squared lengths of its columns."""
    return width * below * (below + width + 1) + width * (width + 1) * (2 * width + 1) / 6


cdef inline Run* runs_of(const Supernode* supernode) noexcept nogil:
    return <Run*>(supernode + 1)


cdef inline Supernode* after(const Supernode* supernode) noexcept nogil:
    return <Supernode*>supernode + 1 + supernode.runs


cdef inline Run* reserve_runs(Supernodes supernodes, int64_t runs) except NULL nogil:
    """Where to write the runs of the next supernode, with space for `runs` of them."""
    if supernodes.size + runs >= supernodes.capacity:
        supernodes.grow(runs)
    return runs_of(supernodes.records + supernodes.size)


cdef inline void append(Supernodes supernodes, int32_t width, int32_t runs) noexcept nogil:
    """Finish the supernode whose runs have just been written."""
    supernodes.records[supernodes.size] = Supernode(width, runs)
    supernodes.size += 1 + runs
    supernodes.count += 1
