"""Dense kernels: our own for each instruction set, chosen at run time, and SciPy's BLAS."""
