"""Likelihood-ratio tests and profile limits: constrained maxima near a fit.

Both need only the value of a constrained maximum, whose error is of second order in the error of
the other coefficients. So those may be left about sqrt(tolerance) standard errors out.
"""

from libc.math cimport INFINITY, NAN, sqrt

from firthc._core.linalg cimport add_scaled, clear, copy, dot
from firthc._core.native cimport IMPRECISE, INTERRUPTED, ITERATION_LIMIT, OK, SINGULAR, STALLED
from firthc._core.newton cimport Constraints, add_constraint, tangent
from firthc._core.objective cimport stride
from firthc._core.solver cimport (
    arrive, ascend, begin, go_to, leave, maximise, propose, take_last_step, too_noisy, try_step,
)

cdef enum:
    MAX_STAGES = 200
    MAX_JOINT_STEPS = 12
    MAX_BRACKET_STEPS = 200

# Between moves along the profile, the other coefficients are brought this near to their maximum.
cdef double ON_THE_RIDGE = 0.5
cdef double MAX_TANGENT_STRIDE = 1.5


cdef void set_out(Solver* solver, const Summit* summit) noexcept nogil:
    """Make the summit the current point, from what is known of it and with no sweep."""
    cdef int size = solver.model.size
    begin(solver, summit.curvature)
    copy(summit.coef, size, solver.point.coef)
    copy(summit.information, size * size, solver.point.information)
    copy(summit.penalty_gradient, size, solver.point.penalty_gradient)
    clear(solver.point.gradient, size)
    solver.point.value = summit.value
    solver.point.peak = summit.peak


cdef inline double position(const Solver* solver, int constraint) noexcept nogil:
    cdef int size = solver.model.size
    return dot(solver.newton.constraints.rows + constraint * size, solver.point.coef, size)


cdef Status walk(Solver* solver) noexcept nogil:
    """From a point with a proposed step, follow the profile until the constraints hold.

    A long way is covered in stages, so that no linear predictor leaps.
    """
    cdef Constraints* held = &solver.newton.constraints
    cdef int m, size = solver.model.size
    cdef double fraction
    cdef Status status
    for _ in range(MAX_STAGES):
        for m in range(held.count):
            solver.shifts[m] = held.values[m] - position(solver, m)
        tangent(&solver.newton, solver.shifts, solver.direction)
        add_scaled(1, solver.step, size, solver.direction)
        fraction = MAX_TANGENT_STRIDE / max(MAX_TANGENT_STRIDE, stride(
            &solver.model, &solver.point, &solver.sweeper, solver.direction, MAX_TANGENT_STRIDE))
        leave(solver)
        status = try_step(solver, solver.direction, fraction)
        while status == SINGULAR and fraction > 1e-3:
            fraction /= 4
            status = try_step(solver, solver.direction, fraction)
        if status != OK:
            return status
        arrive(solver)
        if not propose(solver):
            return SINGULAR
        if fraction == 1:
            return OK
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
    cdef double root_statistic = 2, needed = INFINITY
    set_out(solver, summit)
    for m in range(count):
        if not add_constraint(&solver.newton, rows + m * solver.model.size, values[m],
                              summit.information):
            return SINGULAR
    cdef Status status = walk(solver) if propose(solver) else SINGULAR
    if status == OK:
        status = ascend(solver, sqrt(tolerance * root_statistic))
    if status == OK:
        root_statistic = sqrt(abs(2 * (summit.value - solver.point.value) - solver.decrement ** 2))
        needed = sqrt(tolerance * max(1e-3, min(2.0, root_statistic)))
        status = maximise(solver, needed)
    if status != OK:
        return status
    take_last_step(solver)
    return IMPRECISE if too_noisy(solver) else OK


# The profile near the current point, as a parabola in the distance moved outwards.
cdef struct Parabola:
    double height       # above the level sought
    double slope
    double curvature    # positive where the profile is concave
    double crossing     # the distance to the level; NAN if the parabola does not reach it


cdef Parabola local_profile(Solver* solver, double level, double outwards) noexcept nogil:
    cdef Parabola local
    local.curvature = tangent(&solver.newton, &outwards, solver.direction)
    local.slope = dot(solver.point.gradient, solver.direction, solver.model.size)
    local.height = solver.point.value + solver.decrement ** 2 / 2 - level
    cdef double fall = sqrt(local.slope ** 2 + 2 * local.curvature * local.height) - local.slope
    local.crossing = 2 * local.height / fall if fall > 0 else NAN
    return local


cdef double squared_error(const Solver* solver, const Parabola* local, double unit) noexcept nogil:
    """The squared length, in standard errors, of the step from here to the limit."""
    return solver.decrement ** 2 + local.crossing ** 2 * max(abs(local.curvature), 1 / unit ** 2)


cdef double allowed_error(const Parabola* local, double unit, double tolerance) noexcept nogil:
    """The `squared_error` at which the parabola's crossing is within `tolerance` of the limit."""
    return tolerance * min(2.0, -local.slope * unit)


cdef Status joint_search(Solver* solver, double level, double outwards, double unit,
                         double tolerance) noexcept nogil:
    """Move the constraint and the other coefficients at once, after Venzon and Moolgavkar.

    This is quick, but gives up with STALLED as soon as it stops closing in.
    """
    cdef double* target = solver.newton.constraints.values
    cdef double start = position(solver, 0), error, last_error = INFINITY, allowed
    cdef Parabola local
    cdef Status status
    for attempt in range(MAX_JOINT_STEPS):
        local = local_profile(solver, level, outwards)
        target[0] = position(solver, 0) + outwards * local.crossing
        error = squared_error(solver, &local, unit)
        allowed = allowed_error(&local, unit, tolerance)
        if attempt and error <= allowed:
            status = maximise(solver, sqrt(allowed))
            local = local_profile(solver, level, outwards)
            if status != OK or squared_error(solver, &local, unit) <= allowed:
                target[0] = position(solver, 0) + outwards * local.crossing
                return status
            continue
        if not (outwards * (target[0] - start) > 0 and (attempt < 3 or error < last_error)):
            break
        last_error = error
        status = walk(solver)
        if status == OK:
            status = ascend(solver, ON_THE_RIDGE)
        if status != OK:
            return status
    return STALLED


cdef Status bracket_search(Solver* solver, double level, double outwards, double unit,
                           double tolerance) noexcept nogil:
    """Close in on the limit between a point above the level and one below.

    Every trial is maximised in full, starting from the last point above the level, so the search
    cannot slip to a lower branch of the profile.
    """
    cdef double* target = solver.newton.constraints.values
    cdef int size = solver.model.size
    cdef double start = position(solver, 0), here = 0, inner = 0, outer = INFINITY, trial
    cdef int attempt
    cdef Parabola local = local_profile(solver, level, outwards)
    cdef Status status
    copy(solver.point.coef, size, solver.inside)
    for attempt in range(MAX_BRACKET_STEPS):
        trial = here + local.crossing
        if outer == INFINITY:
            trial = min(trial, 2 * inner + unit) if trial > inner else 2 * inner + unit
        elif not inner < trial < outer or attempt % 4 == 3:
            trial = (inner + outer) / 2
        target[0] = start + outwards * trial
        solver.iterations = 0
        status = go_to(solver, solver.inside) if here != inner else OK
        if status == OK:
            status = walk(solver) if propose(solver) else SINGULAR
        if status == OK:
            status = maximise(solver, tolerance)
            if status != OK and too_noisy(solver):
                status = IMPRECISE
        if status == INTERRUPTED:
            return status
        here = trial
        if status != OK:
            if trial - inner < 1e-2 * unit:
                return status
            outer, local.crossing = trial, NAN
            continue
        local = local_profile(solver, level, outwards)
        if squared_error(solver, &local, unit) <= 0.01 * allowed_error(&local, unit, tolerance):
            target[0] += outwards * local.crossing
            return OK
        if local.height < 0:
            outer = trial
            continue
        inner = trial
        copy(solver.point.coef, size, solver.inside)
        if outer - inner < 1e-3 * unit and not local.crossing < 2 * (outer - inner):
            outer = INFINITY  # that point lay on a lower branch
    return ITERATION_LIMIT


cdef Status find_limit(Solver* solver, const Summit* summit, const double* contrast, double level,
                       int side, double tolerance, double* limit) noexcept nogil:
    """The value of contrast . theta, below (side -1) or above (side 1) the summit's, at which the
    profile falls to `level`, within `tolerance` standard errors.
    """
    cdef Status status = STALLED
    cdef double divisor, outwards, unit, highest_value = -INFINITY
    cdef int attempt
    limit[0] = NAN
    for attempt in range(2):
        set_out(solver, summit)
        solver.highest_value = highest_value
        divisor = add_constraint(&solver.newton, contrast, 0, summit.information)
        if not (divisor and propose(solver)):
            return SINGULAR
        outwards = side if divisor > 0 else -side
        unit = standard_error(solver)
        if attempt == 0:
            status = joint_search(solver, level, outwards, unit, tolerance)
        else:
            status = bracket_search(solver, level, outwards, unit, tolerance)
        if status == OK or status == INTERRUPTED:
            break
        highest_value = solver.highest_value
    if status == OK and too_noisy(solver):
        return IMPRECISE
    if status == OK:
        limit[0] = solver.newton.constraints.values[0] * divisor
    return status


cdef double standard_error(Solver* solver) noexcept nogil:
    """Roughly, the Wald standard error of the one constrained combination."""
    cdef int j, size = solver.model.size
    cdef double one = 1, curvature = 0
    tangent(&solver.newton, &one, solver.direction)
    for j in range(size):
        curvature += solver.direction[j] * dot(solver.point.information + j * size,
                                               solver.direction, size)
    return 1 / sqrt(curvature)
