/* Kernels: the arithmetic whose cost grows with the number of rows.
 *
 * A design is stored as tiles of TILE rows. Inside a tile each column is contiguous, so rows lie
 * across the vector lanes and entry (i, j) is tile[j * TILE + i]. Every `rows` argument is a
 * multiple of STRIP, and the rows that pad a design's last tile are zero. A `count` is any number.
 *
 * Square matrices are row-major, and have SLACK spare doubles after their end.
 * The kernels are compiled once per instruction set, and dispatch.c chooses among the copies.
 */
#ifndef FIRTHC_KERNELS_H
#define FIRTHC_KERNELS_H

#include <stddef.h>
#include <stdint.h>

enum {
    STRIP = 32,
    /* Not a power of two, so that a tile's columns fall in different cache sets. */
    TILE = 5 * STRIP,
    MAX_LANES = 8,
    SLACK = MAX_LANES,
    /* Columns that add_cross weights at a time: the width of its `panel`. */
    PANEL = 4,
    /* Outcomes that add_score_sums serves at once. */
    OUTCOMES = 4,
    /* At this |linear predictor| an outcome is certain. */
    LINK_LIMIT = 600,
    /* Beyond this one, a row adds nothing to a sum in single precision. */
    FAR_LINK = 40
};

/* The row kernels are compiled in single precision too. Callers see one type of table, so to them
 * an array of reals is only an address, which `narrow` fills and `widen` or `fold` reads. */
#ifdef SINGLE
typedef float real;
#else
typedef double real;
#endif

typedef struct {
    /* link = offset + X coef. `offset` may be NULL. */
    void (*predict)(const real *tile, int rows, int k, const real *coef, const real *offset,
                    real *link);

    /* With p = expit(link): residual = w (y - p), variance = w p (1 - p), asymmetry = 1 - 2p.
     * Returns the log-likelihood. `weights` may be NULL. Rows from `count` on are made certain
     * non-events. */
    double (*logistic)(int rows, int count, real *link, const real *y, const real *weights,
                       real *residual, real *variance, real *asymmetry);

    /* What a `change` in the linear predictors does, with errors that are small beside that.
     * `minor` is min(p, 1 - p) before it, or |link| beyond FAR_LINK, and is negative where p > 1/2.
     * `residual` and `variance` get their changes, and `skew` the new variance times asymmetry.
     * Returns the log-likelihood's change beyond the first order, or NaN if a row comes too far. */
    double (*logistic_change)(int rows, const real *minor, real *change, const real *weights,
                              real *residual, real *variance, real *skew);

    /* out = a * b, row by row. */
    void (*multiply)(int rows, const real *a, const real *b, real *out);

    /* out = scale * values + shift. */
    void (*affine)(int rows, double scale, const real *values, double shift, real *out);

    /* out += scale * values. */
    void (*add_scaled)(int count, double scale, const real *values, real *out);

    void (*narrow)(int count, const double *values, real *out);
    void (*widen)(int count, const real *values, double *out);

    /* The sum of the values. */
    double (*total)(int rows, const real *values);

    /* The largest absolute value, or NaN if a value is not finite. */
    double (*extent)(int rows, const real *values);

    /* pull = q * skew. `out` gets the largest q, the largest q |pull|, and the sum of
     * (q - usual) |pull| over the rows where that is positive. */
    void (*convexities)(int rows, const real *q, const real *skew, double usual, real *pull,
                        double *out);

    /* With a = asymmetry: the sums of variance times a x^3, x^4 and a^2 x^4; the largest |x|. */
    void (*moments)(int rows, const real *x, const real *variance, const real *asymmetry,
                    double *out);

    /* After `logistic_change` has given `gain` and `skew`, for rows that had the variance `before`
     * and that q, and have the entry g in one more column, which has that `information`. Each q is
     * corrected for its own row's gain. Adds skew q / 2 to `residual`. The tile `out` gets three
     * columns: skew g^2, variance g, and g times the row's own share in the Hessian of log det I. */
    void (*frozen_leverage_terms)(int rows, const real *before, const real *q, const real *weights,
                                  const real *gain, const real *skew, const real *g,
                                  double information, real *residual, real *out);

    /* The largest |change| / (unit + |link|). */
    double (*relative_change)(int rows, const real *link, const real *change, double unit);

    /* sums += X' values: k running sums. A running sum is one vector of partial sums. */
    void (*add_score)(const real *tile, int rows, int k, const real *values, real *sums);

    /* sums += left' diag(weights) right: k * k running sums, of which only the lower triangle is
     * formed when left == right. */
    void (*add_cross)(const real *left, const real *weights, const real *right, int rows, int k,
                      real *panel, real *sums);

    /* Turn `count` running sums into numbers, and reset them to zero. */
    void (*fold)(real *sums, int count, double *out);

    /* Row i of the tile `out` is lower x_i. The tiles may be the same. */
    void (*transform)(const real *tile, int rows, int k, const real *lower, real *out);

    /* out_i = |lower x_i|^2. */
    void (*squared_norms)(const real *tile, int rows, int k, const real *lower, real *out);
} RowKernels;

typedef struct {
    const char *name;
    /* The doubles that a running sum takes up, in either precision. */
    int lanes;
    /* For designs of more columns than this, BLAS forms the products with the rows. */
    int widest;
    const RowKernels *doubles, *singles;

    /* out_i = values[i * stride] - centre. */
    void (*gather)(int count, const double *values, ptrdiff_t stride, double centre, double *out);

    /* Lists the rows whose value is not the usual one, and returns their number. `rows` has SLACK. */
    ptrdiff_t (*unusual_rows)(ptrdiff_t count, const int8_t *values, int8_t usual, int32_t *rows);

    /* out_i = (values_i - centre) * scale, for 8-bit integers, floats or doubles, by their `size`. */
    void (*standardise)(ptrdiff_t count, const void *values, int size, double centre, double scale,
                        double *out);

    /* Of such values' differences from the usual one: the sum, the sum of squares and the largest
     * size. Then the numbers of values that are 0, above 0.5, at least 1.5, and `other`. */
    void (*tally)(ptrdiff_t count, const void *values, int size, double usual, double other,
                  double *out);

    /* The sums behind the score tests of 1 or OUTCOMES outcomes, over the chosen `rows`, in which
     * the exposure is g. `sums` gains, with the outcomes side by side: g^2 variance; g residual; and
     * g variance z for the first `columns` entries z of a row of the matrix, which has k and begins
     * with a 1. It has room for SLACK more columns. A row of `terms` has each outcome's residual, and
     * then each one's variance; with one outcome, its residual and then variance z for every z.
     * Both arrays have a finite SLACK. */
    void (*add_score_sums)(ptrdiff_t count, const int32_t *rows, const double *g,
                           const double *terms, const double *matrix, int k, int columns,
                           int n_outcomes, double *sums);

    /* For the chosen `rows` of a matrix with k columns and a finite SLACK: the sum of
     * weights_m row_m, in an `out` that has SLACK too; and out_m = row_m . vector. */
    void (*sum_rows)(ptrdiff_t count, const ptrdiff_t *rows, const double *weights,
                     const double *matrix, int k, double *out);
    void (*dot_rows)(ptrdiff_t count, const ptrdiff_t *rows, const double *matrix, int k,
                     const double *vector, double *out);

    /* out = matrix' vector, for a square matrix. `out` has SLACK too. */
    void (*combine)(const double *matrix, int k, const double *vector, double *out);

    /* out = root' root vector, for a lower triangular root. Both vectors have SLACK, and may be one;
     * `work` has room for k numbers. */
    void (*solve)(const double *root, int k, const double *vector, double *work, double *out);

    /* matrix += a b' + b a'. */
    void (*add_outer)(int k, const double *a, const double *b, double *matrix);

    /* Rows first..last - 1 of the inverse Cholesky factor: matrix^-1 = root' root, with root lower
     * triangular. `work` has room for 2k (k + SLACK) numbers, and carries over to the next call.
     * Stops at the first row j whose pivot is not above floors[j], and returns j; that row of
     * `root` is then the direction d with d_j = 1 along which d' matrix d is the pivot, and later
     * rows pass over column j. Returns `last` otherwise. */
    int (*factor)(const double *matrix, int k, int first, int last, const double *floors,
                  double *work, double *root);
} Kernels;

/* The kernels that this processor can run, best first; NULL past the last. */
const Kernels *usable_kernels(int rank);

#endif
