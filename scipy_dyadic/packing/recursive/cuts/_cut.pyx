"""The heuristics for a vertex separator: level sets, multilevel bisection, and spectral bisection.

The multilevel scheme is that of Karypis and Kumar (SIAM J. Sci. Comput. 20, 1998): coarsen, cut the
coarsest graph, and refine on each finer one. Here the coarsest graph is cut as in the paper, along
a line from classical scaling, and it is the vertex separator that is refined on every level.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int8_t, int32_t, int64_t, uint64_t

from ...._runtime._arena cimport Arena
from ...._runtime._arrays cimport ints
from ....graph._search cimport ball
from ..._random cimport draw
from .._subgraph cimport Graph, Subgraph, copy_view, edges_of, vertex_at
from ..coarsening._coarsen cimport CLUSTERS, COARSEST, LOOSE_HUBS, MATCHING, Grouping, coarsen
from ..coarsening._patches cimport Patches
from ._flow cimport cut_by_flow
from ._line cimport (
    AXES, CONNECTED_PERCENT, Outskirts, cut_line, rank, scale_landmarks, search_line,
    split_outskirts,
)
from ._refine cimport (
    LEFT, OUTSIDE, RIGHT, SEPARATOR, Refiner, Split, copy_split, new_split, refine, score, tally,
)
from ._fiedler cimport fiedler_vector
from ._workspace cimport Coarse, Workspace, borrow

BY_CLUSTERS, BY_MATCHING, BY_LOOSE_HUBS = CLUSTERS, MATCHING, LOOSE_HUBS


cdef enum:
    DIRECTIONS = 4  # lines tried on the coarsest graph; more find no better cut
    # Random matching finds better cuts than the patches do. So a view leaves the patches at a level
    # with one for every PAIRED_SHARE of its vertices, but with no more than MOST_PAIRED.
    PAIRED_SHARE = 10
    MOST_PAIRED = 3000


cdef struct Cycle:
    Grouping grouping
    Refiner* refiner
    uint64_t random
    int32_t fewest  # with at most this many patches, a view is copied and coarsened afresh


def cut_as_given(Subgraph part, left, right, bint moves=False, double band_ratio=0, double limit=0):
    """The cut of a graph or view that has these ascending vertices on its two sides.

    With `moves` it is refined by Fiduccia-Mattheyses, and with a `band_ratio` by maximum flow: see
    `cut_by_flow` for that and `limit`.
    """
    cdef Arena arena = Arena()
    cdef Workspace space = borrow(part)
    cdef const Graph* G = &part.G
    cdef const int32_t* vertices = ints(part.vertices)
    cdef const int32_t* on_left = ints(left)
    cdef const int32_t* on_right = ints(right)
    cdef const int32_t* left_end = on_left + len(left)
    cdef const int32_t* right_end = on_right + len(right)
    cdef int32_t k
    cdef int8_t side
    with nogil:
        for k in range(G.n):
            side = SEPARATOR
            if on_left < left_end and on_left[0] == vertices[k]:
                side, on_left = LEFT, on_left + 1
            elif on_right < right_end and on_right[0] == vertices[k]:
                side, on_right = RIGHT, on_right + 1
            space.split.side[vertex_at(G, k)] = side
        tally(G, space.split)
        if moves:
            refine(G, space.split, space.refiner)
        if band_ratio:
            cut_by_flow(G, space.split, band_ratio, limit, space.refiner.label, arena)
    return space.finish(part)


def cut_outskirts(Subgraph part, int32_t source, bint is_twice=False):
    """Cut a graph or view along the level sets of its `source`-th vertex: best on lattices.

    If `is_twice`, it also searches from the farthest vertex, which is pseudo-peripheral. If the
    graph is far from connected, a side is left empty.
    """
    cdef Arena arena = Arena()
    cdef Workspace space = borrow(part)
    cdef const Graph* G = &part.G
    cdef Outskirts first, second
    with nogil:
        search_line(G, vertex_at(G, source), &first, space.outskirt, arena)
        if is_twice and first.length:
            search_line(G, first.line[first.count - 1], &second, space.outskirt, arena)
            first = second if second.score < first.score else first
        split_outskirts(G, &first, space.split)
        refine(G, space.split, space.refiner)
    return space.finish(part)


def cut_patches(Subgraph part, Patches patches, uint64_t seed):
    """Cut a graph or view on the first level of patches where it has few enough, and refine that
    on each finer one. If it is in pieces, a side is left empty.
    """
    cdef Arena arena = Arena()
    cdef Workspace space = borrow(part)
    cdef Cycle cycle = Cycle(MATCHING, space.refiner, seed, 0)
    space.make_levels(patches)
    cycle.fewest = max(patches.fewest, min(part.G.n // PAIRED_SHARE, MOST_PAIRED))
    with nogil:
        v_cycle_on_patches(&part.G, space.split, 0, &cycle, patches, space, arena)
    return space.finish(part)


cdef int v_cycle_on_patches(
    const Graph* G, Split* split, int32_t level, Cycle* cycle, Patches patches, Workspace space,
    Arena arena,
) except -1 nogil:
    """Cut on the next level of patches, project that cut, and refine it.

    A patch weighs only as much as the view holds of it, but keeps all its edges.
    """
    if G.n <= cycle.fewest or level + 1 == patches.levels:
        return cut_copy(G, split, cycle, space.outskirt, arena)
    cdef Coarse coarse = space.coarse[level + 1]
    cdef const int32_t* cluster = patches.cluster[level]
    cdef Graph C = patches.graphs[level + 1]
    cdef int32_t k, v, c, count = 0
    if G.vertices != NULL:
        for v in G.vertices[:G.n]:  # no branch to mispredict
            c = coarse.vertices[count] = cluster[v]
            count += coarse.weight[c] == 0
            coarse.weight[c] += G.weight[v]
        C.n, C.total, C.weight, C.vertices = count, G.total, coarse.weight, coarse.vertices
    v_cycle_on_patches(&C, coarse.split, level + 1, cycle, patches, space, arena)
    for k in range(G.n):
        split.side[vertex_at(G, k)] = coarse.split.side[cluster[vertex_at(G, k)]]
    for k in range(C.n):
        coarse.split.side[vertex_at(&C, k)], coarse.weight[vertex_at(&C, k)] = OUTSIDE, 0
    tally(G, split)
    refine(G, split, cycle.refiner)
    return 0


cdef int cut_copy(
    const Graph* G, Split* split, Cycle* cycle, int32_t* outskirt, Arena arena
) except -1 nogil:
    """Copy the view's first component and give it a multilevel cut, if it is nearly the whole view.

    All other vertices go to the right side.
    """
    cdef int32_t* queue = arena.ints(G.n + 1)
    cdef Graph piece = G[0], copy
    cdef int32_t k
    for k in range(G.n):
        outskirt[vertex_at(G, k)] = -1
    piece.n, piece.vertices = ball(edges_of(G), vertex_at(G, 0), G.n, queue, outskirt), queue
    for k in range(G.n):
        outskirt[vertex_at(G, k)], split.side[vertex_at(G, k)] = 0, RIGHT
    copy_view(&piece, &copy, cycle.refiner.label, arena)
    cdef Split* own = new_split(copy.n, arena)
    if copy.n > 1 and 100.0 * copy.total >= CONNECTED_PERCENT * <double>G.total:
        v_cycle(&copy, own, cycle, arena)
        for k in range(copy.n):
            split.side[queue[k]] = own.side[k]
    tally(G, split)
    return 0


def cut_multilevel(Subgraph part, Grouping grouping, uint64_t seed):
    """Coarsen a connected graph afresh, pack and cut it, and refine the cut on each finer graph."""
    cdef Arena arena = Arena()
    cdef Workspace space = borrow(part)
    cdef Cycle cycle = Cycle(grouping, space.refiner, seed, 0)
    with nogil:
        v_cycle(&part.G, space.split, &cycle, arena)
    return space.finish(part)


cdef int v_cycle(const Graph* G, Split* split, Cycle* cycle, Arena arena) except -1 nogil:
    cdef void* mark = arena.mark()
    cdef int32_t* cluster = arena.ints(G.n)
    cdef Graph* coarse = coarsen(G, cluster, cycle.grouping, COARSEST, &cycle.random, arena)
    cdef Split* other = new_split(0 if coarse == NULL else coarse.n, arena)
    cdef int32_t v
    if coarse != NULL:
        v_cycle(coarse, other, cycle, arena)
    if score(other.weight) < INFINITY:
        for v in range(G.n):
            split.side[v] = other.side[cluster[v]]
        tally(G, split)
        refine(G, split, cycle.refiner)
    else:
        cut_scaled(G, split, cycle, arena)
    arena.release(mark)
    return 0


cdef int cut_scaled(const Graph* G, Split* split, Cycle* cycle, Arena arena) except -1 nogil:
    """The best cut along the first axes of classical scaling, and along mixtures of them."""
    cdef float* axes = scale_landmarks(G, &cycle.random, arena)
    cdef float* coordinate = <float*>arena.ints(G.n)
    cdef int32_t* line = arena.ints(G.n)
    cdef Split* other = new_split(G.n, arena)
    cdef int32_t k, v
    cdef int64_t axis
    cdef float share
    for k in range(DIRECTIONS):
        for v in range(G.n):
            coordinate[v] = 0
        for axis in range(AXES):
            share = axis == k
            if k > 1:
                share = (draw(&cycle.random, 2001) - 1000.0) / (1 + axis // 2)
            for v in range(G.n):
                coordinate[v] += share * axes[axis * G.n + v]
        rank(coordinate, G.n, line, arena)
        cut_line(G, line, other, arena)
        refine(G, other, cycle.refiner)
        if k == 0 or score(other.weight) < score(split.weight):
            copy_split(G.n, other, split)
    return 0


def cut_spectral(Subgraph part, Grouping grouping, uint64_t seed):
    """Cut a connected graph along an approximate Fiedler vector: best on networks."""
    cdef Arena arena = Arena()
    cdef Workspace space = borrow(part)
    cdef const Graph* G = &part.G
    cdef int32_t* line = arena.ints(G.n)
    with nogil:
        rank(fiedler_vector(G, grouping, &seed, arena), G.n, line, arena)
        cut_line(G, line, space.split, arena)
        refine(G, space.split, space.refiner)
    return space.finish(part)
