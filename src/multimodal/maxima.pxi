# The highest maximum of a fit, and the others that come near it.

cdef Maxima new_maxima(Arena* arena, int size) noexcept nogil:
    return Maxima(new_maximum(arena, size), new_points(arena, size), False)


cdef void copy_maxima(const Maxima* maxima, int size, Maxima* out) noexcept nogil:
    """All but the highest, which `remember` fills in."""
    out.others.count, out.is_multimodal = maxima.others.count, maxima.is_multimodal
    copy(maxima.others.coef, maxima.others.count * size, out.others.coef)
    copy(maxima.others.value, maxima.others.count, out.others.value)


cdef Search new_search(Arena* arena, Py_ssize_t n, int size, bint firth,
                       int threads) noexcept nogil:
    """For models of up to n rows and `size` coefficients."""
    cdef int searched = size if firth else 0
    return Search(
        new_solver(arena, n, size, firth, threads), new_path(arena, size),
        new_explorer(arena, n if firth else 0, searched), own=new_maxima(arena, searched),
        iterations=0, bases=new_points(arena, searched), spare=new_maximum(arena, searched),
        best=take(arena, size), held=take(arena, size), excess=0)


cdef double slack(double value, double tolerance) noexcept nogil:
    """Two maxima of about that value tie if they differ by less than this."""
    return TIE + RELATIVE_TIE * abs(value) + tolerance * tolerance


cdef double link_variance(Search* search, const double* coef) noexcept nogil:
    """Over the rows, by their weights, and without any offset."""
    cdef const Rows* rows = &search.solver.model.data
    cdef double* link = search.explorer.survey.change
    cdef double weight, total = 0, first = 0, second = 0
    cdef Py_ssize_t i
    change_along(&search.solver, coef, link)
    for i in range(rows.n):
        weight = rows.weights[i] if rows.weights else 1
        total, first = total + weight, first + weight * link[i]
    for i in range(rows.n):
        second += (rows.weights[i] if rows.weights else 1) * (link[i] - first / total) ** 2
    return second / total


cdef bint is_preferred(Search* search, const double* coef, double value, const double* other,
                       double other_value) noexcept nogil:
    """Whether the first maximum is the higher; or if they tie, the more shrunken.

    That is the one whose links vary less, which depends on neither the order of the rows nor the
    coding of the columns. Mirror images go to the lower value of the last coefficient that differs.
    """
    cdef int j, size = search.solver.model.size
    if abs(value - other_value) > slack(value, search.solver.options.tolerance):
        return value > other_value
    cdef double own = link_variance(search, coef), others = link_variance(search, other)
    cdef double same = max(SAME_SHARE, search.solver.options.tolerance)
    if abs(own - others) > same * (own + others):
        return own < others
    for j in range(size - 1, -1, -1):
        if abs(coef[j] - other[j]) > sqrt(same) * (1 + abs(coef[j])):
            return coef[j] < other[j]
    return False


cdef bint is_new(Search* search, const Points* points) noexcept nogil:
    cdef const Point* point = &search.solver.point
    cdef int m, size = search.solver.model.size
    for m in range(points.count):
        if not SAME_POINT ** 2 < squared_distance(point.coef, points.coef + m * size,
                                                  point.information, size, search.explorer.work):
            return False
    return True


cdef void keep_maximum(Search* search) noexcept nogil:
    """Finish a trial's climb, and add its maximum to the search's own. One that is imprecise
    counts, so that the caller hears of it.
    """
    cdef Solver* solver = &search.solver
    cdef Maximum* top = &search.own.highest
    cdef int size = solver.model.size
    cdef Status status = fit(solver, solver.point.coef, solver.curvature.matrix,
                             solver.options.tolerance)
    cdef Points highest = Points(1, top.coef, &top.value)
    if not ((status == OK or status == IMPRECISE) and is_new(search, &highest)
            and is_new(search, &search.own.others)):
        return
    if is_preferred(search, solver.point.coef, solver.point.value, top.coef, top.value):
        add_point(&search.own.others, top.coef, top.value, size)
        remember(solver, top)
    else:
        add_point(&search.own.others, solver.point.coef, solver.point.value, size)


cdef bint was_base(const Points* bases, const double* coef, int size) noexcept nogil:
    cdef int m
    for m in range(bases.count):
        if not memcmp(bases.coef + m * size, coef, size * sizeof(double)):
            return True
    return False


cdef const double* next_base(const Maxima* own, const Points* bases, int size) noexcept nogil:
    """The highest maximum that has not been a base, if that is worth a search; or NULL."""
    cdef const double* best = NULL
    cdef double value = own.highest.value - BASE_DEPTH
    cdef int m
    if not was_base(bases, own.highest.coef, size):
        return own.highest.coef
    for m in range(own.others.count if bases.count < MAX_BASES else 0):
        if own.others.value[m] > value and not was_base(bases, own.others.coef + m * size, size):
            best, value = own.others.coef + m * size, own.others.value[m]
    return best


cdef bint search_bases(Search* search, int allowed, int least) noexcept nogil:
    """From the open base, and then from each good maximum that turns up. The highest, which matters
    to every test and limit, gets more starts. Returns whether the solver has moved.
    """
    cdef Solver* solver = &search.solver
    cdef Explorer* explorer = &search.explorer
    cdef const double* top = search.own.highest.coef
    cdef const double* base = top
    cdef bint has_moved = False
    remember(solver, &search.own.highest)
    search.bases.count = 0
    while True:
        add_point(&search.bases, base, solver.point.value, solver.model.size)
        explorer.starts.allowed = max(FIT_FACTOR * allowed, least) if base == top else allowed
        while find_next(explorer, solver, INFINITY if least else RIVAL_DEPTH):
            keep_maximum(search)
        has_moved |= explorer.has_moved
        base = next_base(&search.own, &search.bases, solver.model.size)
        if not (base and search.bases.count < MAX_POINTS and go_to_maximum(solver, base)):
            return has_moved
        allowed = open_base(explorer, solver, solver.point.value, least and base == top)


cdef Status explore(Search* search, int starts, bint only_if_cheap) noexcept nogil:
    """From the solver's unconstrained maximum, find others, and leave the solver at the highest.

    With `starts` above 1, try that many even if there is no sign of others. With `only_if_cheap`,
    it is STALLED in place of a long search on all the rows.
    """
    cdef Solver* solver = &search.solver
    cdef Explorer* explorer = &search.explorer
    cdef Maxima* own = &search.own
    own.others.count, own.is_multimodal = 0, False
    cdef int allowed = open_base(explorer, solver, solver.point.value, starts > 1)
    if not allowed:
        return OK
    own.is_multimodal = explorer.survey.convexity > MULTIMODAL_CONVEXITY
    only_if_cheap &= not explorer.surrogate.is_used
    if only_if_cheap and own.is_multimodal:
        return STALLED
    pause_trace(solver, True)
    cdef bint has_moved = search_bases(search, allowed, starts - 1)
    pause_trace(solver, False)
    own.is_multimodal |= own.others.count > 0
    if only_if_cheap and own.is_multimodal:
        return STALLED
    if not has_moved:
        return OK
    cdef Status status = fit(solver, own.highest.coef, own.highest.curvature,
                             solver.options.tolerance, MAXIMUM, True)
    search.iterations += solver.step.count
    return status


cdef Status fit_and_explore(Search* search, const double* start, const double* curvature,
                            int starts, bint only_if_cheap=False) noexcept nogil:
    """As `fit` and then, unless `starts` is zero, `explore`."""
    cdef Status status = fit(&search.solver, start, curvature, search.solver.options.tolerance)
    search.own.others.count, search.own.is_multimodal = 0, False
    search.iterations = search.solver.step.count
    return explore(search, starts, only_if_cheap) if status == OK and starts else status


cdef bint go_to_maximum(Solver* solver, const double* coef) noexcept nogil:
    begin(solver, VALUE, NULL)
    return start_at(solver, coef) == OK


cdef bint go_to_other(Search* search, const Points* others, int m) noexcept nogil:
    """Make that maximum the `spare` one."""
    if not go_to_maximum(&search.solver, others.coef + m * search.solver.model.size):
        return False
    remember(&search.solver, &search.spare)
    return True


cdef bint refit_if_higher(Search* search, const Maxima* maxima) noexcept nogil:
    """If the solver has met a point above the highest maximum, fit again from there, into `own`."""
    cdef Solver* solver = &search.solver
    cdef double former = maxima.highest.value
    cdef double higher = former + slack(former, solver.options.tolerance)
    if not (solver.model.tau and solver.incumbent.value > higher):
        return False
    copy(maxima.highest.coef, solver.model.size, search.held)
    if fit_and_explore(search, solver.incumbent.coef, NULL, 1) or not solver.point.value > higher:
        return False
    remember(solver, &search.own.highest)
    add_point(&search.own.others, search.held, former, solver.model.size)
    search.excess += solver.point.value - former
    solver.report.route |= FIT_REPEATED
    return True
