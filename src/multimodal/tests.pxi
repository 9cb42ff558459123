# A likelihood-ratio test on the highest branch of the profile.

cdef Status raise_test(Search* search, const Maxima* maxima, const double* rows,
                       const double* values, int count, Status status,
                       double* highest) noexcept nogil:
    """From the solver at a constrained maximum, which has that status, find the highest one.

    It follows the profile from each other maximum that could be higher, and then searches.
    """
    cdef Solver* solver = &search.solver
    cdef const Points* others = &maxima.others
    cdef double top = maxima.highest.value, margin = BRANCH_MARGIN * solver.options.tolerance
    cdef int m, size = solver.model.size
    cdef bint is_there = True
    margin += slack(top, solver.options.tolerance)
    highest[0] = solver.point.value if status == OK else -INFINITY
    copy(solver.point.coef, size, search.best)
    for m in range(others.count):
        if others.value[m] > highest[0]:
            is_there = (go_to_other(search, others, m) and OK == constrained_maximum(
                solver, &search.path, &search.spare, rows, values, count)
                and solver.point.value > highest[0] - margin)
            if is_there:
                status, highest[0] = OK, solver.point.value
                copy(solver.point.coef, size, search.best)
    if status == OK and not is_there:
        is_there = return_to(search, &maxima.highest, search.best, rows, count) == OK
    for _ in range(MAX_BRANCHES if status == OK and is_there else 0):
        if not find_higher(&search.explorer, solver, highest[0], margin, 0):
            break
        status = finish_test(solver, top)
        if status != OK:
            break
        highest[0] = solver.point.value
        copy(solver.point.coef, size, search.best)
    return INTERRUPTED if stopped(&solver.sweeper) else status


cdef Status return_to(Search* search, const Maximum* top, const double* coef, const double* rows,
                      int count) noexcept nogil:
    """Put the solver at a point, with those contrasts held where they are."""
    cdef Solver* solver = &search.solver
    cdef int m, size = solver.model.size
    resume(solver, top)
    restart(solver, VALUE, top.inflation)
    cdef Status status = start_at(solver, coef)
    for m in range(count if status == OK else 0):
        constrain(solver, rows + m * size, dot(rows + m * size, coef, size))
    return SINGULAR if status == OK and not propose(solver) else status


cdef Status highest_test(Search* search, const Maxima* maxima, const double* rows,
                         const double* values, int count, double* statistic) noexcept nogil:
    """The likelihood-ratio statistic for rows . theta = values, or NaN."""
    cdef double highest = NAN, fall = NAN, tolerance = search.solver.options.tolerance
    cdef Status status = OK
    search.excess = 0
    for _ in range(MAX_REFITS):
        forget_incumbent(&search.solver)
        status = constrained_maximum(&search.solver, &search.path, &maxima.highest, rows, values,
                                     count)
        status = raise_test(search, maxima, rows, values, count, status, &highest)
        fall = maxima.highest.value - highest
        if not refit_if_higher(search, maxima):
            break
        maxima = &search.own
    if status == OK and fall < -slack(highest, tolerance) - tolerance:
        status = IMPRECISE
    statistic[0] = 2 * max(fall, 0.0) if status == OK else NAN
    return status
