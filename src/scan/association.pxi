# One exposure against one outcome: adjust, and then test or fit as the mode says.

cdef bint refit_null_model(Worker* worker) noexcept nogil:
    """From `worker.start`, without the rows where the exposure is missing."""
    cdef Solver* solver = &worker.search.solver
    cdef const NullModel* null = worker.exposure.null
    cdef Rows rows = null.rows
    if not null.curvature:
        return False
    spread_out(&worker.exposure)
    rows.weights = worker.exposure.weights
    solver.model = firth_model(rows, null.tau)
    solver.report.route |= NULL_REFITTED
    if fit(solver, worker.start, null.curvature, REFIT_TOLERANCE, KNOWN_MAXIMUM) != OK:
        return False
    set_sum(solver.point.coef, -1, solver.step.direction, rows.k, worker.start)
    fill_null_model(&worker.refitted, rows, null.by_row, null.tau, worker.start,
                    solver.point.information, &solver.sweeper)
    worker.refitted.max_q = null.max_q
    return drop_rows(&worker.exposure, &worker.refitted, 0)


cdef Verdict analyse(const Plan* plan, Worker* worker, Answer* out) noexcept nogil:
    cdef Exposure* exposure = &worker.exposure
    exposure.is_spread_out, worker.se_factor = False, 1
    worker.search.explorer.survey.known = NULL
    worker.maxima.others.count, worker.maxima.is_multimodal = 0, False

    # 1. Leave out the missing rows. Only an exact fit will move the covariates to suit that.
    if not drop_rows(exposure, plan.null, exposure.carriers.n_missing):
        return PENDING
    if (plan.mode < FIRTH and exposure.carriers.n_missing and has_shifted(exposure, worker.start)
            and not refit_null_model(worker)):
        return PENDING

    # 2. Adjust the exposure for the covariates.
    adjust(exposure)
    if plan.mode >= FIRTH and not exposure.information > NEARLY_ALIASED * exposure.explained:
        return PENDING
    if not exposure.information > ALIASED_SHARE * exposure.explained:
        return ALIASED

    # 3. Fit, or test the score.
    if plan.mode >= FIRTH:
        return FITTED if fit_exact(plan, worker, out) == OK else PENDING
    if plan.mode == APPROXIMATE:
        return FITTED if fit_approximate(plan, worker, out) == OK else NOT_CONVERGED
    score_test(exposure, exposure.carriers.scale, out)
    return FITTED if plan.mode == SCORE or test_saddlepoint(worker, out) else NOT_CONVERGED


cdef void associate(const Plan* plan, void* space, const SparseColumn* column,
                    Record* out) noexcept nogil:
    """For a counted pair, with a worker from `new_worker`. One that stays pending needs a design of
    its own. After Ctrl-C it does nothing.
    """
    cdef Worker* worker = <Worker*>space
    cdef Report* report = &worker.search.solver.report
    cdef Answer answer = Answer(NAN, NAN, NAN, NAN, NAN)
    if interrupted(&worker.search.solver.sweeper, 0):
        return
    report[0], out.answer = new_report(), answer
    find_carriers(&worker.exposure.carriers, column, plan.null.rows.weights, out.counts)
    cdef Verdict verdict = analyse(plan, worker, &answer)
    if verdict == FITTED:
        out.answer = answer
    out.verdict, out.iterations, out.starts = <int>verdict, report.iterations, report.starts
    out.passes = report.double_passes + report.single_passes + report.incremental_passes
    out.route = report.route
