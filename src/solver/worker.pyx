"""One thread's state in a scan, and the steps that all of its modes share."""

from libc.math cimport INFINITY, NAN

from firthc._core.anchor cimport lay_out_anchor
from firthc._core.branches cimport lay_out_peaks
from firthc._core.carriers cimport is_discrete
from firthc._core.exposure cimport lay_out_baseline, lay_out_exposure
from firthc._core.inheritance cimport lay_out_heir
from firthc._core.linalg cimport clear, dot
from firthc._core.moves cimport may_be_rugged
from firthc._core.native cimport OK, STALLED, TILE, take
from firthc._core.profile cimport lay_out_summit, remember
from firthc._core.search cimport Goal, lay_out_search, limit, test
from firthc._core.sketch cimport lay_out_sketch
from firthc._core.solver cimport fit
from firthc._core.tiles cimport has_rough_copy

# For a fit that only serves as a start.
cdef double ROUGH_TOLERANCE = 3e-3


cdef void lay_out_worker(Worker* worker, Arena* arena, const Plan* plan) noexcept nogil:
    cdef Py_ssize_t n = plan.baseline.rows.n
    cdef int k = plan.baseline.rows.k, size = k + 1 + (plan.mode == FLAC)
    cdef Py_ssize_t entries = (n + TILE) * (k + 1) if plan.mode >= FIRTH else 0
    lay_out_search(&worker.search, arena, n + 2, size, True, 1)
    lay_out_summit(&worker.landscape.top, arena, size)
    lay_out_peaks(&worker.landscape.rivals, arena, size)
    lay_out_heir(&worker.heir, arena, &plan.landscape, n, size)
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
    lay_out_sketch(&worker.sketch, arena, n if plan.mode >= FIRTH else 0, k + 1)
    worker.twins = take(arena, n if plan.mode == FLAC else 0)
    worker.work = take(arena, 2 * size)
    worker.start = take(arena, size)
    worker.contrast = take(arena, size)


cdef void fit_alone(Worker* worker, bint far_starts, double* beta, double* bend) noexcept nogil:
    """Fit the solver's one-column model roughly, for its coefficient and its penalty's curvature.

    It sets out from `beta`, and with `far_starts` from others too if the exposure has outliers.
    """
    cdef Solver* solver = &worker.search.solver
    cdef double[5] starts = [beta[0], 6, -6, 100, -100]
    cdef double best = -INFINITY
    cdef int attempt
    solver.certifies = True
    for attempt in range(5 if far_starts else 1):
        if (fit(solver, starts + attempt, NULL, ROUGH_TOLERANCE) == OK
                and solver.point.value > best + 1e-5):
            best, beta[0] = solver.point.value, solver.point.coef[0]
            bend[0] = solver.curvature[0]
        if attempt == 0 and (not may_be_rugged(&solver.model, &solver.point)
                             or is_discrete(&worker.exposure.carriers)):
            break
    # The full model's curvature is known from this one's, so it need not be proven again.
    solver.certifies = False


cdef Status vouch(const Plan* plan, Solver* solver, Status status) noexcept nogil:
    """After a fit with a long last step, go on unless the Hessian has proved exact enough."""
    if status != OK or solver.decrement * min(1.0, 4 * solver.surprise) <= plan.tolerance:
        return status
    return fit(solver, solver.point.coef, solver.curvature, plan.tolerance, True)


cdef double standard_error(const Worker* worker) noexcept nogil:
    """The exposure's under Firth's penalty, after the last step. The solver's is from before it.

    The exposure's share of the penalty is -2 tau log se, so the rest of the penalty's gradient,
    beyond the baseline's, says how that step changes it.
    """
    cdef const Solver* solver = &worker.search.solver
    cdef int k = solver.model.size - 1
    cdef double change = dot(solver.point.penalty_gradient, solver.step, k + 1)
    change += dot(worker.baseline.score, solver.step, k)
    change += dot(worker.baseline.score, worker.exposure.adjustment, k) * solver.step[k]
    return solver.point.root[k * (k + 2)] * (1 - change / (2 * solver.model.tau))


cdef void keep_estimate(Worker* worker, double error, Answer* out) noexcept nogil:
    """From the solver at its maximum, where the exposure has that standard error."""
    cdef const Solver* solver = &worker.search.solver
    cdef int place = solver.model.data.k - 1
    out.beta = worker.exposure.carriers.scale * solver.point.coef[place]
    out.se = worker.exposure.carriers.scale * error
    remember(solver, &worker.landscape.top)
    clear(worker.contrast, solver.model.size)
    worker.contrast[place] = 1


cdef double searched_null(const Plan* plan, Worker* worker) noexcept nogil:
    """The highest value with the exposure's coefficient at zero, found as `fit` would; or NaN."""
    cdef double statistic, zero = 0
    test(&worker.search, &worker.landscape, worker.contrast, &zero, 1, plan.tolerance, &statistic)
    return NAN if worker.search.excess else worker.landscape.top.value - statistic / 2


cdef Status infer(const Plan* plan, Worker* worker, double null, Answer* out) noexcept nogil:
    """After `keep_estimate`, fill in the test against that value, and any limits."""
    cdef double found, gap = worker.landscape.top.value - null
    cdef int side
    cdef Goal goal
    if not gap > -plan.tolerance:
        return STALLED
    out.statistic = 2 * max(gap, 0.0)
    for side in range(2 if plan.drop else 0):
        goal = Goal(&worker.landscape, worker.contrast, plan.drop, 2 * side - 1, plan.tolerance,
                    NULL, 0)
        if limit(&worker.search, &goal, &found) != OK or worker.search.excess:
            return STALLED
        (&out.upper if side else &out.lower)[0] = worker.exposure.carriers.scale * found
    return OK
