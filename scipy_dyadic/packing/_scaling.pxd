# Classical scaling. Square a table of distances D and centre it both ways, and -1/2 of the result
# is the Gram matrix of points with those distances. Its leading eigenvectors are their axes.
#
# The printed algorithm scales the whole table of a neighborhood. The recursion scales a whole
# graph, from only the rows of D that belong to a few landmarks.

from cython cimport floating
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t


cdef inline void square_and_centre(floating* D, int64_t height, int64_t width) noexcept nogil:
    """In place, for a row-major table."""
    cdef int64_t j, k
    cdef double mean
    cdef floating total
    for k in range(height):
        mean = 0
        for j in range(width):
            mean += <double>D[k * width + j] * D[k * width + j]
        mean /= width
        for j in range(width):
            D[k * width + j] = <floating>(<double>D[k * width + j] * D[k * width + j] - mean)
    for j in range(width):
        total = 0
        for k in range(height):
            total += D[k * width + j]
        total /= height
        for k in range(height):
            D[k * width + j] -= total


cdef inline double leading_axis(
    const double* B, int64_t size, double shift, int32_t steps, double* x, double* image
) noexcept nogil:
    """The eigenvalue of the symmetric B that is farthest from -shift, by power iteration from x.

    That becomes its unit eigenvector. `image` is workspace.
    """
    cdef int64_t j, k
    cdef double norm = 0, value, change
    for _ in range(steps):
        for j in range(size):
            image[j] = shift * x[j]
        for k in range(size):
            for j in range(size):
                image[j] += B[k * size + j] * x[k]
        norm = value = change = 0
        for j in range(size):
            norm += image[j] * image[j]
            value += image[j] * x[j]
        if norm == 0:
            return 0
        norm = sqrt(norm) if value >= 0 else -sqrt(norm)
        for j in range(size):
            change = max(change, fabs(image[j] / norm - x[j]))
            x[j] = image[j] / norm
        if change < 1e-9:
            break
    return norm - shift
