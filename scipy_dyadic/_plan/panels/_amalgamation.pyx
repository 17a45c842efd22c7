"""Relaxed supernode amalgamation, and the splitting of wide supernodes into panels.

A child is merged into its parent if that stores few enough zeros (Ashcraft and Grimes, ACM Trans.
Math. Softw. 15, 1989). Here short columns are never merged, so one factor has plain columns at the
bottom of its tree and panels on top. A *group* is a relaxed supernode in the making: a connected
part of the elimination forest, known by its top node.
"""

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport ints, new_ints
from .._etree cimport EliminationTree, postorder
from ._layout cimport Extent, add_panel
from ._levels cimport Costs, Forest, sort_by_levels


cdef struct Groups:  # by node
    int32_t* top
    int32_t* width  # of its group, if it is the top


def count_stored(first, below):
    """How many values these panels store, and how many row indices."""
    cdef const int32_t* starts = ints(first)
    cdef const int32_t* counts = ints(below)
    cdef Extent extent = Extent(0, 0, 0, 0, 0, 0)
    cdef int32_t s
    for s in range(len(below)):
        add_panel(&extent, starts[s + 1] - starts[s], counts[s])
    return extent.values, extent.listed


def find_panels(EliminationTree tree, parameters, int32_t kept):
    """An equivalent elimination order, the first column of each panel, and the rows below each.

    The last `kept` columns stay where they are, and are dense.
    """
    cdef Arena arena = Arena()
    cdef Rules rules = rules_of(parameters)
    cdef int32_t n = tree.nodes, v
    while n and tree.first[n] > len(tree.order) - kept:
        n -= 1
    cdef Forest F = Forest(n + (kept > 0), arena.ints(n + 1), arena.ints(n + 1), arena.ints(n + 1))
    F.parent[n], F.width[n], F.below[n] = -1, kept, 0
    order = tree.order.copy()
    cdef const int32_t* given = ints(tree.order)
    cdef int32_t* rows = ints(order)
    cdef PanelList* placed
    with nogil:
        for v in range(n):
            F.parent[v] = tree.parent[v] if tree.parent[v] < n else -1
            F.width[v] = tree.first[v + 1] - tree.first[v]
            F.below[v] = tree.count[v] - F.width[v]
        placed = place_panels(F, kept > 0, rules, arena)
        for v in range(n):
            memcpy(rows + placed.start[v], given + tree.first[v], 4 * F.width[v])
    first, below = new_ints(placed.count + 1), new_ints(placed.count)
    memcpy(ints(first), placed.first, 4 * (placed.count + 1LL))
    memcpy(ints(below), placed.below, 4LL * placed.count)
    return order, first, below


cdef PanelList* place_panels(Forest F, bint keeps_last, Rules rules, Arena arena) except NULL nogil:
    """Amalgamate, order and split the nodes of a forest. Each keeps its columns together, in order.

    If `keeps_last`, the last node is merged with no other, and follows them all.
    """
    cdef int32_t v, longest = 0, columns = 0
    cdef Forest eliminated = Forest(F.nodes - keeps_last, F.parent, F.width, F.below)
    cdef Groups groups = Groups(arena.ints(F.nodes), arena.ints(F.nodes))
    for v in range(F.nodes):
        groups.top[v], groups.width[v] = v, F.width[v]
        longest, columns = max(longest, F.width[v] + F.below[v]), columns + F.width[v]
    if longest > rules.plain_rows:
        merge_supernodes(eliminated, groups, rules)
        amalgamate(eliminated, groups, rules, arena)
    for v in range(eliminated.nodes if keeps_last else 0):
        F.parent[v] = F.parent[v] if F.parent[v] >= 0 else eliminated.nodes
    cdef int32_t* tops = arena.ints(F.nodes)
    cdef int32_t count = F.nodes
    if longest > 1:
        count = list_groups(F, groups, rules, tops, arena)
    else:  # a diagonal matrix: any order will do
        memcpy(tops, groups.top, 4LL * count)
    cdef int64_t most = count + columns // rules.narrowest
    cdef PanelList* placed = <PanelList*>arena.take(sizeof(PanelList))
    placed[0] = PanelList(0, arena.ints(most + 1), arena.ints(most), arena.ints(most), groups.top)
    placed.first[0] = 0
    for v in tops[:count]:
        groups.width[v] = add_panels(placed, v, groups.width[v], F.below[v], rules)
    cdef int32_t top
    for v in range(F.nodes):  # each width is now the group's next free column
        top = groups.top[v]
        placed.start[v] = groups.width[top]
        groups.width[top] += F.width[v]
    return placed


cdef inline int32_t width_limit(Rules rules, int32_t height) noexcept nogil:
    return max(rules.narrowest, min(rules.widest, <int32_t>(height / rules.aspect)))


cdef void merge_supernodes(Forest F, Groups groups, Rules rules) noexcept nogil:
    """Merge each node with one child that has the same rows below. These supernodes store no zeros.
    """
    cdef int32_t v, up
    for v in range(F.nodes):
        up = F.parent[v]
        if F.width[v] + F.below[v] > rules.plain_rows and 0 <= up < F.nodes:
            if F.below[v] == F.width[up] + F.below[up] and groups.width[up] == F.width[up]:
                groups.top[v] = up
                groups.width[up] += groups.width[v]
    resolve(F, groups)


cdef int amalgamate(Forest F, Groups groups, Rules rules, Arena arena) except -1 nogil:
    """Merge groups into their parents while the zeros that this stores stay within the rules."""
    cdef int32_t v, up, width, height
    cdef void* mark = arena.mark()
    cdef float* zeros = <float*>arena.zeros(4LL * F.nodes)
    cdef double total
    for v in range(F.nodes):
        if groups.width[v] + F.below[v] <= rules.plain_rows:
            continue
        if groups.top[v] != v or not 0 <= F.parent[v] < F.nodes:
            continue
        up = groups.top[F.parent[v]]
        width = groups.width[up] + groups.width[v]
        height = width + F.below[up]
        total = zeros[up] + zeros[v] + <double>groups.width[v] * (
            height - groups.width[v] - F.below[v]
        )
        if (total <= rules.free_zeros + rules.zero_share * width * (height - width)
                and width <= width_limit(rules, height)):
            groups.top[v], groups.width[up], zeros[up] = up, width, <float>total
    resolve(F, groups)
    arena.release(mark)
    return 0


cdef void resolve(Forest F, Groups groups) noexcept nogil:
    cdef int32_t v
    for v in range(F.nodes - 1, -1, -1):
        groups.top[v] = groups.top[groups.top[v]]


cdef int32_t list_groups(
    Forest F, Groups groups, Rules rules, int32_t* tops, Arena arena
) except -1 nogil:
    """List the groups subtree by subtree, and return their number."""
    cdef void* mark = arena.mark()
    cdef int32_t count = 0, v, up
    cdef int32_t* post = arena.ints(F.nodes)
    cdef int32_t* parent = arena.ints(F.nodes)
    postorder(F.parent, F.nodes, post, arena)
    for v in post[:F.nodes]:
        up = F.parent[v]
        tops[count], parent[v] = v, groups.top[up] if up >= 0 else -1
        count += groups.top[v] == v
    cdef Forest forest = Forest(F.nodes, parent, groups.width, F.below)
    sort_by_levels(forest, tops, count, Costs(rules.window, rules.panel_cost), arena)
    arena.release(mark)
    return count


cdef inline int32_t add_panels(
    PanelList* placed, int32_t top, int32_t width, int32_t below, Rules rules
) noexcept nogil:
    """Add a group as one panel, or as several if it is too wide. Returns its first column."""
    cdef int32_t start = placed.first[placed.count], own
    while width:
        own = width
        if width > rules.narrowest and width > width_limit(rules, width + below):
            own = max(rules.narrowest, width_limit(rules, width + below) & ~7)
        width -= own
        placed.below[placed.count], placed.top[placed.count] = width + below, top
        placed.first[placed.count + 1] = placed.first[placed.count] + own
        placed.count += 1
    return start
