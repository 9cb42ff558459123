# Whether there may be another maximum, and which rows would enter or leave the support.

cdef Survey new_survey(Arena* arena, Py_ssize_t n, int size) noexcept nogil:
    return Survey(
        base=take(arena, size), information=take(arena, size * size), root=take(arena, size * size),
        normals=take(arena, size * size), n_normals=0, listed=<Py_ssize_t*>take(arena, n),
        n_listed=0, has_links=False, link=take(arena, n), q=take(arena, n), priority=take(arena, n),
        change=take(arena, n), evidence=0, known=NULL, work=take(arena, 8 * size))


cdef inline double saturated_q(double tau) noexcept nogil:
    """The q of a row that alone determines a coefficient."""
    return (1 + 2 * tau) ** 2 / (tau * (1 + tau))


cdef inline bint is_convex(double tau, double max_q, double largest, double total) noexcept nogil:
    return (max_q > 1.04 * saturated_q(tau) and largest > 0.29
            or max_q > 0.8 * saturated_q(tau) and (largest > 1 or total > 12))


cdef bint may_have_signs(const Model* model, const Convexity* convexity) noexcept nogil:
    """A first judgement, which costs nothing."""
    return model.tau and (convexity.max_q > FAR_Q or is_convex(
        model.tau, convexity.max_q, convexity.largest, convexity.total))


cdef inline bint could_enter(double tau, double q, double size, bint is_fit) noexcept nogil:
    cdef double cost = (size - 1.1) ** 2 / (4 * q if is_fit else 2 * q)
    return q > FAR_Q and tau * log1p(0.19 * q) - 0.29 - cost > -0.25


cdef void change_along(Solver* solver, const double* direction, double* out) noexcept nogil:
    cdef Rows rows = solver.model.data
    rows.offset = NULL
    linear_predictor(&rows, direction, &solver.sweeper, out)


cdef void list_rows(Survey* survey, Solver* solver) noexcept nogil:
    cdef const Rows* rows = &solver.model.data
    cdef const double* q = solver.point.q
    cdef Py_ssize_t i, count = 0
    for i in range(rows.n):
        if q[i] > LISTED_Q:
            survey.listed[count], survey.q[i] = i, q[i]
            count += 1
    survey.n_listed, survey.has_links = count, False
    if 16 * count > rows.n:
        link_all_rows(survey, solver)
    for i in survey.listed[:0 if survey.has_links else count]:
        read_row(rows, i, survey.work)
        survey.link[i] = dot(survey.work, survey.base, rows.k) + (rows.offset[i] if rows.offset else 0)


cdef void link_all_rows(Survey* survey, Solver* solver) noexcept nogil:
    if not survey.has_links:
        linear_predictor(&solver.model.data, survey.base, &solver.sweeper, survey.link)
    survey.has_links = True


cdef void remove_constraints(Survey* survey, Solver* solver) noexcept nogil:
    """Find the normals, orthonormal under I, and take their share out of each q."""
    cdef int m, earlier, size = solver.model.size
    cdef Py_ssize_t i
    cdef const double* row
    cdef double* normal
    cdef double length
    survey.n_normals = solver.newton.constraints.count
    for m in range(survey.n_normals):
        row, normal = solver.newton.constraints.rows + m * size, survey.normals + m * size
        solve(survey.root, size, row, survey.work, survey.work + size)
        copy(survey.work + size, size, normal)
        for earlier in range(m):
            add_scaled(-dot(row, survey.normals + earlier * size, size),
                       survey.normals + earlier * size, size, normal)
        length = sqrt(abs(dot(row, normal, size))) + 1e-300
        for earlier in range(size):
            normal[earlier] /= length
        if survey.has_links:
            change_along(solver, normal, survey.change)
        for i in survey.listed[:survey.n_listed]:
            if not survey.has_links:
                read_row(&solver.model.data, i, survey.work)
                survey.change[i] = dot(survey.work, normal, size)
            survey.q[i] -= survey.change[i] * survey.change[i]


cdef inline double variance(const Rows* rows, const double* link, Py_ssize_t i) noexcept nogil:
    cdef double e = exp(-abs(link[i]))
    return (rows.weights[i] if rows.weights else 1) * e / ((1 + e) * (1 + e))


cdef Py_ssize_t count_entries(const Rows* rows, int j) noexcept nogil:
    """Those of a dense design's column that are not zero."""
    cdef Py_ssize_t tile, i, count = 0
    cdef const double* column
    for tile in range((rows.n + TILE - 1) // TILE):
        column = rows.tiles + (tile * rows.k + j) * TILE
        for i in range(min(<Py_ssize_t>TILE, rows.n - tile * TILE)):
            count += column[i] != 0
    return count


cdef void remove_rare_levels(Survey* survey, Solver* solver) noexcept nogil:
    cdef const Rows* rows = &solver.model.data
    cdef int j, k = rows.k
    cdef double* x = survey.work
    cdef double* seen = survey.work + k
    cdef double* least = survey.work + 2 * k
    cdef double* lowest = survey.work + 3 * k
    cdef double* highest = survey.work + 4 * k
    cdef double* largest = survey.work + 5 * k
    cdef double* entries = survey.work + 6 * k
    cdef double v, share
    cdef Py_ssize_t i
    for j in range(k):
        seen[j] = largest[j] = lowest[j] = highest[j] = entries[j] = 0
        least[j] = INFINITY
    for i in survey.listed[:survey.n_listed]:
        if (v := variance(rows, survey.link, i)) > 0:
            read_row(rows, i, x)
            for j in range(k):
                if x[j]:
                    seen[j], entries[j] = seen[j] + v * x[j] * x[j], entries[j] + 1
                    least[j], largest[j] = min(least[j], abs(x[j])), max(largest[j], abs(x[j]))
                    share = survey.link[i] if x[j] > 0 else -survey.link[i]
                    lowest[j], highest[j] = min(lowest[j], share), max(highest[j], share)
    cdef bint any_level = False
    for j in range(k):
        share = survey.information[j * k + j]
        if (seen[j] > 0.99 * share and largest[j] <= 2 * least[j]
                and (lowest[j] == 0 or highest[j] == 0 or highest[j] - lowest[j] < 2 * SUPPORT_LINK)
                and (entries[j] == count_entries(rows, j) if solver.point.increment_error or rows.tiles != NULL and rows.n >= 5000
                     else seen[j] > share * (1 - 1e-13 * rows.n ** 0.5))):
            seen[j], any_level = 1 / share, True
        else:
            seen[j] = 0
    if not (any_level and takes(&solver.report, RARE_LEVELS)):
        return
    for i in survey.listed[:survey.n_listed]:
        read_row(rows, i, x)
        share = 0
        for j in range(k):
            share = max(share, x[j] * x[j] * seen[j])
        survey.q[i] -= share


cdef void remove_known_rows(Survey* survey, const Rows* rows, const Point* point) noexcept nogil:
    cdef const KnownRows* known = survey.known
    cdef Py_ssize_t i, m
    if not known or known.n != rows.n:
        return
    for m in range(known.count):
        i = known.rows[m]
        if (rows.weights and not rows.weights[i] or not point.q[i] > LISTED_Q
                or not 0.85 < survey.q[i] / known.q[m] < 1.18
                or abs(survey.link[i] - known.link[m]) > 0.25 * sqrt(known.q[m])):
            return
    for m in range(known.count):
        survey.q[known.rows[m]] = 0


cdef bint rank_rows(Survey* survey, const Model* model, const Point* point) noexcept nogil:
    cdef const Rows* rows = &model.data
    cdef Py_ssize_t i
    cdef double q, e, v, size, strain, peak = 0, most = 0, total = 0
    cdef bint is_beckoned = False
    survey.evidence = 0
    for i in survey.listed[:survey.n_listed]:
        q, size, survey.priority[i] = survey.q[i], abs(survey.link[i]), 0
        if q < 0.5 or rows.weights and not rows.weights[i]:
            continue
        e, v = exp(-size), variance(rows, survey.link, i)
        if survey.n_normals and v * point.q[i] > 1 - 1e-10:
            continue  # no other row can take its place
        strain = v * (q * (1 - e) / (1 + e)) ** 2
        peak, most, total = max(peak, q), max(most, strain), total + strain
        if q > 0.55 * saturated_q(model.tau):
            survey.evidence += min(strain, 1.0)
        if strain > LEAST_CONVEXITY and (size < SUPPORT_LINK or strain > 0.1 * q):
            survey.priority[i] = strain
        elif size > SUPPORT_LINK:
            # The gain in the penalty, less about the cost to the other rows.
            survey.priority[i] = -q * exp(-0.5 * size / q)
            is_beckoned |= could_enter(model.tau, q, size, not survey.n_normals)
    return is_beckoned or is_convex(model.tau, peak, most, total)


cdef bint survey_rows(Survey* survey, Solver* solver) noexcept nogil:
    """Take the solver's point as the base, and say whether there may be other maxima."""
    cdef int size = solver.model.size
    copy(solver.point.coef, size, survey.base)
    copy(solver.point.information, size * size, survey.information)
    copy(solver.point.root, size * size, survey.root)
    list_rows(survey, solver)
    remove_constraints(survey, solver)
    remove_rare_levels(survey, solver)
    remove_known_rows(survey, &solver.model.data, &solver.point)
    return rank_rows(survey, &solver.model, &solver.point)
