"""A scan's approximate mode: Firth's fit of the adjusted exposure alone, on the baseline."""

from libc.math cimport log, sqrt

from firthc._core.compressed cimport choose_leading, compress, sharpen
from firthc._core.exposure cimport (
    Baseline, Exposure, first_step, is_mild, is_sparse, spread_out,
)
from firthc._core.linalg cimport clear, kernels
from firthc._core.native cimport OK, STALLED, TILE, RowKernels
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
    cdef const Baseline* baseline = <const Baseline*>arguments
    cdef const RowKernels* rough = kernels.rough
    cdef double* x = scratch.link
    cdef double* product = scratch.factor
    rough.narrow(tile.rows, tile.x, x)
    rough.multiply(tile.rows, x, <double*>(baseline.rough_variance + tile.first), product)
    rough.multiply(tile.rows, product, <double*>(baseline.rough_tilt + tile.first), product)
    rough.multiply(tile.rows, x, product, product)
    rough.multiply(tile.rows, x, product, product)
    scratch.running.sums[0] += rough.total(tile.rows, product)


cdef double second_order_fit(const Exposure* exposure, const Baseline* baseline,
                             const Rows* adjusted, Sweeper* sweeper) noexcept nogil:
    """The coefficient of a common exposure alone, from the third derivative at zero as well."""
    cdef double skew = sweep(sweeper, adjusted, cube_step, baseline, NO_MATRIX).sums[0]
    cdef double step = (exposure.own_score + 0.5 * skew / exposure.spread) / exposure.spread
    return step / (1 + max(-0.5, min(0.5 * step * skew / exposure.spread, 0.5)))


cdef void fit_roughly(Worker* worker, double* beta, double* bend) noexcept nogil:
    """Give the solver its model: a rare exposure's carriers, or else all the rows."""
    cdef Solver* solver = &worker.search.solver
    cdef Exposure* exposure = &worker.exposure
    if is_sparse(exposure):
        choose_leading(exposure)
        compress(exposure, worker.baseline, &worker.compressed)
        solver.model = firth_model(worker.compressed, worker.baseline.tau)
    else:
        solver.model = adjusted_model(worker)
    if is_sparse(exposure) or not (is_mild(exposure)
                                   and abs(exposure.own_score) < 0.6 * exposure.spread):
        beta[0] = first_step(exposure)
        fit_alone(worker, True, beta, bend)
    else:
        solver.certifies = False
        beta[0] = second_order_fit(exposure, worker.baseline, &solver.model.data, &solver.sweeper)


cdef Status fit_approximate(const Plan* plan, Worker* worker, Answer* out) noexcept nogil:
    cdef Solver* solver = &worker.search.solver
    cdef Exposure* exposure = &worker.exposure
    cdef double zero = 0, beta = 0, bend = 0
    fit_roughly(worker, &beta, &bend)
    cdef double reach = 1.01 * abs(beta) + 0.01 / sqrt(exposure.spread)
    if is_sparse(exposure) and not plan.drop and sharpen(
            exposure, worker.baseline, reach, plan.tolerance, &solver.sweeper, &worker.compressed):
        exposure.loglik = concave_part(&solver.model, &zero, &solver.sweeper, worker.start, False)
    elif is_sparse(exposure):
        solver.model = adjusted_model(worker)
    if vouch(plan, solver, fit(solver, &beta, &bend, LAST_STEP * plan.tolerance, True)) != OK:
        return STALLED
    keep_estimate(worker, standard_error(worker), out)
    return infer(plan, worker, exposure.loglik + solver.model.tau * log(exposure.spread), out)
