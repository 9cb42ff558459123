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
            if not (isnan(first) or first == value_of(column, m)):
                return False
            first = value_of(column, m)
    return True


cdef Verdict count_pair(const SparseColumn* column, const Outcome* outcome, const int32_t* noted,
                        Py_ssize_t n_noted, Counts* out) noexcept nogil:
    """`noted` has the places of the carriers that are events or gaps."""
    cdef Tally tally = column.tally
    cdef double[3] events = [0, 0, 0]
    cdef double value, share, n = outcome.n, n_events = outcome.n_events
    cdef Py_ssize_t i, m
    cdef int kind, other, gap
    for i in column.rows[column.count:column.count + column.n_missing]:
        n -= outcome.codes[i] != GAP
        n_events -= share_of(outcome, i) if outcome.codes[i] == EVENT else 0
    for m in noted[:n_noted]:
        i, value = column.rows[m], value_of(column, m)
        kind, value = kind_of(value, column.commonest), value - column.usual
        gap = outcome.codes[i] == GAP
        share = (1 - gap) * share_of(outcome, i)
        for other in range(3):  # which keeps the sums in registers
            events[other] += share * (kind == other)
            tally.rows[other] -= gap & (kind == other)
        tally.total, tally.squares = tally.total - gap * value, tally.squares - gap * value * value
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


cdef void count_exposure(const SparseColumn* column, const Outcome* outcomes, int n_outcomes,
                         const uint8_t* any_code, int32_t* work, Record** out) noexcept nogil:
    """Start a record for each outcome. `any_code` is zero in the rows where all their codes are,
    and `work` has room for three numbers for each carrier, and twice the kernels' SLACK.
    """
    cdef const int32_t* rows = column.rows
    cdef const uint8_t* codes
    cdef Py_ssize_t m, count = column.count
    cdef int32_t* noted = work + count
    cdef int32_t* own = noted + count + SLACK
    cdef int8_t* found = <int8_t*>work
    cdef Counts counts
    cdef Verdict verdict
    cdef int lane
    for m in range(count):
        found[m] = any_code[rows[m]]
    cdef Py_ssize_t n_noted = kernels.unusual_rows(count, found, NO_EVENT, noted)
    for lane in range(n_outcomes):
        codes = outcomes[lane].codes
        for m in range(n_noted):
            found[m] = codes[rows[noted[m]]]
        count = kernels.unusual_rows(n_noted, found, NO_EVENT, own)
        for m in range(count):
            own[m] = noted[own[m]]
            prefetch(column.values + own[m] * <Py_ssize_t>column.storage)
        verdict = count_pair(column, outcomes + lane, own, count, &counts)
        out[lane][0] = Record(counts, Answer(NAN, NAN, NAN, NAN, NAN), <int>verdict, 0, 0, 0, 0)
