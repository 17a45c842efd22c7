from libc.stdint cimport int32_t, int64_t

from ..._runtime._arena cimport Arena
from ._levels cimport Forest


cdef struct Rules:
    int32_t narrowest  # a wide supernode is cut into panels of between `narrowest`...
    int32_t widest  # ...and `widest` columns,
    double aspect  # about this many times taller than wide
    int32_t plain_rows  # a column with up to this many entries joins no other. Beyond that,
    double free_zeros  # a panel may store this many zeros,
    double zero_share  # and this share of its entries besides
    double window  # subtrees of up to this many flops are sorted together: see _levels.pxd
    double panel_cost  # where a panel counts as this many more


cdef struct Placed:  # the panels of a forest, in their order
    int32_t count
    int32_t* first  # column of each, and the end of the last
    int32_t* below
    int32_t* top  # its last node. Panels with the same one are pieces of a supernode
    int32_t* start  # by node: where its first column has gone


cdef Placed* place_panels(Forest F, bint keeps_last, Rules rules, Arena arena) except NULL nogil
