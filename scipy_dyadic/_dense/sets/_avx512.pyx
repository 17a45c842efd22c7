"""The micro-kernels on AVX-512. Import it only where the processor has that."""

cdef extern from *:
    "#define ISA AVX512"

include "table.pxi"
