/* Scalars (T) of the dtype that SINGLE and COMPLEX select, and vectors of LANES of them.
 *
 * A scalar has PARTS real numbers, which stay side by side in a vector. So a product with a complex
 * weight w is two real ones, a Re w + (i a) Im w, and i a is found once for many weights.
 */

#ifdef SINGLE
#define BY_PRECISION(single, double_) single
#else
#define BY_PRECISION(single, double_) double_
#endif
#define REAL BY_PRECISION(float, double)
#define T NAME(Scalar)
#define V NAME(Vector)
#define MASK NAME(Mask)

#include "micro_vector.h"

#ifdef COMPLEX
typedef struct { REAL re, im; } T;
INLINE T NAME(of_parts)(REAL re, REAL im) { return (T){re, im}; }
INLINE REAL NAME(part)(T a, int k) { return k ? a.im : a.re; }
INLINE T NAME(conj)(T a) { return (T){a.re, -a.im}; }
INLINE T NAME(plus)(T a, T b) { return (T){a.re + b.re, a.im + b.im}; }
INLINE T NAME(times)(T a, REAL b) { return (T){a.re * b, a.im * b}; }
INLINE T NAME(minus_product)(T c, T a, T b) {
    return (T){c.re - (a.re * b.re - a.im * b.im), c.im - (a.re * b.im + a.im * b.re)};
}
#else
typedef REAL T;
INLINE T NAME(of_parts)(REAL re, REAL im) { (void)im; return re; }
INLINE REAL NAME(part)(T a, int k) { (void)k; return a; }
INLINE T NAME(conj)(T a) { return a; }
INLINE T NAME(plus)(T a, T b) { return a + b; }
INLINE T NAME(times)(T a, REAL b) { return a * b; }
INLINE T NAME(minus_product)(T c, T a, T b) { return c - a * b; }
#endif

#define PARTS ((int)(sizeof(T) / sizeof(REAL)))
#define LANES (WIDTH / PARTS)

INLINE REAL NAME(real)(T a) { return NAME(part)(a, 0); }
INLINE T NAME(of_real)(REAL a) { return NAME(of_parts)(a, 0); }
INLINE MASK NAME(mask)(int count) { return NAME(mask_reals)(LANES > 1 ? count * PARTS : WIDTH); }
INLINE V NAME(zero)(void) { return NAME(spread)(0); }
INLINE V NAME(scale)(V a, REAL b) { return NAME(multiply)(a, NAME(spread)(b)); }

/* i a, or -i a if `back` */
INLINE V NAME(turn)(V a, int back) {
    static const REAL signs[] = {-1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1};
    return NAME(multiply)(NAME(swap)(a), NAME(load)(signs + back));
}

/* c - a w, with w conjugated if `conjugate` */
INLINE V NAME(minus_scaled)(V c, V a, T w, int conjugate) {
    c = NAME(fnma)(c, a, NAME(spread)(NAME(part)(w, 0)));
    if (PARTS == 1) return c;
    return NAME(fnma)(c, NAME(turn)(a, conjugate), NAME(spread)(NAME(part)(w, 1)));
}

/* a, with zeros in its first `count` lanes */
INLINE V NAME(without_first)(V a, int count) {
    static const REAL kept[32] = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
                                  1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
    return NAME(multiply)(a, NAME(load)(kept + 16 - count * PARTS));
}

/* The sum of all the real numbers in a vector. */
INLINE REAL NAME(total)(V a) {
#if ISA == AVX512
    return INTRINSIC(reduce_add)(a);
#elif ISA == AVX2 && defined(SINGLE)
    __m128 half = _mm_add_ps(_mm256_castps256_ps128(a), _mm256_extractf128_ps(a, 1));
    half = _mm_add_ps(half, _mm_movehl_ps(half, half));
    return _mm_cvtss_f32(_mm_add_ss(half, _mm_movehdup_ps(half)));
#elif ISA == AVX2
    __m128d half = _mm_add_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return _mm_cvtsd_f64(_mm_add_sd(half, _mm_unpackhi_pd(half, half)));
#else
    REAL places[WIDTH], sum = 0;
    NAME(store)(places, NAME(add)(a, NAME(swap)(a)));
    EACH(i, WIDTH / 2) sum = i ? sum + places[2 * i] : places[0];
    return sum;
#endif
}

/* x[rows[i]] in each lane i; and x[rows[i]] += a[i]. The gathers of AVX2 are slow on AMD. */
#if ISA == AVX512 && !defined(COMPLEX)
#define WIDENED(rows)                                                               \
    BY_PRECISION(_mm512_cvtepu16_epi32(_mm256_loadu_si256((const __m256i *)(rows))), \
                 _mm256_cvtepu16_epi32(_mm_loadu_si128((const __m128i *)(rows))))
INLINE V NAME(gather)(const T *x, const uint16_t *rows) {
    return INTRINSIC(i32gather)(WIDENED(rows), x, sizeof(T));
}
INLINE void NAME(scatter_add)(T *x, const uint16_t *rows, V a) {
    INTRINSIC(i32scatter)(x, WIDENED(rows), NAME(add)(NAME(gather)(x, rows), a), sizeof(T));
}
#else
INLINE V NAME(gather)(const T *x, const uint16_t *rows) {
    T lanes[LANES];
    EACH(i, LANES) lanes[i] = x[rows[i]];
    return NAME(load)(lanes);
}
INLINE void NAME(scatter_add)(T *x, const uint16_t *rows, V a) {
    T lanes[LANES];
    NAME(store)(lanes, a);
    EACH(i, LANES) x[rows[i]] = NAME(plus)(x[rows[i]], lanes[i]);
}
#endif

/* x[rows[i]] += a[skip + i] for i < count. With free masks, `skip` is 0. */
INLINE void NAME(scatter_some)(T *x, const int32_t *rows, int count, int skip, V a) {
#if ISA == AVX512 && !defined(COMPLEX)
    const MASK m = NAME(mask)(count);
    const BY_PRECISION(__m512i, __m256i) at =
        BY_PRECISION(_mm512_maskz_loadu_epi32, _mm256_maskz_loadu_epi32)(m, rows);
    a = NAME(add)(INTRINSIC(mask_i32gather)(NAME(zero)(), m, at, x, sizeof(T)), a);
    INTRINSIC(mask_i32scatter)(x, m, at, a, sizeof(T));
    (void)skip;
#else
    T lanes[LANES];
    NAME(store)(lanes, a);
    EACH(i, LANES) if (i == 0 || i < count) x[rows[i]] = NAME(plus)(x[rows[i]], lanes[skip + i]);
#endif
}
