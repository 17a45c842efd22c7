/* The AVX-512 intrinsics that the kernels use, as plain loops, so that any processor can try them. */
#include <string.h>

/* platform.h has brought in the real 128-bit types. */
#define __m128i Half128

typedef unsigned char __mmask8;
typedef unsigned short __mmask16;
typedef struct { int at[4]; } __m128i;
typedef struct { int at[8]; } __m256i;
typedef struct { int at[16]; } __m512i;

#define IN(m) ((m) >> i & 1)
#define LOOP(Vector, value) \
    { Vector r; for (unsigned i = 0; i < sizeof r / sizeof *r.at; i++) r.at[i] = value; return r; }
#define STEPS(statement) { for (unsigned i = 0; i < sizeof a / sizeof *a.at; i++) statement; }

#define INDICES(bits, Half, Mask)                                                                \
    static Half _mm##bits##_load_half(const Half *p) { Half r; memcpy(&r, p, sizeof r); return r; } \
    static __m##bits##i _mm##bits##_cvtepu16_epi32(Half a) {                                     \
        unsigned short narrow[bits / 32];                                                        \
        memcpy(narrow, &a, sizeof a);                                                            \
        LOOP(__m##bits##i, narrow[i])                                                            \
    }                                                                                            \
    static __m##bits##i _mm##bits##_maskz_loadu_epi32(Mask m, const int *p)                      \
        LOOP(__m##bits##i, IN(m) ? p[i] : 0)
INDICES(256, __m128i, __mmask8)
INDICES(512, __m256i, __mmask16)
#undef _mm_loadu_si128
#define _mm_loadu_si128 _mm256_load_half
#define _mm256_loadu_si256 _mm512_load_half

#define REALS(s, R, W, Mask, Index)                                                             \
    typedef struct { R at[64 / sizeof(R)]; } W;                                                 \
    static W _mm512_set1_##s(R a) LOOP(W, a)                                                    \
    static W _mm512_loadu_##s(const R *p) LOOP(W, p[i])                                         \
    static W _mm512_maskz_loadu_##s(Mask m, const void *p) LOOP(W, IN(m) ? ((R *)p)[i] : 0)     \
    static void _mm512_storeu_##s(R *p, W a) STEPS(p[i] = a.at[i])                              \
    static void _mm512_mask_storeu_##s(void *p, Mask m, W a) STEPS(if (IN(m)) ((R *)p)[i] = a.at[i]) \
    static W _mm512_add_##s(W a, W b) LOOP(W, a.at[i] + b.at[i])                                \
    static W _mm512_mul_##s(W a, W b) LOOP(W, a.at[i] * b.at[i])                                \
    static W _mm512_fnmadd_##s(W a, W b, W c) LOOP(W, c.at[i] - a.at[i] * b.at[i])              \
    static W _mm512_permute_##s(W a, int swap_pairs) LOOP(W, a.at[i ^ 1])                       \
    static R _mm512_reduce_add_##s(W a) { R sum = 0; STEPS(sum += a.at[i]) return sum; }        \
    static W _mm512_i32gather_##s(Index k, const R *x, int size) LOOP(W, x[k.at[i]])            \
    static W _mm512_mask_i32gather_##s(W a, Mask m, Index k, const R *x, int size)              \
        LOOP(W, IN(m) ? x[k.at[i]] : a.at[i])                                                   \
    static void _mm512_i32scatter_##s(R *x, Index k, W a, int size) STEPS(x[k.at[i]] = a.at[i]) \
    static void _mm512_mask_i32scatter_##s(R *x, Mask m, Index k, W a, int size)                \
        STEPS(if (IN(m)) x[k.at[i]] = a.at[i])
REALS(ps, float, __m512, __mmask16, __m512i)
REALS(pd, double, __m512d, __mmask8, __m256i)
