"""The micro-kernels on AVX2 and FMA. Import it only where the processor has them."""

cdef extern from *:
    "#define ISA AVX2"

include "table.pxi"
