from cpython.pycapsule cimport PyCapsule_New


cdef extern from "micro_set.h":
    const void* KERNELS[4]

table = PyCapsule_New(<void*>KERNELS, NULL, NULL)
