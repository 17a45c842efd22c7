"""Triplets to compressed columns by a counting sort, adding mirror images on the way.

Threads share the work by ranges of columns, so that no two write to the same place. They also sort
the short columns, which saves a sixth of the time of reading a shuffled file.
"""

from libc.stdint cimport int32_t, int64_t

from .._runtime._arrays cimport address, ints, longs, prefetch

ctypedef fused number:
    double
    double complex

cdef enum:
    SHORT_COLUMN = 64  # entries up to which insertion sort is quick; SciPy sorts longer columns
    AHEAD = 16  # triplets by which prefetching runs ahead, in case the file's order is random


def count_entries(rows, cols, bint is_mirrored, counts):
    """Add each column's entries to `counts`. Returns whether a mirrored file has both triangles."""
    cdef const int32_t* row = ints(rows)
    cdef const int32_t* col = ints(cols)
    cdef int64_t* count = longs(counts)
    cdef int64_t k, total = len(rows)
    cdef bint has_above = False, has_below = False
    with nogil:
        for k in range(total):
            count[col[k]] += 1
            if is_mirrored:
                count[row[k]] += row[k] != col[k]
                has_above, has_below = has_above | (row[k] < col[k]), has_below | (row[k] > col[k])
    return has_above and has_below


def scatter(rows, cols, values, signs, ends, indices, data, int32_t start, int32_t end):
    """Fill the columns start:end, and sort the short ones by row.

    `ends` has each column's next free position, at first its start. A mirror image is its entry
    with `signs` on the real and imaginary parts. If `signs` is None, nothing is mirrored.
    """
    cdef Work work = Work(
        len(rows), ints(rows), ints(cols), signs is not None, 0, 0, longs(ends), ints(indices),
        start, end,
    )
    work.real_sign, work.imag_sign = signs or (0, 0)
    cdef bint is_complex = values.dtype.kind == "c"
    cdef void* given = address(values, c"c" if is_complex else c"f", values.itemsize)
    cdef void* sorted = address(data, c"c" if is_complex else c"f", values.itemsize)
    with nogil:
        if is_complex:
            fill(work, <double complex*>given, <double complex*>sorted)
        else:
            fill(work, <double*>given, <double*>sorted)


cdef struct Work:
    int64_t count
    const int32_t* rows
    const int32_t* cols
    bint is_mirrored
    double real_sign
    double imag_sign
    int64_t* ends
    int32_t* indices
    int32_t start
    int32_t end


cdef void fill(Work work, const number* values, number* data) noexcept nogil:
    cdef int64_t k, begin = work.ends[work.start]
    cdef int32_t row, col
    cdef number image
    for k in range(work.count):
        if k + 2 * AHEAD < work.count:
            prefetch_targets(&work, work.cols + k, data)
            if work.is_mirrored:
                prefetch_targets(&work, work.rows + k, data)
        row, col = work.rows[k], work.cols[k]
        if work.start <= col < work.end:
            work.indices[work.ends[col]], data[work.ends[col]] = row, values[k]
            work.ends[col] += 1
        if work.is_mirrored and work.start <= row < work.end and row != col:
            image = values[k]
            if number is double:
                image *= work.real_sign
            else:
                image.real, image.imag = image.real * work.real_sign, image.imag * work.imag_sign
            work.indices[work.ends[row]], data[work.ends[row]] = col, image
            work.ends[row] += 1
    for col in range(work.start, work.end):
        if work.ends[col] - begin <= SHORT_COLUMN:
            insertion_sort(work.indices + begin, data + begin, work.ends[col] - begin)
        begin = work.ends[col]


cdef inline void prefetch_targets(
    const Work* work, const int32_t* cols, const number* data
) noexcept nogil:
    """Prefetch the column pointer of a later triplet, and the destination of a nearer one."""
    cdef int64_t place = work.ends[clamp_column(work, cols[AHEAD])]
    prefetch(work.ends + clamp_column(work, cols[2 * AHEAD]))
    prefetch(work.indices + place)
    prefetch(data + place)


cdef inline int32_t clamp_column(const Work* work, int32_t col) noexcept nogil:
    """The nearest column in this thread's range, so that no other thread's pointer is read."""
    return max(work.start, min(col, work.end - 1))


cdef inline void insertion_sort(int32_t* rows, number* values, int64_t count) noexcept nogil:
    cdef int64_t i, j
    cdef int32_t row
    cdef number value
    for i in range(1, count):
        row, value, j = rows[i], values[i], i
        while j and rows[j - 1] > row:
            rows[j], values[j], j = rows[j - 1], values[j - 1], j - 1
        rows[j], values[j] = row, value
