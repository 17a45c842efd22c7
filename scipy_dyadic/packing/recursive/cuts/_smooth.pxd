# A line on which neighbors are close: roughly the Fiedler vector, by averaging on coarser graphs.
#
# In a network all vertices are a few edges apart, so distances say little, and a coarse graph is
# nearly complete and has no small separator. But the strengths of its edges still show its
# communities. So here it is the line, and not a cut, that is carried to the finer graphs.

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t

from ...._runtime._arena cimport Arena
from ..._random cimport draw
from .._subgraph cimport Graph, strength_of
from ..coarsening._coarsen cimport Grouping, coarsen

cdef enum:
    FEWEST = 30  # vertices, at which coarsening stops
    FIRST_SWEEPS = 60  # there, from a random start
    SWEEPS = 3  # on each finer graph


cdef inline float* smooth_line(
    const Graph* G, Grouping grouping, uint64_t* random, Arena arena
) except NULL nogil:
    """A coordinate for each vertex."""
    cdef float* x = <float*>arena.take(sizeof(float) * <int64_t>G.n)
    cdef void* mark = arena.mark()
    cdef int32_t* cluster = arena.ints(G.n)
    cdef Graph* coarse = coarsen(G, cluster, grouping, FEWEST, random, arena)
    cdef float* known = NULL if coarse == NULL else smooth_line(coarse, grouping, random, arena)
    cdef int32_t v
    for v in range(G.n):
        x[v] = draw(random, 2001) - 1000.0 if known == NULL else known[cluster[v]]
    for _ in range(FIRST_SWEEPS if known == NULL else SWEEPS):
        average(G, x)
        standardize(G, x)
    arena.release(mark)
    return x


cdef inline void average(const Graph* G, float* x) noexcept nogil:
    """Move each vertex halfway to the mean of its neighbors."""
    cdef int32_t v
    cdef int64_t p
    cdef float total, ties
    for v in range(G.n):
        total = ties = 0
        for p in range(G.start[v], G.start[v + 1]):
            total += strength_of(G, p) * x[G.index[p]]
            ties += strength_of(G, p)
        if ties:
            x[v] = (x[v] + total / ties) / 2


cdef inline void standardize(const Graph* G, float* x) noexcept nogil:
    """Averaging alone would bring all the vertices to one point."""
    cdef int32_t v
    cdef double mean = 0, square = 0, scale
    for v in range(G.n):
        mean += <double>x[v] * G.weight[v]
        square += <double>x[v] * x[v] * G.weight[v]
    mean /= G.total
    scale = 1 / sqrt(max(square / G.total - mean * mean, 1e-30))
    for v in range(G.n):
        x[v] = <float>((x[v] - mean) * scale)
