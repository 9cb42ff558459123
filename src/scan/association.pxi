# One exposure against one outcome: count, adjust, and then test or fit as the mode says.

cdef Verdict judge_counts(const Carriers* carriers, double min_carriers) noexcept nogil:
    """NEEDS_OWN_DESIGN stands for a model that can be fitted, and has not been yet."""
    cdef const Counts* counts = &carriers.counts
    if not counts.n:
        return NO_ROWS
    if not LEAST_EVENTS < counts.n_events < counts.n - LEAST_EVENTS:
        return ONE_CLASS
    if counts.n_uncommon < min_carriers:
        return TOO_RARE
    return NEEDS_OWN_DESIGN if carriers.count else CONSTANT_EXPOSURE


cdef bint refit_null_model(Worker* worker) noexcept nogil:
    """From `worker.start`, without the rows where the exposure is missing."""
    cdef Solver* solver = &worker.search.solver
    cdef const NullModel* null = worker.exposure.null
    cdef Rows rows = null.rows
    spread_out(&worker.exposure)
    rows.weights = worker.exposure.weights
    solver.model = firth_model(rows, null.tau)
    solver.report.route |= NULL_REFITTED
    if fit(solver, worker.start, null.curvature, REFIT_TOLERANCE, KNOWN_MAXIMUM) != OK:
        return False
    set_sum(solver.point.coef, -1, solver.step.direction, rows.k, worker.start)
    fill_null_model(&worker.refitted, rows, null.by_row, null.tau, worker.start,
                    solver.point.information, &solver.sweeper)
    return drop_missing_rows(&worker.exposure, &worker.refitted)


cdef Verdict analyse(const Plan* plan, Worker* worker, Answer* out) noexcept nogil:
    cdef Exposure* exposure = &worker.exposure
    cdef Solver* solver = &worker.search.solver
    exposure.is_spread_out, worker.se_factor = False, 1
    worker.search.explorer.survey.known = NULL
    worker.maxima.others.count, worker.maxima.is_multimodal = 0, False

    # 1. Leave out the missing rows. Only an exact fit will move the covariates to suit that.
    if not drop_missing_rows(exposure, plan.null):
        return NEEDS_OWN_DESIGN
    if (plan.mode < FIRTH and exposure.carriers.n_missing and has_shifted(exposure, worker.start)
            and not refit_null_model(worker)):
        return NEEDS_OWN_DESIGN

    # 2. Adjust the exposure for the covariates.
    adjust(exposure, &solver.sweeper, &solver.report)
    if plan.mode >= FIRTH and not exposure.information > NEARLY_ALIASED * exposure.explained:
        return NEEDS_OWN_DESIGN
    if not exposure.information > ALIASED_SHARE * exposure.explained:
        return ALIASED

    # 3. Fit, or take the score test.
    if plan.mode >= FIRTH:
        return FITTED if fit_exact(plan, worker, out) == OK else NEEDS_OWN_DESIGN
    if plan.mode == APPROXIMATE:
        return FITTED if fit_approximate(plan, worker, out) == OK else NOT_CONVERGED
    out.beta = exposure.carriers.scale * exposure.score / exposure.information
    out.se = exposure.carriers.scale / sqrt(exposure.information)
    out.statistic = exposure.score ** 2 / exposure.information
    return FITTED


cdef void associate(const Plan* plan, void* space, const Column* column,
                    Record* out) noexcept nogil:
    """With a worker from `new_worker`. After Ctrl-C it does nothing."""
    cdef Worker* worker = <Worker*>space
    cdef Report* report = &worker.search.solver.report
    cdef Answer answer = Answer(NAN, NAN, NAN, NAN, NAN)
    if interrupted(&worker.search.solver.sweeper, 0):
        return
    report[0], out.answer = new_report(), answer
    find_carriers(&worker.exposure.carriers, column, plan)
    cdef Verdict verdict = judge_counts(&worker.exposure.carriers, plan.min_carriers)
    if plan.mode != COUNT and verdict == NEEDS_OWN_DESIGN:
        verdict = analyse(plan, worker, &answer)
    if verdict == FITTED:
        out.answer = answer
    out.counts = worker.exposure.carriers.counts
    out.is_score, out.verdict = plan.mode == SCORE, <int>verdict
    out.iterations, out.starts = report.iterations, report.starts
    out.passes = report.double_passes + report.single_passes + report.incremental_passes
    out.route = report.route | (OWN_DESIGN if verdict == NEEDS_OWN_DESIGN else 0)
