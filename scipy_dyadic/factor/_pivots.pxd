from libc.stdint cimport int32_t


cdef struct Weakest:
    # The pivot whose square is the least share of its reference, such as its entry of A. Ties go
    # to the first position, so it is the same in whatever order the pivots are seen.
    double ratio
    int32_t position


cdef struct Pivots:  # what one thread has seen of them
    Weakest weakest
    int32_t failed  # the position of one that was not positive, or -1


cdef inline void note_ratio(Weakest* weakest, double ratio, int32_t position) noexcept nogil:
    if not ratio >= weakest.ratio or (ratio == weakest.ratio and position < weakest.position):
        weakest[0] = Weakest(ratio, position)


cdef inline void note_pivot(
    Weakest* weakest, double pivot, double reference, int32_t position
) noexcept nogil:
    if pivot * pivot < 1.001 * weakest.ratio * reference:  # most are spared the division
        note_ratio(weakest, pivot * pivot / reference, position)
