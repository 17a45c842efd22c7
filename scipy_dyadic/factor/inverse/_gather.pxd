# Dense blocks of the selected inverse Z, which is stored as the factor is; and their products.

from libc.stdint cimport int32_t, int64_t

from ..._dense._blas cimport Block, gemm
from ..._dense._kernels cimport Dense, Lines, Slab, Weights
from ..._runtime._arrays cimport conj, lower_bound, scalar
from ..._plan.panels._layout cimport Panel, Structure, below_of, panel_at, rows_before, top_of

cdef enum:
    GATHERED = 96  # columns at a time; their top square is mirrored within the cache


cdef inline void gather(
    const Structure* L, const Panel* panel, int32_t start, int32_t stop, const scalar* inverse,
    scalar* G, int32_t* places,
) noexcept nogil:
    """G = Z[rows[start:], rows[start:stop]], for rows that are all among those of one front."""
    cdef int64_t step = panel.below - start
    cdef int32_t below = panel.below, begin = start, own, end, i, j
    cdef const int32_t* rows = panel.rows
    cdef scalar* target
    cdef const scalar* column
    cdef Panel above
    while begin < stop:
        above = panel_at(L, L.panel_of[rows[begin]])
        own = rows_before(panel, begin, above.first + above.width)
        end = min(stop, own)
        find_places(panel, own, &above, places)
        for j in range(begin, end):
            target = G + (j - start) * step - start
            column = inverse + top_of(&above, rows[j] - above.first) - above.first
            for i in range(j, own):
                target[i] = column[rows[i]]
            column = inverse + below_of(&above, rows[j] - above.first)
            for i in range(own, below):
                target[i] = column[places[i]]
        begin = end
    mirror(G, step, stop - start)


cdef inline void mirror(scalar* G, int64_t step, int32_t size) noexcept nogil:
    """Fill in the upper triangle of a square, two columns at a time."""
    cdef int64_t i, j
    for j in range(size & 1, size, 2):
        for i in range(j):
            G[j * step + i] = conj(G[i * step + j])
            G[(j + 1) * step + i] = conj(G[i * step + j + 1])
        G[(j + 1) * step + j] = conj(G[j * step + j + 1])


cdef inline void find_places(
    const Panel* panel, int32_t begin, const Panel* above, int32_t* places
) noexcept nogil:
    """Where the panel's rows from `begin` on, which all are below `above`, stand there."""
    cdef int32_t i, row, at = 0
    for i in range(begin, panel.below):
        row = panel.rows[i]
        if above.rows[at] != row:  # rows differ, so it is at most this many places on
            at = <int32_t>lower_bound(
                above.rows, at + 1, min(<int64_t>at + row - above.rows[at], above.below), row
            )
        places[i] = at
        at += 1


cdef inline void apply_columns(
    const Dense* dense, const Panel* panel, int32_t start, int32_t stop, scalar* G, scalar* B,
    scalar* Z,
) noexcept nogil:
    """Subtract from Z[r, own] the part of Z[r, r] B that G and its mirror image hold."""
    cdef int32_t count = panel.below - start, columns = stop - start, step = panel.below
    cdef Lines to = Lines(Z + start, step, NULL), source = Lines(G, count, NULL)
    cdef Weights weights = Weights(B + start, step, 1, False)
    if <double>count * columns * panel.width < dense.blas_volume:
        dense.own.subtract(count, panel.width, columns, &to, &weights, &source)
    else:
        gemm(dense, count, panel.width, columns, Block(G, count, c"N"),
             Block(B + start, step, c"N"), 1, Block(Z + start, step, 0))
    if count > columns:
        gemm(dense, columns, panel.width, count - columns, Block(G + columns, count, c"C"),
             Block(B + stop, step, c"N"), 1, Block(Z + start, step, 0))


cdef inline void subtract_inner(
    const Dense* dense, const Panel* panel, scalar* Z, scalar* B, scalar* square
) noexcept nogil:
    """square -= Z^H B, for two blocks of the shape of the panel's lower one."""
    cdef int32_t width = panel.width, step = panel.below, j
    cdef Slab slab = Slab(Z, step, width, step, NULL)
    if step and 16.0 * width * width * step >= dense.blas_volume:
        gemm(dense, width, width, step, Block(Z, step, c"C"), Block(B, step, c"N"), 1,
             Block(square, width, 0))
    elif step:
        for j in range(width):
            dense.own.backward(NULL, &slab, square + j * width, B + <int64_t>j * step, NULL)
