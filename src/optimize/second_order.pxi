# The second-order condition: prove that a stationary point is a maximum, or leave the saddle.
#
# Firth's penalty is not concave, and a learnt curvature proves nothing. As a rule, the bound on the
# convexity that the last pass gave is proof enough, and costs nothing.

cdef bint is_safely_concave(Solver* solver) noexcept nogil:
    """Try ever closer lower bounds on the curvature until one proves CONCAVITY_MARGIN.

    If none does, the curvature is left exact. Either way the step is up to date.
    """
    cdef const Model* model = &solver.model
    cdef Curvature* curvature = &solver.curvature
    cdef int band = 0
    if solver.point.convexity.bound <= 1 - CONCAVITY_MARGIN:
        return True
    diagonal_curvature(model, &solver.point, &solver.sweeper, 0, False, curvature.bound)
    while not factor_hessian(&solver.newton, solver.point.information, 1 - CONCAVITY_MARGIN,
                             curvature.bound, 1):
        if band == curvature_bands(model) or stopped(&solver.sweeper):
            copy(curvature.bound, model.size * model.size, curvature.matrix)
            curvature.exact = True
            break
        add_curvature_band(model, &solver.point, &solver.sweeper, band, False, curvature.bound)
        band += 1
    solver.report.double_passes += 1 + band
    propose(solver)
    return not curvature.exact


cdef bint is_maximum(Solver* solver, double tolerance) noexcept nogil:
    """For a point whose proposed step is short. False for a saddle, or if the step has grown.

    Only the aim MAXIMUM needs the proof. Where a test or limit is flat enough for a saddle, it goes
    on to look for higher branches anyway.
    """
    if not solver.curvature.exact and (solver.precision.aim != MAXIMUM and not solver.step.damped
                                       or is_safely_concave(solver)):
        return True
    return not solver.step.damped and is_stationary(solver, tolerance)


cdef bint escape_saddle(Solver* solver) noexcept nogil:
    """Move uphill from a stationary point whose exact Hessian is not negative definite.

    Returns False if that fails, in which case the point is a maximum to working precision.
    """
    cdef const Point* point = &solver.point
    cdef int attempt, size = solver.model.size
    cdef double* direction = solver.step.direction
    cdef double enough = point.value + ROUNDING_MARGIN * point.rounding
    solver.report.route |= SADDLE
    factor_hessian(&solver.newton, point.information, 1, solver.curvature.matrix, 1)
    negative_curvature(&solver.newton, direction)
    cdef double share = copysign(
        SADDLE_STEP / sqrt(quadratic_form(point.information, size, direction, point.work)),
        dot(direction, point.gradient, size))
    leave(&solver.origin, point, size)
    for attempt in range(MAX_BACKTRACKS):
        if try_step(solver, direction, share, False) == OK and point.value > enough:
            arrive(solver)
            return True
        share *= -0.5 if attempt % 2 else -1
    go_to(solver, solver.origin.coef, False)
    return False
