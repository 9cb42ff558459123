# Starts for the full model, from the null model and the rows that the one-column model has kept.

cdef inline double moved(double p, double change) noexcept nogil:
    """A probability, after that change in its link."""
    return p / (p + (1 - p) * expf(<float>min(-change, LARGEST_EXPONENT))) if change else p


cdef inline double probability(const NullModel* null, Py_ssize_t i) noexcept nogil:
    return null.rows.y[i] - null.residual[i]


cdef void covariates_given(Exposure* exposure, const OneColumn* model, double beta,
                           double information, double* space, double* out) noexcept nogil:
    """Nearly the best coefficients when the exposure's is `beta`, and has that information.

    To first order they are the null model's less beta * adjustment. One Newton step then answers
    what is left of the score. `space` has room for two matrices.
    """
    cdef const NullModel* null = exposure.null
    cdef const double* typical = exposure.left.information  # the sum of variance * row
    cdef int k = null.rows.k
    cdef double x, p, former, penalty = 0.5 / information
    cdef double bend = 0.5 * null.mean_asymmetry / total_variance(exposure)
    cdef Py_ssize_t m

    # The kept rows' departure from linearity, and their share of the penalty for the new column.
    for m in range(model.count):
        x, former = model.rows.tiles[m], probability(null, model.kept[m])
        p = moved(former, beta * x)
        exposure.pulls[m] = (former * (1 + (1 - former) * beta * x) - p
                             + penalty * p * (1 - p) * (1 - 2 * p) * x * x)
    kernels.sum_rows(model.count, model.kept, exposure.pulls, null.by_row, k, out)
    # The same for the rest, which are taken to be typical; and the missing rows' score.
    add_scaled(bend * model.rest_information * (2 * penalty - beta * beta), typical, k, out)
    add_scaled(1, exposure.left.score, k, out)
    add_scaled(-1, null.reference.score, k, out)

    # The step, less the second-order effect that it has itself.
    cdef double* root = space + k * k
    set_sum(exposure.left.information, 1, null.curvature, k * k, space)
    if not find_root(space, k, exposure.work, root):
        root = exposure.root
    add_scaled(-bend * min(inverse_form(root, k, out), total_variance(exposure)), typical, k, out)
    kernels.solve(root, k, out, exposure.work, out)
    add_scaled(1, null.reference.coef, k, out)
    add_scaled(-beta, exposure.adjustment, k, out)
    out[k] = beta


cdef void adjustment_given(Exposure* exposure, const OneColumn* model, double beta,
                           double* out) noexcept nogil:
    """About the exposure's adjustment under the variances that `beta` gives."""
    cdef const NullModel* null = exposure.null
    cdef int k = null.rows.k
    cdef Py_ssize_t m, count = model.count if model.count < FEW_ROWS else 0
    cdef double p, x
    for m in range(count):
        x = model.rows.tiles[m]
        p = moved(probability(null, model.kept[m]), beta * x)
        exposure.pulls[m] = (p * (1 - p) - null.variance[model.kept[m]]) * x
    kernels.sum_rows(count, model.kept, exposure.pulls, null.by_row, k, out)
    kernels.solve(exposure.root, k, out, exposure.work, out)
    add_scaled(1, exposure.adjustment, k, out)
