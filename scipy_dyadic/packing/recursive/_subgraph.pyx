"""Graph compression to supervariables, and the subgraphs of the compressed graph.

Each *supervariable*, a set of rows with equal neighborhoods, becomes one vertex, whose weight is
its number of rows.
"""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memset

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport (
    Compressed, compressed, counting, ints, longs, lower_bound, new_ints, new_longs, prefetch,
    prefetch_column,
)
from ._supervariables cimport UNSEEN, Chains, find_supervariables

import numpy as np


cdef struct Moments:  # see `measure`
    double edges
    double squares
    double inverses


cpdef double dense_degree(int32_t n) noexcept:
    """The degree above which one of n vertices is *dense*, and brings all the others close."""
    return 10 * sqrt(n)


cdef class Subgraph:
    """The graph on `vertices`, an ascending array of vertices of a `SupervariableGraph`."""

    def __cinit__(self):
        self.arena, self.workspaces = Arena(), []

    def view(self, vertices):
        """The subgraph on some of the vertices, without a copy; or None if any is not in this one.

        A view has no `edges` or `degrees`, and no views of its own.
        """
        cdef Subgraph part = Subgraph.__new__(Subgraph)
        cdef const int32_t* chosen = ints(vertices)
        cdef const int32_t* own = ints(self.vertices)
        cdef Graph G = self.G
        cdef int32_t k, v = 0
        G.n, G.total, G.vertices = len(vertices), 0, chosen
        if not isinstance(self, SupervariableGraph):
            G.vertices = part.arena.ints(G.n)
            for k in range(G.n):
                if v == self.G.n or own[v] != chosen[k]:
                    v = <int32_t>lower_bound(own, v, self.G.n, chosen[k])
                    if v == self.G.n or own[v] != chosen[k]:
                        return None
                (<int32_t*>G.vertices)[k], v = v, v + 1
        for v in G.vertices[:G.n if self.G.total > self.G.n else 0]:
            G.total += G.weight[v]
        G.total = G.total or G.n
        part.G, part.vertices, part.owner = G, vertices, self
        return part

    @property
    def weight(self):
        """The number of rows that the vertices stand for."""
        return self.G.total

    @property
    def edges(self):
        """The number of edges, counted in both directions."""
        return self.G.start[self.G.n]

    def degrees(self):
        """The number of neighbors of each vertex."""
        result = new_ints(self.G.n)
        cdef int32_t* degree = ints(result)
        cdef int32_t v
        for v in range(self.G.n):
            degree[v] = degree_of(&self.G, v)
        return result


@cython.final
cdef class SupervariableGraph(Subgraph):
    """The graph of a pattern, with one vertex for each supervariable.

    Vertices are numbered breadth first, so that neighbors are near in memory however the rows were
    shuffled. Each row of `apart` is a vertex of its own.
    """

    def __init__(self, pattern, apart, int workers=1):
        cdef Compressed A = compressed(pattern)
        cdef Arena scratch = Arena()
        self.spare_maps, self.vertex_of = [], self.arena.ints(A.n)
        cdef Chains chains = find_supervariables(A, apart, self.vertex_of, workers, scratch)
        with nogil:
            compress(self, A, chains, scratch)
        self.vertices = counting(self.G.n)

    cdef object borrow_map(self):
        """Workspace with -1 for each vertex. Restore that, and return it to `spare_maps`."""
        if self.spare_maps:
            return self.spare_maps.pop()
        labels = new_ints(self.G.n)
        memset(ints(labels), -1, 4 * <size_t>self.G.n)
        return labels

    def induce(self, vertices):
        """The subgraph on these vertices."""
        if len(vertices) == self.G.n:
            return self
        cdef Subgraph part = Subgraph.__new__(Subgraph)
        part.vertices = vertices
        labels = self.borrow_map()
        cdef int32_t* label = ints(labels)
        cdef Graph view = self.G
        view.n, view.vertices = len(vertices), ints(vertices)
        with nogil:
            copy_view(&view, &part.G, label, part.arena)
        self.spare_maps.append(labels)
        return part

    def measure(self, vertices):
        """The sums of d, d² and 1 / (d + 1) over the degrees d in the subgraph on these vertices,
        and the weight of its halo.
        """
        cdef int32_t n = len(vertices), halo = 0, v
        cdef const int32_t* chosen = ints(vertices)
        cdef Moments sums = Moments(0, 0, 0)
        if n == self.G.n:
            with nogil:
                for v in range(n):
                    add_degree(&sums, degree_of(&self.G, v))
            return sums.edges, sums.squares, sums.inverses, halo
        labels = self.borrow_map()
        cdef int32_t* label = ints(labels)
        cdef Arena arena = Arena()
        with nogil:
            halo = count_inside(&self.G, chosen, n, label, &sums, arena)
        self.spare_maps.append(labels)
        return sums.edges, sums.squares, sums.inverses, halo

    def weigh(self, vertices):
        cdef const int32_t* chosen = ints(vertices)
        cdef int32_t v, total = 0
        if self.G.total == self.G.n:
            return len(vertices)
        for v in range(len(vertices)):
            total += self.G.weight[chosen[v]]
        return total

    def rows_of(self, vertices):
        """The rows that these vertices stand for, in the same order."""
        result = new_ints(self.weigh(vertices))
        cdef int32_t* rows = ints(result)
        cdef const int32_t* chosen = ints(vertices)
        cdef int32_t v, k, n = len(vertices), count = 0
        with nogil:
            for v in range(n):
                for k in range(self.member_start[chosen[v]], self.member_start[chosen[v] + 1]):
                    rows[count] = self.members[k]
                    count += 1
        return result

    def vertices_without(self, rows):
        """All vertices but those of these rows, which must have been listed in `apart`."""
        wanted = np.ones(self.G.n, bool)
        wanted[[self.vertex_of[row] for row in rows]] = False
        return self.vertices[wanted]

    def sorted_by_contact(self, list separators, list leaves):
        """Each separator, sorted by its vertices' first neighbors in the order of the leaves."""
        labels = self.borrow_map()  # left dirty, and so not put back
        cdef uint32_t* rank = <uint32_t*>ints(labels)  # so -1 is the largest
        cdef const int32_t* vertices
        cdef int64_t* key
        cdef int32_t v, u, k, count = 0
        cdef uint32_t least
        for leaf in leaves:
            for v in ints(leaf)[:len(leaf)]:
                rank[v], count = count, count + 1
        result = []
        for separator in separators:
            keys = new_longs(len(separator))
            vertices, key = ints(separator), longs(keys)
            for k in range(len(keys)):
                v, least = vertices[k], count
                for u in self.G.index[self.G.start[v]:self.G.start[v + 1]]:
                    least = min(least, rank[u])
                key[k] = <int64_t>least << 32 | v
            keys.sort()
            result.append(keys.astype(np.int32))  # the low halves
        return result


cdef int copy_view(const Graph* view, Graph* G, int32_t* label, Arena arena) except -1 nogil:
    """Copy the view into G, renumbered from 0. `label` is all -1 before and after."""
    cdef Graph W = view[0]
    cdef Graph C = Graph(W.n, 0, arena.longs(W.n + 1), NULL, arena.ints(W.n), NULL, NULL)
    cdef int32_t k, u
    cdef int64_t p, size = 0
    for k in range(W.n):
        C.weight[k] = W.weight[W.vertices[k]]
        C.total += C.weight[k]
        size += degree_of(&W, W.vertices[k])
    C.index = arena.ints(size + 1)
    C.edge_weight = <float*>arena.ints(size + 1) if W.edge_weight != NULL else NULL
    for k in range(W.n):
        label[W.vertices[k]] = k
    C.start[0] = size = 0
    for k in range(W.n):
        for p in range(W.start[W.vertices[k]], W.start[W.vertices[k] + 1]):
            u = C.index[size] = label[W.index[p]]
            if W.edge_weight != NULL:
                C.edge_weight[size] = W.edge_weight[p]
            size += u >= 0
        C.start[k + 1] = size
    for k in range(W.n):
        label[W.vertices[k]] = -1
    G[0] = C
    return 0


cdef inline void add_degree(Moments* sums, double degree) noexcept nogil:
    sums.edges += degree
    sums.squares += degree * degree
    sums.inverses += 1 / (degree + 1)


cdef int32_t count_inside(
    const Graph* G, const int32_t* chosen, int32_t n, int32_t* label, Moments* sums, Arena arena
) except -1 nogil:
    """Sum up the degrees among `chosen`, and return the weight of their halo.

    Meanwhile `label` is 0 inside, and -2 in the halo.
    """
    cdef int32_t* halo = arena.ints(G.n - n)
    cdef int32_t k, v, u, inside, size = 0, weight = 0
    for u in chosen[:n]:
        label[u] = 0
    for k in range(n):
        v, inside = chosen[k], 0
        for u in G.index[G.start[v]:G.start[v + 1]]:
            inside += label[u] == 0
        add_degree(sums, inside)
        for u in G.index[G.start[v]:G.start[v + (inside < degree_of(G, v))]]:
            if label[u] == -1:
                label[u], halo[size] = -2, u
                size += 1
    for u in chosen[:n]:
        label[u] = -1
    for u in halo[:size]:
        label[u] = -1
        weight += G.weight[u]
    return weight


cdef int compress(
    SupervariableGraph result, Compressed A, Chains chains, Arena scratch
) except -1 nogil:
    """Make each chain a vertex, breadth first. The search copies each edge as it follows it."""
    cdef Graph G = Graph(
        chains.count, A.n, result.arena.longs(chains.count + 1), result.arena.ints(chains.entries),
        result.arena.ints(chains.count), NULL, NULL,
    )
    cdef int32_t* vertex_of = result.vertex_of
    cdef const int32_t* next_member = chains.next_member
    cdef int32_t* rows = scratch.ints(G.n + 1)  # the first row of each vertex so far
    cdef int32_t* starts = result.arena.ints(G.n + 1)
    cdef int32_t v, count = 0, unseen = 0, outskirt_end = 0
    result.G, result.member_start, result.members = G, starts, result.arena.ints(A.n)
    G.start[0] = starts[0] = 0
    for v in range(G.n):
        if v == count:
            while vertex_of[unseen] != UNSEEN:
                unseen += 1
            rows[v], vertex_of[unseen], count = unseen, v, v + 1
            result.components += 1
        if v == outskirt_end:
            result.depth, outskirt_end = result.depth + 1, count
        prefetch_column(A, rows, v, count)
        if v + 4 < count:
            prefetch(next_member + rows[v + 4])
        count = copy_edges(A, v, rows, count, vertex_of, &G)
        G.weight[v] = list_chain(next_member, rows[v], result.members + starts[v])
        starts[v + 1] = starts[v] + G.weight[v]
    return 0


cdef inline int32_t copy_edges(
    Compressed A, int32_t v, int32_t* rows, int32_t count, int32_t* vertex_of, Graph* G
) noexcept nogil:
    """Copy the edges of v, and number its unseen neighbors next. Returns the new vertex count."""
    cdef int32_t* end = G.index + G.start[v]
    cdef int32_t row, u
    cdef bint is_new
    for row in A.index[A.start[rows[v]]:A.start[rows[v] + 1]]:  # no branch to mispredict
        is_new = vertex_of[row] == UNSEEN
        u = vertex_of[row] = end[0] = vertex_of[row] + ((count + 1) & -<int32_t>is_new)
        rows[count] = row
        count += is_new
        end += (u >= 0) & (u != v)
    G.start[v + 1] = end - G.index
    return count


cdef inline int32_t list_chain(
    const int32_t* next_member, int32_t row, int32_t* members
) noexcept nogil:
    cdef int32_t size = 0
    while row >= 0:
        members[size], row = row, next_member[row]
        size += 1
    return size
