"""The micro-kernels on 128-bit vectors: SSE2, NEON or plain C."""

include "table.pxi"
