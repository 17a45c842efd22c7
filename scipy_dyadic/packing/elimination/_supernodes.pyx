"""The supernodal symbolic factor of some rows, recorded while they are eliminated."""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, realloc

from ..._runtime._arrays cimport ints

from ..._switch import FORCED

# Recording ends beyond RUNS_FOR_AN_ENTRY runs for each entry of A in these rows, plus SPARE_RUNS.
# So a factor that is far too large for the memory can still be counted, by the elimination tree.
cdef int64_t RUNS_FOR_AN_ENTRY = 8, SPARE_RUNS = 1 << 22


@cython.final
cdef class Supernodes:
    """`rows` in elimination order, divided into supernodes, each with exactly the rows below it.

    `roots` has records of no width: cliques that cover all the fill among the later rows. They are
    the patterns of the multifrontal method's update matrices. Unless `is_complete`, recording has
    ended early, and only `rows` is valid.
    """

    def __dealloc__(self):
        free(self.records)

    cdef int grow(self, int64_t runs) except -1 nogil:
        if self.size > self.limit:
            self.is_complete, self.size, self.count = False, 0, 0
        cdef int64_t capacity = max(self.capacity, 2 * self.size + runs + 1)
        cdef void* records = realloc(self.records, sizeof(Supernode) * capacity)
        if records == NULL:
            with gil:
                raise MemoryError(f"could not allocate {8 * capacity:,} bytes of workspace")
        self.records, self.capacity = <Supernode*>records, capacity
        return 0

    cdef void discard(self) noexcept nogil:
        """Free the records, once they have been read for the last time."""
        free(self.records)
        self.records, self.is_complete = NULL, False
        self.count = self.size = self.capacity = 0

    def rename(self, names):
        """Renumber each row i as `names[i]`."""
        cdef const int32_t* name = ints(names)
        cdef Supernode* supernode = self.records
        cdef int32_t k
        for _ in range(self.count):
            for k in range(supernode.runs):
                runs_of(supernode)[k].row = name[runs_of(supernode)[k].row]
            supernode = after(supernode)
        if self.roots is not None:
            self.rows = names[self.rows]
            self.roots.rename(names)


cdef Supernodes new_supernodes(rows, int64_t entries):
    """An empty record, for rows that have `entries` entries in A."""
    cdef Supernodes supernodes = Supernodes(), roots = Supernodes()
    supernodes.rows, supernodes.roots = rows, roots
    supernodes.is_complete = roots.is_complete = True
    supernodes.limit, roots.limit = RUNS_FOR_AN_ENTRY * entries + SPARE_RUNS, 1LL << 62
    if FORCED.exhausted == "supernodes":
        supernodes.limit = 0
    supernodes.grow(entries)
    return supernodes
