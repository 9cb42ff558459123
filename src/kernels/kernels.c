/* The kernels of kernels.h for one instruction set, which the build names in ISA. */
#include "kernels.h"

#include <math.h>
#include <stddef.h>

#include "vector.h"

/* Products are formed in blocks whose sums stay in registers: PANEL x BLOCK in add_cross, and
 * BLOCK x DEPTH elsewhere. AVX-512 and NEON have 32 registers, the others 16. */
#if LANES == 8 || defined(__aarch64__)
#define BLOCK 4
#else
#define BLOCK 3
#endif
#define DEPTH 4
/* With AVX2 these kernels still beat OpenBLAS at 300 columns. Wider vectors double the running
 * sums, which then leave the cache sooner; and BLAS may use more than the baseline can. */
#define WIDEST (LANES == 4 ? 320 : LANES == 8 ? 128 : 64)
#define EACH(index, count) UNROLLED for (int index = 0; index < (count); index++)

/* Run `statement` with the lesser of `width` and `most` (3 or 4) as the constant WIDTH. */
#define WITH_CONSTANT(width, most, statement)                   \
    switch (width) {                                            \
    case 1: { const int WIDTH = 1; statement; break; }          \
    case 2: { const int WIDTH = 2; statement; break; }          \
    case 3: { const int WIDTH = 3; statement; break; }          \
    default: { const int WIDTH = most; statement; }             \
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

static void gather(int count, const double *values, ptrdiff_t stride, double centre, double *out) {
    int i = 0;
    for (; i + LANES <= count; i += LANES, values += LANES * stride) {
        vec x = splat(0);
        EACH(lane, LANES) x[lane] = values[lane * stride];
        store(out + i, x - centre);
    }
    for (; i < count; i++, values += stride) out[i] = *values - centre;
}

static double extent(int rows, const double *values) {
    vec largest = splat(0), poison = splat(0);
    for (int i = 0; i < rows; i += 4 * LANES) {
        vec x[4];
        EACH(d, 4) x[d] = absolute(load(values + i + d * LANES));
        largest = larger(largest, larger(larger(x[0], x[1]), larger(x[2], x[3])));
        poison += (x[0] * 0.0 + x[1] * 0.0) + (x[2] * 0.0 + x[3] * 0.0);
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

INLINE void fetch_pair(const double *columns, int i) {
    EACH(line, (LANES + 3) / 4) fetch(columns + 2 * i + 8 * line);
}

/* Fill the panel with `height` weighted columns, and add the lower triangle of panel' columns. */
INLINE void cross_diagonal(const double *columns, const double *weights, int rows, int k,
                           double *panel, double *sums, const int height) {
    vec sum[PANEL][PANEL];
    EACH(j, height) EACH(l, j + 1) sum[j][l] = load(sums + (j * k + l) * LANES);
    for (int i = 0; i < rows; i += LANES) {
        vec x[PANEL], weight = load(weights + i);
        EACH(pair, (height + 1) / 2) fetch_pair(columns + (k + 2 * pair) * TILE, i);
        EACH(j, height) {
            x[j] = in_register(load(columns + j * TILE + i));
            vec weighted = weight * x[j];
            EACH(l, j + 1) sum[j][l] += weighted * x[l];
            store(panel + j * TILE + i, weighted);
        }
    }
    EACH(j, height) EACH(l, j + 1) store(sums + (j * k + l) * LANES, sum[j][l]);
}

/* A height x width block of panel' right. */
INLINE void cross_block(const double *panel, const double *right, int rows, int k, double *sums,
                        const int height, const int width) {
    vec sum[PANEL][PANEL];
    EACH(j, height) EACH(l, width) sum[j][l] = load(sums + (j * k + l) * LANES);
    for (int i = 0; i < rows; i += LANES) {
        vec kept[PANEL];
        if (height <= width) {
            EACH(j, height) kept[j] = in_register(load(panel + j * TILE + i));
            EACH(l, width) {
                vec x = in_register(load(right + l * TILE + i));
                EACH(j, height) sum[j][l] += kept[j] * x;
            }
        } else {
            EACH(l, width) kept[l] = in_register(load(right + l * TILE + i));
            EACH(j, height) {
                vec x = in_register(load(panel + j * TILE + i));
                EACH(l, width) sum[j][l] += kept[l] * x;
            }
        }
    }
    EACH(j, height) EACH(l, width) store(sums + (j * k + l) * LANES, sum[j][l]);
}

/* Rows first..first + height - 1 of the product. */
INLINE void cross_rows(const double *left, const double *weights, const double *right, int rows,
                       int k, int first, double *panel, double *sums, const int height) {
    sums += first * k * LANES;
    if (left == right)
        cross_diagonal(left + first * TILE, weights, rows, k, panel, sums + first * LANES, height);
    else
        EACH(j, height) multiply(rows, weights, left + (first + j) * TILE, panel + j * TILE);
    const int columns = left == right ? first : k, widest = height < PANEL ? PANEL : BLOCK;
    for (int l = 0, width; l < columns; l += width) {
        /* Two blocks of two keep more sums in flight than one of three and one of one. */
        width = columns - l == 4 && widest == 3 ? 2 : columns - l < widest ? columns - l : widest;
        WITH_CONSTANT(width, widest, cross_block(panel, right + l * TILE, rows, k, sums + l * LANES,
                                                 height, WIDTH))
    }
}

static void add_cross(const double *left, const double *weights, const double *right, int rows,
                      int k, double *panel, double *sums) {
    for (int first = 0; first < k; first += PANEL)
        WITH_CONSTANT(k - first, PANEL,
                      cross_rows(left, weights, right, rows, k, first, panel, sums, WIDTH))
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
        WITH_CONSTANT(first + BLOCK, BLOCK,
                      triangle_block(tile + i, k, lower, 0, out + i, WIDTH, squares))
    }
}

static void transform(const double *tile, int rows, int k, const double *lower, double *out) {
    triangle_product(tile, rows, k, lower, out, 0);
}

static void squared_norms(const double *tile, int rows, int k, const double *lower, double *out) {
    triangle_product(tile, rows, k, lower, out, 1);
}

/* The sum over first <= m < last of coef[m * step] * (the vector at rows + m * stride). */
INLINE vec weighted_sum(const double *rows, ptrdiff_t stride, const double *coef, ptrdiff_t step,
                        int first, int last) {
    vec sum[4] = {splat(0), splat(0), splat(0), splat(0)};
    int m = first;
    for (; m + 4 <= last; m += 4)
        EACH(d, 4) sum[d] += coef[(m + d) * step] * load(rows + (m + d) * stride);
    EACH(d, 3) if (m + d < last) sum[d] += coef[(m + d) * step] * load(rows + (m + d) * stride);
    return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

static void combine(const double *matrix, int k, const double *vector, double *out) {
    for (int l = 0; l < k; l += LANES) store(out + l, weighted_sum(matrix + l, k, vector, 1, 0, k));
}

static void add_outer(int k, const double *a, const double *b, double *matrix) {
    for (int j = 0; j < k; j++) {
        double *restrict row = matrix + (ptrdiff_t)j * k, a_j = a[j], b_j = b[j];
        for (int l = 0; l < k; l++) row[l] += a_j * b[l] + b_j * a[l];
    }
}

/* The work space holds the factor and its inverse with rows padded to whole vectors, so that each
 * vector is read back exactly as it was stored, which processors do much faster. */
static int factor(const double *matrix, int k, int first, int last, const double *floors,
                  double *work, double *root) {
    const ptrdiff_t stride = (k + LANES - 1) / LANES * LANES;
    double *upper = work, *inverse = work + k * stride;
    vec lane = splat(0);
    EACH(index, LANES) lane[index] = index;
    for (int j = first; j < last; j++) {
        const int diagonal = j / LANES * LANES;
        double *row = upper + j * stride;
        for (int l = diagonal; l < k; l += LANES)
            store(row + l, load(matrix + (ptrdiff_t)j * k + l) -
                               weighted_sum(upper + l, stride, upper + j, stride, 0, j));
        const int usable = row[j] > floors[j];
        const double scale = usable ? sqrt(row[j]) * (1 / row[j]) : 1;
        for (int l = diagonal; l < k; l += LANES)
            store(row + l, usable ? scale * load(row + l) : splat(0));
        for (int l = 0; l <= diagonal; l += LANES) {
            vec unit = choose((bits)(lane == splat(j - l)), splat(1), splat(0));
            vec entries =
                scale * (unit - weighted_sum(inverse + l, stride, upper + j, stride, l, j));
            store(inverse + j * stride + l, entries);
            store(root + (ptrdiff_t)j * k + l, entries);
        }
        for (int l = diagonal + LANES; l < k; l += LANES)
            store(root + (ptrdiff_t)j * k + l, splat(0));
        if (!usable) return j;
    }
    return last;
}

#define QUOTE(name) #name
#define JOIN(a, b) a##b
#define TABLE(isa) const Kernels JOIN(kernels_, isa) = {QUOTE(isa), LANES, WIDEST, predict,  \
    logistic, multiply, rescale, total, gather, extent, add_score, add_cross, fold, transform, \
    squared_norms, combine, add_outer, factor}
TABLE(ISA);
