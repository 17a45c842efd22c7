/* Vectors (V) of WIDTH real numbers, in each instruction set. A MASK picks the first few of them.
 *
 *   load, store, load_some, store_some   unaligned; what a mask leaves out is zero, or untouched
 *   spread(a)                            a in every place
 *   add, multiply, fnma(c, a, b)         the last is c - a b
 *   swap(a)                              exchanges each even place with the next
 *
 * A register tile is up to TILE_V vectors long and TILE_N lines wide. MSVC has no operators on
 * vectors, so only intrinsics are used.
 */

#define WIDTH ((int)(sizeof(V) / sizeof(REAL)))

#if ISA == AVX512

#define TILE_V 3
#define TILE_N 8
#define INTRINSIC(op) BY_PRECISION(_mm512_##op##_ps, _mm512_##op##_pd)
typedef BY_PRECISION(__m512, __m512d) V;
typedef BY_PRECISION(__mmask16, __mmask8) MASK;
INLINE MASK NAME(mask_reals)(int count) { return (MASK)((1u << count) - 1); }
INLINE V NAME(load_some)(const void *p, MASK m) { return INTRINSIC(maskz_loadu)(m, p); }
INLINE void NAME(store_some)(void *p, MASK m, V a) { INTRINSIC(mask_storeu)(p, m, a); }
INLINE V NAME(fnma)(V c, V a, V b) { return INTRINSIC(fnmadd)(a, b, c); }
INLINE V NAME(swap)(V a) { return INTRINSIC(permute)(a, BY_PRECISION(0xB1, 0x55)); }

#elif ISA == AVX2

#define TILE_V 3
#define TILE_N 4
#define INTRINSIC(op) BY_PRECISION(_mm256_##op##_ps, _mm256_##op##_pd)
typedef BY_PRECISION(__m256, __m256d) V;
INLINE V NAME(fnma)(V c, V a, V b) { return INTRINSIC(fnmadd)(a, b, c); }
INLINE V NAME(swap)(V a) { return INTRINSIC(permute)(a, BY_PRECISION(0xB1, 0x5)); }

#elif ISA == SSE2

#define TILE_V 2
#define TILE_N 4
#define INTRINSIC(op) BY_PRECISION(_mm_##op##_ps, _mm_##op##_pd)
typedef BY_PRECISION(__m128, __m128d) V;
INLINE V NAME(fnma)(V c, V a, V b) { return INTRINSIC(sub)(c, INTRINSIC(mul)(a, b)); }
INLINE V NAME(swap)(V a) { return INTRINSIC(shuffle)(a, a, BY_PRECISION(0xB1, 0x1)); }

#elif ISA == NEON

#define TILE_V 3
#define TILE_N 6
#define INTRINSIC(op) BY_PRECISION(op##_f32, op##_f64)
typedef BY_PRECISION(float32x4_t, float64x2_t) V;
INLINE V NAME(load)(const void *p) { return INTRINSIC(vld1q)((const REAL *)p); }
INLINE void NAME(store)(void *p, V a) { INTRINSIC(vst1q)((REAL *)p, a); }
INLINE V NAME(spread)(REAL a) { return INTRINSIC(vdupq_n)(a); }
INLINE V NAME(add)(V a, V b) { return INTRINSIC(vaddq)(a, b); }
INLINE V NAME(multiply)(V a, V b) { return INTRINSIC(vmulq)(a, b); }
INLINE V NAME(fnma)(V c, V a, V b) { return INTRINSIC(vfmsq)(c, a, b); }
INLINE V NAME(swap)(V a) { return BY_PRECISION(vrev64q_f32(a), vextq_f64(a, a, 1)); }

#else /* plain C, which a compiler may turn into whatever its processor has */

#define TILE_V 2
#define TILE_N 4
#define PLACEWISE(value) { V r; EACH(i, WIDTH) r.at[i] = value; return r; }
typedef struct { REAL at[16 / sizeof(REAL)]; } V;
INLINE V NAME(load)(const void *p) PLACEWISE(((const REAL *)p)[i])
INLINE void NAME(store)(void *p, V a) { memcpy(p, &a, sizeof a); }
INLINE V NAME(spread)(REAL a) PLACEWISE(a)
INLINE V NAME(add)(V a, V b) PLACEWISE(a.at[i] + b.at[i])
INLINE V NAME(multiply)(V a, V b) PLACEWISE(a.at[i] * b.at[i])
INLINE V NAME(fnma)(V c, V a, V b) PLACEWISE(c.at[i] - a.at[i] * b.at[i])
INLINE V NAME(swap)(V a) PLACEWISE(a.at[i ^ 1])

#endif

#if ISA >= SSE2
INLINE V NAME(load)(const void *p) { return INTRINSIC(loadu)((const REAL *)p); }
INLINE void NAME(store)(void *p, V a) { INTRINSIC(storeu)((REAL *)p, a); }
INLINE V NAME(spread)(REAL a) { return INTRINSIC(set1)(a); }
INLINE V NAME(add)(V a, V b) { return INTRINSIC(add)(a, b); }
INLINE V NAME(multiply)(V a, V b) { return INTRINSIC(mul)(a, b); }
#endif

/* Only AVX-512 has masks that cost nothing. Those of AVX2 take a register from the tile, and on
 * some AMD processors many times as long as a plain move. So a full vector never gets one. */
#define FREE_MASKS (ISA == AVX512)

#if !FREE_MASKS
typedef int MASK;
INLINE MASK NAME(mask_reals)(int count) { return count; }
#endif

#if ISA == AVX2
INLINE __m256i NAME(places_below)(int count) {
    return _mm256_cmpgt_epi32(_mm256_set1_epi32(count * (int)sizeof(REAL) / 4),
                              _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
}
INLINE V NAME(load_some)(const void *p, MASK count) {
    if (count == WIDTH) return NAME(load)(p);
    return INTRINSIC(maskload)((const REAL *)p, NAME(places_below)(count));
}
INLINE void NAME(store_some)(void *p, MASK count, V a) {
    if (count == WIDTH) NAME(store)(p, a);
    else INTRINSIC(maskstore)((REAL *)p, NAME(places_below)(count), a);
}
#elif ISA < AVX2
INLINE V NAME(load_some)(const void *p, MASK count) {
    if (count == WIDTH) return NAME(load)(p);
    REAL places[WIDTH];
    EACH(i, WIDTH) places[i] = i == 0 || (i < count && i < WIDTH - 1) ? ((const REAL *)p)[i] : 0;
    return NAME(load)(places);
}
INLINE void NAME(store_some)(void *p, MASK count, V a) {
    REAL places[WIDTH];
    if (count == WIDTH) { NAME(store)(p, a); return; }
    NAME(store)(places, a);
    EACH(i, WIDTH - 1) if (i == 0 || i < count) ((REAL *)p)[i] = places[i];
}
#endif
