# A solver's life between iterations: making one, beginning a problem, and placing it at a point.

cdef Solver new_solver(Arena* arena, Py_ssize_t n, int size, bint firth,
                       int threads) noexcept nogil:
    """For models of up to n rows and `size` coefficients."""
    cdef Solver solver
    solver.sweeper = new_sweeper(arena, n, size, threads)
    solver.point = new_point(arena, n if firth else 0, size)
    solver.step = Step(take(arena, size), 0, INFINITY, False, False, 0)
    solver.newton = new_newton(arena, size)
    solver.curvature = new_curvature(arena, size)
    solver.precision.own = new_reference(arena, n if firth else 0, size)
    solver.origin = new_origin(arena, size)
    solver.incumbent = Incumbent(take(arena, size), -INFINITY)
    solver.report, solver.trace = new_report(), Trace(NULL, 0, 0, False)
    return solver


cdef void set_aim(Solver* solver, Aim aim) noexcept nogil:
    plan_precision(&solver.precision, &solver.model, aim, solver.options.tolerance)


cdef void reset_count(Solver* solver) noexcept nogil:
    """Allow `max_iter` more iterations."""
    solver.step.count = 0


cdef void forget_incumbent(Solver* solver) noexcept nogil:
    solver.incumbent.value = -INFINITY


cdef void forget_point(Solver* solver, double inflation) noexcept nogil:
    """The last point guides the choice of precision, and no answer may depend on its past."""
    solver.point.inflation, solver.point.convexity = inflation, Convexity(0, 0, 0, 0)
    solver.step.count, solver.step.last_decrement = 0, INFINITY


cdef void begin(Solver* solver, Aim aim, const double* curvature) noexcept nogil:
    """Start a problem on `solver.model`, with no constraints. The guess `curvature` may be NULL."""
    solver.newton.size, solver.newton.constraints.count = solver.model.size, 0
    reset_curvature(&solver.curvature, &solver.model, curvature)
    forget_point(solver, 0)
    set_aim(solver, aim)


cdef void restart(Solver* solver, Aim aim, double inflation) noexcept nogil:
    """Start again under the same constraints, where about that `inflation` is expected."""
    reset_curvature(&solver.curvature, &solver.model, NULL)
    forget_point(solver, inflation)
    set_aim(solver, aim)


cdef bint constrain(Solver* solver, const double* row, double value) noexcept nogil:
    """At a point with its information. The point itself is not moved."""
    return add_constraint(&solver.newton, row, value, solver.point.information)


cdef void accept_point(Solver* solver) noexcept nogil:
    """The second sweep of a pass."""
    cdef Point* point = &solver.point
    add_penalty_gradient(&solver.model, point, &solver.sweeper, has_single_leverages(solver))
    solver.curvature.exact, solver.step.taken = not solver.model.tau, False
    if (solver.model.tau and point.value > solver.incumbent.value
            and not (point.single or is_imprecise(point))):
        solver.incumbent.value = point.value
        copy(point.coef, solver.model.size, solver.incumbent.coef)


cdef Status go_to(Solver* solver, const double* coef, bint only_steers) noexcept nogil:
    if coef != solver.point.coef:
        copy(coef, solver.model.size, solver.point.coef)
    cdef Status status = evaluate_here(solver, only_steers)
    if status == OK:
        accept_point(solver)
    return status


cdef bint propose(Solver* solver) noexcept nogil:
    """Find Newton's step, with less of the penalty's curvature if all of it is not concave."""
    cdef Step* step = &solver.step
    cdef int attempt, size = solver.model.size
    for attempt in range(N_DAMPINGS if solver.model.tau else 1):
        if factor_hessian(&solver.newton, solver.point.information, 1, solver.curvature.matrix,
                          DAMPINGS[attempt] if solver.model.tau else 0):
            newton_step(&solver.newton, solver.point.gradient, step.direction)
            step.decrement = sqrt(abs(dot(solver.point.gradient, step.direction, size)))
            step.damped = attempt > 0
            return step.decrement < INFINITY
    return False


cdef Status start_at(Solver* solver, const double* coef, bint single=False) noexcept nogil:
    """Make `coef` the current point, and propose a step."""
    cdef Status status = go_to(solver, coef, single)
    return SINGULAR if status == OK and not propose(solver) else status


cdef Status start_near(Solver* solver, const double* coef, bint single) noexcept nogil:
    """As `go_to`, but shrink a start that is so extreme that the information is singular."""
    cdef int j, attempt = 0
    cdef Status status = go_to(solver, coef, single)
    while status == SINGULAR and attempt < MAX_SHRINKS:
        attempt += 1
        for j in range(solver.model.size):
            solver.point.coef[j] *= SHRINK if attempt < MAX_SHRINKS else 0
        status = go_to(solver, solver.point.coef, False)
    return status


cdef Maximum new_maximum(Arena* arena, int size) noexcept nogil:
    return Maximum(
        coef=take(arena, size), value=0, penalty=0, gradient=take(arena, size),
        penalty_gradient=take(arena, size), information=take(arena, size * size),
        curvature=take(arena, size * size), max_q=0, inflation=0, q=NULL, remainder=NULL)


cdef void remember(const Solver* solver, Maximum* out) noexcept nogil:
    cdef const Point* point = &solver.point
    cdef int size = solver.model.size
    copy(point.coef, size, out.coef)
    copy(point.penalty_gradient, size, out.penalty_gradient)
    copy(point.information, size * size, out.information)
    copy(solver.curvature.matrix, size * size, out.curvature)
    if solver.step.taken:
        clear(out.gradient, size)
    else:
        copy(point.gradient, size, out.gradient)
    out.value, out.penalty = point.value, point.penalty
    out.max_q, out.inflation = point.convexity.max_q, point.inflation


cdef void resume(Solver* solver, const Maximum* maximum) noexcept nogil:
    """Begin a problem whose aim is a VALUE, at a remembered point. That has no root, q or skew."""
    cdef Point* point = &solver.point
    cdef int size = solver.model.size
    begin(solver, VALUE, maximum.curvature)
    copy(maximum.coef, size, point.coef)
    copy(maximum.penalty_gradient, size, point.penalty_gradient)
    copy(maximum.information, size * size, point.information)
    if maximum.gradient:
        copy(maximum.gradient, size, point.gradient)
    else:
        clear(point.gradient, size)
    point.value, point.penalty, point.inflation = maximum.value, maximum.penalty, maximum.inflation
    point.single, point.rounding, point.increment_error = False, 0, 0
    point.convexity = Convexity(maximum.max_q, 0, 0, solver.model.tau * maximum.max_q)
