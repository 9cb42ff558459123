# The curvature of Firth's penalty: learnt from the steps, and computed when they are slow.
#
# Minus the Hessian is the information, which every pass gives, plus this curvature, which costs up
# to k/2 passes. Fisher scoring ignores it, and crawls on separated data. Updating only the costly
# part is the structured secant method of nonlinear least squares: Nocedal and Wright (2006), 10.3.

cdef Curvature new_curvature(Arena* arena, int size) noexcept nogil:
    return Curvature(
        take(arena, size * size), exact=False, residual=1, slow_steps=0,
        concave=take(arena, size * size), has_concave=False, bound=take(arena, size * size),
        move=take(arena, size), image=take(arena, size), misfit=take(arena, size))


cdef void reset_curvature(Curvature* curvature, const Model* model,
                          const double* guess) noexcept nogil:
    if not guess:
        clear(curvature.matrix, model.size * model.size)
    elif guess != curvature.matrix:
        copy(guess, model.size * model.size, curvature.matrix)
    curvature.exact, curvature.residual = not model.tau, 1
    curvature.slow_steps, curvature.has_concave = 0, False


cdef bint has_gone_far(const Origin* origin, const Point* point, int size) noexcept nogil:
    cdef int j
    for j in range(size):
        if not 1 / STALE_RATIO < point.information[j * size + j] / origin.diagonal[j] < STALE_RATIO:
            return True
    return False


cdef void follow_concave(Solver* solver) noexcept nogil:
    """For sparse rows, bring the curvature's concave part up to date.

    Each rare level has its own, far too many to learn from the steps, and it costs little.
    """
    cdef Curvature* curvature = &solver.curvature
    cdef int entries = solver.model.size * solver.model.size
    if solver.model.data.tiles or not takes(&solver.report, CONCAVE_CURVATURE):
        return
    if curvature.has_concave:
        add_scaled(-1, curvature.concave, entries, curvature.matrix)
    else:
        clear(curvature.matrix, entries)
    concave_curvature(&solver.model, &solver.point, &solver.sweeper, curvature.concave)
    add_scaled(1, curvature.concave, entries, curvature.matrix)
    curvature.has_concave = True


cdef void secant_update(Curvature* curvature, const Origin* origin, const Point* point,
                        int size) noexcept nogil:
    """Make the curvature agree with the change in the penalty's gradient since the origin.

    This is Powell's symmetric update, the least change when measured against the information.
    """
    cdef double* misfit = curvature.misfit
    cdef int j
    set_sum(point.coef, -1, origin.coef, size, curvature.move)
    cdef double squared = quadratic_form(point.information, size, curvature.move, curvature.image)
    if not sqrt(squared) > (SINGLE_SECANT if origin.single or point.single
                            else SECANT_ROUNDINGS * (point.rounding + point.increment_error)):
        return
    kernels.combine(curvature.matrix, size, curvature.move, misfit)
    for j in range(size):
        misfit[j] = (origin.penalty_gradient[j] - point.penalty_gradient[j] - misfit[j]) / squared
    curvature.residual = sqrt(inverse_form(point.root, size, misfit) * squared)
    add_scaled(-0.5 * dot(misfit, curvature.move, size) / squared, curvature.image, size, misfit)
    kernels.add_outer(size, misfit, curvature.image, curvature.matrix)


cdef void update_curvature(Solver* solver) noexcept nogil:
    """After a move from the origin."""
    if not solver.model.tau:
        solver.curvature.residual = 0
    elif has_gone_far(&solver.origin, &solver.point, solver.model.size):
        clear(solver.curvature.matrix, solver.model.size * solver.model.size)
        solver.curvature.residual, solver.curvature.has_concave = 1, False
        follow_concave(solver)
    else:
        follow_concave(solver)
        secant_update(&solver.curvature, &solver.origin, &solver.point, solver.model.size)


cdef void estimate_curvature(Solver* solver, int bands) noexcept nogil:
    """Compute it from its first `bands` bands, and a guess at the others."""
    cdef const Model* model = &solver.model
    cdef double* matrix = solver.curvature.matrix
    cdef int j, size = model.size
    cdef bint may_be_proof = bands and wants_coefficients(&solver.precision)
    cdef bint single = may_be_single(solver) and not may_be_proof
    # For normally spread rows, band 0 has three times the share of each other pair (a, b).
    diagonal_curvature(model, &solver.point, &solver.sweeper,
                       max(0, size + 1 - 2 * bands) / (size + 2.0), single, matrix)
    for j in range(bands):
        add_curvature_band(model, &solver.point, &solver.sweeper, j, single, matrix)
    if not bands:
        add_normal_bands(model, &solver.point, matrix)
    solver.report.double_passes += (1 + bands) * (not single)
    solver.report.single_passes += (1 + bands) * single
    solver.curvature.exact = bands == curvature_bands(model)


cdef void guess_curvature(Solver* solver) noexcept nogil:
    """At the start of a fit that was given none."""
    if not solver.model.data.tiles:
        follow_concave(solver)
    elif (CURVED_PENALTY < solver.model.tau * solver.point.convexity.max_q < FAR_START
          and takes(&solver.report, FIRST_CURVATURE)):
        estimate_curvature(solver, 0)


cdef bint note_slow_step(Solver* solver) noexcept nogil:
    """Estimate the curvature afresh now and then, and exactly once the slow steps have cost as much
    as that. Returns whether it has changed.
    """
    cdef Curvature* curvature = &solver.curvature
    cdef int bands = curvature_bands(&solver.model)
    curvature.slow_steps += 1
    if curvature.slow_steps >= bands:
        estimate_curvature(solver, bands)
        curvature.slow_steps = bands - 2 if bands < CHEAP_BANDS else 0
    elif curvature.slow_steps % SLOW_STEPS_PER_ESTIMATE == 0 and solver.model.data.tiles:
        estimate_curvature(solver, 1)
    else:
        return False
    return True


cdef inline double curvature_error(const Solver* solver) noexcept nogil:
    """As a share of the information, for a mild penalty: twice the last secant residual, and a
    floor for the directions that the move did not probe.
    """
    return 2 * solver.curvature.residual + solver.model.tau * solver.point.convexity.max_q * max(
        LEAST_UNPROBED, UNPROBED_SHARE / solver.model.size)


cdef double value_error(const Solver* solver, double length, double reach) noexcept nogil:
    """Twice the error to expect in the quadratic model's value, `length` standard errors away,
    after the proposed step and a further one whose entries sum to `reach` in size.

    The information changes by no larger a share than the links do, which bounds the third-order
    term. A mild Firth penalty adds the error in its curvature. A strong one may err by its size.
    """
    if solver.point.single:
        return INFINITY
    cdef double share = 2
    if not solver.model.tau:
        reach += absolute_sum(solver.step.direction, solver.model.size)
        share = reach * max(1.0, solver.model.prior_extent) / 3
    elif solver.point.convexity.bound <= 1 - CONCAVITY_MARGIN:
        share = length * sqrt(solver.point.convexity.max_q) / 3 + curvature_error(solver)
    return min(2.0, share) * length * length
