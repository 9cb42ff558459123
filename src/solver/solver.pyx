"""Maximise a model, under any linear constraints.

This is Newton's method with a line search. Minus the Hessian is the information, which every
evaluation gives, plus the curvature of Firth's penalty, which is costly. The latter is learnt from
the steps taken, and computed only when progress is slow or a maximum has to be told from a saddle.
"""

from libc.math cimport INFINITY, sqrt

from firthc._core.anchor cimport lay_out_anchor
from firthc._core.curvature cimport (
    add_curvature_band, begin_curvature, concave_curvature, curvature_bands,
)
from firthc._core.line cimport best_fraction, lay_out_line, stride
from firthc._core.linalg cimport absolute_sum, add_scaled, clear, copy, dot, kernels
from firthc._core.native cimport (
    IMPRECISE, INTERRUPTED, ITERATION_LIMIT, OK, SINGULAR, STALLED, take,
)
from firthc._core.newton cimport factor_hessian, lay_out_newton, newton_step, uphill_direction
from firthc._core.objective cimport Model, Point, lay_out_point
from firthc._core.precision cimport complete, evaluate_here, may_be_rough, spare_error, too_noisy
from firthc._core.sweep cimport lay_out_sweeper, stopped

cdef enum:
    MAX_BACKTRACKS = 40
    MAX_ROUGH_BACKTRACKS = 3
    MAX_SHRINKS = 6
    SLOW_STEPS_PER_ESTIMATE = 3
    # From this many rows, a fit's last passes take what they can in single precision.
    WORTH_SPARING = 2000

# The longest stride that a step may take unexamined, and after `best_fraction`; and the stride and
# length in standard errors from which it is worth examining.
cdef double MAX_STRIDE = 1, MAX_EXAMINED_STRIDE = 2
cdef double LONG_STRIDE = 0.3, LONG_STEP = 0.7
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
# If a move changes a column's information by this factor, what was learnt of the curvature is void.
cdef double STALE_RATIO = 3
# Single precision resolves steps down to about a tenth of this many standard errors.
cdef double ROUGH_STEP = 5e-5


cdef void lay_out_solver(Solver* solver, Arena* arena, Py_ssize_t n, int size, bint firth,
                         int threads) noexcept nogil:
    """Make room for models of up to n rows and `size` coefficients."""
    lay_out_sweeper(&solver.sweeper, arena, n, size, threads)
    lay_out_point(&solver.point, arena, n if firth else 0, size)
    lay_out_line(&solver.line, arena, n if firth else 0)
    lay_out_newton(&solver.newton, arena, size)
    lay_out_anchor(&solver.anchor, arena, n if firth else 0, size)
    solver.curvature = take(arena, size * size)
    solver.bound = take(arena, size * size)
    solver.step = take(arena, size)
    solver.origin = take(arena, size)
    solver.origin_penalty_gradient = take(arena, size)
    solver.origin_diagonal = take(arena, size)
    solver.concave = take(arena, size * size)
    solver.highest = take(arena, size)
    solver.direction = take(arena, size)
    solver.outwards = take(arena, size)
    solver.inside = take(arena, size)
    solver.shifts = take(arena, size)
    solver.image = take(arena, size)
    solver.misfit = take(arena, size)
    solver.point.inflation = solver.point.peak = 0
    solver.rough_gradients, solver.has_stepped, solver.top = False, False, -INFINITY
    solver.is_firm = False
    solver.passes, solver.certifies, solver.highest_value = 0, True, -INFINITY


cdef void begin(Solver* solver, const double* curvature) noexcept nogil:
    """Start a problem on `solver.model`, with no constraints. `curvature` may be NULL."""
    solver.newton.size = solver.model.size
    solver.newton.constraints.count = 0
    restart(solver, curvature)


cdef void restart(Solver* solver, const double* curvature) noexcept nogil:
    """As `begin`, but keep the constraints."""
    cdef int size = solver.model.size
    if not curvature:
        clear(solver.curvature, size * size)
    elif curvature != solver.curvature:
        copy(curvature, size * size, solver.curvature)
    solver.exact = solver.model.tau == 0
    solver.surprise, solver.summit_q = 1, NULL
    solver.slow_steps = solver.iterations = 0
    solver.spare_error, solver.has_anchor = 0, False
    solver.last_decrement, solver.has_concave = INFINITY, False


cdef Status go_to(Solver* solver, const double* coef, bint rough=False) noexcept nogil:
    """Make `coef` the current point."""
    if coef != solver.point.coef:
        copy(coef, solver.model.size, solver.point.coef)
    cdef Status status = evaluate_here(solver, rough)
    if status == OK:
        complete(solver)
    return status


cdef Status go_near(Solver* solver, const double* coef, bint rough) noexcept nogil:
    """As `go_to`, but shrink a start that is so extreme that the information is singular."""
    cdef int j, attempt
    cdef Status status = go_to(solver, coef, rough)
    for attempt in range(MAX_SHRINKS if status == SINGULAR else 0):
        for j in range(solver.model.size):
            solver.point.coef[j] *= 0.25 if attempt < MAX_SHRINKS - 1 else 0
        status = go_to(solver, solver.point.coef)
        if status != SINGULAR:
            break
    return status


# A move is `leave`, then `try_step` until one is good enough, then `arrive`.

cdef void leave(Solver* solver) noexcept nogil:
    cdef int j, size = solver.model.size
    copy(solver.point.coef, size, solver.origin)
    copy(solver.point.penalty_gradient, size, solver.origin_penalty_gradient)
    for j in range(size):
        solver.origin_diagonal[j] = solver.point.information[j * size + j]
    solver.origin_value, solver.origin_rough = solver.point.value, solver.point.rough


cdef Status try_step(Solver* solver, const double* step, double fraction,
                     bint rough) noexcept nogil:
    copy(solver.origin, solver.model.size, solver.point.coef)
    add_scaled(fraction, step, solver.model.size, solver.point.coef)
    return evaluate_here(solver, rough)


cdef bint has_gone_far(const Solver* solver) noexcept nogil:
    cdef int j, size = solver.model.size
    cdef double ratio
    for j in range(size):
        ratio = solver.point.information[j * size + j] / solver.origin_diagonal[j]
        if not 1 / STALE_RATIO < ratio < STALE_RATIO:
            return True
    return False


cdef void follow_concave(Solver* solver) noexcept nogil:
    """For sparse rows, bring the curvature's concave part up to date.

    Each rare level has its own, far too many to learn from the steps, and it costs little.
    """
    cdef int entries = solver.model.size * solver.model.size
    if solver.has_concave:
        add_scaled(-1, solver.concave, entries, solver.curvature)
    else:
        clear(solver.curvature, entries)
    concave_curvature(&solver.model, &solver.point, &solver.sweeper, solver.concave)
    add_scaled(1, solver.concave, entries, solver.curvature)
    solver.has_concave = True


cdef inline double curvature_error(const Solver* solver) noexcept nogil:
    """As a share of the information, for a mild penalty: twice the last surprise, and a floor for
    the directions that the move did not probe.
    """
    return (2 * solver.surprise
            + solver.model.tau * solver.point.peak * max(0.01, 0.4 / solver.model.size))


cdef bint extrapolate(Solver* solver) noexcept nogil:
    """After a fit's tiny last step, the curvature gives the penalty's gradient, unswept."""
    cdef Point* point = &solver.point
    cdef int size = solver.model.size
    if not (solver.has_anchor and point.blur and not solver.origin_rough and point.convexity < 0.5
            and solver.decrement < ROUGH_STEP
            and solver.decrement * curvature_error(solver) < solver.spare_error / 2):
        return False
    add_scaled(-1, point.coef, size, solver.origin)
    kernels.combine(solver.curvature, size, solver.origin, solver.image)
    add_scaled(1, solver.image, size, point.penalty_gradient)
    add_scaled(1, point.penalty_gradient, size, point.gradient)
    solver.exact = False
    return True


cdef void arrive(Solver* solver) noexcept nogil:
    """Accept the point, and make the curvature agree with the change in the penalty's gradient.

    This is Powell's symmetric update, the least change when measured against the information.
    """
    cdef int j, size = solver.model.size
    cdef double* move = solver.origin
    if extrapolate(solver):
        return
    complete(solver)
    if solver.model.tau == 0:
        solver.surprise = 0
        return
    cdef bint far = has_gone_far(solver)
    if far:
        clear(solver.curvature, size * size)
        solver.surprise, solver.has_concave = 1, False
    if not solver.model.data.tiles:
        follow_concave(solver)
    for j in range(size):
        move[j] = solver.point.coef[j] - solver.origin[j]
    kernels.combine(solver.point.information, size, move, solver.image)
    cdef double squared_length = dot(move, solver.image, size)
    if far or not sqrt(squared_length) > (
            6 * ROUGH_STEP if solver.origin_rough or solver.point.rough
            else 100 * (solver.point.noise + solver.point.blur)):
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
    # Under constraints, or in a trial, it only steers.
    cdef bint rough = may_be_rough(solver) and (solver.newton.constraints.count
                                                or not solver.rough_above)
    for band in range(bands):
        add_curvature_band(&solver.model, &solver.point, &solver.sweeper, band, solver.curvature,
                           rough)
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
    third-order term. A mild Firth penalty adds the error in its curvature. A strong one may err by
    its whole size.
    """
    if solver.point.rough:
        return INFINITY
    cdef double share = 2, tau = solver.model.tau, peak = solver.point.peak
    if tau == 0:
        reach += absolute_sum(solver.step, solver.model.size)
        share = reach * max(1.0, solver.model.pseudo_extent) / 3
    elif solver.point.convexity <= 1 - CONCAVITY_MARGIN:
        share = length * sqrt(peak) / 3 + curvature_error(solver)
    return min(2.0, share) * length * length


cdef bint note_slow_step(Solver* solver) noexcept nogil:
    """Estimate the curvature afresh, and exactly once the slow steps have cost as much as that."""
    cdef int bands = curvature_bands(&solver.model)
    solver.slow_steps += 1
    if solver.slow_steps >= bands:
        estimate_curvature(solver, bands)
        solver.slow_steps = bands - 2 if bands < 16 else 0
    elif solver.slow_steps % SLOW_STEPS_PER_ESTIMATE == 0 and solver.model.data.tiles:
        estimate_curvature(solver, 1)
    else:
        return False
    return True


cdef double first_fraction(Solver* solver) noexcept nogil:
    """How much of the proposed step to try."""
    cdef bint examines = solver.model.tau and solver.decrement > LONG_STEP
    cdef double length = stride(&solver.line, &solver.model, &solver.point, &solver.sweeper,
                                solver.step, LONG_STRIDE if examines else MAX_STRIDE)
    cdef double fraction = MAX_STRIDE / max(MAX_STRIDE, length)
    if solver.line.has_rows and length > (LONG_STRIDE if examines else MAX_STRIDE):
        return min(MAX_EXAMINED_STRIDE / length, best_fraction(
            &solver.line, &solver.model, &solver.point, &solver.sweeper, solver.decrement ** 2,
            fraction))
    return fraction


cdef bint next_may_be_rough(const Solver* solver) noexcept nogil:
    """Whether the proposed step is expected to end too far off for precision to matter yet."""
    cdef double length = solver.decrement, peak = solver.point.peak if solver.model.tau else 1
    if (solver.point.rough and length > 0.5 * solver.last_decrement
            and length * length < 10 * solver.point.noise):
        return False  # rounding may be what holds it up
    return (length * min(1.0, solver.surprise + length * sqrt(peak) / 4)
            > solver.rough_above * sqrt(1 + abs(solver.point.value) / 1000))


cdef Status line_search(Solver* solver) noexcept nogil:
    """Move along the proposed step, as far as is safe and gains enough."""
    cdef double gain, predicted, fraction = first_fraction(solver)
    cdef double noise = solver.point.noise + solver.point.blur
    cdef bint rough = next_may_be_rough(solver)
    cdef Status status
    solver.last_decrement = solver.decrement
    leave(solver)
    for _ in range(MAX_ROUGH_BACKTRACKS if solver.origin_rough else MAX_BACKTRACKS):
        status = try_step(solver, solver.step, fraction, rough)
        if status == INTERRUPTED:
            return status
        predicted = fraction * solver.decrement ** 2
        gain = solver.point.value - solver.origin_value if status == OK else -INFINITY
        if gain >= SUFFICIENT_GAIN * predicted - 8 * max(
                noise, solver.point.noise if solver.point.rough else solver.point.blur):
            arrive(solver)
            return OK
        rough &= solver.origin_rough and predicted > 100 * noise
        fraction *= max(0.1, min(0.5, 0.5 * predicted / (predicted - gain)))
    status = go_to(solver, solver.origin)
    if not solver.origin_rough:
        return STALLED
    solver.rough_above = INFINITY
    return status


cdef Status advance(Solver* solver) noexcept nogil:
    """One iteration: take the proposed step, and propose the next."""
    cdef double before = solver.decrement
    if solver.iterations >= solver.max_iter:
        return ITERATION_LIMIT
    solver.iterations += 1
    cdef Status status = line_search(solver)
    if status != OK:
        return status
    if solver.newton.constraints.count and too_noisy(solver, 1000):
        return IMPRECISE
    if not propose(solver):
        return SINGULAR
    # Far from a maximum, steps are slow whatever is known of the curvature.
    if (solver.model.tau and before < 1
            and (solver.damped or solver.decrement > SLOW_RATIO * before)
            and note_slow_step(solver) and not propose(solver)):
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
        if (try_step(solver, direction, fraction, False) == OK
                and solver.point.value > solver.origin_value + 8 * noise):
            arrive(solver)
            return True
        fraction *= -0.5 if attempt % 2 else -1
    go_to(solver, solver.origin)
    return False


cdef inline bint is_trusted(const Solver* solver) noexcept nogil:
    """Whether to spare the proof. A test or limit needs a value, and where the ground is flat
    enough for a saddle, it goes on to look for higher branches anyway.
    """
    return not solver.damped and (solver.newton.constraints.count or not solver.certifies)


cdef Status maximise(Solver* solver, double tolerance) noexcept nogil:
    """As `ascend`, but end only at a proven local maximum."""
    cdef Status status
    cdef bint escaped
    while True:
        status = OK
        while status == OK and (solver.point.rough or solver.decrement > tolerance):
            status = advance(solver)
        if status != OK:
            return status
        if not solver.exact and (is_trusted(solver) or safely_concave(solver)):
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


cdef Status settle(Solver* solver, double tolerance) noexcept nogil:
    """As `maximise`, but go on for as long as the steps still move some row."""
    cdef Status status = OK
    while status == OK:
        status = maximise(solver, tolerance)
        if status != OK or stride(&solver.line, &solver.model, &solver.point, &solver.sweeper,
                                  solver.step, SETTLED_STRIDE) <= SETTLED_STRIDE:
            break
        status = advance(solver)
    return status


cdef void take_last_step(Solver* solver) noexcept nogil:
    """Update the coefficients and the value by the proposed step, which is too short to check."""
    add_scaled(1, solver.step, solver.model.size, solver.point.coef)
    solver.point.value += solver.decrement ** 2 / 2
    solver.has_stepped = True


cdef Status fit(Solver* solver, const double* start, const double* curvature, double tolerance,
                bint near=False) noexcept nogil:
    """Find a maximum without constraints, to within `tolerance` standard errors.

    `curvature` is a first estimate of that of the penalty, or NULL. A start that is `near` may
    already be the answer.
    """
    begin(solver, curvature)
    solver.point.inflation = solver.point.peak = 0
    # A tight tolerance is for a smooth function of the data, which single precision would blur.
    solver.rough_above = max(ROUGH_STEP, 20 * tolerance) if tolerance > 2e-7 else INFINITY
    if solver.rough_above < INFINITY and (solver.model.anchor != NULL or (
            solver.model.tau and not solver.model.precision
            and solver.model.data.n >= WORTH_SPARING)):
        solver.spare_error = spare_error(tolerance)
    cdef Status status = go_near(solver, start, not near and solver.rough_above < INFINITY)
    if status == OK and solver.model.tau and not solver.model.data.tiles and not curvature:
        follow_concave(solver)
    if status == OK and not propose(solver):
        status = SINGULAR
    if status == OK:
        status = settle(solver, tolerance)
    if status == OK:
        take_last_step(solver)
    solver.spare_error, solver.has_anchor = 0, False
    return IMPRECISE if status == OK and too_noisy(solver) else status
