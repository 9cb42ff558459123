/* The RowKernels of kernels.h, for the instruction set that the build names in ISA, and in single
 * precision if it defines SINGLE. */
#include "kernels.h"

#include <math.h>
#include <stddef.h>

#include "vector.h"

/* Products are formed in blocks whose sums stay in registers: PANEL x BLOCK in add_cross, and
 * BLOCK x DEPTH elsewhere. AVX-512 and NEON have 32 registers, the others 16. */
#if VECTOR_BYTES == 64 || defined(__aarch64__)
#define BLOCK 4
#else
#define BLOCK 3
#endif
#define DEPTH (LANES > 8 ? 2 : 4)
#define PER_LINE (64 / (int)sizeof(real))

/* Ask for a line of the next tile, so that memory is read while this tile is multiplied. */
INLINE void fetch(const real *ahead) { __builtin_prefetch(ahead, 0, 2); }

static void predict(const real *tile, int rows, int k, const real *coef, const real *offset,
                    real *link) {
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
 * where miss is the share of the row that has the less likely outcome. Unless `weighted`, the
 * factors 1 + e are multiplied up and one logarithm serves the tile. */
INLINE double logistic_rows(int rows, const real *link, const real *y, const real *weights,
                            real *residual, real *variance, real *asymmetry, const int weighted) {
    vec loss = splat(0), product_minus_one = splat(0);
    for (int i = 0; i < rows; i += LANES) {
        vec size = absolute(load(link + i));
        store(asymmetry + i, exp_negative(larger(splat(-EXP_LIMIT), -size)));
    }
    for (int i = 0; i < rows; i += LANES) {
        vec eta = load(link + i), outcome = load(y + i), e = load(asymmetry + i);
        vec w = weights ? load(weights + i) : splat(1);
        vec likely = 1 / (1 + e), unlikely = e * likely;
        bits positive = (bits)(eta > 0), sign = positive & SIGN_BIT;
        vec miss = choose(positive, 1 - outcome, outcome);
        store(residual + i, w * (vec)((bits)(miss - unlikely) ^ sign));
        store(variance + i, w * likely * unlikely);
        store(asymmetry + i, (vec)((bits)(likely - unlikely) ^ sign));
        if (weighted) {
            loss += w * (absolute(eta) * miss + log1p_positive(e));
        } else {
            loss += w * absolute(eta) * miss;
            product_minus_one = product_minus_one * (1 + w * e) + w * e;
        }
    }
    return -lane_sum(weighted ? loss : loss + log1p_positive(product_minus_one));
}

/* Whether every weight is 0 or 1, as when a row is left out. */
INLINE int are_switches(int rows, const real *weights) {
    bits others = (bits)splat(0);
    for (int i = 0; i < rows; i += LANES)
        others |= (bits)(load(weights + i) != 0) & (bits)(load(weights + i) != 1);
    return lane_sum((vec)(others & (bits)splat(1))) == 0;
}

static double logistic(int rows, int count, real *link, const real *y, const real *weights,
                       real *residual, real *variance, real *asymmetry) {
    for (int i = count; i < rows; i++) link[i] = -LINK_LIMIT;
    if (!weights) return logistic_rows(rows, link, y, NULL, residual, variance, asymmetry, 0);
    return are_switches(rows, weights)
               ? logistic_rows(rows, link, y, weights, residual, variance, asymmetry, 0)
               : logistic_rows(rows, link, y, weights, residual, variance, asymmetry, 1);
}

static double extent(int rows, const real *values) {
    vec largest = splat(0), poison = splat(0);
    for (int i = 0; i < rows; i += 2 * LANES) {
        vec a = absolute(load(values + i)), b = absolute(load(values + i + LANES));
        largest = larger(largest, larger(a, b));
        poison += a * 0 + b * 0;
    }
    return lane_max(largest) + lane_sum(poison);
}

/* Each row is mirrored so that its probability p is at most 1/2. A change d multiplies its odds by
 * exp(d), and with t = p (exp(d) - 1), its log-likelihood falls by log(1 + t) - p d beyond the first
 * order. For a small t those terms would cancel, so each loses its own first order instead.
 * A `mild` change has every |d| below log(2) / 2, and so every t small. */
INLINE double change_rows(int rows, const real *minor, real *change, const real *weights,
                          real *residual, real *variance, real *skew, const int mild) {
    /* Up to SMALL, |s| is within the range of `atanh_tail`. TINY keeps its cube a normal number. */
    const real SMALL = 0.25, TINY = sizeof(real) == 4 ? 1e-12 : 1e-90;
    real rise[TILE];
    vec loss = splat(0), largest = splat(0), overshoot = splat(0);
    for (int i = 0; i < rows; i += LANES) {
        vec kept = absolute(load(minor + i)), w = weights ? load(weights + i) : splat(1);
        bits sign = (bits)load(minor + i) & SIGN_BIT, far = (bits)(kept > 1);
        vec p = (vec)((bits)kept & ~far), d = (vec)((bits)load(change + i) ^ sign);
        vec power = splat(1), r = d;
        if (!mild) r = reduce(-larger(splat(-FAR_LINK), -larger(splat(-FAR_LINK), d)), &power);
        vec linear = mild ? r : power * r + (power - 1), rest = power * (r * r) * exp_tail(r);
        vec t = p * (linear + rest), shrink = 1 / (1 + t), other = (1 - p) * shrink;
        vec now = (mild ? p + t : p * (power * (1 + r) + rest)) * shrink, gain = w * t * other;
        store(residual + i, (vec)((bits)gain ^ sign ^ SIGN_BIT));
        store(variance + i, gain * (1 - p - now));
        store(skew + i, (vec)((bits)(w * now * other * (other - now)) ^ sign));
        vec s = t / (2 + t) + TINY;
        vec fall = p * (mild ? rest : (linear - d) + rest) + s * (s * s * atanh_tail(s * s) - t);
        loss += mild ? w * fall : (vec)((bits)(w * fall) & (bits)(absolute(t) <= SMALL));
        if (mild) continue;
        store(rise + i, t);
        store(change + i, p * d);
        largest = larger(largest, absolute(t));
        overshoot = larger(overshoot, d - choose(far, kept - (FAR_LINK - 4), splat(FAR_LINK)));
    }
    if (!mild && lane_max(overshoot) > 0) return NAN;
    for (int i = !mild && lane_max(largest) > SMALL ? 0 : rows; i < rows; i += LANES) {
        vec t = load(rise + i), w = weights ? load(weights + i) : splat(1);
        vec size = log1p_positive(larger(t, -t / (1 + t)));
        vec fall = (vec)((bits)size | ((bits)t & SIGN_BIT)) - load(change + i);
        loss += (vec)((bits)(w * fall) & (bits)(absolute(t) > SMALL));
    }
    return -lane_sum(loss);
}

static double logistic_change(int rows, const real *minor, real *change, const real *weights,
                              real *residual, real *variance, real *skew) {
    const double MILD = 0.34; /* just below log(2) / 2 */
    if (!(extent(rows, change) < MILD))
        return change_rows(rows, minor, change, weights, residual, variance, skew, 0);
    return weights ? change_rows(rows, minor, change, weights, residual, variance, skew, 1)
                   : change_rows(rows, minor, change, NULL, residual, variance, skew, 1);
}

static void multiply(int rows, const real *a, const real *b, real *out) {
    for (int i = 0; i < rows; i += LANES) store(out + i, load(a + i) * load(b + i));
}

static void affine(int rows, double scale, const real *values, double shift, real *out) {
    for (int i = 0; i < rows; i += LANES)
        store(out + i, (real)scale * load(values + i) + (real)shift);
}

static void add_scaled(int count, double scale, const real *restrict values, real *restrict out) {
    for (int i = 0; i < count; i++) out[i] += (real)scale * values[i];
}

static void narrow(int count, const double *restrict values, real *restrict out) {
    for (int i = 0; i < count; i++) out[i] = (real)values[i];
}

static void widen(int count, const real *restrict values, double *restrict out) {
    for (int i = 0; i < count; i++) out[i] = values[i];
}

static double total(int rows, const real *values) {
    vec sum = splat(0);
    for (int i = 0; i < rows; i += 2 * LANES) sum += load(values + i) + load(values + i + LANES);
    return lane_sum(sum);
}

static void convexities(int rows, const real *q, const real *skew, double usual, real *pull,
                        double *out) {
    vec largest = splat(0), most = splat(0), sum = splat(0);
    for (int i = 0; i < rows; i += LANES) {
        vec x = load(q + i), product = x * load(skew + i), size = absolute(product);
        store(pull + i, product);
        largest = larger(x, largest);
        most = larger(x * size, most);
        sum += larger(x - (real)usual, splat(0)) * size;
    }
    out[0] = lane_max(largest), out[1] = lane_max(most), out[2] = lane_sum(sum);
}

static void moments(int rows, const real *x, const real *variance, const real *asymmetry,
                    double *out) {
    vec third = splat(0), fourth = splat(0), weighted_fourth = splat(0), largest = splat(0);
    for (int i = 0; i < rows; i += LANES) {
        vec value = load(x + i), square = value * value, skewed = value * load(asymmetry + i);
        vec second = square * load(variance + i);
        third += second * skewed;
        fourth += second * square;
        weighted_fourth += (second * skewed) * skewed;
        largest = larger(largest, absolute(value));
    }
    out[0] = lane_sum(third), out[1] = lane_sum(fourth), out[2] = lane_sum(weighted_fourth);
    out[3] = lane_max(largest);
}

static void frozen_leverage_terms(int rows, const real *before, const real *q, const real *weights,
                                  const real *gain, const real *skew, const real *g,
                                  double information, real *residual, real *out) {
    const real precision = 1 / information;
    for (int i = 0; i < rows; i += LANES) {
        vec v = (weights ? load(weights + i) : splat(1)) * load(before + i) + load(gain + i);
        vec own = load(q + i) / (1 + load(gain + i) * load(q + i)), hat = v * own;
        vec x = load(g + i), square = x * x, third = load(skew + i);
        store(residual + i, load(residual + i) + (real)0.5 * third * own);
        store(out + i, third * square);
        store(out + TILE + i, v * x);
        store(out + 2 * TILE + i,
              x * ((1 - 6 * v) * (hat + v * square * precision) - (1 - 4 * v) * hat * hat));
    }
}

static double relative_change(int rows, const real *link, const real *change, double unit) {
    vec largest = splat(0);
    for (int i = 0; i < rows; i += LANES) {
        vec scale = (real)unit + absolute(load(link + i));
        largest = larger(absolute(load(change + i)) / scale, largest);
    }
    return lane_max(largest);
}

/* Terms join a running sum in batches. One by one, small ones would be lost beside a large one. */
INLINE void add_to(real *running, vec batch) { store(running, load(running) + batch); }

static void add_score(const real *tile, int rows, int k, const real *values, real *sums) {
    for (int i = 0; i < rows; i += STRIP) {
        enum { COUNT = STRIP / LANES };
        vec value[COUNT];
        EACH(d, COUNT) value[d] = load(values + i + d * LANES);
        for (int j = 0; j < k; j++) {
            vec sum = value[0] * load(tile + j * TILE + i);
            EACH(d, COUNT - 1) sum += value[d + 1] * load(tile + j * TILE + i + (d + 1) * LANES);
            add_to(sums + j * LANES, sum);
        }
    }
}

INLINE void fetch_pair(const real *columns, int i) {
    EACH(line, (VECTOR_BYTES + 31) / 32) fetch(columns + 2 * i + PER_LINE * line);
}

/* Fill the panel with `height` weighted columns, and add the lower triangle of panel' columns. */
INLINE void cross_diagonal(const real *columns, const real *weights, int rows, int k,
                           real *panel, real *sums, const int height) {
    vec sum[PANEL][PANEL];
    EACH(j, height) EACH(l, j + 1) sum[j][l] = splat(0);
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
    EACH(j, height) EACH(l, j + 1) add_to(sums + (j * k + l) * LANES, sum[j][l]);
}

/* A height x width block of panel' right. */
INLINE void cross_block(const real *panel, const real *right, int rows, int k, real *sums,
                        const int height, const int width) {
    vec sum[PANEL][PANEL];
    EACH(j, height) EACH(l, width) sum[j][l] = splat(0);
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
    EACH(j, height) EACH(l, width) add_to(sums + (j * k + l) * LANES, sum[j][l]);
}

/* Rows first..first + height - 1 of the product. */
INLINE void cross_rows(const real *left, const real *weights, const real *right, int rows,
                       int k, int first, real *panel, real *sums, const int height) {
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

static void add_cross(const real *left, const real *weights, const real *right, int rows,
                      int k, real *panel, real *sums) {
    for (int first = 0; first < k; first += PANEL)
        WITH_CONSTANT(k - first, PANEL,
                      cross_rows(left, weights, right, rows, k, first, panel, sums, WIDTH))
}

static void fold(real *sums, int count, double *out) {
    for (int j = 0; j < count; j++) {
        out[j] = lane_sum(load(sums + j * LANES));
        store(sums + j * LANES, splat(0));
    }
}

/* Entries first..first + height - 1 of lower x, for DEPTH vectors of rows. They are stored in
 * `out`, or their squares are added to it. */
INLINE void triangle_block(const real *strip, int k, const real *lower, int first, real *out,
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
    EACH(j, height) EACH(line, DEPTH * LANES / PER_LINE)
        fetch(strip + (k + first + j) * TILE + PER_LINE * line);
}

/* Last entries first, so that a tile can be transformed in place. */
INLINE void triangle_product(const real *tile, int rows, int k, const real *lower, real *out,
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

static void transform(const real *tile, int rows, int k, const real *lower, real *out) {
    triangle_product(tile, rows, k, lower, out, 0);
}

static void squared_norms(const real *tile, int rows, int k, const real *lower, real *out) {
    triangle_product(tile, rows, k, lower, out, 1);
}

#ifdef SINGLE
const RowKernels NAMED(singles_, ISA) =
#else
const RowKernels NAMED(doubles_, ISA) =
#endif
    {predict, logistic, logistic_change, multiply, affine, add_scaled, narrow, widen, total, extent,
     convexities, moments, frozen_leverage_terms, relative_change, add_score, add_cross, fold,
     transform, squared_norms};
