"""Approximate minimum fill ordering of a subgraph, usually a leaf of the nested dissection.

Elimination is simulated on a quotient graph, with the approximate degrees of AMD (Amestoy, Davis
and Duff, SIAM J. Matrix Anal. Appl. 17, 1996). Pivots are scored by approximate fill (Rothberg and
Eisenstat, SIAM J. Matrix Anal. Appl. 19, 1998). An eliminated vertex becomes an *element*, the
clique of its remaining neighbors, which are *variables*. Two variables are neighbors if one lists
the other, or if both list the same element. So once a pivot has become the element E, the external
degree of each variable v in E is at most

    |E - v|  +  |its variables - E|  +  the sum of |e - E| over its other elements e

where "-" is set difference and |...| is *weight*: the number of matrix rows, of which one vertex
may stand for several. An element with |e - E| = 0 is absorbed into E (aggressive absorption), and
variables with equal lists are merged into a supervariable. Three more things differ from AMD.

The leaf's neighbors in the separators above it, its *halo*, are variables that count in degrees but
are never pivots.

A *hub*, or quasi-dense row, lies in most elements, and reading its long list each time would take
quadratic time. So it is *postponed* while the pivots have far lower degrees: it stays in the other
lists, but is no candidate for pivot, and its own list is not updated. When the pivots' degrees
approach its own, it is *restored*: its list is rebuilt from the elements.

Degrees are only bounds, but each element is exact: it is the pattern of L below the supernode that
consists of the pivot and the variables eliminated with it. These supernodes are *emitted*, that is,
recorded in a `Supernodes`, so the leaf needs no separate symbolic factorization.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memcpy, memmove

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport ints, new_ints, prefetch
from ..elimination._supernodes cimport (
    Run, Supernodes, append, block_flops, new_supernodes, reserve_runs,
)
from ._buckets cimport Buckets, dequeue, enqueue, make_buckets, pop_least
from ._subgraph cimport Graph, SupervariableGraph, degree_of

cdef enum:
    SCORE_BITS = 5  # scores tie if they agree in the exponent and this many bits of the fraction
    # A hub's degree exceeds a ratio times the larger of the mean degree and LEAST_MEAN. That
    # threshold grows by the same ratio at each restoration. In a mesh a lower one would cost fill,
    # since postponed variables are not merged.
    MESH_RATIO = 6
    NETWORK_RATIO = 2
    LEAST_MEAN = 16
    POLL_ENTRIES = 1 << 21  # list entries read between checks for Ctrl-C

cdef enum Rule:  # the score that the next pivot minimizes
    DEGREE  # approximate external degree
    MEAN_FILL  # approximate mean local fill: the fill over the weight
    DAMPED_FILL  # twice the fill plus the degree, over the square root of the weight


RULES = DAMPED_FILL, MEAN_FILL, DEGREE  # tried in this order, the best first


cdef struct Vertex:
    # A variable lists its elements and then its variables. An element lists its variables, in the
    # `Vertex` of its pivot.
    int64_t start  # of its list, in `Quotient.lists`
    int32_t length
    int32_t elements  # how many entries of the list are elements
    int32_t weight  # 0 once it is eliminated, or merged into another supervariable
    int32_t degree  # an upper bound on its external degree; not maintained for the halo
    int32_t last  # the last vertex of its supervariable: see `Member`
    uint32_t checksum  # the sum of its list without the newest element, for hashing


cdef struct Member:
    # The vertices of a supervariable form a circular list, in the order of their elimination.
    # `row` and `neighbors` are kept up to date only for its principal variable.
    int32_t next
    int32_t row  # the supervariable's first row, numbered as in the matrix
    int32_t neighbors  # the degree of that row's vertex in the original graph


cdef struct Element:
    # The low 32 bits are |e - E| for the last E that met it, which is 0 if that E absorbed it. The
    # rest is that E's `stamp`. Stamps fall, so min(outside, stamp + weight) resets it if stale.
    int64_t outside
    int32_t weight  # 0 until it is formed, and once a pivot that lists it has absorbed it
    int32_t hubs  # how many postponed variables are at the front of its list


cdef struct Quotient:
    const Graph* G
    const int32_t* origin  # the graph's vertex for each variable
    const int32_t* rows  # the matrix rows of the graph's vertex v start at rows[row_start[v]]
    const int32_t* row_start
    int32_t n  # variables 0:n are the leaf,
    int32_t size  # and n:size are its halo
    Vertex* vertex
    Element* element  # by its pivot
    int64_t stamp  # falls by 2^32 with each pivot
    int32_t* outside  # |v - E| for each variable: its weight, or 0 while it is in E
    int32_t remaining  # the weight of the variables not yet eliminated, the halo included
    Buckets queue  # the leaf's variables by score, except those in E and those postponed
    Rule rule
    int32_t hub_ratio
    int64_t hub_degree  # a variable whose original list is longer than this is postponed
    char* postponed
    int32_t hubs  # how many variables are postponed
    int64_t entries_read  # since the last check for Ctrl-C
    # The adjacency lists: those of the leaf, of the halo, and of the elements
    int32_t* lists
    int64_t pool  # elements' lists start here,
    int64_t end  # reach to here,
    int64_t capacity  # and must end before this
    # The search for indistinguishable variables
    int32_t* table  # heads of hash chains; all -1 between pivots
    int32_t* chain  # the next variable in the same chain; also workspace of length n + 1
    char* marked  # workspace, all 0 between uses
    # The result
    Member* member
    int32_t* order
    int32_t ordered  # how many entries of `order` are filled
    double flops


def order_leaf(SupervariableGraph graph, vertices, Rule rule, bint is_network=False):
    """The vertices in elimination order, their supernodes, and the flops of factoring those.

    With `is_network`, which means very uneven degrees, more hubs are postponed.
    """
    cdef Arena arena = Arena()
    cdef int32_t n = len(vertices), k
    cdef const int32_t* chosen = ints(vertices)
    result, labels = new_ints(n), graph.borrow_map()
    cdef int32_t* label = ints(labels)
    cdef Quotient Q
    Q.G, Q.rows, Q.row_start = &graph.G, graph.members, graph.member_start
    Q.rule, Q.order, Q.hub_ratio = rule, ints(result), NETWORK_RATIO if is_network else MESH_RATIO
    with nogil:
        Q.origin = copy_leaf(&Q, Q.G, chosen, n, label, arena)
        prepare(&Q, arena)
    graph.spare_maps.append(labels)
    cdef Supernodes supernodes = new_supernodes(None, Q.pool + n)
    with nogil:
        while Q.ordered < n:
            eliminate(&Q, next_pivot(&Q), supernodes)
            if Q.entries_read > POLL_ENTRIES:
                Q.entries_read = 0
                with gil:
                    PyErr_CheckSignals()
        emit_roots(&Q, supernodes.roots)
        for k in range(n):
            Q.order[k] = Q.origin[Q.order[k]]
    supernodes.rows = graph.rows_of(result)
    return result, supernodes, Q.flops


cdef int32_t* copy_leaf(
    Quotient* Q, const Graph* G, const int32_t* chosen, int32_t count, int32_t* label, Arena arena
) except NULL nogil:
    """Build the quotient graph of the `chosen` vertices and their halo. Returns `Q.origin`.

    `label` is workspace for the inverse map. It is all -1 on entry and on return.
    """
    cdef int32_t k, v
    cdef int64_t edges = 0
    for v in chosen[:count]:
        edges += degree_of(G, v)
    cdef int64_t most = min(count + edges, G.n), pool_size = 2 * edges + 2 * most + 1
    cdef int32_t* origin = arena.ints(most)
    Q.vertex = <Vertex*>arena.take(sizeof(Vertex) * most)
    Q.lists = arena.ints(2 * edges + pool_size)  # the leaf's, the halo's, and the elements'
    Q.size = Q.end = 0
    for v in chosen[:count]:
        add_variable(Q, G, v, label, origin)
    Q.n = Q.size
    for k in range(Q.n):
        copy_neighbors(Q, G, k, label, origin)
    Q.hub_degree = Q.hub_ratio * max(LEAST_MEAN, edges // max(count, 1))
    Q.postponed, Q.hubs = <char*>arena.take(Q.size), 0
    for k in range(Q.size):
        Q.postponed[k] = Q.vertex[k].length > Q.hub_degree
        Q.hubs += Q.postponed[k]
    for k in range(Q.n, Q.size):  # the halo lists only elements, at most one for each edge
        Q.vertex[k].start = Q.end
        Q.end += Q.vertex[k].length
        if not Q.postponed[k]:
            Q.vertex[k].length = 0
    Q.pool, Q.capacity = Q.end, Q.end + pool_size
    for v in origin[:Q.size]:
        label[v] = -1
    return origin


cdef inline void add_variable(
    Quotient* Q, const Graph* G, int32_t v, int32_t* label, int32_t* origin
) noexcept nogil:
    label[v], origin[Q.size] = Q.size, v
    Q.vertex[Q.size] = Vertex(
        start=0, length=0, elements=0, weight=G.weight[v], degree=0, last=Q.size, checksum=0
    )
    Q.size += 1


cdef inline void copy_neighbors(
    Quotient* Q, const Graph* G, int32_t k, int32_t* label, int32_t* origin
) noexcept nogil:
    """List the neighbors of variable k, making variables of those that are new to the halo.

    The `length` of a halo variable counts its neighbors in the leaf, to reserve space for its list.
    """
    cdef int32_t* own = Q.lists + Q.end
    cdef int32_t u, length = 0, degree = 0
    for u in G.index[G.start[origin[k]]:G.start[origin[k] + 1]]:
        if label[u] < 0:
            add_variable(Q, G, u, label, origin)
        if label[u] >= Q.n:
            Q.vertex[label[u]].length += 1
        own[length] = label[u]
        length += 1
        degree += G.weight[u]
    Q.vertex[k].start, Q.vertex[k].length, Q.vertex[k].degree = Q.end, length, degree
    Q.end += length


cdef int prepare(Quotient* Q, Arena arena) except -1 nogil:
    cdef int32_t v
    Q.element = <Element*>arena.take(sizeof(Element) * <int64_t>Q.n)
    Q.member = <Member*>arena.take(sizeof(Member) * <int64_t>Q.size)
    Q.outside, Q.marked = arena.ints(Q.size), <char*>arena.zeros(Q.size)
    Q.table, Q.chain = arena.filled(2 * <int64_t>Q.n + 2, -1), arena.ints(Q.n + 1)
    Q.stamp = Q.remaining = Q.ordered = Q.entries_read = Q.flops = 0
    for v in range(Q.size):
        Q.member[v] = Member(v, Q.rows[Q.row_start[Q.origin[v]]], degree_of(Q.G, Q.origin[v]))
        Q.outside[v] = Q.vertex[v].weight
        Q.remaining += Q.vertex[v].weight
    make_buckets(&Q.queue, Q.n, key_of((Q.remaining + 1.0) * Q.remaining + 1) + 1, arena)
    for v in range(Q.n):
        Q.element[v] = Element(0, 0, 0)
        if not Q.postponed[v]:
            queue_variable(Q, v, 0)
    return 0


cdef inline void queue_variable(Quotient* Q, int32_t v, int32_t clique) noexcept nogil:
    """Queue a variable by its score, given that neighbors of weight `clique` form a clique.

    With degree d and a clique of weight c, twice the fill is at most d (d - 1) - c (c - 1).
    """
    cdef const Vertex* vertex = Q.vertex + v
    cdef float degree = vertex.degree, known = min(clique, vertex.degree), score = degree
    if Q.rule != DEGREE:
        score = (degree - known) * (degree + known - 1)
    if Q.rule == MEAN_FILL:
        score /= vertex.weight
    elif Q.rule == DAMPED_FILL:
        score = (score + degree) / <float>sqrt(vertex.weight)
    enqueue(&Q.queue, v, min(key_of(score + 1), Q.queue.keys - 1))


cdef inline int32_t key_of(float score) noexcept nogil:
    """The bucket of a score of at least 1: about 2^SCORE_BITS log2(score), read from its bits."""
    cdef uint32_t bits
    memcpy(&bits, &score, 4)
    return <int32_t>(bits >> (23 - SCORE_BITS)) - (127 << SCORE_BITS)


cdef int eliminate(Quotient* Q, int32_t pivot, Supernodes supernodes) except -1 nogil:
    """Turn the pivot into the element E, update the variables in E, and emit the supernode.

    `width` is the number of the supernode's columns, and `height` is the weight of the pivot and E.
    `gone` is the weight eliminated before the pivot, and `inner` counts the leaf's variables that
    stay in E and are not postponed.
    """
    collect_garbage(Q)
    cdef int32_t width = Q.vertex[pivot].weight, inner = 0, gone = 0, v
    Q.vertex[pivot].weight = Q.outside[pivot] = 0
    cdef int32_t height = width + form_element(Q, pivot), count = Q.vertex[pivot].length
    cdef int32_t* members = Q.lists + Q.vertex[pivot].start
    cdef Vertex* vertex
    cdef bint is_untouched, is_alike
    measure_elements(Q, pivot, members, count)
    for v in members[:count]:
        if Q.postponed[v]:
            continue
        vertex = Q.vertex + v
        # A variable in no earlier element has an exact degree. If it proves to have no neighbor
        # outside E, that degree tells whether it is indistinguishable from the pivot.
        is_untouched, is_alike = vertex.elements == 0, vertex.degree + vertex.weight == height
        if prune(Q, v, pivot):
            inner += v < Q.n
            continue
        # Mass elimination: v has no neighbor outside E, so eliminating it now adds no fill.
        if is_untouched and has_locally_least_degree(Q.G, Q.origin[v]):
            gone += vertex.weight
            eliminate_before_pivot(Q, v, supernodes)
        else:
            width += vertex.weight
            join_members(Q, pivot, v, is_untouched and is_alike)
        vertex.weight = 0
    if inner > 1:
        merge_supervariables(Q, members, count, inner)
    append_to_order(Q, pivot, width)
    close_element(Q, pivot, height - gone - width, reserve_runs(supernodes, count))
    append(supernodes, width, Q.vertex[pivot].length)
    Q.flops += block_flops(width, height - gone - width)
    return 0


cdef bint has_locally_least_degree(const Graph* G, int32_t v) noexcept nogil:
    """Whether v has a lower degree than each neighbor. No two such vertices are adjacent."""
    cdef int32_t u
    for u in G.index[G.start[v]:G.start[v + 1]]:
        if degree_of(G, u) <= degree_of(G, v):
            return False
    return True


cdef int eliminate_before_pivot(Quotient* Q, int32_t v, Supernodes supernodes) except -1 nogil:
    """Emit v as a supernode of its own, ahead of the pivot's. v must be in no earlier element.

    Its column of L then has only its neighbors in the original graph, where in the pivot's
    supernode it would have all of E. This saves fill at the leaves of a dyadic matrix.
    """
    cdef const Graph* G = Q.G
    cdef int32_t count = 0, below = 0, u
    cdef Run* runs = reserve_runs(supernodes, degree_of(G, Q.origin[v]))
    for u in G.index[G.start[Q.origin[v]]:G.start[Q.origin[v] + 1]]:
        runs[count] = Run(Q.rows[Q.row_start[u]], G.weight[u])
        count, below = count + 1, below + G.weight[u]
    append(supernodes, Q.vertex[v].weight, count)
    append_to_order(Q, v, Q.vertex[v].weight)
    Q.flops += block_flops(Q.vertex[v].weight, below)
    return 0


cdef inline void join_members(Quotient* Q, int32_t u, int32_t v, bint are_alike) noexcept nogil:
    """Merge v's circular list into u's. Neither is reordered, so runs already emitted stay valid.

    If the two `are_alike` (indistinguishable), the one of lower original degree goes first. That
    keeps the branching of a dyadic matrix in the elimination tree.
    """
    cdef Member* all = Q.member
    cdef int32_t a = Q.vertex[u].last, b = Q.vertex[v].last
    all[a].next, all[b].next = all[b].next, all[a].next
    if are_alike and all[v].neighbors < all[u].neighbors:
        all[u].row, all[u].neighbors = all[v].row, all[v].neighbors
    else:
        Q.vertex[u].last = b


cdef inline void append_to_order(Quotient* Q, int32_t pivot, int32_t weight) noexcept nogil:
    """Put the members of a supervariable next in the elimination order."""
    cdef int32_t last = Q.vertex[pivot].last, v = last
    while True:
        v = Q.order[Q.ordered] = Q.member[v].next
        Q.ordered += 1
        if v == last:
            break
    Q.remaining -= weight


cdef inline int32_t form_element(Quotient* Q, int32_t pivot) noexcept nogil:
    """Form E as the union of the pivot's variables and elements, which it absorbs. Returns |E|.

    E is written at `Q.end`, which `close_element` advances.
    """
    cdef Vertex* vertex = Q.vertex + pivot
    cdef const int32_t* own = Q.lists + vertex.start
    cdef int32_t* members = Q.lists + Q.end
    cdef int32_t* end = members
    cdef int32_t e, weight = 0
    for e in own[:vertex.elements]:
        weight += add_members(Q.outside, Q.lists + Q.vertex[e].start, Q.vertex[e].length, &end)
        Q.element[e].weight = 0
    weight += add_members(Q.outside, own + vertex.elements, vertex.length - vertex.elements, &end)
    vertex.start, vertex.length = Q.end, <int32_t>(end - members)
    return weight


cdef inline int32_t add_members(
    int32_t* outside, const int32_t* variables, int32_t count, int32_t** end
) noexcept nogil:
    """Append to E those variables that are still outside it, and return their weight."""
    cdef int32_t v, weight = 0
    for v in variables[:count]:  # no branch to mispredict
        end[0][0] = v
        end[0] += outside[v] > 0
        weight += outside[v]
        outside[v] = 0
    return weight


cdef inline void measure_elements(
    Quotient* Q, int32_t pivot, const int32_t* members, int32_t count
) noexcept nogil:
    """Take the variables in E off the queue, and find |e - E| for each element e that they list."""
    cdef Element* element = Q.element
    cdef int32_t* found = Q.chain  # lists each of those elements that has postponed hubs
    cdef const Vertex* vertex
    cdef int32_t v, e, weight
    cdef bint has_hubs = Q.hubs > 0
    Q.stamp -= 1LL << 32
    cdef int64_t stamp = Q.stamp
    for v in members[:count]:
        prefetch(Q.lists + Q.vertex[v].start)
    for v in members[:count]:
        if Q.postponed[v]:
            continue
        if v < Q.n:
            dequeue(&Q.queue, v)
        vertex = Q.vertex + v
        weight = vertex.weight
        Q.entries_read += vertex.length
        for e in Q.lists[vertex.start:vertex.start + vertex.elements]:  # no branch to mispredict
            if has_hubs:
                found[0] = e
                found += (element[e].outside > stamp + element[e].weight) & (element[e].hubs > 0)
            element[e].outside = min(element[e].outside, stamp + element[e].weight) - weight
    for e in Q.chain[:found - Q.chain]:
        element[e].outside -= hubs_inside(Q, e) if element[e].weight else 0


cdef inline bint is_unabsorbed(const Element* element) noexcept nogil:
    return element.weight > 0 and <int32_t>element.outside > 0


cdef inline int32_t hubs_inside(const Quotient* Q, int32_t e) noexcept nogil:
    """The weight of the postponed hubs in both e and E, read from e's list as theirs are stale."""
    cdef int32_t v, weight = 0
    for v in Q.lists[Q.vertex[e].start:Q.vertex[e].start + Q.element[e].hubs]:
        weight += Q.vertex[v].weight - Q.outside[v]
    return weight


cdef inline bint prune(Quotient* Q, int32_t v, int32_t pivot) noexcept nogil:
    """Remove from v's list the variables in E and the elements that E absorbs, and add E.

    v's degree becomes a bound on the weight of its neighbors outside E; `close_element` adds the
    rest. Returns False if v can be mass eliminated: it has no such neighbor and is not in the halo.
    """
    cdef Vertex* vertex = Q.vertex + v
    cdef int32_t* own = Q.lists + vertex.start
    cdef int32_t j, u, elements, length = 0, outside, stays
    cdef int64_t degree = 0
    cdef uint32_t checksum = 0
    for j in range(vertex.elements):  # no branch to mispredict: `stays` is 0 or 1
        u = own[length] = own[j]
        outside = max(0, <int32_t>Q.element[u].outside)
        stays = outside > 0
        length, degree, checksum = length + stays, degree + outside, checksum + u * stays
    elements = length
    for j in range(vertex.elements, vertex.length):
        u = own[length] = own[j]
        outside = Q.outside[u]
        stays = outside > 0
        length, degree, checksum = length + stays, degree + outside, checksum + u * stays
    own[length] = own[elements]  # there is space: the pivot or an absorbed element was removed
    own[elements] = own[0]
    own[0] = pivot
    vertex.elements, vertex.length = elements + 1, length + 1
    vertex.degree, vertex.checksum = <int32_t>min(degree, vertex.degree), checksum
    return length > 0 or v >= Q.n


cdef inline void merge_supervariables(
    Quotient* Q, const int32_t* members, int32_t count, int32_t inner
) noexcept nogil:
    """Merge the leaf's variables in E that now have equal lists, found by hashing."""
    cdef Vertex* all = Q.vertex
    cdef int32_t v, u
    cdef uint32_t slot, slots = 2 * <uint32_t>inner
    for v in members[:count]:
        if v >= Q.n or all[v].weight == 0 or Q.postponed[v]:
            continue
        slot = <uint32_t>(<uint32_t>(all[v].checksum * 2654435761U) * <int64_t>slots >> 32)
        u = Q.table[slot]
        while u >= 0 and not (all[u].checksum == all[v].checksum and same_lists(Q, u, v)):
            u = Q.chain[u]
        if u < 0:
            Q.chain[v], Q.table[slot] = Q.table[slot], v
        else:
            all[u].weight, all[v].weight = all[u].weight + all[v].weight, 0
            join_members(Q, u, v, True)
    for slot in range(slots):
        Q.table[slot] = -1


cdef inline bint same_lists(Quotient* Q, int32_t u, int32_t v) noexcept nogil:
    cdef int32_t length = Q.vertex[u].length, x
    cdef const int32_t* first = Q.lists + Q.vertex[u].start
    cdef const int32_t* second = Q.lists + Q.vertex[v].start
    cdef char* marked = Q.marked
    cdef bint same = True
    if length != Q.vertex[v].length:
        return False
    for x in first[:length]:
        marked[x] = 1
    for x in second[:length]:
        same &= marked[x]
    for x in first[:length]:
        marked[x] = 0
    return same


cdef inline void close_element(
    Quotient* Q, int32_t pivot, int32_t weight, Run* runs
) noexcept nogil:
    """Remove the merged and eliminated variables from E, and write the others to `runs`.

    Each candidate for pivot among them gets |E - v| added to its degree, and is queued again.
    """
    cdef int32_t* members = Q.lists + Q.vertex[pivot].start
    cdef int32_t k, v, others, kept = 0
    cdef Vertex* vertex
    for k in range(Q.vertex[pivot].length):
        v = members[k]
        vertex = Q.vertex + v
        if vertex.weight:
            Q.outside[v], members[kept] = vertex.weight, v
            runs[kept] = Run(Q.member[v].row, vertex.weight)
            kept += 1
            if v < Q.n and not Q.postponed[v]:
                others = weight - vertex.weight
                vertex.degree = min(vertex.degree, Q.remaining - weight) + others
                queue_variable(Q, v, others)
    Q.vertex[pivot].length, Q.element[pivot] = kept, Element(weight, weight, 0)
    Q.end += kept
    if Q.hubs:
        put_hubs_first(Q, pivot)


cdef int emit_roots(const Quotient* Q, Supernodes roots) except -1 nogil:
    """Emit the unabsorbed elements: the cliques that eliminating the leaf creates in its halo."""
    cdef const int32_t* members
    cdef Run* runs
    cdef int32_t e, k
    for e in range(Q.n):
        if is_unabsorbed(Q.element + e) and Q.vertex[e].length > 1:
            members, runs = Q.lists + Q.vertex[e].start, reserve_runs(roots, Q.vertex[e].length)
            for k in range(Q.vertex[e].length):
                runs[k] = Run(Q.member[members[k]].row, Q.vertex[members[k]].weight)
            append(roots, 0, Q.vertex[e].length)
    return 0


cdef void put_hubs_first(Quotient* Q, int32_t e) noexcept nogil:
    cdef int32_t* members = Q.lists + Q.vertex[e].start
    cdef int32_t k, count = 0
    for k in range(Q.vertex[e].length):
        if Q.postponed[members[k]]:
            members[count], members[k] = members[k], members[count]
            count += 1
    Q.element[e].hubs = count


cdef inline int32_t next_pivot(Quotient* Q) noexcept nogil:
    """Pop the variable with the least score.

    While there is none, or its degree over its weight exceeds `hub_degree`, a hub may be the better
    pivot. The threshold is then raised, and the hubs within it are restored first.
    """
    cdef int32_t pivot = pop_least(&Q.queue)
    while Q.hubs and (
        pivot < 0 or Q.vertex[pivot].degree > Q.hub_degree * Q.vertex[pivot].weight
    ):
        if pivot >= 0:
            enqueue(&Q.queue, pivot, Q.queue.least)
        Q.hub_degree *= Q.hub_ratio
        restore_hubs(Q)
        pivot = pop_least(&Q.queue)
    return pivot


cdef void restore_hubs(Quotient* Q) noexcept nogil:
    """Restore the postponed variables whose original lists are no longer than `hub_degree`.

    Each new list fits in the old space, since each element in it replaces an eliminated neighbor.
    """
    cdef int32_t v, e, restored = 0
    collect_garbage(Q)
    for v in range(Q.size):
        if Q.postponed[v] and Q.vertex[v].length <= Q.hub_degree:
            Q.marked[v], Q.postponed[v] = True, False
            Q.hubs -= 1
            drop_dead_variables(Q, v)
    for e in Q.order[:Q.ordered]:
        if is_unabsorbed(Q.element + e):
            for v in Q.lists[Q.vertex[e].start:Q.vertex[e].start + Q.element[e].hubs]:
                if Q.marked[v]:
                    list_element(Q, v, e)
            put_hubs_first(Q, e)
    for v in range(Q.size):
        if Q.marked[v]:
            Q.marked[v], Q.chain[restored] = False, v
            restored += v < Q.n
    for v in Q.chain[:restored]:
        Q.vertex[v].degree = count_neighbors(Q, v)
        queue_variable(Q, v, 0)


cdef void drop_dead_variables(Quotient* Q, int32_t v) noexcept nogil:
    """Remove the eliminated and merged variables from a hub's list. A halo hub's becomes empty."""
    cdef int32_t* own = Q.lists + Q.vertex[v].start
    cdef int32_t k, length = 0
    for k in range(Q.vertex[v].length if v < Q.n else 0):
        own[length] = own[k]
        length += Q.vertex[own[k]].weight > 0
    Q.vertex[v].length = length


cdef inline void list_element(Quotient* Q, int32_t v, int32_t e) noexcept nogil:
    cdef Vertex* vertex = Q.vertex + v
    cdef int32_t* own = Q.lists + vertex.start
    own[vertex.length] = own[vertex.elements]
    own[vertex.elements] = e
    vertex.elements, vertex.length = vertex.elements + 1, vertex.length + 1


cdef int32_t count_neighbors(Quotient* Q, int32_t v) noexcept nogil:
    """The exact external degree of v. It forms v's element in free space, and discards it."""
    cdef Vertex vertex = Q.vertex[v]
    cdef int32_t* members = Q.lists + Q.end
    cdef int32_t* end = members
    cdef const int32_t* own = Q.lists + vertex.start
    cdef int32_t e, u, weight = 0
    Q.outside[v] = 0
    for e in own[:vertex.elements]:
        weight += add_members(Q.outside, Q.lists + Q.vertex[e].start, Q.vertex[e].length, &end)
    weight += add_members(Q.outside, own + vertex.elements, vertex.length - vertex.elements, &end)
    end[0] = v
    for u in members[:end - members + 1]:
        Q.outside[u] = Q.vertex[u].weight
    return weight


cdef inline void collect_garbage(Quotient* Q) noexcept nogil:
    """Compact the elements' lists if one more might not fit. They lie in elimination order."""
    cdef int32_t e
    if Q.capacity - Q.end > Q.size:
        return
    Q.end = Q.pool
    for e in Q.order[:Q.ordered]:
        if is_unabsorbed(Q.element + e):
            memmove(Q.lists + Q.end, Q.lists + Q.vertex[e].start, 4 * <size_t>Q.vertex[e].length)
            Q.vertex[e].start = Q.end
            Q.end += Q.vertex[e].length
