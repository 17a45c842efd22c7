/* Each micro-kernel against its contract in micro.h, done by plain loops. It needs no Python, so it
 * can be compiled for another processor. Whole arrays are compared, so a stray write shows too. */
#include <stdio.h>

#include "micro_set.h"
#undef T
#undef V

enum { ROWS = 67, SIZE = ROWS * ROWS };
typedef double _Complex Number;
typedef struct {
    Number want[SIZE];
    double stored[2 * SIZE];
} Array;

static int dtype, checks; /* float32, float64, complex64, complex128 */
static Array S, X, Y, Z, D; /* D has a packed triangle */
static int32_t rows[ROWS];

static Number bar(Number z) { return __builtin_conj(z); }
static double uniform(void) { return rand() % 2001 / 1024.0 - 1; }
static int parts(void) { return 1 + dtype / 2; }
static void *at(Array *a, int i) { return (char *)a->stored + i * parts() * (4 << dtype % 2); }

static void set(Array *a, int i, Number z) {
    a->want[i] = z;
    for (int k = 0; k < parts(); k++) {
        if (dtype % 2) ((double *)at(a, i))[k] = k ? __imag__ z : __real__ z;
        else ((float *)at(a, i))[k] = k ? __imag__ z : __real__ z;
    }
}

static Number get(Array *a, int i) {
    double z[2] = {0};
    for (int k = 0; k < parts(); k++)
        z[k] = dtype % 2 ? ((double *)at(a, i))[k] : ((float *)at(a, i))[k];
    return __builtin_complex(z[0], z[1]);
}

/* S gets a heavy diagonal. The rows ascend, in runs and with gaps. */
static void draw(int count) {
    Array *arrays[] = {&S, &X, &Y, &Z, &D};
    for (int k = 0; k < 5; k++)
        for (int i = 0; i < SIZE; i++)
            set(arrays[k], i, __builtin_complex(uniform(), dtype / 2 * uniform()));
    for (int j = 0; j < ROWS; j++) set(&S, j * (ROWS + 1), 64 + uniform());
    for (int i = 0, row = 0; i < count; i++, row++) {
        row += rand() % 6 == 0 && row + count - i < ROWS;
        rows[i] = row;
    }
}

static void compare(const char *kernel, Array *a) {
    for (int i = 0; i < SIZE; i++) {
        Number gap = get(a, i) - a->want[i];
        if (!(fabs(__real__ gap) + fabs(__imag__ gap) < (dtype % 2 ? 1e-13 : 5e-5))) {
            printf("%s is wrong in dtype %d, at entry %d\n", kernel, dtype, i);
            exit(1);
        }
    }
    checks++;
}

#define OF(array, i, j) array.want[(i) + (j) * ROWS]
#define FOR(i, n) for (int i = 0; i < (n); i++)

/* Pack the top of S, with its diagonal, into D from `start` on. Returns where it ends. */
static int pack(int width, int start) {
    FOR(j, width) for (int i = j; i < width; i++) set(&D, start++, OF(S, i, j));
    return start;
}

static void check_lines(const Kernels *K, int length, int outputs, int inputs, int conjugate) {
    Weights w = {S.stored, 1, ROWS, conjugate};
    Lines x = {X.stored, ROWS, NULL}, z = {Z.stored, ROWS, NULL}, picked = {Y.stored, ROWS, rows};
    draw(outputs);
    K->subtract(length, outputs, inputs, &picked, &w, &x);
    FOR(j, outputs) FOR(p, inputs) FOR(i, length)
        OF(Y, i, rows[j]) -= (conjugate ? bar(OF(S, j, p)) : OF(S, j, p)) * OF(X, i, p);
    compare("subtract", &Y);
    pack(outputs, 0);
    K->substitute(length, outputs, &z, &x, D.stored, 0);
    FOR(j, outputs) FOR(i, length) {
        OF(Z, i, j) = OF(X, i, j);
        FOR(p, j) OF(Z, i, j) -= bar(OF(S, j, p)) * OF(Z, i, p);
        OF(Z, i, j) /= OF(S, j, j);
    }
    compare("substitute", &Z);
    K->substitute(length, outputs, &x, &x, D.stored, 1);
    for (int j = outputs - 1; j >= 0; j--) FOR(i, length) {
        for (int p = j + 1; p < outputs; p++) OF(X, i, j) -= OF(S, p, j) * OF(X, i, p);
        OF(X, i, j) /= OF(S, j, j);
    }
    compare("substitute, backward", &X);
}

static void check_update(const Kernels *K, int count, int width, int columns, int is_large) {
    static double buffer[2 * ((ROWS + 64) * ROWS + 16)];
    Slab slab = {X.stored, ROWS, width, count, rows};
    draw(count);
    FOR(j, ROWS) set(&S, j * (ROWS + 1), uniform());
    int first = rand() % 2 * (rand() % count);
    if (is_large && K->update_large)
        K->update_large(&slab, S.stored, first, columns, Y.stored, ROWS, buffer);
    else K->update(&slab, S.stored, first, columns, Y.stored, ROWS);
    FOR(j, columns) for (int i = first; i < count; i++) {
        FOR(p, width) OF(Y, rows[i], rows[j]) -= OF(X, i, p) * bar(OF(S, j, p));
        if (i < j) OF(Y, rows[i], rows[j]) = get(&Y, rows[i] + rows[j] * ROWS); /* may be anything */
    }
    compare("update", &Y);
}

static void check_cholesky(const Kernels *K, int width) {
    int at = 0;
    draw(0);
    if (K->cholesky(S.stored, ROWS, width, D.stored) != -1) exit(2);
    FOR(j, width) for (int i = j; i < width; i++) {
        FOR(p, j) OF(S, i, j) -= OF(S, i, p) * bar(OF(S, j, p));
        D.want[at++] = OF(S, i, j) /= i == j ? sqrt(__real__ OF(S, j, j)) : OF(S, j, j);
    }
    compare("cholesky", &D);
    draw(0);
    set(&S, (at = rand() % width) * (ROWS + 1), 0);
    if (K->cholesky(S.stored, ROWS, width, D.stored) != at) exit(3);
}

/* The steps of the panel at the top of S, whose rows below are `rows`. */
static void step_forward(int count, int width, Number *own, Number *x) {
    FOR(j, width) {
        FOR(p, j) own[j] -= OF(S, j, p) * own[p];
        own[j] /= OF(S, j, j);
        FOR(i, count) x[rows[i]] -= OF(S, width + i, j) * own[j];
    }
}

static void step_backward(int count, int width, Number *own, const Number *x) {
    for (int j = width - 1; j >= 0; j--) {
        FOR(i, count) own[j] -= bar(OF(S, width + i, j)) * x[rows[i]];
        for (int p = j + 1; p < width; p++) own[j] -= bar(OF(S, p, j)) * own[p];
        own[j] /= OF(S, j, j);
    }
}

static void check_sweeps(const Kernels *K, int count, int width, int has_rows) {
    Slab slab = {at(&S, width), ROWS, width, count, has_rows ? rows : NULL};
    draw(count);
    pack(width, 0);
    if (!has_rows) FOR(i, count) rows[i] = i;
    K->forward(D.stored, &slab, X.stored, Y.stored, Z.stored);
    step_forward(count, width, X.want, Y.want);
    compare("forward", &Y);
    K->backward(D.stored, &slab, X.stored, Y.stored, Z.stored);
    step_backward(count, width, X.want, Y.want);
    compare("backward", &X);
}

/* Three equal panels in two runs, with their own rows at the start of X and the others after. */
static void check_runs(const Kernels *K, int count, int width) {
    const Run runs[] = {{2, width, count}, {1, width, count}};
    uint16_t local[3 * ROWS];
    int size = 0;
    draw(count);
    FOR(k, 3) {
        size = pack(width, size);
        FOR(j, width) FOR(i, count) set(&D, size++, OF(S, width + i, j));
        FOR(i, count) local[k * count + i] = 3 * width + rows[i];
    }
    K->forward_runs(&(Cursor){runs, D.stored, local, X.stored}, 2, X.stored, Z.stored);
    FOR(k, 3) step_forward(count, width, X.want + k * width, X.want + 3 * width);
    compare("forward_runs", &X);
    const Cursor end = {runs + 2, at(&D, size), local + 3 * count, at(&X, 3 * width)};
    K->backward_runs(&end, 2, X.stored, Z.stored);
    FOR(k, 3) step_backward(count, width, X.want + k * width, X.want + 3 * width);
    compare("backward_runs", &X);
}

static void check_columns(const Kernels *K, int count, int length) {
    Slab slab = {at(&S, 1), ROWS, 1, count, rows};
    draw(count);
    K->forward_column(&slab, length, X.stored, Y.stored, ROWS);
    FOR(k, length) {
        X.want[k] /= S.want[0];
        FOR(i, count) OF(Y, k, rows[i]) -= bar(S.want[1 + i]) * X.want[k];
    }
    compare("forward_column", &Y);
    K->backward_column(&slab, length, X.stored, Y.stored, ROWS);
    FOR(k, length) {
        FOR(i, count) X.want[k] -= S.want[1 + i] * OF(Y, k, rows[i]);
        X.want[k] /= S.want[0];
    }
    compare("backward_column", &X);
}

int main(void) {
    for (dtype = 0; dtype < 4; dtype++) {
        for (int long_ = 1; long_ <= 40; long_ += long_ < 16 ? 1 : 6) {
            int short_ = 1 + long_ * 7 % 23, other = 1 + rand() % long_;
            check_lines(KERNELS[dtype], long_, short_, other, long_ % 2);
            FOR(is_large, 2) check_update(KERNELS[dtype], long_, short_, other, is_large);
            check_cholesky(KERNELS[dtype], long_);
            FOR(has_rows, 2) check_sweeps(KERNELS[dtype], long_ - 1, short_, has_rows);
            check_runs(KERNELS[dtype], long_ - 1, short_);
            FOR(k, 9) check_runs(KERNELS[dtype], long_ - 1, 1 + k);
            check_columns(KERNELS[dtype], short_ - 1, long_);
        }
    }
    printf("%d checks passed in instruction set %d\n", checks, ISA);
    return 0;
}
