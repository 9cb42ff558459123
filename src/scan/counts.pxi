# Count the rows, events and carriers of an exposure's pairs with some outcomes.
#
# Most rows are neither an event nor a gap, so the exposure's own tally needs few corrections.

cdef inline double share_of(const Outcome* outcome, Py_ssize_t i) noexcept nogil:
    return outcome.shares[i] if outcome.shares else 1


cdef bint are_alike(const SparseColumn* column, const Outcome* outcome) noexcept nogil:
    """Whether the carriers that have the outcome all have one value."""
    cdef double first = NAN
    cdef Py_ssize_t m
    for m in range(column.count):
        if outcome.codes[column.rows[m]] != GAP:
            if not (isnan(first) or first == column.values[m]):
                return False
            first = column.values[m]
    return True


cdef Verdict count_pair(const SparseColumn* column, const Outcome* outcome, const int32_t* noted,
                        Py_ssize_t n_noted, Counts* out) noexcept nogil:
    """`noted` has the places of the carriers that are events or gaps."""
    cdef Tally tally = column.tally
    cdef double[3] events = [0, 0, 0]
    cdef double value, n = outcome.n, n_events = outcome.n_events
    cdef Py_ssize_t i, m
    cdef int kind, other
    for i in column.rows[column.count:column.count + column.n_missing]:
        n -= outcome.codes[i] != GAP
        n_events -= share_of(outcome, i) if outcome.codes[i] == EVENT else 0
    for m in noted[:n_noted]:
        i, value = column.rows[m], column.values[m] - column.usual
        kind = kind_of(column.values[m], column.commonest)
        other = outcome.codes[i] == GAP
        events[kind] += (1 - other) * share_of(outcome, i)
        tally.rows[kind] -= other
        tally.total, tally.squares = tally.total - other * value, tally.squares - other * value ** 2
    cdef double carriers = tally.rows[0] + tally.rows[1] + tally.rows[2]
    cdef bint is_constant = not carriers or (carriers == n and are_alike(column, outcome))
    out.n, out.n_events, out.total, out.variance = n, max(n_events, 0.0), NAN, NAN
    if isnan(column.commonest):
        out.total = n * column.usual + (tally.total if carriers else 0)
        out.variance = 0 if is_constant else max(tally.squares / n - (tally.total / n) ** 2, 0.0)

    kind = kind_of(column.usual, column.commonest)
    tally.rows[kind] += n - carriers
    events[kind] += out.n_events - (events[0] + events[1] + events[2])
    kind = 0
    for other in range(1, 3 if isnan(column.commonest) else 1):
        kind = other if tally.rows[other] > tally.rows[kind] else kind
    out.n_uncommon = n - tally.rows[kind]
    out.n_uncommon_events = max(out.n_events - events[kind], 0.0)
    if not LEAST_EVENTS < n_events < n - LEAST_EVENTS:
        return ONE_CLASS if n else NO_ROWS
    return CONSTANT_EXPOSURE if is_constant else PENDING


cdef inline Py_ssize_t note_coded(const int32_t* rows, const uint8_t* codes, const int32_t* among,
                                  Py_ssize_t count, int32_t* out) noexcept nogil:
    """The places of the rows that have a code, `among` those places or all. Returns their number."""
    cdef Py_ssize_t m, place, found = 0
    for m in range(count):
        out[found] = place = among[m] if among else m
        found += codes[rows[place]] != NO_EVENT
    return found


cdef void count_exposure(const SparseColumn* column, const Outcome* outcomes, int n_outcomes,
                         const uint8_t* any_code, int32_t* work, Record** out) noexcept nogil:
    """Start a record for each outcome. `any_code` is zero in the rows where all their codes are,
    and `work` has room for each carrier twice, and one more.
    """
    cdef Py_ssize_t n_own, n_noted = note_coded(column.rows, any_code, NULL, column.count, work)
    cdef Counts counts
    cdef Verdict verdict
    cdef int m
    for m in range(n_outcomes):
        n_own = note_coded(column.rows, outcomes[m].codes, work, n_noted, work + n_noted)
        verdict = count_pair(column, outcomes + m, work + n_noted, n_own, &counts)
        out[m][0] = Record(counts, Answer(NAN, NAN, NAN, NAN, NAN), <int>verdict, 0, 0, 0, 0)
