"""Neighborhoods of higher order, and the paper's Algorithm 4: the choice of a skeleton."""

from libc.stdint cimport int32_t, int64_t, uint64_t

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport Compressed, compressed, ints, longs
from ...graph._search cimport ball
from .._random cimport draw

import numpy as np


def widen(pattern, int32_t order, reserve):
    """The starts and rows of every D_i(order), unsorted. `reserve` is told of each growth."""
    cdef Compressed A = compressed(pattern)
    cdef Arena arena = Arena()
    cdef int32_t* outskirt = arena.filled(A.n, -1)
    indptr, indices = np.zeros(A.n + 1, np.int64), np.empty(0, np.int32)
    cdef int64_t* start = longs(indptr)
    cdef int32_t* rows
    cdef int32_t i = 0, row
    cdef int64_t capacity = 0
    while i < A.n:
        capacity = max(2 * capacity, A.start[A.n]) + A.n
        reserve(capacity - len(indices))
        indices.resize(capacity, refcheck=False)
        rows = ints(indices)
        with nogil:
            while i < A.n and start[i] + A.n < capacity:
                start[i + 1] = start[i] + ball(A, i, order, rows + start[i], outskirt)
                for row in rows[start[i]:start[i + 1]]:
                    outskirt[row] = -1
                i += 1
    indices.resize(start[A.n], refcheck=False)
    return indptr, indices


def choose_skeleton(pattern, uint64_t random):
    """The skeletons of all components, one after the other."""
    cdef Compressed A = compressed(pattern)
    cdef Arena arena = Arena()
    skeleton = np.empty(A.n, np.int32)
    cdef int32_t* chosen = ints(skeleton)
    cdef int32_t* outskirt = arena.filled(A.n, -1)
    cdef int32_t* covered = arena.filled(A.n, 0)
    cdef int32_t* rows = arena.ints(A.n + 1)
    cdef int32_t* seeds = arena.ints(A.n)
    cdef int32_t k, seed, size, start, stop, row, count = 0
    with nogil:
        for k in range(A.n):
            seeds[k] = k
        shuffle(seeds, A.n, &random)
        for seed in seeds[:A.n]:
            if outskirt[seed] >= 0:
                continue
            chosen[count], size, start = seed, ball(A, seed, A.n, rows, outskirt), 0
            count += 1
            while start < size:  # one outskirt, X, at a time
                stop = start
                while stop < size and outskirt[rows[stop]] == outskirt[rows[start]]:
                    stop += 1
                shuffle(rows + start, stop - start, &random)
                for k in range(start, stop):
                    if outskirt[rows[k]] > 1 and not covered[rows[k]]:
                        chosen[count] = widest_inner_neighbor(&A, rows[k], outskirt, &random)
                        for row in A.index[A.start[chosen[count]]:A.start[chosen[count] + 1]]:
                            covered[row] |= outskirt[row] == outskirt[rows[k]]
                        count += 1
                start = stop
    return skeleton[:count].copy()


cdef void shuffle(int32_t* rows, int32_t count, uint64_t* random) noexcept nogil:
    cdef int32_t k, other
    for k in range(1, count):
        other = <int32_t>draw(random, k + 1)
        rows[k], rows[other] = rows[other], rows[k]


cdef int32_t widest_inner_neighbor(
    const Compressed* A, int32_t j, const int32_t* outskirt, uint64_t* random
) noexcept nogil:
    """One of j's neighbors in the outskirt before its own, at random among those with most."""
    cdef int32_t a, best = -1, ties = 0
    cdef int64_t size, most = 0
    for a in A.index[A.start[j]:A.start[j + 1]]:
        size = A.start[a + 1] - A.start[a]
        if outskirt[a] == outskirt[j] - 1 and size >= most:
            ties = ties + 1 if size == most else 1
            most = size
            best = a if draw(random, ties) == 0 else best
    return best
