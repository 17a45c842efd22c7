# Works on its owner, an extension object. It may raise in any thread, as when memory runs out.
ctypedef int (*Kernel)(void* owner) except -1 nogil

cdef int run_each(Kernel kernel, list owners, int workers) except -1
