"""Maximise a model, under any linear constraints.

This is Newton's method with a line search. Minus the Hessian is the information, which every
evaluation gives, plus the curvature of Firth's penalty, which is costly. The latter is learnt from
the steps taken, and computed only when progress is slow or a maximum has to be told from a saddle.
"""

from libc.math cimport INFINITY, sqrt

from firthc._core.linalg cimport absolute_sum, add_scaled, clear, copy, dot, kernels
from firthc._core.native cimport (
    IMPRECISE, INTERRUPTED, ITERATION_LIMIT, OK, SINGULAR, STALLED, take,
)
from firthc._core.newton cimport factor_hessian, lay_out_newton, newton_step, uphill_direction
from firthc._core.objective cimport (
    add_curvature_band, add_penalty_gradient, begin_curvature, curvature_bands, evaluate,
    lay_out_point, stride,
)
from firthc._core.sweep cimport lay_out_sweeper, stopped

cdef enum:
    MAX_BACKTRACKS = 40
    MAX_SHRINKS = 6
    SLOW_STEPS_PER_ESTIMATE = 3

cdef double MAX_STRIDE = 1
# A fit has settled when its next step has a smaller stride than this. Under separation, maximum
# likelihood moves some linear predictor by about 1 at every step, so it never settles.
cdef double SETTLED_STRIDE = 1e-4
# Armijo's share of the predicted gain that a step must deliver.
cdef double SUFFICIENT_GAIN = 1e-4
# A step is slow if it leaves more than this share of the Newton decrement.
cdef double SLOW_RATIO = 0.4
# An estimated Hessian is trusted to judge convergence only if the true one is proven to keep this
# share of the information in every free direction.
cdef double CONCAVITY_MARGIN = 0.25


cdef void lay_out_solver(Solver* solver, Arena* arena, Py_ssize_t n, int size, bint firth,
                         int threads) noexcept nogil:
    """Make room for models of up to n rows and `size` coefficients."""
    lay_out_sweeper(&solver.sweeper, arena, n, size, threads)
    lay_out_point(&solver.point, arena, n if firth else 0, size)
    lay_out_newton(&solver.newton, arena, size)
    solver.curvature = take(arena, size * size)
    solver.bound = take(arena, size * size)
    solver.step = take(arena, size)
    solver.origin = take(arena, size)
    solver.origin_penalty_gradient = take(arena, size)
    solver.highest = take(arena, size)
    solver.direction = take(arena, size)
    solver.outwards = take(arena, size)
    solver.inside = take(arena, size)
    solver.shifts = take(arena, size)
    solver.image = take(arena, size)
    solver.misfit = take(arena, size)
    solver.passes, solver.certifies = 0, True


cdef void begin(Solver* solver, const double* curvature) noexcept nogil:
    """Start a problem on `solver.model`, with no constraints. `curvature` may be NULL."""
    cdef int size = solver.model.size
    solver.newton.size = size
    solver.newton.constraints.count = 0
    if curvature:
        copy(curvature, size * size, solver.curvature)
    else:
        clear(solver.curvature, size * size)
    solver.exact = solver.model.tau == 0
    solver.surprise, solver.summit_q = 1, NULL
    solver.slow_steps = solver.iterations = 0
    solver.highest_value = -INFINITY


cdef void complete(Solver* solver) noexcept nogil:
    add_penalty_gradient(&solver.model, &solver.point, &solver.sweeper)
    solver.summit_q = NULL
    solver.exact = solver.model.tau == 0
    if solver.point.value > solver.highest_value:
        solver.highest_value = solver.point.value
        copy(solver.point.coef, solver.model.size, solver.highest)


cdef Status go_to(Solver* solver, const double* coef) noexcept nogil:
    """Make `coef` the current point."""
    if coef != solver.point.coef:
        copy(coef, solver.model.size, solver.point.coef)
    solver.passes += 1
    cdef Status status = evaluate(&solver.model, &solver.point, &solver.sweeper)
    if status == OK:
        complete(solver)
    return status


cdef Status go_near(Solver* solver, const double* coef) noexcept nogil:
    """As `go_to`, but shrink a start that is so extreme that the information is singular."""
    cdef int j, attempt
    cdef Status status = go_to(solver, coef)
    for attempt in range(MAX_SHRINKS if status == SINGULAR else 0):
        for j in range(solver.model.size):
            solver.point.coef[j] *= 0.25 if attempt < MAX_SHRINKS - 1 else 0
        status = go_to(solver, solver.point.coef)
        if status != SINGULAR:
            break
    return status


# A move is `leave`, then `try_step` until one is good enough, then `arrive`.

cdef void leave(Solver* solver) noexcept nogil:
    copy(solver.point.coef, solver.model.size, solver.origin)
    copy(solver.point.penalty_gradient, solver.model.size, solver.origin_penalty_gradient)
    solver.origin_value = solver.point.value


cdef Status try_step(Solver* solver, const double* step, double fraction) noexcept nogil:
    copy(solver.origin, solver.model.size, solver.point.coef)
    add_scaled(fraction, step, solver.model.size, solver.point.coef)
    solver.passes += 1
    return evaluate(&solver.model, &solver.point, &solver.sweeper)


cdef void arrive(Solver* solver) noexcept nogil:
    """Accept the point, and make the curvature agree with the change in the penalty's gradient.

    This is Powell's symmetric update, the least change when measured against the information.
    """
    cdef int j, size = solver.model.size
    cdef double* move = solver.origin
    complete(solver)
    if solver.model.tau == 0:
        return
    for j in range(size):
        move[j] = solver.point.coef[j] - solver.origin[j]
    kernels.combine(solver.point.information, size, move, solver.image)
    cdef double squared_length = dot(move, solver.image, size)
    if not squared_length > solver.point.noise ** 2 * 1e4:
        return
    kernels.combine(solver.curvature, size, move, solver.misfit)
    for j in range(size):
        solver.misfit[j] = (solver.origin_penalty_gradient[j] - solver.point.penalty_gradient[j]
                            - solver.misfit[j]) / squared_length
    solver.surprise = 0
    for j in range(size):
        solver.surprise += dot(solver.point.root + j * size, solver.misfit, j + 1) ** 2
    solver.surprise = sqrt(solver.surprise * squared_length)
    add_scaled(-0.5 * dot(solver.misfit, move, size) / squared_length, solver.image, size,
               solver.misfit)
    kernels.add_outer(size, solver.misfit, solver.image, solver.curvature)


cdef bint propose(Solver* solver) noexcept nogil:
    """Find the Newton step, with less of the penalty's curvature if all of it is not concave."""
    cdef double[6] shares = [1, 0.9, 0.7, 0.45, 0.2, 0]
    cdef int attempt
    for attempt in range(0 if solver.model.tau else 5, 6):
        if factor_hessian(&solver.newton, solver.point.information, 1, solver.curvature,
                          shares[attempt]):
            newton_step(&solver.newton, solver.point.gradient, solver.step)
            solver.decrement = sqrt(abs(dot(solver.point.gradient, solver.step, solver.model.size)))
            solver.damped = attempt > 0 and solver.model.tau > 0
            return solver.decrement < INFINITY
    return False


cdef void estimate_curvature(Solver* solver, int bands) noexcept nogil:
    """Compute the penalty's curvature from its first `bands` bands, and a guess at the others."""
    cdef int j, band, size = solver.model.size
    # For normally spread rows, band 0 has three times the share of each other pair (a, b).
    cdef double omitted = max(0, size + 1 - 2 * bands) / (size + 2.0)
    begin_curvature(&solver.model, &solver.point, &solver.sweeper, omitted, solver.curvature)
    for band in range(bands):
        add_curvature_band(&solver.model, &solver.point, &solver.sweeper, band, solver.curvature)
    # Band 0 is at least g g' / k, where g is the sum of its t_aa: the gradient of log det I.
    for j in range(0 if bands else size):
        add_scaled(solver.point.penalty_gradient[j] / (solver.model.tau * size),
                   solver.point.penalty_gradient, size, solver.curvature + j * size)
    solver.passes += 1 + bands
    solver.exact = bands == curvature_bands(&solver.model)


cdef double model_error(const Solver* solver, double length, double reach) noexcept nogil:
    """Twice the error to expect in the quadratic model's value, `length` standard errors away,
    after the proposed step and a further one whose entries sum to `reach` in size.

    The information changes by no larger a share than the linear predictors do, which bounds the
    third-order term. A mild Firth penalty adds twice the last surprise in its curvature, and a
    floor for the directions that the move did not probe. A strong one may err by its whole size.
    """
    cdef double share = 2, tau = solver.model.tau, peak = solver.point.peak
    if tau == 0:
        reach += absolute_sum(solver.step, solver.model.size)
        share = reach * max(1.0, solver.model.pseudo_extent) / 3
    elif solver.point.convexity <= 1 - CONCAVITY_MARGIN:
        share = length * sqrt(peak) / 3 + 2 * solver.surprise
        share += tau * peak * max(0.01, 0.4 / solver.model.size)
    return min(2.0, share) * length * length


cdef void note_slow_step(Solver* solver) noexcept nogil:
    """Estimate the curvature afresh, and exactly once the slow steps have cost as much as that."""
    cdef int bands = curvature_bands(&solver.model)
    solver.slow_steps += 1
    if solver.slow_steps >= bands:
        estimate_curvature(solver, bands)
        solver.slow_steps = bands - 2 if bands < 16 else 0
    elif solver.slow_steps % SLOW_STEPS_PER_ESTIMATE == 0:
        estimate_curvature(solver, 1)


cdef Status line_search(Solver* solver) noexcept nogil:
    """Move along the proposed step, as far as is safe and gains enough."""
    cdef double fraction = MAX_STRIDE / max(
        MAX_STRIDE, stride(&solver.model, &solver.point, &solver.sweeper, solver.step, MAX_STRIDE))
    cdef double gain, predicted, noise = solver.point.noise
    cdef Status status
    leave(solver)
    for _ in range(MAX_BACKTRACKS):
        status = try_step(solver, solver.step, fraction)
        if status == INTERRUPTED:
            return status
        predicted = fraction * solver.decrement ** 2
        gain = solver.point.value - solver.origin_value if status == OK else -INFINITY
        if gain >= SUFFICIENT_GAIN * predicted - 8 * noise:
            arrive(solver)
            return OK
        fraction *= max(0.1, min(0.5, 0.5 * predicted / (predicted - gain)))
    go_to(solver, solver.origin)
    return STALLED


cdef Status advance(Solver* solver) noexcept nogil:
    """One iteration: take the proposed step, and propose the next."""
    cdef double before = solver.decrement
    if solver.iterations >= solver.max_iter:
        return ITERATION_LIMIT
    solver.iterations += 1
    cdef Status status = line_search(solver)
    if status != OK:
        return status
    if not propose(solver):
        return SINGULAR
    if solver.model.tau and (solver.damped or solver.decrement > SLOW_RATIO * before):
        note_slow_step(solver)
        if not propose(solver):
            return SINGULAR
    return INTERRUPTED if stopped(&solver.sweeper) else OK


cdef Status ascend(Solver* solver, double tolerance) noexcept nogil:
    """From a point with a proposed step, iterate until that is shorter than `tolerance`."""
    cdef Status status = OK
    while status == OK and solver.decrement > tolerance:
        status = advance(solver)
    return status


cdef bint safely_concave(Solver* solver) noexcept nogil:
    """Try ever closer lower bounds on the curvature until one proves the margin.

    If none does, the curvature is left exact. Either way the step is proposed afresh if the
    factorisation behind it was overwritten.
    """
    cdef const Model* model = &solver.model
    cdef int band = 0
    if solver.point.convexity <= 1 - CONCAVITY_MARGIN:
        return True
    begin_curvature(model, &solver.point, &solver.sweeper, 0, solver.bound)
    solver.passes += 1
    while not factor_hessian(&solver.newton, solver.point.information, 1 - CONCAVITY_MARGIN,
                             solver.bound, 1):
        if band == curvature_bands(model) or stopped(&solver.sweeper):
            copy(solver.bound, model.size * model.size, solver.curvature)
            solver.exact = True
            break
        add_curvature_band(model, &solver.point, &solver.sweeper, band, solver.bound)
        solver.passes += 1
        band += 1
    propose(solver)
    return not solver.exact


cdef bint escape_saddle(Solver* solver) noexcept nogil:
    """Move uphill from a stationary point whose exact Hessian is not negative definite.

    Returns False if that fails, in which case the point is a maximum to working precision.
    """
    cdef int attempt, size = solver.model.size
    cdef double* direction = solver.step
    cdef double noise = solver.point.noise
    factor_hessian(&solver.newton, solver.point.information, 1, solver.curvature, 1)
    uphill_direction(&solver.newton, direction)
    kernels.combine(solver.point.information, size, direction, solver.image)
    cdef double fraction = 0.5 / sqrt(dot(direction, solver.image, size))
    if dot(direction, solver.point.gradient, size) < 0:
        fraction = -fraction
    leave(solver)
    for attempt in range(MAX_BACKTRACKS):
        if (try_step(solver, direction, fraction) == OK
                and solver.point.value > solver.origin_value + 8 * noise):
            arrive(solver)
            return True
        fraction *= -0.5 if attempt % 2 else -1
    go_to(solver, solver.origin)
    return False


cdef Status maximise(Solver* solver, double tolerance) noexcept nogil:
    """As `ascend`, but end only at a proven local maximum."""
    cdef Status status
    cdef bint escaped
    while True:
        status = ascend(solver, tolerance)
        if status != OK:
            return status
        if not solver.exact and (not solver.certifies and not solver.damped
                                 or safely_concave(solver)):
            break
        if stopped(&solver.sweeper):
            return INTERRUPTED
        if solver.decrement > tolerance:
            continue
        if not solver.damped:
            break
        if solver.iterations >= solver.max_iter:
            return ITERATION_LIMIT
        solver.iterations += 1
        escaped = escape_saddle(solver)
        if not propose(solver):
            return SINGULAR
        if not escaped:
            break
    return INTERRUPTED if stopped(&solver.sweeper) else OK


cdef void take_last_step(Solver* solver) noexcept nogil:
    """Update the coefficients and the value by the proposed step, which is too short to check."""
    add_scaled(1, solver.step, solver.model.size, solver.point.coef)
    solver.point.value += solver.decrement ** 2 / 2


cdef Status fit(Solver* solver, const double* start, const double* curvature,
                double tolerance) noexcept nogil:
    """Find a maximum without constraints, to within `tolerance` standard errors.

    `curvature` is a first estimate of that of the penalty, or NULL.
    """
    begin(solver, curvature)
    cdef Status status = go_near(solver, start)
    if status == OK and not propose(solver):
        status = SINGULAR
    while status == OK:
        status = maximise(solver, tolerance)
        if status != OK or stride(&solver.model, &solver.point, &solver.sweeper, solver.step,
                                  SETTLED_STRIDE) <= SETTLED_STRIDE:
            break
        status = advance(solver)
    if status == OK:
        take_last_step(solver)
    return IMPRECISE if status == OK and too_noisy(solver) else status


cdef bint too_noisy(const Solver* solver) noexcept nogil:
    """Whether the information has lost so many digits that its determinant is in doubt."""
    return solver.point.noise > 1e-7 + 1e-13 * abs(solver.point.value)
