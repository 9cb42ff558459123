# A profile limit on the furthest branch: the extreme of a contrast over the confidence region,
# which may have several lobes.

# The least (side -1) or greatest (side 1) contrast . theta at which the objective is within `drop`
# of its maximum.
cdef struct Wanted:
    const Maxima* maxima
    const double* contrast
    double drop
    int side
    const double* known     # points that are at that level, one a row; NaN in some is harmless
    int n_known


cdef inline double level(const Wanted* wanted) noexcept nogil:
    return wanted.maxima.highest.value - wanted.drop


cdef inline double beyond(const Wanted* wanted, int size, const double* coef,
                          double value) noexcept nogil:
    """How far a point's contrast lies outside that value."""
    return wanted.side * (dot(wanted.contrast, coef, size) - value)


cdef Status follow_from(Search* search, const Wanted* wanted, const Maximum* start,
                        double* out) noexcept nogil:
    return find_limit(&search.solver, &search.path, start, wanted.contrast, level(wanted),
                      wanted.side, out)


cdef bint could_pass(const Wanted* wanted, int size, int m, double limit) noexcept nogil:
    """Whether that other maximum's limit could pass this one, if its lobe were like the top's."""
    cdef const Points* others = &wanted.maxima.others
    cdef double height = others.value[m] - level(wanted)
    return height > 0 and beyond(wanted, size, others.coef + m * size, limit) > (
        LOBE_RATIO * sqrt(height / wanted.drop)
        * beyond(wanted, size, wanted.maxima.highest.coef, limit))


cdef Status first_limit(Search* search, const Wanted* wanted, double* out) noexcept nogil:
    """Follow the profile from each known maximum, and leave the solver at the furthest limit."""
    cdef const Points* others = &wanted.maxima.others
    cdef int m, size = search.solver.model.size
    cdef double other
    cdef bint is_there = True
    cdef Status status = follow_from(search, wanted, &wanted.maxima.highest, out)
    copy(search.solver.point.coef, size, search.best)
    if status != OK:
        return status
    for m in range(others.count):
        if could_pass(wanted, size, m, out[0]):
            is_there = (go_to_other(search, others, m)
                        and follow_from(search, wanted, &search.spare, &other) == OK
                        and wanted.side * (other - out[0]) > 0)
            if is_there:
                out[0] = other
                copy(search.solver.point.coef, size, search.best)
    return OK if is_there else return_to_limit(search, wanted, search.best)


cdef inline Status return_to_limit(Search* search, const Wanted* wanted,
                                   const double* coef) noexcept nogil:
    return return_to(search, &wanted.maxima.highest, coef, wanted.contrast, 1)


cdef const double* further_point(const Wanted* wanted, int size, double limit) noexcept nogil:
    """The known point that lies furthest beyond the limit, or NULL."""
    cdef const double* best = NULL
    cdef double most = SAME_LIMIT * abs(beyond(wanted, size, wanted.maxima.highest.coef, limit))
    cdef int m
    for m in range(wanted.n_known):
        if beyond(wanted, size, wanted.known + m * size, limit) > most:
            best = wanted.known + m * size
            most = beyond(wanted, size, best, limit)
    return best


cdef Status follow_branch(Search* search, const Wanted* wanted, double* out) noexcept nogil:
    """From the solver's point, which is near a branch that passes above the level.

    The limit is NaN if that cannot be followed, since the former one is known to be too narrow.
    """
    remember(&search.solver, &search.spare)
    cdef Status status = follow_from(search, wanted, &search.spare, out)
    copy(search.solver.point.coef, search.solver.model.size, search.best)
    return status


cdef Status pass_through(Search* search, const Wanted* wanted, const double* further,
                         double* out) noexcept nogil:
    """Put the solver at the limit that lies beyond a known point, or failing that, at `best`."""
    cdef Solver* solver = &search.solver
    cdef double before = out[0]
    copy(search.best, solver.model.size, search.held)
    if (further and return_to_limit(search, wanted, further) == OK
            and climb(solver, NEAR_BRANCH) == OK and follow_branch(search, wanted, out) == OK
            and wanted.side * (out[0] - before) > 0):
        return OK
    out[0] = before
    copy(search.held, solver.model.size, search.best)
    return return_to_limit(search, wanted, search.best)


cdef void choose_hints(Search* search, const Wanted* wanted, double limit) noexcept nogil:
    """As first starts, the known points that come nearest to the limit by another way, each moved
    away from the top until it gets there.
    """
    cdef Starts* starts = &search.explorer.starts
    cdef int j, m, best, size = search.solver.model.size
    cdef const double* top = wanted.maxima.highest.coef
    cdef double* hint
    cdef double centre = dot(wanted.contrast, top, size), share, most, ceiling = INFINITY
    starts.n_hints = 0
    while starts.n_hints < MAX_HINTS:
        best, most = -1, LEAST_HINT
        for m in range(wanted.n_known):
            share = beyond(wanted, size, wanted.known + m * size, centre) / abs(limit - centre)
            if most < share < ceiling:
                best, most = m, share
        if best < 0:
            break
        ceiling, hint = most, starts.hints + starts.n_hints * size
        for j in range(size):
            hint[j] = top[j] + (wanted.known[best * size + j] - top[j]) / most
        if is_apart(search, hint, search.best):
            for m in range(starts.n_hints):
                if not is_apart(search, hint, starts.hints + m * size):
                    break
            else:
                starts.n_hints += 1


cdef bint is_apart(Search* search, const double* a, const double* b) noexcept nogil:
    return squared_distance(a, b, search.solver.point.information, search.solver.model.size,
                            search.explorer.work) > 1


cdef inline int thorough_starts(int size) noexcept nogil:
    """What any base deserves, once the model is known to have branches."""
    return min(size + 1, THOROUGH_STARTS)


cdef Status widen(Search* search, const Wanted* wanted, int least, Ending* ending) noexcept nogil:
    """From the solver at a limit, move on for as long as a branch is found that passes above it."""
    cdef Solver* solver = &search.solver
    cdef Status status = OK
    ending.has_branches = False
    for _ in range(MAX_BRANCHES):
        solver.newton.constraints.values[0] = ending.limit / solver.newton.constraints.divisor
        choose_hints(search, wanted, ending.limit)
        if not find_higher(&search.explorer, solver, level(wanted),
                           BRANCH_MARGIN * solver.options.tolerance, least):
            break
        ending.has_branches, least = True, thorough_starts(solver.model.size)
        status = follow_branch(search, wanted, &ending.limit)
        if status != OK:
            break
    ending.has_branches |= search.explorer.seen.count > 0
    ending.starts, search.explorer.starts.n_hints = search.explorer.starts.count, 0
    return INTERRUPTED if stopped(&solver.sweeper) else status


cdef void find_furthest(Search* search, Wanted wanted, Ending* ending) noexcept nogil:
    cdef const double* further
    cdef Status status = OK
    search.excess = 0
    for _ in range(MAX_REFITS):
        forget_incumbent(&search.solver)
        status = first_limit(search, &wanted, &ending.limit)
        further = further_point(&wanted, search.solver.model.size, ending.limit)
        if status == OK and further:
            status = pass_through(search, &wanted, further, &ending.limit)
        if status == OK:
            status = widen(search, &wanted, 0, ending)
        if not refit_if_higher(search, wanted.maxima):
            break
        wanted.maxima, wanted.n_known = &search.own, 0
    ending.status, ending.excess = status, search.excess
