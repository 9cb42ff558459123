/* Compare every kernel with a plain loop, for processors where the Python tests cannot run. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "kernels.h"

enum { MOST = 70, SQUARE = MOST * MOST };
#define FOR(i, count) for (int i = 0; i < (count); i++)

static const Kernels *kernels;
static int checks, failures;
static double x[MOST * TILE], z[MOST * TILE], tile[MOST * TILE], w[TILE], y[TILE];
static double a[TILE], b[TILE], c[TILE], matrix[SQUARE + SLACK], lower[SQUARE + SLACK];
static double sums[SQUARE * MAX_LANES], work[2 * MOST * (MOST + SLACK)];

static void expect(const char *what, double got, double wanted) {
    checks++;
    if (!(fabs(got - wanted) <= 1e-11 * (1 + fabs(wanted))) && failures++ < 10)
        printf("%s: %.17g, not %.17g\n", what, got, wanted);
}

static double dot(const double *u, int u_step, const double *v, int v_step, int count) {
    double sum = 0;
    FOR(i, count) sum += u[i * u_step] * v[i * v_step];
    return sum;
}

static void check_logistic(int rows, const double *weights) {
    double link[TILE], loglik = 0;
    FOR(i, rows) link[i] = 500 * pow(x[i], 7);
    double found = kernels->logistic(rows, link, y, weights, a, b, c);
    FOR(i, rows) {
        double weight = weights ? weights[i] : 1, p = 1 / (1 + exp(-link[i]));
        loglik -= weight * (y[i] * log1p(exp(-link[i])) + (1 - y[i]) * log1p(exp(link[i])));
        expect("residual", a[i], weight * (y[i] - p));
        expect("variance", b[i] * (2 + 2 * cosh(link[i])), weight);
        expect("tilt", c[i], 1 - 2 * p);
    }
    expect("log-likelihood", found, loglik);
}

static void check_vectors(int rows) {
    double sum = 0, largest = 0;
    FOR(i, rows) sum += x[i], largest = fmax(largest, fabs(x[i]));
    expect("total", kernels->total(rows, x), sum);
    expect("extent", kernels->extent(rows, x), largest);
    kernels->gather(rows - 1, x, 3, 0.5, a);
    FOR(i, rows - 1) expect("gather", a[i], x[3 * i] - 0.5);
    kernels->multiply(rows, x, w, a);
    kernels->rescale(rows, 3, a);
    FOR(i, rows) expect("multiply and rescale", a[i], 3 * x[i] * w[i]);
    a[rows - 3] = INFINITY;
    expect("extent of infinity", isnan(kernels->extent(rows, a)) != 0, 1);
}

/* Leaves x' diag(w) right in `matrix`. */
static void check_cross(int rows, int k, const double *right) {
    kernels->add_cross(x, w, right, rows, k, tile, sums);
    kernels->fold(sums, k * k, matrix);
    FOR(j, k) {
        FOR(i, rows) a[i] = w[i] * x[j * TILE + i];
        FOR(l, k) {
            if (right == x && l > j) matrix[j * k + l] = matrix[l * k + j];
            expect("add_cross", matrix[j * k + l], dot(a, 1, right + l * TILE, 1, rows));
        }
    }
}

static void check_products(int rows, int k) {
    kernels->predict(x, rows, k, z, w, a);
    FOR(i, rows) expect("predict", a[i], w[i] + dot(x + i, TILE, z, 1, k));
    kernels->add_score(x, rows, k, w, sums);
    kernels->fold(sums, k, a);
    FOR(j, k) expect("add_score", a[j], dot(x + j * TILE, 1, w, 1, rows));
    check_cross(rows, k, z);
    check_cross(rows, k, x);

    FOR(j, k) matrix[j * k + j] += 1, a[j] = 0;
    expect("factor's rank", kernels->factor(matrix, k, 0, k, a, work, lower), k);
    FOR(j, k) {
        kernels->combine(matrix, k, lower + j * k, a);
        FOR(l, k) expect("factor and combine", dot(a, 1, lower + l * k, 1, k), j == l);
    }
    kernels->transform(x, rows, k, lower, tile);
    kernels->squared_norms(x, rows, k, lower, a);
    FOR(i, rows) {
        FOR(j, k) expect("transform", tile[j * TILE + i], dot(lower + j * k, 1, x + i, TILE, k));
        expect("squared_norms", a[i], dot(tile + i, TILE, tile + i, TILE, k));
    }
    FOR(j, k * k) matrix[j] = 1;
    kernels->add_outer(k, x, z, matrix);
    FOR(j, k) FOR(l, k) expect("add_outer", matrix[j * k + l], 1 + x[j] * z[l] + z[j] * x[l]);
}

static double uniform(void) { return rand() / (double)RAND_MAX; }

int main(void) {
    FOR(i, MOST * TILE) x[i] = 2 * uniform() - 1, z[i] = 2 * uniform() - 1;
    FOR(i, TILE) w[i] = 0.1 + uniform(), y[i] = i % 3 / 2.0;
    for (int rank = 0; (kernels = usable_kernels(rank)); rank++) {
        for (int rows = STRIP; rows <= TILE; rows += 2 * STRIP) {
            check_logistic(rows, NULL);
            check_logistic(rows, w);
            check_vectors(rows);
            for (int k = 1; k <= MOST; k++) check_products(rows, k);
        }
        printf("%s with %d lanes: %d of %d checks failed\n", kernels->name, kernels->lanes,
               failures, checks);
    }
    return failures > 0;
}
