"""Breadth-first search on a pattern."""

cimport numpy as cnp
from libc.stdint cimport int32_t

from .._runtime._arrays cimport Compressed, compressed, ints

import numpy as np

cnp.import_array()


def reach(pattern, int32_t row, int32_t order):
    """The rows within `order` edges of one, nearest first, and their distances from it."""
    cdef Compressed A = compressed(pattern)
    rows, distances = np.empty(A.n + 1, np.int32), np.full(A.n, -1, np.int32)
    cdef int32_t* queue = ints(rows)
    cdef int32_t* outskirt = ints(distances)
    cdef int32_t size
    with nogil:
        size = ball(A, row, order, queue, outskirt)
    return rows[:size], distances[rows[:size]]
