"""Local configurations by classical scaling, and the paper's Algorithm 3, which aligns them."""

from libc.math cimport NAN, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport Compressed, compressed, doubles, ints, longs
from .._random cimport draw
from .._scaling cimport leading_axis, square_and_centre

import numpy as np

# The leading axis of a neighborhood stands well apart, so power iteration needs few of these.
cdef int32_t MOST_STEPS = 300


cdef inline int32_t count_bits(uint64_t word) noexcept nogil:
    word -= (word >> 1) & 0x5555555555555555ULL
    word = (word & 0x3333333333333333ULL) + ((word >> 2) & 0x3333333333333333ULL)
    return <int32_t>((((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL) >> 56)


cdef int measure(
    const Compressed* A, const int32_t* rows, int64_t size, int32_t* bit, double* table, Arena arena
) except -1 nogil:
    """table[j, k] = |D_j △ D_k| / 2 for these rows. `bit` is all -1 before and after."""
    cdef void* mark = arena.mark()
    cdef int32_t* members = arena.ints(A.n)
    cdef int32_t row, count = 0, differing
    cdef int64_t j, k, w
    for j in range(size):
        for row in A.index[A.start[rows[j]]:A.start[rows[j] + 1]]:
            if bit[row] < 0:
                bit[row], members[count] = count, row
                count += 1
    cdef int64_t words = count // 64 + 1
    cdef uint64_t* sets = <uint64_t*>arena.zeros(8 * size * words)
    for j in range(size):
        for row in A.index[A.start[rows[j]]:A.start[rows[j] + 1]]:
            sets[j * words + (bit[row] >> 6)] |= <uint64_t>1 << (bit[row] & 63)
        for k in range(j + 1):
            differing = 0
            for w in range(words):
                differing += count_bits(sets[j * words + w] ^ sets[k * words + w])
            table[j * size + k] = table[k * size + j] = differing / 2.0
    for row in members[:count]:
        bit[row] = -1
    arena.release(mark)
    return 0


cdef int scale(double* table, int64_t size, double* x, Arena arena) except -1 nogil:
    """Classical scaling of a table of distances, which is overwritten, to one dimension."""
    cdef void* mark = arena.mark()
    cdef double* image = <double*>arena.take(8 * size)
    cdef int64_t j
    square_and_centre(table, size, size)
    for j in range(size * size):
        table[j] *= -0.5
    cdef double value = leading_axis(table, size, 0, MOST_STEPS, any_start(x, size), image)
    if value < 0:  # the distances are far from Euclidean: shift that eigenvalue out of the way
        value = leading_axis(table, size, -value, MOST_STEPS, any_start(x, size), image)
    for j in range(size):
        x[j] *= sqrt(max(value, 0.0))
    arena.release(mark)
    return 0


cdef double* any_start(double* x, int64_t size) noexcept nogil:
    cdef uint64_t random = 0
    cdef int64_t j
    for j in range(size):
        x[j] = draw(&random, 1 << 20) / 1e6 - 0.5
    return x


def distances(pattern, rows):
    cdef Compressed A = compressed(pattern)
    cdef Arena arena = Arena()
    table = np.empty((len(rows), len(rows)))
    measure(&A, ints(rows), len(rows), arena.filled(A.n, -1), doubles(table), arena)
    return table


def scale_to_line(table):
    """The table is overwritten."""
    x = np.empty(len(table))
    scale(doubles(table), len(table), doubles(x), Arena())
    return x


def configure(pattern, skeleton):
    """The neighborhoods of these rows, one after the other, and a local coordinate for each row."""
    cdef Compressed A = compressed(pattern)
    cdef Arena arena = Arena()
    sizes = pattern.indptr[skeleton + 1] - pattern.indptr[skeleton]
    members, coordinates = np.empty(sizes.sum(), np.int32), np.empty(sizes.sum())
    cdef const int32_t* chosen = ints(skeleton)
    cdef int32_t* rows = ints(members)
    cdef double* x = doubles(coordinates)
    cdef int32_t* bit = arena.filled(A.n, -1)
    cdef double* table = <double*>arena.take(8 * int(sizes.max(initial=0)) ** 2)
    cdef int32_t i, count = len(skeleton)
    cdef int64_t size
    with nogil:
        for i in chosen[:count]:
            size = A.start[i + 1] - A.start[i]
            memcpy(rows, A.index + A.start[i], 4 * size)
            measure(&A, rows, size, bit, table, arena)
            scale(table, size, x, arena)
            rows += size
            x += size
    return members, coordinates


def align(starts, members, coordinates, int32_t n):
    """Each row's mean aligned coordinate, or NaN; and its piece, a run of overlapping sets.

    The objective needs only the number and the sum of each row's earlier coordinates.
    """
    result, pieces = np.zeros(n), np.zeros(n, np.int32)
    cdef Arena arena = Arena()
    cdef const int64_t* start = longs(starts)
    cdef const int32_t* rows = ints(members)
    cdef const double* y = doubles(coordinates)
    cdef double* total = doubles(result)
    cdef int32_t* piece = ints(pieces)
    cdef int32_t* count = arena.filled(n, 0)
    cdef int32_t current = 0, z
    cdef int64_t k, p
    cdef double overlap, old_mean, new_mean, covariance, a
    for k in range(len(starts) - 1):
        overlap = old_mean = new_mean = covariance = 0
        for p in range(start[k], start[k + 1]):
            overlap += count[rows[p]]
            old_mean += total[rows[p]]
            new_mean += count[rows[p]] * y[p]
        current += overlap == 0
        old_mean, new_mean = old_mean / max(overlap, 1.0), new_mean / max(overlap, 1.0)
        for p in range(start[k], start[k + 1]):
            covariance += (total[rows[p]] - count[rows[p]] * old_mean) * (y[p] - new_mean)
        a = -1 if covariance < 0 else 1
        for p in range(start[k], start[k + 1]):
            total[rows[p]] += a * (y[p] - new_mean) + old_mean
            count[rows[p]] += 1
            piece[rows[p]] = current
    for z in range(n):
        total[z] = total[z] / count[z] if count[z] else NAN
    return result, pieces
