# Read an exposure as its *carriers*, the rows that differ from its usual value, and count them.

# The exposure as (g - its usual value) * scale, which lies in [-1, 1].
cdef struct Carriers:
    Py_ssize_t count
    Py_ssize_t* rows
    double* values
    double scale
    double mean_size            # of those values, over all the rows where it is not missing
    Py_ssize_t n_missing
    Py_ssize_t* missing
    Counts counts


# Of the carriers: by kind, which is the rounded dosage or else whether it is not the commonest
# value; and their sum, summed size and largest size about the usual value.
cdef struct Tally:
    double[3] rows
    double[3] events
    double usual, total, size, largest


ctypedef fused number:
    int8_t
    float
    double


cdef Carriers new_carriers(Arena* arena, Py_ssize_t n) noexcept nogil:
    """For columns of up to n rows, used or not."""
    return Carriers(0, rows=<Py_ssize_t*>take(arena, n + 1), values=take(arena, n), scale=0,
                    mean_size=0, n_missing=0, missing=<Py_ssize_t*>take(arena, n),
                    counts=Counts(0, 0, 0, 0, 0))


cdef inline bint is_missing(const Column* column, double value) noexcept nogil:
    return value == column.missing_value or not isfinite(value)


cdef number usual_value(const number* data, const Column* column) noexcept nogil:
    """By Boyer and Moore's vote: the value of most of a few rows, or else one of their values."""
    cdef Py_ssize_t i = 0, step = column.n // VOTERS + 1
    cdef number value, leader = 0
    cdef int lead = 0
    cdef bint found = False
    while i < column.n:
        value = data[i * column.stride]
        if is_missing(column, value) or column.places and column.places[i] < 0:
            i += 1
            continue
        if lead == 0:
            leader, found = value, True
        lead += 1 if value == leader else -1
        i += step
    return leader if found or column.missing_value else 1


cdef Py_ssize_t unusual_rows(const number* data, const Column* column, number usual,
                             Py_ssize_t* rows) noexcept nogil:
    cdef Py_ssize_t i, count = 0, n = column.n, stride = column.stride
    if number is int8_t:
        if stride == 1:
            return kernels.unusual_rows(n, data, usual, rows)
    for i in range(n):
        rows[count] = i
        count += data[i * stride] != usual
    return count


cdef inline int kind_of(double value, double commonest) noexcept nogil:
    return (value > 0.5) + (value >= 1.5) if isnan(commonest) else value != commonest


cdef void read(const number* data, const Column* column, const double* y, Carriers* carriers,
               Tally* tally) noexcept nogil:
    """Leave the carriers unscaled."""
    cdef number usual = usual_value(data, column)
    cdef Py_ssize_t m, place, count = 0, n_missing = 0, ones = 0, twos = 0, stride = column.stride
    cdef Py_ssize_t* rows = carriers.rows
    cdef const Py_ssize_t* places = column.places
    cdef double* values = carriers.values
    cdef double value, missing = column.missing_value, commonest = column.commonest
    cdef double total = 0, size = 0, largest = 0
    cdef double[3] events = [0, 0, 0]
    cdef int kind
    for m in range(unusual_rows(data, column, usual, rows)):
        value = data[rows[m] * stride]
        place = places[rows[m]] if places else rows[m]
        if place < 0:
            continue
        if value == missing or not isfinite(value):
            carriers.missing[n_missing] = place
            n_missing += 1
            continue
        kind = kind_of(value, commonest)
        ones, twos, value = ones + (kind & 1), twos + (kind >> 1), value - usual
        if y[place]:
            events[kind] += y[place]
        total, size, largest = total + value, size + abs(value), max(largest, abs(value))
        rows[count], values[count] = place, value
        count += 1
    carriers.count, carriers.n_missing = count, n_missing
    tally.usual, tally.total, tally.size, tally.largest = usual, total, size, largest
    tally.rows, tally.events = [count - ones - twos, ones, twos], events


cdef void count_uncommon(Counts* counts, Py_ssize_t n_carriers, Tally* tally,
                         double commonest) noexcept nogil:
    cdef int other, kind = kind_of(tally.usual, commonest)
    tally.rows[kind] += counts.n - n_carriers
    tally.events[kind] += counts.n_events - (tally.events[0] + tally.events[1] + tally.events[2])
    kind = 0
    for other in range(1, 3 if isnan(commonest) else 1):
        kind = other if tally.rows[other] > tally.rows[kind] else kind
    counts.n_uncommon = counts.n - tally.rows[kind]
    counts.n_uncommon_events = max(counts.n_events - tally.events[kind], 0.0)


cdef void find_carriers(Carriers* carriers, const Column* column, const Plan* plan) noexcept nogil:
    cdef Counts* counts = &carriers.counts
    cdef Tally tally
    cdef Py_ssize_t m
    cdef double n_events = plan.n_events
    if column.storage == INT8:
        read(<const int8_t*>column.data, column, plan.y, carriers, &tally)
    elif column.storage == FLOAT32:
        read(<const float*>column.data, column, plan.y, carriers, &tally)
    else:
        read(<const double*>column.data, column, plan.y, carriers, &tally)
    for m in range(carriers.n_missing):
        n_events -= plan.y[carriers.missing[m]]
    counts.n, counts.n_events = plan.n - carriers.n_missing, max(n_events, 0.0)
    counts.mean = tally.usual + tally.total / counts.n
    count_uncommon(counts, carriers.count, &tally, column.commonest)
    cdef double scale = unit_scale(tally.largest)
    cdef double* values = carriers.values
    for m in range(carriers.count):
        values[m] *= scale
    carriers.scale, carriers.mean_size = scale, scale * tally.size / counts.n
