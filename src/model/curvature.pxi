# The curvature of Firth's penalty, which is minus its Hessian, at a point with its q and skew.
#
# Minus the Hessian of log det I is
#     - X' diag(h (1 - 6p(1 - p))) X  +  sum over a, b of t_ab t_ab',
# where t_ab = X' (skew z_a z_b) and z = root x. The double sum costs k/2 times as much as I. It is
# added in bands b = a + band (mod k), each positive semidefinite, so every partial sum is a lower
# bound, and the first band is already a close one. Most of what the other bands add is each row's
# product with itself, X' diag(h^2 (1 - 2p)^2) X, which costs nothing to include.

cdef struct CurvatureSweep:
    const Model* model
    const Point* point
    const double* operand
    int band
    double convex       # 1 - 6p(1 - p) is 1.5 (1 - 2p)^2 - 0.5, and this stands for the 1.5
    double own_share


cdef void diagonal_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const CurvatureSweep* job = <const CurvatureSweep*>arguments
    cdef const RowKernels* each = tile.kernels
    cdef double* hat = scratch.variance
    cdef double* factor = scratch.residual
    logistic_tile(&job.model.data, job.operand, tile, scratch)
    each.multiply(tile.rows, padded(job.point.q, tile, scratch.column), scratch.variance, hat)
    # The weights are h ((convex - own_share h) (1 - 2p)^2 - 1/2).
    each.affine(tile.rows, -job.own_share, hat, job.convex, factor)
    for _ in range(2):
        each.multiply(tile.rows, scratch.asymmetry, factor, factor)
    each.affine(tile.rows, 1, factor, -0.5, factor)
    each.multiply(tile.rows, hat, factor, factor)
    add_cross(tile, factor, scratch.work, scratch.running.matrix)


cdef void diagonal_part(CurvatureSweep job, Sweeper* sweeper, bint single,
                        double* out) noexcept nogil:
    cdef int entries = job.model.size * job.model.size
    job.operand = in_precision(job.point.coef, job.model.size, single, sweeper.operand)
    cdef Totals* totals = sweep(sweeper, &job.model.data, diagonal_step, &job, SYMMETRIC_MATRIX,
                                single)
    clear(out, entries)
    add_scaled(-job.model.tau, totals.matrix, entries, out)


cdef void diagonal_curvature(const Model* model, const Point* point, Sweeper* sweeper,
                             double own_share, bint single, double* out) noexcept nogil:
    """The first term, with that share of each row's product with itself."""
    diagonal_part(CurvatureSweep(model, point, NULL, 0, 1.5, own_share), sweeper, single, out)


cdef void concave_curvature(const Model* model, const Point* point, Sweeper* sweeper,
                            double* out) noexcept nogil:
    """An upper bound, the information in Firth's pseudo-data. For one factor alone it is exact."""
    diagonal_part(CurvatureSweep(model, point, NULL, 0, 0.5, 0), sweeper, False, out)


cdef void add_normal_bands(const Model* model, const Point* point, double* out) noexcept nogil:
    """What the double sum would be for normally spread rows and a rare event, with no sweep.

    Then t_ab follows from g, the gradient of log det I: the sum is g g' / k, and 2 |g|^2 / k^2 of
    the information in each direction across g. That share is at most 2 over the sum of the
    variances, which keeps it small where g is due to a few rows.
    """
    cdef const double* gradient = point.penalty_gradient
    cdef int j, k = model.size
    cdef double squared = inverse_form(point.root, k, gradient) / model.tau ** 2 + DBL_MIN
    cdef double share = 2 * min(squared / (k * k), 1 / point.information[0])
    add_scaled(model.tau * share, point.information, k * k, out)
    for j in range(k):
        add_scaled((1.0 / k - share / squared) / model.tau * gradient[j], gradient, k, out + j * k)


cdef void band_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const CurvatureSweep* job = <const CurvatureSweep*>arguments
    add_band(tile, job.operand, padded(job.point.skew, tile, scratch.column), job.band,
             scratch.work, scratch.products, scratch.running.matrix)


cdef void add_curvature_band(const Model* model, const Point* point, Sweeper* sweeper, int band,
                             bint single, double* out) noexcept nogil:
    cdef CurvatureSweep job = CurvatureSweep(
        model, point, band_operand(&model.data, point.root, single, sweeper.operand), band, 0, 0)
    cdef Totals* totals = sweep(sweeper, &model.data, band_step, &job, FULL_MATRIX, single)
    # A band stands for its mirror image k - band too, unless it is its own.
    cdef int copies = 1 if band == 0 or 2 * band == model.size else 2
    add_square(totals.matrix, model.size, copies * model.tau, point.work, out)
