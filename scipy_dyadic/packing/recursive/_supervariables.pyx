"""Find the rows with equal neighborhoods, by checksums, in parallel over strips of rows.

Such rows are *indistinguishable*: they can be eliminated together with no further fill. Each set of
them is a *supervariable*. Equal columns hold each other's diagonal, so only neighbors are compared.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport Compressed, are_indistinguishable, ints, lower_bound
from ..._runtime._calls cimport run_each

from ..._costs import task_entries

cdef enum:
    MOST_STRIPS = 32


cdef Chains find_supervariables(
    Compressed A, apart, int32_t* vertex_of, int workers, Arena arena
) except *:
    """Link each row to the next of its supervariable, but leave the rows `apart` alone.

    `vertex_of` gets UNSEEN for the first row of each, and FOLLOWER for the others.
    """
    cdef Chains chains = Chains(arena.ints(A.n), 0, 0)
    cdef uint32_t* checksum = <uint32_t*>arena.ints(A.n)
    cdef int64_t k, count = min(1 + A.start[A.n] // task_entries(), MOST_STRIPS)
    cdef list strips = [Strip() for _ in range(count)]
    cdef Strip strip
    for k, strip in enumerate(strips):
        strip.A, strip.chains, strip.checksum, strip.vertex_of = A, chains, checksum, vertex_of
        strip.start, strip.stop = A.n * k // count, A.n * (k + 1) // count
    run_each(sum_strip, strips, workers)
    for k in range(len(apart)):
        checksum[ints(apart)[k]] = 2 * <uint32_t>k + 1  # odd, and so unlike any other
    run_each(link_strip, strips, workers)
    for strip in strips:
        chains.count += strip.chains.count
        chains.entries += strip.chains.entries
    return chains


@cython.final
cdef class Strip:
    cdef Compressed A
    cdef int32_t start, stop
    cdef uint32_t* checksum
    cdef int32_t* vertex_of
    cdef Chains chains  # counts those that end in this strip


cdef int sum_strip(void* strip) except -1 nogil:
    cdef Compressed A = (<Strip>strip).A
    cdef uint32_t* checksum = (<Strip>strip).checksum
    cdef int32_t* vertex_of = (<Strip>strip).vertex_of
    cdef uint32_t total
    cdef int32_t v, u
    for v in range((<Strip>strip).start, (<Strip>strip).stop):
        total = 0
        for u in A.index[A.start[v]:A.start[v + 1]]:
            total += <uint32_t>u
        checksum[v], vertex_of[v] = total << 1, UNSEEN
    return 0


cdef int link_strip(void* strip) except -1 nogil:
    cdef Compressed A = (<Strip>strip).A
    cdef Chains chains = (<Strip>strip).chains
    cdef const uint32_t* checksum = (<Strip>strip).checksum
    cdef int32_t v, u
    for v in range((<Strip>strip).start, (<Strip>strip).stop):
        u = chains.next_member[v] = next_equal(A, checksum, v)
        if u >= 0:
            (<Strip>strip).vertex_of[u] = FOLLOWER
        else:
            chains.count += 1
            chains.entries += A.start[v + 1] - A.start[v]
    (<Strip>strip).chains = chains
    return 0


cdef inline int32_t next_equal(Compressed A, const uint32_t* checksum, int32_t v) noexcept nogil:
    """The first row after v that is indistinguishable from it, or -1."""
    cdef int64_t p = A.start[v + 1] - 1
    while checksum[A.index[p]] != checksum[v]:  # which ends at the diagonal, if not sooner
        p -= 1
    if A.index[p] == v:
        return -1
    cdef int32_t u
    for u in A.index[lower_bound(A.index, A.start[v], p, v + 1):p + 1]:
        if checksum[u] == checksum[v] and are_indistinguishable(A, u, v):
            return u
    return -1
