# distutils: define_macros = ISA=AVX512
"""The micro-kernels on AVX-512. Import it only where the processor has that."""

include "table.pxi"
