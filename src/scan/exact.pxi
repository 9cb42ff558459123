# Exact mode: the fit of the whole model by Firth's method or FLAC, and its test.
#
# The one-column model gives a start, frozen steps improve it, and as a rule one pass ends the fit
# and one more the test. Wherever a shortcut is in doubt, the solver goes on as it does in `fit`.

cdef Model full_model(Worker* worker) noexcept nogil:
    cdef Exposure* exposure = &worker.exposure
    cdef FullDesign* full = &worker.full
    cdef Rows rows = exposure.null.rows
    cdef Py_ssize_t tile, k = rows.k, first, last
    spread_out(exposure)
    for tile in range((rows.n + TILE - 1) // TILE):
        last = (tile * (k + 1) + k) * TILE
        first = last if full.has_covariates else last - k * TILE
        copy(rows.tiles + tile * k * TILE, last - first, full.tiles + first)
        copy(exposure.values + tile * TILE, TILE, full.tiles + last)
        if full.single_tiles:
            kernels.singles.narrow(last + TILE - first, full.tiles + first,
                                   <double*>(full.single_tiles + first))
    full.has_covariates = True
    rows.tiles, rows.single_tiles, rows.k = full.tiles, full.single_tiles, k + 1
    rows.weights = exposure.weights

    cdef Model model = firth_model(rows, exposure.null.tau)
    cdef Reference* null = &worker.reference
    null.loglik, null.minor = exposure.left.loglik, exposure.null.reference.minor
    copy(exposure.null.reference.coef, k, null.coef)
    copy(exposure.left.score, k, null.score)
    null.coef[k], null.score[k] = 0, exposure.score + dot(exposure.adjustment, null.score, k)
    add_border(exposure.left.information, k, exposure.adjustment, exposure.information,
               null.information)
    model.reference = null
    return model


cdef Status finish_frozen(const Plan* plan, Worker* worker) noexcept nogil:
    """From where the frozen steps have ended. Their Hessian allows a long last step."""
    cdef Solver* solver = &worker.search.solver
    cdef const Frozen* frozen = &worker.frozen
    cdef int size = solver.model.size
    cdef double tolerance = plan.options.tolerance
    cdef bint is_flat = frozen.root[size * size - 1] ** 2 * frozen.information > FLATTEST
    cdef Aim aim = MAXIMUM if is_flat else KNOWN_MAXIMUM
    cdef Status status = fit(solver, worker.start, frozen.curvature,
                             LONGEST_FROZEN_STEP * tolerance, aim, True)
    cdef double error = last_step_error(frozen, solver)
    if plan.mode == FLAC:  # its leverages are from before that step
        error = max(error, LEAST_DRIFT + DRIFT * sqrt(min(solver.point.convexity.largest, 1.0)))
    if status == OK and solver.step.decrement * min(error, 1.0) > tolerance:
        status = fit(solver, solver.point.coef, solver.curvature.matrix,
                     tolerance / min(error, 1.0), aim, True)
    worker.misfit = distance_to(solver, worker.start, worker.work)
    worker.se_factor = 1 - dot(frozen.log_gradient, solver.step.direction, size) / 2
    return status


cdef Status fit_full(const Plan* plan, Worker* worker, const Candidate* start) noexcept nogil:
    """Find the full model's maximum that is nearest to the candidate."""
    cdef Solver* solver = &worker.search.solver
    cdef Exposure* exposure = &worker.exposure
    cdef const NullModel* null = exposure.null
    # The covariates' penalty curves the exposure's coefficient as it does their own.
    cdef double curvature = max(LEAST_CURVATURE, null.relative_curvature) * start.information
    cdef double own = start.information + max(start.curvature, 0.0)
    cdef double beta = start.beta * own / (own + curvature)
    covariates_given(exposure, &worker.one_column, beta, start.information, worker.work,
                     worker.start)
    adjustment_given(exposure, &worker.one_column, beta, worker.work)
    if take_frozen_steps(&worker.frozen, exposure, solver, worker.work, start.information,
                         worker.start):
        return finish_frozen(plan, worker)
    worker.misfit, worker.se_factor = NAN, 1
    add_border(null.curvature, null.rows.k, exposure.adjustment, start.curvature + curvature,
               worker.work)
    return fit(solver, worker.start, worker.work, plan.options.tolerance, aim_from(start))


cdef inline void start_test(Worker* worker) noexcept nogil:
    covariates_given(&worker.exposure, &worker.one_column, 0, worker.exposure.information,
                     worker.work, worker.start)


cdef inline bint has_smooth_covariates(const Worker* worker) noexcept nogil:
    """Whether they have one maximum for a given effect of the exposure, as in the null model."""
    return worker.exposure.null.is_smooth and worker.misfit < SMALL_MISFIT


cdef Status search_on(const Plan* plan, Worker* worker) noexcept nogil:
    """From the solver's maximum to the highest, with a list of the others.

    What a long search finds can depend on its path, so that is left to the code behind `fit`.
    """
    cdef Search* search = &worker.search
    cdef Survey* survey = &search.explorer.survey
    cdef int starts = search.solver.report.starts
    if plan.null.known.count:
        start_test(worker)
        if (may_inherit(&worker.heir, plan.null, &search.solver, worker.start)
                and takes(&search.solver.report, INHERITED_MAXIMA)):
            survey.known = &plan.null.known
    cdef Status status = explore(search, 1, True)
    copy_maxima(&search.own, search.solver.model.size, &worker.maxima)
    if search.solver.report.starts > starts:  # something else made it search
        survey.known = NULL
    if status == OK and survey.known:
        status = climb_inherited(&worker.heir, plan.null, plan.drop, search, &worker.maxima)
    if search.solver.report.starts > starts or worker.maxima.others.count:
        worker.se_factor = 1
    if search.own.is_multimodal and plan.drop and plan.null.rows.n < MANY_ROWS:
        return STALLED  # `fit` finds all the limits together
    return status


cdef Status fit_flac(const Plan* plan, Worker* worker) noexcept nogil:
    """From the solver at Firth's estimate, as in firthc/_methods/flac.py."""
    cdef Solver* solver = &worker.search.solver
    cdef const Maximum* firth = &worker.maxima.highest
    cdef int k = solver.model.size
    remember(solver, &worker.maxima.highest)
    set_sum(firth.coef, -1, solver.step.direction, k, worker.start)  # where q is from
    find_leverages(&solver.model.data, worker.start, solver.point.q, &solver.sweeper,
                   solver.point.increment_error > 0, worker.pseudo_weights)
    solver.model.tau, solver.model.size = 0, k + 1
    solver.model.pseudo_weights = worker.pseudo_weights
    worker.maxima.others.count, worker.se_factor = 0, 1
    flac_start(firth, k, True, worker.start)
    return fit(solver, worker.start, NULL, plan.options.tolerance)


cdef Status refit_small_effect(const Plan* plan, Worker* worker) noexcept nogil:
    """In double precision, since the root of a small statistic magnifies the error of increments.
    That grows as the missing rows take the model away from the reference.
    """
    cdef Solver* solver = &worker.search.solver
    cdef int place = solver.model.data.k - 1
    cdef double z = solver.point.coef[place] / solver.point.root[place * (solver.model.size + 1)]
    cdef double shift = missing_shift(&worker.exposure, worker.work)
    if abs(z) > ((SMALL_FLAC_Z if plan.mode == FLAC else SMALL_Z)
                 + FLT_EPSILON * shift / plan.options.tolerance):
        return OK
    solver.model.reference, worker.se_factor = NULL, 1
    solver.report.route |= SMALL_STATISTIC
    return fit(solver, solver.point.coef, solver.curvature.matrix, plan.options.tolerance,
               KNOWN_MAXIMUM, True)


cdef double searched_null(Worker* worker) noexcept nogil:
    """The highest value with the exposure's coefficient at zero, found as `fit` would; or NaN."""
    cdef double statistic, zero = 0
    highest_test(&worker.search, &worker.maxima, worker.contrast, &zero, 1, &statistic)
    return NAN if worker.search.excess else worker.maxima.highest.value - statistic / 2


cdef double null_value(const Plan* plan, Worker* worker) noexcept nogil:
    """The same for Firth's method, from near the null model if that is on the estimate's branch."""
    cdef Search* search = &worker.search
    cdef Solver* solver = &search.solver
    cdef const NullModel* null = plan.null
    cdef double highest, top = worker.maxima.highest.value, zero = 0
    cdef bint inherits = search.explorer.survey.known and not worker.maxima.others.count
    cdef bint is_smooth = has_smooth_covariates(worker)
    if not (inherits or is_smooth) and (null.others.count or worker.maxima.others.count):
        return searched_null(worker)
    start_test(worker)
    add_border(null.curvature, null.rows.k, worker.exposure.adjustment, 0, worker.work)
    begin(solver, VALUE, worker.work)
    constrain(solver, worker.contrast, 0)
    if not (start_at(solver, worker.start) == OK and finish_test(solver, top) == OK):
        return NAN
    if is_smooth:
        return solver.point.value
    if raise_test(search, &worker.maxima, worker.contrast, &zero, 1, OK, &highest) != OK:
        return NAN
    copy(search.best, solver.model.size, worker.heir.first)
    return highest_inherited(&worker.heir, null, solver, highest, top) if inherits else highest


cdef Status fit_exact(const Plan* plan, Worker* worker, Answer* out) noexcept nogil:
    """Anything but OK leaves the model to the code behind `fit`."""
    cdef Solver* solver = &worker.search.solver
    cdef Candidates candidates
    find_candidates(&candidates, &worker.one_column, &worker.exposure, solver,
                    plan.null.rows.n >= MANY_ROWS, worker.work)
    solver.model = full_model(worker)
    cdef Status status = fit_each(plan, worker, &candidates, fit_full)
    # Limits need the lower maxima too.
    if status == OK and (plan.drop or not (has_smooth_covariates(worker) and covers(
            &candidates, solver.point.coef[solver.model.size - 1]))):
        status = search_on(plan, worker)
    if status == OK and plan.mode == FLAC:
        status = fit_flac(plan, worker)
    if status == OK:
        status = refit_small_effect(plan, worker)
    if status != OK:
        return status
    keep_estimate(worker, out)
    return infer(plan, worker, searched_null(worker) if plan.mode == FLAC
                 else null_value(plan, worker), out)
