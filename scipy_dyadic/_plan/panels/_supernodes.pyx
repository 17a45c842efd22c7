"""Group the nodes of an elimination tree into panels: supernodes of bounded width.

Short columns stay plain. Longer ones are joined, by relaxed amalgamation if need be.
"""

from libc.stdint cimport int32_t, int64_t

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport ints, new_ints
from .._etree cimport EliminationTree
from ._layout cimport triangle_size
from ._levels cimport Costs, Forest, sort_by_levels


cdef struct Rules:
    int32_t narrowest  # a wide supernode is cut into panels of between `narrowest`...
    int32_t widest  # ...and `widest` columns,
    double aspect  # about this many times taller than wide
    int32_t plain_rows  # a column with up to this many entries joins no other. Beyond that,
    double free_zeros  # a panel may store this many zeros,
    double zero_share  # and this share of its entries besides
    double window  # subtrees of up to this many flops are sorted together: see _levels.pxd
    double panel_cost  # where a panel counts as this many more


cdef struct Groups:
    # A group is a connected part of the tree, and goes by its top node.
    int32_t nodes
    int32_t* top
    int32_t* width
    int32_t* below  # rows under the diagonal block


def count_stored(first, below):
    """The values that these panels store, and the rows that they list."""
    cdef const int32_t* starts = ints(first)
    cdef const int32_t* counts = ints(below)
    cdef int64_t s, width, values = 0, rows = 0
    for s in range(len(below)):
        width = starts[s + 1] - starts[s]
        values += triangle_size(width) + width * counts[s]
        rows += counts[s]
    return values, rows


def find_panels(EliminationTree tree, Rules rules, int32_t kept):
    """An equivalent elimination order, the first column of each panel, and the rows below each.

    The last `kept` columns stay where they are, and get no panels.
    """
    cdef Arena arena = Arena()
    cdef int32_t n = tree.nodes, v, panels = 0
    while n and tree.first[n] > len(tree.order) - kept:
        n -= 1
    cdef Groups groups = Groups(n, arena.ints(n), arena.ints(n), arena.ints(n))
    cdef int32_t* tops = arena.ints(n)
    cdef int32_t longest = 0
    with nogil:
        for v in range(n):
            groups.top[v] = v
            groups.width[v] = tree.first[v + 1] - tree.first[v]
            groups.below[v] = tree.count[v] - groups.width[v]
            longest = max(longest, tree.count[v])
        if longest > rules.plain_rows:
            join_chains(tree, groups, rules, arena)
            relax(tree, groups, rules, arena)
        panels = list_groups(tree, groups, rules, tops, arena)
    order, first, below = tree.order.copy(), new_ints(panels + 1), new_ints(panels)
    place(tree, groups, tops, panels, ints(order), ints(first), ints(below))
    return order, first, below


cdef inline int32_t width_limit(Rules rules, int32_t height) noexcept nogil:
    return max(rules.narrowest, min(rules.widest, <int32_t>(height / rules.aspect)))


cdef int join_chains(EliminationTree tree, Groups groups, Rules rules, Arena arena) except -1 nogil:
    """Merge each node with a child whose column has just the same rows, which costs no zeros."""
    cdef int32_t n = groups.nodes, v, up, child, width
    cdef void* mark = arena.mark()
    cdef int32_t* heir = arena.filled(n, -1)
    for v in range(n):
        up = tree.parent[v]
        if 0 <= up < n and groups.below[v] == tree.count[up]:
            heir[up] = v
    for v in range(n):
        child = heir[v]
        if child >= 0 and tree.count[child] > rules.plain_rows:
            width = groups.width[v] + groups.width[child]
            if width <= max(rules.narrowest, width_limit(rules, width + groups.below[v]) & ~7):
                groups.top[child], groups.width[v] = v, width
    resolve(groups)
    arena.release(mark)
    return 0


cdef int relax(EliminationTree tree, Groups groups, Rules rules, Arena arena) except -1 nogil:
    """Merge groups into their parents while the zeros that this stores stay within the rules."""
    cdef int32_t n = groups.nodes, v, up, width, height
    cdef void* mark = arena.mark()
    cdef float* zeros = <float*>arena.zeros(4 * <int64_t>n)
    cdef double total
    for v in range(n):
        if groups.top[v] != v or not 0 <= tree.parent[v] < n:
            continue
        if groups.width[v] + groups.below[v] <= rules.plain_rows:
            continue
        up = groups.top[tree.parent[v]]
        width = groups.width[up] + groups.width[v]
        height = width + groups.below[up]
        total = zeros[up] + zeros[v] + <double>groups.width[v] * (
            height - groups.width[v] - groups.below[v]
        )
        if (total <= rules.free_zeros + rules.zero_share * width * (height - width)
                and width <= width_limit(rules, height)):
            groups.top[v], groups.width[up], zeros[up] = up, width, <float>total
    resolve(groups)
    arena.release(mark)
    return 0


cdef void resolve(Groups groups) noexcept nogil:
    cdef int32_t v
    for v in range(groups.nodes - 1, -1, -1):
        groups.top[v] = groups.top[groups.top[v]]


cdef int32_t list_groups(
    EliminationTree tree, Groups groups, Rules rules, int32_t* tops, Arena arena
) except -1 nogil:
    """List the groups subtree by subtree, and return their number."""
    cdef int32_t n = groups.nodes, count = 0, v
    cdef int32_t* parent = arena.ints(n)
    for v in tree.post[:tree.nodes]:
        if v < n and groups.top[v] == v:
            parent[v] = groups.top[tree.parent[v]] if 0 <= tree.parent[v] < n else -1
            tops[count] = v
            count += 1
    cdef Forest forest = Forest(n, parent, groups.width, groups.below)
    sort_by_levels(forest, tops, count, Costs(rules.window, rules.panel_cost), arena)
    return count


cdef void place(
    EliminationTree tree, Groups groups, const int32_t* tops, int32_t panels, int32_t* order,
    int32_t* first, int32_t* below,
) except *:
    """Lay the groups out in this order. That spends their widths."""
    cdef const int32_t* given = ints(tree.order)
    cdef int32_t* cursor = groups.width
    cdef int32_t s, v, j, column = 0
    with nogil:
        for s in range(panels):
            v = tops[s]
            first[s], below[s] = column, groups.below[v]
            cursor[v], column = column, column + groups.width[v]
        first[panels] = column
        for v in range(groups.nodes):
            for j in range(tree.first[v], tree.first[v + 1]):
                order[cursor[groups.top[v]]] = given[j]
                cursor[groups.top[v]] += 1
