# The supernode-supernode update: subtract from a front the product that one earlier panel gives.
#
# By its size, the product goes to scalar loops, to our own kernels, which scatter as they multiply,
# or to BLAS, with a scatter afterwards.

from libc.stdint cimport int32_t, int64_t

from ..._dense._blas cimport Block, gemm, herk
from ..._dense._kernels cimport Dense, Slab
from ..._plan.panels._layout cimport Link, Panel, Structure, panel_at, row_at, rows_before
from ..._runtime._arrays cimport conj, lower_bound, scalar
from ._front cimport Front
from ._signs cimport Signs, is_negative, times_signs

cdef enum:
    BUFFER_ROWS = 384  # of a BLAS product that has to be scattered: it should stay in cache
    PACKED_ROWS = 64  # an update at least this large in all three dimensions repays packing
    PACKED_COLUMNS = 8
    PACKED_WIDTH = 24
    SCALAR_ROWS = 8  # an update by one column of up to this many rows is quicker in scalar loops


cdef struct Updater:  # one for each thread
    Dense dense
    Signs S
    int32_t* rows  # the relative indices in the front of the current update's rows
    void* buffer
    void* weights  # the top of the current update, times its signs


cdef inline double update(
    const Updater* U, const Structure* L, Link link, const Front* front, scalar* values
) noexcept nogil:
    """Apply the update of panel `link.source`. Returns its rough cost in flops."""
    cdef Panel source = panel_at(L, link.source)
    cdef const int32_t* rows = source.rows + link.start
    cdef const scalar* S = values + source.block + link.start
    cdef int32_t count = source.below - link.start
    cdef bint is_whole = front.split == front.panel.height
    cdef bint is_short = source.width == 1 and (count <= SCALAR_ROWS or front.panel.width == 1)
    if is_whole and is_short:
        subtract_column(front, S, rows, count, is_negative(&U.S, source.first))
        return 500
    cdef int32_t limit = front.panel.first + front.panel.width, i
    cdef int32_t columns = rows_before(&source, link.start + 1, limit) - link.start
    cdef int32_t first = columns, last = count
    if front.stop < front.panel.height:
        last = <int32_t>lower_bound(rows, columns, count, row_at(&front.panel, front.stop))
    if front.start > 0:
        first = <int32_t>lower_bound(rows, columns, last, row_at(&front.panel, front.start))
        if first == last:
            return 100
        for i in range(columns):
            U.rows[i] = front.local[rows[i]]
    for i in range(first if front.start else 0, last):
        U.rows[i] = front.local[rows[i]]
    cdef Slab slab = Slab(S, source.below, source.width, last if is_whole else columns, U.rows)
    cdef const scalar* W = S
    if U.S.signs:
        W = times_signs(&U.S, source.first, &slab, columns, <scalar*>U.weights)
    is_short |= source.width == columns == 1
    if front.start == 0:
        subtract_slab(U, &slab, W, is_short, 0, columns, <scalar*>front.top, front.split)
    if not is_whole and first < last:
        slab.count = last
        subtract_slab(
            U, &slab, W, is_short, first, columns, values + front.panel.block - front.split,
            front.panel.below
        )
    return (2.0 * (last - first) + columns) * columns * source.width + 2000


cdef inline void subtract_column(
    const Front* front, const scalar* S, const int32_t* rows, int32_t count, bint is_negated
) noexcept nogil:
    """The update of an unsplit front by one short column, with no list of relative indices."""
    cdef const int32_t* local = front.local
    cdef int32_t i, j = 0
    cdef scalar* column
    cdef scalar weight
    while j < count and rows[j] < front.panel.first + front.panel.width:
        column = <scalar*>front.top + <int64_t>(rows[j] - front.panel.first) * front.split
        weight = -conj(S[j]) if is_negated else conj(S[j])
        for i in range(j, count):
            column[local[rows[i]]] = column[local[rows[i]]] - S[i] * weight
        j += 1


cdef inline void subtract_slab(
    const Updater* U, const Slab* S, const scalar* W, bint is_short, int32_t first,
    int32_t columns, scalar* target, int32_t step,
) noexcept nogil:
    """Subtract S W^H from the target, as the dense kernel `update` does.

    Scalar loops round differently from the kernels. So `is_short` must be the same for all parts of
    a panel, or results would depend on the number of threads.
    """
    cdef bint wide = U.dense.own.update_large != NULL
    cdef bint large = S.count - first >= PACKED_ROWS and columns >= PACKED_COLUMNS
    cdef const scalar* source = <const scalar*>S.data
    cdef scalar* column
    cdef int32_t i, j
    if is_short:
        for j in range(columns):
            column = target + <int64_t>step * S.rows[j]
            for i in range(max(j, first), S.count):
                column[S.rows[i]] = column[S.rows[i]] - source[i] * conj(W[j])
    elif wide and large and S.width >= PACKED_WIDTH:
        U.dense.own.update_large(S, W, first, columns, target, step, U.buffer)
    elif wide or <double>(S.count - first) * columns * S.width < U.dense.blas_volume:
        U.dense.own.update(S, W, first, columns, target, step)
    else:
        update_by_blas(&U.dense, S, W, first, columns, target, step, <scalar*>U.buffer)


cdef inline void update_by_blas(
    const Dense* dense, const Slab* S, const scalar* W, int32_t start, int32_t columns,
    scalar* block, int32_t step, scalar* buffer,
) noexcept nogil:
    cdef scalar* data = <scalar*>S.data
    cdef Block top = Block(<void*>W, S.step, c"C"), product
    cdef bint direct = (S.rows[columns - 1] - S.rows[0] == columns - 1
                        and S.rows[S.count - 1] - S.rows[start] == S.count - 1 - start)
    cdef int32_t count
    while start < S.count:
        count = S.count - start if direct else min(S.count - start, BUFFER_ROWS)
        count = count if start else columns
        if direct:
            product = Block(block + S.rows[start] + <int64_t>S.rows[0] * step, step, 0)
        else:
            product = Block(buffer, count, 0)
        if start == 0 and W == data:
            herk(dense, columns, S.width, top, direct, product)
        else:
            gemm(dense, count, columns, S.width, Block(data + start, S.step, c"N"), top, direct,
                 product)
        if not direct:
            scatter(buffer, S.rows, start, count, columns, block, step)
        start += count


cdef inline void scatter(
    const scalar* product, const int32_t* rows, int32_t start, int32_t count, int32_t columns,
    scalar* block, int64_t step,
) noexcept nogil:
    """Add rows start:start + count of a lower trapezoid to the block."""
    cdef int32_t i, j
    cdef scalar* to
    cdef const int32_t* own = rows + start
    for j in range(columns):
        to = block + rows[j] * step
        for i in range(max(j - start, 0), count):
            to[own[i]] = to[own[i]] + product[i]
        product += count
