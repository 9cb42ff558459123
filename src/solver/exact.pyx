"""A scan's exact mode: Firth's fit of the whole model, and its test.

The leading rows give a start, sketches improve it, and as a rule one full pass ends the fit and one
more the test. Wherever a shortcut is in doubt, the solver and the search go on as they do in `fit`.
"""

from libc.float cimport FLT_EPSILON
from libc.math cimport INFINITY, NAN, isnan, sqrt

from firthc._core.exposure cimport (
    Exposure, add_border, anchor_at_baseline, missing_shift, spread_out,
)
from firthc._core.flac cimport fit_flac, flac_error, flac_null
from firthc._core.inheritance cimport find_highest, highest_null
from firthc._core.linalg cimport copy, dot, kernels
from firthc._core.lone cimport Lone, Starts, find_starts, foresees
from firthc._core.native cimport OK, STALLED, TILE
from firthc._core.newton cimport add_constraint
from firthc._core.objective cimport Model, firth_model
from firthc._core.profile cimport Summit, finish_test
from firthc._core.search cimport raise_test
from firthc._core.sketch cimport approach, finish_fit, open_sketch, sketched_null
from firthc._core.solver cimport begin, fit, go_to, propose
from firthc._core.starts cimport adjustment_given, covariates_given
from firthc._core.state cimport Solver
from firthc._core.tiles cimport Rows
from firthc._core.worker cimport (
    FLAC, LAST_STEP, MANY_ROWS, infer, keep_estimate, searched_null, standard_error, vouch,
)

# Anchored values err by about 1e-8, which shows in the root of a statistic below this.
cdef double TINY_Z = 0.02
# In standard errors. If the sketches' maximum is this near to the true one, the baseline still
# describes the covariates.
cdef double SMALL_MISFIT = 0.01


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
    cdef Model model = firth_model(rows, worker.baseline.tau)
    anchor_at_baseline(&worker.exposure, worker.baseline, &worker.anchor)
    model.anchor = &worker.anchor
    return model


cdef double last_step_allowed(const Plan* plan, const Exposure* exposure,
                              double beta) noexcept nogil:
    """In tolerances. `standard_error` errs by a share of that step which grows with the baseline's
    leverages, and with how far the exposure and its missing rows take the model from the baseline.
    """
    cdef double peak = plan.baseline_peak
    cdef double shift = abs(beta) * sqrt(exposure.spread / exposure.information[0])
    cdef double share = (peak * peak + shift * sqrt(peak)
                         + <double>exposure.carriers.n_missing / plan.baseline.rows.n)
    return max(1.0, min(<double>LAST_STEP, 1 / share))


cdef inline void guess(Worker* worker, double beta, double spread) noexcept nogil:
    covariates_given(&worker.exposure, worker.baseline, beta, spread, worker.start)


cdef Status fit_full(const Plan* plan, Worker* worker, const Lone* lone) noexcept nogil:
    """Find the maximum that is nearest to the lone fit."""
    cdef Solver* solver = &worker.search.solver
    cdef Exposure* exposure = &worker.exposure
    cdef double beta = lone.beta / (1 + max(-0.1, plan.relative_curvature) * lone.information
                                    / (lone.information + max(lone.bend, 0.0)))
    solver.model = full_model(worker)
    guess(worker, beta, lone.information)
    adjustment_given(exposure, worker.baseline, beta, worker.work)
    if (open_sketch(&worker.sketch, exposure, worker.baseline, &solver.sweeper)
            and approach(&worker.sketch, solver, worker.start, worker.work, lone.information)):
        return finish_fit(&worker.sketch, solver, worker.start, plan.tolerance)
    add_border(worker.baseline.curvature, worker.baseline.rows.k, exposure.adjustment,
               lone.bend + plan.relative_curvature * lone.information, solver.curvature)
    return vouch(plan, solver, fit(solver, worker.start, solver.curvature,
                                   plan.tolerance * last_step_allowed(plan, exposure, beta)))


cdef inline bint has_smooth_covariates(const Plan* plan, const Worker* worker) noexcept nogil:
    """Whether they have one maximum for a given effect of the exposure, as in the baseline."""
    return plan.is_smooth and worker.sketch.misfit < SMALL_MISFIT


cdef Status fit_from_each(const Plan* plan, Worker* worker, const Starts* starts) noexcept nogil:
    """The solver ends at the highest maximum. The likeliest start goes last, to spare a return."""
    cdef const Solver* solver = &worker.search.solver
    cdef double highest = -INFINITY
    cdef int m, best = 0
    for m in range(starts.count - 1, -1, -1):
        if fit_full(plan, worker, &starts.lone[m]) != OK:
            return STALLED
        if solver.point.value > highest - plan.tolerance:
            best, highest = m, solver.point.value
    return fit_full(plan, worker, &starts.lone[best]) if best else OK


cdef Status search_on(const Plan* plan, Worker* worker) noexcept nogil:
    """From the solver's maximum to the highest, with a list of its rivals."""
    if plan.landscape.known.count:
        guess(worker, 0, worker.exposure.spread)
    cdef Status status = find_highest(&worker.heir, &plan.landscape, plan.baseline, worker.start,
                                      plan.drop, plan.tolerance, &worker.search, &worker.landscape)
    # Where ruggedness is not confined to a few rows, what is found can depend on the path.
    if worker.search.own.rugged and (not worker.search.explorer.in_miniature
                                     or plan.drop and plan.baseline.rows.n < MANY_ROWS):
        return STALLED
    return status


cdef Status refine_tiny_effect(const Plan* plan, Worker* worker) noexcept nogil:
    """The root of a small statistic magnifies what anchored passes leave of rounding, which grows
    as the missing rows take the model away from the anchor.
    """
    cdef Solver* solver = &worker.search.solver
    cdef int place = solver.model.data.k - 1
    cdef double error = solver.point.root[place * (solver.model.size + 1)]
    cdef double shift = missing_shift(&worker.exposure, plan.baseline, worker.work)
    cdef double least = 0 if plan.mode == FLAC else TINY_Z  # FLAC has `small_drop`
    if abs(solver.point.coef[place]) > (least + FLT_EPSILON * shift / plan.tolerance) * error:
        return OK
    solver.model.anchor = NULL
    return fit(solver, solver.point.coef, solver.curvature, plan.tolerance, True)


cdef double firth_error(const Worker* worker) noexcept nogil:
    """The exposure's standard error, after the last step."""
    cdef const Solver* solver = &worker.search.solver
    cdef int size = solver.model.size
    if isnan(worker.sketch.misfit):
        return standard_error(worker)
    return solver.point.root[size * size - 1] * (
        1 - dot(worker.sketch.spread_gradient, solver.step, size) / 2)


cdef double firth_null(const Plan* plan, Worker* worker) noexcept nogil:
    """The highest value with the exposure's coefficient at zero, or NaN."""
    cdef Solver* solver = &worker.search.solver
    cdef const Summit* top = &worker.landscape.top
    cdef double highest = NAN, zero = 0
    cdef bint inherits = worker.search.explorer.moves.known and not worker.landscape.rivals.count
    cdef bint is_near = inherits or has_smooth_covariates(plan, worker)
    # Otherwise a start near the baseline could lie on another branch than the estimate.
    if not is_near and (plan.landscape.rivals.count or worker.landscape.rivals.count):
        return searched_null(plan, worker)
    guess(worker, 0, worker.exposure.spread)
    add_border(worker.baseline.curvature, worker.baseline.rows.k, worker.exposure.adjustment, 0,
               solver.curvature)
    begin(solver, solver.curvature)
    add_constraint(&solver.newton, worker.contrast, 0, top.information)
    solver.rough_above, solver.rough_gradients = INFINITY, True
    solver.surprise = min(1.0, plan.baseline_peak)  # only the covariates are free
    if is_near:
        highest = sketched_null(&worker.sketch, solver, worker.start, top.value, plan.tolerance)
    if isnan(highest):
        if not (go_to(solver, worker.start) == OK and propose(solver)
                and finish_test(solver, top.value, plan.tolerance) == OK
                and raise_test(&worker.search, &worker.landscape, worker.contrast, &zero, 1,
                               plan.tolerance, OK, &highest) == OK):
            return NAN
        copy(worker.search.best, solver.model.size, worker.start)
    if not inherits:
        return highest
    return highest_null(&worker.heir, &plan.landscape, solver, worker.start, highest, top.value,
                        plan.tolerance)


cdef Status fit_exact(const Plan* plan, Worker* worker, Answer* out) noexcept nogil:
    """Anything but OK leaves the model to the code behind `fit`."""
    cdef Starts starts
    find_starts(worker, &starts)
    if fit_from_each(plan, worker, &starts) != OK:
        return STALLED
    cdef const Solver* solver = &worker.search.solver
    cdef bint is_highest = (has_smooth_covariates(plan, worker)
                            and foresees(&starts, solver.point.coef[solver.model.size - 1]))
    # Limits need the lower maxima too.
    if ((plan.drop or not is_highest) and search_on(plan, worker) != OK
            or plan.mode == FLAC and fit_flac(plan, worker) != OK
            or refine_tiny_effect(plan, worker) != OK):
        return STALLED
    if plan.mode == FLAC:
        keep_estimate(worker, flac_error(solver), out)
        return infer(plan, worker, flac_null(plan, worker), out)
    keep_estimate(worker, firth_error(worker), out)
    return infer(plan, worker, firth_null(plan, worker), out)
