/* Compare every kernel with a plain loop, for processors where the Python tests cannot run.
 * With SINGLE, it checks the row kernels in single precision. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "kernels.h"

enum { MOST = 70, SQUARE = MOST * MOST };
#define FOR(i, count) for (int i = 0; i < (count); i++)

static const Kernels *kernels;
static const RowKernels *row;
static int checks, failures;
static real x[MOST * TILE], z[MOST * TILE], tile[MOST * TILE], w[TILE], y[TILE];
static real a[TILE], b[TILE], c[TILE], lower[SQUARE + SLACK], sums[2 * SQUARE * MAX_LANES];
static double matrix[SQUARE + SLACK], root[SQUARE + SLACK], wide[TILE + SLACK], other[TILE];
static double work[2 * MOST * (MOST + SLACK)];
static const double TOLERANCE = sizeof(real) == 4 ? 2e-5 : 1e-11, FARTHEST = sizeof(real) == 4 ? 35 : 500;

static void expect(const char *what, double got, double wanted) {
    checks++;
    if (!(fabs(got - wanted) <= TOLERANCE * (1 + fabs(wanted))) && failures++ < 10)
        printf("%s: %.17g, not %.17g\n", what, got, wanted);
}

static double dot(const real *u, int u_step, const real *v, int v_step, int count) {
    double sum = 0;
    FOR(i, count) sum += (double)u[i * u_step] * v[i * v_step];
    return sum;
}

static void check_logistic(int rows, const real *weights) {
    real link[TILE];
    double loglik = 0;
    FOR(i, rows) link[i] = FARTHEST * pow(x[i], 7);
    double found = row->logistic(rows, rows, link, y, weights, a, b, c);
    FOR(i, rows) {
        double weight = weights ? weights[i] : 1, p = 1 / (1 + exp(-link[i]));
        loglik -= weight * (y[i] * log1p(exp(-link[i])) + (1 - y[i]) * log1p(exp(link[i])));
        expect("residual", a[i], weight * (y[i] - p));
        expect("variance", b[i] * (2 + 2 * cosh(link[i])), weight);
        expect("asymmetry", c[i], 1 - 2 * p);
    }
    expect("log-likelihood", found, loglik);
}

static void check_change(int rows, const real *weights, double size) {
    real minor[TILE], change[TILE];
    double fall = 0;
    FOR(i, rows) minor[i] = i % 9 ? 0.5 * pow(x[i], 3) : copysign(90, x[i]), change[i] = size * z[i];
    double found = row->logistic_change(rows, minor, change, weights, a, b, c);
    FOR(i, rows) {
        double weight = weights ? weights[i] : 1, sign = copysign(1, minor[i]), d = sign * size * z[i];
        double p = i % 9 ? fabs(minor[i]) : 0, t = p * expm1(d), now = (p + t) / (1 + t);
        fall += weight * (log1p(t) - p * d);
        expect("change in residual", a[i] / size, sign * weight * (p - now) / size);
        expect("change in variance", b[i] / size, weight * (now - p) * (1 - now - p) / size);
        expect("skew", c[i], sign * weight * now * (1 - now) * (1 - 2 * now));
    }
    expect("change in log-likelihood", found / size / size, -fall / size / size);
    minor[1] = 50, change[1] = 20;
    expect("a far row comes in", isnan(row->logistic_change(rows, minor, change, weights, a, b, c)) != 0, 1);
}

static void check_frozen_leverage_terms(int rows, const real *weights) {
    real before[TILE], q[TILE], gain[TILE];
    FOR(i, rows) before[i] = w[i] / 8, q[i] = 3 * fabs(z[i]), gain[i] = before[i] * x[i], a[i] = y[i];
    row->frozen_leverage_terms(rows, before, q, weights, gain, z, x, 0.4, a, tile);
    FOR(i, rows) {
        double v = (weights ? weights[i] : 1) * before[i] + gain[i], own = 1 / (1 / q[i] + gain[i]);
        double hat = v * own, whole = hat + v * x[i] * x[i] / 0.4;
        expect("penalised residual", a[i], y[i] + z[i] * own / 2);
        expect("skew g^2", tile[i], z[i] * x[i] * x[i]);
        expect("variance g", tile[TILE + i], v * x[i]);
        expect("own share", tile[2 * TILE + i], x[i] * (whole * (1 - 6 * v) - hat * hat * (1 - 4 * v)));
    }
}

static void check_moments(int rows) {
    double found[4], wanted[4] = {0};
    row->moments(rows, x, w, z, found);
    FOR(i, rows) {
        wanted[0] += w[i] * z[i] * pow(x[i], 3), wanted[1] += w[i] * pow(x[i], 4);
        wanted[2] += w[i] * z[i] * z[i] * pow(x[i], 4), wanted[3] = fmax(wanted[3], fabs(x[i]));
    }
    FOR(m, 4) expect("moments", found[m], wanted[m]);
}

static void check_unusual_rows(int count, int8_t usual) {
    int8_t values[3 * TILE];
    int32_t rows[3 * TILE + SLACK], next = 0;
    FOR(i, count) values[i] = rand() % (2 + count % 3 * 20) ? usual : i % 2 ? usual ^ 1 << i / 2 % 8 : rand();
    ptrdiff_t found = kernels->unusual_rows(count, values, usual, rows);
    FOR(i, count) if (values[i] != usual && next++ < found) expect("unusual row", rows[next - 1], i);
    expect("unusual rows", found, next);
}

static void check_tally(int count, int size) {
    double found[7], wanted[7] = {0};
    double doubles[3 * TILE], standard[3 * TILE];
    float floats[3 * TILE];
    int8_t bytes[3 * TILE];
    const void *values = size == 1 ? (void *)bytes : size == 4 ? (void *)floats : doubles;
    const double usual = count % 3, unit = size == 1 ? 1 : 0.25;
    FOR(i, count) bytes[i] = floats[i] = doubles[i] = (rand() % 11 - 2) * unit;
    kernels->standardise(count, values, size, usual, 0.5, standard);
    kernels->tally(count, values, size, usual, 1, found);
    FOR(i, count) {
        const double value = doubles[i], change = value - usual;
        expect("standardise", standard[i], change / 2);
        wanted[0] += change, wanted[1] += change * change, wanted[2] = fmax(wanted[2], fabs(change));
        wanted[3] += value == 0, wanted[4] += value > 0.5, wanted[5] += value >= 1.5;
        wanted[6] += value == 1;
    }
    FOR(m, 7) expect("tally", found[m], wanted[m]);
}

static void check_score_sums(int k, int outcomes) {
    enum { ROWS = 19, CHOSEN = 12 };
    int32_t rows[CHOSEN];
    const int n_terms = outcomes == 1 ? 1 + k : 2 * outcomes;
    double terms[ROWS * n_terms + SLACK];
    FOR(i, ROWS * k + SLACK) matrix[i] = i % k ? x[i] : 1;
    FOR(i, ROWS * n_terms + SLACK) terms[i] = z[i];
    if (outcomes == 1)
        FOR(i, ROWS) FOR(l, k) terms[i * n_terms + 1 + l] = z[i * n_terms + 1] * matrix[i * k + l];
    FOR(i, outcomes * (2 + k + SLACK)) root[i] = 1;
    FOR(m, CHOSEN) rows[m] = 7 * m % ROWS, other[m] = w[m];
    kernels->add_score_sums(CHOSEN, rows, other, terms, matrix, k, k, outcomes, root);
    FOR(lane, outcomes) FOR(l, 2 + k) {
        double wanted = 1;
        FOR(m, CHOSEN) wanted += other[m] * z[rows[m] * n_terms + (l != 1) * outcomes + lane] *
                                 (l == 0 ? other[m] : l == 1 ? 1 : matrix[rows[m] * k + l - 2]);
        expect("add_score_sums", root[l * outcomes + lane], wanted);
    }
}

static void check_vectors(int rows) {
    double sum = 0, largest = 0;
    FOR(i, rows) sum += x[i], largest = fmax(largest, fabs(x[i]));
    expect("total", row->total(rows, x), sum);
    expect("extent", row->extent(rows, x), largest);
    row->multiply(rows, x, w, a);
    row->affine(rows, 3, a, 1, a);
    row->add_scaled(rows, 2, z, a);
    row->widen(rows, a, wide);
    FOR(i, rows) expect("elementwise", wide[i], 3 * x[i] * w[i] + 1 + 2 * z[i]);
    kernels->gather(rows / 3, wide, 3, 0.5, other);
    FOR(i, rows / 3) expect("gather", other[i], wide[3 * i] - 0.5);
    double found[3], max_q = 0, most = 0, excess = 0;
    row->convexities(rows, w, x, 0.5, b, found);
    FOR(i, rows) {
        double pull = fabs(w[i] * x[i]);
        max_q = fmax(max_q, w[i]), most = fmax(most, w[i] * pull), excess += fmax(w[i] - 0.5, 0) * pull;
    }
    expect("largest q", found[0], max_q), expect("largest convexity", found[1], most);
    expect("summed convexity", found[2], excess);
    most = 0;
    FOR(i, rows) most = fmax(most, fabs(z[i]) / (4 + fabs(x[i])));
    expect("relative change", row->relative_change(rows, x, z, 4), most);
    a[rows - 3] = INFINITY;
    expect("extent of infinity", isnan(row->extent(rows, a)) != 0, 1);
}

/* Leaves x' diag(w) right in `matrix`. */
static void check_cross(int rows, int k, const real *right) {
    row->add_cross(x, w, right, rows, k, tile, sums);
    row->fold(sums, k * k, matrix);
    FOR(j, k) {
        FOR(i, rows) a[i] = w[i] * x[j * TILE + i];
        FOR(l, k) {
            if (right == x && l > j) matrix[j * k + l] = matrix[l * k + j];
            expect("add_cross", matrix[j * k + l], dot(a, 1, right + l * TILE, 1, rows));
        }
    }
}

static void check_products(int rows, int k) {
    row->predict(x, rows, k, z, w, a);
    FOR(i, rows) expect("predict", a[i], w[i] + dot(x + i, TILE, z, 1, k));
    row->add_score(x, rows, k, w, sums);
    row->fold(sums, k, wide);
    FOR(j, k) expect("add_score", wide[j], dot(x + j * TILE, 1, w, 1, rows));
    check_cross(rows, k, z);
    check_cross(rows, k, x);

    FOR(j, k) matrix[j * k + j] += 1, other[j] = 0;
    expect("factor's rank", kernels->factor(matrix, k, 0, k, other, work, root), k);
    row->narrow(k * k, root, lower);
    FOR(j, k) {
        kernels->combine(matrix, k, root + j * k, wide);
        row->narrow(k, wide, a);
        FOR(l, k) expect("factor and combine", dot(a, 1, lower + l * k, 1, k), j == l);
    }
    FOR(j, k + SLACK) wide[j] = j < k ? x[j] : NAN;
    kernels->solve(root, k, wide, other, wide);
    kernels->combine(matrix, k, wide, other);
    FOR(j, k) expect("solve", other[j], x[j]);
    row->transform(x, rows, k, lower, tile);
    row->squared_norms(x, rows, k, lower, a);
    FOR(i, rows) {
        FOR(j, k) expect("transform", tile[j * TILE + i], dot(lower + j * k, 1, x + i, TILE, k));
        expect("squared_norms", a[i], dot(tile + i, TILE, tile + i, TILE, k));
    }
    const ptrdiff_t chosen[] = {k - 1, 0, k / 2};
    kernels->sum_rows(3, chosen, root, matrix, k, wide);
    kernels->dot_rows(3, chosen, matrix, k, root + k * (k - 1), other);
    FOR(l, k) FOR(m, 3) {
        wide[l] -= root[m] * matrix[chosen[m] * k + l];
        other[m] -= root[k * (k - 1) + l] * matrix[chosen[m] * k + l];
    }
    FOR(l, k) expect("sum_rows", wide[l], 0);
    FOR(m, 3) expect("dot_rows", other[m], 0);
    FOR(j, k * k) matrix[j] = 1;
    row->widen(k, x, wide), row->widen(k, z, other);
    kernels->add_outer(k, wide, other, matrix);
    FOR(j, k) FOR(l, k) expect("add_outer", matrix[j * k + l], 1 + x[j] * z[l] + z[j] * x[l]);
}

static double uniform(void) { return rand() / (double)RAND_MAX; }

int main(void) {
    FOR(i, MOST * TILE) x[i] = 2 * uniform() - 1, z[i] = 2 * uniform() - 1;
    FOR(i, TILE) w[i] = 0.1 + uniform(), y[i] = i % 3 / 2.0;
    for (int rank = 0; (kernels = usable_kernels(rank)); rank++) {
        row = sizeof(real) == 4 ? kernels->singles : kernels->doubles;
        FOR(count, 3 * TILE) check_unusual_rows(count, count % 256 - 128);
        FOR(count, 3 * TILE) check_tally(count, 1), check_tally(count, 4), check_tally(count, 8);
        FOR(k, 40) check_score_sums(k + 1, 1), check_score_sums(k + 1, OUTCOMES);
        for (int rows = STRIP; rows <= TILE; rows += 2 * STRIP) {
            check_logistic(rows, NULL);
            check_logistic(rows, w);
            FOR(m, 6) check_change(rows, m % 2 ? w : NULL, (double[]){0.01, 0.3, 12}[m / 2]);
            check_frozen_leverage_terms(rows, NULL);
            check_frozen_leverage_terms(rows, w);
            check_moments(rows);
            check_vectors(rows);
            for (int k = 1; k <= MOST; k++) check_products(rows, k);
        }
        printf("%s, %d bytes a vector and %d a number: %d of %d checks failed\n", kernels->name,
               8 * kernels->lanes, (int)sizeof(real), failures, checks);
    }
    return failures > 0;
}
