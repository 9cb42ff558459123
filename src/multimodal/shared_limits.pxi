# The limits of a multimodal model share what they find.
#
# Such a model's confidence region has a few distant lobes. One that a limit meets usually holds
# several other limits too, which would not have found it. So all the coefficients' limits are found
# together, whichever is asked for, and any other limit consults them. They go in rounds, each of
# which sees only the last one's points, so that threads change nothing.

cdef struct Round:
    SharedLimits* shared
    Search* searches
    const Maxima* maxima
    int number
    int least_starts


cdef bint shares_limits(const Maxima* maxima, int size) noexcept nogil:
    return maxima.is_multimodal and size <= SHARED_COLUMNS


cdef SharedLimits new_shared_limits(Arena* arena, int size) noexcept nogil:
    size = min(size, SHARED_COLUMNS)
    return SharedLimits(0, NAN, NULL, <Ending*>take_bytes(arena, 2 * size * sizeof(Ending)),
                        take(arena, 2 * size * size), take(arena, 2 * size * size))


cdef void round_task(void* context, Py_ssize_t index, int thread) noexcept nogil:
    """Round 0 follows each profile, round 1 shares, and the later ones share and search."""
    cdef Round* now = <Round*>context
    cdef SharedLimits* shared = now.shared
    cdef Search* search = &now.searches[thread]
    cdef Ending* ending = &shared.endings[index]
    cdef int size = shared.count // 2
    cdef double* coef = shared.coef + index * size
    cdef Wanted wanted = Wanted(now.maxima, shared.contrasts + index // 2 * size, shared.drop,
                                index % 2 * 2 - 1, shared.known, shared.count)
    cdef const double* further
    cdef double top = now.maxima.highest.value
    if interrupted(&search.solver.sweeper, 0):
        return
    forget_incumbent(&search.solver)
    search.solver.report = new_report()
    if now.number == 0:
        ending[0] = Ending(NAN, OK, 0, -1, False, new_report())
        ending.report.route = SHARED_LIMITS
        ending.status = first_limit(search, &wanted, &ending.limit)
    else:
        further = further_point(&wanted, size, ending.limit)
        if ending.status or ending.excess or not further and (
                now.number == 1 or size == 1 or ending.starts >= now.least_starts):
            return
        copy(coef, size, search.best)
        ending.status = pass_through(search, &wanted, further, &ending.limit)
        if now.number > 1 and ending.status == OK:
            ending.status = widen(search, &wanted, now.least_starts, ending)
    if search.solver.incumbent.value > top + slack(top, search.solver.options.tolerance):
        wanted.n_known = 0
        find_furthest(search, wanted, ending)
    copy(search.best, size, coef)
    add_report(&search.solver.report, &ending.report)


cdef bint publish(SharedLimits* shared, bint is_first) noexcept nogil:
    """Make the points of a round known to the next. Returns whether any is new."""
    cdef int m, size = shared.count // 2
    cdef bint changed = False
    for m in range(shared.count):
        if shared.endings[m].status or shared.endings[m].excess:
            shared.known[m * size] = NAN
        elif is_first or memcmp(shared.known + m * size, shared.coef + m * size,
                                size * sizeof(double)):
            copy(shared.coef + m * size, size, shared.known + m * size)
            changed = True
    return changed


cdef void find_shared_limits(SharedLimits* shared, Search* searches, int threads,
                             const Maxima* maxima, const double* contrasts,
                             double drop) noexcept nogil:
    """With a contrast for each coefficient, and a search for each thread."""
    cdef int m, size = searches.solver.model.size
    cdef Round now = Round(shared, searches, maxima, 0, 0)
    cdef bint goes_on = True
    shared.count, shared.drop, shared.contrasts = 2 * size, drop, contrasts
    while goes_on and now.number < MAX_ROUNDS:
        run_tasks(round_task, &now, shared.count, threads)
        if stopped(&searches.solver.sweeper):
            return
        goes_on = publish(shared, now.number == 0) or now.number < 2
        for m in range(shared.count):
            if shared.endings[m].has_branches and not now.least_starts:
                now.least_starts, goes_on = thorough_starts(size), True
        now.number += 1


cdef Status furthest_limit(Search* search, const Maxima* maxima, const SharedLimits* shared,
                           const double* contrast, double drop, int side,
                           double* out) noexcept nogil:
    """The limit, or NaN. `shared` may be NULL, or else has been found for this drop."""
    cdef int j, size = search.solver.model.size, count = shared.count if shared else 0
    cdef const double* known = shared.known if shared else NULL
    cdef Ending ending
    for j in range(side > 0, count, 2):
        if not memcmp(contrast, shared.contrasts + j // 2 * size, size * sizeof(double)):
            ending, search.excess = shared.endings[j], shared.endings[j].excess
            add_report(&ending.report, &search.solver.report)
            if not ending.excess:
                copy(shared.coef + j * size, size, search.best)
                break
    else:
        find_furthest(search, Wanted(maxima, contrast, drop, side, known, count), &ending)
    out[0] = ending.limit if ending.status == OK else NAN
    return ending.status
