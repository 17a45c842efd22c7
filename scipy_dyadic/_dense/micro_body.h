/* The micro-kernels of one variant. micro_set.h includes this for each; micro.h has the contracts.
 *
 * Arguments named nv (vectors) and nl (lines) are constants wherever a function is inlined, so
 * that its loops unroll and its tile stays in registers.
 */
#include "micro_scalar.h"

#define LINE(lines, j) \
    ((T *)(lines)->data + (lines)->step * ((lines)->pick ? (lines)->pick[j] : (j)))
#define WEIGHT(w, j, p) ((const T *)(w)->data)[(j) * (w)->out_step + (p) * (w)->in_step]
#define LEAST(a, b) ((a) < (b) ? (a) : (b))

/* Call TILE(nv, nl) for each register tile of a strip `span` long, from line j up to `lines`. */
#define ACROSS_(nv, lines)                                     \
    {                                                          \
        for (; j + TILE_N <= (lines); j += TILE_N) TILE(nv, TILE_N); \
        if (TILE_N > 4 && j + 4 <= (lines)) { TILE(nv, 4); j += 4; } \
        if (j + 2 <= (lines)) { TILE(nv, 2); j += 2; }         \
        if (j < (lines)) TILE(nv, 1);                          \
    }
#define ACROSS(span, lines)                                   \
    if (TILE_V > 2 && (span) > 2 * LANES) ACROSS_(TILE_V, lines) \
    else if ((span) > LANES) ACROSS_(2, lines)                \
    else ACROSS_(1, lines)

/* The length of the next strip. Four vectors go as two and two, since a lone one runs slowly. */
INLINE int NAME(strip)(int left) {
    if (left <= TILE_V * LANES) return left;
    return left <= 4 * LANES ? 2 * LANES : TILE_V * LANES;
}

INLINE V NAME(load_part)(const T *line, int v, int nv, MASK tail) {
    return v < nv - 1 ? NAME(load)(line + v * LANES) : NAME(load_some)(line + v * LANES, tail);
}

INLINE void NAME(store_part)(T *line, int v, int nv, MASK tail, V a) {
    if (v < nv - 1) NAME(store)(line + v * LANES, a);
    else NAME(store_some)(line + v * LANES, tail, a);
}

/* tile[l] -= weight(j + l, p) line */
INLINE void NAME(rank_one)(int nv, int nl, V tile[TILE_N][TILE_V], MASK tail, const T *line,
                           const Weights *w, int j, ptrdiff_t p) {
    V a[TILE_V];
    EACH(v, nv) a[v] = NAME(load_part)(line, v, nv, tail);
    EACH(k, PARTS) { /* in turn, since a and i a together would not fit beside the tile */
        if (k) EACH(v, nv) a[v] = NAME(turn)(a[v], w->conjugate);
        EACH(l, nl) {
            V weight = NAME(spread)(((const REAL *)&WEIGHT(w, j + l, p))[k]);
            EACH(v, nv) tile[l][v] = NAME(fnma)(tile[l][v], a[v], weight);
        }
    }
}

/* tile[l] = -(sum over p < inputs of weight(j + l, p) from[p][i:]) */
INLINE void NAME(accumulate)(int nv, int nl, V tile[TILE_N][TILE_V], MASK tail, int i, int j,
                             int inputs, const Weights *w, const Lines *from) {
    EACH(l, nl) EACH(v, nv) tile[l][v] = NAME(zero)();
    for (ptrdiff_t p = 0; p < inputs; p++)
        NAME(rank_one)(nv, nl, tile, tail, LINE(from, p) + i, w, j, p);
}

INLINE void NAME(subtract_tile)(int nv, int nl, int i, int span, int j, int inputs,
                                const Lines *to, const Weights *w, const Lines *from) {
    MASK tail = NAME(mask)(span - (nv - 1) * LANES);
    V tile[TILE_N][TILE_V];
    NAME(accumulate)(nv, nl, tile, tail, i, j, inputs, w, from);
    EACH(l, nl) {
        T *line = LINE(to, j + l) + i;
        EACH(v, nv) {
            V sum = NAME(add)(NAME(load_part)(line, v, nv, tail), tile[l][v]);
            NAME(store_part)(line, v, nv, tail, sum);
        }
    }
}

static TARGET void NAME(subtract)(int length, int outputs, int inputs, const Lines *to_,
                                  const Weights *weights, const Lines *from_) {
    const Lines to = *to_, from = *from_;
    const Weights w = *weights;
    for (int i = 0, span; i < length; i += span) {
        int j = 0;
        span = NAME(strip)(length - i);
#define TILE(nv, nl) NAME(subtract_tile)(nv, nl, i, span, j, inputs, &to, &w, &from)
        ACROSS(span, outputs)
#undef TILE
    }
}

INLINE void NAME(substitute_tile)(int nv, int nl, int i, int span, int j, const Lines *x,
                                  const Weights *w, const REAL *reciprocal) {
    MASK tail = NAME(mask)(span - (nv - 1) * LANES);
    V tile[TILE_N][TILE_V];
    NAME(accumulate)(nv, nl, tile, tail, i, j, j, w, x);
    EACH(l, nl) EACH(v, nv)
        tile[l][v] = NAME(add)(tile[l][v], NAME(load_part)(LINE(x, j + l) + i, v, nv, tail));
    EACH(l, nl) {
        EACH(p, l) {
            T weight = WEIGHT(w, j + l, j + p);
            EACH(v, nv) tile[l][v] = NAME(minus_scaled)(tile[l][v], tile[p][v], weight, w->conjugate);
        }
        EACH(v, nv) {
            tile[l][v] = NAME(scale)(tile[l][v], reciprocal[j + l]);
            NAME(store_part)(LINE(x, j + l) + i, v, nv, tail, tile[l][v]);
        }
    }
}

/* Substitute for lines `first` to `last`, the earlier ones being final. */
static TARGET void NAME(substitute_lines)(int length, int first, int last, const Lines *x_,
                                          const Weights *weights, const REAL *reciprocal) {
    const Lines x = {x_->data, x_->step, NULL};
    const Weights w = *weights;
    for (int i = 0, span; i < length; i += span) {
        int j = first;
        span = NAME(strip)(length - i);
#define TILE(nv, nl) NAME(substitute_tile)(nv, nl, i, span, j, &x, &w, reciprocal)
        ACROSS(span, last)
#undef TILE
    }
}

static TARGET void NAME(substitute)(int length, int count, const Lines *x, const Weights *w) {
    REAL reciprocal[MAX_WIDTH];
    for (ptrdiff_t j = 0; j < count; j++) reciprocal[j] = 1 / NAME(real)(WEIGHT(w, j, j));
    NAME(substitute_lines)(length, 0, count, x, w, reciprocal);
}

INLINE int NAME(is_run)(const int32_t *rows, int count) {
    return rows[count - 1] - rows[0] == count - 1;
}

/* Add the first `lines` lines of a tile to the target, at the slab's rows i: and j: */
INLINE void NAME(deposit)(int nv, int nl, V tile[TILE_N][TILE_V], int i, int span, int j, int lines,
                          const int32_t *rows, T *target, ptrdiff_t step) {
    EACH(v, nv) {
        const int32_t *own = rows + i + v * LANES;
        int count = LEAST(LANES, span - v * LANES);
        if (count <= 0) break;
        if (NAME(is_run)(own, count)) {
            MASK m = NAME(mask)(count);
            T *start = target + own[0];
            EACH(l, nl) if (l < lines) {
                T *at = start + step * rows[j + l];
                NAME(store_some)(at, m, NAME(add)(NAME(load_some)(at, m), tile[l][v]));
            }
        } else {
            EACH(l, nl) if (l < lines)
                NAME(scatter_add)(target + step * rows[j + l], own, count, tile[l][v]);
        }
    }
}

INLINE void NAME(update_tile)(int nv, int nl, int i, int span, int j, const Slab *S, const void *W,
                              T *target, ptrdiff_t step) {
    const Lines from = {(void *)S->data, S->step, NULL};
    const Weights w = {W, 1, S->step, 1};
    V tile[TILE_N][TILE_V];
    NAME(accumulate)(nv, nl, tile, NAME(mask)(span - (nv - 1) * LANES), i, j, S->width, &w, &from);
    NAME(deposit)(nv, nl, tile, i, span, j, nl, S->rows, target, step);
}

static TARGET void NAME(update)(const Slab *slab, const void *W, int first, int columns,
                                void *target, ptrdiff_t step) {
    const Slab S = *slab;
    for (int i = first, span; i < S.count; i += span) {
        int j = 0;
        span = NAME(strip)(S.count - i);
#define TILE(nv, nl) NAME(update_tile)(nv, nl, i, span, j, &S, W, (T *)target, step)
        ACROSS(span, LEAST(columns, i + span))
#undef TILE
    }
}

/* A large update, as BLAS would do it, from contiguous copies of a strip of rows and of the weights.
 * But each tile goes straight to its scattered rows, and memory is read during the arithmetic.
 *
 * A tile takes one step for each of the slab's columns, and meanwhile asks for two things:
 *
 *   - its own place in the target, which it needs when the steps end;
 *   - eight more columns of the next strip, so that this is in cache by the time it is copied.
 *
 * That is 8 columns of each, at PROBES addresses in a column. Asked for at once they would stall
 * the processor, so they are listed first, and then spread evenly over the steps. */
#if ISA >= AVX2
#define STRIP (TILE_V * LANES)
#define PROBES 4 /* a strip is at most three cache lines long, so it touches at most four */
#define WISHES (2 * 8 * PROBES)

INLINE void NAME(wish_for_target)(const T **wish, const Slab *S, int i, int span, int j, int lines,
                                  const T *target, ptrdiff_t step) {
    EACH(q, PROBES) {
        const T *row = target + S->rows[i + LEAST(q * STRIP / (PROBES - 1), span - 1)];
        EACH(l, 8) wish[8 * q + l] = row + step * S->rows[j + LEAST(l, lines - 1)];
    }
}

/* The rows after row `last`, in the slab's columns from `first` on. */
INLINE void NAME(wish_for_strip)(const T **wish, const Slab *S, int last, int first) {
    const int per_line = 64 / sizeof(T);
    EACH(l, 8) {
        const T *column = (const T *)S->data + last + S->step * LEAST(first + l, S->width - 1);
        EACH(q, PROBES) wish[PROBES * l + q] = column + LEAST(1 + q * per_line, STRIP);
    }
}

static TARGET void NAME(packed_tile)(const T *strip, const T *weights, const Slab *S, int i, int j,
                                     int lines, T *target, ptrdiff_t step) {
    const Weights w = {weights, 1, TILE_N, 1};
    const int span = LEAST(STRIP, S->count - i), width = S->width;
    const int pace = (WISHES << 16) / width; /* wishes for each step, in 65536ths */
    const T *wish[WISHES];
    NAME(wish_for_target)(wish, S, i, span, j, lines, target, step);
    NAME(wish_for_strip)(wish + WISHES / 2, S, i + span - 1, j / TILE_N * 8);
    V tile[TILE_N][TILE_V];
    EACH(l, TILE_N) EACH(v, TILE_V) tile[l][v] = NAME(zero)();
    for (int p = 0, due = 0; p < width; p++, due += pace) {
        prefetch_far(wish[due >> 16]);
        NAME(rank_one)(TILE_V, TILE_N, tile, NAME(mask)(LANES), strip + p * STRIP, &w, 0, p);
    }
    NAME(deposit)(TILE_V, TILE_N, tile, i, span, j, lines, S->rows, target, step);
}

/* The first `columns` rows of W, TILE_N at a time and padded with zeros. */
INLINE void NAME(copy_weights)(const Slab *S, const T *W, int columns, T *weights) {
    const int width = S->width;
    for (ptrdiff_t p = 0; p < width; p++) {
        const T *column = W + p * S->step;
        T *to = weights + p * TILE_N;
        int j = 0;
        for (; j + TILE_N <= columns; j += TILE_N, to += TILE_N * width) {
            prefetch_at(column + j, 2 * S->step);
            memcpy(to, column + j, TILE_N * sizeof(T));
        }
        if (j < columns) EACH(l, TILE_N) to[l] = j + l < columns ? column[j + l] : NAME(of_real)(0);
    }
}

/* The slab's rows i to i + STRIP, padded with zeros. */
INLINE void NAME(copy_strip)(const Slab *S, int i, T *strip) {
    const T *data = (const T *)S->data + i;
    const ptrdiff_t width = S->width, step = S->step;
    MASK m[TILE_V];
    EACH(v, TILE_V) {
        int left = S->count - i - v * LANES;
        m[v] = NAME(mask)(left < 0 ? 0 : LEAST(left, LANES));
    }
    for (ptrdiff_t p = 0; p < width; p++) EACH(v, TILE_V)
        NAME(store)(strip + p * STRIP + v * LANES,
                    NAME(load_some)(data + p * step + v * LANES, m[v]));
}

static TARGET void NAME(update_large)(const Slab *S, const void *W, int first, int columns,
                                      void *target, ptrdiff_t step, void *buffer) {
    T *strip = (T *)((char *)buffer + -(uintptr_t)buffer % 64), *weights = strip + STRIP * S->width;
    NAME(copy_weights)(S, (const T *)W, columns, weights);
    for (int i = first; i < S->count; i += STRIP) {
        NAME(copy_strip)(S, i, strip);
        for (int j = 0; j < LEAST(columns, i + STRIP); j += TILE_N)
            NAME(packed_tile)(strip, weights + j * S->width, S, i, j, LEAST(TILE_N, columns - j),
                              (T *)target, step);
    }
}
#define UPDATE_LARGE NAME(update_large)
#else
#define UPDATE_LARGE NULL
#endif

static TARGET int NAME(cholesky)(void *panel, ptrdiff_t step, int height, int width) {
    T *L = (T *)panel;
    const Weights w = {L, 1, step, 1};
    REAL reciprocal[MAX_WIDTH];
    for (int first = 0; first < width; first += 8) {
        int last = LEAST(first + 8, width);
        if (first) {
            const Lines to = {L + first * (step + 1), step, NULL}, from = {L + first, step, NULL};
            const Weights left = {L + first, 1, step, 1};
            NAME(subtract)(last - first, last - first, first, &to, &left, &from);
        }
        for (int j = first; j < last; j++) {
            T *column = L + j * step;
            REAL pivot = NAME(real)(column[j]);
            if (!(pivot > 0)) return j;
            pivot = (REAL)sqrt(pivot);
            column[j] = NAME(of_real)(pivot);
            reciprocal[j] = 1 / pivot;
            for (int i = j + 1; i < last; i++) {
                T entry = column[i] = NAME(times)(column[i], reciprocal[j]);
                for (T *at = L + i + i * step, *c = column + i; c > column + j; c--, at -= step)
                    *at = NAME(minus_product)(*at, entry, NAME(conj)(*c));
            }
        }
        if (last < width)
            NAME(substitute_lines)(width - last, first, last, &(Lines){L + last, step, NULL}, &w,
                                   reciprocal);
    }
    NAME(substitute_lines)(height - width, 0, width, &(Lines){L + width, step, NULL}, &w,
                           reciprocal);
    return -1;
}

/* One right-hand side. A panel goes in groups of up to eight columns, each read in one sweep. */

#define GROUP(count, CALL)                                                                  \
    switch (count) {                                                                        \
    case 1: CALL(1); break; case 2: CALL(2); break; case 3: CALL(3); break;                 \
    case 4: CALL(4); break; case 5: CALL(5); break; case 6: CALL(6); break;                 \
    case 7: CALL(7); break; default: CALL(8);                                               \
    }

/* The factor is far larger than the cache, and its columns are too short for the processor to
 * foresee. So each load asks for what comes one group, or at least 2 kB, further on. */
INLINE ptrdiff_t NAME(lookahead)(int nl, ptrdiff_t step) {
    const ptrdiff_t least = 2048 / sizeof(T);
    return nl * step > least ? nl * step : least;
}

/* x[rows] -= S y, or x[:count] -= S y without rows */
INLINE void NAME(update_below)(int nl, const T *S, ptrdiff_t step, int count, const int32_t *rows,
                               const T *y, T *x) {
    const ptrdiff_t ahead = NAME(lookahead)(nl, step);
    int i = 0;
    for (; i + LANES <= count; i += LANES) {
        V sum = NAME(zero)();
        EACH(l, nl) {
            prefetch_at(S + i + l * step, ahead);
            sum = NAME(minus_scaled)(sum, NAME(load)(S + i + l * step), y[l], 0);
        }
        if (!rows || NAME(is_run)(rows + i, LANES)) {
            T *at = x + (rows ? rows[i] : i);
            NAME(store)(at, NAME(add)(NAME(load)(at), sum));
        } else {
            NAME(scatter_add)(x, rows + i, LANES, sum);
        }
    }
    EACH(l, nl) prefetch_at(S + i + l * step, ahead);
    for (; i < count; i++) {
        T sum = NAME(of_real)(0), *at = x + (rows ? rows[i] : i);
        EACH(l, nl) sum = NAME(minus_product)(sum, S[i + l * step], y[l]);
        *at = NAME(plus)(*at, sum);
    }
}

/* y -= S^H x[rows], or S^H x[:count] without rows */
INLINE void NAME(update_own)(int nl, const T *S, ptrdiff_t step, int count, const int32_t *rows,
                             const T *x, T *y) {
    const ptrdiff_t ahead = -NAME(lookahead)(nl, step);
    int i = 0;
    if (count >= 2 * LANES) {
        V sum[8][PARTS]; /* place by place, s x adds up to Re(conj(s) x), and s (-i x) to the Im */
        EACH(l, nl) EACH(k, PARTS) sum[l][k] = NAME(zero)();
        for (; i < count; i += LANES) {
            int some = LEAST(LANES, count - i);
            MASK m = NAME(mask)(some);
            V a = rows ? NAME(gather)(x, rows + i, some) : NAME(load_some)(x + i, m);
            EACH(l, nl) {
                prefetch_at(S + i + l * step, ahead);
                V s = NAME(load_some)(S + i + l * step, m);
                EACH(k, PARTS) sum[l][k] = NAME(fnma)(sum[l][k], s, k ? NAME(turn)(a, 1) : a);
            }
        }
        EACH(l, nl) {
            T whole = NAME(of_parts)(NAME(total)(sum[l][0]), NAME(total)(sum[l][PARTS - 1]));
            y[l] = NAME(plus)(y[l], whole);
        }
        return;
    }
    EACH(l, nl) {
        prefetch_at(S + l * step, ahead);
        prefetch_at(S + l * step + count, ahead);
    }
    for (i = count - 1; i >= 0; i--) { /* the nearest row, the last to be known, comes last */
        T a = x[rows ? rows[i] : i];
        EACH(l, nl) y[l] = NAME(minus_product)(y[l], NAME(conj)(S[i + l * step]), a);
    }
}

INLINE void NAME(forward_group)(int nl, int j, const T *D, const Slab *S, T *own, T *x) {
    const ptrdiff_t step = S->step;
    T y[8];
    EACH(l, nl) y[l] = own[j + l];
    if (D) D += j * (step + 1);
    if (D) EACH(l, nl) {
        EACH(p, l) y[l] = NAME(minus_product)(y[l], D[l + p * step], y[p]);
        own[j + l] = y[l] = NAME(times)(y[l], 1 / NAME(real)(D[l * (step + 1)]));
    }
    if (D && nl == 8)
        NAME(update_below)(nl, D + nl, step, S->width - j - nl, NULL, y, own + j + nl);
    NAME(update_below)(nl, (const T *)S->data + j * step, step, S->count, S->rows, y, x);
}

static TARGET void NAME(forward)(const void *D, const Slab *slab, void *own, void *x) {
    const Slab S = *slab;
#define CALL(nl) NAME(forward_group)(nl, j, (const T *)D, &S, (T *)own, (T *)x)
    for (int j = 0; j < S.width; j += 8) GROUP(S.width - j, CALL)
#undef CALL
}

INLINE void NAME(backward_group)(int nl, int j, const T *D, const Slab *S, T *own, const T *x) {
    const ptrdiff_t step = S->step;
    T y[8];
    EACH(l, nl) y[l] = own[j + l];
    NAME(update_own)(nl, (const T *)S->data + j * step, step, S->count, S->rows, x, y);
    if (D) D += j * (step + 1);
    if (D && nl == 8)
        NAME(update_own)(nl, D + nl, step, S->width - j - nl, NULL, own + j + nl, y);
    if (D) EACH(k, nl) {
        int l = nl - 1 - k;
        y[l] = NAME(times)(y[l], 1 / NAME(real)(D[l * (step + 1)]));
        EACH(p, l) y[p] = NAME(minus_product)(y[p], NAME(conj)(D[l + p * step]), y[l]);
    }
    EACH(l, nl) own[j + l] = y[l];
}

static TARGET void NAME(backward)(const void *D, const Slab *slab, void *own, const void *x) {
    const Slab S = *slab;
#define CALL(nl) NAME(backward_group)(nl, j, (const T *)D, &S, (T *)own, (const T *)x)
    for (int j = (S.width - 1) & ~7; j >= 0; j -= 8) GROUP(S.width - j, CALL)
#undef CALL
}

/* Many right-hand sides and one column: up to four vectors of its own row stay in registers. */

#define STRIPS(length, CALL)                                       \
    int i = 0;                                                     \
    for (; i + 4 * LANES <= (length); i += 4 * LANES) CALL(4, NAME(mask)(LANES)); \
    for (; i < (length); i += LANES) CALL(1, NAME(mask)(LEAST(LANES, (length) - i)));

INLINE void NAME(forward_strip)(int nv, MASK tail, const Slab *S, T *own, T *x, ptrdiff_t step) {
    const T *column = (const T *)S->data;
    REAL reciprocal = 1 / NAME(real)(column[-1]);
    V y[4];
    EACH(v, nv) {
        y[v] = NAME(scale)(NAME(load_part)(own, v, nv, tail), reciprocal);
        NAME(store_part)(own, v, nv, tail, y[v]);
    }
    for (int k = 0, count = S->count; k < count; k++) {
        T weight = column[k], *row = x + step * S->rows[k];
        EACH(v, nv) {
            V sum = NAME(minus_scaled)(NAME(load_part)(row, v, nv, tail), y[v], weight, 1);
            NAME(store_part)(row, v, nv, tail, sum);
        }
    }
}

static TARGET void NAME(forward_column)(const Slab *S, int length, void *own, void *x,
                                        ptrdiff_t step) {
#define CALL(nv, tail) NAME(forward_strip)(nv, tail, S, (T *)own + i, (T *)x + i, step)
    STRIPS(length, CALL)
#undef CALL
}

INLINE void NAME(backward_strip)(int nv, MASK tail, const Slab *S, T *own, const T *x,
                                 ptrdiff_t step) {
    const T *column = (const T *)S->data;
    REAL reciprocal = 1 / NAME(real)(column[-1]);
    V y[4];
    EACH(v, nv) y[v] = NAME(load_part)(own, v, nv, tail);
    for (int k = S->count - 1; k >= 0; k--) {
        const T weight = column[k], *row = x + step * S->rows[k];
        EACH(v, nv) y[v] = NAME(minus_scaled)(y[v], NAME(load_part)(row, v, nv, tail), weight, 0);
    }
    EACH(v, nv) NAME(store_part)(own, v, nv, tail, NAME(scale)(y[v], reciprocal));
}

static TARGET void NAME(backward_column)(const Slab *S, int length, void *own, const void *x,
                                         ptrdiff_t step) {
#define CALL(nv, tail) NAME(backward_strip)(nv, tail, S, (T *)own + i, (const T *)x + i, step)
    STRIPS(length, CALL)
#undef CALL
}

static const Kernels NAME(kernels) = {
    NAME(subtract), NAME(substitute), NAME(update), NAME(cholesky), NAME(forward), NAME(backward),
    NAME(forward_column), NAME(backward_column), UPDATE_LARGE,
};

#undef VARIANT
#undef SINGLE
#undef COMPLEX
#undef BY_PRECISION
