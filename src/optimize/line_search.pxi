# Moves from one point to the next: a bound on their length, and backtracking to Armijo's condition.
#
# The bound is on the links, since a step that is short in standard errors can still take a row with
# little information across the whole logistic curve. See Nocedal and Wright (2006), 3.1 and 3.5.

cdef Origin new_origin(Arena* arena, int size) noexcept nogil:
    return Origin(take(arena, size), take(arena, size), take(arena, size), 0, False)


cdef double link_change(Solver* solver, const double* step, double enough) noexcept nogil:
    """The largest |change in a link| / (LINK_UNIT + |link|), or a bound if that is below `enough`.

    So rows whose probability is already near 0 or 1 may move in proportion.
    """
    cdef const Point* point = &solver.point
    cdef int size = solver.model.size
    cdef double bound = absolute_sum(step, size)  # the working columns lie in [-1, 1]
    if point.convexity.max_q and bound > enough * LINK_UNIT:
        bound = sqrt(point.convexity.max_q
                     * abs(quadratic_form(point.information, size, step, point.work)))
    if bound <= enough * LINK_UNIT:
        return bound / LINK_UNIT
    bound = largest_relative_change(&solver.model.data, point.coef, step, LINK_UNIT,
                                    &solver.sweeper, point.single)
    return max(bound, abs(step[size - 1]) / LINK_UNIT) if solver.model.pseudo_weights else bound


cdef double safe_share(Solver* solver, const double* step) noexcept nogil:
    """How much of a step may be taken at once."""
    return MAX_LINK_CHANGE / max(MAX_LINK_CHANGE, link_change(solver, step, MAX_LINK_CHANGE))


# A move is `leave`, then `try_step` until one is good enough, then `arrive`.

cdef void leave(Origin* origin, const Point* point, int size) noexcept nogil:
    cdef int j
    copy(point.coef, size, origin.coef)
    copy(point.penalty_gradient, size, origin.penalty_gradient)
    for j in range(size):
        origin.diagonal[j] = point.information[j * size + j]
    origin.value, origin.single = point.value, point.single


cdef Status try_step(Solver* solver, const double* step, double share,
                     bint only_steers) noexcept nogil:
    set_sum(solver.origin.coef, share, step, solver.model.size, solver.point.coef)
    return evaluate_here(solver, only_steers)


cdef void arrive(Solver* solver) noexcept nogil:
    accept_point(solver)
    update_curvature(solver)


cdef Status line_search(Solver* solver, double* share) noexcept nogil:
    """Move along the proposed step, by a `share` of it that is safe and gains enough."""
    cdef const Point* point = &solver.point
    cdef const Origin* origin = &solver.origin
    cdef double gain, slope, doubt, rounding = point.rounding + point.increment_error
    cdef bint only_steers = next_only_steers(&solver.precision, point, &solver.step,
                                             &solver.curvature, solver.model.tau)
    cdef Status status
    share[0] = safe_share(solver, solver.step.direction)
    solver.step.last_decrement = solver.step.decrement
    leave(&solver.origin, point, solver.model.size)
    for _ in range(MAX_SINGLE_BACKTRACKS if origin.single else MAX_BACKTRACKS):
        status = try_step(solver, solver.step.direction, share[0], only_steers)
        if status == INTERRUPTED:
            return status
        slope = share[0] * solver.step.decrement ** 2
        gain = point.value - origin.value if status == OK else -INFINITY
        doubt = ROUNDING_MARGIN * max(
            rounding, point.rounding if point.single else point.increment_error)
        # Rounding may hide a small gain. But a step that promises much must show a real one, or it
        # could leap to and fro across the maximum for ever.
        if gain >= ARMIJO * slope + min(VISIBLE_GAIN * slope - doubt, doubt):
            arrive(solver)
            return OK
        only_steers &= origin.single and slope > SECANT_ROUNDINGS * rounding
        # The top of the parabola through what is known, within safeguards.
        share[0] *= max(LEAST_BACKTRACK, min(0.5, 0.5 * slope / (slope - gain)))
    share[0] = 0
    status = go_to(solver, origin.coef, False)
    if not origin.single:
        return STALLED
    stop_steering(&solver.precision)
    return status


cdef Status move_by(Solver* solver, const double* step, double* share, bint single) noexcept nogil:
    """Take that share of a step, uphill or not, or less if the information is lost there."""
    leave(&solver.origin, &solver.point, solver.model.size)
    cdef Status status = try_step(solver, step, share[0], single)
    while share[0] > LEAST_MOVE and (status == SINGULAR
                                     or status == OK and is_imprecise(&solver.point)):
        share[0] *= SHRINK
        status = try_step(solver, step, share[0], single)
    if status != OK:
        return status
    arrive(solver)
    return OK if propose(solver) else SINGULAR
