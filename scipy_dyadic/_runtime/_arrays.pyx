"""The one checked step from a NumPy array to a pointer, and new arrays for kernels to fill.

These are not inline, so that other modules compile without NumPy's declarations and error paths.
"""

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t

cnp.import_array()


cdef void* address(array, char kind, int itemsize) except? NULL:
    cdef cnp.ndarray checked = <cnp.ndarray?>array
    if not (cnp.PyArray_ISCARRAY_RO(checked) and cnp.PyArray_ITEMSIZE(checked) == itemsize
            and checked.descr.kind == kind):
        raise TypeError(f"a kernel cannot read this {array.dtype} array")
    return cnp.PyArray_DATA(checked)


cdef int32_t* ints(array) except? NULL:
    return <int32_t*>address(array, c"i", 4)


cdef int64_t* longs(array) except? NULL:
    return <int64_t*>address(array, c"i", 8)


cdef double* doubles(array) except? NULL:
    return <double*>address(array, c"f", 8)


cdef void* scalars(array, Precision precision) except? NULL:
    cdef int itemsize = 4 if precision == FLOAT32 else 16 if precision == COMPLEX128 else 8
    return address(array, c"f" if precision <= FLOAT64 else c"c", itemsize)


cdef Precision precision_of(array) except *:
    cdef cnp.ndarray checked = <cnp.ndarray?>array
    if cnp.PyArray_ISCOMPLEX(checked):
        return COMPLEX64 if cnp.PyArray_ITEMSIZE(checked) == 8 else COMPLEX128
    return FLOAT32 if cnp.PyArray_ITEMSIZE(checked) == 4 else FLOAT64


cdef Compressed compressed(pattern) except *:
    indptr = pattern.indptr
    return Compressed(len(indptr) - 1, longs(indptr), ints(pattern.indices))


cdef empty(cnp.npy_intp count, int type_number):
    """`numpy.empty`, without the Python call that small matrices would feel."""
    return cnp.PyArray_EMPTY(1, &count, type_number, False)


cdef new_ints(Py_ssize_t count):
    return empty(count, cnp.NPY_INT32)


cdef new_longs(Py_ssize_t count):
    return empty(count, cnp.NPY_INT64)


cdef new_doubles(Py_ssize_t count):
    return empty(count, cnp.NPY_FLOAT64)


cdef counting(int32_t count):
    """The numbers from 0 up to `count`."""
    result = new_ints(count)
    cdef int32_t* numbers = ints(result)
    cdef int32_t i
    for i in range(count):
        numbers[i] = i
    return result
