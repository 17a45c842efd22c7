from libc.stdint cimport int32_t, uint64_t

from ..._plan.panels._layout cimport Panel, Structure
from ..._runtime._arrays cimport Compressed, scalar


cdef struct Front:
    # One task does the panel's rows start:stop. Those before `split` are summed in `top`, whose
    # columns are that far apart, and the others where they are stored. The split is at the end of
    # the diagonal block; or at the end of a small panel, so that each update has a single target.
    Panel panel
    int32_t start
    int32_t stop
    int32_t split
    void* top
    int32_t* local  # the place in the panel of each of its rows, by position


cdef struct Source:  # the matrix to factor, as one thread reads it
    Compressed A
    const void* entries
    bint is_checked
    const double* diagonal  # by row. Checked, it replaces that of the entries; else it is added
    double least  # an unchecked diagonal entry should be above this,
    double most  # and not above this
    bint in_range  # whether all so far have been
    uint64_t checksum  # of the columns so far: see _checksum.pxd


cdef double scatter_column(Source* M, const Structure* L, int32_t j, scalar* x) noexcept nogil
cdef void assemble(
    Source* M, const Structure* L, const Front* front, scalar* values, double* diagonal
) noexcept nogil
