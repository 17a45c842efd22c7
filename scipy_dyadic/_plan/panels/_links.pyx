"""The update lists of the left-looking factorization: which earlier panels update each panel.

Each such update is a *link*. They are listed once, by a counting sort on their target. The usual
linked lists, which change during the factorization, would not give threads a fixed order.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from ..._runtime._arena cimport Arena
from ..._runtime._calls cimport run_each
from ._layout cimport Layout, Link, Structure

cdef enum Pass:
    COUNT, WRITE


@cython.final
cdef class Linker:
    """The links to one stretch of panels, start:stop."""

    def __init__(self, Layout layout, int32_t start, int32_t stop):
        self.L, self.start, self.stop, self.arena = &layout.L, start, stop, Arena()

    cdef int count_own(self) except -1 nogil:
        """Count the links within the stretch. Other stretches may still be being filled."""
        cdef const Structure* L = self.L
        cdef int64_t* counts = <int64_t*>L.link_start
        cdef int32_t s, end = L.first[self.stop], count = 0, reached
        self.leaving = <Link*>self.arena.take(sizeof(Link) * (self.stop - self.start + 1LL))
        memset(counts + self.start, 0, 8LL * (self.stop - self.start))
        for s in range(self.start, min(self.stop, L.eliminated)):
            reached = follow(L, Link(s, 0), end, counts, COUNT)
            self.leaving[count] = Link(s, reached)
            count += L.row_start[s] + reached < L.row_start[s + 1]
        self.leaving_count, self.count = count, sum_counts(self)
        return 0


cdef int write_links(Layout layout, list linkers, int workers) except -1:
    """Complete a layout, given a linker for each stretch that has counted its own links."""
    cdef Linker last = linkers[len(linkers) - 1], linker
    cdef int64_t links = 0
    cdef Link link
    last.earlier = <void**>last.arena.take(sizeof(void*) * len(linkers))
    for linker in linkers[:len(linkers) - 1]:
        last.earlier[last.earlier_count], linker.before = <void*>linker, links
        last.earlier_count, links = last.earlier_count + 1, links + linker.count
        for link in linker.leaving[:linker.leaving_count]:
            follow(last.L, link, last.L.n, <int64_t*>last.L.link_start, COUNT)
    last.before, links = links, links + sum_counts(last)
    layout.L.links = <Link*>layout.arena.take(sizeof(Link) * links)
    (<int64_t*>layout.L.link_start)[layout.L.panels] = links
    return run_each(write_stretch, linkers[::-1], workers)


cdef inline int64_t sum_counts(Linker linker) noexcept nogil:
    cdef int64_t count, total = 0
    for count in linker.L.link_start[linker.start:linker.stop]:
        total += count
    return total


cdef int write_stretch(void* linker) except -1 nogil:
    """Turn the counts into ends, and write the links backwards, which turns those into starts."""
    cdef const Structure* L = (<Linker>linker).L
    cdef int32_t start = (<Linker>linker).start, stop = (<Linker>linker).stop, s, k
    cdef int64_t* ends = <int64_t*>L.link_start
    cdef int64_t end = (<Linker>linker).before
    cdef void* other
    for s in range(start, stop):
        end = ends[s] = end + ends[s]
    for s in range(min(stop, L.eliminated) - 1, start - 1, -1):
        follow(L, Link(s, 0), L.first[stop], ends, WRITE)
    for k in range((<Linker>linker).earlier_count - 1, -1, -1):
        other = (<Linker>linker).earlier[k]
        for s in range((<Linker>other).leaving_count - 1, -1, -1):
            follow(L, (<Linker>other).leaving[s], L.n, ends, WRITE)
    return 0


cdef inline int32_t follow(
    const Structure* L, Link link, int32_t end, int64_t* ends, Pass what
) noexcept nogil:
    """Count or write a panel's links to the rows before `end`, from `link` on.

    Returns the place among its rows where the remaining links start.
    """
    cdef const int32_t* rows = L.rows + L.row_start[link.source]
    cdef int32_t below = <int32_t>(L.row_start[link.source + 1] - L.row_start[link.source])
    cdef int32_t k = link.start, target, latest = -1
    while k < below and rows[k] < end:
        target = L.panel_of[rows[k]]
        if what == COUNT:
            ends[target] += target != latest
        elif target != latest:
            ends[target] -= 1
            (<Link*>L.links)[ends[target]] = Link(link.source, k)
        k, latest = k + 1, target
    return k
