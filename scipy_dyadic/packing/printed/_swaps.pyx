"""Two local searches that improve an order by swapping rows.

`swap_adjacent` lowers the sum of the half-widths by exchanging consecutive rows; it is not in the
paper. `search_bandwidth` lowers the largest half-width by variable neighborhood search (VNS), the
paper's baseline. An entry is critical if its distance from the diagonal equals the bandwidth. Of
two orders with one bandwidth, the search prefers that with fewer critical entries.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memcpy

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport Compressed, compressed, ints, lower_bound
from .._random cimport draw

import numpy as np

# Random swaps in a shake, at most. Each round without a gain adds one; past this, it is one again.
cdef int32_t MAX_SHAKE_SWAPS = 20
# A shake moves only rows whose half-width is within this percentage of the bandwidth.
cdef int32_t SHAKEN_PERCENT = 10


cdef struct Span:  # the first and last position in a row's neighborhood
    int32_t low
    int32_t high


cdef struct Order:
    Compressed A
    int32_t* rows  # at each position
    int32_t* position
    int64_t* lengths  # the number of entries at each distance from the diagonal
    int32_t bandwidth


cdef inline (int32_t, int32_t) extent(const Order* order, int32_t v) noexcept nogil:
    """The first and last position in v's neighborhood."""
    cdef int32_t u, low = order.position[v], high = low
    for u in order.A.index[order.A.start[v]:order.A.start[v + 1]]:
        low, high = min(low, order.position[u]), max(high, order.position[u])
    return low, high


def extents(pattern, position):
    """The first and the last position in each row's neighborhood."""
    cdef Order order = Order(compressed(pattern), NULL, ints(position), NULL, 0)
    first, last = np.empty((2, order.A.n), np.int32)
    cdef int32_t* low = ints(first)
    cdef int32_t* high = ints(last)
    cdef int32_t v
    with nogil:
        for v in range(order.A.n):
            low[v], high[v] = extent(&order, v)
    return first, last


def swap_adjacent(pattern, start, int32_t sweeps):
    """Swap consecutive rows wherever the sum of the half-widths does not grow."""
    cdef Arena arena = Arena()
    cdef Compressed A = compressed(pattern)
    result = start.copy()
    cdef Order order = Order(A, ints(result), arena.ints(A.n), NULL, 0)
    cdef Span* spans = <Span*>arena.take(sizeof(Span) * <int64_t>A.n)
    cdef int32_t k
    with nogil:
        for k in range(A.n):
            order.position[order.rows[k]] = k
        for k in range(A.n):
            spans[k].low, spans[k].high = extent(&order, k)
        for _ in range(sweeps):
            for k in range(A.n - 1):
                if exchange(&order, spans, k) > 0:
                    exchange(&order, spans, k)
    return result


cdef int64_t exchange(Order* order, Span* spans, int32_t k) noexcept nogil:
    """Swap the rows at k and k + 1, and return the change in the sum of the half-widths."""
    cdef int32_t u = order.rows[k], v = order.rows[k + 1]
    cdef int64_t change = -half_width(order, spans, u) - half_width(order, spans, v)
    order.rows[k], order.rows[k + 1], order.position[u], order.position[v] = v, u, k + 1, k
    change += half_width(order, spans, u) + half_width(order, spans, v)
    return change + update_spans(order, spans, u, v) + update_spans(order, spans, v, u)


cdef inline int32_t half_width(const Order* order, const Span* spans, int32_t v) noexcept nogil:
    return max(order.position[v] - spans[v].low, spans[v].high - order.position[v])


cdef inline int64_t update_spans(
    const Order* order, Span* spans, int32_t u, int32_t v
) noexcept nogil:
    """After u has swapped with v, move the ends of spans that were at u's old position.

    A neighborhood that contains both keeps its span. Returns the change in the sum of half-widths.
    """
    cdef int32_t x, now = order.position[u], before = order.position[v]
    cdef int64_t change = 0
    cdef const Compressed* A = &order.A
    for x in A.index[A.start[u]:A.start[u + 1]]:
        if (spans[x].low == before or spans[x].high == before) and (
            A.index[lower_bound(A.index, A.start[x], A.start[x + 1] - 1, v)] != v
        ):
            change -= half_width(order, spans, x)
            spans[x].low = now if spans[x].low == before else spans[x].low
            spans[x].high = now if spans[x].high == before else spans[x].high
            change += half_width(order, spans, x)
    return change


def search_bandwidth(pattern, start, int64_t iterations, uint64_t random):
    """Shake the best order so far, descend to a local minimum, and keep that if it is no worse."""
    cdef Arena arena = Arena()
    cdef Compressed A = compressed(pattern)
    cdef Order order = Order(A, arena.ints(A.n), arena.ints(A.n), arena.longs(A.n + 1), 0)
    result = start.copy()
    cdef int32_t* best = ints(result)
    cdef int32_t shake_swaps = 0, best_width = A.n
    cdef int64_t best_count = 0
    for _ in range(iterations + 1):
        with nogil:
            load_order(&order, best)
            shake(&order, shake_swaps, &random)
            descend(&order)
            shake_swaps = shake_swaps % MAX_SHAKE_SWAPS + 1
            if order.bandwidth < best_width or (
                order.bandwidth == best_width and order.lengths[best_width] <= best_count
            ):
                if order.bandwidth < best_width or order.lengths[best_width] < best_count:
                    shake_swaps = 1
                best_width, best_count = order.bandwidth, order.lengths[order.bandwidth]
                memcpy(best, order.rows, 4 * <size_t>A.n)
        PyErr_CheckSignals()
    return result


cdef void load_order(Order* order, const int32_t* rows) noexcept nogil:
    """Set the order to `rows`, and count its entries by their distance from the diagonal."""
    cdef int32_t k, u
    for k in range(order.A.n):
        order.rows[k], order.position[rows[k]], order.lengths[k] = rows[k], k, 0
    order.bandwidth = order.lengths[order.A.n] = 0
    for k in range(order.A.n):
        for u in order.A.index[order.A.start[rows[k]]:order.A.start[rows[k] + 1]]:
            if order.position[u] > k:
                order.lengths[order.position[u] - k] += 1
                order.bandwidth = max(order.bandwidth, order.position[u] - k)


cdef void swap(Order* order, int32_t v, int32_t w) noexcept nogil:
    recount_lengths(order, v, w)
    recount_lengths(order, w, v)
    order.position[v], order.position[w] = order.position[w], order.position[v]
    order.rows[order.position[v]], order.rows[order.position[w]] = v, w
    while order.bandwidth and not order.lengths[order.bandwidth]:
        order.bandwidth -= 1


cdef inline void recount_lengths(Order* order, int32_t v, int32_t w) noexcept nogil:
    """Update `lengths` and `bandwidth` for v's entries, as if v were at w's position."""
    cdef int32_t u, length
    for u in order.A.index[order.A.start[v]:order.A.start[v + 1]]:
        if u != v and u != w:
            length = abs(order.position[u] - order.position[w])
            order.lengths[abs(order.position[u] - order.position[v])] -= 1
            order.lengths[length] += 1
            order.bandwidth = max(order.bandwidth, length)


cdef inline int64_t critical_change(const Order* order, int32_t v, int32_t w) noexcept nogil:
    """The change in v's critical entries if v took w's position; n if the bandwidth would grow."""
    cdef int32_t u, length
    cdef int64_t change = 0
    for u in order.A.index[order.A.start[v]:order.A.start[v + 1]]:
        if u != v and u != w:
            length = abs(order.position[u] - order.position[w])
            if length > order.bandwidth:
                return order.A.n
            change += length == order.bandwidth
            change -= abs(order.position[u] - order.position[v]) == order.bandwidth
    return change


cdef void descend(Order* order) noexcept nogil:
    """Swap rows with critical entries towards the middles of their spans, while that helps."""
    cdef bint improved = True
    cdef int32_t v, w, low, high, here, middle, step
    while improved and order.bandwidth > 1:
        improved = False
        for v in range(order.A.n):
            low, high = extent(order, v)
            here, middle = order.position[v], low + (high - low) // 2
            if max(here - low, high - here) < order.bandwidth:
                continue
            step = 1 if here > middle else -1
            while middle != here:
                w = order.rows[middle]
                if critical_change(order, v, w) + critical_change(order, w, v) < 0:
                    swap(order, v, w)
                    improved = True
                    break
                middle += step


cdef void shake(Order* order, int32_t swaps, uint64_t* random) noexcept nogil:
    """Swap rows of nearly full half-width, each with a random row within its span."""
    cdef int32_t k, v, low, high
    cdef int64_t wide = order.bandwidth - <int64_t>order.bandwidth * SHAKEN_PERCENT // 100
    for _ in range(swaps if order.bandwidth > 1 else 0):
        v = <int32_t>draw(random, order.A.n)
        for k in range(order.A.n):
            v = v + 1 if v + 1 < order.A.n else 0
            low, high = extent(order, v)
            if max(order.position[v] - low, high - order.position[v]) >= wide:
                k = low + <int32_t>draw(random, high - low + 1)
                if k != order.position[v]:
                    swap(order, v, order.rows[k])
                break
