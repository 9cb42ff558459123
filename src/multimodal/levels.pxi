# Rare levels: rows whose large q is no sign of another maximum.
#
# The rows of a rare dummy or allele have a large q because their own coefficient is uncertain. If
# that coefficient is free, and nothing else can tell those rows apart, they enter and leave the
# support together. They then offer no choice of rows, and a search would be wasted on them.

cdef Levels new_levels(Arena* arena, int size) noexcept nogil:
    return Levels(<Level*>take_bytes(arena, size * sizeof(Level)), take(arena, size))


cdef void describe_columns(Levels* levels, const Survey* survey,
                           const Solver* solver) noexcept nogil:
    cdef int j, k = solver.model.size
    cdef const double* x = levels.row
    cdef Level* level
    cdef double link
    cdef Py_ssize_t i
    for j in range(k):
        levels.each[j] = Level(0, INFINITY, 0, 0, 0, 0)
    for i in survey.listed[:survey.n_listed]:
        read_row(&solver.model.data, i, levels.row)
        for j in range(k):
            if x[j]:
                level, link = &levels.each[j], survey.link[i] if x[j] > 0 else -survey.link[i]
                level.information += survey.hat[i] / solver.point.q[i] * x[j] * x[j]
                level.entries += 1
                level.least = min(level.least, abs(x[j]))
                level.largest = max(level.largest, abs(x[j]))
                level.lowest, level.highest = min(level.lowest, link), max(level.highest, link)


cdef bint is_rare_level(const Level* level, const Rows* rows, int j,
                        double information) noexcept nogil:
    """Whether column j lies in the listed rows, and is like a dummy or an allele count."""
    return (level.information > LISTED_SHARE * information and level.largest <= 2 * level.least
            and (not rows.tiles or level.entries == count_entries(rows, j, level.entries)))


cdef bint is_excuse(const Level* level, const Constraints* held, int j, int k) noexcept nogil:
    """Whether its coefficient is free, and it has no rows far apart on both sides of 1/2."""
    cdef int m
    for m in range(held.count):
        if held.rows[m * k + j]:
            return False
    return not level.lowest or not level.highest or level.highest - level.lowest < LEVEL_GAP


cdef double level_share(Levels* levels, const Rows* rows, Py_ssize_t i) noexcept nogil:
    """The share of a row's q that its rarest level explains. The row is left in `levels`."""
    cdef double share = 0
    cdef int j
    read_row(rows, i, levels.row)
    for j in range(rows.k):
        if levels.row[j] and levels.each[j].information:
            share = max(share, levels.row[j] ** 2 / levels.each[j].information)
    return share


cdef bint discount_rare_levels(Levels* levels, Survey* survey, Solver* solver) noexcept nogil:
    """Returns whether another column tells some level's rows apart, which is itself a sign.

    Those rows then take turns: the level's coefficient keeps one in the support while the others
    leave, so the other column is far freer than any q says.
    """
    cdef const Rows* rows = &solver.model.data
    cdef const double* q = solver.point.q
    cdef int j, count = 0, k = rows.k
    cdef Py_ssize_t i
    cdef double share
    cdef bint takes_turns = False
    describe_columns(levels, survey, solver)
    for j in range(k):
        if is_rare_level(&levels.each[j], rows, j, survey.information[j * k + j]):
            count += 1
        else:
            levels.each[j].information = 0
    if not (count and takes(&solver.report, RARE_LEVELS)):
        return False
    for i in survey.listed[:survey.n_listed]:
        share = level_share(levels, rows, i) if q[i] > LEVEL_Q else 0
        if share and q[i] - share > LEVEL_Q:
            takes_turns = True
            for j in range(k):
                if levels.row[j]:
                    levels.each[j].information = 0
    for j in range(k):
        if not is_excuse(&levels.each[j], &solver.newton.constraints, j, k):
            levels.each[j].information = 0
    for i in survey.listed[:survey.n_listed]:
        survey.q[i] -= level_share(levels, rows, i)
    return takes_turns
