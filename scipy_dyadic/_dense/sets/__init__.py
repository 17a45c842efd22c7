"""The micro-kernels, compiled once for each instruction set."""
