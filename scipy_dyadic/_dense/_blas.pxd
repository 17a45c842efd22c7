from ._kernels cimport Dense


cdef struct Block:
    void* data
    int step
    char form  # for an operand: "N" as it is, or "C" for its conjugate transpose


cdef void gemm(
    const Dense* dense, int m, int n, int k, Block A, Block B, double keep, Block C
) noexcept nogil
cdef void herk(const Dense* dense, int n, int k, Block A, double keep, Block C) noexcept nogil
cdef int potrf(const Dense* dense, int n, Block D) noexcept nogil
cdef void trsm(const Dense* dense, int m, int n, Block D, Block B) noexcept nogil
