"""Read an exposure as the rows that differ from its usual value, and count them."""

from libc.math cimport isfinite, isnan
from libc.stdint cimport int8_t, uint8_t, uint64_t
from libc.string cimport memcpy

from firthc._core.design cimport unit_scale
from firthc._core.native cimport take

cdef enum:
    VOTERS = 15

ctypedef fused number:
    int8_t
    float
    double


cdef void lay_out_carriers(Carriers* carriers, Arena* arena, Py_ssize_t n) noexcept nogil:
    """For columns of up to n rows, used or not."""
    carriers.rows = <Py_ssize_t*>take(arena, n + 1)
    carriers.values = take(arena, n)
    carriers.missing = <Py_ssize_t*>take(arena, n)


cdef inline bint is_missing(const Column* column, double value) noexcept nogil:
    return value == column.missing_value or not isfinite(value)


cdef number usual_value(const number* data, const Column* column) noexcept nogil:
    """The value of the majority of a few rows if there is one, and else one of their values."""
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
    cdef Py_ssize_t i, first = 0, count = 0, n = column.n, stride = column.stride
    cdef uint64_t word, pattern
    if number is int8_t:
        pattern = <uint8_t>usual * <uint64_t>0x0101010101010101
        # Eight rows at a time, until so many differ that the test is no longer predictable.
        while stride == 1 and first + 8 <= n and count < 32 + first // 64:
            memcpy(&word, data + first, 8)
            if word != pattern:
                for i in range(first, first + 8):
                    rows[count] = i
                    count += data[i] != usual
            first += 8
    for i in range(first, n):
        rows[count] = i
        count += data[i * stride] != usual
    return count


cdef double read(const number* data, const Column* column, Carriers* carriers) noexcept nogil:
    """Leave the carriers with their values as they are, and return the usual one."""
    cdef number usual = usual_value(data, column)
    cdef Py_ssize_t m, place, count = 0, n_missing = 0
    cdef Py_ssize_t* rows = carriers.rows
    cdef double* values = carriers.values
    cdef double value
    for m in range(unusual_rows(data, column, usual, rows)):
        value = data[rows[m] * column.stride]
        place = column.places[rows[m]] if column.places else rows[m]
        if place < 0:
            continue
        if is_missing(column, value):
            carriers.missing[n_missing] = place
            n_missing += 1
        else:
            rows[count], values[count] = place, value
            count += 1
    carriers.count, carriers.n_missing = count, n_missing
    return usual


cdef inline int kind_of(double value, double commonest) noexcept nogil:
    return (value > 0.5) + (value >= 1.5) if isnan(commonest) else value != commonest


cdef void count_kinds(Carriers* carriers, double usual, double commonest,
                      const double* y) noexcept nogil:
    cdef double ones = 0, twos = 0, every = 0, one_events = 0, two_events = 0, outcome, one, two
    cdef Py_ssize_t m
    cdef int kind
    for m in range(carriers.count):
        kind, outcome = kind_of(carriers.values[m], commonest), y[carriers.rows[m]]
        one, two = kind & 1, kind >> 1
        ones, one_events = ones + one, one_events + one * outcome
        twos, two_events, every = twos + two, two_events + two * outcome, every + outcome
    cdef double[3] rows = [carriers.count - ones - twos, ones, twos]
    cdef double[3] events = [every - one_events - two_events, one_events, two_events]
    rows[kind_of(usual, commonest)] += carriers.n - carriers.count
    events[kind_of(usual, commonest)] += carriers.n_events - every
    kind = 0
    for m in range(1, 3 if isnan(commonest) else 1):
        kind = m if rows[m] > rows[kind] else kind
    carriers.n_uncommon = carriers.n - rows[kind]
    carriers.n_uncommon_events = max(carriers.n_events - events[kind], 0.0)


cdef void centre(Carriers* carriers, double usual) noexcept nogil:
    cdef double* values = carriers.values
    cdef double value, total = 0, low = 0, high = 0
    cdef Py_ssize_t m, between = 0
    for m in range(carriers.count):
        value = values[m] - usual
        total, low, high = total + value, min(low, value), max(high, value)
    # With three values, the third is zero or else the one that lies between zero and the extreme.
    cdef double scale = unit_scale(max(high, -low)), inner = 0
    for m in range(carriers.count):
        value = values[m] - usual
        if not inner and low < value < high and not low < 0 < high:
            inner = value
        between += (value != low) & (value != high) & (value != inner)
        values[m] = value * scale
    carriers.scale, carriers.discrete = scale, not between
    carriers.mean = usual + total / carriers.n


cdef void find_carriers(Carriers* carriers, const Column* column, const double* y, Py_ssize_t n,
                        double n_events) noexcept nogil:
    """`y` is the outcome on the n rows that are used, and `n_events` its sum."""
    cdef double usual
    cdef Py_ssize_t m
    if column.storage == INT8:
        usual = read(<const int8_t*>column.data, column, carriers)
    elif column.storage == FLOAT32:
        usual = read(<const float*>column.data, column, carriers)
    else:
        usual = read(<const double*>column.data, column, carriers)
    for m in range(carriers.n_missing):
        n_events -= y[carriers.missing[m]]
    carriers.n, carriers.n_events = n - carriers.n_missing, max(n_events, 0.0)
    count_kinds(carriers, usual, column.commonest, y)
    centre(carriers, usual)
