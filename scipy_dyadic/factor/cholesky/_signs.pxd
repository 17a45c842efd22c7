from libc.math cimport fabs
from libc.stdint cimport int8_t, int32_t, int64_t

from ..._runtime._arrays cimport scalar
from ..._dense._kernels cimport Dense, Slab
from ..._plan.panels._layout cimport Panel


cdef struct Signs:
    const int8_t* signs  # by position; NULL for a definite matrix
    const double* floors  # by row
    const int32_t* order
    double slack  # a pivot of the wrong sign counts as rounding up to this many floors


cdef inline bint is_negative(const Signs* S, int32_t position) noexcept nogil:
    return S.signs != NULL and S.signs[position] < 0


cdef inline double floored(const Signs* S, int32_t position, double pivot) noexcept nogil:
    """The size to give a pivot, or 0 if it has the wrong sign."""
    cdef double floor = S.floors[S.order[position]]
    return max(fabs(pivot), floor) if S.signs[position] * pivot > -S.slack * floor else 0


cdef const scalar* times_signs(
    const Signs* S, int32_t first, const Slab* slab, int32_t count, scalar* room
) noexcept nogil
cdef void negate_columns(
    const Signs* S, const Panel* panel, int32_t count, scalar* rows
) noexcept nogil
cdef int32_t factor_signed(
    const Signs* S, const Dense* dense, const Panel* panel, scalar* block, int64_t step,
    scalar* room,
) noexcept nogil
