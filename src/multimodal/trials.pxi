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
    return Explorer(new_survey(arena, n, size), new_starts(arena, size),
                    new_surrogate(arena, n, size), base_value=0, inflation=0, has_moved=False,
                    seen=new_points(arena, size), work=take(arena, 3 * size))


cdef int open_base(Explorer* explorer, Solver* solver, double value, int least) noexcept nogil:
    """Make the solver's point, a maximum of that value, the base. Returns how many starts it
    deserves, which is `least` if there is no sign of another.
    """
    cdef Survey* survey = &explorer.survey
    explorer.base_value, explorer.inflation = value, solver.point.inflation
    explorer.seen.count, explorer.has_moved = 0, False
    explorer.starts.count = explorer.starts.n_exits = explorer.starts.random = 0
    if (least or may_have_signs(&solver.model, &solver.point.convexity)) and survey_rows(survey, solver):
        least = max(least, <int>min(8.0, 1.5 + 2 * survey.evidence))
    if least:
        explorer.surrogate.is_used = make_surrogate(&explorer.surrogate, solver, survey)
        if explorer.surrogate.is_used:
            solver = &explorer.surrogate.solver
            survey_rows(survey, solver)
        link_all_rows(survey, solver)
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
    if solver.step.decrement > 0.7:
        return False
    for m in range(seen.count):
        if value < seen.value[m] + ENDED and BASIN > squared_distance(
                end, seen.coef + m * size, solver.point.information, size, explorer.work):
            return True
    return False


cdef bint climb_trial(Explorer* explorer, Solver* solver, double shift) noexcept nogil:
    """From the base plus the move, and say whether that has led towards a new maximum.

    `shift` turns the solver's values into the model's.
    """
    cdef const Step* step = &solver.step
    cdef double share = 1, rate, deficit, before = -INFINITY
    cdef Status status = SINGULAR
    restart(solver, TRIAL, explorer.inflation)
    for _ in range(MAX_SHRINKS):
        set_sum(explorer.survey.base, share, explorer.starts.move, solver.model.size, explorer.work)
        meet_constraints(&solver.newton, explorer.work)
        status = start_at(solver, explorer.work, True)
        if status != SINGULAR and not is_imprecise(&solver.point, 1000):
            break
        share /= 3
    if status != OK:
        return False
    for _ in range(MAX_TRIAL_STEPS):
        if in_known_basin(explorer, solver, shift):
            return False
        rate = max(step.decrement ** 2, solver.point.value - before)
        deficit, before = explorer.base_value - (solver.point.value + shift), solver.point.value
        if (step.decrement ** 2 < ENDED and not step.damped or deficit > PATIENCE * rate
                or deficit < -0.01 and step.decrement < 0.3):
            break
        if iterate(solver) != OK:
            return False
    # A fit can be repeated in other columns, so it wants to hear of an imprecise maximum too.
    return not is_imprecise(&solver.point, 1 if solver.newton.constraints.count else 1000)


cdef void choose_move(Explorer* explorer, Solver* solver) noexcept nogil:
    """A hint, or else the next move. Half of the later ones set out from a nearby maximum."""
    cdef Starts* starts = &explorer.starts
    cdef int m, size = solver.model.size, count = starts.count
    if starts.n_hints:
        starts.n_hints -= 1
        set_sum(starts.hints + starts.n_hints * size, -1, explorer.survey.base, size, starts.move)
        return
    next_move(starts, &explorer.survey, solver, starts.move)
    if count >= 12 and count % 2 == 0 and explorer.seen.count:
        m = count // 2 % explorer.seen.count
        if explorer.seen.value[m] > explorer.base_value - 2:
            add_scaled(1, explorer.seen.coef + m * size, size, starts.move)
            add_scaled(-1, explorer.survey.base, size, starts.move)


cdef bint passes_surrogate(Explorer* explorer, double depth) noexcept nogil:
    """Climb there. If the model itself is worth a trial, the move is to where that has ended."""
    cdef Solver* small = &explorer.surrogate.solver
    cdef double shift = explorer.surrogate.shift
    if not climb_trial(explorer, small, shift):
        return False
    cdef bint found = small.point.value + shift > explorer.base_value - depth - SURROGATE_ERROR
    # A climb that was given up may yet end in a known basin, and steps cost little here.
    for _ in range(MAX_TRIAL_STEPS if found else 0):
        if small.step.decrement ** 2 < ENDED / 100 or iterate(small) != OK:
            break
        if in_known_basin(explorer, small, shift):
            return False
    set_sum(small.point.coef, -1, explorer.survey.base, small.model.size, explorer.starts.move)
    if not found:
        add_point(&explorer.seen, small.point.coef, small.point.value + shift, small.model.size)
    return found


cdef bint try_start(Explorer* explorer, Solver* solver, double depth) noexcept nogil:
    """Climb from the next start. True if the solver is then near a new maximum, which may lie less
    than `depth` below the base.
    """
    cdef Surrogate* small = &explorer.surrogate
    cdef int size = solver.model.size
    solver.report.starts += 1
    solver.report.route |= SEARCH
    choose_move(explorer, &small.solver if small.is_used else solver)
    if small.is_used and not passes_surrogate(explorer, depth):
        return False
    explorer.has_moved = True
    cdef bint found = climb_trial(explorer, solver, 0)
    if small.is_used:
        add_point(&explorer.seen, small.solver.point.coef, small.solver.point.value + small.shift,
                  size)
    if found:
        add_point(&explorer.seen, solver.point.coef, solver.point.value, size)
    return found and solver.point.value > explorer.base_value - depth - 8 * solver.point.rounding


cdef double most_starts(const Explorer* explorer, const Solver* solver) noexcept nogil:
    """More where they are cheap."""
    if explorer.surrogate.is_used:
        solver = &explorer.surrogate.solver
    cdef double work = solver.model.data.n * <double>solver.model.size * solver.model.size
    return max(30.0, 100 * min(1.0, 1e5 / work) ** 0.7)


cdef bint find_higher(Explorer* explorer, Solver* solver, double value, double margin, double top,
                      int least) noexcept nogil:
    """Under the constraints of the solver's maximum, look for one that is higher by `margin`.

    If there is one, the solver is left close to it, with a proposed step. Each lower one that turns
    up earns more starts, though few if the p-value is tiny on any branch.
    """
    cdef int known
    explorer.starts.count = explorer.seen.count = 0
    if not solver.model.tau or solver.newton.constraints.count == solver.model.size:
        return False
    cdef double starts = open_base(explorer, solver, value, least)
    cdef double most = 24 if value < top - 6 else most_starts(explorer, solver)
    while (starts and (explorer.starts.n_hints or explorer.starts.count < starts)
           and not stopped(&solver.sweeper)):
        known = explorer.seen.count
        if try_start(explorer, solver, 0):
            set_aim(solver, VALUE)
            if ((not solver.point.single or start_at(solver, solver.point.coef) == OK)
                    and solver.point.value > value + margin):
                return True
        if explorer.seen.count > known and explorer.seen.value[known] > value - 4:
            starts = max(starts, min(starts + min(8.0, 0.6 * solver.model.size), most))
    return False
