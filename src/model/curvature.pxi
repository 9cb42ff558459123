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
    cdef const double* q = job.point.q + tile.first
    cdef const double* asymmetry = scratch.asymmetry
    cdef double hat, convex = job.convex, own = job.own_share
    cdef int i
    logistic_tile(&job.model.data, job.point.coef, tile, scratch)
    for i in range(tile.count):
        hat = scratch.variance[i] * q[i]
        scratch.variance[i] = hat * ((convex - own * hat) * asymmetry[i] * asymmetry[i] - 0.5)
    add_cross(tile, scratch.variance, scratch.work, scratch.running.matrix)


cdef void diagonal_part(CurvatureSweep job, Sweeper* sweeper, double* out) noexcept nogil:
    cdef int entries = job.model.size * job.model.size
    cdef Totals* totals = sweep(sweeper, &job.model.data, diagonal_step, &job, SYMMETRIC_MATRIX)
    clear(out, entries)
    add_scaled(-job.model.tau, totals.matrix, entries, out)


cdef void diagonal_curvature(const Model* model, const Point* point, Sweeper* sweeper,
                             double own_share, double* out) noexcept nogil:
    """The first term, with that share of each row's product with itself."""
    diagonal_part(CurvatureSweep(model, point, NULL, 0, 1.5, own_share), sweeper, out)


cdef void concave_curvature(const Model* model, const Point* point, Sweeper* sweeper,
                            double* out) noexcept nogil:
    """An upper bound, the information in Firth's pseudo-data. For one factor alone it is exact."""
    diagonal_part(CurvatureSweep(model, point, NULL, 0, 0.5, 0), sweeper, out)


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
