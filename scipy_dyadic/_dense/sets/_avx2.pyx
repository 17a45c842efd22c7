# distutils: define_macros = ISA=AVX2
"""The micro-kernels on AVX2 and FMA. Import it only where the processor has them."""

include "table.pxi"
