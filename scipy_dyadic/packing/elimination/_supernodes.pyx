"""The symbolic factor of some rows, as their elimination emits it."""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, realloc

from ..._runtime._arrays cimport ints

# Records are given up beyond this many runs for each entry of the matrix in their rows, and so many
# more. Then a factor that is far too large for the memory can still be counted.
RUNS_FOR_AN_ENTRY, SPARE_RUNS = 8, 1 << 22


@cython.final
cdef class Supernodes:
    """`rows` in elimination order, cut into supernodes, each with exactly the rows below it.

    Its `roots` have no width. They are cliques that hold all the fill among the later rows, which
    the multifrontal method would call update matrices. Unless it `is_whole`, only `rows` holds.
    """

    def __dealloc__(self):
        free(self.records)

    cdef int grow(self, int64_t runs) except -1 nogil:
        if self.size > self.limit:
            self.is_whole, self.size, self.count = False, 0, 0
        cdef int64_t capacity = max(self.capacity, 2 * self.size + runs + 1)
        cdef void* records = realloc(self.records, sizeof(Supernode) * capacity)
        if records == NULL:
            with gil:
                raise MemoryError(f"could not allocate {8 * capacity:,} bytes of workspace")
        self.records, self.capacity = <Supernode*>records, capacity
        return 0

    def rename(self, names):
        """Call each row i `names[i]`."""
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
    """None so far, for rows that have so many entries in the matrix."""
    cdef Supernodes supernodes = Supernodes(), roots = Supernodes()
    supernodes.rows, supernodes.roots = rows, roots
    supernodes.is_whole = roots.is_whole = True
    supernodes.limit, roots.limit = RUNS_FOR_AN_ENTRY * entries + SPARE_RUNS, 1LL << 62
    supernodes.grow(entries)
    return supernodes
