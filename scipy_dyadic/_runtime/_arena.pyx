"""Scratch memory for kernels, freed with its owner, so that no error path can leak."""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free, malloc


cdef extern from "platform.h" nogil:
    void advise_huge_pages(void* block, size_t size)
    void return_free_memory()


def trim():
    """Hand freed scratch memory back to the system, so that it does not add to a later peak."""
    with nogil:
        return_free_memory()


@cython.final
cdef class Arena:
    """A stack of blocks. One thread at a time may take from it."""

    def __dealloc__(self):
        self.release(NULL)

    cdef void* take(self, int64_t size) except NULL nogil:
        return self._keep(<void**>malloc(size + 16), size)

    cdef void* _keep(self, void** block, int64_t size) except NULL nogil:
        if block == NULL:
            with gil:
                raise MemoryError(f"could not allocate {size:,} bytes of workspace")
        advise_huge_pages(block, size)
        block[0] = self.last
        self.last = block
        return <char*>block + 16

    cdef int32_t* ints(self, int64_t count) except NULL nogil:
        return <int32_t*>self.take(4 * count)

    cdef int32_t* filled(self, int64_t count, int32_t value) except NULL nogil:
        cdef int32_t* block = self.ints(count)
        cdef int64_t i
        for i in range(count):
            block[i] = value
        return block

    cdef int64_t* longs(self, int64_t count) except NULL nogil:
        return <int64_t*>self.take(8 * count)

    cdef void* zeros(self, int64_t size) except NULL nogil:
        """The pages of a large block take no memory until they are touched."""
        return self._keep(<void**>calloc(1, size + 16), size)

    cdef void* mark(self) noexcept nogil:
        return self.last

    cdef void release(self, void* mark) noexcept nogil:
        """Free all that was taken since `mark`."""
        cdef void** block
        while self.last != mark:
            block = self.last
            self.last = <void**>block[0]
            free(block)
