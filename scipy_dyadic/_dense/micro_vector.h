/* Scalars (T) and vectors (V) of the variant that ISA, SINGLE and COMPLEX select.
 *
 * A vector has LANES elements, and a MASK picks its first few. A register tile is up to TILE_V
 * vectors long and TILE_N lines wide.
 */

#ifdef SINGLE
#define REAL float
#define PACKED(op) op##_ps
#else
#define REAL double
#define PACKED(op) op##_pd
#endif

#if ISA == AVX512_ISA
#define TARGET __attribute__((target("avx512f,avx512vl,avx2,fma")))
#elif ISA == AVX2_ISA
#define TARGET __attribute__((target("avx2,fma")))
#else
#define TARGET
#endif

#define T NAME(Scalar)
#define V NAME(Vector)
#define MASK NAME(Mask)

#ifdef COMPLEX
typedef struct { REAL re, im; } T;
INLINE T NAME(of_real)(REAL a) { return (T){a, 0}; }
INLINE REAL NAME(real)(T a) { return a.re; }
INLINE T NAME(conj_if)(T a, int flag) { return (T){a.re, flag ? -a.im : a.im}; }
INLINE T NAME(plus)(T a, T b) { return (T){a.re + b.re, a.im + b.im}; }
INLINE T NAME(times)(T a, REAL b) { return (T){a.re * b, a.im * b}; }
INLINE T NAME(minus_product)(T c, T a, T b) {
    return (T){c.re - (a.re * b.re - a.im * b.im), c.im - (a.re * b.im + a.im * b.re)};
}
#else
typedef REAL T;
INLINE T NAME(of_real)(REAL a) { return a; }
INLINE REAL NAME(real)(T a) { return a; }
INLINE T NAME(conj_if)(T a, int flag) { (void)flag; return a; }
INLINE T NAME(plus)(T a, T b) { return a + b; }
INLINE T NAME(times)(T a, REAL b) { return a * b; }
INLINE T NAME(minus_product)(T c, T a, T b) { return c - a * b; }
#endif

#if ISA == AVX512_ISA

#define LANES ((int)(64 / sizeof(T)))
#define TILE_V 3
#define TILE_N 8
#define INTRINSIC(op) PACKED(_mm512_##op)
#ifdef SINGLE
typedef __m512 V;
typedef __mmask16 MASK;
#else
typedef __m512d V;
typedef __mmask8 MASK;
#endif
INLINE MASK NAME(mask)(int count) { return (MASK)((1u << count) - 1); }
INLINE V NAME(load_some)(const T *p, MASK m) { return INTRINSIC(maskz_loadu)(m, p); }
INLINE void NAME(store_some)(T *p, MASK m, V a) { INTRINSIC(mask_storeu)(p, m, a); }
INLINE T NAME(total)(V a) { return INTRINSIC(reduce_add)(a); }

#elif ISA == AVX2_ISA

#define LANES ((int)(32 / sizeof(T)))
#define TILE_V 3
#define TILE_N 4
#define INTRINSIC(op) PACKED(_mm256_##op)
typedef __m256i MASK;
#ifdef SINGLE
typedef __m256 V;
#else
typedef __m256d V;
#endif
INLINE MASK NAME(mask)(int count) {
    return _mm256_cmpgt_epi32(_mm256_set1_epi32(count * (int)sizeof(T) / 4),
                              _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
}
INLINE V NAME(load_some)(const T *p, MASK m) { return INTRINSIC(maskload)(p, m); }
INLINE void NAME(store_some)(T *p, MASK m, V a) { INTRINSIC(maskstore)(p, m, a); }
INLINE T NAME(total)(V a) {
    T sum = a[0] + a[1];
    UNROLL for (int i = 2; i < LANES; i += 2) sum += a[i] + a[i + 1];
    return sum;
}

#else

#define LANES 1
#define TILE_V 2
#define TILE_N 4
typedef T V;
typedef int MASK;
INLINE MASK NAME(mask)(int count) { return count; }
INLINE V NAME(load)(const T *p) { return *p; }
INLINE void NAME(store)(T *p, V a) { *p = a; }
INLINE V NAME(load_some)(const T *p, MASK m) { (void)m; return *p; }
INLINE void NAME(store_some)(T *p, MASK m, V a) { (void)m; *p = a; }
INLINE T NAME(total)(V a) { return a; }
INLINE V NAME(spread)(T a) { return a; }
INLINE V NAME(add)(V a, V b) { return NAME(plus)(a, b); }
INLINE V NAME(scale)(V a, REAL b) { return NAME(times)(a, b); }
INLINE V NAME(fnma)(V c, V a, V b) { return NAME(minus_product)(c, a, b); }

#endif

#ifdef INTRINSIC
INLINE V NAME(load)(const T *p) { return INTRINSIC(loadu)(p); }
INLINE void NAME(store)(T *p, V a) { INTRINSIC(storeu)(p, a); }
INLINE V NAME(spread)(T a) { return INTRINSIC(set1)(a); }
INLINE V NAME(add)(V a, V b) { return a + b; }
INLINE V NAME(scale)(V a, REAL b) { return a * b; }
INLINE V NAME(fnma)(V c, V a, V b) { return INTRINSIC(fnmadd)(a, b, c); }
#endif

INLINE V NAME(zero)(void) { return NAME(spread)(NAME(of_real)(0)); }

/* x[rows[i]] for i < count, and then zeros; and x[rows[i]] += a[i] for i < count. */
#if ISA == AVX512_ISA
#ifdef SINGLE
#define ROWS(rows, m) _mm512_maskz_loadu_epi32(m, rows)
#else
#define ROWS(rows, m) _mm256_maskz_loadu_epi32(m, rows)
#endif
INLINE V NAME(gather)(const T *x, const int32_t *rows, int count) {
    MASK m = NAME(mask)(count);
    return INTRINSIC(mask_i32gather)(NAME(zero)(), m, ROWS(rows, m), x, sizeof(T));
}
INLINE void NAME(scatter_add)(T *x, const int32_t *rows, int count, V a) {
    MASK m = NAME(mask)(count);
    INTRINSIC(mask_i32scatter)(x, m, ROWS(rows, m), NAME(gather)(x, rows, count) + a, sizeof(T));
}
#undef ROWS
#elif ISA == AVX2_ISA
INLINE V NAME(gather)(const T *x, const int32_t *rows, int count) {
    V a = NAME(zero)();
    UNROLL for (int i = 0; i < LANES; i++) a[i] = i < count ? x[rows[i]] : 0;
    return a;
}
INLINE void NAME(scatter_add)(T *x, const int32_t *rows, int count, V a) {
    UNROLL for (int i = 0; i < LANES; i++) if (i < count) x[rows[i]] += a[i];
}
#else
INLINE V NAME(gather)(const T *x, const int32_t *rows, int count) { (void)count; return x[*rows]; }
INLINE void NAME(scatter_add)(T *x, const int32_t *rows, int count, V a) {
    (void)count;
    x[*rows] = NAME(plus)(x[*rows], a);
}
#endif
