# Whether a matrix is Hermitian, from one reading of its entries in any order.
#
# Each entry gets a 64-bit hash of its value and of its unordered pair of positions, i and j. That
# is weighted by i - j, so an entry and its mirror image cancel. If any two differ, the sum of all
# is zero only by a chance collision.

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from ..._runtime._arrays cimport imag, real, scalar


cdef extern from "platform.h" nogil:
    uint64_t folded_product(uint64_t a, uint64_t b)


cdef inline uint64_t hash_of(double part, uint64_t key) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &part, 8)
    return folded_product(bits ^ 0x7FF5A0761D6478BDULL, key)  # a NaN, so no number gives 0


cdef inline uint64_t term_of(scalar entry, int64_t i, int64_t j) noexcept nogil:
    """The entry's term in the sum, which is 0 on the diagonal."""
    cdef uint64_t offset = 0x3C6EF372FE94F82BULL, spread = 0x9E3779B97F4A7C15ULL  # any odd numbers
    cdef uint64_t mixed = hash_of(real(entry), (offset + i) * ((offset + j) * spread))
    if not (scalar is float or scalar is double):  # adding zero makes both zeros alike
        mixed = hash_of((-imag(entry) if i < j else imag(entry)) + 0.0, mixed | 1)
    return mixed * <uint64_t>(i - j)
