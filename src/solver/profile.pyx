"""Likelihood-ratio tests and profile limits: constrained maxima near a fit.

Both need only the value of a constrained maximum, whose error is of second order in the error of
the other coefficients. So those may be left well short of their maximum, and a search that sets
out well often ends after one or two evaluations.
"""

from libc.math cimport INFINITY, NAN, sqrt

from firthc._core.linalg cimport absolute_sum, add_scaled, clear, copy, dot, kernels
from firthc._core.line cimport stride
from firthc._core.native cimport (
    IMPRECISE, INTERRUPTED, ITERATION_LIMIT, OK, SINGULAR, STALLED, take,
)
from firthc._core.newton cimport Constraints, add_constraint, newton_step, tangent
from firthc._core.objective cimport concave_part, with_frozen_q
from firthc._core.precision cimport may_be_rough, too_noisy
from firthc._core.solver cimport (
    advance, arrive, ascend, begin, go_to, leave, maximise, model_error, propose, take_last_step,
    try_step,
)

cdef enum:
    MAX_STAGES = 200
    MAX_REHEARSALS = 3
    MAX_JOINT_STEPS = 12
    MAX_BRACKET_STEPS = 200

cdef double MAX_TANGENT_STRIDE = 1
# In standard errors: how near to their maximum the free coefficients are brought between moves
# along the profile; the shortest move worth a rehearsal; and the correction that calls for another,
# which is smaller where there is no Firth penalty to limit what a rehearsal can achieve.
cdef double ON_THE_RIDGE = 0.4
cdef double WORTH_REHEARSING = 0.7
cdef double REHEARSE_AGAIN = 0.15
# A search usually ends at its first point within this many standard errors of the answer.
cdef double LAST_STEP = 0.004
# Single precision resolves the value of an objective up to this size well enough to steer by.
cdef double LARGEST_ROUGH_VALUE = 3e4
# The default tolerance, which gradients in single precision can meet; they cannot meet any.
cdef double ROUGH_TOLERANCE = 9e-7


# What a limit search looks for.
cdef struct Goal:
    double level
    double outwards     # 1 or -1: the sense in which the constraint's value moves
    double unit         # roughly, its Wald standard error
    double tolerance


# The profile near a point, as a parabola in the distance moved outwards.
cdef struct Parabola:
    double height       # above the level sought
    double slope
    double curvature    # positive where the profile is concave
    double crossing     # the distance to the level; NAN if the profile does not fall


cdef Parabola parabola(Solver* solver, const Goal* goal, const double* gradient,
                       double ridge_value) noexcept nogil:
    cdef Parabola local
    local.curvature = tangent(&solver.newton, &goal.outwards, solver.outwards)
    local.slope = dot(gradient, solver.outwards, solver.model.size)
    local.height = ridge_value - goal.level
    cdef double fall = sqrt(local.slope ** 2 + 2 * local.curvature * local.height) - local.slope
    if not fall > 0:
        fall = -2 * local.slope  # the tangent's crossing
    local.crossing = 2 * local.height / fall if fall > 0 else NAN
    return local


cdef inline double ridge_value(const Solver* solver) noexcept nogil:
    """The value that the proposed step is expected to reach."""
    return solver.point.value + solver.decrement ** 2 / 2


cdef inline Parabola local_profile(Solver* solver, const Goal* goal) noexcept nogil:
    return parabola(solver, goal, solver.point.gradient, ridge_value(solver))


cdef inline double position(const Solver* solver, int constraint) noexcept nogil:
    cdef int size = solver.model.size
    return dot(solver.newton.constraints.rows + constraint * size, solver.point.coef, size)


cdef void lay_out_summit(Summit* summit, Arena* arena, int size) noexcept nogil:
    summit.coef = take(arena, size)
    summit.information = take(arena, size * size)
    summit.curvature = take(arena, size * size)
    summit.gradient = take(arena, size)
    summit.penalty_gradient = take(arena, size)
    summit.q = summit.remainder = NULL


cdef void remember(const Solver* solver, Summit* summit) noexcept nogil:
    """Keep the current point as a summit."""
    cdef int size = solver.model.size
    copy(solver.point.coef, size, summit.coef)
    copy(solver.point.information, size * size, summit.information)
    copy(solver.curvature, size * size, summit.curvature)
    copy(solver.point.penalty_gradient, size, summit.penalty_gradient)
    clear(summit.gradient, size)
    summit.value, summit.penalty = solver.point.value, solver.point.penalty
    summit.peak, summit.inflation = solver.point.peak, solver.point.inflation


cdef void set_out(Solver* solver, const Summit* summit) noexcept nogil:
    """Make the summit the current point, from what is known of it and with no sweep."""
    cdef int size = solver.model.size
    begin(solver, summit.curvature)
    solver.top = summit.value
    solver.point.inflation, solver.point.rough = summit.inflation, False
    solver.rough_above = LAST_STEP
    solver.summit_q, solver.summit_remainder = summit.q, summit.remainder
    copy(summit.coef, size, solver.point.coef)
    copy(summit.information, size * size, solver.point.information)
    copy(summit.penalty_gradient, size, solver.point.penalty_gradient)
    if summit.gradient:
        copy(summit.gradient, size, solver.point.gradient)
    else:
        clear(solver.point.gradient, size)
    solver.point.value, solver.point.penalty = summit.value, summit.penalty
    solver.point.peak, solver.point.convexity = summit.peak, solver.model.tau * summit.peak


cdef void begin_below(Solver* solver, const Summit* summit, double tolerance) noexcept nogil:
    """As `begin`, for work away from the summit that must not depend on the solver's past."""
    set_out(solver, summit)
    begin(solver, NULL)
    solver.rough_gradients = tolerance > ROUGH_TOLERANCE


cdef double cheap_value(Solver* solver, const double* move, double* gradient) noexcept nogil:
    """The objective and its gradient after a move, with a stand-in for Firth's penalty: a
    quadratic or, from a summit that has its q, one that also follows each row's variance.
    """
    cdef int j, size = solver.model.size
    cdef double* coef = solver.step
    cdef double* bend = solver.image
    cdef double value
    cdef bint rough = may_be_rough(solver) and abs(solver.point.value) < LARGEST_ROUGH_VALUE
    for j in range(size):
        coef[j] = solver.point.coef[j] + move[j]
    if solver.summit_q:
        value = with_frozen_q(&solver.model, coef, solver.summit_q, &solver.sweeper, gradient,
                              rough)
        kernels.combine(solver.summit_remainder, size, move, bend)
    else:
        value = concave_part(&solver.model, coef, &solver.sweeper, gradient, rough)
        value += dot(solver.point.penalty_gradient, move, size)
        add_scaled(1, solver.point.penalty_gradient, size, gradient)
        kernels.combine(solver.curvature, size, move, bend)
    add_scaled(-1, bend, size, gradient)
    return value + solver.point.penalty - dot(bend, move, size) / 2


cdef void rehearse(Solver* solver, const Goal* goal, double length) noexcept nogil:
    """Improve the planned move with cheap sweeps; with a goal, the constraint's value too."""
    cdef int size = solver.model.size
    cdef double* move = solver.direction
    cdef double* gradient = solver.misfit
    cdef double value, squared
    cdef Parabola local
    for _ in range(MAX_REHEARSALS):
        value = cheap_value(solver, move, gradient)
        newton_step(&solver.newton, gradient, solver.step)
        squared = dot(gradient, solver.step, size)
        if not squared < length * length / 9:
            return
        add_scaled(1, solver.step, size, move)
        if goal:
            local = parabola(solver, goal, gradient, value + squared / 2)
            if not abs(local.crossing) < goal.unit:
                return
            add_scaled(local.crossing, solver.outwards, size, move)
            solver.newton.constraints.values[0] += goal.outwards * local.crossing
        length = sqrt(squared)
        if length < (REHEARSE_AGAIN if solver.model.tau else REHEARSE_AGAIN / 3):
            return


cdef inline bint needs_another_pass(const Solver* solver, double length) noexcept nogil:
    """Whether such a move changes the rows too much for a rehearsal to land on the answer."""
    return (length > 0.3 and length * solver.point.peak > 0.12 * solver.model.size
            and abs(solver.point.value) < LARGEST_ROUGH_VALUE)


cdef Status walk(Solver* solver, const Goal* goal) noexcept nogil:
    """From a point with a proposed step, follow the profile until the constraints hold.

    A long way is covered in stages, so that no linear predictor leaps. With a goal, the
    constraint's value is a first guess at the limit, which may be improved.
    """
    cdef Constraints* held = &solver.newton.constraints
    cdef int m
    cdef double fraction, length
    cdef bint rough
    cdef Status status
    for _ in range(MAX_STAGES):
        for m in range(held.count):
            solver.shifts[m] = held.values[m] - position(solver, m)
        length = sqrt(abs(tangent(&solver.newton, solver.shifts, solver.direction)))
        add_scaled(1, solver.step, solver.model.size, solver.direction)
        fraction = MAX_TANGENT_STRIDE / max(MAX_TANGENT_STRIDE, stride(
            &solver.line, &solver.model, &solver.point, &solver.sweeper, solver.direction,
            MAX_TANGENT_STRIDE))
        if fraction == 1 and length > WORTH_REHEARSING:
            rehearse(solver, goal, length)
        rough = needs_another_pass(solver, length)
        leave(solver)
        status = try_step(solver, solver.direction, fraction, rough)
        while fraction > 1e-2 and (status == SINGULAR or status == OK and too_noisy(solver)):
            fraction /= 4
            status = try_step(solver, solver.direction, fraction, rough)
        if status != OK:
            return status
        arrive(solver)
        if not propose(solver):
            return SINGULAR
        if fraction == 1:
            return OK
        if too_noisy(solver):
            return IMPRECISE
        status = ascend(solver, ON_THE_RIDGE)
        if status != OK:
            return status
    return ITERATION_LIMIT


cdef Status constrained_maximum(Solver* solver, const Summit* summit, const double* rows,
                                const double* values, int count, double tolerance) noexcept nogil:
    """Leave the solver at the maximum with rows . theta = values.

    The square root of the likelihood-ratio statistic is then within `tolerance`.
    """
    cdef int m
    set_out(solver, summit)
    solver.rough_gradients = tolerance > ROUGH_TOLERANCE
    for m in range(count):
        if not add_constraint(&solver.newton, rows + m * solver.model.size, values[m],
                              summit.information):
            return SINGULAR
    cdef Status status = walk(solver, NULL) if propose(solver) else SINGULAR
    return finish_test(solver, summit.value, tolerance) if status == OK else status


cdef Status finish_test(Solver* solver, double top, double tolerance) noexcept nogil:
    """From a point with a proposed step, iterate until the drop from `top` is known well enough."""
    cdef double allowed
    cdef Status status = OK
    while status == OK:
        allowed = tolerance * max(1e-3, min(2.0, sqrt(2 * abs(top - ridge_value(solver)))))
        if model_error(solver, solver.decrement, 0) <= allowed:
            status = maximise(solver, max(solver.decrement, sqrt(allowed)))
            break
        status = advance(solver)
    if status == OK:
        take_last_step(solver)
    return IMPRECISE if status == OK and too_noisy(solver) else status


cdef double distance_left(const Solver* solver, const Goal* goal,
                          const Parabola* local) noexcept nogil:
    """The length, in standard errors, of the step from here to the limit."""
    return sqrt(solver.decrement ** 2
                + local.crossing ** 2 * max(abs(local.curvature), 1 / goal.unit ** 2))


cdef bint close_enough(const Solver* solver, const Goal* goal, const Parabola* local,
                       double caution) noexcept nogil:
    """Whether the parabola's crossing is within the tolerance of the limit."""
    cdef double reach = abs(local.crossing) * absolute_sum(solver.outwards, solver.model.size)
    return (caution * model_error(solver, distance_left(solver, goal, local), reach)
            <= goal.tolerance * min(2.0, -local.slope * goal.unit))


cdef Status joint_search(Solver* solver, const Goal* goal) noexcept nogil:
    """Move the constraint and the other coefficients at once, after Venzon and Moolgavkar.

    This is quick, but gives up with STALLED as soon as it stops closing in.
    """
    cdef double* target = solver.newton.constraints.values
    cdef double start = position(solver, 0), distance, last_distance = INFINITY
    cdef Parabola local
    cdef Status status
    cdef int attempt
    for attempt in range(MAX_JOINT_STEPS):
        local = local_profile(solver, goal)
        if attempt and close_enough(solver, goal, &local, 1):
            status = maximise(solver, max(solver.decrement, sqrt(goal.tolerance)))
            if status != OK:
                return status
            local = local_profile(solver, goal)
        target[0] = position(solver, 0) + goal.outwards * local.crossing
        if attempt and close_enough(solver, goal, &local, 1):
            return OK
        distance = distance_left(solver, goal, &local)
        if not (goal.outwards * (target[0] - start) > 0
                and (attempt < MAX_JOINT_STEPS // 2 or distance < last_distance)):
            break
        last_distance = distance
        status = walk(solver, goal)
        if status == OK:
            status = IMPRECISE if too_noisy(solver) else ascend(solver, ON_THE_RIDGE)
        if status != OK:
            return status
    return STALLED


cdef Status take_side(Solver* solver, const Goal* goal) noexcept nogil:
    """Climb until it is clear on which side of the level the profile lies, and about how far."""
    cdef double enough
    cdef Status status = OK
    while status == OK:
        enough = 0.3 * min(1.0, abs(ridge_value(solver) - goal.level))
        if solver.decrement <= sqrt(goal.tolerance) / 10:
            return maximise(solver, sqrt(goal.tolerance) / 10)
        if solver.decrement <= enough and not solver.damped:
            break
        status = advance(solver)
    return status


cdef Status bracket_search(Solver* solver, const Goal* goal) noexcept nogil:
    """Close in on the limit between a point above the level and one below.

    Each trial starts from the last point above the level, unless it is close to the last one below,
    so the search does not slip to a lower branch of the profile.
    """
    cdef double* target = solver.newton.constraints.values
    cdef double start = position(solver, 0), here = 0, inner = 0, outer = INFINITY, trial
    cdef Parabola local = local_profile(solver, goal)
    cdef Status status
    cdef int attempt
    copy(solver.point.coef, solver.model.size, solver.inside)
    for attempt in range(MAX_BRACKET_STEPS):
        trial = here + local.crossing
        if outer == INFINITY:
            trial = min(trial, 2 * inner + goal.unit) if trial > inner else 2 * inner + goal.unit
        elif not inner < trial < outer or attempt % 4 == 3:
            trial = (inner + outer) / 2
        target[0] = start + goal.outwards * trial
        solver.iterations = 0
        status = OK
        if here != inner and not abs(trial - here) < 0.3 * (trial - inner):
            status = go_to(solver, solver.inside)
        if status == OK:
            status = walk(solver, NULL) if propose(solver) else SINGULAR
        if status == OK:
            status = IMPRECISE if too_noisy(solver) else take_side(solver, goal)
        here = trial
        if status != OK:
            if status == INTERRUPTED or trial - inner < 0.1 * (inner + goal.unit):
                return status
            outer, here, local.crossing = trial, NAN, NAN
            continue
        local = local_profile(solver, goal)
        if close_enough(solver, goal, &local, 10):
            target[0] += goal.outwards * local.crossing
            return OK
        if local.height < 0:
            outer = trial
            continue
        inner = trial
        copy(solver.point.coef, solver.model.size, solver.inside)
        if outer - inner < 1e-2 * (inner + goal.unit) and not local.crossing < outer - inner:
            outer = INFINITY  # that point may lie on a lower branch
    return ITERATION_LIMIT


cdef double standard_error(Solver* solver) noexcept nogil:
    """Roughly, the Wald standard error of the one constrained combination."""
    cdef double one = 1
    tangent(&solver.newton, &one, solver.outwards)
    kernels.combine(solver.point.information, solver.model.size, solver.outwards, solver.image)
    return 1 / sqrt(dot(solver.outwards, solver.image, solver.model.size))


cdef Status find_limit(Solver* solver, const Summit* summit, const double* contrast, double level,
                       int side, double tolerance, double* limit) noexcept nogil:
    """The value of contrast . theta, below (side -1) or above (side 1) the summit's, at which the
    profile falls to `level`, within `tolerance` standard errors.
    """
    cdef Status status = STALLED
    cdef double divisor
    cdef Goal goal
    cdef int attempt
    limit[0], solver.rough_gradients = NAN, tolerance > ROUGH_TOLERANCE
    for attempt in range(2):
        set_out(solver, summit)
        divisor = add_constraint(&solver.newton, contrast, 0, summit.information)
        if not (divisor and propose(solver)):
            return SINGULAR
        goal = Goal(level, side if divisor > 0 else -side, standard_error(solver), tolerance)
        status = bracket_search(solver, &goal) if attempt else joint_search(solver, &goal)
        if status == OK or status == INTERRUPTED:
            break
    if status == OK and too_noisy(solver):
        return IMPRECISE
    if status == OK:
        limit[0] = solver.newton.constraints.values[0] * divisor
    return status
