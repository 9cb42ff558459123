/* The kernels of kernels.h for one instruction set, which the build names in ISA. */
#include "kernels.h"

#include <math.h>
#include <stddef.h>

#include "vector.h"

/* Products are formed in blocks whose sums stay in registers: BLOCK x BLOCK in add_cross, and
 * BLOCK x DEPTH elsewhere. AVX-512 and NEON have 32 registers, the others 16. */
#if LANES == 8 || defined(__aarch64__)
#define BLOCK 4
#else
#define BLOCK 3
#endif
#define DEPTH 4
#define EACH(index, count) UNROLLED for (int index = 0; index < (count); index++)

/* Run `statement` with `width` (1 to BLOCK) as the compile-time constant WIDTH. */
#define WITH_CONSTANT(width, statement)                         \
    switch (width) {                                            \
    case 1: { enum { WIDTH = 1 }; statement; break; }           \
    case 2: { enum { WIDTH = 2 }; statement; break; }           \
    case 3: { enum { WIDTH = 3 }; statement; break; }           \
    default: { enum { WIDTH = BLOCK }; statement; }             \
    }

/* Ask for a line of the next tile, so that memory is read while this tile is multiplied. */
INLINE void fetch(const double *ahead) { __builtin_prefetch(ahead, 0, 2); }

static void predict(const double *tile, int rows, int k, const double *coef, const double *offset,
                    double *link) {
    for (int i = 0; i < rows; i += DEPTH * LANES) {
        vec sum[DEPTH];
        EACH(d, DEPTH) sum[d] = offset ? load(offset + i + d * LANES) : splat(0);
        for (int j = 0; j < k; j++)
            EACH(d, DEPTH) sum[d] += coef[j] * load(tile + j * TILE + i + d * LANES);
        EACH(d, DEPTH) store(link + i + d * LANES, sum[d]);
    }
}

/* With e = exp(-|link|), the likelier outcome has probability 1 / (1 + e) and the other
 * e / (1 + e), so neither loses digits. A row's log-likelihood is -log(1 + e) - |link| * miss,
 * where miss is the share of the row that has the less likely outcome. Without weights, the
 * factors 1 + e are multiplied up and one logarithm serves the tile. */
INLINE double logistic_rows(int rows, const double *link, const double *y, const double *weights,
                            double *residual, double *variance, double *tilt, const int weighted) {
    vec loss = splat(0), product_minus_one = splat(0);
    for (int i = 0; i < rows; i += LANES) {
        vec size = absolute(load(link + i));
        store(tilt + i, exp_negative(larger(splat(-LINK_LIMIT), -size)));
    }
    for (int i = 0; i < rows; i += LANES) {
        vec eta = load(link + i), outcome = load(y + i), e = load(tilt + i);
        vec w = weighted ? load(weights + i) : splat(1);
        vec likely = 1.0 / (1.0 + e), unlikely = e * likely;
        bits positive = (bits)(eta > 0.0), sign = positive & SIGN_BIT;
        vec miss = choose(positive, 1.0 - outcome, outcome);
        store(residual + i, w * (vec)((bits)(miss - unlikely) ^ sign));
        store(variance + i, w * likely * unlikely);
        store(tilt + i, (vec)((bits)(likely - unlikely) ^ sign));
        if (weighted) {
            loss += w * (absolute(eta) * miss + log1p_positive(e));
        } else {
            loss += absolute(eta) * miss;
            product_minus_one = product_minus_one * (1.0 + e) + e;
        }
    }
    return -lane_sum(weighted ? loss : loss + log1p_positive(product_minus_one));
}

static double logistic(int rows, const double *link, const double *y, const double *weights,
                       double *residual, double *variance, double *tilt) {
    return weights ? logistic_rows(rows, link, y, weights, residual, variance, tilt, 1)
                   : logistic_rows(rows, link, y, NULL, residual, variance, tilt, 0);
}

static void multiply(int rows, const double *a, const double *b, double *out) {
    for (int i = 0; i < rows; i += LANES) store(out + i, load(a + i) * load(b + i));
}

static void rescale(int rows, double scale, double *values) {
    for (int i = 0; i < rows; i += LANES) store(values + i, scale * load(values + i));
}

static double total(int rows, const double *values) {
    vec sum = splat(0);
    for (int i = 0; i < rows; i += 2 * LANES) sum += load(values + i) + load(values + i + LANES);
    return lane_sum(sum);
}

static double extent(int rows, const double *values) {
    vec largest = splat(0), poison = splat(0);
    for (int i = 0; i < rows; i += 2 * LANES) {
        vec a = load(values + i), b = load(values + i + LANES);
        largest = larger(largest, larger(absolute(a), absolute(b)));
        poison += a * 0.0 + b * 0.0;
    }
    double result = 0;
    EACH(lane, LANES) result = largest[lane] > result ? largest[lane] : result;
    return result + lane_sum(poison);
}

static void add_score(const double *tile, int rows, int k, const double *values, double *sums) {
    for (int i = 0; i < rows; i += STRIP) {
        enum { COUNT = STRIP / LANES };
        vec value[COUNT];
        EACH(d, COUNT) value[d] = load(values + i + d * LANES);
        for (int j = 0; j < k; j++) {
            vec sum = load(sums + j * LANES);
            EACH(d, COUNT) sum += value[d] * load(tile + j * TILE + i + d * LANES);
            store(sums + j * LANES, sum);
        }
    }
}

/* A height x width block of panel' right, or its lower triangle. */
INLINE void cross_block(const double *panel, const double *right, int rows, int k, double *sums,
                        const double *ahead, const int height, const int width,
                        const int triangle) {
    vec sum[BLOCK][BLOCK];
    EACH(j, height) EACH(l, width)
        if (!triangle || j >= l) sum[j][l] = load(sums + (j * k + l) * LANES);
    for (int i = 0; i < rows; i += LANES) {
        vec weighted[BLOCK];
        fetch(ahead + i);
        fetch(ahead + TILE + i);
        EACH(j, height) weighted[j] = load(panel + j * TILE + i);
        EACH(l, width) {
            vec x = load(right + l * TILE + i);
            EACH(j, height) if (!triangle || j >= l) sum[j][l] += weighted[j] * x;
        }
    }
    EACH(j, height) EACH(l, width)
        if (!triangle || j >= l) store(sums + (j * k + l) * LANES, sum[j][l]);
}

/* Rows first..first + height - 1 of the product. `fetched` counts the next tile's columns. */
INLINE void cross_rows(const double *left, const double *weights, const double *right, int rows,
                       int k, int first, double *panel, double *sums, int *fetched,
                       const int height) {
    for (int i = 0; i < rows; i += LANES) {
        vec weight = load(weights + i);
        EACH(j, height) store(panel + j * TILE + i, weight * load(left + (first + j) * TILE + i));
    }
    sums += first * k * LANES;
    int l = 0;
#define CROSS(width, triangle)                                                              \
    cross_block(panel, right + l * TILE, rows, k, sums + l * LANES,                         \
                *fetched < k ? right + (k + (*fetched += 2) - 2) * TILE : panel, height, width, \
                triangle)
    for (; l + BLOCK <= (left == right ? first : k); l += BLOCK) CROSS(BLOCK, 0);
    if (left == right)
        CROSS(height, 1);
    else
        for (; l < k; l++) CROSS(1, 0);
#undef CROSS
}

static void add_cross(const double *left, const double *weights, const double *right, int rows,
                      int k, double *panel, double *sums) {
    int fetched = 0;
    for (int first = 0; first < k; first += BLOCK)
        WITH_CONSTANT(k - first, cross_rows(left, weights, right, rows, k, first, panel, sums,
                                            &fetched, WIDTH))
}

static void fold(double *sums, int count, double *out) {
    for (int j = 0; j < count; j++) {
        out[j] = lane_sum(load(sums + j * LANES));
        store(sums + j * LANES, splat(0));
    }
}

/* Entries first..first + height - 1 of lower x, for DEPTH vectors of rows. They are stored in
 * `out`, or their squares are added to it. */
INLINE void triangle_block(const double *strip, int k, const double *lower, int first, double *out,
                           const int height, const int squares) {
    vec sum[BLOCK][DEPTH];
    lower += first * k;
    EACH(j, height) EACH(d, DEPTH)
        sum[j][d] = lower[j * k + first] * load(strip + first * TILE + d * LANES);
    EACH(l, height) EACH(d, DEPTH) {
        vec x = load(strip + (first + l) * TILE + d * LANES);
        EACH(j, height) if (l > 0 && j >= l) sum[j][d] += lower[j * k + first + l] * x;
    }
    for (int l = 0; l < first; l++) EACH(d, DEPTH) {
        vec x = load(strip + l * TILE + d * LANES);
        EACH(j, height) sum[j][d] += lower[j * k + l] * x;
    }
    EACH(d, DEPTH) {
        if (squares) {
            vec norm = load(out + d * LANES);
            EACH(j, height) norm += sum[j][d] * sum[j][d];
            store(out + d * LANES, norm);
        } else {
            EACH(j, height) store(out + (first + j) * TILE + d * LANES, sum[j][d]);
        }
    }
    EACH(j, height) EACH(line, DEPTH * LANES / 8) fetch(strip + (k + first + j) * TILE + 8 * line);
}

/* Last entries first, so that a tile can be transformed in place. */
INLINE void triangle_product(const double *tile, int rows, int k, const double *lower, double *out,
                             const int squares) {
    for (int i = 0; i < rows; i += DEPTH * LANES) {
        if (squares) EACH(d, DEPTH) store(out + i + d * LANES, splat(0));
        int first = k - BLOCK;
        for (; first > 0; first -= BLOCK)
            triangle_block(tile + i, k, lower, first, out + i, BLOCK, squares);
        WITH_CONSTANT(first + BLOCK, triangle_block(tile + i, k, lower, 0, out + i, WIDTH, squares))
    }
}

static void transform(const double *tile, int rows, int k, const double *lower, double *out) {
    triangle_product(tile, rows, k, lower, out, 0);
}

static void squared_norms(const double *tile, int rows, int k, const double *lower, double *out) {
    triangle_product(tile, rows, k, lower, out, 1);
}

/* out[0..count) = sum over m < terms of coef[m * step] * matrix[m * k + (0..count)]. */
INLINE void weighted_rows(const double *matrix, int terms, int k, const double *coef, int step,
                          int count, double *out) {
    for (int l = 0; l < count; l += LANES) {
        vec even = splat(0), odd = splat(0);
        ptrdiff_t m = 0;
        for (; m + 1 < terms; m += 2) {
            even += coef[m * step] * load(matrix + m * k + l);
            odd += coef[(m + 1) * step] * load(matrix + (m + 1) * k + l);
        }
        if (m < terms) even += coef[m * step] * load(matrix + m * k + l);
        even += odd;
        if (l + LANES <= count)
            store(out + l, even);
        else
            EACH(lane, LANES - 1) if (l + lane < count) out[l + lane] = even[lane];
    }
}

static void combine(const double *matrix, int terms, int k, const double *vector, double *out) {
    weighted_rows(matrix, terms, k, vector, 1, k, out);
}

static int factor(const double *matrix, int k, int first, int last, const double *floors,
                  double *upper, double *root) {
    for (int j = first; j < last; j++) {
        const double *given = matrix + (ptrdiff_t)j * k;
        double *upper_row = upper + (ptrdiff_t)j * k, *root_row = root + (ptrdiff_t)j * k;
        weighted_rows(upper + j, j, k, upper + j, k, k - j, upper_row + j);
        weighted_rows(root, j, k, upper + j, k, j, root_row);
        double pivot = given[j] - upper_row[j];
        int usable = pivot > floors[j];
        double scale = usable ? 1 / sqrt(pivot) : 1;
        for (int l = 0; l < j; l++) root_row[l] *= -scale;
        root_row[j] = scale;
        for (int l = j + 1; l < k; l++) root_row[l] = 0;
        for (int l = j; l < k; l++) upper_row[l] = usable ? (given[l] - upper_row[l]) * scale : 0;
        if (!usable) return j;
    }
    return last;
}

#define QUOTE(name) #name
#define JOIN(a, b) a##b
#define TABLE(isa) const Kernels JOIN(kernels_, isa) = {QUOTE(isa), LANES, predict, logistic, \
    multiply, rescale, total, extent, add_score, add_cross, fold, transform, squared_norms,    \
    combine, factor}
TABLE(ISA);
