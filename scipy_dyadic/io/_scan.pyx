"""Decimal text to numbers, rounded as Python's `float` rounds them.

It takes only what is plain, and leaves any other line to its caller. A number is an integer of up
to 19 digits times a power of ten. If both are exact doubles, one operation rounds their product.
Else it is taken in 64 bits, which settles the rounding unless it lies next to a tie.
"""

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from .._runtime._arrays cimport doubles

cdef enum:
    DIGITS = 19
    EXACT_POWER = 22  # 10^22 is the last that is a double
    LEAST_POWER = -300  # between these, the product is a normal double
    MOST_POWER = 280
    TIE = 1024  # in the 11 bits that are rounded away,
    DOUBT = 4  # which may be wrong by less than this,
    CUT_DOUBT = 48  # or by this if digits were cut off


cdef struct Decimal:
    uint64_t digits
    int64_t power
    bint is_cut


cdef struct Power:  # of ten, which is at least bits * 2^exponent
    uint64_t bits
    int exponent


cdef double[EXACT_POWER + 1] exact_powers
cdef Power[MOST_POWER - LEAST_POWER + 1] powers


def _tabulate():
    cdef object power, scaled
    for power in range(EXACT_POWER + 1):
        exact_powers[power] = 10**power
    for power in range(LEAST_POWER, MOST_POWER + 1):
        scaled = 10 ** (power + 400) * pow(2, <object>1100) // pow(10, <object>400)
        spare = scaled.bit_length() - 64
        powers[power - LEAST_POWER] = Power(scaled >> spare, spare - 1100)


_tabulate()


def scan(bytes text, int64_t start, int columns, out, int64_t count):
    """Append to out[:count] the numbers from `start` on, of lines that have so many, or none.

    Any number will do if `columns` is 0. The text ends with a line feed, and `out` has room for one
    number in two characters. Returns the start of the first line that it left, and the new count.
    """
    cdef const unsigned char* first = text
    cdef const unsigned char* end = first + len(text)
    cdef const unsigned char* line = first + start
    cdef const unsigned char* after
    cdef double* numbers = doubles(out)
    cdef int64_t found
    with nogil:
        while line < end:
            after = scan_line(line, numbers + count, &found)
            if after == NULL or (columns and found and found != columns):
                break
            line, count = after, count + found
    return line - first, count


cdef inline const unsigned char* scan_line(
    const unsigned char* at, double* numbers, int64_t* found
) noexcept nogil:
    """Returns the start of the next line, or NULL."""
    cdef int64_t count = 0
    while True:
        while at[0] == c" " or at[0] == c"\t":
            at += 1
        if at[0] == c"\n" or at[0] == c"%":
            break
        at = scan_number(at, numbers + count)
        if at == NULL or not ends_number(at[0]):
            return NULL
        count += 1
    while at[0] != c"\n":
        at += 1
    found[0] = count
    return at + 1


cdef inline bint ends_number(unsigned char character) noexcept nogil:
    return character == c" " or character == c"\n" or character == c"\t" or character == c"%"


cdef inline bint is_digit(unsigned char character) noexcept nogil:
    return <unsigned>(character - c"0") < 10


cdef inline const unsigned char* scan_number(const unsigned char* at, double* value) noexcept nogil:
    cdef bint is_negative = at[0] == c"-"
    cdef const unsigned char* start = at + (is_negative or at[0] == c"+")
    cdef Decimal number = Decimal(0, 0, False)
    cdef const unsigned char* point = scan_digits(start, &number.digits)
    at = scan_digits(point + 1, &number.digits) if point[0] == c"." else point
    cdef int64_t decimals = at - point - (at > point), length = point - start + decimals
    if not length:
        return NULL
    if length > DIGITS:
        number = leading_digits(start, at)
    number.power -= decimals
    if at[0] | 32 == c"e" or at[0] | 32 == c"d":
        at = scan_exponent(at + 1, &number.power)
    if at == NULL or not round_decimal(number, value):
        return NULL
    value[0] *= 1 - 2 * <int>is_negative
    return at


cdef inline const unsigned char* scan_digits(
    const unsigned char* at, uint64_t* digits
) noexcept nogil:
    cdef uint64_t total = digits[0]
    while is_digit(at[0]):
        total, at = 10 * total + (at[0] - c"0"), at + 1
    digits[0] = total
    return at


cdef Decimal leading_digits(const unsigned char* at, const unsigned char* end) noexcept nogil:
    """Of the integer that they make without their point."""
    cdef Decimal number = Decimal(0, 0, False)
    while at < end:
        if at[0] != c"." and number.digits < 1000000000000000000ULL:
            number.digits = 10 * number.digits + (at[0] - c"0")
        elif at[0] != c".":
            number.power, number.is_cut = number.power + 1, True
        at += 1
    return number


cdef inline const unsigned char* scan_exponent(
    const unsigned char* at, int64_t* power
) noexcept nogil:
    cdef const unsigned char* start = at + (at[0] == c"-" or at[0] == c"+")
    cdef uint64_t exponent = 0
    cdef const unsigned char* end = scan_digits(start, &exponent)
    if not 0 < end - start < 9:
        return NULL
    power[0] += -<int64_t>exponent if at[0] == c"-" else <int64_t>exponent
    return end


cdef inline bint round_decimal(Decimal number, double* value) noexcept nogil:
    """Returns whether it could."""
    cdef uint64_t digits = number.digits, bits
    cdef int64_t power = number.power
    if digits == 0 or (power == 0 and digits >> 53 == 0):
        value[0] = <int64_t>digits
        return True
    if digits >> 53 == 0 and -EXACT_POWER <= power <= EXACT_POWER:
        value[0] = <int64_t>digits
        value[0] = value[0] / exact_powers[-power] if power < 0 else value[0] * exact_powers[power]
        return True
    if not LEAST_POWER <= power <= MOST_POWER:
        return False
    cdef int shift = leading_zeros(digits), exponent = powers[power - LEAST_POWER].exponent
    bits = high_product(digits << shift, powers[power - LEAST_POWER].bits)
    shift, bits = shift + (bits >> 63 == 0), bits << (bits >> 63 == 0)
    if 0 <= TIE - <int>(bits & 2047) <= (CUT_DOUBT if number.is_cut else DOUBT):
        return False
    # The mantissa's leading 1, and any carry from rounding up, add to the exponent's bits.
    bits = (<uint64_t>(exponent - shift + 127 + 1022) << 52) + (bits >> 11) + (bits >> 10 & 1)
    memcpy(value, &bits, 8)
    return True


cdef inline int leading_zeros(uint64_t digits) noexcept nogil:
    """From the exponent of a double, to which half of the bits convert exactly."""
    cdef bint is_long = digits >> 32 != 0
    cdef double half = <int64_t>(digits >> 32 if is_long else digits)
    memcpy(&digits, &half, 8)
    return 1023 + (31 if is_long else 63) - <int>(digits >> 52)


cdef inline uint64_t high_product(uint64_t a, uint64_t b) noexcept nogil:
    cdef uint64_t a_low = a << 32 >> 32, b_low = b << 32 >> 32, a_high = a >> 32, b_high = b >> 32
    cdef uint64_t middle = a_high * b_low + (a_low * b_low >> 32)
    return a_high * b_high + (middle >> 32) + ((a_low * b_high + (middle << 32 >> 32)) >> 32)
