# A trial climbs from one start, in single precision, for as long as it may lead somewhere new.
#
# As in clustering methods of multistart, it is given up once it enters a known basin.

cdef Points new_points(Arena* arena, int size) noexcept nogil:
    return Points(0, take(arena, MAX_POINTS * size), take(arena, MAX_POINTS))


cdef void add_point(Points* points, const double* coef, double value, int size) noexcept nogil:
    """When there is no more room, it takes the place of the lowest."""
    cdef int m, place = points.count
    if place < MAX_POINTS:
        points.count += 1
    else:
        place = 0
        for m in range(MAX_POINTS):
            if points.value[m] < points.value[place]:
                place = m
        if value < points.value[place]:
            return
    copy(coef, size, points.coef + place * size)
    points.value[place] = value


cdef Explorer new_explorer(Arena* arena, Py_ssize_t n, int size) noexcept nogil:
    return Explorer(new_survey(arena, n, size), new_levels(arena, size), new_starts(arena, n, size),
                    new_surrogate(arena, n, size), base_value=0, inflation=0, has_moved=False,
                    seen=new_points(arena, size), work=take(arena, 3 * size))


cdef int open_base(Explorer* explorer, Solver* solver, double value, int least) noexcept nogil:
    """Make the solver's point, a maximum of that value, the base. Returns how many starts it
    deserves, which is `least` if there is no sign of another.
    """
    cdef Survey* survey = &explorer.survey
    explorer.base_value, explorer.inflation = value, solver.point.inflation
    explorer.seen.count = explorer.starts.count = 0
    explorer.has_moved = explorer.surrogate.is_used = False
    if not solver.model.tau or solver.newton.constraints.count == solver.model.size:
        return 0
    if ((least or may_have_signs(&solver.model, &solver.point))
            and survey_rows(survey, &explorer.levels, solver)):
        least = max(least, FIRST_STARTS)
    explorer.surrogate.is_used = least and make_surrogate(&explorer.surrogate, solver, survey)
    return least


cdef bint in_known_basin(Explorer* explorer, const Solver* solver, double shift) noexcept nogil:
    """Whether the proposed step ends next to a known maximum that is higher than the point."""
    cdef const Points* seen = &explorer.seen
    cdef int m, size = solver.model.size
    cdef double value = solver.point.value + shift
    cdef double* end = explorer.work + 2 * size
    set_sum(solver.point.coef, 1, solver.step.direction, size, end)
    if value < explorer.base_value + ENDED and BASIN > squared_distance(
            end, explorer.survey.base, explorer.survey.information, size, explorer.work):
        return True
    for m in range(seen.count):
        if value < seen.value[m] + ENDED and BASIN > squared_distance(
                end, seen.coef + m * size, solver.point.information, size, explorer.work):
            return True
    return False


cdef bint climb_trial(Explorer* explorer, Solver* solver, double shift) noexcept nogil:
    """From the start in hand, and say whether that has led towards a new maximum.

    `shift` turns the solver's values into the model's.
    """
    cdef const Step* step = &solver.step
    cdef double* coef = explorer.starts.coef
    cdef int size = solver.model.size
    cdef double rate, deficit, before = -INFINITY
    cdef Status status = SINGULAR
    restart(solver, TRIAL, explorer.inflation)
    for _ in range(MAX_SHRINKS):
        meet_constraints(&solver.newton, coef)
        status = start_at(solver, coef, True)
        if status != SINGULAR and not is_imprecise(&solver.point, HOPELESS):
            break
        set_sum(coef, -1, explorer.survey.base, size, coef)
        set_sum(explorer.survey.base, SHRINK, coef, size, coef)
    if status != OK:
        return False
    for _ in range(MAX_TRIAL_STEPS):
        if in_known_basin(explorer, solver, shift):
            return False
        rate = max(step.decrement ** 2, solver.point.value - before)
        deficit, before = explorer.base_value - (solver.point.value + shift), solver.point.value
        if (step.decrement ** 2 < ENDED and not step.damped or deficit > PATIENCE * rate
                or deficit < -CLEAR_GAIN and step.decrement < CLEAR_STEP):
            break
        if iterate(solver) != OK:
            return False
    # A fit can be repeated in other columns, so it wants to hear of an imprecise maximum too.
    return not is_imprecise(&solver.point, 1 if solver.newton.constraints.count else HOPELESS)


cdef bint passes_surrogate(Explorer* explorer, double depth) noexcept nogil:
    """Climb there. If the model itself is worth a trial, its start is where that has ended."""
    cdef Solver* small = &explorer.surrogate.solver
    cdef double shift = explorer.surrogate.shift
    if not climb_trial(explorer, small, shift):
        return False
    cdef bint found = small.point.value + shift > explorer.base_value - depth - SURROGATE_ERROR
    # A climb that was given up may yet end in a known basin, and steps cost little here.
    for _ in range(MAX_TRIAL_STEPS if found else 0):
        if small.step.decrement ** 2 < SURROGATE_ENDED or iterate(small) != OK:
            break
        if in_known_basin(explorer, small, shift):
            return False
    copy(small.point.coef, small.model.size, explorer.starts.coef)
    if not found:
        add_point(&explorer.seen, small.point.coef, small.point.value + shift, small.model.size)
    return found


cdef bint try_start(Explorer* explorer, Solver* solver, double depth) noexcept nogil:
    """Climb from the next start. True if the solver is then near a new maximum, which may lie less
    than `depth` below the base.
    """
    cdef Surrogate* small = &explorer.surrogate
    cdef int size = solver.model.size
    # A fit's first start uses all the rows, since a level without events can leave the bulk too.
    cdef bint is_small = small.is_used and explorer.starts.count + solver.newton.constraints.count
    if is_small and not small.is_surveyed:
        survey_rows(&explorer.survey, &explorer.levels, &small.solver)
        small.is_surveyed = True
    solver.report.starts += 1
    solver.report.route |= SEARCH
    next_start(&explorer.starts, &explorer.survey, &small.solver if is_small else solver)
    if is_small and not passes_surrogate(explorer, depth):
        return False
    explorer.has_moved = True
    cdef bint found = climb_trial(explorer, solver, 0)
    if is_small:
        add_point(&explorer.seen, small.solver.point.coef, small.solver.point.value + small.shift,
                  size)
    if found:
        add_point(&explorer.seen, solver.point.coef, solver.point.value, size)
    return found and solver.point.value > (explorer.base_value - depth
                                           - ROUNDING_MARGIN * solver.point.rounding)


cdef bint find_next(Explorer* explorer, Solver* solver, double depth) noexcept nogil:
    """Use up the base's starts until `try_start` succeeds. Each new maximum near the base
    earns more, up to a limit that is higher where they are cheap.
    """
    cdef Starts* starts = &explorer.starts
    cdef const Points* seen = &explorer.seen
    cdef const Solver* used = &explorer.surrogate.solver if explorer.surrogate.is_used else solver
    cdef double cost = pass_cost(used.model.data.n, used.model.size)
    cdef int known, most = max(MOST_DEAR_STARTS, <int>(MOST_STARTS * min(1.0, CHEAP_PASS / cost)))
    cdef bint found = False
    while starts.count < starts.allowed and not (found or stopped(&solver.sweeper)):
        known = seen.count
        found = try_start(explorer, solver, depth)
        if seen.count > known and seen.value[known] > explorer.base_value - RIVAL_DEPTH:
            starts.allowed = max(starts.allowed, min(starts.allowed + EARNED_STARTS, most))
    return found


cdef bint find_higher(Explorer* explorer, Solver* solver, double value, double margin,
                      int least) noexcept nogil:
    """Under the constraints of the solver's maximum, look for one that is higher by `margin`.

    If there is one, the solver is left close to it, with a proposed step.
    """
    explorer.starts.allowed = open_base(explorer, solver, value, least)
    while find_next(explorer, solver, 0):
        set_aim(solver, VALUE)
        if ((not solver.point.single or start_at(solver, solver.point.coef) == OK)
                and solver.point.value > value + margin):
            return True
    return False
