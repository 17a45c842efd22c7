/* Dense micro-kernels for small fronts, and their choice at run time.
 *
 * The kernels are written once, in micro_body.h, over a handful of vector operations. This file
 * defines those operations for each instruction set and dtype, and includes the body for each.
 * The portable twin is the same body with vectors of one element.
 *
 * Blocks are column-major. No kernel allocates, or touches memory outside its operands.
 */
#ifndef DYADIC_MICRO_H
#define DYADIC_MICRO_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "platform.h"

#define MAX_WIDTH 256 /* of a panel; sizes the kernels' stack buffers */

/* Contiguous lines of scalars. Line j starts at data + step * (pick ? pick[j] : j). */
typedef struct {
    void *data;
    ptrdiff_t step;
    const int32_t *pick;
} Lines;

/* The weight of input p in output j is data[j * out_step + p * in_step], perhaps conjugated. */
typedef struct {
    const void *data;
    ptrdiff_t out_step, in_step;
    int conjugate;
} Weights;

/* `count` consecutive rows of a panel, and the numbers that they have in the vector or target. */
typedef struct {
    const void *data;
    ptrdiff_t step;
    int width, count;
    const int32_t *rows;
} Slab;

typedef struct {
    /* to[j] -= sum over p < inputs of weight(j, p) from[p], for j < outputs */
    void (*subtract)(int length, int outputs, int inputs, const Lines *to, const Weights *weights,
                     const Lines *from);
    /* x[j] = (x[j] - sum over p < j of weight(j, p) x[p]) / weight(j, j), for j < count */
    void (*substitute)(int length, int count, const Lines *x, const Weights *weights);
    /* target[rows[i], rows[j]] -= (S S^H)[i, j], for j < columns and at least all i >= j */
    void (*update)(const Slab *S, int columns, void *target, ptrdiff_t step);
    /* Factor a panel of `height` rows in place. Returns the first failed pivot, or -1. */
    int (*cholesky)(void *panel, int height, int width);
    /* own = D^-1 own, with D the diagonal block; then x[rows] -= S own */
    void (*forward)(const void *D, const Slab *S, void *own, void *x);
    /* own -= S^H x[rows]; then own = D^-H own if D is given */
    void (*backward)(const void *D, const Slab *S, void *own, const void *x);
    /* The same for a panel of one column, whose pivot precedes S, on `length` conjugated vectors
     * whose rows are `step` apart. */
    void (*forward_column)(const Slab *S, int length, void *own, void *x, ptrdiff_t step);
    void (*backward_column)(const Slab *S, int length, void *own, const void *x, ptrdiff_t step);
    /* As `update`, with a buffer of (columns + 64) * width + 16 scalars. NULL without vectors. */
    void (*update_large)(const Slab *S, int columns, void *target, ptrdiff_t step, void *buffer);
} Kernels;

enum { PORTABLE, AVX2, AVX512 };

#ifdef DYADIC_MICRO_IMPLEMENTATION

#if defined(_MSC_VER)
#define INLINE static __forceinline
#define UNROLL
#elif defined(DYADIC_SANITIZE)
#define INLINE static inline TARGET
#define UNROLL
#else
#define INLINE static inline __attribute__((always_inline)) TARGET
#define UNROLL _Pragma("GCC unroll 8")
#endif
#define prefetch_at(p, ahead) prefetch_far((void *)((uintptr_t)(p) + (size_t)(ahead) * sizeof *(p)))
#define JOIN_(a, b) a##_##b
#define JOIN(a, b) JOIN_(a, b)
#define NAME(name) JOIN(name, VARIANT)

#define ISA PORTABLE_ISA
#define PORTABLE_ISA 0
#define AVX2_ISA 1
#define AVX512_ISA 2

#define VARIANT portable_s
#define SINGLE
#include "micro_body.h"
#define VARIANT portable_d
#include "micro_body.h"
#define VARIANT portable_c
#define SINGLE
#define COMPLEX
#include "micro_body.h"
#define VARIANT portable_z
#define COMPLEX
#include "micro_body.h"

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

#undef ISA
#define ISA AVX2_ISA
#define VARIANT avx2_s
#define SINGLE
#include "micro_body.h"
#define VARIANT avx2_d
#include "micro_body.h"

#undef ISA
#define ISA AVX512_ISA
#define VARIANT avx512_s
#define SINGLE
#include "micro_body.h"
#define VARIANT avx512_d
#include "micro_body.h"

static int widest_isa(void) {
    __builtin_cpu_init();
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return PORTABLE;
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") ? AVX512 : AVX2;
}

/* By instruction set, then by dtype: float32, float64, complex64, complex128. */
static const Kernels *const KERNELS[3][4] = {
    {&kernels_portable_s, &kernels_portable_d, &kernels_portable_c, &kernels_portable_z},
    {&kernels_avx2_s, &kernels_avx2_d, &kernels_portable_c, &kernels_portable_z},
    {&kernels_avx512_s, &kernels_avx512_d, &kernels_portable_c, &kernels_portable_z},
};

#else

static int widest_isa(void) { return PORTABLE; }
static const Kernels *const KERNELS[1][4] = {
    {&kernels_portable_s, &kernels_portable_d, &kernels_portable_c, &kernels_portable_z},
};

#endif
#endif
#endif
