# A profile limit: the value of a contrast at which the profile falls to a given level.
#
# The constraint and the free coefficients move at once, after Venzon and Moolgavkar (1988). If that
# stops closing in, a safeguarded search between two bracketing points takes over.

cdef inline Parabola local_profile(Solver* solver, Path* path, const Goal* goal) noexcept nogil:
    return parabola(&solver.newton, path, goal, solver.point.gradient, predicted_value(solver))


cdef double distance_left(const Solver* solver, const Goal* goal,
                          const Parabola* local) noexcept nogil:
    """The length, in standard errors, of the step from here to the limit."""
    return sqrt(solver.step.decrement ** 2
                + local.crossing ** 2 * max(abs(local.curvature), 1 / goal.unit ** 2))


cdef bint is_close(const Solver* solver, const Path* path, const Goal* goal, const Parabola* local,
                   double caution) noexcept nogil:
    """Whether the parabola's crossing is within the tolerance of the limit."""
    cdef double reach = abs(local.crossing) * absolute_sum(path.outwards, solver.model.size)
    return (caution * value_error(solver, distance_left(solver, goal, local), reach)
            <= solver.options.tolerance * min(USUAL_ROOT, -local.slope * goal.unit))


cdef Status joint_search(Solver* solver, Path* path, const Goal* goal) noexcept nogil:
    """STALLED if it stops closing in."""
    cdef double* target = solver.newton.constraints.values
    cdef double start = position(solver, 0), distance, last_distance = INFINITY
    cdef Parabola local
    cdef Status status
    cdef int attempt
    for attempt in range(MAX_JOINT_STEPS):
        local = local_profile(solver, path, goal)
        if attempt and is_close(solver, path, goal, &local, 1):
            status = maximize(solver, max(solver.step.decrement, sqrt(solver.options.tolerance)))
            if status != OK:
                return status
            local = local_profile(solver, path, goal)
        target[0] = position(solver, 0) + goal.outwards * local.crossing
        if attempt and is_close(solver, path, goal, &local, 1):
            return OK
        distance = distance_left(solver, goal, &local)
        if not (goal.outwards * (target[0] - start) > 0
                and (attempt < MAX_JOINT_STEPS // 2 or distance < last_distance)):
            break
        last_distance = distance
        status = follow(solver, path, goal)
        if status == OK:
            status = correct(solver)
        if status != OK:
            return status
    return STALLED


cdef Status take_side(Solver* solver, const Goal* goal) noexcept nogil:
    """Climb until it is clear on which side of the level the profile lies, and about how far."""
    cdef double close = sqrt(solver.options.tolerance) / CAUTION
    cdef Status status = IMPRECISE if is_imprecise(&solver.point) else OK
    while status == OK:
        if solver.step.decrement <= close:
            return maximize(solver, close)
        if not solver.step.damped and solver.step.decrement <= CLEAR_SHARE * min(
                1.0, abs(predicted_value(solver) - goal.level)):
            break
        status = iterate(solver)
    return status


cdef Status bracket_search(Solver* solver, Path* path, const Goal* goal) noexcept nogil:
    """Close in on the limit between a point above the level, `inner`, and one below, `outer`.

    Each trial starts from the last point above the level, unless it is close to the last one below,
    so the search does not slip to a lower branch of the profile.
    """
    cdef double* target = solver.newton.constraints.values
    cdef double start = position(solver, 0), here = 0, inner = 0, outer = INFINITY, trial
    cdef Parabola local = local_profile(solver, path, goal)
    cdef Status status
    cdef int attempt
    solver.report.route |= BRACKETING
    copy(solver.point.coef, solver.model.size, path.inside)
    for attempt in range(1, MAX_STAGES):
        trial = here + local.crossing
        if outer == INFINITY:
            trial = min(trial, 2 * inner + goal.unit) if trial > inner else 2 * inner + goal.unit
        elif not inner < trial < outer or attempt % BISECT_EVERY == 0:
            trial = (inner + outer) / 2
        target[0] = start + goal.outwards * trial
        reset_count(solver)
        if here != inner and not abs(trial - here) < CLEAR_SHARE * (trial - inner):
            status = start_at(solver, path.inside)
        else:
            status = OK if propose(solver) else SINGULAR
        if status == OK:
            status = follow(solver, path, NULL)
        if status == OK:
            status = take_side(solver, goal)
        here = trial
        if status != OK:
            if status == INTERRUPTED or trial - inner < FAILED_GAP * (inner + goal.unit):
                return status
            outer, here, local.crossing = trial, NAN, NAN
            continue
        local = local_profile(solver, path, goal)
        if is_close(solver, path, goal, &local, CAUTION):
            target[0] += goal.outwards * local.crossing
            return OK
        if local.height < 0:
            outer = trial
            continue
        inner = trial
        copy(solver.point.coef, solver.model.size, path.inside)
        if outer - inner < FALSE_GAP * (inner + goal.unit) and not local.crossing < outer - inner:
            outer = INFINITY  # that point may lie on a lower branch
    return ITERATION_LIMIT


cdef double wald_error(Solver* solver, Path* path) noexcept nogil:
    """About the standard error of the one constrained combination."""
    cdef double one = 1
    tangent(&solver.newton, &one, path.outwards)
    return 1 / sqrt(quadratic_form(solver.point.information, solver.model.size, path.outwards,
                                   path.work))


cdef Status find_limit(Solver* solver, Path* path, const Maximum* start, const double* contrast,
                       double level, int side, double* limit) noexcept nogil:
    """The value of contrast . theta, below (side -1) or above (side 1) the start's, at which the
    profile falls to `level`; or NaN.
    """
    cdef const Constraints* held = &solver.newton.constraints
    cdef Status status = STALLED
    cdef Goal goal
    cdef int attempt
    limit[0] = NAN
    for attempt in range(2):
        resume(solver, start)
        path.start = start
        if not (constrain(solver, contrast, 0) and propose(solver)):
            return SINGULAR
        goal = Goal(level, side if held.divisor > 0 else -side, wald_error(solver, path))
        if attempt:
            status = bracket_search(solver, path, &goal)
        else:
            status = joint_search(solver, path, &goal)
        if status == OK or status == INTERRUPTED:
            break
    if status == OK and is_imprecise(&solver.point):
        return IMPRECISE
    if status == OK:
        limit[0] = held.values[0] * held.divisor
    return status
