# Starts.

cdef Starts new_starts(Arena* arena, int size) noexcept nogil:
    return Starts(0, exits=take(arena, MAX_DIRECTIONS * size), n_exits=0,
                  hints=take(arena, MAX_HINTS * size), n_hints=0, random=0, move=take(arena, size))


cdef double uniform(Starts* starts) noexcept nogil:
    """From 0 up to 1, by SplitMix64."""
    starts.random += <uint64_t>0x9E3779B97F4A7C15
    cdef uint64_t z = starts.random
    z = (z ^ (z >> 30)) * <uint64_t>0xBF58476D1CE4E5B9
    z = (z ^ (z >> 27)) * <uint64_t>0x94D049BB133111EB
    return ((z ^ (z >> 31)) >> 11) / 9007199254740992.0


cdef void least_cost(Survey* survey, int size, const double* force, double* out) noexcept nogil:
    """I^-1 force, within the constraints."""
    cdef int m
    solve(survey.root, size, force, survey.work, survey.work + size)
    copy(survey.work + size, size, out)
    for m in range(survey.n_normals):
        add_scaled(-dot(force, survey.normals + m * size, size), survey.normals + m * size, size, out)


cdef Py_ssize_t add_direction(Starts* starts, Survey* survey, Solver* solver, double sign,
                              double* out) noexcept nogil:
    """For the row that most calls to be released (sign 1) or engaged (-1), whose number is
    returned; -1 if there is none. Rows that the same move would serve are struck off.
    """
    cdef const Rows* rows = &solver.model.data
    cdef int j, size = solver.model.size
    cdef Py_ssize_t i, best = -1
    cdef double most = 0
    cdef double* x = survey.work + 3 * size
    for i in survey.listed[:survey.n_listed]:
        if sign * survey.priority[i] > most:
            best, most = i, sign * survey.priority[i]
    if best < 0:
        return best
    read_row(rows, best, x)
    least_cost(survey, size, x, out)
    cdef double q = abs(dot(x, out, size)) + 1e-300
    for j in range(size):
        out[j] *= sign * copysign(1 / q, survey.link[best])
    change_along(solver, out, survey.change)
    for i in survey.listed[:survey.n_listed]:
        if (sign * survey.priority[i] > 0 and sign * survey.change[i] * survey.link[i] > 0
                and survey.change[i] ** 2 * q > SAME_DIRECTION * max(survey.q[i], q * 0.25)):
            survey.priority[i] = 0
    survey.priority[best] = 0
    return best


cdef double release_length(const Survey* survey, const Rows* rows) noexcept nogil:
    """How far to go along `change`: until the first row that comes in has passed through."""
    cdef Py_ssize_t i
    cdef double length = LONGEST_RELEASE
    for i in range(rows.n):
        if (abs(survey.change[i]) * length > abs(survey.link[i]) + SUPPORT_LINK
                and survey.change[i] * survey.link[i] < 0 and (not rows.weights or rows.weights[i])):
            length = (abs(survey.link[i]) + SUPPORT_LINK) / abs(survey.change[i])
    return max(length, SHORTEST_RELEASE)


cdef double release_one(Starts* starts, Survey* survey, Solver* solver, double* out) noexcept nogil:
    cdef int size = solver.model.size
    if starts.n_exits == MAX_DIRECTIONS or add_direction(starts, survey, solver, 1, out) < 0:
        return 0
    copy(out, size, starts.exits + starts.n_exits * size)
    starts.n_exits += 1
    return release_length(survey, &solver.model.data)


cdef double engage_one(Starts* starts, Survey* survey, Solver* solver, double* out) noexcept nogil:
    cdef Py_ssize_t row = add_direction(starts, survey, solver, -1, out)
    return 0 if row < 0 else abs(survey.link[row]) - ENGAGE_AT


cdef double zoom(Starts* starts, Survey* survey, Solver* solver, double* out) noexcept nogil:
    """Scale the base, which keeps separated rows on their sides, and scatter a little."""
    cdef int j, size = solver.model.size
    cdef double length = scatter(starts, survey, solver, out), share = 2.5 * uniform(starts) - 1
    cdef double* force = survey.work + 3 * size
    cdef double* towards = survey.work + 2 * size
    kernels.combine(survey.information, size, survey.base, towards)
    copy(towards, size, force)
    least_cost(survey, size, force, towards)
    for j in range(size):
        out[j] = 0.5 * length * out[j] + share * towards[j]
    return 1


cdef double release_several(Starts* starts, Survey* survey, Solver* solver,
                            double* out) noexcept nogil:
    cdef int size = solver.model.size
    if starts.n_exits < 2:
        return 0
    clear(out, size)
    for _ in range(2 + <int>(uniform(starts) * 6)):
        add_scaled(0.4 + 0.6 * uniform(starts),
                   starts.exits + <int>(uniform(starts) * starts.n_exits) * size, size, out)
    change_along(solver, out, survey.change)
    return release_length(survey, &solver.model.data) * (1 + uniform(starts))


cdef double scatter(Starts* starts, Survey* survey, Solver* solver, double* out) noexcept nogil:
    """A random direction, some standard errors long."""
    cdef int j, size = solver.model.size
    cdef double* draws = survey.work + 2 * size
    cdef double* force = survey.work + 3 * size
    for j in range(size):
        draws[j] = uniform(starts) + uniform(starts) - 1
    kernels.combine(survey.root, size, draws, force)
    copy(force, size, draws)
    kernels.combine(survey.information, size, draws, force)
    least_cost(survey, size, force, out)
    return (6 + 18 * uniform(starts)) / (sqrt(abs(dot(out, force, size))) + 1e-300)


cdef void next_move(Starts* starts, Survey* survey, Solver* solver, double* out) noexcept nogil:
    """The next start, less the base. The likelier kinds of move come first, and more often."""
    # Release a row, engage one, release many, scatter, zoom. The last eight repeat, each twice.
    cdef const char* order = "RRERRERZMERSRMRERZRSRMESZRMZSEZMS"
    cdef char kind = order[starts.count if starts.count < 25 else 25 + starts.count // 2 % 8]
    cdef int j
    cdef double length = 0
    starts.count += 1
    if kind == b"R":
        length = release_one(starts, survey, solver, out)
    if kind == b"E" or kind == b"R" and not length and starts.count % 2:
        length = engage_one(starts, survey, solver, out)
    if kind == b"Z":
        length = zoom(starts, survey, solver, out)
    if kind != b"S" and not length:
        length = release_several(starts, survey, solver, out)
    if not length:
        length = scatter(starts, survey, solver, out)
    for j in range(solver.model.size):
        out[j] *= length
