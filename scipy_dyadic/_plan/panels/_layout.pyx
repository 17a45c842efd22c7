"""The supernodal storage of the factor, and the lists of updates between panels: see _layout.pxd.

A layout is filled one *stretch* of consecutive panels at a time, by _stretches.pyx or
_row_subtrees.pyx, and then by _links.pyx.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport ints, longs, new_ints, new_longs


@cython.final
cdef class Layout:
    """The owner of a `Structure`, with its arrays also as NumPy's. It never changes once filled."""

    @property
    def widest(self):
        return self.L.widest

    @property
    def tallest(self):
        return self.L.tallest

    cdef void set_panels(
        self, Extent before, int32_t count, const int32_t* first, const int32_t* below
    ) noexcept nogil:
        """Write `count` panels after those of `before`. `first` counts their columns from there."""
        cdef const Structure* L = &self.L
        cdef int32_t k, j, width
        for k in range(count):
            width = first[k + 1] - first[k]
            (<int32_t*>L.first)[before.panels] = before.columns
            (<int64_t*>L.offset)[before.panels] = before.values
            (<int64_t*>L.row_start)[before.panels] = before.listed
            for j in range(before.columns, before.columns + (width if L.panels < L.n else 0)):
                (<int32_t*>L.panel_of)[j] = before.panels
            add_panel(&before, width, below[k])
        # The next stretch starts with the same, whichever is the first to write it.
        (<int32_t*>L.first)[before.panels] = before.columns
        (<int64_t*>L.offset)[before.panels] = before.values
        (<int64_t*>L.row_start)[before.panels] = before.listed


cdef Layout new_layout(order, position, Extent extent):
    """Allocate a layout for panels of this extent, all of which are eliminated."""
    cdef Layout layout = Layout()
    cdef int32_t n = extent.columns, panels = extent.panels
    layout.arena, layout.order, layout.position = Arena(), order, position
    layout.stretches = [0, panels]
    layout.first, layout.rows = new_ints(panels + 1), new_ints(extent.listed)
    layout.panel_of = layout.first[:n] if panels == n else new_ints(n)
    layout.offset, layout.row_start = new_longs(panels + 1), new_longs(panels + 1)
    layout.L = Structure(
        n=n, panels=panels, eliminated=panels, tallest=extent.tallest, widest=extent.widest,
        order=ints(order), position=ints(position), first=ints(layout.first),
        panel_of=ints(layout.panel_of), offset=longs(layout.offset),
        row_start=longs(layout.row_start), rows=ints(layout.rows),
        link_start=layout.arena.longs(panels + 1), links=NULL,
    )
    return layout
