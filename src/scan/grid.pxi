# The maxima that the exposure itself causes, by a grid search of its one-column model.
#
# A few large values, or carriers of very different risk, can give the likelihood several maxima.
# Those lie along the exposure's coefficient, so one cheap look along it replaces a multistart.

cdef struct Grid:
    int count               # zero if the points do not cover all that matters
    double rounding         # in the values
    double[GRID_POINTS] beta
    double[GRID_POINTS] value
    double[GRID_POINTS] information


# A point of the one-column model, from which to fit.
cdef struct Candidate:
    double beta
    double information
    double curvature        # of its penalty


# The first is its highest maximum. The others could lead to a higher one in a truer model.
cdef struct Candidates:
    Candidate[3] each
    int count
    bint are_all            # whether a grid has ruled out any others


cdef double fill_grid(Grid* grid, Model model, Point* point, Sweeper* sweeper) noexcept nogil:
    """Go outwards from zero on each side, in single precision. Returns the highest point.

    The log-likelihood is concave and the penalty is bounded, which says when to stop.
    """
    cdef double beta, loglik, before, at_zero = -INFINITY, best = -INFINITY, highest = 0, most = 0
    cdef int side, m = 0
    cdef Py_ssize_t i
    for i in range(model.data.n):
        most += model.data.weights[i] * model.data.tiles[i] ** 2 / 4
    grid.count, grid.rounding = 0, 0
    for side in range(1, -2, -2):
        beta, before = min(side, 0) * GRID_GAP, at_zero
        while True:
            point.coef[0] = beta
            if m == GRID_POINTS or evaluate(&model, point, sweeper, True) != OK:
                return highest
            grid.beta[m], grid.value[m] = beta, point.value
            grid.information[m], m = point.information[0], m + 1
            if point.value > best:
                best, highest = point.value, beta
            loglik = point.value - point.penalty
            if loglik < before and loglik + model.tau * log(most) < best - GRID_DEPTH:
                break
            at_zero, before = loglik if beta == 0 else at_zero, loglik
            beta += side * max(GRID_GAP, GRID_GROWTH * abs(beta))
    grid.count, grid.rounding = m, point.rounding + START_TOLERANCE
    return highest


cdef double covariates_error(const OneColumn* model, const Exposure* exposure, double information,
                             double gain) noexcept nogil:
    """About the most by which holding the covariates still misjudges one maximum beside another.

    They would give way to one row by its q in the null model, and to all the kept rows by those
    rows' share of the variance, times what the effect has gained.
    """
    cdef const NullModel* null = exposure.null
    cdef double q = null.rows.k / total_variance(exposure), variance = 0
    cdef Py_ssize_t m
    for m in range(model.count):
        variance += null.variance[model.kept[m]]
        if model.rows.tiles[m] ** 2 > information:
            q = max(q, inverse_form(exposure.root, null.rows.k, row_of(null, model.kept[m])))
    return LEAST_DOUBT + DOUBT_PER_Q * q + variance / total_variance(exposure) * (1 + gain)


cdef inline double rest_error(const OneColumn* model, double beta) noexcept nogil:
    """The third derivative of the rows that are not kept is unknown, but bounded."""
    return 0.5 * model.rest_information * beta * beta * min(abs(beta) * model.rest_size / 3, 1.0)


cdef void add_rivals(Candidates* found, const Grid* grid, const Point* top, const OneColumn* model,
                     const Exposure* exposure) noexcept nogil:
    """On each side of the top, the furthest point of the grid that is not clearly lower."""
    cdef double beta = top.coef[0], information = top.information[0], gap, fall, doubt
    cdef double error = 2 * grid.rounding + covariates_error(model, exposure, information,
                                                             top.value - grid.value[0])
    cdef int m, side, furthest
    found.are_all = grid.count and error < GRID_DEPTH
    for side in range(-1, 2 if found.are_all else -1, 2):
        furthest = -1
        for m in range(grid.count):
            gap, fall = side * (grid.beta[m] - beta), top.value - grid.value[m] + grid.rounding
            doubt = error + rest_error(model, max(abs(beta), abs(grid.beta[m])))
            if (gap > (0 if furthest < 0 else side * (grid.beta[furthest] - beta))
                    and fall < min(doubt, LEAST_FALL * gap * gap
                                   * max(information, grid.information[m]))):
                furthest = m
        if furthest >= 0:
            found.each[found.count] = Candidate(grid.beta[furthest], grid.information[furthest], 0)
            found.count += 1


cdef Candidate fit_one_column(Solver* solver, const OneColumn* model, double tau,
                              double beta) noexcept nogil:
    """Well enough for a start. If it fails, that is `beta` itself."""
    solver.model = firth_model(model.rows, tau)
    if fit(solver, &beta, NULL, START_TOLERANCE) == OK:
        beta = solver.point.coef[0]
    return Candidate(beta, solver.point.information[0], solver.curvature.matrix[0])


cdef inline double standard_errors_from(const Candidate* candidate, double beta) noexcept nogil:
    return abs(beta - candidate.beta) * sqrt(candidate.information)


cdef void find_candidates(Candidates* found, OneColumn* model, Exposure* exposure, Solver* solver,
                          bint may_use_grid, double* work) noexcept nogil:
    """The model is left as after `fill_near`. `work` has room for the covariates' coefficients."""
    cdef double tau = exposure.null.tau, beta = exposure.score / exposure.information
    fill_near(model, exposure)
    cdef Candidate near = fit_one_column(solver, model, tau, beta if abs(beta) < SAFE_START else 0)
    found.each[0], found.count, found.are_all = near, 1, False
    if not (solver.point.convexity.max_q > SMOOTH_Q and may_use_grid
            and takes(&solver.report, GRID_SEARCH)):
        return
    cdef Grid grid
    fill_far(model, exposure, work)
    cdef Model single = firth_model(model.rows, tau)
    kernels.singles.narrow(model.rows.n + STRIP, model.rows.tiles, <double*>model.single_column)
    single.data.single_tiles = model.single_column
    cdef Candidate far = fit_one_column(solver, model, tau,
                                        fill_grid(&grid, single, &solver.point, &solver.sweeper))
    add_rivals(found, &grid, &solver.point, model, exposure)
    if max(standard_errors_from(&far, near.beta),
           standard_errors_from(&near, far.beta)) > SAME_START:
        found.each[0] = far
    fill_near(model, exposure)


cdef bint covers(const Candidates* found, double beta) noexcept nogil:
    """Whether the exposure can cause no maximum above the best that they led to, at `beta`."""
    return found.are_all and (found.count > 1
                              or standard_errors_from(&found.each[0], beta) < SAME_MAXIMUM)
