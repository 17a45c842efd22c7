"""Peeling: eliminate the rows of low degree first, so that only the *core* is left to dissect.

This is data reduction in the sense of Ost, Schulz and Strash ("Engineering data reduction for
nested dissection", 2020). Here the one rule is to eliminate a row with up to three neighbors. That
needs no quotient graph, since the neighbors can list each other.

Rows with one neighbor go first, so a tree gets no fill. Rows with one or two are queued first in,
first out, so a chain is eliminated from both ends, and two threads can share it. Rows with three go
last in, first out. They are often a beam's, whose two halves would otherwise meet in a tiny pivot,
and make each factorization test whether the matrix is singular.

A row's adjacency list is its column of A, eliminated entries included, until it gains an edge. Only
then is it copied. Two kinds of row would make that slow. A *long* list is never scanned for an
edge, or added to. The *dense* rows, if they are few, count in no degree: each row has a bit mask of
those that it is adjacent to. They stay in the core.
"""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport (
    Compressed, compressed, ints, longs, lower_bound, lowest_bit, new_ints, new_longs, prefetch,
)
from ._supernodes cimport Run, Supernodes, append, new_supernodes, reserve_runs

from ..._input._pattern import Pattern

cdef enum:
    MOST_NEIGHBORS = 3
    MOST_DENSE = 64  # rows, which is the bits of a mask
    SHORT = 32  # entries, in the longest list that is searched
    PEELED = -1  # in place of a degree
    DENSE = -2
    AHEAD = 4  # rows of the queue, between the stages of prefetching
    CACHED = 30_000  # rows, up to which the graph is in cache without prefetching


cdef struct Row:  # all in one cache line, since a large graph is read at random
    const int32_t* list
    int32_t degree
    uint8_t length  # of its list, unless that is long
    uint8_t capacity  # for a copy of its list: the length of its column of A, or 0 if long
    uint8_t is_copy
    uint8_t is_queued  # set from the start for a kept row, which so never enters the queue


cdef struct Column:  # of the factor, but for the dense rows
    int32_t row
    int32_t count
    int32_t[MOST_NEIGHBORS + 1] below


cdef struct Graph:
    Compressed A
    int32_t* spare  # where the next copy of a list goes
    Row* rows
    int32_t dense_count
    int32_t[MOST_DENSE] dense  # the row of each bit
    uint64_t* mask  # by row; NULL if none is dense


cdef struct Queue:  # a ring of rows
    int32_t* rows
    int32_t places
    int32_t head
    int32_t size


def peel(pattern, keep, int32_t most, int32_t most_fill, double dense_degree, double least_share):
    """Peel rows that have up to `most` neighbors and make up to `most_fill` fill edges.

    The rows `keep` stay. Returns None unless at least `least_share` of all rows were peeled.
    """
    cdef Graph G
    cdef int32_t v, low = 0
    G.A = compressed(pattern)
    find_dense(&G, dense_degree)
    for v in range(G.A.n):
        low += G.A.start[v + 1] - G.A.start[v] <= 1 + most + G.dense_count
    if not low:
        return None
    cdef Peeling peeling = Peeling()
    peeling.pattern, peeling.arena, peeling.lists = pattern, Arena(), Arena()
    cdef const int32_t* kept = ints(keep)
    cdef int32_t kept_count = len(keep)
    with nogil:
        count_degrees(&G, peeling.arena, peeling.lists)
        for v in kept[:kept_count]:
            G.rows[v].is_queued = True
        peeling.G = G
        peeling.run(most, most_fill)
    return peeling if peeling.count >= least_share * G.A.n else None


@cython.final
cdef class Peeling:
    """The peeled columns, and what they have left of the graph."""

    cdef Graph G
    cdef Column* columns
    cdef readonly int32_t count
    cdef Arena arena, lists
    cdef object pattern

    cdef int run(self, int32_t most, int32_t most_fill) except -1 nogil:
        cdef Graph G = self.G
        cdef int32_t n = G.A.n, degree, v, u, count = 0
        cdef Queue queue = Queue(self.lists.ints(n + 1), n + 1, 0, 0)
        cdef Column* column
        self.columns = <Column*>self.arena.take(sizeof(Column) * <int64_t>n)
        for degree in range(1, most + 1):
            for v in range(n if count < n - 1 else 0):
                if 0 <= G.rows[v].degree <= degree:
                    put_last(&queue, &G, v, True)
            while queue.size and count < n - 1:  # the core is never empty
                column, v = self.columns + count, take_next(&queue, &G)
                # The last few rows, where the peeled chains meet, stay as a separator.
                if n - G.dense_count - count <= degree and has_peeled_neighbor(&G, v):
                    self.count = count
                    return 0
                if G.rows[v].degree <= degree and eliminate(&G, v, most_fill, column):
                    count += 1
                    for u in column.below[:column.count]:
                        if degree < MOST_NEIGHBORS:
                            put_last(&queue, &G, u, G.rows[u].degree <= degree)
                        elif G.rows[u].degree <= degree and not G.rows[u].is_queued:
                            put_first(&queue, &G, u)
        self.count = count
        return 0

    def core(self):
        """The pattern of the Schur complement on the rows that are left, and those rows, ascending.
        """
        cdef Graph* G = &self.G
        cdef int32_t n = G.A.n - self.count
        rows, indptr = new_ints(n + 1), new_longs(n + 1)
        cdef int32_t* names = ints(rows)
        cdef int64_t* start = longs(indptr)
        cdef int32_t* label = self.lists.ints(G.A.n)
        cdef int64_t entries
        with nogil:
            entries = number_core(G, names, label)
        indices = new_ints(entries + 1)
        cdef int32_t* index = ints(indices)
        with nogil:
            list_core(G, names, n, label, start, index)
        self.lists = None
        return Pattern(indptr, indices[:start[n]]), rows[:n]

    def distribute(self, list blocks, leaves):
        """Assign the peeled columns to the leaves of a tree, and return the supernodes of each
        leaf.

        `blocks` has the core's rows in each node, children first, and the leaves under node k are
        leaves[k, 0]:leaves[k, 1]. A column goes to a leaf under the node that has its parent in the
        elimination tree. A kept row is in no node, and counts as the root's.
        """
        cdef Arena arena = Arena()
        cdef int32_t count = leaves[len(blocks) - 1, 1], k, row, leaf
        cdef int32_t* owner = <int32_t*>arena.zeros(4LL * self.count)
        cdef int32_t* node = arena.filled(self.G.A.n if count > 1 else 0, len(blocks) - 1)
        cdef int32_t* sizes = arena.filled(count, 0)
        cdef char* is_root = <char*>arena.zeros(self.count)
        if count > 1:
            for k in range(len(blocks)):
                for row in ints(blocks[k])[:len(blocks[k])]:
                    node[row] = k
            choose_leaves(self, node, ints(leaves), len(blocks), owner, is_root, arena)
        for leaf in owner[:self.count]:
            sizes[leaf] += 1
        cdef list result = [
            new_supernodes(new_ints(size), (1LL + MOST_NEIGHBORS) * size) for size in sizes[:count]
        ]
        cdef int32_t** rows = <int32_t**>arena.take(sizeof(int32_t*) * count)
        for leaf in range(count):
            rows[leaf] = ints(result[leaf].rows)
            (<Supernodes>result[leaf]).limit = 1LL << 62
        cdef Supernodes supernodes
        for k in range(self.count):
            supernodes = <Supernodes>result[owner[k]]
            rows[owner[k]][supernodes.count] = self.columns[k].row
            emit(&self.G, self.columns + k, supernodes, 1)
            if is_root[k]:
                emit(&self.G, self.columns + k, supernodes.roots, 0)
        return result


cdef void find_dense(Graph* G, double dense_degree) noexcept:
    cdef int32_t v, count = 0
    for v in range(G.A.n):
        if G.A.start[v + 1] - G.A.start[v] - 1 > dense_degree:
            G.dense[count % MOST_DENSE] = v
            count += 1
    G.dense_count = count if count <= MOST_DENSE else 0


cdef int count_degrees(Graph* G, Arena arena, Arena lists) except -1 nogil:
    cdef Compressed A = G.A
    cdef int32_t v, k, length, capacity
    G.spare, G.rows = lists.ints(A.start[A.n]), <Row*>lists.take(sizeof(Row) * <int64_t>A.n)
    G.mask = <uint64_t*>arena.zeros(8LL * A.n) if G.dense_count else NULL
    for v in range(A.n):
        length = <int32_t>(A.start[v + 1] - A.start[v])
        capacity = length if length <= SHORT else 0
        G.rows[v] = Row(A.index + A.start[v], length - 1, capacity, capacity, False, False)
    for k in range(G.dense_count):
        for v in A.index[A.start[G.dense[k]]:A.start[G.dense[k] + 1]]:
            G.mask[v] |= 1ULL << k
            G.rows[v].degree -= 1
    for v in G.dense[:G.dense_count]:
        G.rows[v].degree = DENSE
    return 0


cdef inline int32_t length_of(const Graph* G, int32_t v) noexcept nogil:
    return G.rows[v].length if G.rows[v].capacity else <int32_t>(G.A.start[v + 1] - G.A.start[v])


cdef inline int32_t neighbors(const Graph* G, int32_t v, int32_t* result) noexcept nogil:
    """List v's neighbors that are neither peeled nor dense, and return their number.

    `result` needs one spare place, and may be v's own list.
    """
    cdef int32_t u, count = 0
    for u in G.rows[v].list[:length_of(G, v)]:  # no branch to mispredict
        result[count] = u
        count += (G.rows[u].degree >= 0) & (u != v)
    return count


cdef bint has_peeled_neighbor(const Graph* G, int32_t v) noexcept nogil:
    cdef int32_t u
    for u in G.A.index[G.A.start[v]:G.A.start[v + 1]]:
        if G.rows[u].degree == PEELED:
            return True
    return False


cdef inline void put_last(Queue* queue, Graph* G, int32_t v, bint is_wanted) noexcept nogil:
    cdef int64_t tail = <int64_t>queue.head + queue.size
    cdef bint is_new = is_wanted & (not G.rows[v].is_queued)
    queue.rows[tail if tail < queue.places else tail - queue.places] = v
    G.rows[v].is_queued |= is_new
    queue.size += is_new


cdef inline void put_first(Queue* queue, Graph* G, int32_t v) noexcept nogil:
    queue.head = (queue.head if queue.head else queue.places) - 1
    queue.rows[queue.head], G.rows[v].is_queued, queue.size = v, True, queue.size + 1


cdef inline int32_t take_next(Queue* queue, Graph* G) noexcept nogil:
    """Pop the first row. For ever nearer ones, prefetch: row, list, neighbors, their lists."""
    cdef const int32_t* coming = queue.rows + queue.head
    cdef int32_t v = coming[0], u
    if G.A.n > CACHED and 4 * AHEAD < min(queue.size, queue.places - queue.head):
        prefetch(G.rows + coming[4 * AHEAD])
        prefetch(G.rows[coming[3 * AHEAD]].list)
        for u in G.rows[coming[2 * AHEAD]].list[:G.rows[coming[2 * AHEAD]].length]:
            prefetch(G.rows + u)
        for u in G.rows[coming[AHEAD]].list[:G.rows[coming[AHEAD]].length]:
            prefetch(G.rows[u].list)
    queue.head = queue.head + 1 if queue.head + 1 < queue.places else 0
    queue.size, G.rows[v].is_queued = queue.size - 1, False
    return v


cdef inline bint eliminate(Graph* G, int32_t v, int32_t most_fill, Column* column) noexcept nogil:
    """Make the neighbors of v a clique and remove v; or return False and change nothing."""
    cdef int32_t* below = column.below
    cdef int32_t count = neighbors(G, v, below), i, j, grows, fill = 0
    cdef int32_t[MOST_NEIGHBORS] gains = [0, 0, 0]  # bit j: it is new to neighbor j
    for i in range(1, count):
        for j in range(i):
            if not are_neighbors(G, below[i], below[j]):
                gains[i], gains[j], fill = gains[i] | 1 << j, gains[j] | 1 << i, fill + 1
    if fill > most_fill:
        return False
    for i in range(count if fill else 0):
        grows = gains[i] & gains[i] - 1 != 0  # if it gains two edges for the one that it loses
        if gains[i] and G.rows[below[i]].degree + grows > G.rows[below[i]].capacity:
            return False
    column.row, column.count, G.rows[v].degree = v, count, PEELED
    for i in range(count):
        G.rows[below[i]].degree -= 1
        if gains[i]:
            add_edges(G, below[i], below, gains[i])
    if G.mask != NULL and G.mask[v]:
        pass_on_dense(G, column)
    return True


cdef inline bint are_neighbors(const Graph* G, int32_t a, int32_t b) noexcept nogil:
    cdef int32_t u
    if length_of(G, a) > length_of(G, b):
        a, b = b, a
    if not G.rows[a].capacity:  # then neither has gained an edge
        return G.A.index[lower_bound(G.A.index, G.A.start[a], G.A.start[a + 1] - 1, b)] == b
    for u in G.rows[a].list[:G.rows[a].length]:
        if u == b:
            return True
    return False


cdef inline void add_edges(Graph* G, int32_t v, const int32_t* others, int32_t bits) noexcept nogil:
    """Add edges from v to those of `others` whose bits are set."""
    cdef Row* row = G.rows + v
    cdef int32_t* own = <int32_t*>row.list if row.is_copy else G.spare
    cdef int32_t length = neighbors(G, v, own)
    while bits:
        own[length], length, bits = others[lowest_bit(bits)], length + 1, bits & bits - 1
    G.spare += 0 if row.is_copy else row.capacity
    row.list, row.degree, row.length, row.is_copy = own, length, length, True


cdef inline void pass_on_dense(Graph* G, Column* column) noexcept nogil:
    cdef uint64_t mask = G.mask[column.row], bits = mask
    cdef int32_t u
    for u in column.below[:column.count]:
        G.mask[u] |= mask
    while bits:
        G.mask[G.dense[lowest_bit(bits)]] |= mask
        bits &= bits - 1


cdef int64_t number_core(const Graph* G, int32_t* names, int32_t* label) noexcept nogil:
    """List the core's rows in `names`, and return a bound on the entries in their columns.

    `label` gets each row's index in `names`, or -1 if it is peeled or dense.
    """
    cdef int32_t v, degree, n = 0
    cdef int64_t entries = 0
    cdef uint64_t bits
    for v in range(G.A.n):  # no branch to mispredict
        degree = G.rows[v].degree
        label[v], names[n] = n | -<int32_t>(degree < 0), v
        n, entries = n + (degree != PEELED), entries + max(0, degree + 1)
    for v in names[:n if G.mask != NULL else 0]:
        bits = G.mask[v]
        while bits:
            entries, bits = entries + 2, bits & bits - 1
    return entries


cdef void list_core(
    const Graph* G, const int32_t* names, int32_t n, const int32_t* label, int64_t* start,
    int32_t* index,
) noexcept nogil:
    """Write the columns of the rows that are left. `index` needs one spare place."""
    cdef int32_t[MOST_DENSE] dense_label
    cdef int32_t k, v, u, count
    cdef int32_t* column
    cdef uint64_t bits
    for k in range(G.dense_count):
        dense_label[k] = <int32_t>lower_bound(names, 0, n, G.dense[k])
    start[0] = 0
    for k in range(n):
        v, column, count = names[k], index + start[k], 0
        if G.rows[v].degree == DENSE:
            bits = 1ULL << lower_bound(G.dense, 0, G.dense_count, v)
            for u in range(n):
                column[count] = u
                count += G.mask[names[u]] & bits != 0
        else:
            if k + AHEAD < n:
                prefetch(G.rows[names[k + AHEAD]].list)
            for u in G.rows[v].list[:length_of(G, v)]:  # no branch to mispredict
                column[count] = label[u]
                count += label[u] >= 0
            column[count] = k
            count += G.rows[v].is_copy  # which lacks the diagonal
            bits = G.mask[v] if G.mask != NULL else 0
            while bits:
                column[count], count = dense_label[lowest_bit(bits)], count + 1
                bits &= bits - 1
            if G.rows[v].is_copy or G.mask != NULL:
                insertion_sort(column, count)
        start[k + 1] = start[k] + count


cdef inline void insertion_sort(int32_t* items, int32_t count) noexcept nogil:
    cdef int32_t i, j, item
    for i in range(1, count):
        j, item = i, items[i]
        while j and items[j - 1] > item:
            items[j], j = items[j - 1], j - 1
        items[j] = item


cdef int choose_leaves(
    Peeling peeling, int32_t* node, const int32_t* leaves, int32_t nodes, int32_t* owner,
    char* is_root, Arena arena,
) except -1:
    """Write the leaf of each peeled column in `owner`, from the last column to the first.

    The rows below a column are a clique, and so lie on one path up the tree. Subtrees that hang
    from a separator, or from nothing, go to its leaves in turn, in ever larger batches.
    """
    cdef const Graph* G = &peeling.G
    cdef Column* column
    cdef int32_t* node_of_leaf = arena.ints(nodes)
    cdef int32_t k, u, lowest, first, count, hung = 0
    cdef uint64_t bits
    for k in range(nodes - 1, -1, -1):  # a leaf comes before all the nodes that start with it
        node_of_leaf[leaves[2 * k]] = k
    with nogil:
        for k in range(peeling.count - 1, -1, -1):
            column, lowest = peeling.columns + k, nodes - 1
            for u in column.below[:column.count]:
                lowest = min(lowest, node[u])
            bits = G.mask[column.row] if G.mask != NULL else 0
            while bits:
                lowest, bits = min(lowest, node[G.dense[lowest_bit(bits)]]), bits & bits - 1
            first, count = leaves[2 * lowest], leaves[2 * lowest + 1] - leaves[2 * lowest]
            if count > 1:
                first += <int32_t>sqrt(hung) % count
                hung, is_root[k] = hung + 1, True
            owner[k], node[column.row] = first, node_of_leaf[first]
    return 0


cdef inline int emit(
    const Graph* G, const Column* column, Supernodes supernodes, int32_t width
) except -1 nogil:
    cdef Run* runs = reserve_runs(supernodes, MOST_NEIGHBORS + G.dense_count)
    cdef uint64_t bits = G.mask[column.row] if G.mask != NULL else 0
    cdef int32_t k, count = column.count
    for k in range(MOST_NEIGHBORS):
        runs[k] = Run(column.below[k], 1)
    while bits:
        runs[count], count, bits = Run(G.dense[lowest_bit(bits)], 1), count + 1, bits & bits - 1
    if width or count > 1:
        append(supernodes, width, count)
    return 0
