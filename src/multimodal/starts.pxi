# A start is the maximum-likelihood fit to the data and some pseudo-data.
#
# At any maximum, Firth's estimate is such a fit, with a pseudo-observation of weight 2 tau h and
# outcome 1/2 beside each row: Heinze and Schemper (2002). So a guess at another support is a guess
# at those weights. The fit to them is concave, and lets every row go where the likelihood allows.
# A straight move from the base would instead keep to the information of rows that are leaving, and
# miss the maxima at which several rows change at once.

cdef Starts new_starts(Arena* arena, Py_ssize_t n, int size) noexcept nogil:
    return Starts(0, 0, hints=take(arena, MAX_HINTS * size), n_hints=0, y=take(arena, n),
                  weights=take(arena, n), coef=take(arena, size), row=take(arena, size))


cdef Py_ssize_t next_row(Starts* starts, Survey* survey, Solver* solver, int sign) noexcept nogil:
    """The row that is likeliest to leave (sign 1) or enter (-1), or else -1.

    `survey.change` gets the cheapest move that does so by 1 in its link. Rows that the same move
    would serve are struck off.
    """
    cdef int j, size = solver.model.size
    cdef Py_ssize_t i, best = -1
    cdef double most = 0
    for i in survey.listed[:survey.n_listed]:
        if sign * survey.priority[i] > most:
            best, most = i, sign * survey.priority[i]
    if best < 0:
        return best
    read_row(&solver.model.data, best, starts.row)
    cheapest_move(survey, size, starts.row, starts.coef)
    cdef double q = abs(dot(starts.row, starts.coef, size)) + DBL_MIN
    for j in range(size):
        starts.coef[j] *= sign * copysign(1 / q, survey.link[best])
    listed_changes(survey, solver, starts.coef, survey.change)
    for i in survey.listed[:survey.n_listed]:
        if (sign * survey.priority[i] > 0 and sign * survey.change[i] * survey.link[i] > 0
                and survey.change[i] ** 2 * q > SAME_DIRECTION * max(survey.q[i], q / 4)):
            survey.priority[i] = 0
    survey.priority[best] = 0
    return best


cdef bint guess_exit(Starts* starts, Survey* survey, Solver* solver, double* hat) noexcept nogil:
    """One row leaves, with any that it takes along."""
    cdef Py_ssize_t i, row = next_row(starts, survey, solver, 1)
    if row < 0:
        return False
    for i in survey.listed[:survey.n_listed]:
        hat[i] = survey.hat[i]
        if copysign(1, survey.link[i]) * survey.change[i] > TAKEN_ALONG:
            hat[i] *= LEFT_WEIGHT
    return True


cdef bint guess_entry(Starts* starts, Survey* survey, Solver* solver, double* hat) noexcept nogil:
    """One row enters, and the others are free to make way."""
    cdef Py_ssize_t i, row = next_row(starts, survey, solver, -1)
    if row < 0:
        return False
    for i in survey.listed[:survey.n_listed]:
        hat[i] = YIELDING_WEIGHT * survey.hat[i]
    hat[row] = 1
    return True


cdef inline double uniform(const Survey* survey, Py_ssize_t i, int draw) noexcept nogil:
    """A Weyl sequence in the row's own link and q, so that the order of the rows has no say."""
    cdef double x = (draw + DRAW_OFFSET) * sqrt(3) * (survey.link[i] + log(survey.q[i]) * sqrt(2))
    return x - floor(x)


cdef void guess_at_random(const Starts* starts, const Survey* survey, double* hat) noexcept nogil:
    """The support is thinned, and a few rows enter, the likelier the cheaper."""
    cdef double kept, total = 0
    cdef Py_ssize_t i
    for i in survey.listed[:survey.n_listed]:
        hat[i] = 0
        if survey.q[i] > DRAWN_Q:
            hat[i] = survey.q[i] * exp(-DRAWN_COST * survey.link[i] ** 2 / survey.q[i])
            total += hat[i]
    for i in survey.listed[:survey.n_listed]:
        if not survey.q[i] > DRAWN_Q:
            hat[i] = survey.hat[i]
        elif uniform(survey, i, 2 * starts.count) * total < DRAWN_ROWS * hat[i]:
            hat[i] = 1
        else:
            kept = uniform(survey, i, 2 * starts.count + 1) ** 2
            hat[i] = THINNED_WEIGHT * survey.hat[i] * kept * kept


cdef void guess_support(Starts* starts, Survey* survey, Solver* solver, double* hat) noexcept nogil:
    """The next guess at each listed row's leverage. The first lets the whole support go."""
    cdef Py_ssize_t i
    cdef int turn = starts.count % 3
    if not starts.count:
        for i in survey.listed[:survey.n_listed]:
            hat[i] = WEAK_WEIGHT * survey.hat[i]
    elif not (turn == 1 and guess_exit(starts, survey, solver, hat)
              or turn != 0 and guess_entry(starts, survey, solver, hat)):
        guess_at_random(starts, survey, hat)


cdef void next_start(Starts* starts, Survey* survey, Solver* solver) noexcept nogil:
    """Leave it in `starts.coef`. The solver's constraints hold there, and it is left anywhere."""
    cdef Model firth = solver.model
    cdef const Rows* rows = &firth.data
    cdef double* hat = starts.weights
    cdef double weight
    cdef Py_ssize_t i
    if starts.n_hints:
        starts.n_hints -= 1
        copy(starts.hints + starts.n_hints * firth.size, firth.size, starts.coef)
        return
    if starts.count < 2:  # the second may be the surrogate's first
        for i in range(rows.n):
            starts.y[i], starts.weights[i] = rows.y[i], rows.weights[i] if rows.weights else 1
    guess_support(starts, survey, solver, hat)
    starts.count += 1
    for i in survey.listed[:survey.n_listed]:
        weight = rows.weights[i] if rows.weights else 1
        starts.y[i] = (weight * rows.y[i] + firth.tau * hat[i]) / (weight + 2 * firth.tau * hat[i])
        starts.weights[i] = weight + 2 * firth.tau * hat[i]
    solver.model.tau, solver.model.data.y, solver.model.data.weights = 0, starts.y, starts.weights
    restart(solver, TRIAL, 0)
    cdef Status status = start_at(solver, survey.base, True)
    while status == OK and solver.step.decrement > START_STEP and solver.step.count < START_STEPS:
        status = iterate(solver)
    set_sum(solver.point.coef, safe_share(solver, solver.step.direction) if status == OK else 0,
            solver.step.direction, firth.size, starts.coef)
    solver.model = firth
