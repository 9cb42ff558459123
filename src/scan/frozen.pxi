# Newton's steps with frozen leverages, whose sweeps are of order nk where a pass is of order nk^2.
#
# By the Schur complement, log det I = log det I_Z + log V, where I_Z is the covariates' own
# information and V the adjusted exposure's. One sweep gives the gradient of log V exactly. That of
# log det I_Z is Z' (skew q), and the covariates' q hardly change from the null model, so they are
# kept from there. The steps end about 1e-4 standard errors from the maximum, and as a rule one pass
# then finishes the fit.

cdef struct Frozen:
    const Exposure* exposure
    const Reference* reference  # of the full model, at the null
    const float* q              # the covariates', on the rows that are not missing
    float* own_q                # room for that
    double* coef                # of the last sweep
    double* direction           # of the adjusted exposure there: minus the adjustment, and then 1
    double information          # V
    double* log_gradient        # of log V
    double staleness            # the share of V that the last change of adjustment took out
    double* gradient
    double* curvature           # of the penalty
    double* hessian
    double* root
    double* work


cdef Frozen new_frozen(Arena* arena, Py_ssize_t n, int size) noexcept nogil:
    return Frozen(
        NULL, NULL, NULL, own_q=<float*>take(arena, n // 2 + TILE), coef=take(arena, size),
        direction=take(arena, size), information=0, log_gradient=take(arena, size), staleness=0,
        gradient=take(arena, size), curvature=take(arena, size * size),
        hessian=take(arena, size * size), root=take(arena, size * size),
        work=take(arena, factor_work_size(size)))


cdef void frozen_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    """With g the adjusted exposure, the products with X of: the change in the residuals, with the
    covariates' penalty; skew g^2; variance g; and g times each row's own share of the curvature.

    `work` has the change in the coefficients and the direction, in single precision.
    """
    cdef const Frozen* frozen = <const Frozen*>arguments
    cdef const NullModel* null = frozen.exposure.null
    cdef const double* weights = padded(frozen.exposure.weights, tile, scratch.padded_weights)
    cdef double* skew = scratch.asymmetry
    cdef double* terms = scratch.products
    cdef int vector = tile.k * kernels.lanes, column = TILE // 2
    tile_times(tile, frozen.work, NULL, scratch.link)
    scratch.running.sums[0] += tile.kernels.logistic_change(
        tile.rows, <const double*>(null.reference.minor + tile.first), scratch.link, weights,
        scratch.residual, scratch.variance, skew)
    tile_times(tile, frozen.work + tile.k, NULL, scratch.link)
    tile.kernels.frozen_leverage_terms(
        tile.rows, <const double*>(null.single_variance + tile.first),
        <const double*>(frozen.q + tile.first), weights, scratch.variance, skew, scratch.link,
        frozen.information, scratch.residual, terms)
    add_score(tile, scratch.residual, scratch.running.vectors)
    add_score(tile, terms, scratch.running.vectors + vector)
    add_score(tile, terms + column, scratch.running.matrix)
    add_score(tile, terms + 2 * column, scratch.running.matrix + vector)


cdef void readjust(Frozen* frozen, const double* cross, double* skewed) noexcept nogil:
    """Find V and the gradient of log V, from X' (variance g) and X' (skew g^2).

    g was adjusted under the last variances, so it is regressed once more on the covariates.
    """
    cdef const Exposure* exposure = frozen.exposure
    cdef const double* typical = exposure.left.information
    cdef int k = exposure.null.rows.k
    cdef double* shift = frozen.work
    kernels.solve(exposure.root, k, cross, frozen.work + k, shift)
    cdef double explained = dot(cross, shift, k)
    frozen.information = dot(cross, frozen.direction, k + 1) - explained
    frozen.staleness = explained / frozen.information
    add_scaled(-1, shift, k, frozen.direction)
    skewed[k] -= 2 * dot(shift, skewed, k)
    # To second order, it loses that much information in rows that are typical.
    cdef double loss = explained * exposure.null.mean_asymmetry / total_variance(exposure)
    add_scaled(-loss, typical, k, skewed)
    skewed[k] += loss * dot(typical, frozen.direction, k)
    clear(frozen.log_gradient, k + 1)
    add_scaled(1 / frozen.information, skewed, k + 1, frozen.log_gradient)


cdef void fill_gradient(Frozen* frozen, const double* change) noexcept nogil:
    """From the sweep's first product.

    The sweep has corrected each q for its own row's variance. What the rows do to each other's q is
    as under the move of the covariates alone that would change the score as much.
    """
    cdef const NullModel* null = frozen.exposure.null
    cdef int j, k = null.rows.k
    cdef double* move = frozen.work
    cdef double pull
    set_sum(frozen.reference.score, 1, change, k + 1, frozen.gradient)
    add_scaled(null.tau, frozen.log_gradient, k + 1, frozen.gradient)
    set_sum(change, 1, null.reference.score, k, move)  # which takes out the null model's penalty
    kernels.solve(frozen.exposure.root, k, move, frozen.work + k, move)
    for j in range(k):
        pull = dot(null.remainder + j * k, move, k)
        frozen.gradient[j] += pull
        frozen.gradient[k] -= pull * frozen.direction[j]


cdef void fill_hessian(Frozen* frozen, const double* own_shares, double scale) noexcept nogil:
    """The null model's information and curvature, with a border for the exposure.

    `scale` times `own_shares` is the sweep's last product under the present V.
    """
    cdef const Exposure* exposure = frozen.exposure
    cdef int j, k = exposure.null.rows.k, size = k + 1
    cdef const double* slopes = frozen.log_gradient
    cdef double* adjustment = frozen.work
    cdef double* column = frozen.work + size
    cdef double tau = exposure.null.tau, slope = dot(slopes, frozen.direction, size)
    for j in range(size):
        adjustment[j] = -frozen.direction[j]
        column[j] = tau * (slope * slopes[j] - scale * own_shares[j])
    cdef double own = (2 * tau * frozen.information * inverse_form(exposure.root, k, slopes)
                       + column[k] + dot(column, adjustment, k))
    add_border(exposure.null.curvature, k, adjustment, own, frozen.curvature)
    for j in range(k):
        frozen.curvature[j * size + k] += column[j]
        frozen.curvature[k * size + j] += column[j]
    add_border(exposure.left.information, k, adjustment, frozen.information, frozen.hessian)
    add_scaled(1, frozen.curvature, size * size, frozen.hessian)


cdef bint take_frozen_steps(Frozen* frozen, const Exposure* exposure, Solver* solver,
                            const double* adjustment, double information,
                            double* coef) noexcept nogil:
    """Move `coef` towards the solver's maximum, from guesses at the adjustment and V there.

    True if it has come as near as these steps can.
    """
    cdef const NullModel* null = exposure.null
    cdef int j, size = solver.model.size
    cdef double* step = frozen.gradient
    cdef double guessed, length, longest = INFINITY
    cdef Totals* totals
    if not (null.single_q and null.remainder and takes(&solver.report, FROZEN_LEVERAGES)):
        return False
    frozen.exposure, frozen.reference, frozen.q = exposure, solver.model.reference, null.single_q
    if exposure.carriers.n_missing:
        find_single_q(&null.rows, exposure.root, &solver.sweeper, frozen.own_q)
        frozen.q = frozen.own_q
    for j in range(size):
        frozen.direction[j] = -adjustment[j] if j < size - 1 else 1
    frozen.information = information
    for _ in range(MAX_FROZEN_STEPS):
        set_sum(coef, -1, frozen.reference.coef, size, step)
        kernels.singles.narrow(size, step, frozen.work)
        kernels.singles.narrow(size, frozen.direction, frozen.work + size)
        totals = sweep(&solver.sweeper, &solver.model.data, frozen_step, frozen, FULL_MATRIX, True)
        guessed = frozen.information
        readjust(frozen, totals.matrix, totals.vectors + size)
        fill_gradient(frozen, totals.vectors)
        fill_hessian(frozen, totals.matrix + size, guessed / frozen.information)
        if isnan(totals.sums[0]) or not find_root(frozen.hessian, size, frozen.work, frozen.root):
            break
        length = sqrt(inverse_form(frozen.root, size, frozen.gradient))
        kernels.solve(frozen.root, size, frozen.gradient, frozen.work, step)
        if not (length < longest and (length < 1 or absolute_sum(step, size) < 1)):
            break
        copy(coef, size, frozen.coef)
        add_scaled(1, step, size, coef)
        if length < LAST_FROZEN_STEP:
            return True
        longest = FROZEN_RATE * length
    return False


cdef double distance_to(const Solver* solver, const double* coef, double* work) noexcept nogil:
    """From the solver's point, in standard errors."""
    return sqrt(squared_distance(coef, solver.point.coef, solver.point.information,
                                 solver.model.size, work))


cdef double last_step_error(const Frozen* frozen, const Solver* solver) noexcept nogil:
    """The share of the solver's last step by which the exposure's coefficient may be off.

    The frozen Hessian errs with the covariates' mean q, and with how far the point and the
    adjustment have moved since, times the penalty's third derivative. Flatness magnifies that.
    """
    cdef int last = solver.model.size ** 2 - 1
    cdef double flatness = max(1.0, solver.newton.root[last] / solver.point.root[last])
    cdef double moves = distance_to(solver, frozen.coef, frozen.work) + 2 * frozen.staleness
    cdef double mean_q = frozen.exposure.null.rows.k / total_variance(frozen.exposure)
    return flatness ** 2 * (1 / LONGEST_FROZEN_STEP + ERROR_PER_Q * mean_q
                            + moves * sqrt(min(solver.point.convexity.largest, 1.0)))
