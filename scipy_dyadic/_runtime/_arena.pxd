cimport cython
from libc.stdint cimport int32_t, int64_t


@cython.final
cdef class Arena:
    cdef void** last

    cdef void* take(self, int64_t size) except NULL nogil
    cdef void* _keep(self, void** block, int64_t size) except NULL nogil
    cdef int32_t* ints(self, int64_t count) except NULL nogil
    cdef int32_t* filled(self, int64_t count, int32_t value) except NULL nogil
    cdef int64_t* longs(self, int64_t count) except NULL nogil
    cdef void* zeros(self, int64_t size) except NULL nogil
    cdef void* mark(self) noexcept nogil
    cdef void release(self, void* mark) noexcept nogil
