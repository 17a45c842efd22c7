"""Amalgamate the supernodes of each stretch into panels, and list the panels' row indices.

_emitted.py defines stretches and panels. A stretch's rows are consecutive in the final order, and a
row's *position* is its index in that order. The pattern of A is not read again: the rows below a
panel are those below its last supernode, which only need to be renumbered and sorted.
They come as *runs*: rows that are consecutive in one supernode, and so have consecutive positions.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport ints, new_ints, prefetch
from ..._runtime._calls cimport run_each
from ...packing.elimination._supernodes cimport (
    Run, Supernode, Supernodes, after, block_flops, runs_of,
)
from .._bitmap cimport Bitmap, make_bitmap, set_bit, take_bits
from ._amalgamation cimport PanelList, Rules, place_panels, rules_of
from ._layout cimport Extent, Layout, Structure, add_panel, new_layout, triangle_size
from ._levels cimport Forest
from ._links cimport Linker, write_links

import numpy as np

cdef enum:
    FEW_RUNS = 32  # up to this many runs are sorted by comparing all pairs, and more by a bitmap
    AHEAD = 8  # panels, between the stages of prefetching


cdef struct Whole:  # what all stretches share
    int32_t n
    int32_t* order
    int32_t* position
    Rules rules


cdef struct Block:  # a `Supernodes`, for use without the GIL
    const Supernode* records
    int32_t count
    const int32_t* rows
    void* owner


def lay_out(list members, parameters, int32_t n, bint keeps_last, int64_t most_listed, int workers):
    """Lay out the stretches, each given as a list of `Supernodes`, and return an `Emitted`.

    The supernodes are used up, to free their memory early. If `keeps_last`, the last one is not
    eliminated, and only collects a Schur complement. The result is None if the panels have more
    than `most_listed` rows below them.
    """
    order = new_ints(n)
    position = np.zeros(n, np.int32) if len(members) > 1 else new_ints(n)  # see `node_names`
    cdef Whole whole = Whole(n, ints(order), ints(position), rules_of(parameters))
    cdef list stretches = [Stretch(blocks) for blocks in members]
    cdef Extent total = Extent(0, 0, 0, 0, 0, 0)
    cdef int32_t start = 0
    cdef Stretch stretch
    for stretch in stretches:
        stretch.whole, stretch.start, start = &whole, start, start + stretch.rows
    stretch.keeps_last = keeps_last
    cdef list largest_first = sorted(stretches, key=rows_of, reverse=True)
    run_each(place_stretch, largest_first, workers)
    for stretch in stretches:
        stretch.before, total = total, joined(total, stretch.extent)
    if total.listed > most_listed:
        return None
    cdef Layout layout = new_layout(order, position, total)
    layout.L.eliminated -= stretch.kept_panels
    layout.stretches = [stretch.before.panels for stretch in stretches] + [total.panels]
    below, nnz, flops = new_ints(total.panels), 0, 0.0
    for k, stretch in enumerate(stretches):
        stretch.layout, stretch.all_below = layout, ints(below)
        stretch.linker = Linker(layout, layout.stretches[k], layout.stretches[k + 1])
        for owner in stretch.owners:
            owner.rows = None
        nnz, flops = nnz + stretch.nnz, flops + stretch.flops
    run_each(fill_stretch, largest_first, workers)
    write_links(layout, [stretch.linker for stretch in stretches], workers)
    return layout, below, nnz, flops, total.values


def rows_of(Stretch stretch):
    return stretch.rows


cdef inline Extent joined(Extent a, Extent b) noexcept:
    return Extent(
        a.columns + b.columns, a.panels + b.panels, a.values + b.values, a.listed + b.listed,
        max(a.tallest, b.tallest), max(a.widest, b.widest),
    )


cdef int place_stretch(void* stretch) except -1 nogil:
    return (<Stretch>stretch).place()


cdef int fill_stretch(void* stretch) except -1 nogil:
    return (<Stretch>stretch).fill()


@cython.final
cdef class Stretch:
    """The panels of one stretch, from a list of `Supernodes` in elimination order."""

    cdef list owners  # of the blocks' memory
    cdef Block* blocks
    cdef int32_t block_count, nodes, rows
    cdef Arena arena, scratch
    # What `place` needs
    cdef const Whole* whole
    cdef int32_t start  # the stretch's first position
    cdef bint keeps_last
    # What it finds
    cdef int32_t* first  # as in `PanelList`
    cdef int32_t* below
    cdef const Supernode** top  # the last supernode of each panel
    cdef Extent extent
    cdef int32_t kept_panels  # how many panels hold the Schur complement
    cdef int64_t nnz
    cdef double flops
    # What `fill` needs
    cdef Extent before  # the totals of all earlier stretches
    cdef Layout layout
    cdef int32_t* all_below
    cdef Linker linker

    def __init__(self, list blocks):
        cdef Supernodes block
        self.owners, self.arena, self.scratch = blocks, Arena(), Arena()
        self.blocks = <Block*>self.arena.take(sizeof(Block) * len(blocks))
        for block in blocks:
            self.blocks[self.block_count] = Block(
                block.records, block.count, ints(block.rows), <void*>block
            )
            self.block_count += 1
            self.nodes, self.rows = self.nodes + block.count, self.rows + len(block.rows)

    cdef int place(self) except -1 nogil:
        """Build the stretch's supernodal elimination forest, choose its panels, and write its rows
        into `order` and `position`. `node_names` says why other stretches may be doing so too.
        """
        cdef int32_t nodes = self.nodes, v = 0, first_name = node_names(self.start, self.whole.n)
        cdef int32_t* arrays = self.scratch.ints(3LL * nodes)
        cdef Forest F = Forest(nodes, arrays, arrays + nodes, arrays + 2LL * nodes)
        cdef const Supernode** records = <const Supernode**>self.scratch.take(sizeof(void*) * nodes)
        cdef Block block
        for block in self.blocks[:self.block_count]:
            name_nodes(block, F, v, first_name, records, self.whole.position)
            v += block.count
        self.find_parents(F, first_name, records, self.whole.position)
        cdef PanelList* placed = place_panels(F, self.keeps_last, self.whole.rules, self.scratch)
        self.remember(placed, records)
        for v in placed.top[:placed.count if self.keeps_last else 0]:
            self.kept_panels += v == nodes - 1
        v = 0
        for block in self.blocks[:self.block_count]:
            move_rows(block, F.width + v, placed.start + v, self.start, self.whole)
            v += block.count
        self.scratch.release(NULL)
        return 0

    cdef void find_parents(
        self, Forest F, int32_t first_name, const Supernode** records, const int32_t* node
    ) noexcept nogil:
        """Find each supernode's parent and its number of rows below, and count nonzeros and flops.

        The parent is the first supernode with one of those rows, or -1 if none is in this stretch.
        """
        cdef int32_t v, lowest, below
        cdef int64_t nnz = 0
        cdef double flops = 0
        cdef Run run
        for v in range(F.nodes):
            lowest = below = 0
            for run in runs_of(records[v])[:records[v].runs]:
                lowest, below = min(lowest, node[run.row]), below + run.length
            F.parent[v] = lowest - first_name if lowest < first_name + F.nodes else -1
            F.below[v] = below
            nnz += triangle_size(F.width[v]) + <int64_t>F.width[v] * below
            flops += block_flops(F.width[v], below)
        self.nnz, self.flops = nnz, flops

    cdef int remember(self, const PanelList* placed, const Supernode** records) except -1 nogil:
        """Copy what `fill` needs out of the scratch memory, and sum up `extent`."""
        cdef Extent extent = self.extent
        cdef int32_t s
        self.first, self.below = self.arena.ints(placed.count + 1), self.arena.ints(placed.count)
        self.top = <const Supernode**>self.arena.take(sizeof(void*) * placed.count)
        memcpy(self.first, placed.first, 4 * (placed.count + 1LL))
        memcpy(self.below, placed.below, 4LL * placed.count)
        for s in range(placed.count):
            self.top[s] = records[placed.top[s]]
            add_panel(&extent, placed.first[s + 1] - placed.first[s], placed.below[s])
        self.extent = extent
        return 0

    cdef int fill(self) except -1 nogil:
        """Once all are placed, write this stretch's panels, count its links, and free the rest."""
        cdef const Structure* L = &self.layout.L
        cdef int32_t count = self.extent.panels, first = self.before.panels, s
        cdef Bitmap bitmap
        cdef Block block
        memcpy(self.all_below + first, self.below, 4LL * count)
        make_bitmap(&bitmap, L.n, self.arena)
        self.layout.set_panels(self.before, count, self.first, self.below)
        for s in range(count - 1, -1, -1):
            if s >= 2 * AHEAD:
                prefetch(self.top[s - 2 * AHEAD])
                prefetch_positions(L, self.top[s - AHEAD])
            if s + 1 < count and self.top[s] == self.top[s + 1]:
                list_piece(L, first + s)
            else:
                list_runs(L, first + s, self.top[s], bitmap)
        for block in self.blocks[:self.block_count]:
            (<Supernodes>block.owner).discard()
        self.arena.release(NULL)
        return self.linker.count_own()


cdef inline int32_t node_names(int32_t start, int32_t n) noexcept nogil:
    """The *name* of a stretch's first supernode. The others are numbered consecutively from it.

    Until a row has its position, its entry of `position` holds the name of its supernode. Names are
    negative, and less than those of any later stretch. A row in a later stretch may read as 0, a
    name or a position, depending on how far that one's thread has come. All three exceed the names
    of this stretch's supernodes, and `find_parents` needs to know no more.
    """
    return start - n


cdef void name_nodes(
    Block block, Forest F, int32_t first, int32_t first_name, const Supernode** records,
    int32_t* node,
) noexcept nogil:
    """Make the block's supernodes the nodes of F from `first` on, and set `node` of each of their
    rows to its supernode's name.
    """
    cdef const Supernode* record = block.records
    cdef const int32_t* rows = block.rows
    cdef int32_t v, row
    for v in range(first, first + block.count):
        records[v], F.width[v] = record, record.width
        for row in rows[:record.width]:
            node[row] = first_name + v
        rows, record = rows + record.width, after(record)


cdef void move_rows(
    Block block, const int32_t* width, const int32_t* column, int32_t start, const Whole* whole
) noexcept nogil:
    """Give the rows of supernode v the positions from start + column[v] on."""
    cdef const int32_t* rows = block.rows
    cdef int32_t v, k
    for v in range(block.count):
        for k in range(start + column[v], start + column[v] + width[v]):
            whole.order[k], whole.position[rows[0]] = rows[0], k
            rows += 1


cdef inline void prefetch_positions(const Structure* L, const Supernode* supernode) noexcept nogil:
    """Prefetch those of the first, middle and last run: all that a peeled column has."""
    cdef const Run* runs = runs_of(supernode)
    if supernode.runs:
        prefetch(L.position + runs[0].row)
        prefetch(L.position + runs[supernode.runs >> 1].row)
        prefetch(L.position + runs[supernode.runs - 1].row)


cdef inline void list_piece(const Structure* L, int32_t s) noexcept nogil:
    """List the rows below a panel whose supernode was split, and continues in the next panel."""
    cdef int32_t* rows = <int32_t*>L.rows + L.row_start[s]
    cdef int32_t width = L.first[s + 2] - L.first[s + 1], j
    for j in range(width):
        rows[j] = L.first[s + 1] + j
    memcpy(rows + width, L.rows + L.row_start[s + 1], 4 * (L.row_start[s + 2] - L.row_start[s + 1]))


cdef inline void list_runs(
    const Structure* L, int32_t s, const Supernode* supernode, Bitmap bitmap
) noexcept nogil:
    """List the rows below panel s, which ends with this supernode, as ascending positions."""
    cdef int32_t* rows = <int32_t*>L.rows + L.row_start[s]
    cdef int64_t below = L.row_start[s + 1] - L.row_start[s]
    cdef const Run* runs = runs_of(supernode)
    cdef int32_t count = supernode.runs, i, j, before
    cdef int32_t[FEW_RUNS] start, length
    if count == below and count <= 3:
        sort_three(L, runs, count, rows)
        return
    if count > FEW_RUNS:
        sort_by_bits(L, runs, count, rows, bitmap)
        return
    for i in range(count):
        start[i], length[i] = L.position[runs[i].row], runs[i].length
    for i in range(count):
        before = 0
        for j in range(count):  # no branch to mispredict
            before += length[j] & -<int32_t>(start[j] < start[i])
        rows[before] = start[i]
        for j in range(1, length[i]):
            rows[before + j] = start[i] + j


cdef inline void sort_three(
    const Structure* L, const Run* runs, int32_t count, int32_t* rows
) noexcept nogil:
    """Sort up to three single rows without branches. With fewer, some are read twice."""
    if not count:
        return
    cdef int32_t a = L.position[runs[0].row], b = L.position[runs[count >> 1].row]
    cdef int32_t c = L.position[runs[count - 1].row]
    rows[count >> 1] = max(min(a, b), min(max(a, b), c))
    rows[0], rows[count - 1] = min(a, b, c), max(a, b, c)


cdef void sort_by_bits(
    const Structure* L, const Run* runs, int32_t count, int32_t* rows, Bitmap bitmap
) noexcept nogil:
    cdef int32_t low = L.n, high = 0, start, i
    cdef Run run
    for run in runs[:count]:
        start = L.position[run.row]
        low, high = min(low, start), max(high, start + run.length - 1)
        for i in range(start, start + run.length):
            set_bit(bitmap, i)
    take_bits(bitmap, low, high, rows)
