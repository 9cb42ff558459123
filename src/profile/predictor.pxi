# Follow the profile to new values of the constraints, by predictor-corrector continuation.
#
# The predictor is the profile's tangent. Chord steps improve it: Newton's steps with the starting
# point's Hessian, on a stand-in for the penalty that takes sweeps of order nk in place of nk^2.
# The corrector is the solver. See Allgower and Georg (1990), Numerical Continuation Methods.

# What a limit search looks for.
cdef struct Goal:
    double level
    double outwards     # 1 or -1: the sense in which the constraint's value moves
    double unit         # about its Wald standard error


# The profile near a point, as a parabola in the distance moved outwards.
cdef struct Parabola:
    double height       # above the level sought
    double slope
    double curvature    # positive where the profile is concave
    double crossing     # the distance to the level; NaN if the profile does not fall


cdef Path new_path(Arena* arena, int size) noexcept nogil:
    return Path(NULL, shifts=take(arena, size), move=take(arena, size), outwards=take(arena, size),
                inside=take(arena, size), coef=take(arena, size), gradient=take(arena, size),
                work=take(arena, size))


cdef bint prepare_start(Solver* solver, double* remainder) noexcept nogil:
    """At a maximum with its root: improve the curvature, which has seen only the fit's steps.

    Returns whether chord steps should freeze q. The point then has it, and `remainder` the
    penalty's curvature beyond what `concave_part` follows with it.
    """
    cdef const Model* model = &solver.model
    find_q(&model.data, solver.point.root, &solver.sweeper, solver.point.q)
    if model.data.tiles:
        estimate_curvature(solver, 0)
    if model.size < FROZEN_Q_SIZE or model.precision or not takes(&solver.report, FROZEN_Q):
        return False
    diagonal_curvature(model, &solver.point, &solver.sweeper, 0, may_be_single(solver), remainder)
    set_sum(solver.curvature.matrix, -1, remainder, model.size * model.size, remainder)
    return True


cdef Parabola parabola(Newton* newton, Path* path, const Goal* goal, const double* gradient,
                       double value) noexcept nogil:
    cdef Parabola local
    local.curvature = tangent(newton, &goal.outwards, path.outwards)
    local.slope = dot(gradient, path.outwards, newton.size)
    local.height = value - goal.level
    cdef double fall = sqrt(local.slope ** 2 + 2 * local.curvature * local.height) - local.slope
    if not fall > 0:
        fall = -2 * local.slope  # the tangent's crossing
    local.crossing = 2 * local.height / fall if fall > 0 else NAN
    return local


cdef inline double position(const Solver* solver, int constraint) noexcept nogil:
    cdef int size = solver.model.size
    return dot(solver.newton.constraints.rows + constraint * size, solver.point.coef, size)


cdef double cheap_value(Solver* solver, Path* path) noexcept nogil:
    """The objective and its gradient after the move, with a stand-in for Firth's penalty: a
    quadratic or, from a maximum that has its q, one that also follows each row's variance.
    """
    cdef const Point* point = &solver.point
    cdef int size = solver.model.size
    cdef const double* q = path.start.q if path.start else NULL
    cdef bint single = may_be_single(solver) and abs(point.value) < LARGEST_SINGLE_VALUE
    set_sum(point.coef, 1, path.move, size, path.coef)
    cdef double value = concave_part(&solver.model, path.coef, q, &solver.sweeper, single,
                                     path.gradient)
    if not q:
        value += dot(point.penalty_gradient, path.move, size)
        add_scaled(1, point.penalty_gradient, size, path.gradient)
    value -= quadratic_form(path.start.remainder if q else solver.curvature.matrix, size, path.move,
                            path.work) / 2
    add_scaled(-1, path.work, size, path.gradient)
    return value + point.penalty


cdef void take_chord_steps(Solver* solver, Path* path, const Goal* goal,
                           double length) noexcept nogil:
    """Improve a move of that length; and with a goal, the constraint's value too."""
    cdef int size = solver.model.size
    cdef double value, squared
    cdef Parabola local
    for _ in range(1 if solver.model.tau else MAX_CHORD_STEPS):
        value = cheap_value(solver, path)
        newton_step(&solver.newton, path.gradient, path.work)
        squared = dot(path.gradient, path.work, size)
        if not squared < (CHORD_RATE * length) ** 2:
            return
        add_scaled(1, path.work, size, path.move)
        if goal:
            local = parabola(&solver.newton, path, goal, path.gradient, value + squared / 2)
            if not abs(local.crossing) < goal.unit:
                return
            add_scaled(local.crossing, path.outwards, size, path.move)
            solver.newton.constraints.values[0] += goal.outwards * local.crossing
        length = sqrt(squared)
        if length < LAST_CHORD_STEP:
            return


cdef inline bint needs_another_pass(const Solver* solver, double length) noexcept nogil:
    """Whether such a move changes the rows too much for its first pass to be the last."""
    return (length > SHORT_MOVE and abs(solver.point.value) < LARGEST_SINGLE_VALUE
            and length * solver.point.convexity.max_q > MILD_MOVE * solver.model.size)


cdef Status follow(Solver* solver, Path* path, const Goal* goal) noexcept nogil:
    """From a point with a proposed step, move along the profile until the constraints hold.

    A long way is covered in stages, so that no link leaps. With a goal, the constraint's value is
    a first guess at the limit, which may be improved.
    """
    cdef const Constraints* held = &solver.newton.constraints
    cdef int m
    cdef double share, length
    cdef Status status
    for _ in range(MAX_STAGES):
        for m in range(held.count):
            path.shifts[m] = held.values[m] - position(solver, m)
        length = sqrt(abs(tangent(&solver.newton, path.shifts, path.move)))
        add_scaled(1, solver.step.direction, solver.model.size, path.move)
        share = safe_share(solver, path.move)
        if share == 1 and length > CHORD_MOVE and takes(&solver.report, CHORD_STEPS):
            take_chord_steps(solver, path, goal, length)
        path.start = NULL
        status = move_by(solver, path.move, &share, needs_another_pass(solver, length))
        if status != OK or share == 1:
            return status
        status = correct(solver)
        if status != OK:
            return status
    return ITERATION_LIMIT


cdef inline Status correct(Solver* solver) noexcept nogil:
    """Between moves, bring the free coefficients near their maximum."""
    return IMPRECISE if is_imprecise(&solver.point) else climb(solver, CORRECTED)
