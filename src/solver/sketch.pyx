"""A scanned model's derivatives in order nk, where a full pass takes order nk^2.

log det I is the covariates' own log determinant, plus the log of the adjusted exposure's
information, its *spread*. The second term is followed exactly. The first hardly changes from the
baseline, so each row keeps its q from there, corrected only for the change in its own variance.
That puts the maximum within about 1e-4 standard errors, from where one full pass finishes it.
"""

from libc.math cimport INFINITY, NAN, isnan, sqrt

from firthc._core.anchor cimport finish_anchored
from firthc._core.exposure cimport add_border
from firthc._core.linalg cimport (
    absolute_sum, add_scaled, clear, copy, dot, kernels, solve, squared_distance,
)
from firthc._core.native cimport OK, TILE, take
from firthc._core.objective cimport LOGLIK, fill_rough_q
from firthc._core.precision cimport is_near_anchor
from firthc._core.solver cimport begin, fit, propose
from firthc._core.sweep cimport FULL_MATRIX, SYMMETRIC_MATRIX, Scratch, Totals, sweep
from firthc._core.tiles cimport Tile, add_cross, add_score, padded, tile_times

cdef enum:
    MAX_SKETCHES = 6

# A step of fewer standard errors than this ends as near to the maximum as sketches get.
cdef double CLOSING_STEP = 0.015
# In tolerances: no last step of a fit is longer, however exact the Hessian seems.
cdef double LONGEST_LAST_STEP = 1000


cdef struct Arguments:
    const Sketch* sketch
    const double* change        # in the coefficients; this and the next are in single precision
    const double* direction
    bint wants_information


cdef void lay_out_sketch(Sketch* sketch, Arena* arena, Py_ssize_t n, int size) noexcept nogil:
    sketch.own_q = <float*>take(arena, n // 2 + TILE)
    sketch.coef = take(arena, size)
    sketch.direction = take(arena, size)
    sketch.spread_gradient = take(arena, size)
    sketch.work = take(arena, 4 * size)


cdef bint open_sketch(Sketch* sketch, const Exposure* exposure, const Baseline* baseline,
                      Sweeper* sweeper) noexcept nogil:
    """False if the baseline does not allow for sketches."""
    sketch.exposure, sketch.baseline, sketch.q = exposure, baseline, baseline.rough_q
    sketch.misfit = NAN
    if not (baseline.rough_q and baseline.remainder):
        return False
    if exposure.carriers.n_missing:
        fill_rough_q(&baseline.rows, exposure.root, sweeper, sketch.own_q)
        sketch.q = sketch.own_q
    return True


cdef void set_out(Sketch* sketch, const double* adjustment, double spread) noexcept nogil:
    cdef int k = sketch.baseline.rows.k
    clear(sketch.direction, k)
    add_scaled(-1, adjustment, k, sketch.direction)
    sketch.direction[k], sketch.spread = 1, spread


cdef void sketch_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    """The products with X of the kernels' `penalty_terms`: two as vectors, and either the other two
    as rows of the matrix, or the change in I.
    """
    cdef const Arguments* given = <const Arguments*>arguments
    cdef const Sketch* sketch = given.sketch
    cdef const Baseline* baseline = sketch.baseline
    cdef const double* weights = padded(sketch.exposure.weights, tile, scratch.padded_weights)
    cdef double* terms = scratch.whitened
    cdef int vector = tile.k * kernels.lanes, column = TILE // 2
    tile_times(tile, given.change, NULL, scratch.link)
    scratch.running.sums[LOGLIK] += tile.kernels.logistic_change(
        tile.rows, <const double*>(baseline.lesser + tile.first), scratch.link, weights,
        scratch.residual, scratch.variance, scratch.tilt)
    tile_times(tile, given.direction, NULL, scratch.link)
    tile.kernels.penalty_terms(
        tile.rows, <const double*>(baseline.rough_variance + tile.first),
        <const double*>(sketch.q + tile.first), weights, scratch.variance, scratch.tilt,
        scratch.link, sketch.spread, scratch.residual, terms)
    add_score(tile, scratch.residual, scratch.running.vectors)
    add_score(tile, terms, scratch.running.vectors + vector)
    if given.wants_information:
        add_cross(tile, scratch.variance, scratch.work, scratch.running.matrix)
    else:
        add_score(tile, terms + column, scratch.running.matrix)
        add_score(tile, terms + 2 * column, scratch.running.matrix + vector)


cdef Totals* draw(Sketch* sketch, Solver* solver, const double* coef,
                  bint wants_information) noexcept nogil:
    cdef int size = solver.model.size
    cdef double* change = solver.point.gradient
    copy(coef, size, solver.point.coef)
    copy(coef, size, change)
    add_scaled(-1, solver.model.anchor.coef, size, change)
    kernels.rough.narrow(size, change, sketch.work)
    kernels.rough.narrow(size, sketch.direction, sketch.work + size)
    cdef Arguments given = Arguments(sketch, sketch.work, sketch.work + size, wants_information)
    return sweep(&solver.sweeper, &solver.model.data, sketch_step, &given,
                 SYMMETRIC_MATRIX if wants_information else FULL_MATRIX, True)


cdef void readjust(Sketch* sketch, const double* cross, double* tilted) noexcept nogil:
    """From X' (variance g) and X' (skew g^2), where g was adjusted under other variances."""
    cdef int k = sketch.baseline.rows.k
    cdef double* shift = sketch.work
    solve(sketch.exposure.root, k, cross, sketch.work + k, shift)
    cdef double explained = dot(cross, shift, k)
    sketch.spread = dot(cross, sketch.direction, k + 1) - explained
    sketch.staleness = explained / sketch.spread
    add_scaled(-1, shift, k, sketch.direction)
    tilted[k] -= 2 * dot(shift, tilted, k)
    # To second order, it loses that much information in rows that are typical.
    cdef const double* totals = sketch.exposure.information
    cdef double loss = explained * sketch.baseline.mean_tilt / totals[0]
    add_scaled(-loss, totals, k, tilted)
    tilted[k] += loss * dot(totals, sketch.direction, k)


cdef void complete_gradient(Sketch* sketch, const Totals* totals, Solver* solver) noexcept nogil:
    """Add the spread's share, and what the rows do to each other's q.

    For the latter, the variances are taken to have changed as under the move of the covariates
    alone that would give them the same score.
    """
    cdef const Baseline* baseline = sketch.baseline
    cdef int j, k = baseline.rows.k
    cdef double* gradient = solver.point.gradient
    cdef double* move = sketch.work
    cdef double pull
    clear(sketch.spread_gradient, k + 1)
    add_scaled(1 / sketch.spread, totals.vectors + k + 1, k + 1, sketch.spread_gradient)
    add_scaled(solver.model.tau, sketch.spread_gradient, k + 1, gradient)
    for j in range(k):
        move[j] = totals.vectors[j] + baseline.score[j]  # less the penalty's gradient there
    solve(sketch.exposure.root, k, move, sketch.work + k, move)
    for j in range(k):
        pull = dot(baseline.remainder + j * k, move, k)
        gradient[j] += pull
        gradient[k] -= pull * sketch.direction[j]


cdef void fill_hessian(Sketch* sketch, Solver* solver, const double* bends,
                       double share) noexcept nogil:
    """The baseline's, bordered. `share` times `bends` is X' (the last of `penalty_terms`)."""
    cdef int j, k = sketch.baseline.rows.k, size = k + 1
    cdef const double* slopes = sketch.spread_gradient
    cdef double* adjustment = sketch.work
    cdef double* column = sketch.work + size
    cdef double tau = solver.model.tau, slope = dot(slopes, sketch.direction, size)
    solve(sketch.exposure.root, k, slopes, column, adjustment)
    cdef double own = 2 * tau * sketch.spread * dot(slopes, adjustment, k)
    for j in range(size):
        adjustment[j] = -sketch.direction[j]
        column[j] = tau * (slope * slopes[j] - share * bends[j])
    add_border(sketch.exposure.information, k, adjustment, sketch.spread, solver.point.information)
    own += column[k] + dot(column, adjustment, k)
    add_border(sketch.baseline.curvature, k, adjustment, own, solver.curvature)
    for j in range(k):
        solver.curvature[j * size + k] += column[j]
        solver.curvature[k * size + j] += column[j]


cdef bint approach(Sketch* sketch, Solver* solver, double* coef, const double* adjustment,
                   double spread) noexcept nogil:
    """Move `coef` towards the maximum, from guesses at the adjustment and the spread there.

    True if it has come as near as sketches can, and the solver then has the curvature.
    """
    cdef int size = solver.model.size
    cdef double guessed, longest = INFINITY
    cdef Totals* totals
    set_out(sketch, adjustment, spread)
    begin(solver, NULL)
    for _ in range(MAX_SKETCHES):
        totals, guessed = draw(sketch, solver, coef, False), sketch.spread
        readjust(sketch, totals.matrix, totals.vectors + size)
        if isnan(totals.sums[LOGLIK]) or not sketch.spread > 0:
            break
        copy(solver.model.anchor.score, size, solver.point.gradient)
        add_scaled(1, totals.vectors, size, solver.point.gradient)
        complete_gradient(sketch, totals, solver)
        fill_hessian(sketch, solver, totals.matrix + size, guessed / sketch.spread)
        if not (propose(solver) and not solver.damped and solver.decrement < longest
                and (solver.decrement < 1 or absolute_sum(solver.step, size) < 1)):
            break
        copy(coef, size, sketch.coef)
        add_scaled(1, solver.step, size, coef)
        if solver.decrement < CLOSING_STEP:
            return True
        longest = 0.7 * solver.decrement
    return False


cdef double distance(const Sketch* sketch, const Solver* solver, const double* coef) noexcept nogil:
    """From the solver's point, in standard errors."""
    return sqrt(squared_distance(coef, solver.point.coef, solver.point.information,
                                 solver.model.size, sketch.work))


cdef double step_error(const Sketch* sketch, const Solver* solver) noexcept nogil:
    """The share of the solver's last step by which the exposure's coefficient may be off.

    The sketched Hessian errs with the covariates' mean q, and with how far the point and the
    adjustment have moved since, times the penalty's third derivative. A flat objective magnifies
    that. The factors come from 4,000 varied models, set against fits to a tolerance of 1e-9.
    """
    cdef int last = solver.model.size ** 2 - 1
    cdef double flatness = max(1.0, solver.newton.root[last] / solver.point.root[last])
    cdef double moves = distance(sketch, solver, sketch.coef) + 2 * sketch.staleness
    cdef double mean_q = sketch.baseline.rows.k / sketch.exposure.information[0]
    return flatness ** 2 * (0.001 + 0.03 * mean_q + moves * sqrt(min(solver.point.strain, 1.0)))


cdef Status finish_fit(Sketch* sketch, Solver* solver, const double* coef,
                       double tolerance) noexcept nogil:
    """From where `approach` has ended, by full passes."""
    solver.is_firm = solver.newton.root[solver.model.size ** 2 - 1] ** 2 * sketch.spread < 3
    cdef Status status = fit(solver, coef, solver.curvature, LONGEST_LAST_STEP * tolerance, True)
    cdef double error = min(step_error(sketch, solver), 1.0)
    if status == OK and solver.decrement * error > tolerance:
        status = fit(solver, solver.point.coef, solver.curvature, tolerance / error, True)
    solver.is_firm = False
    sketch.misfit = distance(sketch, solver, coef)
    sketch.reach = distance(sketch, solver, solver.model.anchor.coef)
    return status


cdef double sketched_null(Sketch* sketch, Solver* solver, double* coef, double top,
                          double tolerance) noexcept nogil:
    """The maximum near `coef` under the solver's constraint, or NaN if it is in doubt.

    The value is exact, so the errors in the gradient and the Hessian count only in the last step's
    gain. The gradient's was measured at the estimate, and is less nearer to the baseline.
    """
    cdef int size = solver.model.size
    cdef double value, allowed, misfit, step, hessian_error = 0.005 + 0.02 * solver.surprise
    cdef Totals* totals
    if not (solver.model.anchor and sketch.misfit ** 2 < 4 * tolerance):
        return NAN
    set_out(sketch, sketch.exposure.adjustment, sketch.exposure.spread)
    for _ in range(2):
        totals = draw(sketch, solver, coef, True)
        if not (finish_anchored(solver.model.anchor, &solver.model, totals, &solver.point,
                                &solver.sweeper) == OK
                and is_near_anchor(solver, solver.model.anchor)):
            break
        sketch.spread = solver.point.root[size * size - 1] ** -2
        complete_gradient(sketch, totals, solver)
        if not propose(solver) or solver.damped:
            break
        add_scaled(1, solver.step, size, coef)
        step = solver.decrement
        value = solver.point.value + step * step / 2
        allowed = tolerance * max(1e-3, min(2.0, sqrt(2 * abs(top - value))))
        misfit = 2 * sketch.misfit * sqrt(
            min(1.0, distance(sketch, solver, solver.model.anchor.coef) / sketch.reach))
        if misfit * (misfit / 2 + step) + hessian_error * step * step < allowed:
            return value
        if misfit * misfit > allowed:
            break
    return NAN
