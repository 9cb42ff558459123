# Rare levels: rows whose large q is no sign of another maximum.
#
# The rows of a rare dummy or allele have a large q because their own coefficient is uncertain. If
# that coefficient is free, and nothing else can tell those rows apart, they enter and leave the
# support together. They then offer no choice of rows, and a search would be wasted on them.

cdef Levels new_levels(Arena* arena, int size) noexcept nogil:
    return Levels(<Level*>take_bytes(arena, size * sizeof(Level)), take(arena, size))


cdef void add_entry(Level* level, double x, double link, double hat, double q) noexcept nogil:
    link = link if x > 0 else -link
    level.information, level.hat = level.information + hat / q * x * x, level.hat + hat
    level.entries, level.max_q = level.entries + 1, max(level.max_q, q)
    level.least, level.largest = min(level.least, abs(x)), max(level.largest, abs(x))
    level.lowest, level.highest = min(level.lowest, link), max(level.highest, link)


cdef int describe_columns(Levels* levels, const Survey* survey,
                          const Solver* solver) noexcept nogil:
    """Those that have little information, and are like a dummy or an allele count in the listed
    rows. Returns their number.
    """
    cdef int j, m, count = 0, k = solver.model.size
    cdef Level* level
    cdef Py_ssize_t i
    for j in range(k):
        levels.each[count] = Level(j, 0, 0, 0, INFINITY, 0, 0, 0, 0)
        count += survey.information[j * k + j] * LISTED_Q < 1
    for i in survey.listed[:survey.n_listed]:
        if not count:
            break
        read_row(&solver.model.data, i, levels.row)
        for m in range(count - 1, -1, -1):
            level = &levels.each[m]
            if levels.row[level.column]:
                add_entry(level, levels.row[level.column], survey.link[i], survey.hat[i],
                          solver.point.q[i])
                if level.largest > 2 * level.least:
                    level[0], count = levels.each[count - 1], count - 1
    return count


cdef bint lies_in_listed_rows(const Level* level, const Rows* rows,
                              const double* information) noexcept nogil:
    return level.information > LISTED_SHARE * information[level.column * (rows.k + 1)] and (
        not rows.tiles or level.entries == count_entries(rows, level.column, level.entries))


cdef bint is_excuse(const Level* level, const Constraints* held, int k) noexcept nogil:
    """Whether its coefficient is free, and it has no rows far apart on both sides of 1/2."""
    cdef int m
    for m in range(held.count):
        if held.rows[m * k + level.column]:
            return False
    return not level.lowest or not level.highest or level.highest - level.lowest < LEVEL_GAP


cdef bint discount_rare_levels(Levels* levels, Survey* survey, Solver* solver) noexcept nogil:
    """Returns whether some level's rows determine another coefficient too, which is itself a sign.

    Those rows then take turns: the level's coefficient keeps one in the support while the others
    leave, so the other coefficient is far freer than any q says.
    """
    cdef const Rows* rows = &solver.model.data
    cdef Level level
    cdef double share
    cdef int m, count = 0
    cdef Py_ssize_t i
    cdef bint takes_turns = False
    for m in range(describe_columns(levels, survey, solver)):
        level = levels.each[m]
        if not lies_in_listed_rows(&level, rows, survey.information):
            continue
        share = level.least ** 2 / level.information
        if level.hat > LEVEL_LEVERAGE and level.max_q - share > LEVEL_Q:
            takes_turns |= share > TURNS_Q
        elif is_excuse(&level, &solver.newton.constraints, rows.k):
            levels.each[count], count = level, count + 1
    if not (count and takes(&solver.report, RARE_LEVELS)):
        return takes_turns
    for i in survey.listed[:survey.n_listed]:  # take out what the row's rarest level explains
        read_row(rows, i, levels.row)
        share = 0
        for m in range(count):
            share = max(share, levels.row[levels.each[m].column] ** 2 / levels.each[m].information)
        survey.q[i] -= share
    return takes_turns
