"""One exposure against one outcome, from that outcome's fit on the covariates."""

from libc.math cimport INFINITY, NAN, log, sqrt

from firthc._core.anchor cimport lay_out_anchor
from firthc._core.branches cimport lay_out_peaks
from firthc._core.carriers cimport is_discrete
from firthc._core.compressed cimport compress, sharpen
from firthc._core.exposure cimport (
    add_border, adjust, anchor_at_baseline, drop_missing_rows, fill_rows, has_shifted, is_sparse,
    lay_out_baseline, lay_out_exposure, spread_out,
)
from firthc._core.inheritance cimport find_highest
from firthc._core.linalg cimport add_scaled, clear, copy, dot, kernels
from firthc._core.moves cimport may_be_rugged
from firthc._core.native cimport OK, STALLED, TILE, Status, take
from firthc._core.newton cimport add_constraint
from firthc._core.objective cimport Model, concave_part, firth_model, hat_from_q, linear_predictor
from firthc._core.profile cimport finish_test, lay_out_summit, remember
from firthc._core.search cimport Goal, lay_out_search, limit, raise_test, test
from firthc._core.solver cimport begin, fit, go_to, propose
from firthc._core.starts cimport covariates_given, flac_step, second_order_fit
from firthc._core.state cimport Solver
from firthc._core.tiles cimport has_rough_copy

cdef double TAU = 0.5
# With less than these shares of the exposure's spread left after adjustment, an exact fit needs a
# preconditioned design, and the other modes have only rounding error to fit.
cdef double NEARLY_ALIASED = 1e-4
cdef double ALIASED_SHARE = 1e-11
# A last step of up to this many tolerances is not checked, if the Hessian has proved exact enough.
cdef double LAST_STEP = 30
# For a baseline without the missing rows. The adjustment removes the first order of its error.
cdef double REFIT_TOLERANCE = 1e-3
# For a fit that only serves as a start.
cdef double ROUGH_TOLERANCE = 3e-3
# Anchored values err by about 1e-8, and by 2e-7 with FLAC's twins, which have no anchor.
cdef double TINY_Z = 0.02, TINY_FLAC_Z = 0.2


cdef void lay_out_worker(Worker* worker, Arena* arena, const Plan* plan) noexcept nogil:
    cdef Py_ssize_t n = plan.baseline.rows.n
    cdef int k = plan.baseline.rows.k, size = k + 1 + (plan.mode == FLAC)
    cdef Py_ssize_t entries = (n + TILE) * (k + 1) if plan.mode >= FIRTH else 0
    lay_out_search(&worker.search, arena, n + 2, size, True, 1)
    lay_out_summit(&worker.landscape.top, arena, size)
    lay_out_peaks(&worker.landscape.rivals, arena, size)
    lay_out_exposure(&worker.exposure, arena, n, k)
    lay_out_baseline(&worker.refitted, arena, n, k)
    worker.compressed.rough_tiles = NULL
    worker.compressed.tiles = take(arena, n + 2 * TILE)
    worker.rough_adjusted = <float*>take(arena, n // 2 + TILE)
    worker.compressed.y = take(arena, n + 2)
    worker.compressed.weights = take(arena, n + 2)
    worker.compressed.offset = take(arena, n + 2)
    worker.tiles = take(arena, entries)
    worker.rough_tiles = <float*>take(arena, entries // 2) if has_rough_copy(n, k + 1) else NULL
    worker.has_covariates = False
    lay_out_anchor(&worker.anchor, arena, 0, k + 1)
    worker.twins = take(arena, n if plan.mode == FLAC else 0)
    worker.pull = take(arena, 4 * size)
    worker.start = take(arena, size)
    worker.curvature = take(arena, size * size)
    worker.contrast = take(arena, size)


cdef bint refit_baseline(const Plan* plan, Worker* worker) noexcept nogil:
    """From `start`, without the rows where the exposure is missing."""
    cdef Solver* solver = &worker.search.solver
    cdef Baseline* own = &worker.refitted
    cdef int k = plan.baseline.rows.k
    spread_out(&worker.exposure, plan.baseline.rows.n)
    own.rows, own.by_row, own.tau = plan.baseline.rows, plan.baseline.by_row, plan.baseline.tau
    own.rows.weights = worker.exposure.weights
    solver.model, solver.certifies = firth_model(own.rows, own.tau), False
    if fit(solver, worker.start, plan.baseline.curvature, REFIT_TOLERANCE) != OK:
        return False
    copy(solver.point.coef, k, own.coef)
    add_scaled(-1, solver.step, k, own.coef)  # to where the information was evaluated
    copy(solver.point.information, k * k, own.information)
    fill_rows(own, &solver.sweeper)
    worker.baseline = own
    return drop_missing_rows(&worker.exposure, own)


cdef Model full_model(Worker* worker) noexcept nogil:
    """The covariates with the exposure as a last column."""
    cdef Rows rows = worker.baseline.rows
    cdef Py_ssize_t tile, k = rows.k, first, last
    spread_out(&worker.exposure, rows.n)
    for tile in range((rows.n + TILE - 1) // TILE):
        first, last = tile * (k + 1) * TILE, tile * (k + 1) * TILE + k * TILE
        if not worker.has_covariates:
            copy(rows.tiles + tile * k * TILE, k * TILE, worker.tiles + first)
        copy(worker.exposure.values + tile * TILE, TILE, worker.tiles + last)
        first = last if worker.has_covariates else first
        if worker.rough_tiles:
            kernels.rough.narrow(last + TILE - first, worker.tiles + first,
                                 <double*>(worker.rough_tiles + first))
    worker.has_covariates = True
    rows.tiles, rows.rough_tiles, rows.k = worker.tiles, worker.rough_tiles, k + 1
    rows.weights = worker.exposure.weights
    cdef Model model = firth_model(rows, TAU)
    anchor_at_baseline(&worker.exposure, worker.baseline, &worker.anchor)
    model.anchor = &worker.anchor
    return model


cdef Model adjusted_model(Worker* worker) noexcept nogil:
    """The adjusted exposure alone, with the baseline as an offset."""
    cdef Exposure* exposure = &worker.exposure
    cdef Rows rows = worker.baseline.rows
    cdef int j
    spread_out(exposure, rows.n)
    for j in range(rows.k):
        exposure.row[j] = -exposure.adjustment[j]
    rows.offset = exposure.values
    linear_predictor(&rows, exposure.row, &worker.search.solver.sweeper, worker.compressed.tiles)
    clear(worker.compressed.tiles + rows.n, TILE)
    kernels.rough.narrow(rows.n + TILE, worker.compressed.tiles, <double*>worker.rough_adjusted)
    rows.tiles, rows.rough_tiles, rows.k = worker.compressed.tiles, worker.rough_adjusted, 1
    rows.weights, rows.offset = exposure.weights, worker.baseline.link
    cdef Model model = firth_model(rows, TAU)
    cdef Anchor* anchor = &worker.anchor
    anchor.coef[0], anchor.score[0], anchor.information[0] = 0, exposure.own_score, exposure.spread
    anchor.lesser, anchor.loglik, model.anchor = worker.baseline.lesser, exposure.loglik, anchor
    return model


cdef void fit_alone(const Plan* plan, Worker* worker, double* beta, double* bend) noexcept nogil:
    """Fit the solver's one-column model roughly, for its coefficient and its penalty's curvature.

    In approximate mode, outliers in the exposure call for far starts too.
    """
    cdef Solver* solver = &worker.search.solver
    cdef double[5] starts = [0, 6, -6, 100, -100]
    cdef double best = -INFINITY, step = worker.exposure.own_score / worker.exposure.spread
    cdef int attempt
    if abs(step) < 0.3:  # the exposure lies within [-1, 1], so Newton's first step is safe
        starts[0] = step
    solver.certifies = True
    for attempt in range(5):
        if (fit(solver, starts + attempt, NULL, ROUGH_TOLERANCE) == OK
                and solver.point.value > best + 1e-5):
            best, beta[0] = solver.point.value, solver.point.coef[0]
            bend[0] = solver.curvature[0]
        if plan.mode != APPROXIMATE or attempt == 0 and (
                not may_be_rugged(&solver.model, &solver.point)
                or is_discrete(&worker.exposure.carriers)):
            break
    # The full model's curvature is known from this one's, so it need not be proven again.
    solver.certifies = False


cdef void guess_curvature(Worker* worker, double bend) noexcept nogil:
    """The baseline's curvature in the covariates and `bend` in the adjusted exposure, turned into
    that in the covariates and the exposure as it is.
    """
    cdef int k = worker.baseline.rows.k
    cdef double* last = add_border(&worker.exposure, worker.baseline.curvature, k, worker.curvature)
    last[k] = bend + dot(last, worker.exposure.adjustment, k)


cdef double last_step_allowed(const Plan* plan, const Exposure* exposure,
                              double beta) noexcept nogil:
    """In tolerances. `standard_error` errs by a share of that step which grows with the baseline's
    leverages, and with how far the exposure and its missing rows take the model from the baseline.
    """
    cdef double peak = plan.baseline_peak
    cdef double shift = abs(beta) * sqrt(exposure.spread / exposure.information[0])
    cdef double share = (peak * peak + shift * sqrt(peak)
                         + <double>exposure.carriers.n_missing / plan.baseline.rows.n)
    return max(1.0, min(LAST_STEP, 1 / share))


cdef void guess(Worker* worker, double beta, double spread) noexcept nogil:
    covariates_given(&worker.exposure, worker.baseline, beta, spread, &worker.search.solver.sweeper,
                     worker.start)
    worker.start[worker.baseline.rows.k] = beta


cdef Status vouch(const Plan* plan, Solver* solver, Status status) noexcept nogil:
    """After a fit with a long last step, go on unless the Hessian has proved exact enough."""
    if status != OK or solver.decrement * min(1.0, 4 * solver.surprise) <= plan.tolerance:
        return status
    return fit(solver, solver.point.coef, solver.curvature, plan.tolerance, True)


cdef Status fit_exact(const Plan* plan, Worker* worker, double beta, double bend,
                      double information) noexcept nogil:
    """From the fit of the adjusted exposure alone."""
    cdef Solver* solver = &worker.search.solver
    guess_curvature(worker, bend + plan.relative_curvature * information)
    solver.model = full_model(worker)
    beta /= 1 + max(-0.1, plan.relative_curvature) * information / (information + max(bend, 0.0))
    guess(worker, beta, information)
    return vouch(plan, solver, fit(
        solver, worker.start, worker.curvature,
        plan.tolerance * last_step_allowed(plan, &worker.exposure, beta)))


cdef double standard_error(const Worker* worker) noexcept nogil:
    """The exposure's, after the last step. The solver's is from before it.

    The exposure's share of the penalty is -2 tau log se, so the rest of the penalty's gradient,
    beyond the baseline's, says how that step changes it.
    """
    cdef const Solver* solver = &worker.search.solver
    cdef int k = solver.model.size - 1
    cdef double change = dot(solver.point.penalty_gradient, solver.step, k + 1)
    change += dot(worker.baseline.score, solver.step, k)
    change += dot(worker.baseline.score, worker.exposure.adjustment, k) * solver.step[k]
    return solver.point.root[k * (k + 2)] * (1 - change / (2 * TAU))


cdef double null_value(const Plan* plan, Worker* worker) noexcept nogil:
    """The highest value with the exposure's coefficient at zero, or NaN."""
    cdef Solver* solver = &worker.search.solver
    cdef double highest, zero = 0
    if plan.mode == APPROXIMATE:
        return worker.exposure.loglik + TAU * log(worker.exposure.spread)
    # A start near the baseline could lie on another branch than the estimate.
    if plan.mode == FLAC or plan.landscape.rivals.count or worker.landscape.rivals.count:
        test(&worker.search, &worker.landscape, worker.contrast, &zero, 1, plan.tolerance, &highest)
        return NAN if worker.search.excess else worker.landscape.top.value - highest / 2
    guess(worker, 0, worker.exposure.spread)
    begin(solver, worker.curvature)
    add_constraint(&solver.newton, worker.contrast, 0, worker.landscape.top.information)
    solver.rough_above, solver.rough_gradients = INFINITY, True
    solver.surprise = min(1.0, plan.baseline_peak)  # only the covariates are free
    if (go_to(solver, worker.start) == OK and propose(solver)
            and finish_test(solver, worker.landscape.top.value, plan.tolerance) == OK
            and raise_test(&worker.search, &worker.landscape, worker.contrast, &zero, 1,
                           plan.tolerance, OK, &highest) == OK):
        return highest
    return NAN


cdef Status fit_flac(const Plan* plan, Worker* worker) noexcept nogil:
    """From the solver at Firth's estimate, as in firthc/_methods/flac.py."""
    cdef Solver* solver = &worker.search.solver
    cdef int k = worker.baseline.rows.k
    cdef double step
    # Where a few rows share the exposure's information, the last step moves h between them.
    if (solver.point.peak > 1 and not is_sparse(&worker.exposure)
            and fit(solver, solver.point.coef, solver.curvature, plan.tolerance, True) != OK):
        return STALLED
    copy(solver.point.coef, k + 1, worker.start)
    add_scaled(-1, solver.step, k + 1, solver.point.coef)  # to where q is from; h varies less
    hat_from_q(&solver.model.data, &solver.point, &solver.sweeper, worker.twins)
    add_scaled(1, plan.flac_shift, k, worker.start)
    worker.start[k + 1] = plan.flac_shift[k]
    # Each coefficient adds about as much to Firth's intercept, and FLAC takes it all off.
    worker.start[0] += plan.flac_shift[0] / k
    if is_sparse(&worker.exposure):
        step = dot(plan.flac_shift, plan.baseline.information, k) / plan.baseline.information[0]
        step = flac_step(&worker.exposure, plan.baseline, worker.twins, worker.start[k],
                         step * (k + 1) / k, plan.flac_shift[k])
        add_scaled(-step, worker.exposure.adjustment, k, worker.start)
        worker.start[k] += step
    solver.model.tau, solver.model.twins, solver.model.size = 0, worker.twins, k + 2
    worker.landscape.rivals.count = 0
    # Newton's last step leaves the estimate exact, and changes its standard error by a share of
    # that step which is well below the standard error itself, being mostly the indicator's.
    step = max(1.0, min(LAST_STEP, 10 * sqrt(worker.exposure.spread)))
    return fit(solver, worker.start, NULL, plan.tolerance * step)


cdef Status refine_tiny_effect(const Plan* plan, Worker* worker) noexcept nogil:
    """The root of a tiny statistic magnifies what an anchored pass leaves of rounding."""
    cdef Solver* solver = &worker.search.solver
    cdef int place = solver.model.data.k - 1
    cdef double error = solver.point.root[place * (solver.model.size + 1)]
    if abs(solver.point.coef[place]) > (TINY_FLAC_Z if plan.mode == FLAC else TINY_Z) * error:
        return OK
    solver.model.anchor = NULL
    return fit(solver, solver.point.coef, solver.curvature, plan.tolerance, True)


cdef Verdict infer(const Plan* plan, Worker* worker, Answer* out) noexcept nogil:
    """From the solver at its maximum, fill in the estimate, the test and any limits."""
    cdef Solver* solver = &worker.search.solver
    cdef int side, size = solver.model.size, place = solver.model.data.k - 1
    cdef Goal goal
    cdef double found, scale = worker.exposure.carriers.scale
    out.beta = scale * solver.point.coef[place]
    if plan.mode == FLAC:
        out.se = scale * sqrt(solver.point.root[place * size + place] ** 2
                              + solver.point.root[(place + 1) * size + place] ** 2)
    else:
        out.se = scale * standard_error(worker)
    remember(solver, &worker.landscape.top)
    clear(worker.contrast, size)
    worker.contrast[place] = 1
    cdef double gap = worker.landscape.top.value - null_value(plan, worker)
    if not gap > -plan.tolerance:
        return NOT_CONVERGED
    out.statistic = 2 * max(gap, 0.0)
    for side in range(2 if plan.drop else 0):
        goal = Goal(&worker.landscape, worker.contrast, plan.drop, 2 * side - 1, plan.tolerance,
                    NULL, 0)
        if limit(&worker.search, &goal, &found) != OK or worker.search.excess:
            return NOT_CONVERGED
        (&out.upper if side else &out.lower)[0] = scale * found
    return FITTED


cdef Verdict fit_approximate(const Plan* plan, Worker* worker, double beta, double bend,
                             Answer* out) noexcept nogil:
    """From a rough fit of the adjusted exposure alone."""
    cdef Solver* solver = &worker.search.solver
    cdef Exposure* exposure = &worker.exposure
    cdef double zero = 0, reach = 1.01 * abs(beta) + 0.01 / sqrt(exposure.spread)
    if is_sparse(exposure) and not plan.drop and sharpen(
            exposure, worker.baseline, reach, plan.tolerance, &solver.sweeper, &worker.compressed):
        exposure.loglik = concave_part(&solver.model, &zero, &solver.sweeper, worker.start, False)
    elif is_sparse(exposure):
        solver.model = adjusted_model(worker)
    if vouch(plan, solver, fit(solver, &beta, &bend, LAST_STEP * plan.tolerance, True)) != OK:
        return NOT_CONVERGED
    return infer(plan, worker, out)


cdef inline bint is_nearly_linear(const Exposure* exposure) noexcept nogil:
    """Whether the score test's estimate is as good a start as a fit of the exposure alone."""
    return exposure.spread > 4 and abs(exposure.own_score) < 0.6 * exposure.spread


cdef Verdict fit_model(const Plan* plan, Worker* worker, Answer* out) noexcept nogil:
    cdef Solver* solver = &worker.search.solver
    cdef double beta = 0, bend = 0, information = worker.exposure.spread
    cdef bint sparse = is_sparse(&worker.exposure)
    if sparse:
        compress(&worker.exposure, worker.baseline, &worker.compressed)
    if sparse or not is_nearly_linear(&worker.exposure):
        solver.model = firth_model(worker.compressed, TAU) if sparse else adjusted_model(worker)
        fit_alone(plan, worker, &beta, &bend)
        information = solver.point.information[0]
    elif plan.mode == APPROXIMATE:
        solver.model, solver.certifies = adjusted_model(worker), False
        beta = second_order_fit(&worker.exposure, worker.baseline, &solver.model.data,
                                &solver.sweeper)
    else:
        beta, solver.certifies = worker.exposure.own_score / worker.exposure.spread, False
    worker.landscape.rivals.count = 0
    if plan.mode == APPROXIMATE:
        return fit_approximate(plan, worker, beta, bend, out)
    if fit_exact(plan, worker, beta, bend, information) != OK:
        return NEEDS_OWN_DESIGN
    if plan.landscape.known.count:
        guess(worker, 0, worker.exposure.spread)
    if find_highest(&plan.landscape, plan.baseline, worker.start, plan.drop, plan.tolerance,
                    &worker.search, &worker.landscape, worker.pull) != OK:
        return NEEDS_OWN_DESIGN
    # Where ruggedness is not confined to a few rows, what is found can depend on the path.
    if worker.search.own.rugged and (not worker.search.explorer.in_miniature
                                     or plan.drop and solver.model.data.n < MANY_ROWS):
        return NEEDS_OWN_DESIGN
    if (plan.mode == FLAC and fit_flac(plan, worker) != OK
            or refine_tiny_effect(plan, worker) != OK):
        return NEEDS_OWN_DESIGN
    return FITTED if infer(plan, worker, out) == FITTED else NEEDS_OWN_DESIGN


cdef Verdict associate(const Plan* plan, Worker* worker, Answer* out) noexcept nogil:
    """For the exposure whose carriers the worker has found."""
    cdef Exposure* exposure = &worker.exposure
    worker.baseline, exposure.is_spread_out = plan.baseline, False
    worker.search.explorer.moves.known = NULL
    if not drop_missing_rows(exposure, plan.baseline):
        return NEEDS_OWN_DESIGN
    if (plan.mode < FIRTH and exposure.carriers.n_missing
            and has_shifted(exposure, plan.baseline, worker.start)
            and not refit_baseline(plan, worker)):
        return NEEDS_OWN_DESIGN
    adjust(exposure, worker.baseline, &worker.search.solver.sweeper)
    if plan.mode < FIRTH and not exposure.spread > ALIASED_SHARE * exposure.explained:
        return ALIASED
    if plan.mode >= FIRTH and not exposure.spread > NEARLY_ALIASED * exposure.explained:
        return NEEDS_OWN_DESIGN
    if plan.mode != SCORE:
        return fit_model(plan, worker, out)
    out.beta = exposure.carriers.scale * exposure.own_score / exposure.spread
    out.se = exposure.carriers.scale / sqrt(exposure.spread)
    out.statistic = exposure.own_score ** 2 / exposure.spread
    return FITTED
