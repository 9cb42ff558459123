"""A scan's approximate mode: Firth's fit of the adjusted exposure alone, on the baseline."""

from libc.math cimport log, sqrt

from firthc._core.compressed cimport add_moments, choose_leading, compress, may_sharpen, sharpen
from firthc._core.exposure cimport (
    Baseline, Exposure, first_step, is_mild, is_sparse, spread_out,
)
from firthc._core.linalg cimport clear, kernels
from firthc._core.native cimport OK, STALLED, TILE
from firthc._core.objective cimport Anchor, Model, concave_part, firth_model, linear_predictor
from firthc._core.solver cimport fit
from firthc._core.state cimport Solver
from firthc._core.sweep cimport NO_MATRIX, Scratch, Sweeper, sweep
from firthc._core.tiles cimport Rows, Tile
from firthc._core.worker cimport (
    LAST_STEP, fit_alone, infer, keep_estimate, standard_error, vouch,
)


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
    cdef Model model = firth_model(rows, worker.baseline.tau)
    cdef Anchor* anchor = &worker.anchor
    anchor.coef[0], anchor.score[0], anchor.information[0] = 0, exposure.own_score, exposure.spread
    anchor.lesser, anchor.loglik, model.anchor = worker.baseline.lesser, exposure.loglik, anchor
    return model


cdef void cube_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    add_moments(<const Baseline*>arguments, tile, <const double*>tile.rough_x, scratch)


cdef double second_order_fit(const Exposure* exposure, const Baseline* baseline,
                             const Rows* adjusted, Sweeper* sweeper) noexcept nogil:
    """The coefficient of the adjusted exposure alone, from the third derivative at zero as well."""
    cdef double skew = sweep(sweeper, adjusted, cube_step, baseline, NO_MATRIX).sums[0]
    cdef double step = (exposure.own_score + 0.5 * skew / exposure.spread) / exposure.spread
    return step / (1 + max(-0.5, min(0.5 * step * skew / exposure.spread, 0.5)))


cdef inline bint is_near_zero(const Exposure* exposure) noexcept nogil:
    """Whether `second_order_fit` is a good start."""
    return is_mild(exposure) and abs(exposure.own_score) < 0.6 * exposure.spread


cdef bint starts_from_carriers(const Plan* plan, const Exposure* exposure) noexcept nogil:
    """Not if all the rows will be needed anyway, and give as good a start."""
    return is_sparse(exposure) and (not is_near_zero(exposure) or may_sharpen(
        exposure, exposure.explained, exposure.own_score / exposure.spread, plan.tolerance))


cdef void fit_carriers(const Plan* plan, Worker* worker, double* beta, double* bend) noexcept nogil:
    """Roughly. The solver is left with their model if that is exact enough, else with all rows."""
    cdef Solver* solver = &worker.search.solver
    cdef Exposure* exposure = &worker.exposure
    cdef double zero = 0
    choose_leading(exposure)
    compress(exposure, worker.baseline, &worker.compressed)
    solver.model = firth_model(worker.compressed, worker.baseline.tau)
    fit_alone(worker, True, beta, bend)
    cdef double reach = 1.01 * abs(beta[0]) + 0.01 / sqrt(exposure.spread)
    if not plan.drop and sharpen(exposure, worker.baseline, reach, plan.tolerance, &solver.sweeper,
                                 &worker.compressed):
        exposure.loglik = concave_part(&solver.model, &zero, &solver.sweeper, worker.start, False)
    else:
        solver.model = adjusted_model(worker)


cdef void fit_all_rows(Worker* worker, double* beta, double* bend) noexcept nogil:
    """Roughly. The solver is left with their model."""
    cdef Solver* solver = &worker.search.solver
    solver.model = adjusted_model(worker)
    if is_near_zero(&worker.exposure):
        solver.certifies = False
        beta[0] = second_order_fit(&worker.exposure, worker.baseline, &solver.model.data,
                                   &solver.sweeper)
    else:
        fit_alone(worker, True, beta, bend)


cdef Status fit_approximate(const Plan* plan, Worker* worker, Answer* out) noexcept nogil:
    cdef Solver* solver = &worker.search.solver
    cdef Exposure* exposure = &worker.exposure
    cdef double beta = first_step(exposure), bend = 0
    if starts_from_carriers(plan, exposure):
        fit_carriers(plan, worker, &beta, &bend)
    else:
        fit_all_rows(worker, &beta, &bend)
    if vouch(plan, solver, fit(solver, &beta, &bend, LAST_STEP * plan.tolerance, True)) != OK:
        return STALLED
    keep_estimate(worker, standard_error(worker), out)
    return infer(plan, worker, exposure.loglik + solver.model.tau * log(exposure.spread), out)
