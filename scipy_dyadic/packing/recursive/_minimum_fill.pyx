"""Order a leaf by approximate minimum fill, with the separators around it in view.

Elimination is simulated on a quotient graph (Amestoy, Davis and Duff): an eliminated vertex
becomes an *element*, the clique of its remaining neighbors, which are *variables*. The leaf's
outside neighbors, its *halo*, are variables that count in degrees but are never chosen.

Two variables are neighbors if one lists the other, or if both list the same element. So once a
pivot has become the element E, each variable v in E has at most

    |E - v|  +  |its variables - E|  +  the sum of |e - E| over its other elements e

rows beside it, where |...| is a weight. That bound serves as its degree. An element with
|e - E| = 0 says nothing that E does not, and is *absorbed*.

A hub lies in most elements, and reading its long list each time would take quadratic time. So it
*sleeps* while the pivots have far fewer neighbors: it counts in other lists, but its own is left as
it was. Once they catch up, it is woken, and its list is made from the elements that hold it.

Most vertices of a very sparse network go with at most two neighbors. They are *peeled* off first,
which needs no elements.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memcpy, memmove

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport ints, new_ints
from ._buckets cimport Buckets, dequeue, enqueue, make_buckets, pop_least
from ._subgraph cimport Graph, MergedGraph, dense_degree

cdef enum:
    SCORE_BITS = 5  # scores are compared to this many bits
    HUB_DEGREE = 100  # a hub has more neighbors than this...
    HUB_RATIO = 6  # ...and this many times more than the mean, or than the pivot that woke others
    PEELED_LIST = 32  # the longest that is searched, to join the two neighbors of a vertex
    FARTHEST_MOVE = 64  # of a vertex within its group, so that ranking a large one stays linear
    POLL_ENTRIES = 1 << 21  # of lists are read between looks for signals

cdef enum Rule:
    DEGREE  # fewest neighbors
    MEAN_FILL  # least new fill for each row eliminated (Rothberg and Eisenstat)
    DAMPED_FILL  # between the two


# Best first: for a graph whose vertices are single rows, and for one with merged rows.
RULES, MERGED_RULES = (MEAN_FILL, DAMPED_FILL, DEGREE), (DAMPED_FILL, MEAN_FILL, DEGREE)


cdef struct Vertex:
    int64_t start  # of its list: a variable's elements and then its variables, or an element's
    int32_t length
    int32_t elements  # at the front of the list
    int32_t weight  # 0 once it is eliminated, or merged into a twin
    int32_t degree
    int32_t follower  # a ring of the vertices merged with it
    uint32_t checksum  # of its list


cdef struct Element:
    int32_t weight  # 0 until it is formed, and once it is absorbed
    int32_t outside  # |e - E|...
    int32_t pivot  # ...for the E of this pivot
    int32_t sleepers  # at the front of its list


cdef struct Quotient:
    int32_t n  # vertices of the leaf; the halo follows
    int32_t size
    Vertex* vertex
    Element* element  # by its pivot
    int32_t* outside  # |v - E| for each variable: its weight, or 0 while it is in E
    int32_t remaining  # the weight of all variables
    Buckets queue  # the leaf's variables by score, but for those in E or asleep
    Rule rule
    double dense_degree
    int64_t hub_degree
    char* asleep
    int32_t sleepers
    int64_t entries_read
    # The lists
    int32_t* lists
    int64_t pool  # elements' lists start here,
    int64_t end  # reach to here,
    int64_t capacity  # and must end before this
    # The search for twins
    int32_t* table  # heads of hash chains; all -1 between pivots
    int32_t* chain
    char* marked  # all 0 between comparisons
    # The result
    int32_t* order
    int32_t ordered
    double flops


def order_leaf(MergedGraph graph, vertices, Rule rule, bint is_hasty=True):
    """The vertices in elimination order, and the flops that it costs.

    In haste, those with two neighbors are peeled, which costs a few more flops than queueing them.
    And a dense row in the halo is left out, of the count too: it soon meets everything anyway.
    """
    cdef Arena arena = Arena()
    cdef int32_t n = len(vertices), k, pivot
    cdef const int32_t* chosen = ints(vertices)
    result, labels = new_ints(n), graph.borrow_map()
    cdef int32_t* label = ints(labels)
    cdef int32_t* origin
    cdef Quotient Q
    Q.rule, Q.order = rule, ints(result)
    Q.dense_degree = dense_degree(graph.G.n) if is_hasty else graph.G.n
    with nogil:
        origin = copy_leaf(&Q, &graph.G, chosen, n, label, arena)
        prepare(&Q, is_hasty, arena)
        while Q.ordered < n:
            k, pivot = Q.ordered, next_pivot(&Q)
            eliminate(&Q, pivot)
            rank_group(&graph.G, origin, Q.order + k, Q.ordered - k)
            if Q.entries_read > POLL_ENTRIES:
                Q.entries_read = 0
                with gil:
                    PyErr_CheckSignals()
        for k in range(n):
            Q.order[k] = origin[Q.order[k]]
    graph.spare_maps.append(labels)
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
        while j > max(0, k - FARTHEST_MOVE) and (
            degree_of(G, origin[group[j - 1]]) > degree_of(G, origin[v])
        ):
            group[j] = group[j - 1]
            j -= 1
        group[j] = v


cdef int32_t* copy_leaf(
    Quotient* Q, const Graph* G, const int32_t* chosen, int32_t count, int32_t* label, Arena arena
) except NULL nogil:
    """Make variables of the leaf and its halo. Returns the graph's vertex for each."""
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
    Q.hub_degree = max(HUB_DEGREE, HUB_RATIO * edges // max(count, 1))
    Q.asleep, Q.sleepers = <char*>arena.take(Q.size), 0
    for k in range(Q.size):
        Q.asleep[k] = Q.vertex[k].length > Q.hub_degree
        Q.sleepers += Q.asleep[k]
    for k in range(Q.n, Q.size):  # the halo lists only elements, at most one for each edge
        Q.vertex[k].start = Q.end
        Q.end += Q.vertex[k].length
        if not Q.asleep[k]:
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
        start=0, length=0, elements=0, weight=G.weight[v], degree=0, follower=Q.size, checksum=0
    )
    Q.size += 1


cdef inline void copy_neighbors(
    Quotient* Q, const Graph* G, int32_t k, int32_t* label, int32_t* origin
) noexcept nogil:
    """List the neighbors of variable k. Those in the halo only count it, to size their lists."""
    cdef int32_t* own = Q.lists + Q.end
    cdef int32_t u, length = 0, degree = 0
    for u in G.index[G.start[origin[k]]:G.start[origin[k] + 1]]:
        if label[u] < 0:
            if degree_of(G, u) > Q.dense_degree:
                continue
            add_variable(Q, G, u, label, origin)
        if label[u] >= Q.n:
            Q.vertex[label[u]].length += 1
        own[length] = label[u]
        length += 1
        degree += G.weight[u]
    Q.vertex[k].start, Q.vertex[k].length, Q.vertex[k].degree = Q.end, length, degree
    Q.end += length


cdef int prepare(Quotient* Q, bint is_hasty, Arena arena) except -1 nogil:
    cdef int32_t v
    Q.element = <Element*>arena.take(sizeof(Element) * <int64_t>Q.n)
    Q.outside, Q.marked = arena.ints(Q.size), <char*>arena.zeros(Q.size)
    Q.table, Q.chain = arena.filled(2 * <int64_t>Q.n + 2, -1), arena.ints(Q.n + 1)
    Q.remaining = Q.ordered = Q.entries_read = Q.flops = 0
    for v in range(Q.size):
        Q.outside[v] = Q.vertex[v].weight
        Q.remaining += Q.vertex[v].weight
    make_buckets(&Q.queue, Q.n, key_of((Q.remaining + 1.0) * Q.remaining + 1) + 1, arena)
    peel(Q, 1)
    if is_hasty:
        peel(Q, 2)
    for v in range(Q.n):
        Q.element[v] = Element(0, 0, -1, 0)
        if Q.vertex[v].weight and not Q.asleep[v]:
            offer(Q, v, 0)
    return 0


cdef void peel(Quotient* Q, int32_t most) noexcept nogil:
    """Eliminate the vertices that have, or come to have, at most this many rows beside them."""
    cdef int32_t* stack = Q.table
    cdef int32_t source, v, u, size, count, width, degree
    cdef int32_t[3] around
    for source in range(Q.n):
        stack[0], size = source, 1
        while size:
            size -= 1
            v, stack[size], count = stack[size], -1, 0
            degree = Q.vertex[v].degree
            if degree > most or Q.vertex[v].weight == 0:
                continue
            for u in Q.lists[Q.vertex[v].start:Q.vertex[v].start + Q.vertex[v].length]:
                around[count] = u
                count += Q.vertex[u].weight > 0
            if count == 2 and not join(Q, v, around[0], around[1]):
                continue
            width = retire(Q, v)
            Q.sleepers, Q.asleep[v] = Q.sleepers - Q.asleep[v], False
            Q.flops += block_flops(width, degree)
            for u in around[:count]:
                Q.vertex[u].degree -= width
                stack[size] = u if u <= source else -1  # the later ones will have their turn
                size += u <= source


cdef inline bint join(Quotient* Q, int32_t v, int32_t a, int32_t b) noexcept nogil:
    """Let each of v's two neighbors list the other in its place; or refuse, if that is slow."""
    if max(Q.vertex[a].length * (a < Q.n), Q.vertex[b].length * (b < Q.n)) > PEELED_LIST:
        return False
    relist(Q, a, v, b)
    relist(Q, b, v, a)
    return True


cdef inline void relist(Quotient* Q, int32_t v, int32_t old, int32_t other) noexcept nogil:
    cdef int32_t* own = Q.lists + Q.vertex[v].start
    cdef int32_t k, place = 0
    cdef bint is_listed = v >= Q.n
    for k in range(0 if is_listed else Q.vertex[v].length):
        place = k if own[k] == old else place
        is_listed |= own[k] == other
    if not is_listed:
        own[place] = other
        Q.vertex[v].degree += Q.vertex[other].weight


cdef inline double block_flops(double width, double below) noexcept nogil:
    return width * (below * (below + width + 1) + (width + 1) * (2 * width + 1) / 6)


cdef inline void offer(Quotient* Q, int32_t v, int32_t clique) noexcept nogil:
    """Queue a variable by its score. `clique` of its neighbors are known to be adjacent."""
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
    """The exponent and leading bits of a float are a logarithmic scale."""
    cdef uint32_t bits
    memcpy(&bits, &score, 4)
    return <int32_t>(bits >> (23 - SCORE_BITS)) - (127 << SCORE_BITS)


cdef void eliminate(Quotient* Q, int32_t pivot) noexcept nogil:
    """Turn the pivot into the element E, and bring the variables in E up to date."""
    if Q.capacity - Q.end <= Q.size:
        compact(Q)
    cdef int32_t width = retire(Q, pivot), weight = form_element(Q, pivot), inner = 0, v
    cdef int32_t* members = Q.lists + Q.vertex[pivot].start
    cdef int32_t count = Q.vertex[pivot].length
    measure_elements(Q, pivot, members, count)
    for v in members[:count]:
        if Q.asleep[v]:
            continue
        if prune(Q, v, pivot):
            inner += v < Q.n
        else:  # all its neighbors are in E: it goes with the pivot, at no cost
            weight -= Q.vertex[v].weight
            width += retire(Q, v)
    if inner > 1:
        merge_twins(Q, members, count, inner)
    close_element(Q, pivot, weight)
    Q.flops += block_flops(width, weight)


cdef inline int32_t retire(Quotient* Q, int32_t v) noexcept nogil:
    """Put a variable and its followers next in the order, and return their weight."""
    cdef int32_t u = v, weight = Q.vertex[v].weight
    while True:
        Q.order[Q.ordered] = u
        Q.ordered += 1
        u = Q.vertex[u].follower
        if u == v:
            break
    Q.vertex[v].weight = Q.outside[v] = 0
    Q.remaining -= weight
    return weight


cdef inline int32_t form_element(Quotient* Q, int32_t pivot) noexcept nogil:
    """Replace the pivot's list by E, which absorbs its elements. Returns the weight of E."""
    cdef Vertex* vertex = Q.vertex + pivot
    cdef const int32_t* own = Q.lists + vertex.start
    cdef int32_t* members = Q.lists + Q.end
    cdef int32_t* end = members
    cdef int32_t e, weight = 0
    for e in own[:vertex.elements]:
        weight += take_in(Q.outside, Q.lists + Q.vertex[e].start, Q.vertex[e].length, &end)
        Q.element[e].weight = 0
    weight += take_in(Q.outside, own + vertex.elements, vertex.length - vertex.elements, &end)
    vertex.start, vertex.length = Q.end, <int32_t>(end - members)
    return weight


cdef inline int32_t take_in(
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
    """Find |e - E| for each element that meets E: its weight, less that of each shared member."""
    cdef Element* element
    cdef Vertex vertex
    cdef int32_t v, e, before, whole
    for v in members[:count]:
        if Q.asleep[v]:
            continue
        if v < Q.n:
            dequeue(&Q.queue, v)
        vertex = Q.vertex[v]
        Q.entries_read += vertex.length
        for e in Q.lists[vertex.start:vertex.start + vertex.elements]:
            element = Q.element + e
            before, whole = element.outside, element.weight
            if Q.sleepers and element.pivot != pivot and whole:
                whole -= sleepers_inside(Q, e)
            element.outside = (before if element.pivot == pivot else whole) - vertex.weight
            element.pivot = pivot


cdef inline int32_t sleepers_inside(const Quotient* Q, int32_t e) noexcept nogil:
    """The weight of those in both e and E. They list no element, so e must look for them."""
    cdef int32_t v, weight = 0
    for v in Q.lists[Q.vertex[e].start:Q.vertex[e].start + Q.element[e].sleepers]:
        weight += Q.vertex[v].weight - Q.outside[v]
    return weight


cdef inline bint prune(Quotient* Q, int32_t v, int32_t pivot) noexcept nogil:
    """Drop from v's list what E covers, and add E. Its degree becomes a bound on its neighbors
    outside E. Returns whether it has any, or is in the halo.
    """
    cdef Vertex* vertex = Q.vertex + v
    cdef int32_t* own = Q.lists + vertex.start
    cdef int32_t j, u, elements, length = 0, outside, stays
    cdef int64_t degree = 0
    cdef uint32_t checksum = 0
    for j in range(vertex.elements):  # no branch to mispredict: `stays` is 0 or 1
        u = own[length] = own[j]
        outside = Q.element[u].outside
        stays = outside > 0
        Q.element[u].weight *= stays
        length, degree, checksum = length + stays, degree + outside * stays, checksum + u * stays
    elements = length
    for j in range(vertex.elements, vertex.length):
        u = own[length] = own[j]
        outside = Q.outside[u]
        stays = outside > 0
        length, degree, checksum = length + stays, degree + outside, checksum + u * stays
    own[length] = own[elements]  # there is room, since the pivot or one of its elements is gone
    own[elements] = own[0]
    own[0] = pivot
    vertex.elements, vertex.length = elements + 1, length + 1
    vertex.degree, vertex.checksum = <int32_t>min(degree, vertex.degree), checksum
    return length > 0 or v >= Q.n


cdef inline void merge_twins(
    Quotient* Q, const int32_t* members, int32_t count, int32_t inner
) noexcept nogil:
    """Merge those variables of the leaf in E that now have equal lists."""
    cdef Vertex* all = Q.vertex
    cdef int32_t v, u
    cdef uint32_t slot, slots = 2 * <uint32_t>inner
    for v in members[:count]:
        if v >= Q.n or all[v].weight == 0 or Q.asleep[v]:
            continue
        slot = <uint32_t>(<uint32_t>(all[v].checksum * 2654435761U) * <int64_t>slots >> 32)
        u = Q.table[slot]
        while u >= 0 and not (all[u].checksum == all[v].checksum and same_lists(Q, u, v)):
            u = Q.chain[u]
        if u < 0:
            Q.chain[v], Q.table[slot] = Q.table[slot], v
        else:
            all[u].weight, all[v].weight = all[u].weight + all[v].weight, 0
            all[u].follower, all[v].follower = all[v].follower, all[u].follower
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


cdef inline void close_element(Quotient* Q, int32_t pivot, int32_t weight) noexcept nogil:
    """Keep the variables that are left in E, complete their degrees, and queue them again."""
    cdef int32_t* members = Q.lists + Q.vertex[pivot].start
    cdef int32_t k, v, others, kept = 0
    cdef Vertex* vertex
    for k in range(Q.vertex[pivot].length):
        v = members[k]
        vertex = Q.vertex + v
        if vertex.weight:
            Q.outside[v], members[kept] = vertex.weight, v
            kept += 1
            if v < Q.n and not Q.asleep[v]:
                others = weight - vertex.weight
                vertex.degree = min(vertex.degree, Q.remaining - weight) + others
                offer(Q, v, others)
    Q.vertex[pivot].length, Q.element[pivot].weight = kept, weight
    Q.end += kept
    if Q.sleepers:
        put_sleepers_first(Q, pivot)


cdef void put_sleepers_first(Quotient* Q, int32_t e) noexcept nogil:
    cdef int32_t* members = Q.lists + Q.vertex[e].start
    cdef int32_t k, count = 0
    for k in range(Q.vertex[e].length):
        if Q.asleep[members[k]]:
            members[count], members[k] = members[k], members[count]
            count += 1
    Q.element[e].sleepers = count


cdef inline int32_t next_pivot(Quotient* Q) noexcept nogil:
    """The variable with the least score, once every hub that might have less is awake."""
    cdef int32_t pivot = pop_least(&Q.queue)
    while Q.sleepers and (
        pivot < 0 or Q.vertex[pivot].degree > Q.hub_degree * Q.vertex[pivot].weight
    ):
        if pivot >= 0:
            enqueue(&Q.queue, pivot, Q.queue.least)
        Q.hub_degree *= HUB_RATIO
        wake(Q)
        pivot = pop_least(&Q.queue)
    return pivot


cdef void wake(Quotient* Q) noexcept nogil:
    """Wake those that are hubs no longer. A list has room, since each of its elements stands for a
    neighbor that is gone.
    """
    cdef int32_t v, e, woken = 0
    for v in range(Q.size):
        if Q.asleep[v] and Q.vertex[v].length <= Q.hub_degree:
            Q.marked[v], Q.asleep[v] = True, False
            Q.sleepers -= 1
            drop_dead_variables(Q, v)
    for e in Q.order[:Q.ordered]:
        if Q.element[e].weight:
            for v in Q.lists[Q.vertex[e].start:Q.vertex[e].start + Q.element[e].sleepers]:
                if Q.marked[v]:
                    list_element(Q, v, e)
            put_sleepers_first(Q, e)
    for v in range(Q.size):
        if Q.marked[v]:
            Q.marked[v], Q.chain[woken] = False, v
            woken += v < Q.n
    for v in Q.chain[:woken]:
        Q.vertex[v].degree = count_neighbors(Q, v, True)
        count_neighbors(Q, v, False)
        offer(Q, v, 0)


cdef void drop_dead_variables(Quotient* Q, int32_t v) noexcept nogil:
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


cdef int32_t count_neighbors(Quotient* Q, int32_t v, bint mark) noexcept nogil:
    """Set `marked` for v's neighbors, and return the weight of those for which that changes it."""
    cdef Vertex vertex = Q.vertex[v]
    cdef int32_t* own = Q.lists + vertex.start
    cdef int32_t e, weight = 0
    Q.marked[v] = mark
    for e in own[:vertex.elements]:
        weight += set_marks(Q, Q.lists + Q.vertex[e].start, Q.vertex[e].length, mark)
    return weight + set_marks(Q, own + vertex.elements, vertex.length - vertex.elements, mark)


cdef inline int32_t set_marks(
    Quotient* Q, const int32_t* variables, int32_t count, bint mark
) noexcept nogil:
    cdef int32_t u, weight = 0
    for u in variables[:count]:
        weight += Q.vertex[u].weight * (Q.marked[u] != mark)
        Q.marked[u] = mark
    return weight


cdef void compact(Quotient* Q) noexcept nogil:
    """Close the gaps that absorbed elements have left. Their lists lie in elimination order."""
    cdef int32_t e
    Q.end = Q.pool
    for e in Q.order[:Q.ordered]:
        if Q.element[e].weight:
            memmove(Q.lists + Q.end, Q.lists + Q.vertex[e].start, 4 * <size_t>Q.vertex[e].length)
            Q.vertex[e].start = Q.end
            Q.end += Q.vertex[e].length
