/* Forward and backward substitution on one vector, and with plain columns on several.
 *
 * A narrow panel, of up to GROUP columns, keeps its own entries of the vector in registers, and
 * reaches the others through their rows. A wide one works on a contiguous copy of those, a group of
 * columns at a time.
 */

/* The factor is far larger than the cache, and its columns are too short for the processor to
 * foresee. But a sweep goes through it in order, so the kernels ask for what lies this far on. */
#define AHEAD ((ptrdiff_t)(2048 / sizeof(T)))

/* Up to GROUP columns of `count` entries. Those of a packed triangle come closer by one each. */
typedef struct {
    const T *data;
    ptrdiff_t step;
    int taper, count;
} NAME(Columns);
#define COLUMN(C, l) ((C).data + (l) * (C).step - (C).taper * ((l) * ((l) - 1) / 2))

/* x[rows] -= C y for the vector from entry i on, but for its first `skip` lanes. Unless x is
 * `indexed`, which is a constant, the rows are 0, 1, 2... */
INLINE void NAME(scatter_lanes)(int nl, NAME(Columns) C, int i, int skip, ptrdiff_t ahead,
                                const T *y, T *x, const uint16_t *rows, int indexed) {
    V sum = NAME(zero)();
    EACH_COLUMN(l, nl, {
        prefetch_at(COLUMN(C, l) + i, ahead);
        sum = NAME(minus_scaled)(sum, NAME(load)(COLUMN(C, l) + i), y[l], 0);
    });
    if (skip) sum = NAME(without_first)(sum, skip);
    if (indexed) NAME(scatter_add)(x, rows + i, sum);
    else NAME(store)(x + i, NAME(add)(NAME(load)(x + i), sum));
}

INLINE ptrdiff_t NAME(lookahead)(int nl, NAME(Columns) C) {
    return nl * C.step > AHEAD ? nl * C.step : AHEAD;
}

/* x[rows] -= C y. The last vector overlaps the one before, so that none is partial. */
INLINE void NAME(scatter_product)(int nl, NAME(Columns) C, const T *y, T *x, const uint16_t *rows,
                                  int indexed) {
    const ptrdiff_t ahead = NAME(lookahead)(nl, C);
    int i = 0;
    if (C.count >= LANES) {
        for (; i + LANES <= C.count; i += LANES)
            NAME(scatter_lanes)(nl, C, i, 0, ahead, y, x, rows, indexed);
        if (i < C.count)
            NAME(scatter_lanes)(nl, C, C.count - LANES, i + LANES - C.count, ahead, y, x, rows,
                                indexed);
        return;
    }
    KEEP_ROLLED for (; i < C.count; i++) {
        T *at = x + (indexed ? rows[i] : i), sum = *at;
        EACH_COLUMN(l, nl, sum = NAME(minus_product)(sum, COLUMN(C, l)[i], y[l]));
        *at = sum;
    }
}

/* Place by place, c a adds up to Re(conj(c) a), and c (-i a) to the imaginary part. */
INLINE void NAME(gather_lanes)(int nl, NAME(Columns) C, int i, ptrdiff_t ahead, V a,
                               V sum[GROUP][PARTS]) {
    EACH_COLUMN(l, nl, {
        prefetch_at(COLUMN(C, l) + i, -ahead);
        const V c = NAME(load)(COLUMN(C, l) + i);
        UNROLLED(2, k, PARTS, sum[l][k] = NAME(fnma)(sum[l][k], c, k ? NAME(turn)(a, 1) : a));
    });
}

/* y -= C^H x[rows]. The nearest row is the last to be known, so it comes last. */
INLINE void NAME(gather_product)(int nl, NAME(Columns) C, T *y, const T *x, const uint16_t *rows,
                                 int indexed) {
#define ENTRIES(i) (indexed ? NAME(gather)(x, rows + (i)) : NAME(load)(x + (i)))
    const ptrdiff_t ahead = NAME(lookahead)(nl, C);
    if (C.count >= LANES) {
        V sum[GROUP][PARTS];
        const int whole = (C.count - 1) / LANES * LANES, last = C.count - LANES;
        EACH_COLUMN(l, nl, UNROLLED(2, k, PARTS, sum[l][k] = NAME(zero)()));
        const V rest = NAME(without_first)(ENTRIES(last), whole - last);
        NAME(gather_lanes)(nl, C, last, ahead, rest, sum);
        for (int i = whole - LANES; i >= 0; i -= LANES)
            NAME(gather_lanes)(nl, C, i, ahead, ENTRIES(i), sum);
        EACH_COLUMN(l, nl, {
            T all = NAME(of_parts)(NAME(total)(sum[l][0]), NAME(total)(sum[l][PARTS - 1]));
            y[l] = NAME(plus)(y[l], all);
        });
        return;
    }
    KEEP_ROLLED for (int i = C.count; i-- > 0;) {
        const T a = x[indexed ? rows[i] : i];
        EACH_COLUMN(l, nl, y[l] = NAME(minus_product)(y[l], NAME(conj)(COLUMN(C, l)[i]), a));
    }
#undef ENTRIES
}

/* y = D^-1 y, for the top of these columns, which have row 0 at their `data`. */
INLINE void NAME(forward_top)(int nl, NAME(Columns) D, T *y) {
    EACH_COLUMN(l, nl, {
        EACH_COLUMN(p, l, y[l] = NAME(minus_product)(y[l], COLUMN(D, p)[l], y[p]));
        y[l] = NAME(times)(y[l], 1 / NAME(real)(COLUMN(D, l)[l]));
    });
}

INLINE void NAME(backward_top)(int nl, NAME(Columns) D, T *y) {
    EACH_COLUMN(k, nl, {
        const int l = nl - 1 - k;
        y[l] = NAME(times)(y[l], 1 / NAME(real)(COLUMN(D, l)[l]));
        EACH_COLUMN(p, l, y[p] = NAME(minus_product)(y[p], NAME(conj)(COLUMN(D, p)[l]), y[l]));
    });
}

/* Forward substitution skips a panel whose entries are zero, as most are for a sparse vector. */
INLINE int NAME(is_zero)(const T *own, int width) {
    KEEP_ROLLED for (int j = 0; j < width; j++)
        EACH(k, PARTS) if (NAME(part)(own[j], k) != 0) return 0;
    return 1;
}

/* Narrow panels. Each function does a run of them: from its start, or back from its end. */

#define TRIANGLE(width) ((width) * ((width) + 1) / 2)
#define TOP(D, width) ((NAME(Columns)){D, (width) - 1, 1, 0})
#define BLOCK(D, width, below) ((NAME(Columns)){(D) + TRIANGLE(width), below, 0, below})

INLINE void NAME(forward_narrow)(int nl, int below, int count, const T *D, const uint16_t *rows,
                                 T *own, T *x) {
    for (T y[GROUP]; count; count--, D += TRIANGLE(nl) + nl * below, rows += below, own += nl) {
        EACH(q, (TRIANGLE(nl) + 7) / 8) prefetch_at(D + 8 * q, AHEAD);
        if (nl > 1 && NAME(is_zero)(own, nl)) continue;
        EACH_COLUMN(l, nl, y[l] = own[l]);
        NAME(forward_top)(nl, TOP(D, nl), y);
        EACH_COLUMN(l, nl, own[l] = y[l]);
        NAME(scatter_product)(nl, BLOCK(D, nl, below), y, x, rows, 1);
    }
}

INLINE void NAME(backward_narrow)(int nl, int below, int count, const T *D, const uint16_t *rows,
                                  T *own, const T *x) {
    for (T y[GROUP]; count; count--) {
        D -= TRIANGLE(nl) + nl * below, rows -= below, own -= nl;
        EACH(q, (TRIANGLE(nl) + 7) / 8) prefetch_at(D + 8 * q, -AHEAD);
        EACH_COLUMN(l, nl, y[l] = own[l]);
        NAME(gather_product)(nl, BLOCK(D, nl, below), y, x, rows, 1);
        NAME(backward_top)(nl, TOP(D, nl), y);
        EACH_COLUMN(l, nl, own[l] = y[l]);
    }
}

static TARGET void NAME(forward_run)(Run run, const T *D, const uint16_t *rows, T *own, T *x) {
#define CALL(nl) NAME(forward_narrow)(nl, run.below, run.count, D, rows, own, x)
    BY_WIDTH(run.width, CALL)
#undef CALL
}

static TARGET void NAME(backward_run)(Run run, const T *D, const uint16_t *rows, T *own,
                                      const T *x) {
#define CALL(nl) NAME(backward_narrow)(nl, run.below, run.count, D, rows, own, x)
    BY_WIDTH(run.width, CALL)
#undef CALL
}

/* Wide panels. The last group of a triangle is itself one, of a narrow panel with nothing below. */

/* own = D^-1 own */
INLINE void NAME(forward_triangle)(const T *D, int width, T *own) {
    for (T y[GROUP]; width > GROUP; width -= GROUP, own += GROUP) {
        EACH_COLUMN(l, GROUP, y[l] = own[l]);
        NAME(forward_top)(GROUP, TOP(D, width), y);
        EACH_COLUMN(l, GROUP, own[l] = y[l]);
        const NAME(Columns) below = {D + GROUP, width - 1, 1, width - GROUP};
        NAME(scatter_product)(GROUP, below, y, own + GROUP, NULL, 0);
        D += TRIANGLE(width) - TRIANGLE(width - GROUP);
    }
    NAME(forward_run)((Run){1, (uint16_t)width, 0}, D, &(uint16_t){0}, own, own);
}

INLINE void NAME(backward_triangle)(const T *D, int width, T *own) {
    const T *end = D + TRIANGLE(width);
    int done = 1 + (width - 1) % GROUP;
    own += width;
    NAME(backward_run)((Run){1, (uint16_t)done, 0}, end, &(uint16_t){0}, own, own);
    for (T y[GROUP]; done < width; done += GROUP) {
        T *group = own - done - GROUP;
        D = end - TRIANGLE(done + GROUP);
        EACH_COLUMN(l, GROUP, y[l] = group[l]);
        const NAME(Columns) below = {D + GROUP, done + GROUP - 1, 1, done};
        NAME(gather_product)(GROUP, below, y, group + GROUP, NULL, 0);
        NAME(backward_top)(GROUP, TOP(D, done + GROUP), y);
        EACH_COLUMN(l, GROUP, group[l] = y[l]);
    }
}

INLINE void NAME(forward_group)(int nl, int j, const Slab *S, const T *own, T *x) {
    const NAME(Columns) C = {(const T *)S->data + j * S->step, S->step, 0, S->count};
    T y[GROUP];
    EACH_COLUMN(l, nl, y[l] = own[j + l]);
    NAME(scatter_product)(nl, C, y, x, NULL, 0);
}

INLINE void NAME(backward_group)(int nl, int j, const Slab *S, T *own, const T *x) {
    const NAME(Columns) C = {(const T *)S->data + j * S->step, S->step, 0, S->count};
    T y[GROUP];
    EACH_COLUMN(l, nl, y[l] = own[j + l]);
    NAME(gather_product)(nl, C, y, x, NULL, 0);
    EACH_COLUMN(l, nl, own[j + l] = y[l]);
}

/* The step of a panel whose rows below are x[:count]. */
static TARGET void NAME(forward_wide)(const T *D, const Slab *S, T *own, T *x) {
    int j = 0;
    if (NAME(is_zero)(own, S->width)) return;
    if (D) NAME(forward_triangle)(D, S->width, own);
    for (; j + GROUP <= S->width; j += GROUP) NAME(forward_group)(GROUP, j, S, own, x);
    if (S->width & 4) NAME(forward_group)(4, j, S, own, x), j += 4;
    if (S->width & 2) NAME(forward_group)(2, j, S, own, x), j += 2;
    if (S->width & 1) NAME(forward_group)(1, j, S, own, x);
}

static TARGET void NAME(backward_wide)(const T *D, const Slab *S, T *own, const T *x) {
    int j = S->width;
    if (S->width & 1) NAME(backward_group)(1, j -= 1, S, own, x);
    if (S->width & 2) NAME(backward_group)(2, j -= 2, S, own, x);
    if (S->width & 4) NAME(backward_group)(4, j -= 4, S, own, x);
    while (j) NAME(backward_group)(GROUP, j -= GROUP, S, own, x);
    if (D) NAME(backward_triangle)(D, S->width, own);
}

/* The same through a buffer, for rows of either type. */
#define FORWARD_BY_ROWS(D, S, rows, own, x, buffer)                                   \
    memset(buffer, 0, (S)->count * sizeof(T));                                        \
    NAME(forward_wide)(D, S, own, buffer);                                            \
    for (int i = 0; i < (S)->count; i++) x[rows[i]] = NAME(plus)(x[rows[i]], buffer[i]);
#define BACKWARD_BY_ROWS(D, S, rows, own, x, buffer)             \
    for (int i = 0; i < (S)->count; i++) buffer[i] = x[rows[i]]; \
    NAME(backward_wide)(D, S, own, buffer);

static TARGET void NAME(forward)(const void *D, const Slab *S, void *own, void *x_, void *buffer_) {
    T *x = (T *)x_, *buffer = (T *)buffer_;
    if (!S->rows) { NAME(forward_wide)((const T *)D, S, (T *)own, x); return; }
    FORWARD_BY_ROWS((const T *)D, S, S->rows, (T *)own, x, buffer)
}

static TARGET void NAME(backward)(const void *D, const Slab *S, void *own, const void *x_,
                                  void *buffer_) {
    const T *x = (const T *)x_;
    T *buffer = (T *)buffer_;
    if (!S->rows) { NAME(backward_wide)((const T *)D, S, (T *)own, x); return; }
    BACKWARD_BY_ROWS((const T *)D, S, S->rows, (T *)own, x, buffer)
}

/* Move over `count` panels of this run's shape, or back if that is negative. */
INLINE void NAME(advance)(Cursor *at, Run run, ptrdiff_t count) {
    at->values = (const T *)at->values + count * (TRIANGLE(run.width) + run.width * run.below);
    at->rows += count * run.below;
    at->own = (T *)at->own + count * run.width;
}

/* Plain columns with 1 to GROUP rows below have no inner loop at all. These move the cursor. */

#define IS_PLAIN(run) ((run).width == 1 && (run).below > 0 && (run).below <= GROUP)

INLINE void NAME(forward_plain)(int below, int count, Cursor *at, T *x) {
    do {
        const T *column = (const T *)at->values;
        const T y = *(T *)at->own = NAME(times)(*(T *)at->own, 1 / NAME(real)(column[0]));
        prefetch_at(column, AHEAD);
        EACH(i, below) x[at->rows[i]] = NAME(minus_product)(x[at->rows[i]], column[1 + i], y);
        NAME(advance)(at, (Run){1, 1, (uint16_t)below}, 1);
    } while (--count);
}

INLINE void NAME(backward_plain)(int below, int count, Cursor *at, const T *x) {
    do {
        NAME(advance)(at, (Run){1, 1, (uint16_t)below}, -1);
        const T *column = (const T *)at->values;
        T y = *(T *)at->own;
        prefetch_at(column, -AHEAD);
        EACH(k, below)
            y = NAME(minus_product)(y, NAME(conj)(column[below - k]), x[at->rows[below - 1 - k]]);
        *(T *)at->own = NAME(times)(y, 1 / NAME(real)(column[0]));
    } while (--count);
}

INLINE Slab NAME(slab_at)(Cursor at, Run run) {
    const T *block = (const T *)at.values + TRIANGLE(run.width);
    return (Slab){block, run.below, run.width, run.below, NULL};
}

static TARGET void NAME(forward_runs)(const Cursor *start, int runs, void *x_, void *buffer_) {
    T *x = (T *)x_, *buffer = (T *)buffer_;
    for (Cursor at = *start; runs; runs--) {
        const Run run = *at.run++;
        if (IS_PLAIN(run)) {
#define CALL(below) NAME(forward_plain)(below, run.count, &at, x)
            BY_WIDTH(run.below, CALL)
#undef CALL
        } else if (run.width <= GROUP) {
            NAME(forward_run)(run, (const T *)at.values, at.rows, (T *)at.own, x);
            NAME(advance)(&at, run, run.count);
        } else for (int k = 0; k < run.count; k++) {
            const Slab S = NAME(slab_at)(at, run);
            FORWARD_BY_ROWS((const T *)at.values, &S, at.rows, (T *)at.own, x, buffer)
            NAME(advance)(&at, run, 1);
        }
    }
}

static TARGET void NAME(backward_runs)(const Cursor *end, int runs, const void *x_, void *buffer_) {
    const T *x = (const T *)x_;
    T *buffer = (T *)buffer_;
    for (Cursor at = *end; runs; runs--) {
        const Run run = *--at.run;
        if (IS_PLAIN(run)) {
#define CALL(below) NAME(backward_plain)(below, run.count, &at, x)
            BY_WIDTH(run.below, CALL)
#undef CALL
        } else if (run.width <= GROUP) {
            NAME(backward_run)(run, (const T *)at.values, at.rows, (T *)at.own, x);
            NAME(advance)(&at, run, -run.count);
        } else for (int k = 0; k < run.count; k++) {
            NAME(advance)(&at, run, -1);
            const Slab S = NAME(slab_at)(at, run);
            BACKWARD_BY_ROWS((const T *)at.values, &S, at.rows, (T *)at.own, x, buffer)
        }
    }
}

/* Many right-hand sides and one column: up to four vectors of its own row stay in registers. */

#define STRIPS(length, CALL)                                       \
    int i = 0;                                                     \
    for (; i + 4 * LANES <= (length); i += 4 * LANES) CALL(4, 4 * LANES); \
    for (; i < (length); i += LANES) CALL(1, LEAST(LANES, (length) - i));

INLINE void NAME(forward_strip)(int nv, int span, const Slab *S, T *own, T *x, ptrdiff_t step) {
    const T *column = (const T *)S->data;
    REAL reciprocal = 1 / NAME(real)(column[-1]);
    V y[4];
    UNROLLED(4, v, nv, {
        y[v] = NAME(scale)(NAME(load_part)(own, v, nv, span), reciprocal);
        NAME(store_part)(own, v, nv, span, y[v]);
    });
    for (int k = 0, count = S->count; k < count; k++) {
        T weight = column[k], *row = x + step * S->rows[k];
        UNROLLED(4, v, nv, {
            V sum = NAME(minus_scaled)(NAME(load_part)(row, v, nv, span), y[v], weight, 1);
            NAME(store_part)(row, v, nv, span, sum);
        });
    }
}

static TARGET void NAME(forward_column)(const Slab *S, int length, void *own, void *x,
                                        ptrdiff_t step) {
#define CALL(nv, span) NAME(forward_strip)(nv, span, S, (T *)own + i, (T *)x + i, step)
    STRIPS(length, CALL)
#undef CALL
}

INLINE void NAME(backward_strip)(int nv, int span, const Slab *S, T *own, const T *x,
                                 ptrdiff_t step) {
    const T *column = (const T *)S->data;
    REAL reciprocal = 1 / NAME(real)(column[-1]);
    V y[4];
    UNROLLED(4, v, nv, y[v] = NAME(load_part)(own, v, nv, span));
    for (int k = S->count - 1; k >= 0; k--) {
        const T weight = column[k], *row = x + step * S->rows[k];
        UNROLLED(4, v, nv,
                 y[v] = NAME(minus_scaled)(y[v], NAME(load_part)(row, v, nv, span), weight, 0));
    }
    UNROLLED(4, v, nv, NAME(store_part)(own, v, nv, span, NAME(scale)(y[v], reciprocal)));
}

static TARGET void NAME(backward_column)(const Slab *S, int length, void *own, const void *x,
                                         ptrdiff_t step) {
#define CALL(nv, span) NAME(backward_strip)(nv, span, S, (T *)own + i, (const T *)x + i, step)
    STRIPS(length, CALL)
#undef CALL
}
