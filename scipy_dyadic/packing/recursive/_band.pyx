"""Bands in their given order, which the paper's zero rectangle cuts without any packing."""

from libc.stdint cimport int32_t, int64_t

from ..._runtime._arrays cimport Compressed, compressed, counting

from ..elimination._blocks import Block

# No order can have fewer entries than A, so a profile within this factor of them is as good as any.
cdef double FULL = 1.05
# A wide band fills in whatever the order, so there the profile may have this many more.
cdef double WIDE_ENTRIES = 8, WIDE_FULL = 2.2


def band_blocks(pattern, bint is_large):
    """The best ones, if the matrix is a well-filled band or block-tridiagonal as it stands.

    A large one has one cut, and each side is eliminated from its free end. Only O(n) entries are
    read.
    """
    cdef Compressed A = compressed(pattern)
    cdef double entries = (A.start[A.n] + A.n) / 2.0
    cdef double room = entries * (WIDE_FULL if is_large and entries >= WIDE_ENTRIES * A.n else FULL)
    cdef int32_t n = A.n, row, reach = 0, start = 0, stop = n
    cdef int64_t area, largest = 0, profile = 0
    for row in range(n):
        reach = max(reach, A.index[A.start[row + 1] - 1] + 1)
        profile, area = profile + reach - row, <int64_t>(row + 1) * (n - reach)
        if profile > room:
            return None
        if area > largest:  # of zeros, in the rows up to this one
            largest, start, stop = area, row + 1, reach
    rows = counting(n)
    if not is_large:
        return [Block(rows, True, [])]
    if 3LL * min(start, n - stop) < n:
        return None
    left, separator, right = rows[:start], rows[start:stop], rows[stop:][::-1].copy()
    return [Block(left, True, []), Block(right, True, []), Block(separator, False, [])]
