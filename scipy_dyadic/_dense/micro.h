/* Dense micro-kernels: their contracts, and the instruction sets that they come in.
 *
 * The kernels are written once, over the scalars of micro_scalar.h and the vectors of
 * micro_vector.h: products of blocks in micro_product.h, triangular blocks in micro_triangle.h, and
 * the sweeps of a solve in micro_sweep.h. micro_set.h makes them for one instruction set.
 *
 * Blocks are column-major. A diagonal block D is packed: its lower triangle, column by column, as
 * in LAPACK's packed storage. No kernel allocates, or touches memory outside its operands. In an
 * update or a substitution, an entry gets the same bits whichever other rows are done with it.
 */
#ifndef DYADIC_MICRO_H
#define DYADIC_MICRO_H

#include <stddef.h>
#include <stdint.h>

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

/* `count` consecutive panels of one shape. */
typedef struct {
    int32_t count;
    uint16_t width, below;
} Run;

/* A place between two of some consecutive panels: the runs, the values, the rows below and the
 * entries of the vector all go on from here. The rows are places in that vector. */
typedef struct {
    const Run *run;
    const void *values;
    const uint16_t *rows;
    void *own;
} Cursor;

typedef struct {
    /* to[j] -= sum over p < inputs of weight(j, p) from[p], for j < outputs */
    void (*subtract)(int length, int outputs, int inputs, const Lines *to, const Weights *weights,
                     const Lines *from);
    /* target[rows[i], rows[j]] -= (S W^H)[i, j], for j < columns, i >= first and at least i >= j.
     * W is laid out as S is. It is S itself, or a copy of its top with some signs changed. */
    void (*update)(const Slab *S, const void *W, int first, int columns, void *target,
                   ptrdiff_t step);
    /* The same, with a buffer of (columns + 64) * width + 16 scalars. NULL if portable. */
    void (*update_large)(const Slab *S, const void *W, int first, int columns, void *target,
                         ptrdiff_t step, void *buffer);
    /* X = B D^-H, or B D^-1 if `backward`. The lines are columns, and X may be B. */
    void (*substitute)(int length, int width, const Lines *X, const Lines *B, const void *D,
                       int backward);
    /* D D^H = the square block, which is overwritten. Returns the first failed pivot, or -1. */
    int (*cholesky)(void *square, ptrdiff_t step, int width, void *D);
    /* own = D^-1 own if D is given; then x[rows] -= S own. Without rows it is x[:count], and with
     * them the buffer holds `count` scalars. */
    void (*forward)(const void *D, const Slab *S, void *own, void *x, void *buffer);
    /* own -= S^H x[rows]; then own = D^-H own if D is given */
    void (*backward)(const void *D, const Slab *S, void *own, const void *x, void *buffer);
    /* The same for all the panels of so many runs, which start at the cursor; or end there, going
     * backward. A panel's values are D and then the block below. */
    void (*forward_runs)(const Cursor *start, int runs, void *x, void *buffer);
    void (*backward_runs)(const Cursor *end, int runs, const void *x, void *buffer);
    /* The same for a panel of one column, whose pivot precedes S, on `length` conjugated vectors
     * whose rows are `step` apart. */
    void (*forward_column)(const Slab *S, int length, void *own, void *x, ptrdiff_t step);
    void (*backward_column)(const Slab *S, int length, void *own, const void *x, ptrdiff_t step);
} Kernels;

#define PLAIN_C 0
#define NEON 1
#define SSE2 2
#define AVX2 3
#define AVX512 4

/* PORTABLE has 128 bits, and runs on every processor of the family. */
#if defined(__x86_64__) && defined(__GNUC__)

#define PORTABLE SSE2
#define WIDEST_BUILT AVX512
static inline int widest_supported(void) {
    __builtin_cpu_init();
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return SSE2;
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") ? AVX512 : AVX2;
}

#elif defined(_M_X64) && !defined(_M_ARM64EC)

#include <intrin.h>
#define PORTABLE SSE2
#ifdef __clang__ /* clang-cl hides the intrinsics that the whole module may not use */
#define WIDEST_BUILT SSE2
#else
#define WIDEST_BUILT AVX2
#endif
static inline int widest_supported(void) {
    const int fma_osxsave_avx = 1 << 12 | 1 << 27 | 1 << 28, avx2 = 1 << 5, xmm_ymm = 6;
    int basic[4], extended[4];
    __cpuidex(basic, 1, 0);
    if ((basic[2] & fma_osxsave_avx) != fma_osxsave_avx) return SSE2;
    __cpuidex(extended, 7, 0);
    return extended[1] & avx2 && (_xgetbv(0) & xmm_ymm) == xmm_ymm ? WIDEST_BUILT : SSE2;
}

#else

#if defined(__aarch64__) || defined(_M_ARM64)
#define PORTABLE NEON
#else
#define PORTABLE PLAIN_C
#endif
#define WIDEST_BUILT PORTABLE
static inline int widest_supported(void) { return PORTABLE; }

#endif
#endif
