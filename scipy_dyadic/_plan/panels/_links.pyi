# Only other kernels call this one: see its .pxd.
