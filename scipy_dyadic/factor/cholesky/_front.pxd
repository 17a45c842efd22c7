from libc.stdint cimport int32_t

from ..._plan.panels._layout cimport Panel, Structure
from ..._runtime._arrays cimport scalar
from ._source cimport Source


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


cdef void assemble(
    Source* M, const Structure* L, const Front* front, scalar* values, double* diagonal
) noexcept nogil
