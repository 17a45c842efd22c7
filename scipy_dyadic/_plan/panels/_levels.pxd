# Reorder small subtrees level by level, with the panels of each level sorted by shape.
#
# In postorder a panel mostly follows its own child, and differs from it in shape. So the processor
# waits for the child's result, and mispredicts the length of each loop. Panels of one level are
# independent, and equal ones go through the same loops. Only a *window* of neighboring subtrees is
# mixed, which stays in cache and within one task.

from libc.stdint cimport int32_t, int64_t

from ..._runtime._arena cimport Arena

cdef enum:
    WIDTHS = 16  # larger panels are not told apart: their loops outweigh a misprediction
    HEIGHTS = 64


cdef struct Forest:  # of panels, in which parents follow their children
    int32_t count
    int32_t* parent  # -1 at a root
    int32_t* width
    int32_t* below


cdef inline int sort_by_levels(
    Forest F, int32_t* order, double window, double panel_cost, Arena arena
) except -1 nogil:
    """Rearrange a postorder. A window costs up to so many flops, with more for each panel."""
    cdef int32_t* key = arena.ints(F.count)
    cdef int32_t* by_shape = arena.ints(F.count)
    cdef int32_t* level = find_levels(F, order, window, panel_cost, arena)
    cdef int32_t s
    for s in range(F.count):
        key[s] = HEIGHTS * (min(F.width[s], WIDTHS) - 1) + min(F.below[s], HEIGHTS - 1)
    counting_sort(order, F.count, key, WIDTHS * HEIGHTS, by_shape, arena)
    counting_sort(by_shape, F.count, level, F.count, order, arena)
    return 0


cdef inline int32_t* find_levels(
    Forest F, const int32_t* post, double window, double panel_cost, Arena arena
) except NULL nogil:
    """Each panel's level, counted from the rank at which its window starts."""
    cdef int32_t* level = arena.filled(F.count + 1, 0) + 1  # so that -1 can be a common root
    cdef void* mark = arena.mark()
    cdef float* subtree = <float*>arena.zeros(4 * (<int64_t>F.count + 1)) + 1
    cdef int32_t k, s, up, start = 0
    cdef double height, load = 0
    for s in range(F.count):
        height = F.width[s] + F.below[s]
        subtree[s] += panel_cost + F.width[s] * height * height
        subtree[F.parent[s]] += subtree[s]
    for k in range(F.count):
        s = post[k]
        up = F.parent[s]
        if subtree[s] > window:
            level[s], start, load = k, k + 1, 0
            continue
        level[s] = max(level[s], start)
        level[up] = max(level[up], level[s] + 1)
        if up < 0 or subtree[up] > window:
            load += subtree[s]
            if load > window / 2:
                start, load = k + 1, 0
    arena.release(mark)
    return level


cdef inline int counting_sort(
    const int32_t* items, int32_t count, const int32_t* key, int32_t keys, int32_t* result,
    Arena arena,
) except -1 nogil:
    """A stable one, of items that are numbered up to `count`."""
    cdef void* mark = arena.mark()
    cdef int32_t* end = arena.filled(keys + 1, 0)
    cdef int32_t k, item
    for item in range(count):
        end[key[item] + 1] += 1
    for k in range(keys):
        end[k + 1] += end[k]
    for item in items[:count]:
        result[end[key[item]]] = item
        end[key[item]] += 1
    arena.release(mark)
    return 0
