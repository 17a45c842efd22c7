"""Order a leaf by approximate minimum fill, with the separators around it in view.

Elimination is simulated on a quotient graph (Amestoy, Davis and Duff): an eliminated vertex
becomes an *element*, the clique of its remaining neighbors, which are *variables*. The leaf's
outside neighbors, its *halo*, are variables that count in degrees but are never chosen.
"""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memcpy, memmove

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport ints
from ._subgraph cimport Graph, MergedGraph

import numpy as np

cnp.import_array()

cdef enum:
    STEPS = 5  # scores are compared to this many bits
    BUCKETS = 64 << STEPS

cdef enum Rule:
    DEGREE  # fewest neighbors
    MEAN_FILL  # least new fill for each row eliminated (Rothberg and Eisenstat)
    DAMPED_FILL  # between the two


RULES = DAMPED_FILL, MEAN_FILL, DEGREE  # best first


cdef struct Vertex:
    int64_t start  # of its list: for a variable, its elements and then its variables
    int32_t length
    int32_t elements
    int32_t degree  # rows: of an element; or next to a variable, at most
    int32_t previous  # in its bucket
    int32_t next
    int32_t follower  # a ring of the vertices merged with it


cdef struct Quotient:
    int32_t n  # vertices of the leaf; the halo follows, and then the buckets' heads
    int32_t size
    Vertex* vertex
    int32_t* weight  # of a live variable, negated while it is in the new element; else 0
    int64_t* outside  # `epoch` plus an element's rows outside the new one; 0 once absorbed
    int64_t epoch
    int32_t* lists
    int64_t pool  # elements' lists start here,
    int64_t end  # reach to here,
    int64_t capacity  # and must end before this
    int32_t* table  # heads of hash chains, by the new element's variables
    uint32_t* checksum
    int32_t lowest  # bucket that may hold a variable
    int32_t remaining  # rows
    int32_t* order
    int32_t ordered
    double flops
    Rule rule


def order_leaf(MergedGraph graph, vertices, int32_t hub_degree, Rule rule):
    """The vertices in elimination order, and the flops that it costs.

    Vertices with over `hub_degree` neighbors would make this quadratic. They are ignored, and
    those of the leaf are put last.
    """
    cdef Arena arena = Arena()
    cdef int32_t n = len(vertices), k, hubs = 0
    cdef const int32_t* chosen = ints(vertices)
    result, labels = np.empty(n, np.int32), graph.borrow_map()
    cdef int32_t* order = ints(result)
    cdef int32_t* label = ints(labels)
    cdef int32_t* origin
    cdef Quotient Q
    Q.rule, Q.order = rule, order
    with nogil:
        origin = build(&Q, &graph.G, chosen, n, hub_degree, label, arena)
        while Q.ordered < Q.n:
            k = Q.ordered
            eliminate(&Q, next_pivot(&Q))
            rank_group(&graph.G, origin, order + k, Q.ordered - k)
            if k >> 18 != Q.ordered >> 18:
                with gil:
                    PyErr_CheckSignals()
        for k in range(Q.n):
            order[k] = origin[order[k]]
        for k in range(n):
            if degree_of(&graph.G, chosen[k]) > hub_degree:
                order[Q.n + hubs] = chosen[k]
                hubs += 1
    graph.spare_maps.append(labels)
    if hubs > 1:
        result[Q.n:] = sorted(result[Q.n:], key=lambda v: degree_of(&graph.G, v))
    return result, Q.flops


cdef inline int64_t degree_of(const Graph* G, int32_t v) noexcept nogil:
    return G.start[v + 1] - G.start[v]


cdef inline void rank_group(
    const Graph* G, const int32_t* origin, int32_t* group, int32_t size
) noexcept nogil:
    """Of vertices eliminated together, put those with few neighbors first. That can only lessen
    the fill, and it keeps the forks of a dyadic matrix in the elimination tree.
    """
    cdef int32_t k, j, v
    for k in range(1, size):
        v, j = group[k], k
        while j > max(0, k - 64) and degree_of(G, origin[group[j - 1]]) > degree_of(G, origin[v]):
            group[j] = group[j - 1]
            j -= 1
        group[j] = v


cdef int32_t* build(
    Quotient* Q, const Graph* G, const int32_t* chosen, int32_t count, int32_t hub_degree,
    int32_t* label, Arena arena,
) except NULL nogil:
    """Set up the quotient graph. Returns the graph's vertex for each of its own."""
    cdef int32_t n = 0, k, v, u, size, degree
    cdef int64_t p, end = 0, edges = 0
    for k in range(count):
        edges += degree_of(G, chosen[k])
    cdef int32_t most = <int32_t>min(count + edges, G.n)
    cdef int32_t* origin = arena.ints(most)
    for k in range(count):
        if degree_of(G, chosen[k]) <= hub_degree:
            label[chosen[k]], origin[n] = n, chosen[k]
            n += 1
    Q.vertex = <Vertex*>arena.take(sizeof(Vertex) * (<int64_t>most + BUCKETS))
    Q.lists = arena.ints(4 * edges + 2 * <int64_t>most + 1)  # of which the halo may take `edges`
    size = n
    for k in range(n):
        v, degree = origin[k], 0
        Q.vertex[k].start = end
        for p in range(G.start[v], G.start[v + 1]):
            u = G.index[p]
            if label[u] < 0:
                if degree_of(G, u) > hub_degree:
                    continue
                label[u], origin[size], Q.vertex[size].length = size, u, 0
                size += 1
            if label[u] >= n:
                Q.vertex[label[u]].length += 1
            Q.lists[end] = label[u]
            end += 1
            degree += G.weight[u]
        Q.vertex[k].length, Q.vertex[k].degree = <int32_t>(end - Q.vertex[k].start), degree
    Q.n, Q.size, Q.remaining, Q.ordered, Q.flops, Q.epoch = n, size, 0, 0, 0, 2
    Q.weight, Q.outside = arena.ints(size), arena.longs(size)
    Q.checksum, Q.table = <uint32_t*>arena.ints(n), arena.filled(2 * <int64_t>n + 2, -1)
    for k in range(size):
        label[origin[k]], Q.weight[k], Q.outside[k] = -1, G.weight[origin[k]], 1
        Q.vertex[k].elements, Q.vertex[k].follower = 0, k
        Q.remaining += Q.weight[k]
        if k >= n:  # the halo lists only elements, at most one for each edge
            Q.vertex[k].start = end
            end += Q.vertex[k].length
            Q.vertex[k].length = 0
    Q.pool = Q.end = end
    Q.capacity = end + 2 * edges + 2 * <int64_t>most + 1
    Q.lowest = BUCKETS - 1
    for k in range(size, size + BUCKETS):
        Q.vertex[k].next = Q.vertex[k].previous = k
    for k in range(n):
        enqueue(Q, k, 0)
    return origin


cdef inline void enqueue(Quotient* Q, int32_t v, int32_t clique) noexcept nogil:
    """File a variable by its score. `clique` of its neighbors are known to be adjacent."""
    cdef Vertex* all = Q.vertex
    cdef float degree = all[v].degree, known = min(clique, all[v].degree), score = degree
    if Q.rule != DEGREE:
        score = (degree - known) * (degree + known - 1)
    if Q.rule == MEAN_FILL:
        score /= Q.weight[v]
    elif Q.rule == DAMPED_FILL:
        score = (score + degree) / <float>sqrt(Q.weight[v])
    score += 1
    cdef uint32_t bits
    memcpy(&bits, &score, 4)  # the exponent and leading bits of a float are a logarithmic scale
    cdef int32_t bucket = <int32_t>(bits >> (23 - STEPS)) - (127 << STEPS), head = Q.size + bucket
    all[v].previous, all[v].next = head, all[head].next
    all[all[head].next].previous = v
    all[head].next = v
    Q.lowest = min(Q.lowest, bucket)


cdef inline void dequeue(Vertex* all, int32_t v) noexcept nogil:
    all[all[v].previous].next = all[v].next
    all[all[v].next].previous = all[v].previous


cdef inline int32_t next_pivot(Quotient* Q) noexcept nogil:
    while Q.vertex[Q.size + Q.lowest].next >= Q.size:
        Q.lowest += 1
    cdef int32_t pivot = Q.vertex[Q.size + Q.lowest].next
    dequeue(Q.vertex, pivot)
    return pivot


cdef inline void emit(Quotient* Q, int32_t v) noexcept nogil:
    cdef int32_t u = v
    while True:
        Q.order[Q.ordered] = u
        Q.ordered += 1
        u = Q.vertex[u].follower
        if u == v:
            break


cdef void eliminate(Quotient* Q, int32_t pivot) noexcept nogil:
    cdef Vertex* all = Q.vertex
    cdef int32_t width = Q.weight[pivot], k, v, kept = 0, inner = 0
    if Q.capacity - Q.end <= Q.size:
        compact(Q)
    emit(Q, pivot)
    cdef int32_t rows = form_element(Q, pivot)
    cdef int32_t* members = Q.lists + all[pivot].start
    cdef int32_t count = all[pivot].length
    measure_elements(Q, members, count)
    for k in range(count):
        v = members[k]
        if not prune(Q, v, pivot):  # all its neighbors are the pivot's: it goes at no cost
            width, rows = width - Q.weight[v], rows + Q.weight[v]
            Q.weight[v] = 0
            emit(Q, v)
        elif v < Q.n:
            inner += 1
    Q.epoch += Q.remaining + 1
    Q.remaining -= width
    if inner > 1:
        merge_twins(Q, members, count, inner)
    for k in range(count):
        v = members[k]
        if Q.weight[v]:
            Q.weight[v], members[kept] = -Q.weight[v], v
            kept += 1
            if v < Q.n:
                all[v].degree = min(all[v].degree, Q.remaining - rows) + rows - Q.weight[v]
                enqueue(Q, v, rows - Q.weight[v])
    all[pivot].length, all[pivot].degree = kept, rows
    Q.outside[pivot] = 1
    Q.end = all[pivot].start + kept
    Q.flops += width * (rows * (rows + width + 1.0) + (width + 1.0) * (2.0 * width + 1) / 6)


cdef inline int32_t form_element(Quotient* Q, int32_t pivot) noexcept nogil:
    """Replace the pivot's list by its remaining neighbors, and return their rows."""
    cdef Vertex* all = Q.vertex
    cdef int32_t* weight = Q.weight
    cdef const int32_t* own = Q.lists + all[pivot].start
    cdef const int32_t* source
    cdef int32_t* members = Q.lists + Q.end
    cdef int32_t k, j, v, length, count = 0, rows = 0, elements = all[pivot].elements, w
    weight[pivot] = 0
    for k in range(elements + 1):
        if k < elements:
            source, length = Q.lists + all[own[k]].start, all[own[k]].length
            Q.outside[own[k]] = 0
        else:
            source, length = own + elements, all[pivot].length - elements
        for j in range(length):  # no branch to mispredict
            v = members[count] = source[j]
            w = max(weight[v], 0)
            count += w > 0
            rows += w
            weight[v] -= 2 * w
    all[pivot].start, all[pivot].length, all[pivot].elements = Q.end, count, -1
    return rows


cdef inline void measure_elements(
    Quotient* Q, const int32_t* members, int32_t count
) noexcept nogil:
    """Find how many rows of each nearby element lie outside the new one."""
    cdef Vertex* all = Q.vertex
    cdef int64_t* outside = Q.outside
    cdef const int32_t* own
    cdef int32_t k, j, v, e, weight
    cdef int64_t epoch = Q.epoch, known, fresh
    for k in range(count):
        v = members[k]
        if v < Q.n:
            dequeue(all, v)
        own, weight = Q.lists + all[v].start, Q.weight[v]
        for j in range(all[v].elements):
            e = own[j]
            known, fresh = outside[e], epoch + all[e].degree
            known = known if known >= epoch else fresh
            outside[e] = (known + weight) & -<int64_t>(outside[e] != 0)


cdef inline bint prune(Quotient* Q, int32_t v, int32_t pivot) noexcept nogil:
    """Drop from v's list what the new element covers, and add that. Its degree becomes a bound on
    its neighbors outside the element. Returns whether it has any, or is in the halo.
    """
    cdef Vertex* vertex = Q.vertex + v
    cdef int32_t* own = Q.lists + vertex.start
    cdef int32_t j, u, elements, length = 0, weight
    cdef int64_t degree = 0, beyond, epoch = Q.epoch
    cdef uint32_t checksum = 0
    cdef bint live
    for j in range(vertex.elements):
        u = own[length] = own[j]
        beyond = Q.outside[u] - epoch  # an element within the new one is absorbed too
        live = beyond > 0
        Q.outside[u] &= -<int64_t>live
        length += live
        degree += beyond & -<int64_t>live
        checksum += u & -live
    elements = length
    for j in range(vertex.elements, vertex.length):
        u = own[length] = own[j]
        weight = max(Q.weight[u], 0)
        length += weight > 0
        degree += weight
        checksum += u & -<int32_t>(weight > 0)
    own[length] = own[elements]
    own[elements] = own[0]
    own[0] = pivot
    vertex.elements, vertex.length = elements + 1, length + 1
    if v >= Q.n:
        return True
    vertex.degree, Q.checksum[v] = <int32_t>min(degree, vertex.degree), checksum
    return length > 0


cdef inline void merge_twins(
    Quotient* Q, const int32_t* members, int32_t count, int32_t inner
) noexcept nogil:
    """Merge the element's variables that now have equal lists."""
    cdef Vertex* all = Q.vertex
    cdef int32_t k, v, u
    cdef uint32_t slot, slots = 2 * <uint32_t>inner
    for k in range(count):
        v = members[k]
        if v >= Q.n or Q.weight[v] == 0:
            continue
        slot = <uint32_t>(<uint32_t>(Q.checksum[v] * 2654435761U) * <int64_t>slots >> 32)
        u = Q.table[slot]
        while u >= 0 and not (Q.checksum[u] == Q.checksum[v] and same_lists(Q, u, v)):
            u = all[u].next
        if u < 0:
            all[v].next, Q.table[slot] = Q.table[slot], v
        else:
            Q.weight[u] += Q.weight[v]
            Q.weight[v] = 0
            all[u].follower, all[v].follower = all[v].follower, all[u].follower
    for slot in range(slots):
        Q.table[slot] = -1


cdef inline bint same_lists(Quotient* Q, int32_t u, int32_t v) noexcept nogil:
    cdef int32_t j, length = Q.vertex[u].length
    cdef const int32_t* first = Q.lists + Q.vertex[u].start
    cdef const int32_t* second = Q.lists + Q.vertex[v].start
    if length != Q.vertex[v].length:
        return False
    Q.epoch += 2
    for j in range(1, length):
        Q.outside[first[j]] = Q.epoch - 1
    for j in range(1, length):
        if Q.outside[second[j]] != Q.epoch - 1:
            return False
    return True


cdef void compact(Quotient* Q) noexcept nogil:
    """Close the gaps that absorbed elements have left. Their lists lie in elimination order."""
    cdef Vertex* element
    cdef int32_t k
    Q.end = Q.pool
    for k in range(Q.ordered):
        element = Q.vertex + Q.order[k]
        if element.elements < 0 and Q.outside[Q.order[k]]:
            memmove(Q.lists + Q.end, Q.lists + element.start, 4 * <size_t>element.length)
            element.start = Q.end
            Q.end += element.length
