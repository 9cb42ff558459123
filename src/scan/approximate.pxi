# Approximate mode: Firth's fit of the adjusted exposure alone, with the null model as its offset.
#
# This is the approximation of regenie: Mbatchou et al. (2021).

cdef Model all_rows_model(Worker* worker) noexcept nogil:
    """It takes the place of the one-column model's rows."""
    cdef Exposure* exposure = &worker.exposure
    cdef OneColumn* space = &worker.one_column
    cdef Rows rows = exposure.null.rows
    cdef int j
    spread_out(exposure)
    for j in range(rows.k):
        exposure.vector[j] = -exposure.adjustment[j]
    rows.offset = exposure.values
    linear_predictor(&rows, exposure.vector, &worker.search.solver.sweeper, space.rows.tiles)
    clear(space.rows.tiles + rows.n, TILE)
    kernels.singles.narrow(rows.n + TILE, space.rows.tiles, <double*>space.single_column)
    rows.tiles, rows.single_tiles, rows.k = space.rows.tiles, space.single_column, 1
    rows.weights, rows.offset = exposure.weights, exposure.null.link

    cdef Model model = firth_model(rows, exposure.null.tau)
    cdef Reference* null = &worker.reference
    null.coef[0], null.score[0], null.information[0] = 0, exposure.score, exposure.information
    null.loglik, null.minor = exposure.left.loglik, exposure.null.reference.minor
    model.reference = null
    return model


cdef bint matches_moments(const Plan* plan, Worker* worker,
                          const Candidates* candidates) noexcept nogil:
    """Whether the one-column model can stand for all the rows, as far out as the fit will go."""
    cdef Solver* solver = &worker.search.solver
    cdef const Exposure* exposure = &worker.exposure
    cdef double reach = abs(candidates.each[0].beta)
    reach += REACH_MARGIN * (reach + 1 / sqrt(exposure.information))
    if not is_sparse(exposure) or plan.drop or candidates.count > 1:
        return False
    # What that error does to the score, to the penalty's gradient and to the standard error.
    cdef double information = min(exposure.information, candidates.each[0].information)
    cdef double error = rest_third_error(&worker.one_column, exposure, reach) * (
        (reach ** 2 + 1 / information) / sqrt(information) + reach / information) / 2
    if error < plan.options.tolerance and takes(&solver.report, CARRIERS_ONLY):
        return True
    return (match_moments(&worker.one_column, exposure, reach, plan.options.tolerance,
                          &solver.sweeper)
            and takes(&solver.report, MOMENT_MATCHING))


cdef Status fit_adjusted(const Plan* plan, Worker* worker, const Candidate* start) noexcept nogil:
    return fit(&worker.search.solver, &start.beta, &start.curvature, plan.options.tolerance,
               aim_from(start), True)


cdef inline Aim aim_from(const Candidate* start) noexcept nogil:
    """The one-column model has proven its maximum, and a truer one has it too unless it is flat."""
    return KNOWN_MAXIMUM if 1 + start.curvature / start.information > 1 / FLATTEST else MAXIMUM


cdef Status fit_approximate(const Plan* plan, Worker* worker, Answer* out) noexcept nogil:
    cdef Search* search = &worker.search
    cdef Solver* solver = &search.solver
    cdef Exposure* exposure = &worker.exposure
    cdef double zero = 0, loglik = exposure.left.loglik
    cdef Candidates candidates
    find_candidates(&candidates, &worker.one_column, exposure, solver, True, worker.work)
    if matches_moments(plan, worker, &candidates):
        solver.model = firth_model(worker.one_column.rows, exposure.null.tau)
        loglik = concave_part(&solver.model, &zero, NULL, &solver.sweeper, False, worker.work)
    else:
        solver.model = all_rows_model(worker)
    cdef Status status = fit_each(plan, worker, &candidates, fit_adjusted)
    # Limits need the lower maxima too.
    if status == OK and (plan.drop or not covers(&candidates, solver.point.coef[0])):
        status = explore(search, 1, False)
        copy_maxima(&search.own, 1, &worker.maxima)
    while status == OK:
        keep_estimate(worker, out)
        search.excess = 0
        status = infer(plan, worker, loglik + solver.model.tau * log(exposure.information), out)
        if not search.excess:
            break
        copy_maxima(&search.own, 1, &worker.maxima)  # a limit has met a higher maximum
        status = fit(solver, search.own.highest.coef, NULL, plan.options.tolerance)
    return status
