# The maxima that an outlier among the covariates causes, which models inherit from the null model.
#
# Those are the same for nearly every exposure, so they are searched for once. An exposure pulls on
# the covariates' slopes, and to first order that raises another maximum by the pull times its
# distance. Only those that could then matter are climbed.

cdef struct Heir:
    double* pull            # on the covariates' slopes, at the estimate and at the test's maximum
    double* test_pull
    double* first           # the maximum that was found first
    double* start


cdef Heir new_heir(Arena* arena, int size) noexcept nogil:
    return Heir(take(arena, size), take(arena, size), take(arena, size), take(arena, size))


cdef double find_pull(const NullModel* null, const double* coef, double* shift,
                      double* pull) noexcept nogil:
    """What holds the slopes at `coef`. Returns their squared distance from the null model's."""
    cdef const double* information = null.reference.information
    cdef int k = null.rows.k
    set_sum(coef, -1, null.reference.coef, k, shift)
    shift[0] -= dot(information, shift, k) / information[0]
    return quadratic_form(information, k, shift, pull)


cdef bint may_inherit(Heir* heir, const NullModel* null, const Solver* solver,
                      const double* tested) noexcept nogil:
    """For the solver at a maximum of the full model, whose test will end about at `tested`.

    The exposure's own effect on each known row must be small beside that of the covariates, and it
    must leave their slopes near the null model's.
    """
    cdef const KnownRows* known = &null.known
    cdef int last = solver.model.size - 1
    cdef double reach = abs(solver.point.coef[last]) + solver.point.root[last * (last + 2)]
    cdef Py_ssize_t m
    for m in range(known.count):
        read_row(&solver.model.data, known.rows[m], heir.start)
        if (reach * heir.start[last]) ** 2 > OWN_EFFECT ** 2 * max(known.q[m], SUPPORT_Q):
            return False
    return NEAR_NULL ** 2 > max(find_pull(null, solver.point.coef, heir.start, heir.pull),
                                find_pull(null, tested, heir.start, heir.test_pull))


cdef inline bint could_matter(const NullModel* null, int m, const double* pull,
                              double margin) noexcept nogil:
    cdef int k = null.rows.k
    return (null.others.value[m] + PULL_FACTOR * abs(dot(pull, null.others.coef + m * k, k))
            > -margin)


cdef inline const double* inherited_start(Heir* heir, const NullModel* null, int m,
                                          const double* coef) noexcept nogil:
    cdef int k = null.rows.k
    set_sum(coef, 1, null.others.coef + m * k, k, heir.start)
    heir.start[k] = coef[k]
    return heir.start


cdef Status climb_inherited(Heir* heir, const NullModel* null, double drop, Search* search,
                            Maxima* out) noexcept nogil:
    """From the solver at one maximum. It ends at the highest, and `out` lists the others."""
    cdef Solver* solver = &search.solver
    cdef Maximum* top = &out.highest
    cdef int m, size = solver.model.size
    cdef double margin = LEAST_MARGIN + SHARE_OF_DROP * drop
    remember(solver, top)
    copy(top.coef, size, heir.first)
    for m in range(null.others.count):
        if not (could_matter(null, m, heir.pull, margin)
                or could_matter(null, m, heir.test_pull, margin)):
            continue
        if fit(solver, inherited_start(heir, null, m, heir.first), top.curvature, RIVAL_TOLERANCE,
               KNOWN_MAXIMUM) != OK:
            return STALLED
        if is_preferred(search, solver.point.coef, solver.point.value, top.coef, top.value):
            add_point(&out.others, top.coef, top.value, size)
            remember(solver, top)
        else:
            add_point(&out.others, solver.point.coef, solver.point.value, size)
    if not out.others.count:
        return OK
    return fit(solver, top.coef, top.curvature, solver.options.tolerance, KNOWN_MAXIMUM, True)


cdef double highest_inherited(Heir* heir, const NullModel* null, Solver* solver, double value,
                              double top) noexcept nogil:
    """From the test's maximum at `heir.first`, which has that value: the highest one, or NaN."""
    cdef int m
    for m in range(null.others.count):
        if could_matter(null, m, heir.test_pull, LEAST_MARGIN):
            restart(solver, VALUE, solver.point.inflation)
            if not (start_at(solver, inherited_start(heir, null, m, heir.first)) == OK
                    and finish_test(solver, top) == OK):
                return NAN
            value = max(value, solver.point.value)
    return value
