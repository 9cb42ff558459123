# Signs of another maximum, and the rows that would leave or enter the support to reach it.
#
# A row's *convexity*, h q (1 - 2p)^2, is its share in the convexity of Firth's penalty. A convex
# row could leave. A far row has no convexity to show, but could enter if its q is large, since
# moving its link by d costs the other rows about d^2 / 2q. Only the share of q that constraints and
# rare levels leave free counts.

cdef Survey new_survey(Arena* arena, Py_ssize_t n, int size) noexcept nogil:
    return Survey(
        base=take(arena, size), information=take(arena, size * size), root=take(arena, size * size),
        normals=take(arena, size * size), n_normals=0, listed=<Py_ssize_t*>take(arena, n),
        n_listed=0, link=take(arena, n), hat=take(arena, n), asymmetry=take(arena, n),
        q=take(arena, n), priority=take(arena, n), change=take(arena, n), convexity=0, known=NULL,
        work=take(arena, 2 * size))


cdef inline double saturated_q(double tau) noexcept nogil:
    """The q of a row that alone determines a coefficient."""
    return (1 + 2 * tau) ** 2 / (tau * (1 + tau))


cdef bint is_convex(double tau, const Convexity* rows) noexcept nogil:
    cdef double share = rows.max_q / saturated_q(tau)
    return (share > ABOVE_SATURATED and rows.largest > SOME_CONVEXITY
            or share > NEAR_SATURATED and (rows.largest > MUCH_CONVEXITY
                                           or rows.total > TOTAL_CONVEXITY))


cdef inline bint may_have_signs(const Model* model, const Point* point) noexcept nogil:
    """A first judgement, which costs nothing."""
    return point.convexity.max_q > SURVEYED_Q or is_convex(model.tau, &point.convexity)


cdef inline bint could_enter(double tau, double q, double distance) noexcept nogil:
    """Whether bringing a far row to a probability of 1/4 gains about as much in the penalty as it
    costs. The way is cheaper than q says if other rows leave on it.
    """
    cdef double gain = tau * log1p(q * 3 / 16) + log(0.75)
    return q > FAR_Q and gain - ENTRY_SHARE * (distance - log(3)) ** 2 / (2 * q) > -ENTRY_LOSS


cdef void change_along(Solver* solver, const double* direction, double* out) noexcept nogil:
    cdef Rows rows = solver.model.data
    rows.offset = NULL
    linear_predictor(&rows, direction, &solver.sweeper, out)


cdef void listed_changes(Survey* survey, Solver* solver, const double* direction,
                         double* out) noexcept nogil:
    """As `change_along`, but only the listed rows need be filled in."""
    cdef const Rows* rows = &solver.model.data
    cdef Py_ssize_t i
    if survey.n_listed > SWEPT_SHARE * rows.n:
        change_along(solver, direction, out)
        return
    for i in survey.listed[:survey.n_listed]:
        read_row(rows, i, survey.work)
        out[i] = dot(survey.work, direction, rows.k)


cdef void list_rows(Survey* survey, Solver* solver) noexcept nogil:
    cdef const Rows* rows = &solver.model.data
    cdef const double* q = solver.point.q
    cdef Py_ssize_t i, count = 0
    cdef double e
    for i in range(rows.n):
        if q[i] > LISTED_Q and (not rows.weights or rows.weights[i]):
            survey.listed[count], survey.q[i] = i, q[i]
            count += 1
    survey.n_listed = count
    listed_changes(survey, solver, survey.base, survey.link)
    for i in survey.listed[:count]:
        survey.link[i] += rows.offset[i] if rows.offset else 0
        e = exp(-abs(survey.link[i]))
        survey.hat[i] = (rows.weights[i] if rows.weights else 1) * e / ((1 + e) * (1 + e)) * q[i]
        survey.asymmetry[i] = (1 - e) / (1 + e)


cdef void cheapest_move(Survey* survey, int size, const double* row, double* out) noexcept nogil:
    """I^-1 row, within the constraints: the move that changes its link at the least cost."""
    cdef int m
    kernels.solve(survey.root, size, row, survey.work, survey.work + size)
    copy(survey.work + size, size, out)
    for m in range(survey.n_normals):
        add_scaled(-dot(row, survey.normals + m * size, size), survey.normals + m * size, size, out)


cdef void discount_constraints(Survey* survey, Solver* solver) noexcept nogil:
    """Find the normals, orthonormal under I, and take their share out of each q."""
    cdef const Constraints* held = &solver.newton.constraints
    cdef int j, size = solver.model.size
    cdef Py_ssize_t i
    cdef double* normal
    cdef double length
    survey.n_normals = 0
    while survey.n_normals < held.count:
        normal = survey.normals + survey.n_normals * size
        cheapest_move(survey, size, held.rows + survey.n_normals * size, normal)
        length = sqrt(abs(dot(held.rows + survey.n_normals * size, normal, size))) + DBL_MIN
        for j in range(size):
            normal[j] /= length
        listed_changes(survey, solver, normal, survey.change)
        for i in survey.listed[:survey.n_listed]:
            survey.q[i] -= survey.change[i] * survey.change[i]
        survey.n_normals += 1


cdef void discount_known_rows(Survey* survey, const Rows* rows, const Point* point) noexcept nogil:
    """All of them, or none if one has changed."""
    cdef const KnownRows* known = survey.known
    cdef Py_ssize_t i, m
    if not known or known.n != rows.n:
        return
    for m in range(known.count):
        i = known.rows[m]
        if (rows.weights and not rows.weights[i] or not point.q[i] > LISTED_Q
                or not KNOWN_RATIO < survey.q[i] / known.q[m] < 1 / KNOWN_RATIO
                or abs(survey.link[i] - known.link[m]) > KNOWN_MOVE * sqrt(known.q[m])):
            return
    for m in range(known.count):
        survey.q[known.rows[m]] = 0


cdef bint rank_rows(Survey* survey, const Point* point, double tau) noexcept nogil:
    """Fill in the priorities and the convexity, and say whether there is a sign."""
    cdef Convexity rows = Convexity(0, 0, 0, 0)
    cdef Py_ssize_t i
    cdef double q, hat, distance, convexity
    cdef bint has_entrant = False
    for i in survey.listed[:survey.n_listed]:
        q, distance, survey.priority[i] = survey.q[i], abs(survey.link[i]), 0
        if q < RANKED_Q or survey.n_normals and survey.hat[i] > 1 - IRREPLACEABLE:
            continue
        hat = survey.hat[i] / point.q[i] * q
        convexity = hat * q * survey.asymmetry[i] ** 2
        rows.max_q, rows.largest = max(rows.max_q, q), max(rows.largest, convexity)
        rows.total += convexity
        if hat > SUPPORT_LEVERAGE:
            survey.priority[i] = convexity
        else:  # its gain in the penalty, less about the cost to the others
            survey.priority[i] = -q * exp(-0.5 * distance / q)
            has_entrant = has_entrant or could_enter(tau, q, distance)
    survey.convexity = rows.total
    return has_entrant or is_convex(tau, &rows)


cdef bint survey_rows(Survey* survey, Levels* levels, Solver* solver) noexcept nogil:
    """Take the solver's point as the base, and say whether there may be other maxima."""
    cdef int size = solver.model.size
    copy(solver.point.coef, size, survey.base)
    copy(solver.point.information, size * size, survey.information)
    copy(solver.point.root, size * size, survey.root)
    list_rows(survey, solver)
    discount_constraints(survey, solver)
    cdef bint takes_turns = discount_rare_levels(levels, survey, solver)
    discount_known_rows(survey, &solver.model.data, &solver.point)
    return rank_rows(survey, &solver.point, solver.model.tau) or takes_turns
