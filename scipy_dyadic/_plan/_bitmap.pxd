# Sort distinct positions by setting their bits in a two-level bitmap, and scanning that.

from libc.stdint cimport int32_t, uint64_t

from .._runtime._arena cimport Arena
from .._runtime._arrays cimport lowest_bit


cdef struct Bitmap:  # all 0 between sorts
    uint64_t* positions  # a bit for each position
    uint64_t* words  # a bit for each word of `positions`, set if that word is not 0


cdef inline int make_bitmap(Bitmap* bitmap, int32_t n, Arena arena) except -1 nogil:
    bitmap.positions = <uint64_t*>arena.zeros(8 * (n // 64 + 1))
    bitmap.words = <uint64_t*>arena.zeros(8 * (n // 4096 + 1))
    return 0


cdef inline void set_bit(Bitmap bitmap, int32_t i) noexcept nogil:
    bitmap.positions[i >> 6] |= 1ULL << (i & 63)
    bitmap.words[i >> 12] |= 1ULL << (i >> 6 & 63)


cdef inline int32_t take_bits(
    Bitmap bitmap, int32_t low, int32_t high, int32_t* result
) noexcept nogil:
    """List and clear the set bits, which all lie from `low` to `high`. Returns their number."""
    cdef int32_t i, word, count = 0
    cdef uint64_t words, positions
    for i in range(low >> 12, (high >> 12) + 1):
        words, bitmap.words[i] = bitmap.words[i], 0
        while words:
            word, words = 64 * i + lowest_bit(words), words & words - 1
            positions, bitmap.positions[word] = bitmap.positions[word], 0
            while positions:
                result[count] = 64 * word + lowest_bit(positions)
                count, positions = count + 1, positions & positions - 1
    return count
