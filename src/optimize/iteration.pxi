# The main loop: a line-search quasi-Newton method, as in Nocedal and Wright (2006), chapter 3.
#
# It stops by the Newton decrement, which is the length of the next step in standard errors, and so
# does not depend on the columns' units. See Boyd and Vandenberghe (2004), section 9.5.

cdef Status iterate(Solver* solver) noexcept nogil:
    """One iteration, from a point with a proposed step to the next."""
    cdef Step* step = &solver.step
    cdef double share
    if not count_iteration(solver):
        return ITERATION_LIMIT

    # 1. Search along the step, and update the penalty's curvature by the secant equation.
    cdef Status status = line_search(solver, &share)
    if status != OK:
        return status
    if solver.newton.constraints.count and is_imprecise(&solver.point, HOPELESS):
        return IMPRECISE

    # 2. Solve Newton's equations for the next step.
    if not propose(solver):
        return SINGULAR

    # 3. If convergence is slow near the maximum, compute the curvature, and solve again.
    if (solver.model.tau and step.last_decrement < NEAR_MAXIMUM
            and (step.damped or step.decrement > SLOW_RATIO * step.last_decrement)
            and note_slow_step(solver) and not propose(solver)):
        return SINGULAR

    record(&solver.trace, &solver.point, step, share)
    return INTERRUPTED if stopped(&solver.sweeper) else OK


cdef Status maximize(Solver* solver, double tolerance) noexcept nogil:
    """Iterate to a local maximum, leaving any saddle on the way."""
    cdef Status status = OK
    cdef bint escaped = True
    while status == OK and escaped and not stopped(&solver.sweeper):
        if not is_stationary(solver, tolerance):
            status = iterate(solver)
        elif is_maximum(solver, tolerance):
            break
        elif is_stationary(solver, tolerance):  # even with the exact curvature
            if not count_iteration(solver):
                return ITERATION_LIMIT
            escaped = escape_saddle(solver)
            status = OK if propose(solver) else SINGULAR
            record(&solver.trace, &solver.point, &solver.step, NAN)
    return INTERRUPTED if stopped(&solver.sweeper) else status


cdef bint count_iteration(Solver* solver) noexcept nogil:
    if solver.step.count >= solver.options.max_iter:
        return False
    solver.step.count += 1
    solver.report.iterations += 1
    return True


cdef bint is_stationary(Solver* solver, double tolerance) noexcept nogil:
    """Whether the proposed step will end within `tolerance` of a stationary point.

    A step may be longer than that if the curvature is known well enough, and if it changes the
    information by no more. That change is at most sqrt(q) for each standard error.
    """
    cdef const Point* point = &solver.point
    if point.single or solver.step.decrement <= tolerance:
        return not point.single
    return (solver.model.tau and wants_coefficients(&solver.precision)
            and solver.step.decrement * max(curvature_error(solver), sqrt(point.convexity.max_q),
                                            1 / LONGEST_LAST_STEP) <= tolerance
            and takes(&solver.report, LONG_LAST_STEP))


cdef Status climb(Solver* solver, double tolerance) noexcept nogil:
    """Iterate until the step is shorter than `tolerance`, in any precision and with no proof."""
    cdef Status status = OK
    while status == OK and solver.step.decrement > tolerance:
        status = iterate(solver)
    return status


cdef Status converge(Solver* solver, double tolerance) noexcept nogil:
    """As `maximize`, but go on for as long as the steps still move some row.

    Under separation, maximum likelihood moves some link by about 1 at every step, and so fails.
    """
    cdef Status status = maximize(solver, tolerance)
    while status == OK and link_change(solver, solver.step.direction, SETTLED) > SETTLED:
        status = iterate(solver)
        if status == OK:
            status = maximize(solver, tolerance)
    return status


cdef void take_last_step(Solver* solver) noexcept nogil:
    """Update the coefficients and the value by the proposed step, which is too short to check."""
    add_scaled(1, solver.step.direction, solver.model.size, solver.point.coef)
    solver.point.value, solver.step.taken = predicted_value(solver), True


cdef Status fit(Solver* solver, const double* start, const double* curvature, double tolerance,
                Aim aim=MAXIMUM, bint near=False) noexcept nogil:
    """Find a maximum without constraints, to within `tolerance` standard errors.

    `curvature` is a guess at the penalty's, or NULL. A start that is `near` may be the answer.
    """
    begin(solver, aim, curvature)
    plan_precision(&solver.precision, &solver.model, aim, tolerance)
    cdef bint single = not near and solver.precision.steering < INFINITY
    cdef Status status = start_near(solver, start, single)
    if status != OK:
        return status
    if solver.model.tau and not curvature:
        guess_curvature(solver)
    if not propose(solver):
        return SINGULAR
    record(&solver.trace, &solver.point, &solver.step, NAN)
    status = converge(solver, tolerance)
    if status != OK:
        return status
    take_last_step(solver)
    return IMPRECISE if is_imprecise(&solver.point) else OK
