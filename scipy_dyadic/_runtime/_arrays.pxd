# Types of the kernels, and the one checked step from a NumPy array to a pointer.
#
# A row number is an int32_t; an offset into the entries of a matrix or factor is an int64_t.

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcmp

ctypedef fused scalar:
    float
    double
    float complex
    double complex

ctypedef float complex complex64
ctypedef double complex complex128

cdef enum Precision:
    FLOAT32, FLOAT64, COMPLEX64, COMPLEX128


cdef struct Compressed:
    # Column j holds the rows index[start[j]:start[j + 1]].
    int32_t n
    const int64_t* start
    const int32_t* index


cdef inline void* address(cnp.ndarray array, char kind, int itemsize) except? NULL:
    if not (cnp.PyArray_ISCARRAY_RO(array) and cnp.PyArray_ITEMSIZE(array) == itemsize
            and array.descr.kind == kind):
        raise TypeError(f"a kernel cannot read this {array.dtype} array")
    return cnp.PyArray_DATA(array)


cdef inline int32_t* ints(cnp.ndarray array) except? NULL:
    return <int32_t*>address(array, c"i", 4)


cdef inline int64_t* longs(cnp.ndarray array) except? NULL:
    return <int64_t*>address(array, c"i", 8)


cdef inline double* doubles(cnp.ndarray array) except? NULL:
    return <double*>address(array, c"f", 8)


cdef inline cnp.ndarray new_ints(cnp.npy_intp count):
    """`numpy.empty`, without the Python call that small matrices would feel."""
    return cnp.PyArray_EMPTY(1, &count, cnp.NPY_INT32, False)


cdef inline cnp.ndarray new_longs(cnp.npy_intp count):
    return cnp.PyArray_EMPTY(1, &count, cnp.NPY_INT64, False)


cdef inline cnp.ndarray new_doubles(cnp.npy_intp count):
    return cnp.PyArray_EMPTY(1, &count, cnp.NPY_FLOAT64, False)


cdef inline cnp.ndarray counting(int32_t count):
    """The numbers from 0 up to `count`."""
    cdef cnp.ndarray result = new_ints(count)
    cdef int32_t* numbers = ints(result)
    cdef int32_t i
    for i in range(count):
        numbers[i] = i
    return result


cdef inline void* scalars(cnp.ndarray array, Precision precision) except? NULL:
    cdef int itemsize = 4 if precision == FLOAT32 else 16 if precision == COMPLEX128 else 8
    return address(array, c"f" if precision <= FLOAT64 else c"c", itemsize)


cdef inline Precision precision_of(cnp.ndarray array) noexcept:
    if cnp.PyArray_ISCOMPLEX(array):
        return COMPLEX64 if cnp.PyArray_ITEMSIZE(array) == 8 else COMPLEX128
    return FLOAT32 if cnp.PyArray_ITEMSIZE(array) == 4 else FLOAT64


cdef inline Compressed compressed(object pattern) except *:
    indptr = pattern.indptr
    return Compressed(len(indptr) - 1, longs(indptr), ints(pattern.indices))


cdef inline bint are_twins(Compressed A, int32_t i, int32_t j) noexcept nogil:
    """Whether two columns of a `Pattern` hold the same rows."""
    cdef const int32_t* first = A.index + A.start[i]
    cdef const int32_t* second = A.index + A.start[j]
    cdef int64_t length = A.start[i + 1] - A.start[i]
    return (length == A.start[j + 1] - A.start[j] and first[0] == second[0]
            and memcmp(first, second, 4 * length) == 0)


cdef inline scalar conj(scalar z) noexcept nogil:
    if scalar is float or scalar is double:
        return z
    else:
        return z.conjugate()


cdef inline double real(scalar z) noexcept nogil:
    if scalar is float or scalar is double:
        return z
    else:
        return z.real


cdef inline double imag(scalar z) noexcept nogil:
    if scalar is float or scalar is double:
        return 0
    else:
        return z.imag


cdef inline double squared(scalar z) noexcept nogil:
    if scalar is float or scalar is double:
        return <double>z * z
    else:
        return <double>z.real * z.real + <double>z.imag * z.imag


cdef inline scalar scaled(scalar z, double factor) noexcept nogil:
    if scalar is float or scalar is double:
        return <scalar>(z * factor)
    else:
        z.real, z.imag = z.real * factor, z.imag * factor
        return z


cdef inline int64_t lower_bound(
    const int32_t* sorted, int64_t low, int64_t high, int32_t key
) noexcept nogil:
    """The first position in [low, high) that holds at least `key`, or else `high`."""
    cdef int64_t middle
    while low < high:
        middle = (low + high) >> 1
        if sorted[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low


cdef extern from "platform.h" nogil:
    void prefetch(const void* address)


cdef inline void prefetch_column(
    Compressed A, const int32_t* order, int32_t j, int32_t count
) noexcept nogil:
    """For a loop that is at column order[j]: ask for where a later one is, and for a nearer one."""
    if j < count - 12:
        prefetch(A.start + order[j + 12])
        prefetch(A.index + A.start[order[j + 6]])
