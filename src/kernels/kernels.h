/* Row kernels: the arithmetic whose cost grows with the number of rows.
 *
 * A design is stored as tiles of TILE rows. Inside a tile each column is contiguous, so rows lie
 * across the vector lanes and entry (i, j) is tile[j * TILE + i]. Every `rows` argument is a
 * multiple of STRIP, and the rows that pad a design's last tile are zero.
 *
 * Square matrices are row-major, and have SLACK spare doubles after their end.
 * kernels.c is compiled once per instruction set, and dispatch.c chooses among the copies.
 */
#ifndef FIRTHC_KERNELS_H
#define FIRTHC_KERNELS_H

#include <stddef.h>

enum {
    STRIP = 32,
    /* Not a power of two, so that a tile's columns fall in different cache sets. */
    TILE = 5 * STRIP,
    MAX_LANES = 8,
    SLACK = MAX_LANES,
    /* Columns that add_cross weights at a time: the width of its `panel`. */
    PANEL = 4,
    /* Beyond this |linear predictor|, exp() is held constant, clear of subnormal numbers. */
    LINK_LIMIT = 600
};

typedef struct {
    const char *name;
    /* A running sum is `lanes` partial sums, which `fold` adds up. */
    int lanes;
    /* For designs of more columns than this, BLAS forms the products with the rows. */
    int widest;

    /* link = offset + X coef. `offset` may be NULL. */
    void (*predict)(const double *tile, int rows, int k, const double *coef, const double *offset,
                    double *link);

    /* With p = expit(link): residual = w (y - p), variance = w p (1 - p), tilt = 1 - 2p.
     * Returns the log-likelihood. `weights` may be NULL. */
    double (*logistic)(int rows, const double *link, const double *y, const double *weights,
                       double *residual, double *variance, double *tilt);

    /* out = a * b, row by row. */
    void (*multiply)(int rows, const double *a, const double *b, double *out);

    /* values *= scale. */
    void (*rescale)(int rows, double scale, double *values);

    /* The sum of the values. */
    double (*total)(int rows, const double *values);

    /* out_i = values[i * stride] - centre, for any count. */
    void (*gather)(int count, const double *values, ptrdiff_t stride, double centre, double *out);

    /* The largest absolute value, or NaN if a value is not finite. */
    double (*extent)(int rows, const double *values);

    /* sums += X' values: k running sums. */
    void (*add_score)(const double *tile, int rows, int k, const double *values, double *sums);

    /* sums += left' diag(weights) right: k * k running sums, of which only the lower triangle is
     * formed when left == right. */
    void (*add_cross)(const double *left, const double *weights, const double *right, int rows,
                      int k, double *panel, double *sums);

    /* Turn `count` running sums into numbers, and reset them to zero. */
    void (*fold)(double *sums, int count, double *out);

    /* Row i of the tile `out` is lower x_i. The tiles may be the same. */
    void (*transform)(const double *tile, int rows, int k, const double *lower, double *out);

    /* out_i = |lower x_i|^2. */
    void (*squared_norms)(const double *tile, int rows, int k, const double *lower, double *out);

    /* out = matrix' vector, for a square matrix. `out` has SLACK too. */
    void (*combine)(const double *matrix, int k, const double *vector, double *out);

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
