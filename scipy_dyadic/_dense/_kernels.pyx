"""Choose the micro-kernels for this processor."""

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY

from .._runtime._arrays cimport Precision, precision_of

from importlib import import_module


cdef extern from "micro.h" nogil:
    enum: PORTABLE
    int widest_supported()

PANEL_LIMIT = MAX_WIDTH
INSTRUCTION_SETS = ("portable", "avx2", "avx512")[:widest_supported() - PORTABLE + 1]

# BLAS first copies its operands, which pays only for large products; but it pays sooner against
# the portable kernels.
cdef double BLAS_VOLUME_WIDE = 1e6, BLAS_VOLUME_PORTABLE = 4e3

cdef const Kernels** table  # by precision
cdef double least_blas_volume


def force(instruction_set=None, blas_volume=None):
    """Override the choice of kernels, for tests. No arguments restore it."""
    global table, least_blas_volume
    name = instruction_set or INSTRUCTION_SETS[len(INSTRUCTION_SETS) - 1]
    is_wide = INSTRUCTION_SETS.index(name) > 0
    capsule = import_module(f"scipy_dyadic._dense.sets._{name}").table
    table = <const Kernels**>PyCapsule_GetPointer(capsule, NULL)
    if blas_volume is None:
        blas_volume = BLAS_VOLUME_WIDE if is_wide else BLAS_VOLUME_PORTABLE
    least_blas_volume = blas_volume


force()


def blas_from(values):
    """The volumes (multiplications) from which a factorization and a solve each call BLAS."""
    cdef Dense dense = dense_for(precision_of(values))
    return dense.blas_volume if dense.own.update_large == NULL else INFINITY, dense.blas_volume


cdef Dense dense_for(Precision precision) noexcept:
    return Dense(table[<int>precision], precision, least_blas_volume)
