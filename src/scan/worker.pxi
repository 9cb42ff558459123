# One thread's state in a scan, and the steps that approximate and exact fits share.

# The covariates with the exposure as a last column.
cdef struct FullDesign:
    double* tiles
    float* single_tiles         # or NULL
    bint has_covariates         # whether those have been copied in yet


cdef struct Worker:
    Search search
    Exposure exposure
    NullModel refitted          # without the rows where the exposure is missing
    OneColumn one_column
    Reference reference         # of the model in hand, at the null
    Maxima maxima               # of the model in hand
    FullDesign full             # this and the next three are for exact fits
    Frozen frozen
    Heir heir
    double* pseudo_weights
    double se_factor            # what the fit's last step does to the standard error
    double misfit               # how far from the maximum the frozen steps ended; or NaN
    double* start
    double* contrast            # picks the exposure's coefficient
    double* work                # room for two matrices


cdef void* new_worker(Arena* arena, const Plan* plan, Watch* watch, bint polls) noexcept nogil:
    """NULL until the arena has memory."""
    cdef Worker* placed = <Worker*>take_bytes(arena, sizeof(Worker))
    cdef Worker worker
    cdef Py_ssize_t n = plan.null.rows.n, exact_n = n if plan.mode >= FIRTH else 0
    cdef int k = plan.null.rows.k, size = k + 1 + (plan.mode == FLAC)
    worker.search = new_search(arena, n + 2, size, True, 1)
    worker.search.solver.options = plan.options
    worker.search.solver.sweeper.watch, worker.search.solver.sweeper.polls = watch, polls
    worker.exposure = new_exposure(arena, n, k)
    worker.refitted = new_null_model(arena, n - exact_n, k)
    worker.one_column = new_one_column(arena, n)
    worker.reference, worker.maxima = new_reference(arena, 0, size), new_maxima(arena, size)
    worker.full = FullDesign(take(arena, (exact_n + TILE) * (k + 1)), NULL, False)
    if has_single_copy(n, k + 1):
        worker.full.single_tiles = <float*>take(arena, (exact_n + TILE) * (k + 1) // 2)
    worker.frozen, worker.heir = new_frozen(arena, exact_n, k + 1), new_heir(arena, size)
    worker.pseudo_weights = take(arena, n if plan.mode == FLAC else 0)
    worker.start, worker.contrast = take(arena, size), take(arena, size)
    worker.work = take(arena, 2 * size * size)
    if placed:
        placed[0] = worker
    return placed


ctypedef Status (*Fitter)(const Plan* plan, Worker* worker, const Candidate* start) noexcept nogil


cdef Status fit_each(const Plan* plan, Worker* worker, const Candidates* candidates,
                     Fitter fit_from) noexcept nogil:
    """The solver ends at the highest maximum. The likeliest start goes last, to spare a return."""
    cdef const Solver* solver = &worker.search.solver
    cdef Maximum* top = &worker.maxima.highest
    cdef int m, best = 0
    top.value = -INFINITY
    for m in range(candidates.count - 1, -1, -1):
        if fit_from(plan, worker, &candidates.each[m]) != OK:
            return STALLED
        if m == candidates.count - 1 or not is_preferred(
                &worker.search, top.coef, top.value, solver.point.coef, solver.point.value):
            best = m
            remember(solver, top)
    return fit_from(plan, worker, &candidates.each[best]) if best else OK


cdef void keep_estimate(Worker* worker, Answer* out) noexcept nogil:
    """From the solver at its maximum."""
    cdef const Solver* solver = &worker.search.solver
    cdef int m, size = solver.model.size, place = solver.model.data.k - 1
    cdef double variance = 0, scale = worker.exposure.carriers.scale
    for m in range(place, size):
        variance += solver.point.root[m * size + place] ** 2
    out.beta, out.se = scale * solver.point.coef[place], scale * worker.se_factor * sqrt(variance)
    remember(solver, &worker.maxima.highest)
    clear(worker.contrast, size)
    worker.contrast[place] = 1


cdef Status infer(const Plan* plan, Worker* worker, double null_value, Answer* out) noexcept nogil:
    """After `keep_estimate`, fill in the test against that value, and any limits."""
    cdef double found, fall = worker.maxima.highest.value - null_value
    cdef int side
    if not fall > -plan.options.tolerance:
        return STALLED
    out.statistic = 2 * max(fall, 0.0)
    for side in range(-1, 2 if plan.drop else -1, 2):
        if furthest_limit(&worker.search, &worker.maxima, NULL, worker.contrast, plan.drop, side,
                          &found) != OK or worker.search.excess:
            return STALLED
        (&out.upper if side > 0 else &out.lower)[0] = worker.exposure.carriers.scale * found
    return OK
